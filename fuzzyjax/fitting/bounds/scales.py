"""The unbounded scales on which confidence intervals are found, and the sides of an interval."""

import math
import statistics
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from fuzzyjax.distributions.parameters import Parameter
from fuzzyjax.errors import require_choice, require_fraction
from fuzzyjax.numerics.arrays import Array, Real

SIDES = ["both", "lower", "upper"]


class Scale(NamedTuple):
    """An increasing map from a quantity's range, `least` to `most`, to the real line, and its inverse."""

    least: float
    most: float
    linked: Callable[[Real, ModuleType], Array]
    back: Callable[[Real], Real]
    stretch: Callable[[float], float]  # the derivative of `back`, given the quantity itself

    def natural(self, linked: Real) -> Real:
        with np.errstate(over="ignore"):
            return self.back(linked)


PLAIN = Scale(-np.inf, np.inf, lambda x, xp: xp.asarray(x), lambda y: y, lambda x: 1.0)
POSITIVE = Scale(0.0, np.inf, lambda x, xp: xp.log(x), np.exp, lambda x: x)
SHARE = Scale(
    0.0, 1.0, lambda x, xp: xp.log(x) - xp.log1p(-x), lambda y: 1 / (1 + np.exp(-y)), lambda x: x * (1 - x)
)
RELIABILITY = Scale(
    0.0,
    1.0,
    lambda x, xp: -xp.log(-xp.log(x)),
    lambda y: np.exp(-np.exp(-y)),
    lambda x: -x * math.log(x) if x > 0 else 0.0,
)
FAILURE = Scale(
    0.0,
    1.0,
    lambda x, xp: xp.log(-xp.log1p(-x)),
    lambda y: -np.expm1(-np.exp(y)),
    lambda x: -(1 - x) * math.log1p(-x) if x < 1 else 0.0,
)


def scale_of(declared: Parameter) -> Scale:
    return {"real": PLAIN, "unit": SHARE}.get(declared.domain, POSITIVE)


def scale_holding(values: Array, grows_with_life: bool) -> Scale:
    """The narrowest scale for a quantity that takes these values across all the parameters' range."""
    values = np.asarray(values)
    if (values < 0).any():
        return PLAIN
    if (values > 1).any():
        return POSITIVE
    return RELIABILITY if grows_with_life else FAILURE


def checked_side(side: str) -> str:
    """The word "two-sided" is another spelling of "both"."""
    side = "both" if side == "two-sided" else side
    require_choice("side", side, SIDES)
    return side


def tail_shares(confidence: float, side: str) -> tuple[float, float]:
    """The quantiles at which an interval ends. Those of an open end are 0 and 1."""
    require_fraction("confidence", confidence)
    if checked_side(side) == "both":
        return (1 - confidence) / 2, (1 + confidence) / 2
    return (1 - confidence, 1.0) if side == "lower" else (0.0, confidence)


def normal_score(share: float) -> float:
    return statistics.NormalDist().inv_cdf(share) if 0 < share < 1 else math.copysign(np.inf, share - 0.5)
