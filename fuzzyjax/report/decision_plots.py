"""Pictures of decisions."""

from typing import TYPE_CHECKING

import numpy as np

from fuzzyjax.analyses.decisions.demonstration import DemonstrationPlan
from fuzzyjax.analyses.decisions.weibayes import Weibayes
from fuzzyjax.analyses.vague.hypothesis import FuzzyTest
from fuzzyjax.distributions.family import Family
from fuzzyjax.fitting.decisions.expected_failures import ExpectedFailures
from fuzzyjax.fitting.decisions.replacement import Replacement
from fuzzyjax.fuzzy.number import crisp, is_fuzzy
from fuzzyjax.report import life_plots
from fuzzyjax.report.ink import DATA, FUZZY, LEVELS, MODEL, SAMPLING, bands, finish, membership, middle
from fuzzyjax.summaries.rounding import percent, rounded, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS = 60


def cost_curve(ax: "Axes", best: Replacement) -> None:
    pays = bool(np.isfinite(best.age))
    last = (
        4 * float(best.age) if pays else float(best.life.ppf(0.99 * life_plots.share_ever_failing(best.life)))
    )
    ages = np.linspace(0, last, POINTS + 1)[1:]
    rates = np.asarray(best.cost_curve(ages))
    ax.plot(ages, rates, color=MODEL, label="replace at this age")
    ax.axhline(float(best.run_to_failure), color=DATA, linestyle=":", label="run to failure")
    if pays:
        ax.plot(best.age, best.cost_rate, "o", color=MODEL, label=f"best age, {rounded(float(best.age))}")
    if pays and (spread := best._age_range()):
        ax.axvspan(
            spread.earliest,
            min(spread.latest, last),
            color=FUZZY,
            alpha=0.16,
            label="best ages over the fuzzy values",
        )
    ax.set(xlim=(0, last), ylim=(0, 1.6 * max(float(best.run_to_failure), rates.min())))
    finish(ax, "Cost of replacing at an age", "age of replacement", "cost per unit of time")


def remaining(ax: "Axes", life: Family, age: float) -> None:
    life_plots.reliability(ax, life)
    finish(ax, f"Remaining life at the age {age:g}", "further time", "reliability")


def failures_to_come(ax: "Axes", expected: ExpectedFailures) -> None:
    first, last = expected.interval(0.998)
    last = min(last, first + 5 * (expected.interval(0.9)[1] - first + 1))
    counts = np.unique(np.round(np.linspace(first, last, 100)))
    chances = np.diff([expected._count.cdf(k) if k >= 0 else 0 for k in [first - 1, *counts]])
    ax.stairs(chances / np.diff(counts, prepend=first - 1), np.append(first - 1, counts) + 0.5, color=MODEL)
    confidence, side = expected._questions.confidence, expected._questions.side
    label = f"{percent(confidence)} prediction interval"
    for name, end in zip(("lower", "upper"), expected._asked_interval(), strict=True):
        if side in ("both", name):
            ax.axvline(end, color=SAMPLING, linestyle="--", label=label)
            label = ""
    horizon = with_unit(f"{expected.horizon:g}", expected._time_unit())
    finish(ax, f"{expected._counts.capitalize()} within a further {horizon}", expected._counts, "probability")


def least_reliability(ax: "Axes", limits: Weibayes) -> None:
    t = np.linspace(0, middle(limits._limit(False, np.array(0.7), LEVELS)), POINTS)
    limit = limits._limit(True, t, LEVELS)
    if is_fuzzy(limit):
        bands(ax, t, limit.cut(LEVELS[:, None]))
    least = limit.cut(0.0)[0] if is_fuzzy(limit) else crisp(limit)
    ax.plot(t, least, color=SAMPLING, linestyle="--", label=f"lower limit, {percent(limits.confidence)}")
    ax.set_ylim(0, 1.02)
    finish(ax, "Lower confidence bound on the reliability", "time", "reliability")


def chance_to_pass(ax: "Axes", plan: DemonstrationPlan) -> None:
    """With a fuzzy shape it is drawn for the middle of its core."""
    from scipy.special import bdtr

    hazards = -np.log(float(plan.reliability)) * np.linspace(0, 1.5, 200)
    shape = 1.0 if plan.shape is None else middle(plan.shape)
    failing = -np.expm1(-hazards * float(plan.time / plan.age) ** shape)
    ax.plot(np.exp(-hazards), bdtr(plan.failures, int(plan.units), failing), color=MODEL)
    ax.axvline(float(plan.reliability), color=DATA, linestyle=":", label="target")
    finish(
        ax, "The probability of passing the test", f"true reliability at {float(plan.age):g}", "probability"
    )


def p_value(ax: "Axes", test: FuzzyTest) -> None:
    ax.axvline(test.significance, color=DATA, linestyle=":", label="significance")
    membership(ax, test.p_value, f"p-value of: {test.hypothesis}")
