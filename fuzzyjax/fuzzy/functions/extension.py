"""The extension principle: a function of fuzzy numbers."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.errors import DataError, refuse_options, require_choice
from fuzzyjax.fuzzy.functions.checks import checked_directions, require_as_stated
from fuzzyjax.fuzzy.functions.cut_boxes import (
    BASE_LEVELS,
    POINTS_PER_SEARCH,
    Box,
    CutBox,
    Operands,
    SharedLevelBox,
    at_known_ends,
    nested_ends,
)
from fuzzyjax.fuzzy.functions.programs import (
    ELEMENT_BY_ELEMENT,
    Function,
    TracedFunction,
    function_of_numbers,
    mixes_elements,
)
from fuzzyjax.fuzzy.functions.whole_arrays import OfWholeArrays
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, ValueLike, is_fuzzy, taken
from fuzzyjax.fuzzy.shapes import between
from fuzzyjax.numerics.arrays import (
    Array,
    Flag,
    is_traced,
    is_under_jit,
    promoted,
    stored,
    with_usual_promotion,
)
from fuzzyjax.numerics.box import MAX_CORNER_DIMENSIONS, box_argmin
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.envelope import value_at_extreme

Row = Operands | Array


class Extended(FuzzyNumber):
    """`function` of fuzzy and crisp operands. Each cut is computed when it is asked for.

    `searched` says for each fuzzy operand whether an extreme may lie inside its cut. A `gentle`
    function has at most two turning points, so a short search is enough.
    """

    function: Function
    operands: tuple[Value, ...]
    searched: tuple[bool, ...] = eqx.field(static=True)
    gentle: bool = eqx.field(static=True, default=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(operand.shape for operand in self.operands))

    def _valid(self) -> Flag:
        valid: Flag = True
        for operand in filter(is_fuzzy, self.operands):
            valid = valid & operand._valid()
        return valid

    def _take(self, positions: Array) -> Self:
        operands = tuple(taken(operand, self.shape, positions) for operand in self.operands)
        return dataclasses.replace(self, operands=operands)

    def _rows(self, levels: Array) -> Row:
        """What a box needs that changes with the level."""
        return [x._cut(levels) if is_fuzzy(x) else x for x in self.operands]

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        effort = {"budget": 9 ** min(sum(self.searched), 3), "starts": 2, "steps": 40} if self.gentle else {}

        def end(row: Row, sign: Array) -> Array:
            box = CutBox(self.function, list(row))
            detached = jax.lax.stop_gradient(box)
            point = box_argmin(lambda point: sign * detached(point), self.searched, alpha.dtype, **effort)
            return value_at_extreme(box, point, sign, self.searched)

        def ends(row: Row) -> Array:
            return jax.vmap(end, (None, 0))(row, jnp.array([1, -1], alpha.dtype))

        shape = jnp.broadcast_shapes(self.shape, alpha.shape)
        rows = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel(), self._rows(alpha))
        size = 64 if any(self.searched) and not self.gentle else 1024
        found = map_chunks(jax.vmap(ends), rows, chunk_size(size))
        return found[:, 0].reshape(shape), found[:, 1].reshape(shape)


class Searched(Extended):
    """The extension of a user's function, which may have poles and any number of local extremes."""

    function: TracedFunction
    directions: tuple[int, ...] = eqx.field(
        static=True, default=()
    )  # of each operand; 0 where it is not known

    def _signed_box(self, row: Row, sign: Array) -> Box:
        return CutBox(self.function, at_known_ends(list(row), self.directions, sign))

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        shape = jnp.broadcast_shapes(self.shape, alpha.shape)
        own = shape[len(shape) - len(self.shape) :]
        asked = jnp.broadcast_to(alpha, shape).reshape(-1, *own)
        base = jnp.broadcast_to(BASE_LEVELS.astype(alpha.dtype), (*own, len(BASE_LEVELS)))
        levels = jnp.concatenate([jnp.moveaxis(base, -1, 0), asked])

        def by_number(x: Array) -> Array:
            return jnp.broadcast_to(x, levels.shape).reshape(len(levels), math.prod(own)).T

        batch = self.function.program.batch
        together = min(max(batch // (len(BASE_LEVELS) * POINTS_PER_SEARCH), 1), chunk_size(4))

        def ends(one: tuple[Row, Array]) -> Array:
            signs = jnp.array([1, -1], alpha.dtype)
            return jax.vmap(
                lambda sign: nested_ends(
                    lambda row: self._signed_box(row, sign), *one, sign, batch // together
                )
            )(signs)

        numbers = jax.tree.map(by_number, (self._rows(levels), levels))
        found = map_chunks(jax.vmap(ends), numbers, together)
        return found[:, 0].T.reshape(shape), found[:, 1].T.reshape(shape)


class ProductSearched(Searched):
    """The extension under the product t-norm, where the level is alpha = prod(alpha_i)."""

    def _rows(self, levels: Array) -> Array:
        return levels

    def _signed_box(self, row: Row, sign: Array) -> Box:
        return SharedLevelBox(self.function, self.operands, jnp.asarray(row))


class Monotone(Extended):
    """The extension of a user's function that is monotone, in a known direction, in each fuzzy operand."""

    function: TracedFunction
    directions: tuple[int, ...] = eqx.field(static=True, default=())

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        shape = jnp.broadcast_shapes(self.shape, alpha.shape)
        rows = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel(), self._rows(alpha))
        each: Function = jax.vmap(self.function)
        lower, upper = (
            each(*at_known_ends(list(rows), self.directions, sign)).reshape(shape) for sign in (1, -1)
        )
        return lower, upper


def _inner_values(operand: Value, shares: Array) -> Array:
    """Values at these fractions of the way across the cut at level 1/2."""
    return between(*operand._cut(jnp.full((), 0.5, shares.dtype)), shares) if is_fuzzy(operand) else operand


@jit
def _probes(operands: tuple[Value, ...]) -> list[Array]:
    """An ordinary array for each operand, whose elements differ even where its numbers are alike."""
    generator, dtype = np.random.default_rng(0), jax.tree.leaves(operands)[0].dtype
    return [_inner_values(x, jnp.asarray(generator.random(x.shape), dtype)) for x in operands]


def _element_by_element(
    f: Function, operands: tuple[Value, ...], directions: tuple[int, ...], tnorm: str
) -> Searched | Monotone:
    count = sum(is_fuzzy(x) and not known for x, known in zip(operands, directions, strict=True))
    most = MAX_CORNER_DIMENSIONS if tnorm == "min" else (MAX_CORNER_DIMENSIONS + 1) // 2
    if count > most:
        raise DataError(
            f"extend takes from 1 to {most} fuzzy numbers with this t-norm, not {count}; "
            "for more, give whole=True or say in which the function is `monotone`"
        )
    if tnorm == "product" and any(x.shape for x in operands):
        raise DataError("the product t-norm takes single numbers; use jax.vmap for arrays of them")
    function = function_of_numbers(f, len(operands), jax.tree.leaves(promoted(operands))[0].dtype)
    kind: type[Searched | Monotone] = (
        ProductSearched if tnorm == "product" else Searched if count else Monotone
    )
    number = kind(function, operands, (True,) * sum(map(is_fuzzy, operands)), directions=directions)
    if math.prod(number.shape) > 1 and mixes_elements(function, _probes(*promoted(operands))):
        warnings.warn(ELEMENT_BY_ELEMENT + ", but this function would combine the elements", stacklevel=4)
    return number


@with_usual_promotion
def extend(
    f: Function,
    *numbers: ValueLike,
    tnorm: str = "min",
    whole: bool = False,
    monotone: Sequence[int | None] | int | None = None,
) -> FuzzyNumber:
    """Apply a function to fuzzy numbers by the extension principle, giving the fuzzy number f(X1, ..., Xn).

    The cut of the result at a level is the range of `f` over the box of the arguments' cuts at that level.
    The box is searched, so `f` need not be monotone, though a very narrow spike can be missed. A cut that
    contains a pole is unbounded.

    Args:
        f: A function written with `jax.numpy`. It needs derivatives only if you differentiate the result.
        *numbers: The arguments of `f`: fuzzy or crisp numbers, or arrays of them. At least one must be
            fuzzy. Up to 12 fuzzy arguments can be searched, or up to 1,000 fuzzy elements with `whole`.
        tnorm: How the arguments' memberships combine. "min" takes the least, which gives the cuts described
            above. "product" multiplies them. It takes up to 6 fuzzy arguments and no arrays, and neither
            `whole` nor `monotone`.
        whole: Give `f` whole arrays, and let it return an array of up to 10,000 elements. Otherwise the
            arrays broadcast and `f` sees one element of each at a time, with a warning if it would have
            combined them as `jnp.sum` does.
        monotone: For each argument, +1 if every output rises with each of its elements, -1 if every output
            falls, or None if that is not known. Only the last kind is searched. A single value stands for
            all arguments. The claim is tested at sample points, except under `jit`, `vmap` and `grad`.

    Returns:
        A fuzzy number, or an array of them. Each cut is computed when it is asked for.

    Raises:
        DataError: No argument is fuzzy, or too many are. JAX cannot trace `f`, or `f` is NaN somewhere on
            the support, or it is not monotone as stated.

    Example:
        The greatest value of x (1 - x) lies inside the cut, at x = 0.5.

        >>> y = fj.extend(lambda x: x * (1 - x), fj.Triangular(0, 0.3, 1))
        >>> [round(float(end), 4) for end in y.cut(0.5)]
        [0.1275, 0.25]
    """
    require_choice("t-norm", tnorm, ["min", "product"])
    operands = tuple(x if is_fuzzy(x) else stored(x, "an argument of extend") for x in numbers)
    if not any(map(is_fuzzy, operands)):
        raise DataError("extend takes a function and then its arguments, of which one or more must be fuzzy")
    if tnorm == "product":
        refuse_options("the product t-norm", whole=whole or None, monotone=monotone)
    directions = checked_directions(monotone, len(operands))
    number = (
        OfWholeArrays.of(f, operands, directions)
        if whole
        else _element_by_element(f, operands, directions, tnorm)
    )
    if not is_traced(number) and not is_under_jit():
        require_as_stated(number.function, operands, directions, whole)
    return number
