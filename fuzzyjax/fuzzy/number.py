"""The base class of fuzzy numbers, whose methods all follow from the cuts."""

import abc
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, Self, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy import arithmetic, moments
from fuzzyjax.fuzzy.arithmetic import Ends
from fuzzyjax.numerics.arrays import (
    Array,
    Flag,
    Real,
    Shape,
    Traceable,
    is_traced,
    promoted,
    shown,
    stored,
    with_usual_promotion,
)
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.compiled import jit, jit_with
from fuzzyjax.numerics.indexing import Index, at_positions, positions_of
from fuzzyjax.numerics.pytrees import per_instance
from fuzzyjax.numerics.roots import bisect, implicit_root

if TYPE_CHECKING:
    from typing_extensions import TypeIs

# Levels for numbers with curved sides, dense at both ends, where the sides can be steep.
_GRADED = 1 / (1 + np.exp(-np.pi / 2 * np.sinh(np.linspace(-3.7, 2.7, 255))))
CURVED_KNOTS = np.concatenate([[0.0], _GRADED, [1.0]])
MAX_EXACT_MAGNITUDES = 80  # numbers in one array, whose kinks then outnumber the curved knots


def is_fuzzy(value: object) -> "TypeIs[FuzzyNumber]":
    return isinstance(value, FuzzyNumber)


def unit_interval(value: ArrayLike, name: str) -> Array:
    """A level or a probability: checked when concrete, NaN when traced and outside [0, 1]."""
    value = stored(value, name)
    if is_traced(value):
        return jnp.where((value >= 0) & (value <= 1), value, jnp.nan)
    host = np.asarray(value)
    refuse_where(~((host >= 0) & (host <= 1)), name + " {} is outside [0, 1]", host)
    return value


