"""Membership functions that need not be convex."""

from collections.abc import Callable
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import FuzzyNumber, unit_interval
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.numerics.arrays import Array, Flag, Traceable, host_floats, promoted, shown, stored


def _rising_points(points: ArrayLike, values: object, names: tuple[str, str]) -> tuple[Array, Array]:
    points, values = host_floats(points, names[0]), host_floats(values, names[1])
    if points.ndim != 1 or points.shape != values.shape or len(points) < 3:
        raise DataError(f"{names[0]} and {names[1]} must be lists of the same length, at least three")
    refuse_where(~np.isfinite(points + values), "the point ({}, {}) is not finite", points, values)
    refuse_where(np.diff(points, prepend=-np.inf) <= 0, "{} is not above the value before it", points)
    return points, values


class Profile(Traceable):
    """A fuzzy variable with a piecewise linear membership function, which may have several peaks.

    The membership is 0 outside the points. A cut may be a union of intervals, so this is not a
    `FuzzyNumber` and has no arithmetic; `hull` makes a fuzzy number of it. `possibility`, `necessity`,
    `credibility` and the two hazards accept it as it is.

    Args:
        points: Three or more finite values, in strictly increasing order.
        grades: The membership at each point, from 0 to 1. The largest must be 1.

    Raises:
        DataError: The lists differ in length, or break the rules above.

    Example:
        >>> x = fj.Profile([0, 1, 2, 3, 4], [0, 1, 0, 1, 0])
        >>> x.cut(0.5)
        [(0.5, 1.5), (2.5, 3.5)]
        >>> print(*x.hull().cut(0.5))
        0.5 3.5
        >>> print(x.membership(1.5), x.cdf(2.0), x.mean())
        0.5 0.5 2.0
    """

    points: Array
    grades: Array
    shape: ClassVar[tuple[int, ...]] = ()
    cdf = FuzzyNumber.cdf

    def __init__(self, points: ArrayLike, grades: ArrayLike) -> None:
        self.points, self.grades = _rising_points(points, grades, ("points", "grades"))
        if self.grades.min() < 0 or self.grades.max() != 1:
            raise DataError("the grades must lie in [0, 1], and the largest must be 1")

    def membership(self, x: ArrayLike) -> Array:
        """The membership function, interpolated linearly between the points.

        Args:
            x: A crisp value, or an array of them.

        Returns:
            The membership, from 0 to 1, at each value.
        """
        x, points, grades = promoted(stored(x, "x"), self.points, self.grades)
        return jnp.interp(x, points, grades, left=0, right=0)

    def _reaches(self, most: ArrayLike, least: ArrayLike, below: bool, above: bool) -> tuple[Array, Array]:
        most, least = promoted(stored(most, "x"), stored(least, "x"))
        far = jnp.array(np.inf, most.dtype)
        return self._possibility(-far, most, not below), self._possibility(least, far, not above)

    def _possibility(self, lower: Array, upper: Array, closed: Flag) -> Array:
        inner = (self.points > lower[..., None]) & (self.points < upper[..., None])
        first = jnp.where(closed | (lower < self.points[-1]), self.membership(lower), 0)
        last = jnp.where(closed | (upper > self.points[0]), self.membership(upper), 0)
        best = jnp.maximum(jnp.where(inner, self.grades, 0).max(-1), jnp.maximum(first, last))
        return jnp.where(jnp.isnan(lower) | jnp.isnan(upper), jnp.nan, best)

    def cut(self, alpha: float) -> list[tuple[float, float]]:
        """The alpha-cut: the intervals on which the membership is at least `alpha`.

        Args:
            alpha: One level from 0 to 1, which must not be traced. 0 gives the closed support.

        Returns:
            A list of pairs (lower, upper), in increasing order.

        Raises:
            DataError: The level is outside [0, 1].
        """
        alpha = float(unit_interval(alpha, "level"))
        points, grades = np.pad(self.points, 1, mode="edge"), np.pad(self.grades, 1, constant_values=-1)
        inside = grades >= alpha if alpha else grades > 0
        before = np.flatnonzero(np.diff(inside))
        rise = np.diff(grades)[before]
        ends = points[before] + np.diff(points)[before] * (alpha - grades[before]) / rise
        return [(lower, upper) for lower, upper in ends.reshape(-1, 2).tolist()]

    def hull(self) -> Cuts:
        """The convex hull: the narrowest fuzzy number whose cuts contain those of this variable.

        Returns:
            A `Cuts` with the same `cdf` and the same mean.
        """
        sides = [(self.points[::step], self.grades[::step]) for step in (1, -1)]
        levels = np.unique([np.append(0, np.maximum.accumulate(grades)) for _, grades in sides])

        def ends(points: Array, grades: Array) -> Array:
            best = np.maximum.accumulate(grades)
            # A side jumps where it passes a lower peak, so each level has a first and a last end.
            both = np.searchsorted(best, levels, "left"), np.searchsorted(best, levels, "right")
            first = np.stack(both, 1).ravel()[1:-1]
            before = np.maximum(first - 1, 0)
            rise = np.where(first > 0, grades[first] - grades[before], 1)
            share = (grades[first] - np.repeat(levels, 2)[1:-1]) / rise
            return points[first] - (points[first] - points[before]) * share

        lower, upper = (ends(*side) for side in sides)
        return Cuts(np.repeat(levels, 2)[1:-1], np.maximum.accumulate(lower), np.minimum.accumulate(upper))

    def mean(self) -> Array:
        """The expected value, which is the mean of the credibility distribution.

        Returns:
            A crisp number.
        """
        return self.hull().mean()

    def __repr__(self) -> str:
        return f"Profile({shown(self.points)}, {shown(self.grades)})"


def degradation_lifetime(time: ArrayLike, quality: ArrayLike | Callable[[ArrayLike], ArrayLike]) -> Profile:
    """The fuzzy lifetime of a unit whose quality degrades gradually, with no sharp moment of failure.

    The end of life is most plausible where the quality q changes fastest (Viertl)::

        membership(t) = |q'(t)| / max |q'|

    The derivative is taken by finite differences, so smooth noisy readings first.

    Args:
        time: Three or more times, in strictly increasing order.
        quality: The reading at each time, or a function that gives the readings from `time`.

    Returns:
        A `Profile` in the unit of `time`. Its `hull()` is a fuzzy number.

    Raises:
        DataError: The times do not increase, a value is not finite, the lengths differ, or the quality is
            constant.

    Example:
        >>> life = fj.degradation_lifetime([0, 1, 2, 3, 4], [10, 9, 6, 3, 2])  # made-up readings
        >>> life.cut(1.0), np.round(life.cut(0.5), 2).tolist()
        ([(2.0, 2.0)], [[0.75, 3.25]])
    """
    time, quality = _rising_points(time, quality(time) if callable(quality) else quality, ("time", "quality"))
    if np.ptp(quality) == 0:
        raise DataError("the quality never changes, so no lifetime can be derived from it")
    rate = np.abs(np.gradient(quality, time, edge_order=2))
    return Profile(time, rate / rate.max())
