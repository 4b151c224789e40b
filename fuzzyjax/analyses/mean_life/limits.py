"""The mean life from vague data, its confidence limits and its test (Grzegorzewski and Hryniewicz).

All of it assumes a constant hazard. The pivot is 2 T / mean, for the total time T and r failures. It is
chi-square with 2 r + 1 degrees of freedom for an upper limit, as in the paper. A lower limit takes 2 r + 2,
or 2 r where every unit failed for certain: with 2 r + 1 it would claim too much.
"""

import dataclasses
import math
import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.mean_life.counting import count_failures
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.reading import Reading, reading_of, with_reading
from fuzzyjax.errors import DataError, FitError, require_choice, require_fraction
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.fuzzy.number import FuzzyNumber, is_fuzzy, unit_interval
from fuzzyjax.fuzzy.shapes import Cornered, Cuts, Interval
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.summaries.figures import figure
from fuzzyjax.summaries.summary import Summary

ATTITUDES = ["optimistic", "pessimistic"]
NO_UPPER_LIMIT = "Where no failure is counted there is no upper limit, and nothing can be refuted."
_REJECTIONS = {0.1: "must", 0.2: "should", 0.3: "may", 0.4: "might"}
_ACCEPTANCES = {0.6: "undecided", 0.7: "might be accepted", 0.8: "may be accepted", 0.9: "should be accepted"}


def total_time(data: LifeData) -> Any:
    """The fuzzy sum of the times under observation."""
    require_life_data(data)
    count, time = data.count, data.time
    entry = np.zeros(len(data)) if data.entry is None else data.entry

    def total(times: Array) -> Array:
        return (np.where(count > 0, np.maximum(np.asarray(times), entry) - entry, 0) * count).sum(-1)

    if not is_fuzzy(time):
        return Interval(total(time), total(time))
    levels = np.asarray(time._knots())
    if isinstance(time, Cornered):
        a, b, c, d = time.trapezoid
        # A side that crosses the entry age bends there.
        bends = [
            (entry - foot)[on] / (top - foot)[on]
            for foot, top, on in ((a, b, (a < entry) & (entry < b)), (d, c, (c < entry) & (entry < d)))
        ]
        if not any(map(len, bends)):
            return type(time)(*map(total, time.corners))
        levels = np.unique(np.concatenate([levels, *bends]))
    lower, upper = np.array([[total(end) for end in time.cut(level)] for level in levels]).T
    return Cuts(levels, np.maximum.accumulate(lower), np.maximum(np.minimum.accumulate(upper), lower.max()))


@in_float64
def mttf(data: LifeData, counting: str = "cardinality", *, threshold: float = 0.5) -> FuzzyNumber:
    """The mean life as a fuzzy number: the total time over the number of failures.

    >>> mttf(LifeData([100, 250, 400], [1, 1, 0]))
    Interval(375, 375)
    """
    total = total_time(data)
    failures = count_failures(data.failed, counting, threshold=threshold, count=data.count)
    if np.max(failures.values if isinstance(failures, Discrete) else failures) == 0:
        raise FitError(
            f"no failure is counted ({counting}), so the mean life has no estimate. "
            "mttf_limits(data, side='lower') still gives a lower limit"
        )
    hull = failures.hull() if isinstance(failures, Discrete) else None
    if hull is None and isinstance(total, Cornered):
        return total / failures
    hull = hull or Cuts([0, 1], [failures] * 2, [failures] * 2)
    levels = np.sort(np.concatenate([hull.levels, np.setdiff1d(total._knots(), hull.levels)]))
    step = np.searchsorted(hull.levels, levels) + np.append(False, np.diff(levels) == 0)
    lower, upper = map(np.asarray, total.cut(levels))
    with np.errstate(divide="ignore"):
        return Cuts(levels, lower / hull.upper[step], upper / hull.lower[step])