class FuzzyNumber(Traceable):
    """The base class of all fuzzy numbers, each of which is a family of nested intervals.

    The interval [L(alpha), U(alpha)] is the cut at the level alpha, from 0 to 1. The cut at 0 is the closed
    support, and the cut at 1 is the core. Make a fuzzy number with `Triangular`, `Trapezoidal`, `Interval`,
    `Cuts`, `Discrete` or `Induced`. The definitions of the methods are those of credibility theory
    (Thesis, chapter 2).

    The operators `+`, `-`, `*`, `/`, `**` and `@`, and `abs`, apply interval arithmetic at each level. Each
    operand varies separately, so `x * x` is wider than `x ** 2` where x can be negative. A divisor that
    contains 0 raises a `DataError`, and so does a power that is undefined somewhere on the support. For any
    other function use `extend`.

    An instance may be an array of fuzzy numbers. It then has a `len`, it is indexed as in NumPy, and the
    arguments of its methods broadcast against it. Under `jax.jit`, `vmap` and `grad`, invalid traced input
    gives NaN instead of an error.

    Example:
        >>> x = fj.Triangular(1, 4, 7)
        >>> print(*x.cut(0.5))
        2.5 5.5
        >>> print(x.membership(2.5), x.cdf(2.5), x.ppf(0.25))
        0.5 0.25 2.5
        >>> print(f"{x.mean():.3f} {x.var():.3f} {x.entropy():.3f}")
        4.000 1.500 3.000
        >>> x.sample(jax.random.key(0), 5).shape
        (5,)
        >>> 2 * x + 1
        Triangular(3, 9, 15)
        >>> loads = fj.Triangular([1, 2], [2, 3], [4, 5])
        >>> loads.shape, loads[0], loads.sum()
        ((2,), Triangular(1, 2, 4), Triangular(3, 5, 9))
    """

    straight_sided: ClassVar[bool] = False
    __array_ufunc__ = None  # NumPy then leaves `array * number` to the number

    @abc.abstractmethod
    def _cut(self, alpha: Array) -> tuple[Array, Array]: ...

    @property
    def shape(self) -> Shape:
        """The shape of the array of fuzzy numbers, which is () for a single one."""
        return jax.eval_shape(lambda number: number.cut(1.0)[0], self).shape

    def _knots(self) -> Array:
        """Levels between which both sides are straight, or as good as straight."""
        return CURVED_KNOTS

    def _valid(self) -> Flag:
        """False where traced input would have been refused had it been concrete."""
        return True

    def cut(self, alpha: ArrayLike) -> tuple[Array, Array]:
        """The alpha-cut: the interval of the values whose membership is at least `alpha`.

        Args:
            alpha: A level from 0 to 1, or an array of levels. 0 gives the closed support, and 1 the core.

        Returns:
            The lower and the upper end, each with the broadcast shape of `alpha` and the number.

        Raises:
            DataError: A level is outside [0, 1].
        """
        return _cut(*promoted(self, unit_interval(alpha, "level")))

    def membership(self, x: ArrayLike) -> Array:
        """The membership function: the highest level whose cut contains `x`.

        Args:
            x: A crisp value, or an array of them.

        Returns:
            The membership, from 0 to 1, at each value.
        """
        return jnp.minimum(*self._reaches(x, x, False, False))

    def cdf(self, x: ArrayLike) -> Array:
        """The credibility distribution function: the credibility that the variable is at most `x`.

        It is the mean of the possibility and the necessity of that event::

            Cr{X <= x} = (Pos{X <= x} + 1 - Pos{X > x}) / 2

        Args:
            x: A crisp value, or an array of them.

        Returns:
            The credibility, from 0 to 1, at each value.
        """
        at_most, above = self._reaches(x, x, False, True)
        return (at_most + 1 - above) / 2

    def ppf(self, q: ArrayLike) -> Array:
        """The quantile function, which is the inverse of `cdf`.

        It is L(2q) for q up to 1/2 and U(2 - 2q) above that, where L and U are the ends of the cuts.

        Args:
            q: A credibility from 0 to 1, or an array of them.

        Returns:
            The quantile at each `q`.

        Raises:
            DataError: A value of `q` is outside [0, 1].
        """
        q = unit_interval(q, "probability")
        lower, upper = self.cut(jnp.where(q <= 0.5, 2 * q, 2 - 2 * q))
        return jnp.where(q <= 0.5, lower, upper)

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        """Draw random values from the credibility distribution, by inverse transform sampling.

        For a trapezoid, half of the draws are uniform on [a, b] and half on [c, d], so none is in between.

        Args:
            key: A JAX random key, such as `jax.random.key(0)`.
            shape: The number of draws, or their shape. The default is one draw.

        Returns:
            Crisp values, in an array of the shape `shape + self.shape`.
        """
        return self.ppf(open_uniform(key, shape, self.shape, self))

    def mean(self) -> Array:
        """The expected value: the midpoint of the cuts, averaged over the levels.

        It is the mean of the credibility distribution. Like `var` and `entropy`, it is exact for straight
        sides, and is found by adaptive quadrature for curved ones.

        Returns:
            The crisp mean of each fuzzy number. An array is not averaged over its elements.
        """
        if self.straight_sided:
            return moments.straight_mean(*self._polygon())
        return self._curved_moment(moments.MEAN)

    def var(self) -> Array:
        """The variance: the expected value of the fuzzy number (X - mean)^2.

        It is (c - a)^2 / 24 for a symmetric triangle. It is not the variance of the draws from `sample`.

        Returns:
            The crisp variance of each fuzzy number.
        """
        if self.straight_sided:
            return moments.straight_variance(*self._polygon())
        return self._curved_moment(moments.VARIANCE, self.mean())

    def entropy(self) -> Array:
        """The credibility entropy, which measures how vague the number is.

        It is the integral over x of S(membership(x) / 2), where::

            S(p) = -p ln p - (1 - p) ln(1 - p)

        Returns:
            The entropy of each fuzzy number, in the unit of its values. It is (c - a) / 2 for a triangle.
        """
        if self.straight_sided:
            return moments.straight_entropy(*self._polygon())
        return self._curved_moment(moments.ENTROPY)

    def _curved_moment(self, moment: int, centre: Real = 0.0) -> Array:
        number, which, centre = promoted(self, moment, centre)
        return _curved_moment(number, which, jnp.broadcast_to(centre, self.shape))

    def _reaches(self, most: ArrayLike, least: ArrayLike, below: Flag, above: Flag) -> tuple[Array, Array]:
        """The possibilities of being at most `most` and at least `least`, or strictly `below` and `above`."""
        return _reaches(*promoted(self, stored(most, "x"), stored(least, "x")), below, above)

    def _possibility(self, lower: Array, upper: Array, closed: Flag) -> Array:
        """The greatest membership from `lower` to `upper`, with or without those ends."""
        return jnp.minimum(*self._reaches(upper, lower, closed ^ True, closed ^ True))

    def _level_reached(self, x: Array, above: Array, strict: Array) -> Array:
        @jax.jit  # traced once, for the search and for its derivatives
        def margin(alpha: Array, number: FuzzyNumber, x: Array, above: Array) -> Array:
            lower, upper = number._cut(alpha)
            return jnp.where(above, upper - x, x - lower)

        def holds(alpha: Array) -> Array:
            left = margin(jnp.minimum(alpha, 1), *jax.lax.stop_gradient((self, x)), above)
            return jnp.where(strict, left > 0, left >= 0)

        # From 0 to 2, so that the first step tries the core.
        zero = jnp.zeros(jnp.broadcast_shapes(self.shape, x.shape), x.dtype)
        low, _ = bisect(holds, zero, zero + 2, jnp.finfo(x.dtype).nmant + 1)
        whole = low >= 1
        inside = (low > 0) & ~whole
        level = implicit_root(margin, jnp.where(inside, low, 0.5), inside, self, x, above)
        return jnp.where(whole, 1, jnp.where(inside, level, 0))

    def _polygon(self) -> tuple[Array, Array]:
        (number,) = promoted(self)
        levels = jnp.asarray(number._knots(), jnp.result_type(float, *jax.tree.leaves(number)))
        return levels, jax.jit(type(self)._pieces)(number, levels)

    def _pieces(self, levels: Array) -> Array:
        """Straight sides between consecutive levels, with axes (..., piece, side, end).

        A curved side is replaced by the line through its two Gauss points, which keeps integrals
        over the levels right to fourth order.
        """
        starts, stops = levels[:-1], levels[1:]
        at: Array
        if self.straight_sided:
            # Just above a level, since a side may jump there.
            offset = jnp.finfo(levels.dtype).eps
            at = jnp.stack([jnp.minimum(starts * (1 + offset), stops), stops], -1)
        else:
            at = starts[:, None] + (stops - starts)[:, None] * moments.GAUSS.astype(levels.dtype)
        ones = (1,) * len(self.shape)
        ends = jnp.moveaxis(jnp.stack(_cut(self, at.reshape(at.shape + ones)), 1), (0, 1, 2), (-3, -2, -1))
        if self.straight_sided:
            return ends
        middle = ends.mean(-1, keepdims=True)
        line = jnp.where(jnp.isfinite(middle), middle + 3**0.5 * (ends - middle), middle)
        least, most = (end[..., None, None, None] for end in self._cut(levels[0]))
        return jnp.where((line < least) | (line > most), ends, line)

    def _keeping_corners(self, symbol: str, left: "Value", right: "Value") -> "FuzzyNumber | None":
        """The result of arithmetic in a simpler form than `Combined`, if this kind of number has one."""
        return None

    @with_usual_promotion
    def _combined(self, symbol: str, left: "ValueLike", right: "ValueLike") -> "FuzzyNumber":
        x, y = value_of(left, "an operand"), value_of(right, "an operand")
        if symbol in arithmetic.UNDEFINED:
            _refuse_undefined(symbol, x, y)
        return self._keeping_corners(symbol, x, y) or Combined(symbol, x, y)

    def __add__(self, other: "ValueLike") -> "FuzzyNumber":
        return self._combined("+", self, other)

    def __sub__(self, other: "ValueLike") -> "FuzzyNumber":
        return self._combined("-", self, other)

    def __mul__(self, other: "ValueLike") -> "FuzzyNumber":
        return self._combined("*", self, other)

    def __truediv__(self, other: "ValueLike") -> "FuzzyNumber":
        return self._combined("/", self, other)

    def __pow__(self, other: "ValueLike") -> "FuzzyNumber":
        return self._combined("**", self, other)

    def __rsub__(self, other: "ValueLike") -> "FuzzyNumber":
        return self._combined("-", other, self)

    def __rtruediv__(self, other: "ValueLike") -> "FuzzyNumber":
        return self._combined("/", other, self)

    def __rpow__(self, other: "ValueLike") -> "FuzzyNumber":
        return self._combined("**", other, self)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "FuzzyNumber":
        return self * -1.0

    def __abs__(self) -> "FuzzyNumber":
        return Magnitude(self)

    def _take(self, positions: Array) -> Self:
        """The numbers at these flat positions, for a class whose fields all broadcast to its shape."""
        return jax.tree.map(
            lambda field: taken(field, self.shape, positions),
            self,
            is_leaf=lambda field: field is not self and is_fuzzy(field),
        )

    @with_usual_promotion
    def __getitem__(self, index: Index) -> Self:
        """Part of an array of fuzzy numbers, by NumPy's rules."""
        if not self.shape:
            raise IndexError("a single fuzzy number cannot be indexed; `cut` gives its ends")
        return self._take(positions_of(self.shape, index))

    def __iter__(self) -> Iterator[Self]:
        if not self.shape:
            raise TypeError("cannot iterate over a single fuzzy number; `cut` gives its ends")
        return (self[row] for row in range(self.shape[0]))

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a single fuzzy number has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True  # or Python would ask for its length

    def sum(self, axis: int | tuple[int, ...] | None = None) -> "FuzzyNumber":
        """Add up the elements of an array of fuzzy numbers, exactly.

        Args:
            axis: The axis or the axes to sum over. The default is all of them.

        Returns:
            A fuzzy number, or an array of them with the remaining axes.

        Raises:
            DataError: The array has no such axis.
        """
        try:
            axes = normalize_axis_tuple(range(len(self.shape)) if axis is None else axis, len(self.shape))
        except (ValueError, TypeError):
            raise DataError(f"cannot sum along the axis {axis!r} of the shape {self.shape}") from None
        return self._summed(axes) if axes else self

    def _summed(self, axes: tuple[int, ...]) -> "FuzzyNumber":
        positions = np.moveaxis(
            np.arange(math.prod(self.shape)).reshape(self.shape), axes, range(-len(axes), 0)
        )
        kept = positions.shape[: -len(axes)]
        return Sum(self._take(positions.reshape(*kept, math.prod(self.shape[i] for i in axes))))

    @with_usual_promotion
    def _matrix_product(self, left: "ValueLike", right: "ValueLike") -> "FuzzyNumber":
        """Each element has each operand's numbers once, so its cuts are exact."""
        x, y = value_of(left, "an operand"), value_of(right, "an operand")
        if not x.shape or not y.shape or x.shape[-1] != y.shape[-min(len(y.shape), 2)]:
            raise DataError(f"cannot take the matrix product of the shapes {x.shape} and {y.shape}")
        if len(y.shape) == 1:
            return self._combined("*", x, y).sum(-1)
        return self._combined("*", x[..., None], y if len(x.shape) == 1 else y[..., None, :, :]).sum(-2)

    def __matmul__(self, other: "ValueLike") -> "FuzzyNumber":
        return self._matrix_product(self, other)

    def __rmatmul__(self, other: "ValueLike") -> "FuzzyNumber":
        return self._matrix_product(other, self)

    def __repr__(self) -> str:
        if is_traced(self):
            return f"{type(self).__name__}(traced)"
        support, core = (", ".join(map(shown, self.cut(level))) for level in (0.0, 1.0))
        return f"FuzzyNumber(support=[{support}], core=[{core}])"


