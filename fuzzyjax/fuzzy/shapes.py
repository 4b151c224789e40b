"""Fuzzy numbers with straight sides."""

import abc
import dataclasses
import math
from collections.abc import Iterable
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy import arithmetic
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, crisp, is_fuzzy
from fuzzyjax.numerics.arrays import Array, Flag, Stored, is_traced, library_for, promoted, shown, stored
from fuzzyjax.numerics.indexing import at_positions


def between(start: Array, stop: Array, share: Array) -> Array:
    """Linear interpolation that is exact at both ends, and where they are equal or infinite."""
    infinite = jnp.isinf(start) | jnp.isinf(stop)
    near, far = jnp.where(infinite, 0, start), jnp.where(infinite, 0, stop)
    inside = jnp.where(share < 0.5, near + (far - near) * share, far - (far - near) * (1 - share))
    at_start = (share <= 0) | (jnp.isinf(start) & (share < 1))
    return jnp.where(infinite, jnp.where(at_start, start, stop), inside)


class Cornered(FuzzyNumber):
    """The base class of `Trapezoidal` and of its special cases, `Triangular` and `Interval`.

    Example:
        >>> x = fj.Triangular(1, 4, 7)
        >>> print(*x.corners)
        1.0 4.0 7.0
        >>> print(*x.trapezoid)
        1.0 4.0 4.0 7.0
    """

    straight_sided: ClassVar[bool] = True

    def __post_init__(self) -> None:
        names = [field.name for field in dataclasses.fields(self)]
        for name in names:
            object.__setattr__(self, name, stored(getattr(self, name), f"corner {name}"))
        try:
            np.broadcast_shapes(*map(np.shape, self.corners))
        except ValueError:
            raise DataError(f"corners differ in shape: {[np.shape(x) for x in self.corners]}") from None
        if is_traced(self.corners):
            return
        corners = [np.asarray(corner) for corner in self.corners]
        a, b, c, d = np.broadcast_arrays(*(np.asarray(corner) for corner in self.trapezoid))
        listed = f"{type(self).__name__}({', '.join(['{}'] * len(names))})"
        refuse_where(np.isnan([a, b, c, d]).any(0), listed + " has a NaN corner", *corners)
        refuse_where((a > b) | (b > c) | (c > d), listed + " has its corners out of order", *corners)
        infinite = (np.isinf(a) & (a != b)) | (np.isinf(d) & (c != d)) | (b == np.inf) | (c == -np.inf)
        refuse_where(infinite, listed + " may be infinite only where its core is unbounded too", *corners)

    @property
    def corners(self) -> tuple[Array, ...]:
        """The corners, in the order of the constructor's arguments."""
        return tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    @property
    @abc.abstractmethod
    def trapezoid(self) -> tuple[Array, Array, Array, Array]:
        """The four corners of the same number as a trapezoid."""

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, self.corners))

    def _knots(self) -> Array:
        return np.array([0.0, 1.0])

    def _valid(self) -> Flag:
        a, b, c, d = self.trapezoid
        return (a <= b) & (b <= c) & (c <= d)

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        a, b, c, d = self.trapezoid
        return between(a, b, alpha), between(d, c, alpha)

    def _pieces(self, levels: Array) -> Array:
        if len(levels) > 2:
            return super()._pieces(levels)
        a, b, c, d = self.trapezoid
        ends = jnp.where(
            jnp.expand_dims(self._valid(), -1), jnp.stack(jnp.broadcast_arrays(a, b, d, c), -1), jnp.nan
        )
        return ends.reshape(*self.shape, 1, 2, 2)

    def _level_reached(self, x: Array, above: Array, strict: Array) -> Array:
        a, b, c, d = self.trapezoid
        foot, top, x = jnp.where(above, -d, a), jnp.where(above, -c, b), jnp.where(above, -x, x)
        sloped = (x > foot) & (x <= top) & (top > foot)
        rise = jnp.where(sloped, x - foot, 0) / jnp.where(sloped, top - foot, 1)
        return jnp.where(jnp.where(strict, x > top, x >= top), 1, rise)

    def _keeping_corners(self, symbol: str, left: Value, right: Value) -> "Cornered | None":
        numbers = list(filter(is_fuzzy, (left, right)))
        scales = (symbol == "*" and len(numbers) == 1) or (symbol == "/" and not is_fuzzy(right))
        if not (scales or symbol in ("+", "-")) or not all(isinstance(x, Cornered) for x in numbers):
            return None
        xs, ys = as_trapezoid(left), as_trapezoid(right)
        ys = ys[::-1] if symbol == "-" else ys
        corners = [arithmetic.apply(symbol, x, y) for x, y in zip(xs, ys, strict=True)]
        if scales:
            flips = (xs if is_fuzzy(right) else ys)[0] < 0
            where = library_for(xs, ys).where
            corners = [where(flips, mirrored, x) for x, mirrored in zip(corners, corners[::-1], strict=True)]
        return narrowest_shape(numbers, *corners)

    def _summed(self, axes: tuple[int, ...]) -> "Cornered":
        xp = library_for(self.corners)
        valid = xp.broadcast_to(self._valid(), self.shape)
        return type(self)(*(xp.where(valid, corner, np.nan).sum(axes) for corner in self.corners))

    def mean(self) -> Array:
        """The expected value, which is (a + b + c + d) / 4 for the four corners of `trapezoid`.

        Returns:
            The crisp mean of each fuzzy number.
        """
        return jnp.where(self._valid(), sum(promoted(*self.trapezoid)) / 4, jnp.nan)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(shown, self.corners))})"


