"""Confidence limits for the mean life from vague data (Grzegorzewski and Hryniewicz).

All of it assumes a constant hazard. The pivot is 2 T / mean, for the total time T and r failures. It is
chi-square with 2 r + 1 degrees of freedom for an upper limit, as in the paper. A lower limit takes 2 r + 2,
or 2 r where every unit failed for certain: with 2 r + 1 its coverage would be below nominal.
"""

import dataclasses
import math
import warnings
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.mean_life.counting import COUNTINGS, count_failures
from fuzzyjax.analyses.mean_life.estimate import total_time
from fuzzyjax.analyses.ranges import range_text
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import reading_of, with_reading
from fuzzyjax.errors import require_choice, require_fraction
from fuzzyjax.files.saved.codecs import FLAG, FRACTION, WHOLE, Choice
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.fuzzy.number import FuzzyNumber, unit_interval
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.rounding import percent, rounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, Note
from fuzzyjax.summaries.summary import Summary

ATTITUDES = ["optimistic", "pessimistic"]
SIDES = ["lower", "upper", "two-sided"]  # as results and saved files spell them
NO_UPPER_LIMIT = Note(
    "Where no failure is counted there is no upper limit on the mean life, so no requirement can be "
    "rejected. Use the lower confidence bound."
)
ATTITUDES_EXPLAINED = Detail(
    "The optimistic attitude works from the long side of the vague total time on test, and by default counts "
    "only the certain failures. The pessimistic attitude works from the short side, and by default counts "
    "every partial failure too. The confidence bounds come from the chi-square distribution."
)


@dataclasses.dataclass(eq=False, repr=False)
class MeanLifeLimits(Summary):
    """A fuzzy confidence interval for the mean life, as `mttf_limits` returns it.

    The optimistic attitude works from the long side of the total time and the pessimistic one from the
    short side, so no pessimistic bound lies above the optimistic one.

    Attributes:
        total_time: The total time on test, as a fuzzy number.
        failures: The number of failures that were counted, rounded up to a whole number.
        confidence: The confidence level.
        side: "lower", "upper", or "two-sided" where both bounds were asked for.
        attitude: "optimistic" or "pessimistic".
        counting: The rule by which the failures were counted.
        complete: Whether every unit failed for certain.

    Example:
        >>> data = fj.LifeData(fj.Triangular([90, 600], [100, 650], [120, 680]), failed=[1, 0])
        >>> limits = fj.mttf_limits(data, confidence=0.9, side="lower")
        >>> [round(float(end), 1) for end in limits.cut(0.0)]
        [192.8, inf]
        >>> limits.ranges()["lower"].round(1).tolist()
        [192.8, 205.7]
        >>> round(float(limits.membership(200.0)), 2)
        0.56
    """

    total_time: FuzzyNumber
    failures: float
    confidence: float
    side: str
    attitude: str
    counting: str
    complete: bool = False  # every unit failed for certain
    saved_as: ClassVar[Form] = Form(
        "mean-life limits",
        {
            "total_time": Entry(FuzzyNumber),
            "failures": WHOLE,
            "confidence": FRACTION,
            "side": Choice(SIDES),
            "attitude": Choice(ATTITUDES),
            "counting": Choice(COUNTINGS),
            "complete": FLAG,
        },
    )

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
    def cut(self, alpha: ArrayLike) -> tuple[Array, Array]:
        """The confidence interval at a membership level. The one at level 0 is the widest.

        Args:
            alpha: The level, from 0 to 1, or an array of levels.

        Returns:
            The lower and the upper confidence bound. One that was not asked for is 0 or infinite.
        """
        alpha = unit_interval(alpha, "level")
        optimist = self.attitude == "optimistic"

        def limit(factor: float, level: Array) -> Array:
            short, long = map(np.asarray, self.total_time.cut(level))
            time = long if optimist else short
            return (factor * time if 0 < factor < math.inf else np.full_like(time, factor))[()]

        low, high = self._factors()
        if optimist:
            return limit(low, 1 - alpha), limit(high, alpha)
        return limit(low, alpha), limit(high, 1 - alpha)

    @in_float64
    def membership(self, mean_life: ArrayLike) -> Array:
        """The degree to which a mean life lies within the fuzzy confidence interval.

        Args:
            mean_life: A value or an array, in the unit of the data.

        Returns:
            A degree from 0 to 1 for each value.
        """
        low, high = self._factors()
        total, x = self.total_time, np.asarray(mean_life, float)
        most = x / low if low else np.full_like(x, np.inf)
        least = x / high
        if self.attitude == "optimistic":
            below_upper = total._reaches(least, least, False, False)[1]
            above_lower = 1 - total._reaches(most, most, False, True)[1]
        else:
            below_upper = 1 - total._reaches(least, least, True, False)[0]
            above_lower = total._reaches(most, most, False, False)[0]
        within = above_lower if high == math.inf else jnp.minimum(below_upper, above_lower)
        return np.asarray(jnp.where(x < 0, 0, within))[()]

    def ranges(self) -> dict[str, Array]:
        """How far each confidence bound moves between the membership levels 0 and 1.

        Returns:
            The least and the greatest value of each bound that was asked for, under "lower" and "upper".
        """
        lower, upper = self.cut(np.array([0.0, 1.0]))
        ends = {"lower": lower, "upper": upper[::-1]}
        return {name: np.sort(x) for name, x in ends.items() if self.side in (name, "two-sided")}

    def _conclusion(self) -> Conclusion:
        (least, most), level, unit = self.cut(0.0), percent(self.confidence), self._time_unit()
        if self.side == "upper" and most == math.inf:
            return Conclusion("The data give no upper confidence bound on the mean life.")
        if self.side != "two-sided":
            bound = f"at least {rounded(least)}" if self.side == "lower" else f"at most {rounded(most)}"
            text = f"With {level} confidence the mean life is {with_unit(bound, unit)}"
        else:
            extent = f"starts at {rounded(least)}" if most == math.inf else f"is {range_text(least, most)}"
            text = f"The {level} confidence interval of the mean life {with_unit(extent, unit)}"
        return Conclusion(f"{text}, assuming a constant hazard.")

    def sections(self) -> list[Section]:
        ranges = self.ranges()
        is_vague = any(least < most for least, most in ranges.values())
        return [
            self._conclusion(),
            f"The confidence bounds under the {self.attitude} attitude"
            f"{', as they vary with the vague times' * is_vague}:",
            [["bound", "mean life"], *([name, range_text(*ends)] for name, ends in ranges.items())],
            *[NO_UPPER_LIMIT] * (self.failures == 0 and self.side != "lower"),
            ATTITUDES_EXPLAINED,
        ]

    def _record(self) -> Record:
        names = ("confidence", "side", "attitude", "counting", "failures")
        return {name: getattr(self, name) for name in names} | self.ranges()

    def __repr__(self) -> str:
        ranges = ", ".join(f"{name}={as_text(ends)}" for name, ends in self.ranges().items())
        return f"MeanLifeLimits({ranges}, confidence={self.confidence:g}, attitude={self.attitude!r})"