Value = FuzzyNumber | Array  # what a parameter or a time is kept as
ValueLike = FuzzyNumber | ArrayLike  # what a user may give for one


class Code(np.float64):
    """The number that stands for a level of a category. It is shown as its `label`."""

    label: str

    def __new__(cls, number: float, label: str = "") -> "Code":
        code = super().__new__(cls, number)
        code.label = label
        return code

    def __reduce__(self) -> tuple[type, tuple[float, str]]:
        return Code, (float(self), self.label)


def value_of(given: object, name: str) -> Value:
    if isinstance(given, Code):
        return cast(Array, given)
    return given if is_fuzzy(given) else stored(given, name)


def crisp(value: Value) -> Array:
    """A value that is known to be crisp, for the type checker's sake."""
    assert not is_fuzzy(value)
    return value


def taken(value: Value, shape: Shape, positions: Array) -> Value:
    """The elements at flat `positions` of a value that broadcasts to `shape`."""
    if not is_fuzzy(value):
        return at_positions(value, shape, positions)
    if not value.shape:
        return value
    own = np.arange(math.prod(value.shape)).reshape(value.shape)
    return value._take(at_positions(own, shape, positions))


def _ends(value: Value, alpha: Array) -> Ends:
    return value._cut(alpha) if is_fuzzy(value) else (value, value)


