"""Pictures of lifetime distributions, over their data."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from fuzzyjax.analyses.bayes.fuzzy_posterior import FuzzyPosterior
from fuzzyjax.analyses.regression.use_conditions import UseConditions
from fuzzyjax.analyses.vague.fuzzy_estimate import FuzzyEstimate
from fuzzyjax.analyses.vague.kaplan_meier import KaplanMeier
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.standard import LogLogistic, LogNormal, Normal
from fuzzyjax.distributions.stressed import StressModel
from fuzzyjax.fitting.bootstrap import Bootstrap
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy.arithmetic import Ends
from fuzzyjax.fuzzy.number import crisp
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.report import ink
from fuzzyjax.report.curves import curve_bands, curves
from fuzzyjax.report.ink import DATA, LEVELS, MODEL, bands, finish, sampling_bounds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS = 120


def _observed_ages(data: LifeData, points: int) -> Array:
    return np.linspace(0, 1.05 * rows_of(data).middle().max(), points + 1)[1:]


def ages(model: Family, data: LifeData | None) -> Array:
    if data is not None:
        return _observed_ages(data, POINTS)
    first, last = np.asarray(model.ppf(np.array([0.005, 0.99])))
    return np.linspace(0 if model.support == "positive" else first, last, POINTS + 1)[1:]


def _middles(data: LifeData) -> LifeData:
    time = np.maximum(rows_of(data).middle(), 0 if data.entry is None else data.entry)
    return LifeData(time, data.failed, count=data.count, entry=data.entry)


def kaplan_meier(ax: "Axes", data: LifeData, colour: str = DATA) -> None:
    t = np.append(0, _observed_ages(data, 500))
    vague = not np.array_equal(*data.bounds(0.0))
    if vague and data.entry is None and len(data) <= 20_000:
        curve = KaplanMeier(data, LEVELS)
        bands(
            ax,
            t,
            np.stack([curve.bounds(t, level) for level in LEVELS], 1),
            "vague data",
            colour,
            step="post",
        )
    label = "Kaplan-Meier" + " of the middle times" * vague
    ax.step(
        t,
        KaplanMeier(_middles(data), LEVELS).bounds(t, 1)[0],
        where="post",
        color=DATA,
        linewidth=1.1,
        label=label,
    )
    ax.set_ylim(0, 1.02)
    finish(ax, "Reliability", "time", "reliability")


def reliability(
    ax: "Axes", model: Family, data: LifeData | None = None, resamples: Bootstrap | None = None
) -> None:
    t = ages(model, data)
    if model._has_fuzzy():
        bands(ax, t, curve_bands(model, t).sf)
    sf = curves(model, t).sf
    ax.plot(t, sf, color=MODEL, label="average chance" if model._has_fuzzy() else "model")
    if resamples is not None:
        sampling_bounds(ax, t[::4], resamples.sf(t[::4]))
    if data is not None:
        kaplan_meier(ax, data)
    failed = max(1 - float(sf[-1]), 1e-9)
    ax.set_ylim(max(0, 1 - 3 * failed), 1 + min(0.02, failed / 20))
    finish(ax, f"Reliability: {type(getattr(model, 'baseline', model)).__name__}", "time", "reliability")


def hazard(ax: "Axes", model: Family, data: LifeData | None = None) -> None:
    t = ages(model, data)
    rate = curves(model, t).hazard
    if model._has_fuzzy():
        bands(ax, t, curve_bands(model, t).hazard)
    ax.plot(t, rate, color=MODEL, label="average chance" if model._has_fuzzy() else "model")
    ax.set_ylim(0, 2 * np.nanquantile(rate[np.isfinite(rate)], 0.97))
    finish(ax, "Hazard", "time", "failures per unit of time")


def probability(ax: "Axes", model: Family, data: LifeData, resamples: Bootstrap | None = None) -> None:
    from scipy.special import logit, ndtri

    papers = {Normal: ("normal", ndtri), LogNormal: ("lognormal", ndtri), LogLogistic: ("logistic", logit)}
    paper, scale = papers.get(type(model), ("extreme-value", lambda p: np.log(-np.log1p(-p))))

    def height(survival: Array | Ends) -> Array:
        return scale(np.clip(1 - np.asarray(survival), 1e-12, 1 - 1e-12))

    plain = _middles(data)
    times = crisp(plain.time)
    moments = np.unique(times[(plain.failed > 0) & (times > 0)])
    moments = moments[:: len(moments) // 1000 + 1]
    around = KaplanMeier(plain, LEVELS).bounds(np.stack([np.nextafter(moments, 0), moments]), 1)[0]
    marks = height(around.mean(0))
    positive = model.support == "positive"
    t = (np.geomspace if positive else np.linspace)(0.7 * moments[0], 1.3 * moments[-1], POINTS)
    if model._has_fuzzy():
        bands(ax, t, height(curve_bands(model, t).sf))
    ax.plot(
        t, height(curves(model, t).sf), color=MODEL, label="average chance" if model._has_fuzzy() else "model"
    )
    if resamples is not None:
        sampling_bounds(ax, t[::4], height(resamples.sf(t[::4])))
    ax.plot(moments, marks, "o", color=DATA, markersize=3.5, label="failures")
    ticks = np.array([1e-5, 1e-4, 0.001, 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    ax.set_yticks(scale(ticks), [f"{100 * p:g}%" for p in ticks])
    ax.set(xscale="log" if positive else "linear", ylim=(marks.min() - 1, marks.max() + 0.7))
    finish(
        ax,
        f"Probability plot on {'Weibull' if paper[0] == 'e' and positive else paper} paper",
        "time",
        "share failed",
    )


def stress(
    ax: "Axes",
    result: FitResult[StressModel, LifeData],
    resamples: Bootstrap | None = None,
    use: UseConditions | None = None,
) -> None:
    data = result.data
    name, *others = result.model.law.columns
    given, time = data.covariates[name], rows_of(data).middle()
    reach = np.append(given, [] if use is None else ink.middle(use.conditions[name]))
    x = np.linspace(reach.min(), reach.max(), 30)
    at = {name: x} | {other: data.covariates[other].mean() for other in others}
    life = result.at(**at)
    if life._has_fuzzy():
        bands(ax, x, life.fuzzy_ppf(0.5).cut(LEVELS[:, None]), "fuzziness of the median")
    tenth, half, most = np.asarray(life.ppf(np.array([[0.1], [0.5], [0.9]])))
    ax.plot(x, half, color=MODEL, label="median life")
    ax.plot(x, tenth, x, most, color=MODEL, linestyle=":", linewidth=1)[0].set_label("B10 and B90 lives")
    if resamples is not None:
        bounds = resamples.bounds(lambda model: model.at(**at).ppf(0.5))
        sampling_bounds(ax, x, bounds, "sampling uncertainty of the median: 95%")
    for rows, marker, label in ((data.failed > 0, "x", "failures"), (data.failed == 0, "^", "survivors")):
        if rows.any():
            ax.plot(
                given[rows][:5000],
                time[rows][:5000],
                marker,
                color=DATA,
                fillstyle="none",
                markersize=4,
                label=label,
            )
    ax.set_yscale("log" if life.support == "positive" else "linear")
    finish(ax, "Life against stress" + ", other columns at their means" * bool(others), name, "life")


def estimated_reliability(ax: "Axes", result: FuzzyEstimate | FuzzyPosterior) -> None:
    """Each point costs a search or an integral, so there are few."""
    t = _observed_ages(result.data, 16)
    number = dataclasses.replace(result, levels=LEVELS[::2]).sf(t)
    cuts = np.stack([number.lower, number.upper])
    is_estimate = isinstance(result, FuzzyEstimate)
    task = result.centre.task if isinstance(result, FuzzyEstimate) else result.task
    if task.positive:
        t, cuts = np.append(0, t), np.insert(cuts, 0, 1, axis=-1)
    bands(ax, t, cuts)
    ax.plot(t, cuts[:, -1].mean(0), color=MODEL, label="middle of the core")
    kaplan_meier(ax, result.data)
    finish(ax, "Estimated reliability" if is_estimate else "Predictive reliability", "time", "reliability")
