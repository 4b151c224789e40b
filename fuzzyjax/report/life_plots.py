"""Pictures of lifetime distributions, over their data."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from fuzzyjax.analyses.bayes.fuzzy_posterior import FuzzyPosterior
from fuzzyjax.analyses.vague.fuzzy_estimate import FuzzyEstimate
from fuzzyjax.analyses.vague.kaplan_meier import KaplanMeier
from fuzzyjax.analyses.vague.turnbull import Turnbull, checked_turnbull
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.row_data import centres
from fuzzyjax.distributions.families.standard import LogLogistic, LogNormal, Normal
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.bounds.answers import stress_levels
from fuzzyjax.fitting.bounds.wording import conditions_text
from fuzzyjax.fitting.checks.risk_periods import risk_periods_of
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fitting.tasks.stress import StressTask
from fuzzyjax.fuzzy.arithmetic import Ends
from fuzzyjax.fuzzy.number import Value, crisp
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.report import ink
from fuzzyjax.report.bands import Band
from fuzzyjax.report.curves import Drawn, curve_bands, curves
from fuzzyjax.report.ink import DATA, LEVELS, MODEL, as_text, bands, finish, sampling_bounds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS = 120


def _observed_ages(data: LifeData, points: int) -> Array:
    return np.linspace(0, 1.05 * rows_of(data).middle().max(), points + 1)[1:]


def share_ever_failing(life: Family) -> float:
    source = getattr(life, "life", life)
    return float(life.cdf(1e300)) if getattr(source, "baseline", source)._may_last_for_ever else 1.0


def _turnbull(data: LifeData) -> Turnbull | None:
    """For vague data that are few enough for it. The others are drawn at their middles."""
    if np.array_equal(*data.bounds(0.0)):
        return None
    with contextlib.suppress(DataError):
        return checked_turnbull(data)
    return None


def ages(model: Family, data: LifeData | None) -> Array:
    if data is not None:
        return _observed_ages(data, POINTS)
    first, last = np.asarray(model.ppf(np.array([0.005, 0.99]) * share_ever_failing(model)))
    return np.linspace(0 if model.support == "positive" else first, last, POINTS + 1)[1:]


def _middles(data: LifeData) -> LifeData:
    time = np.maximum(rows_of(data).middle(), 0 if data.entry is None else data.entry)
    return LifeData(time, data.failed, count=data.count, entry=data.entry)


def _span(life: Family) -> tuple[float, float]:
    """The ages over which bounds are drawn where there are no data."""
    first, last = map(float, life.ppf(np.array([1e-5, 0.99]) * share_ever_failing(life)))
    return first, last


def reach(data: LifeData) -> tuple[float, float]:
    """The ages over which a fit's bounds are drawn."""
    times = rows_of(data).middle()
    failures = times[(data.failed * data.count > 0) & (times > 0)]
    return 0.7 * float(failures.min()), max(1.3 * float(failures.max()), 1.05 * float(times.max()))


def _entering(data: LifeData, t: Array, life: Family | None) -> Array:
    """The share of `life` that reaches the age on which the data's curve at `t` is conditional."""
    periods = risk_periods_of(data)
    if life is None or not len(periods.gaps()):
        return np.ones(np.shape(t))
    shares = np.where(periods.starts > 0, curves(life, periods.starts).sf, 1)
    return shares[periods.number_at(t)]


def _outside_gaps(data: LifeData, t: Array, heights: Array | Ends) -> Array:
    """NaN, which breaks a line, where no unit is at risk. The first such point still shows the last step."""
    periods = risk_periods_of(data)
    unseen = periods.in_a_gap(t)
    deep = unseen & np.append(True, unseen[:-1])
    before_a_restart = np.diff(periods.number_at(t), append=len(periods.starts) - 1) > 0
    return np.where(deep | before_a_restart, np.nan, heights)


def _conditional(data: LifeData, life: Family | None) -> str:
    """The end of a label, for data with ages at which no unit is at risk."""
    if not len(risk_periods_of(data).gaps()):
        return ""
    return ", given survival to entry" if life is None else ", from the model at entry"