def support_of(value: Value) -> Ends:
    """The least and the greatest that a crisp or fuzzy value can be."""
    return value.cut(0.0) if is_fuzzy(value) else (value, value)


def _refuse_undefined(symbol: str, left: Value, right: Value) -> None:
    divisor_only = symbol == "/"
    supports = support_of(right if divisor_only else left), support_of(right)
    if not is_traced(supports):
        x, y = jax.device_get(supports)
        with np.errstate(invalid="ignore"):
            undefined = ~np.asarray(arithmetic.is_defined(symbol, x, y))
        refuse_where(undefined, arithmetic.UNDEFINED[symbol], *x, *y)


class Combined(FuzzyNumber):
    """`left` and `right` under one of + - * / **. Each cut is computed when it is asked for."""

    symbol: str = eqx.field(static=True)
    left: Value
    right: Value

    @property
    def shape(self) -> Shape:
        return np.broadcast_shapes(self.left.shape, self.right.shape)

    def _valid(self) -> Flag:
        valid: Flag = True
        if self.symbol in arithmetic.UNDEFINED:
            valid = arithmetic.is_defined(self.symbol, support_of(self.left), support_of(self.right))
        for operand in filter(is_fuzzy, (self.left, self.right)):
            valid = valid & operand._valid()
        return valid

    def _cut(self, alpha: Array) -> Ends:
        return arithmetic.ends_of(self.symbol, _ends(self.left, alpha), _ends(self.right, alpha))