class Trapezoidal(Cornered):
    """A trapezoidal fuzzy number: certainly from `a` to `d`, and most plausibly from `b` to `c`.

    The membership rises linearly from 0 at `a` to 1 at `b`, and falls linearly from 1 at `c` to 0 at `d`.
    Corners may coincide. Arrays of corners broadcast, and give an array of fuzzy numbers.

    Args:
        a: The lower end of the support. It may be -inf if `b` is too.
        b: The lower end of the core.
        c: The upper end of the core.
        d: The upper end of the support. It may be inf if `c` is too.

    Raises:
        DataError: A corner is NaN, is out of order or is infinite in any other way, or the shapes of the
            corners do not broadcast.

    Example:
        >>> x = fj.Trapezoidal(1, 2, 3, 6)
        >>> print(*x.cut(0.5), x.mean())
        1.5 4.5 3.0
    """

    a: Stored
    b: Stored
    c: Stored
    d: Stored

    @property
    def trapezoid(self) -> tuple[Array, Array, Array, Array]:
        return self.a, self.b, self.c, self.d


class Triangular(Cornered):
    """A triangular fuzzy number: about `b`, and certainly from `a` to `c`.

    The membership rises linearly from 0 at `a` to 1 at `b`, and falls linearly to 0 at `c`. Corners may
    coincide. Arrays of corners broadcast, and give an array of fuzzy numbers.

    Args:
        a: The lower end of the support.
        b: The most plausible value, which is the core.
        c: The upper end of the support.

    Raises:
        DataError: A corner is not finite or is out of order, or the shapes of the corners do not broadcast.

    Example:
        >>> x = fj.Triangular(1, 4, 7)
        >>> print(*x.cut(0.5), x.mean())
        2.5 5.5 4.0
    """

    a: Stored
    b: Stored
    c: Stored

    @property
    def trapezoid(self) -> tuple[Array, Array, Array, Array]:
        return self.a, self.b, self.b, self.c


class Interval(Cornered):
    """A closed interval as a fuzzy number: the membership is 1 inside it and 0 elsewhere.

    As a failure time it is an interval censored observation. Arrays of ends broadcast, and give an array of
    intervals.

    Args:
        lower: The lower end, which may be -inf.
        upper: The upper end, which may be inf. It may equal `lower`.

    Raises:
        DataError: An end is NaN, `lower` is above `upper`, both are the same infinity, or their shapes do not
            broadcast.

    Example:
        >>> fj.Interval(2, 5) - fj.Interval(0, 1)
        Interval(1, 5)
    """

    lower: Stored
    upper: Stored

    @property
    def trapezoid(self) -> tuple[Array, Array, Array, Array]:
        return self.lower, self.lower, self.upper, self.upper


def as_trapezoid(value: Value) -> tuple[Array, Array, Array, Array]:
    """The corners of a crisp or cornered value."""
    if isinstance(value, Cornered):
        return value.trapezoid
    x = crisp(value)
    return x, x, x, x