def kaplan_meier(ax: "Axes", data: LifeData, colour: str = DATA, life: Family | None = None) -> None:
    """Where the data's curve is conditional on an entry, it starts from the reliability of `life` there."""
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
    if likeliest := _turnbull(data):
        label, heights = "Turnbull", likeliest.sf(t)
    else:
        data = _middles(data)
        label, heights = (
            "Kaplan-Meier" + " of the middle times" * vague,
            KaplanMeier(data, LEVELS).bounds(t, 1)[0],
        )
    heights = _outside_gaps(data, t, heights * _entering(data, t, life))
    ax.step(t, heights, where="post", color=DATA, linewidth=1.1, label=label + _conditional(data, life))
    ax.set_ylim(0, 1.02)
    finish(ax, "Reliability", "time", "reliability")


def own_curve(ax: "Axes", data: LifeData) -> None:
    """The data's curve alone, with its sampling bounds."""
    if data.entry is None or np.array_equal(*data.bounds(0.0)):
        t = _observed_ages(data, 500)
        ends = _outside_gaps(data, t, KaplanMeier(data, LEVELS).interval(t))
        sampling_bounds(ax, t, ends, "95% confidence bounds (Greenwood)")
    kaplan_meier(ax, data, ink.FUZZY)


def _model_curve(ax: "Axes", model: Family, t: Array, height: Callable[[Drawn], Array]) -> Array:
    """Draw one of the model's curves within its fuzziness, and return its heights."""
    if model._has_fuzzy():
        bands(ax, t, height(curve_bands(model, t)))
    heights = height(curves(model, t))
    ax.plot(t, heights, color=MODEL, label="average chance" if model._has_fuzzy() else "model")
    return heights


def reliability(ax: "Axes", model: Family, data: LifeData | None = None, band: Band | None = None) -> None:
    t = ages(model, data)
    sf = _model_curve(ax, model, t, lambda drawn: drawn.sf)
    if band is not None:
        shown = _span(model) if data is None else reach(data)
        sampling_bounds(ax, t, band.sf(t, *shown), band.label)
    if data is not None:
        kaplan_meier(ax, data, life=model)
    failed = max(1 - float(sf[-1]), 1e-9)
    ax.set_ylim(max(0, 1 - 3 * failed), 1 + min(0.02, failed / 20))
    finish(ax, f"Reliability: {type(getattr(model, 'baseline', model)).__name__}", "time", "reliability")


def hazard(ax: "Axes", model: Family, data: LifeData | None = None) -> None:
    rate = _model_curve(ax, model, ages(model, data), lambda drawn: drawn.hazard)
    ax.set_ylim(0, min(ax.get_ylim()[1], 2 * np.nanquantile(rate[np.isfinite(rate)], 0.97)))
    finish(ax, "Hazard", "time", "failures per unit of time")