@untraced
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
    """Confidence bounds for the mean life from vague data, assuming a constant hazard.

    For the total time on test T and r failures, each bound is 2 T / q, where q is a chi-square quantile.
    The upper bound takes 2 r + 1 degrees of freedom (Grzegorzewski and Hryniewicz). The lower bound takes
    2 r + 2, or 2 r where every unit failed for certain. With no failure the lower bound still exists, and
    the upper one is infinite.

    Args:
        data: The lifetimes. Times may be fuzzy, and failures partial.
        confidence: The confidence level, between 0 and 1.
        side: "both" for a confidence interval, or "lower" or "upper" for a one-sided bound. The default,
            "two-sided", is another spelling of "both".
        attitude: "optimistic" works from the long side of T, and "pessimistic" from the short side.
        counting: How partial failures are counted; see `count_failures`. The default is the counting with
            the attitude's name, and the opposite one gives a warning. A sum of degrees is rounded up.
        threshold: The degree above which a unit counts as failed, for the "threshold" counting.

    Returns:
        The fuzzy confidence interval. Its `cut(0.0)` is the widest pair of bounds, in the unit of the data.

    Raises:
        DataError: The data are not `LifeData`, or an option is unknown or out of range.

    Example:
        >>> limits = fj.mttf_limits(fj.LifeData([100, 250, 400], failed=[1, 1, 0]), side="both")
        >>> [round(float(end)) for end in limits.cut(0.0)]
        [104, 1805]
    """
    require_fraction("confidence", confidence)
    require_choice("side", side, ["both", *SIDES])
    side = "two-sided" if side == "both" else side
    require_choice("attitude", attitude, ATTITUDES)
    counting, total = counting or attitude, total_time(data)
    failures = count_failures(data.failed, counting, threshold=threshold, count=data.count)
    if counting.removeprefix("fuzzy_") in ATTITUDES and not counting.endswith(attitude):
        message = (
            f"the {counting} counting is inconsistent with the {attitude} attitude, so the confidence bounds "
            "are neither optimistic nor pessimistic. Leave the counting out to use the attitude's own"
        )
        warnings.warn(message, stacklevel=4)
    if isinstance(failures, Discrete):
        failures = float(failures.values[np.argmax(failures.grades)])
    # A sum of degrees may exceed a whole number by a rounding error.
    whole = math.ceil(failures - 1e-9 * max(failures, 1e-3))
    limits = MeanLifeLimits(total, whole, confidence, side, attitude, counting, all_failed(data))
    return with_reading(limits, reading_of(data))


def all_failed(data: LifeData) -> bool:
    return bool((data.failed[data.count > 0] == 1).all())