class Sum(FuzzyNumber):
    """The sum of an array of fuzzy numbers along its last axis."""

    terms: FuzzyNumber

    @property
    def shape(self) -> Shape:
        return self.terms.shape[:-1]

    @per_instance
    def straight_sided(self) -> bool:
        return self.terms.straight_sided

    def _knots(self) -> Array:
        return self.terms._knots()

    def _valid(self) -> Flag:
        return jnp.broadcast_to(self.terms._valid(), self.terms.shape).all(-1)

    def _take(self, positions: Array) -> Self:
        count = self.terms.shape[-1]
        return type(self)(self.terms._take(positions[..., None] * count + np.arange(count)))

    def _cut(self, alpha: Array) -> Ends:
        lower, upper = jnp.broadcast_arrays(*self.terms._cut(alpha[..., None]))
        return lower.sum(-1), upper.sum(-1)


class Magnitude(FuzzyNumber):
    """The absolute value of a fuzzy number."""

    number: FuzzyNumber

    @property
    def shape(self) -> Shape:
        return self.number.shape

    def _valid(self) -> Flag:
        return self.number._valid()

    def _knots(self) -> Array:
        """Straight sides bend only where an end, or the middle of the cut, passes 0."""
        if not self.straight_sided:
            return CURVED_KNOTS
        levels, ends = self.number._polygon()
        lines = jnp.concatenate([ends, ends.sum(-2, keepdims=True)], -2)
        start, stop = lines[..., 0], lines[..., 1]
        crosses = start * stop < 0
        share = jnp.where(crosses, start, 0) / jnp.where(crosses, start - stop, 1)
        kinks = levels[:-1, None] + jnp.diff(levels)[:, None] * share
        return jnp.sort(jnp.append(levels, kinks))

    @per_instance
    def straight_sided(self) -> bool:
        return self.number.straight_sided and math.prod(self.shape) <= MAX_EXACT_MAGNITUDES

    def _cut(self, alpha: Array) -> Ends:
        return arithmetic.magnitudes(self.number._cut(alpha))


@jit_with(kept=True)
def _cut(number: FuzzyNumber, alpha: Array) -> tuple[Array, Array]:
    valid = number._valid() & ~jnp.isnan(alpha)
    lower, upper = jnp.broadcast_arrays(*number._cut(alpha))
    return jnp.where(valid, lower, jnp.nan), jnp.where(valid, upper, jnp.nan)


@jit_with(kept=True)
def _curved_moment(number: FuzzyNumber, moment: Array, centre: Array) -> Array:
    """Each number of an array gets its own levels."""
    if not number.shape:
        return moments.curved_moment(_cut, number, moment, centre)

    def one(row: tuple[Array, Array]) -> Array:
        position, own_centre = row
        return moments.curved_moment(_cut, number._take(position), moment, own_centre)

    rows = jnp.arange(centre.size), centre.ravel()
    return map_chunks(jax.vmap(one), rows, chunk_size(16)).reshape(number.shape)


@jit
def _reaches(
    number: FuzzyNumber, most: Array, least: Array, below: Array, above: Array
) -> tuple[Array, Array]:
    """Both possibilities come from one search, since a cut can be costly to compile."""
    shape = jnp.broadcast_shapes(number.shape, most.shape, least.shape)

    def paired(first: Flag, second: Flag) -> Array:
        return jnp.stack([jnp.broadcast_to(first, shape), jnp.broadcast_to(second, shape)])

    x = paired(most, least)
    levels = number._level_reached(x, paired(False, True), paired(below, above))
    found = jnp.where(number._valid() & ~jnp.isnan(x), levels, jnp.nan)
    return found[0], found[1]


def open_uniform(key: Array, shape: int | tuple[int, ...], batch: tuple[int, ...], like: object) -> Array:
    """Uniform draws that are never 0, in the dtype that `like` computes in."""
    dtype = jax.tree.leaves(promoted(like, 0.0))[0].dtype
    shape = tuple(np.atleast_1d(shape).astype(int).tolist())
    return jax.random.uniform(key, shape + batch, dtype, minval=jnp.finfo(dtype).eps / 4)
