"""Pictures of residuals, and of degradation paths."""

from typing import TYPE_CHECKING

import numpy as np

from fuzzyjax.analyses.degradation.fit_degradation import Degradation
from fuzzyjax.data.row_data import centres
from fuzzyjax.fitting.checks.product_limit import Weights, product_limit
from fuzzyjax.fitting.checks.residuals import residuals_of
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.periods import periods_of
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.report.ink import DATA, FUZZY, MODEL, SAMPLING, finish, observed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS = 2000
MOST_PATHS = 200
BINS = 8


def cox_snell(ax: "Axes", fit: Fit) -> None:
    """Under the model the residuals are a censored sample of a standard exponential variable."""
    hazards, rows = residuals_of(fit, "cox-snell"), rows_of(fit._units)
    if fit.task.history is not None:
        hazards = np.bincount(periods_of(fit.data, fit.task.history).unit, hazards * (fit.data.count > 0))
    steps = np.unique(hazards[(rows.failed * rows.count > 0) & (hazards > 0) & np.isfinite(hazards)])
    steps = steps[:: len(steps) // MOST_POINTS + 1]
    around = np.stack([np.nextafter(steps, 0), steps])
    own = -np.log(product_limit(hazards, hazards, Weights.of(rows.count, rows.failed, None), around).mean(0))
    ax.plot(steps, own, "o", color=DATA, markersize=3.5, label="failures")
    ax.plot(steps[[0, -1]], steps[[0, -1]], color=MODEL, label="where the model holds")
    ax.set(xscale="log", yscale="log")
    finish(ax, "Cox-Snell residuals", "residual", "cumulative hazard of the residuals")


def _binned_means(x: Array, values: Array, count: Array) -> tuple[Array, Array]:
    edges = np.unique(x) if len(np.unique(x)) <= BINS else np.quantile(x, np.arange(BINS) / BINS)
    bins = np.unique(np.searchsorted(edges, x, "right"), return_inverse=True)[1]
    totals = np.bincount(bins, count)
    return np.bincount(bins, count * x) / totals, np.bincount(bins, count * values) / totals


def against(ax: "Axes", fit: Fit, kind: str, column: str | None) -> None:
    """Against a covariate, or without one the row's number."""
    rows, values = rows_of(fit.data), residuals_of(fit, kind)
    x = centres(fit.data.covariates)[column] if column else np.arange(1.0, len(values) + 1)
    counted = np.flatnonzero((rows.count > 0) & np.isfinite(values))
    shown = counted[:: len(counted) // MOST_POINTS + 1]
    for own, marker, label in ((rows.failed > 0, "o", "failures"), (rows.failed == 0, "^", "censored")):
        picked = shown[own[shown]]
        observed(ax, x[picked], values[picked], marker, label)
    if kind == "martingale":
        ax.plot(
            *_binned_means(x[counted], values[counted], rows.count[counted]),
            color=SAMPLING,
            label="local mean",
        )
    ax.axhline(0, color=MODEL, linewidth=1)
    if levels := next((own for own in fit.model._levels if own.column == column), None):
        ax.set_xticks(range(len(levels.labels)), levels.labels, parse_math=False)
    finish(ax, f"{kind.capitalize()} residuals", column or "row", "residual")


def paths(ax: "Axes", result: Degradation) -> None:
    model, rows = result.model, rows_of(result.data)
    ages, labels = centres(result.data.covariates)[model.age], result.data.labels(str(result.task.shared_by))
    for number, name in enumerate(list(dict.fromkeys(labels))[:MOST_PATHS]):
        own = np.flatnonzero(labels == name)[np.argsort(ages[labels == name])]
        label = None if number else "each unit"
        ax.plot(ages[own], rows.middle()[own], "o-", color=DATA, markersize=2, linewidth=0.5, label=label)
    last = np.clip(1.15 * float(result.life.ppf(0.5)), 1.05 * ages.max(), 5 * ages.max())
    t, rate = np.linspace(0, last, 100), model.parameters["rate"]
    assert is_fuzzy(rate)
    rates = np.asarray(rate.ppf(np.array([[0.05], [0.5], [0.95]])))
    slow, median, fast = np.asarray(model._with_parameters({"rate": rates}).level(t))
    ax.fill_between(t, slow, fast, color=FUZZY, alpha=0.2, linewidth=0, label="90% of paths, by the model")
    ax.plot(t, median, color=MODEL, label="median path")
    ax.axhspan(
        min(model.threshold),
        max(model.threshold),
        color=SAMPLING,
        alpha=0.5,
        linewidth=1.5,
        label="threshold",
    )
    seen = np.append(rows.middle(), model.threshold)
    ax.set_ylim(seen.min() - 0.1 * np.ptp(seen), seen.max() + 0.1 * np.ptp(seen))
    finish(ax, f"Degradation along {model.path} paths", model.age, "measurement")
