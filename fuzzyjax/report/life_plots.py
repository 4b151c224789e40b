"""Pictures of lifetime distributions, over their data."""

import dataclasses
from typing import Any

import numpy as np

from fuzzyjax.analyses.vague.kaplan_meier import KaplanMeier
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import ANY_MOVE
from fuzzyjax.distributions.standard import LogLogistic, LogNormal, Normal
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.report import ink
from fuzzyjax.report.ink import DATA, LEVELS, MODEL, bands, finish, sampling_bounds

POINTS = 120


def ages(model: Any, data: LifeData | None, points: int = POINTS) -> Array:
    if data is not None:
        return np.linspace(0, 1.05 * rows_of(data).middle().max(), points + 1)[1:]
    first, last = np.asarray(model.ppf(np.array([0.005, 0.99])))
    return np.linspace(0 if model.support == "positive" else first, last, points + 1)[1:]


def _middles(data: LifeData, rows: Any = slice(None)) -> LifeData:
    entry = None if data.entry is None else data.entry[rows]
    time = np.maximum(rows_of(data).middle()[rows], 0 if entry is None else entry)
    return LifeData(time, data.failed[rows], count=data.count[rows], entry=entry)


def kaplan_meier(ax: Any, data: LifeData, colour: str = DATA) -> None:
    t = np.append(0, ages(None, data, 500))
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


def _is_fuzzy(model: Any) -> bool:
    return any(map(is_fuzzy, model._values()))


def reliability(ax: Any, model: Any, data: LifeData | None = None, resamples: Any = None) -> None:
    t = ages(model, data)
    if _is_fuzzy(model):
        bands(ax, t, model.fuzzy_sf(t).cut(LEVELS[:, None]))
    ax.plot(t, model.sf(t), color=MODEL, label="average chance" if _is_fuzzy(model) else "model")
    if resamples is not None:
        sampling_bounds(ax, t[::4], resamples.sf(t[::4]))
    if data is not None:
        kaplan_meier(ax, data)
    ax.set_ylim(max(0, 1 - 3 * float(model.cdf(t[-1]))), 1 + min(0.02, float(model.cdf(t[-1])) / 20))
    finish(ax, f"Reliability: {type(getattr(model, 'baseline', model)).__name__}", "time", "reliability")


def hazard(ax: Any, model: Any, data: LifeData | None = None) -> None:
    t = ages(model, data)
    rate = np.asarray(model.hazard(t))
    if _is_fuzzy(model):
        bands(ax, t, model._extended("_hazard", t, ANY_MOVE).cut(LEVELS[:, None]))
    ax.plot(t, rate, color=MODEL, label="average chance" if _is_fuzzy(model) else "model")
    ax.set_ylim(0, 2 * np.nanquantile(rate[np.isfinite(rate)], 0.97))
    finish(ax, "Hazard", "time", "failures per unit of time")


def probability(ax: Any, model: Any, data: LifeData, resamples: Any = None) -> None:
    from scipy.special import logit, ndtri

    papers = {Normal: ("normal", ndtri), LogNormal: ("lognormal", ndtri), LogLogistic: ("logistic", logit)}
    paper, scale = papers.get(type(model), ("extreme-value", lambda p: np.log(-np.log1p(-p))))

    def height(survival: Any) -> Array:
        return scale(np.clip(1 - np.asarray(survival), 1e-12, 1 - 1e-12))

    plain = _middles(data)
    moments = np.unique(plain.time[(plain.failed > 0) & (plain.time > 0)])
    moments = moments[:: len(moments) // 1000 + 1]
    around = KaplanMeier(plain, LEVELS).bounds(np.stack([np.nextafter(moments, 0), moments]), 1)[0]
    marks, positive = height(around.mean(0)), model.support == "positive"
    t = (np.geomspace if positive else np.linspace)(0.7 * moments[0], 1.3 * moments[-1], POINTS)
    if _is_fuzzy(model):
        bands(ax, t, height(model.fuzzy_sf(t).cut(LEVELS[:, None])))
    ax.plot(t, height(model.sf(t)), color=MODEL, label="average chance" if _is_fuzzy(model) else "model")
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


def stress(ax: Any, result: Any, resamples: Any = None, use: Any = None) -> None:
    data, (name, *others) = result.data, result.model.law.columns
    given, time = data.covariates[name], rows_of(data).middle()
    reach = np.append(given, [] if use is None else ink.middle(use.conditions[name]))
    x = np.linspace(reach.min(), reach.max(), 30)
    at = {name: x} | {other: data.covariates[other].mean() for other in others}
    life = result.at(**at)
    if _is_fuzzy(life):
        bands(ax, x, life.fuzzy_ppf(0.5).cut(LEVELS[:, None]), "fuzziness of the median")
    tenth, half, most = np.asarray(life.ppf(np.array([[0.1], [0.5], [0.9]])))
    ax.plot(x, half, color=MODEL, label="median life")
    ax.plot(x, tenth, x, most, color=MODEL, linestyle=":", linewidth=1)[0].set_label("B10 and B90 lives")
    if resamples is not None:
        sampling_bounds(ax, x, resamples.ppf(0.5, **at), "sampling uncertainty of the median: 95%")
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


def estimated_reliability(ax: Any, result: Any) -> None:
    """For a fuzzy estimate or a fuzzy posterior, where each point costs a search or an integral."""
    t = ages(None, result.data, 16)
    number = dataclasses.replace(result, levels=LEVELS[::2]).sf(t)
    t, (lower, upper) = (
        np.append(0, t),
        np.pad([number.lower, number.upper], [(0, 0), (0, 0), (1, 0)], constant_values=1),
    )
    start = int(
        result.centre.task.family.support == "real" if hasattr(result, "centre") else not result.task.positive
    )
    bands(ax, t[start:], (lower[:, start:], upper[:, start:]))
    ax.plot(t[start:], (lower[-1] + upper[-1])[start:] / 2, color=MODEL, label="middle of the core")
    kaplan_meier(ax, result.data)
    finish(
        ax,
        "Estimated reliability" if hasattr(result, "centre") else "Predictive reliability",
        "time",
        "reliability",
    )