class Paper:
    """The scales on which the family's cdf is a straight line, or else a Weibull's."""

    def __init__(self, life: Family) -> None:
        from scipy.special import logit, ndtri

        papers = {
            Normal: ("normal", ndtri),
            LogNormal: ("lognormal", ndtri),
            LogLogistic: ("logistic", logit),
        }
        self.positive = life.support == "positive"
        usual = "Weibull" if self.positive else "extreme-value", lambda p: np.log(-np.log1p(-p))
        self.name, self.scale = papers.get(type(getattr(life, "baseline", life)), usual)

    def height(self, survival: Array | Ends) -> Array:
        return self.scale(np.clip(1 - np.asarray(survival), 1e-12, 1 - 1e-12))

    def ages(self, first: Real, last: Real) -> Array:
        return np.geomspace(first, last, POINTS) if self.positive else np.linspace(first, last, POINTS)

    def marks(self, data: LifeData, life: Family | None = None) -> tuple[Array, Array]:
        """Each failure, halfway up its step of the curve. An inspection shows the top of its step.

        Where the curve is conditional on an entry, it starts from the reliability of `life` there.
        """
        if curve := _turnbull(data):
            inside = np.isfinite(curve.ages) & (curve.ages > 0) & (curve.masses > 1e-9)
            ages, _, survival, starts = curve._steps[:, inside]
            (a, d), (b, c) = data.bounds(0.0), data.bounds(1.0)
            inspected = np.isin(ages, d[(a < d) & (a == b) & (c == d)]) & (survival > 1e-9)
            if len(ages):
                survival = survival + ~inspected * curve.masses[inside] / 2
                return ages, self.height(survival * _entering(data, starts, life))
        plain = _middles(data)
        times = crisp(plain.time)
        moments = np.unique(times[(plain.failed > 0) & (times > 0)])
        moments = moments[:: len(moments) // 1000 + 1]
        around = KaplanMeier(plain, LEVELS).bounds(np.stack([np.nextafter(moments, 0), moments]), 1)[0]
        return moments, self.height(around.mean(0) * _entering(plain, moments, life))

    def finish(self, ax: "Axes", marks: Array, title: str) -> None:
        ticks = np.array([1e-5, 1e-4, 0.001, 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
        ax.set_yticks(self.scale(ticks), [f"{100 * p:g}%" for p in ticks])
        ax.set(xscale="log" if self.positive else "linear", ylim=(marks.min() - 1, marks.max() + 0.7))
        finish(ax, f"{title} on {self.name} paper", "time", "unreliability")


def probability(ax: "Axes", model: Family, data: LifeData, band: Band | None = None) -> None:
    paper = Paper(model)
    moments, marks = paper.marks(data, model)
    t, shown = paper.ages(0.7 * moments[0], 1.3 * moments[-1]), marks
    _model_curve(ax, model, t, lambda drawn: paper.height(drawn.sf))
    if band is not None:
        heights = paper.height(band.sf(t, *reach(data)))
        sampling_bounds(ax, t, heights, band.label)
        shown = np.append(marks, heights[:, POINTS // 2])  # or wide bounds would pass for none
    ax.plot(moments, marks, "o", color=DATA, markersize=3.5, label="failures")
    paper.finish(ax, shown[np.isfinite(shown)], "Probability plot")


def stress_groups(result: FitResult[StressModel, LifeData]) -> list[tuple[dict[str, Value], Array]]:
    """Each level with its rows. Where the levels are many, a row goes to the nearest of three."""
    levels, covariates = stress_levels(result.model, result.data.covariates), centres(result.data.covariates)
    spreads = {name: np.ptp(covariates[name]) or 1 for name in result.model.law.columns}
    spreads |= {each.column: 1e-3 for each in result.model.law.levels}  # no level is near another
    distances = [sum(((covariates[c] - x) / spreads[c]) ** 2 for c, x in level.items()) for level in levels]
    nearest = np.array(distances).argmin(0)
    return [(level, nearest == number) for number, level in enumerate(levels)]


def probability_by_level(
    ax: "Axes", result: FitResult[StressModel, LifeData], band: Band | None = None
) -> None:
    from matplotlib import colormaps

    paper, groups, data = Paper(result.model.baseline), stress_groups(result), result.data
    t, heights = paper.ages(*reach(data)), []
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(groups)))
    for (level, rows), colour in zip(groups, colours, strict=True):
        exact = all(np.all(centres(data.covariates)[name][rows] == x) for name, x in level.items())
        label = ("" if exact else "near ") + conditions_text(level)
        ax.plot(t, paper.height(curves(result.at(**level), t).sf), color=colour, label=as_text(label))
        if (data.failed * data.count)[rows].any():
            moments, marks = paper.marks(data[rows], result.at(**level))
            ax.plot(moments, marks, "o", color=colour, markersize=3.5)
            heights.append(marks)
    if band is not None and band.conditions:
        life = result.at(**band.conditions)
        first, last = _span(life)
        t = paper.ages(first, last)
        label = as_text(f"in use: {conditions_text(band.conditions)}")
        ax.plot(t, paper.height(curves(life, t).sf), color=DATA, label=label)
        sampling_bounds(ax, t, paper.height(band.sf(t, first, last)), band.label)
    paper.finish(ax, np.concatenate(heights), "Probability plot by stress")


def _middle_level(values: Array) -> Array:
    return np.quantile(values, 0.5, method="nearest")


def _times_at(result: FitResult[StressModel, LifeData], rows: Array, held: Mapping[str, Value]) -> Array:
    """The times of these rows, as the model would have them with some columns at the `held` values."""
    time = rows_of(result.data).middle()[rows]
    if not held:
        return time
    own = {name: centres(result.data.covariates)[name][rows] for name in result.model.law.columns}
    return np.asarray(result.at(**{**own, **held}).ppf(result.at(**own).cdf(time)))


def stress(
    ax: "Axes",
    result: FitResult[StressModel, LifeData],
    band: Band | None = None,
) -> None:
    data = result.data
    name, *others = result.model.law.columns
    in_use = band.conditions if band else {}
    levels = np.append(centres(data.covariates)[name], [ink.middle(in_use[name])] if in_use else [])
    x = np.linspace(levels.min(), levels.max(), 30)
    held = {other: in_use.get(other, _middle_level(centres(data.covariates)[other])) for other in others}
    life = result.at(**{name: x} | held)
    if life._has_fuzzy():
        bands(ax, x, life.fuzzy_ppf(0.5).cut(LEVELS[:, None]), "fuzziness of the median")
    tenth, half, most = np.asarray(life.ppf(np.array([[0.1], [0.5], [0.9]])))
    ax.plot(x, half, color=MODEL, label="median life")
    ax.plot(x, tenth, x, most, color=MODEL, linestyle=":", linewidth=1)[0].set_label("B10 and B90 lives")
    if band is not None:
        sampling_bounds(ax, x, band.median(x, lambda x: {name: x} | held), f"{band.label}, of the median")
    for kind, marker, label in (
        (data.failed > 0, "x", "failures"),
        (data.failed == 0, "^", "right censored"),
    ):
        rows = np.flatnonzero(kind)[:5000]
        if len(rows):
            given, time = centres(data.covariates)[name][rows], _times_at(result, rows, held)
            ink.observed(ax, given, time, marker, label, size=4)
    ax.set_yscale("log" if life.support == "positive" else "linear")
    title = "Life against stress"
    if held:
        title += f" at {conditions_text(held)}\n(with the observed times converted by the model)"
    finish(ax, as_text(title), name, "life")


def estimated_reliability(
    ax: "Axes", result: FuzzyEstimate | FuzzyPosterior, conditions: Mapping[str, Value]
) -> None:
    """Each point costs a search or an integral, so there are few. A law is drawn at its middle level."""
    task = result._task if isinstance(result, FuzzyEstimate) else result.task
    rough = dataclasses.replace(result, levels=LEVELS[::2])
    t, title = (
        _observed_ages(result.data, 16),
        "Estimated" if isinstance(result, FuzzyEstimate) else "Predictive",
    )
    title += " reliability"
    if task.columns():
        middles = [np.median(centres(result.data.covariates)[x]) for x in task.columns()]
        conditions = conditions or cast(StressTask, task).law.named(middles)
        t = np.linspace(0, ink.middle(rough.ppf(0.9, **conditions)), 17)[1:]
        title += f" at {conditions_text(conditions)}"
    number = rough.sf(t, **conditions)
    cuts = np.stack([number.lower, number.upper])
    if task.positive:
        t, cuts = np.append(0, t), np.insert(cuts, 0, 1, axis=-1)
    bands(ax, t, cuts)
    ax.plot(t, cuts[:, -1].mean(0), color=MODEL, label="middle of the core")
    if not task.columns():
        kaplan_meier(ax, result.data)
    finish(ax, as_text(title), "time", "reliability")
