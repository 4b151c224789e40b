"""Pictures of the results that are not lifetime distributions."""

from typing import TYPE_CHECKING, cast

import numpy as np

from fuzzyjax.analyses.bayes.fuzzy_posterior import FuzzyPosterior
from fuzzyjax.analyses.mean_life.limits import MeanLifeLimits
from fuzzyjax.analyses.mean_life.review import MeanLifeReview
from fuzzyjax.analyses.regression.demr import DemrResult, Forecast
from fuzzyjax.analyses.regression.linear import RegressionResult
from fuzzyjax.data.events import EventData
from fuzzyjax.distributions.processes import Process
from fuzzyjax.fitting.bounds.wording import conditions_text
from fuzzyjax.fitting.compare import Comparison
from fuzzyjax.fuzzy.dependence import Copula, Joint
from fuzzyjax.fuzzy.kernels import KernelPair
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.models.stress.processes import ProcessRegression
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.report.bands import Band
from fuzzyjax.report.ink import (
    DATA,
    FUZZY,
    LEVELS,
    MODEL,
    SAMPLING,
    as_text,
    bands,
    finish,
    membership,
    sampling_bounds,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _tenth_event(process: Process) -> Array:
    return process.waiting_time(10).ppf(0.5) if process._is_poisson else 5 * process.waiting_time(1).ppf(0.5)


def mean_counts_by_level(ax: "Axes", model: ProcessRegression, data: EventData) -> None:
    """The fleet's own curve, and the model's at its mildest, a middle and its harshest system."""
    t, order = np.linspace(0, data.end.max(), 40), np.argsort(np.asarray(model._effect(data.covariates)))
    rows = {
        tuple(float(data.covariates[name][i]) for name in model.law.columns)
        for i in order[[0, len(order) // 2, -1]]
    }
    for level in map(model.law.named, sorted(rows)):
        ax.plot(t, model._given(level).mean_count(t), label=as_text(conditions_text(level)))
    mean_count(ax, None, data)


def mean_count(
    ax: "Axes", process: Process | None, data: EventData | None = None, band: Band | None = None
) -> None:
    last = _tenth_event(cast(Process, process)) if data is None else data.end.max()
    t = np.linspace(0, float(last), 100)
    if process is not None:
        bands(ax, t, process.fuzzy_mean_count(t).cut(LEVELS[:, None]))
        ax.plot(t, process.mean_count(t), color=MODEL, label="model")
    if band is not None:
        sampling_bounds(ax, t[::3], band.mean_count(t[::3]), band.label)
    if data is not None:
        marks = data.time if data.periods is None else np.unique(np.concatenate(data.periods))
        steps = np.unique(np.concatenate([t, marks[:: len(marks) // 5000 + 1]]))
        counts, label = data.mean_count(steps), "empirical"
        starts, stops = data.unobserved()
        if process is not None and len(starts):
            unseen = process.mean_count(np.clip(steps[:, None], starts, stops)) - process.mean_count(starts)
            counts, label = counts + np.asarray(unseen).sum(1), "empirical, and the model's where unobserved"
        counts = np.where(((steps[:, None] > starts) & (steps[:, None] < stops)).any(1), np.nan, counts)
        if process is None and data.n > 1:
            sampling_bounds(ax, t, data.mean_count_interval(t), "95% confidence bounds (robust)")
        if data.periods is None:
            ax.step(steps, counts, where="post", color=DATA, linewidth=1.1, label=label)
        else:
            counted = np.isin(steps, np.concatenate(data.periods))
            ax.plot(steps[counted], counts[counted], "o", color=DATA, markersize=3.5, label=label)
    finish(ax, "Mean cumulative function", "age", "events per system")


def forecast(ax: "Axes", result: DemrResult, ahead: Forecast | None = None) -> None:
    step = result.steps.mean()
    ahead = ahead or Forecast(
        result.times[-1] + step * np.arange(1, 4), result.forecast(3), *result.forecast_interval(3)
    )
    t = result.times + ahead.times[0] - step - result.times[-1]
    ax.plot(t, result.series, "o", color=DATA, markersize=3.5, label="observed")
    solved = result.anchor == "first"
    path = np.append(result.fitted if solved else result.one_step, ahead.values)
    label = "the equation's solution" if solved else "one step ahead"
    ax.plot(np.append(t, ahead.times), path, color=MODEL, label=label)
    ax.plot(ahead.times, ahead.values, "s", color=MODEL, markersize=4, label="forecast")
    sampling_bounds(ax, ahead.times, (ahead.lower, ahead.upper), "95% prediction interval")
    finish(ax, f"DEMR of order {result.order}", "time", "value")


def regression(ax: "Axes", result: RegressionResult) -> None:
    fitted = result.data.y - result.residuals
    rows = np.argsort(fitted)[:: len(fitted) // 2000 + 1]
    x = result.data.x[rows, 0] if len(result.data.names) == 1 else fitted[rows]
    if is_fuzzy(result.model.error):
        bands(
            ax, x, fitted[rows] + np.asarray(result.model.error.cut(LEVELS[:, None])), "fuzziness of the mean"
        )
    ax.plot(x, fitted[rows], color=MODEL, label="line")
    sampling_bounds(ax, x, result.interval(result.data.x[rows]), "95% prediction interval")
    ax.plot(x, result.data.y[rows], "o", color=DATA, markersize=3, label="observed")
    finish(
        ax, "Linear regression", result.data.names[0] if len(result.data.names) == 1 else "fitted value", "y"
    )


def ranking(ax: "Axes", comparison: Comparison) -> None:
    fits = [each for each in comparison if each.status != "failed"][::-1]
    for fuzzy, colour in ((False, "#999999"), (True, FUZZY)):
        rows = [i for i, each in enumerate(fits) if bool(each.task.fuzzy) == fuzzy]
        if rows:
            ax.plot(
                [fits[i].aic - fits[-1].aic for i in rows],
                rows,
                "o",
                color=colour,
                label="fuzzy" if fuzzy else "crisp",
            )
    names = [each.task.family.__name__ + " (at limit)" * (each.status == "at_limit") for each in fits]
    ax.set_yticks(range(len(fits)), names, fontsize=8)
    finish(ax, "Models by AIC", "AIC above the preferred model", "")


def limits(ax: "Axes", intervals: list[MeanLifeLimits], required: float | None = None) -> None:
    levels = np.linspace(0, 1, 41)
    for each, style in zip(intervals, ("--", ":"), strict=False):
        ends = [x for x in each.cut(levels) if 0 < x.max() < np.inf]
        for number, x in enumerate(ends):
            kind = "confidence limits" if each.side == "two-sided" else f"{each.side} confidence bound"
            label = None if number else f"{100 * each.confidence:g}% {kind}, {each.attitude}"
            ax.plot(x, levels, style, color=SAMPLING, label=label)
    if required is not None:
        ax.axvline(required, color=DATA, label="required")
    ax.set(xscale="log", ylim=(0, 1.05), yticks=LEVELS)
    finish(ax, "Mean life", "mean life", "membership level")


def mean_life(ax: "Axes", review: MeanLifeReview) -> None:
    for (attitude, counted), colour in zip(review.counted.items(), (FUZZY, MODEL), strict=True):
        if counted.mttf is not None:
            membership(ax, counted.mttf, colour=colour, label=f"fuzzy estimate, {attitude}")
    shown = list(map(review.limits, review.counted))
    if review.required is not None:  # the verdict rests on the one-sided bound
        shown = [each._on("lower") for each in shown]
    limits(ax, shown, review.required)


def histogram(ax: "Axes", draws: Array, name: str) -> None:
    low, high = np.quantile(draws, [0.002, 0.998])
    span = (low, high) if high - low > 1e-9 * max(abs(low), abs(high)) else None
    ax.hist(
        draws.ravel(),
        bins=40,
        range=span,
        density=True,
        histtype="step",
        color=SAMPLING,
        linestyle="--",
        label="posterior draws",
    )
    finish(ax, "Posterior draws", name, "density")


def posterior(ax: "Axes", result: FuzzyPosterior, name: str) -> None:
    lower, upper = map(float, result.hpd()[name].cut(0.0))
    x = np.linspace(lower - 0.35 * (upper - lower), upper + 0.35 * (upper - lower), 200)
    x = x[result.task.free()[name].holds(x)]
    bounds = np.stack([result.marginal_bounds(name, x, level) for level in LEVELS], 1)
    bands(ax, x, bounds, "density bounds")
    ax.plot(x, bounds[:, -1].mean(0), color=MODEL, label="middle of the bounds at level 1")
    ax.set_ylim(bottom=0)
    finish(ax, "Posterior", name, "density")


def surface(ax: "Axes", joint: Copula | Joint | KernelPair, pairs: Array | None = None) -> None:
    """Contours of a copula, or of a joint distribution of two margins."""
    margins = getattr(joint, "margins", None)
    x, y = (
        [np.linspace(float(m.ppf(0.005)), float(m.ppf(0.995)), 60) for m in margins]
        if margins
        else [np.linspace(0, 1, 60)] * 2
    )
    ax.clabel(
        ax.contour(x, y, np.asarray(joint.cdf(x, y[:, None])), np.arange(1, 10) / 10, colors=MODEL),
        fontsize=8,
    )
    if pairs is not None:
        ax.plot(*pairs[:2000].T, ".", color=DATA, markersize=4, alpha=0.5, label="observed")
    finish(ax, "Joint credibility distribution", *("xy" if margins else "uv"))
