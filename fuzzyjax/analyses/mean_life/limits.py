"""Confidence limits for the mean life from vague data (Grzegorzewski and Hryniewicz).

All of it assumes a constant hazard. The pivot is 2 T / mean, for the total time T and r failures. It is
chi-square with 2 r + 1 degrees of freedom for an upper limit, as in the paper. A lower limit takes 2 r + 2,
or 2 r where every unit failed for certain: with 2 r + 1 it would claim too much.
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
from fuzzyjax.summaries.summary import Summary

ATTITUDES = ["optimistic", "pessimistic"]
SIDES = ["lower", "upper", "two-sided"]
NO_UPPER_LIMIT = "Where no failure is counted there is no upper limit, and nothing can be refuted."


@dataclasses.dataclass(eq=False, repr=False)
class MeanLifeLimits(Summary):
    """A fuzzy confidence interval for the mean life: `cut(alpha)` gives its limits at a level.

    An optimist works from the long side of the total time and a pessimist from the short side, so
    no limit of the pessimist's lies above the optimist's.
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
        """The limits (lower, upper) at a level. The interval at 0 is the widest."""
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
        """The degree to which a mean life lies within the limits."""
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
        """The values that each limit takes over the levels."""
        lower, upper = self.cut(np.array([0.0, 1.0]))
        ends = {"lower": lower, "upper": upper[::-1]}
        return {name: np.sort(x) for name, x in ends.items() if self.side in (name, "two-sided")}

    def sections(self) -> list[Section]:
        head = f"{100 * self.confidence:.6g}% limits for the mean life, {self.attitude} attitude."
        table = [["limit", "from", "to"], *([name, *ends] for name, ends in self.ranges().items())]
        lacks_upper = self.failures == 0 and self.side != "lower"
        return [head, table, NO_UPPER_LIMIT] if lacks_upper else [head, table]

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
    """Confidence limits for the mean life: `side` is "lower", "upper" or "two-sided".

    The default counting is the attitude's own. The lower limit exists with no failure at all.
    """
    require_fraction("confidence", confidence)
    require_choice("side", side, SIDES)
    require_choice("attitude", attitude, ATTITUDES)
    counting, total = counting or attitude, total_time(data)
    failures = count_failures(data.failed, counting, threshold=threshold, count=data.count)
    if counting.removeprefix("fuzzy_") in ATTITUDES and not counting.endswith(attitude):
        message = (
            f"the {counting} counting is inconsistent with the {attitude} attitude: the limits are neither"
        )
        warnings.warn(message, stacklevel=4)
    if isinstance(failures, Discrete):
        failures = float(failures.values[np.argmax(failures.grades)])
    # A sum of degrees may land a hair above a whole number.
    whole = math.ceil(failures - 1e-9 * max(failures, 1e-3))
    limits = MeanLifeLimits(total, whole, confidence, side, attitude, counting, all_failed(data))
    return with_reading(limits, reading_of(data))


def all_failed(data: LifeData) -> bool:
    return bool((data.failed[data.count > 0] == 1).all())