@dataclasses.dataclass(eq=False, repr=False)
class MeanLifeLimits(Summary):
    """A fuzzy confidence interval for the mean life: `cut(alpha)` gives its limits at a level.

    An optimist works from the long side of the total time and a pessimist from the short side, so
    no limit of the pessimist's lies above the optimist's.
    """

    total_time: Any
    failures: float
    confidence: float
    side: str
    attitude: str
    counting: str
    complete: bool = False  # every unit failed for certain

    def _factors(self) -> tuple[float, float]:
        """What the total time is multiplied by for the lower and the upper limit."""
        from scipy.special import gammainccinv, gammaincinv

        tail = (1 - self.confidence) / (2 if self.side == "two-sided" else 1)
        lower, upper = 0.0, math.inf
        if self.side != "upper":
            lower = 1 / gammainccinv(self.failures + (not self.complete), tail)
        if self.side != "lower" and self.failures > 0:
            upper = 1 / gammaincinv(self.failures + 0.5, tail)
        return lower, upper

    def _on(self, side: str) -> "MeanLifeLimits":
        return dataclasses.replace(self, side=side)

    @in_float64
    def cut(self, alpha: Any) -> tuple[Array, Array]:
        """The limits (lower, upper) at a level. The interval at 0 is the widest."""
        alpha = unit_interval(alpha, "level")
        levels = (1 - alpha, alpha) if self.attitude == "optimistic" else (alpha, 1 - alpha)
        times = (np.asarray(self.total_time.cut(level)[self.attitude == "optimistic"]) for level in levels)
        lower, upper = (
            (factor * time if 0 < factor < math.inf else np.full_like(time, factor))[()]
            for factor, time in zip(self._factors(), times, strict=True)
        )
        return lower, upper

    @in_float64
    def membership(self, mean_life: Any) -> Array:
        """The degree to which a mean life lies within the limits."""
        (low, high), total, x = self._factors(), self.total_time, np.asarray(mean_life, float)
        most = x / low if low else np.full_like(x, np.inf)
        if self.attitude == "optimistic":
            below_upper, above_lower = (
                total._reach(x / high, above=True),
                1 - total._reach(most, True, strict=True),
            )
        else:
            below_upper, above_lower = (
                1 - total._reach(x / high, False, strict=True),
                total._reach(most, above=False),
            )
        below_upper = 1.0 if high == math.inf else below_upper
        return np.asarray(jnp.where(x < 0, 0, jnp.minimum(below_upper, above_lower)))[()]

    def ranges(self) -> dict[str, Array]:
        """The values that each limit takes over the levels."""
        lower, upper = self.cut(np.array([0.0, 1.0]))
        ends = {"lower": lower, "upper": upper[::-1]}
        return {name: np.sort(x) for name, x in ends.items() if self.side in (name, "two-sided")}

    def sections(self) -> list[Any]:
        head = (
            f"{self.confidence:.4%}".rstrip("%0").rstrip(".")
            + f"% limits for the mean life, {self.attitude} attitude."
        )
        table = [["limit", "from", "to"], *([name, *ends] for name, ends in self.ranges().items())]
        return [head, table, *[NO_UPPER_LIMIT] * (self.failures == 0 and self.side != "lower")]

    def _record(self) -> dict[str, Any]:
        names = ("confidence", "side", "attitude", "counting", "failures")
        return {name: getattr(self, name) for name in names} | self.ranges()

    def __repr__(self) -> str:
        ranges = ", ".join(f"{name}={figure(ends)}" for name, ends in self.ranges().items())
        return f"MeanLifeLimits({ranges}, confidence={self.confidence:g}, attitude={self.attitude!r})"


