"""Pictures of a fit whose model is the user's own, or whose data are no lifetimes."""

from typing import TYPE_CHECKING

import numpy as np

from fuzzyjax.data.row_data import centres
from fuzzyjax.distributions.family import Family
from fuzzyjax.fitting.bounds.quantities import life_of
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.likelihood.rows import Rows, rows_of
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.pytrees import element
from fuzzyjax.report.ink import DATA, FUZZY, MODEL, finish, observed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS = 2000
MOST_FUZZY_POINTS = 300  # each costs an integral
STEPS = 40


def _shown_rows(result: FitResult) -> Rows:
    rows = rows_of(result.data, np, result.task.columns())
    counted = np.flatnonzero(rows.count > 0)
    most = MOST_FUZZY_POINTS if result.model._has_fuzzy() else MOST_POINTS
    return element(rows, counted[:: len(counted) // most + 1])


def _points(ax: "Axes", x: Array, rows: Rows) -> None:
    if rows.upper is not None:
        bounded = np.isfinite(rows.lower) & np.isfinite(rows.upper)
        ax.vlines(x[bounded], rows.lower[bounded], rows.upper[bounded], color=DATA, linewidth=0.5, alpha=0.5)
    below = np.isneginf(rows.lower)
    above = (rows.failed == 0) | (False if rows.upper is None else np.isinf(rows.upper) & ~below)
    kinds = (~above & ~below, "o", "data"), (above, "^", "at least"), (below, "v", "at most")
    for kind, marker, label in kinds:
        observed(ax, x[kind], rows.middle()[kind], marker, label)


def curve(ax: "Axes", result: FitResult) -> None:
    """Against the model's only covariate."""
    rows, (name,) = _shown_rows(result), result.task.columns()
    seen = centres(rows.covariates)[name]
    distinct = np.unique(seen)
    x = np.linspace(distinct[0], distinct[-1], STEPS)
    if np.array_equal(distinct, np.round(distinct)):  # it may be an index or a number of trials
        x = np.unique(np.round(x)) if len(distinct) > STEPS or np.ptp(distinct) > STEPS else distinct
    life = result.model._given({name: x})
    if life._has_a_cdf:
        lower, upper = np.asarray(life.ppf(np.array([[0.05], [0.95]])))
        ax.fill_between(
            x, lower, upper, color=FUZZY, alpha=0.2, linewidth=0, label="90% of values, by the model"
        )
    ax.plot(x, life.mean(), color=MODEL, label="mean")
    _points(ax, seen, rows)
    finish(ax, "The fitted model", name, "value")


def predicted(ax: "Axes", result: FitResult) -> None:
    rows = _shown_rows(result)
    means = np.asarray(result.model._given(centres(rows.covariates)).mean())
    _points(ax, means, rows)
    ends = [np.nanmin(means), np.nanmax(means)]
    ax.plot(ends, ends, color=MODEL, label="y = x")
    finish(ax, "The data against the model's means", "mean by the model", "value")


def distribution(ax: "Axes", life: Family, rows: Rows | None = None) -> None:
    """The cdf, or without one the density."""
    seen = np.asarray(life.ppf(np.array([0.001, 0.999]))) if rows is None else rows.middle()
    x = np.linspace(seen.min(), seen.max(), 5 * STEPS)
    x = np.unique(np.round(x)) if life.discrete else x
    heights = life.cdf(x) if life._has_a_cdf else life.pdf(x)
    ax.plot(x, heights, color=MODEL, drawstyle="steps-post" if life.discrete else "default", label="model")
    if rows is not None and life._has_a_cdf:
        order = np.argsort(seen)
        ax.step(
            seen[order],
            np.cumsum(rows.count[order]) / rows.count.sum(),
            where="post",
            color=DATA,
            label="data",
        )
    finish(ax, "Distribution", "value", "cdf" if life._has_a_cdf else "density")


def fitted_distribution(ax: "Axes", result: FitResult) -> None:
    distribution(ax, life_of(result.model, {}), rows_of(result.data))