def narrowest_shape(numbers: Iterable[FuzzyNumber], a: Array, b: Array, c: Array, d: Array) -> Cornered:
    """These corners in the class that `numbers` share, or else as a trapezoid."""
    kinds = set(map(type, numbers))
    if kinds == {Interval}:
        return Interval(a, d)
    return Triangular(a, b, d) if kinds == {Triangular} else Trapezoidal(a, b, c, d)


SHAPES: dict[str, type[Cornered]] = {
    "interval": Interval,
    "triangular": Triangular,
    "trapezoidal": Trapezoidal,
}
CORNERS = {kind: tuple(field.name for field in dataclasses.fields(kind)) for kind in SHAPES.values()}


class Cuts(FuzzyNumber):
    """A fuzzy number given by its cuts at some levels, and interpolated linearly between them.

    Args:
        levels: Two or more levels that rise from 0 to 1. Give a level twice to make a side jump there.
        lower: The lower end of the cut at each level. Further axes give an array of fuzzy numbers.
        upper: The upper ends, in the same shape as `lower`.

    Raises:
        DataError: The shapes do not match, the levels do not rise from 0 to 1, or the cuts are not nested
            intervals.

    Example:
        >>> x = fj.Cuts([0, 0.5, 1], lower=[0, 2, 3], upper=[9, 4, 3])
        >>> print(*x.cut(0.25))
        1.0 6.5
    """

    levels: Array
    lower: Array
    upper: Array
    straight_sided: ClassVar[bool] = True

    def __init__(self, levels: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self.levels = stored(levels, "levels")
        self.lower, self.upper = stored(lower, "lower"), stored(upper, "upper")
        shapes = self.levels.shape, self.lower.shape, self.upper.shape
        if len(shapes[0]) != 1 or shapes[1] != shapes[2] or shapes[1][:1] != shapes[0] or shapes[0][0] < 2:
            raise DataError(
                f"Cuts needs two levels or more, as the first axis of lower and upper; got {shapes}"
            )
        if is_traced(self.levels, self.lower, self.upper):
            return
        levels, lower, upper = np.asarray(self.levels), np.asarray(self.lower), np.asarray(self.upper)
        if levels[0] != 0 or levels[-1] != 1 or not (np.diff(levels) >= 0).all():
            raise DataError(f"levels must rise from 0 to 1, not {shown(levels)}")
        refuse_where(~(lower <= upper), "the cut [{}, {}] is not an interval", lower, upper)
        not_nested = (lower[1:] < lower[:-1]) | (upper[1:] > upper[:-1])
        refuse_where(
            not_nested, "the cut [{}, {}] does not contain the cut at the next level", lower[:-1], upper[:-1]
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lower.shape[1:]

    def _take(self, positions: Array) -> Self:
        size = math.prod(self.shape)
        xp = jnp if is_traced(positions) else np
        firsts = size * np.arange(len(self.levels)).reshape(-1, *(1,) * positions.ndim)
        within = xp.where((positions >= 0) & (positions < size), firsts + positions, self.lower.size)
        lower, upper = (at_positions(ends, ends.shape, within) for ends in (self.lower, self.upper))
        return type(self)(self.levels, lower, upper)

    def _knots(self) -> Array:
        return self.levels

    def _valid(self) -> Flag:
        levels, lower, upper = self.levels, self.lower, self.upper
        nested = ((lower[1:] >= lower[:-1]) & (upper[1:] <= upper[:-1])).all(0) & (lower[-1] <= upper[-1])
        return nested & (levels[0] == 0) & (levels[-1] == 1) & (levels[1:] >= levels[:-1]).all()

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        shape = jnp.broadcast_shapes(self.shape, alpha.shape)
        above = jnp.clip(jnp.searchsorted(self.levels, alpha), 1, len(self.levels) - 1)
        step = self.levels[above] - self.levels[above - 1]
        share = (alpha - self.levels[above - 1]) / jnp.where(step > 0, step, 1)
        element = np.broadcast_to(np.arange(np.prod(self.shape, dtype=int)).reshape(self.shape), shape)

        def side(ends: Array) -> Array:
            ends = ends.reshape(len(ends), -1)
            return between(ends[above - 1, element], ends[above, element], share)

        return side(self.lower), side(self.upper)
