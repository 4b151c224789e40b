"""The extension principle: a function of fuzzy numbers."""

import dataclasses
import math
import warnings
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.fuzzy.cut_boxes import (
    LADDER,
    POINTS_A_SEARCH,
    Box,
    CutBox,
    Operands,
    SharedLevelBox,
    nested_ends,
)
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, ValueLike, is_fuzzy, taken
from fuzzyjax.fuzzy.programs import (
    ELEMENT_BY_ELEMENT,
    Function,
    TracedFunction,
    mixes_elements,
    traced_function,
)
from fuzzyjax.fuzzy.shapes import between
from fuzzyjax.numerics.arrays import Array, Flag, is_traced, promoted, stored, with_usual_promotion
from fuzzyjax.numerics.box import MAX_CORNER_DIMENSIONS, box_argmin, lattice
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.envelope import value_at_extreme

Row = Operands | Array


class Extended(FuzzyNumber):
    """`function` of fuzzy and crisp operands. Each cut is worked out when it is asked for.

    `searched` says for each fuzzy operand whether the function may turn inside its cut. A `gentle`
    function turns once or twice at most, so a light search will do.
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

    def _box(self, row: Row) -> Box:
        return CutBox(self.function, list(row))

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        effort = {"budget": 9 ** min(sum(self.searched), 3), "starts": 1, "steps": 40} if self.gentle else {}

        def end(row: Row, sign: Array) -> Array:
            box = self._box(row)
            still = jax.lax.stop_gradient(box)
            point = box_argmin(lambda point: sign * still(point), self.searched, alpha.dtype, **effort)
            return value_at_extreme(box, point, sign, self.searched)

        def ends(row: Row) -> Array:
            return jax.vmap(end, (None, 0))(row, jnp.array([1, -1], alpha.dtype))

        shape = jnp.broadcast_shapes(self.shape, alpha.shape)
        rows = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel(), self._rows(alpha))
        size = 64 if any(self.searched) and not self.gentle else 1024
        found = map_chunks(jax.vmap(ends), rows, chunk_size(size))
        return found[:, 0].reshape(shape), found[:, 1].reshape(shape)


class Searched(Extended):
    """The same for a user's function, which may turn any number of times or have poles."""

    function: TracedFunction

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        shape = jnp.broadcast_shapes(self.shape, alpha.shape)
        own = shape[len(shape) - len(self.shape) :]
        asked = jnp.broadcast_to(alpha, shape).reshape(-1, *own)
        ladder = jnp.broadcast_to(LADDER.astype(alpha.dtype), (*own, len(LADDER)))
        levels = jnp.concatenate([jnp.moveaxis(ladder, -1, 0), asked])

        def by_number(x: Array) -> Array:
            return jnp.broadcast_to(x, levels.shape).reshape(len(levels), math.prod(own)).T

        batch = self.function.program.batch
        together = min(max(batch // (len(LADDER) * POINTS_A_SEARCH), 1), chunk_size(4))

        def ends(one: tuple[Row, Array]) -> Array:
            signs = jnp.array([1, -1], alpha.dtype)
            return jax.vmap(lambda sign: nested_ends(self._box, *one, sign, batch // together))(signs)

        numbers = jax.tree.map(by_number, (self._rows(levels), levels))
        found = map_chunks(jax.vmap(ends), numbers, together)
        return found[:, 0].T.reshape(shape), found[:, 1].T.reshape(shape)


class ProductSearched(Searched):
    """The same under the product t-norm: the operands share the level out, alpha = prod(alpha_i)."""

    def _rows(self, levels: Array) -> Array:
        return levels

    def _box(self, row: Row) -> SharedLevelBox:
        return SharedLevelBox(self.function, self.operands, jnp.asarray(row))


@jax.jit
def _is_undefined(number: Searched, zero: Array) -> Array:
    """Whether the function is NaN on the lattice that a search of the support starts from."""
    points = jnp.asarray(lattice(number.searched, 729), zero.dtype)
    batch = number.function.program.batch

    def anywhere(row: Row) -> Array:
        return jnp.any(jnp.isnan(map_chunks(jax.vmap(number._box(row)), points, batch)))

    rows = jax.tree.map(lambda x: jnp.broadcast_to(x, number.shape).ravel(), number._rows(zero))
    return jnp.any(map_chunks(jax.vmap(anywhere), rows, min(max(batch // len(points), 1), 64)))


def _scattered(operand: Value, shares: Array) -> Array:
    """Values that lie these shares of the way across a middling cut."""
    return between(*operand._cut(jnp.full((), 0.5, shares.dtype)), shares) if is_fuzzy(operand) else operand


@jax.jit
def _probes(operands: tuple[Value, ...]) -> list[Array]:
    """An ordinary array for each operand, whose elements differ even where its numbers are alike."""
    generator, dtype = np.random.default_rng(0), jax.tree.leaves(operands)[0].dtype
    return [_scattered(x, jnp.asarray(generator.random(x.shape), dtype)) for x in operands]


@with_usual_promotion
def extend(f: Function, *numbers: ValueLike, tnorm: str = "min") -> FuzzyNumber:
    """The fuzzy number f(X1, ..., Xn). `f` maps scalars to a scalar and is written with `jax.numpy`.

    Under the minimum t-norm a cut is the range of `f` over the box of the arguments' cuts. The box
    is searched, so `f` need not be monotone. `tnorm="product"` multiplies memberships instead.
    A cut that holds a pole of `f` is unbounded. `f` needs derivatives only if you ask for some.
    `numbers` are fuzzy or crisp. Arrays of them broadcast, and `f` sees one element of each at a time;
    there is a warning if it would have combined the elements, as `jnp.sum` does.

    >>> from fuzzyjax import Triangular
    >>> [round(float(end), 4) for end in extend(lambda x: x * (1 - x), Triangular(0, 0.3, 1)).cut(0.5)]
    [0.1275, 0.25]
    """
    require_choice("t-norm", tnorm, ["min", "product"])
    operands = tuple(x if is_fuzzy(x) else stored(x, "an argument of extend") for x in numbers)
    count = sum(map(is_fuzzy, operands))
    most = MAX_CORNER_DIMENSIONS if tnorm == "min" else (MAX_CORNER_DIMENSIONS + 1) // 2
    if not 1 <= count <= most:
        raise DataError(f"extend takes from 1 to {most} fuzzy numbers with this t-norm, not {count}")
    if tnorm == "product" and any(x.shape for x in operands):
        raise DataError("the product t-norm takes single numbers; use jax.vmap for arrays of them")
    function = traced_function(f, len(operands), jax.tree.leaves(promoted(operands))[0].dtype)
    number = Searched(function, operands, (True,) * count)
    undefined = not is_traced(number) and _is_undefined(*promoted(number, 0.0))
    if not is_traced(undefined) and undefined:
        raise DataError("the function given to extend is NaN somewhere on its arguments' support")
    if math.prod(number.shape) > 1 and mixes_elements(function, _probes(*promoted(operands))):
        warnings.warn(ELEMENT_BY_ELEMENT + ", but this function would combine the elements", stacklevel=3)
    return number if tnorm == "min" else ProductSearched(function, operands, number.searched)