@in_float64
def mttf_limits(
    data: LifeData,
    *,
    confidence: float = 0.95,
    side: str = "two-sided",
    attitude: str = "optimistic",
    counting: str | None = None,
    threshold: float = 0.5,
) -> MeanLifeLimits:
    """Confidence limits for the mean life: `side` is "lower", "upper" or "two-sided".

    The default counting is the attitude's own. The lower limit exists with no failure at all.
    """
    require_fraction("confidence", confidence)
    require_choice("side", side, ["lower", "upper", "two-sided"])
    require_choice("attitude", attitude, ATTITUDES)
    counting, total = counting or attitude, total_time(data)
    failures = count_failures(data.failed, counting, threshold=threshold, count=data.count)
    if counting.removeprefix("fuzzy_") in ATTITUDES and not counting.endswith(attitude):
        message = (
            f"the {counting} counting is inconsistent with the {attitude} attitude: the limits are neither"
        )
        warnings.warn(message, stacklevel=3)
    if isinstance(failures, Discrete):
        failures = failures.values[np.argmax(failures.grades)]
    # A sum of degrees may land a hair above a whole number.
    whole = math.ceil(failures - 1e-9 * max(failures, 1e-3))
    limits = MeanLifeLimits(total, whole, confidence, side, attitude, counting, all_failed(data))
    return with_reading(limits, reading_of(data))


def all_failed(data: LifeData) -> bool:
    return bool((data.failed[data.count > 0] == 1).all())


def verdict_for(accept: float) -> str:
    accept = round(accept, 12)
    rejected = (f"{word} be rejected" for edge, word in _REJECTIONS.items() if accept < edge)
    accepted = (words for edge, words in _ACCEPTANCES.items() if accept <= edge)
    return next(rejected, None) or next(accepted, "shall be accepted")


@dataclasses.dataclass(eq=False, repr=False)
class MeanLifeTest(Summary):
    """The fuzzy test of "the mean life is at least `required`"."""

    required: float
    accept: float
    limits: MeanLifeLimits

    @property
    def reject(self) -> float:
        return 1 - self.accept

    @property
    def verdict(self) -> str:
        return verdict_for(self.accept)

    def _lower_limit(self) -> float:
        return float(self.limits._on("lower").ranges()["lower"][0])

    @property
    def demonstrated(self) -> bool:
        """Whether the one-sided lower limit reaches the requirement at every level."""
        return self._lower_limit() >= self.required

    def _source(self) -> Reading | None:
        return self.limits._source()

    def sections(self) -> list[Any]:
        shown = "demonstrated" if self.demonstrated else "not demonstrated"
        return [
            f"A mean life of at least {self.required:g} is {shown}: "
            f"the {100 * self.limits.confidence:.6g}% lower limit is {figure(self._lower_limit())} "
            f"({self.limits.attitude} attitude).",
            f"The test asks only whether the data refute that claim. Its verdict: {self.verdict} (accept "
            f"{self.accept:.3g}, reject {self.reject:.3g}, significance {1 - self.limits.confidence:.3g}).",
        ]

    def _record(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("required", "demonstrated", "accept", "reject", "verdict")
        }

    def __repr__(self) -> str:
        return (
            f"MeanLifeTest(required={self.required:g}, demonstrated={self.demonstrated}, "
            f"accept={self.accept:.3g}, verdict={self.verdict!r})"
        )


def judge_requirement(limits: MeanLifeLimits, required: float) -> MeanLifeTest:
    """The test that an upper limit gives."""
    if not 0 < required < math.inf:
        raise DataError(f"the required mean life must be positive and finite, not {required}")
    return MeanLifeTest(float(required), float(limits.membership(required)), limits)


def mttf_test(
    data: LifeData,
    required: float,
    *,
    significance: float = 0.05,
    attitude: str = "optimistic",
    counting: str | None = None,
    threshold: float = 0.5,
) -> MeanLifeTest:
    """Test "mean life >= required". `accept` is the membership of `required` below the upper limit.

    Acceptance means only that the data do not refute the claim. `demonstrated` says whether they show it.
    """
    require_fraction("significance", significance)
    limits = mttf_limits(
        data,
        confidence=1 - significance,
        side="upper",
        attitude=attitude,
        counting=counting,
        threshold=threshold,
    )
    return judge_requirement(limits, required)
