"""The extension principle: a function of fuzzy numbers."""

import dataclasses
import math
from collections.abc import Callable
from typing import Self, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr

from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.fuzzy.cut_boxes import LADDER, Box, CutBox, Operands, SharedLevelBox, nested_ends
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, ValueLike, is_fuzzy, taken
from fuzzyjax.numerics.arrays import Array, Flag, is_traced, promoted, stored, with_usual_promotion
from fuzzyjax.numerics.box import MAX_CORNER_DIMENSIONS, box_argmin, lattice
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.envelope import value_at_extreme

Function = Callable[..., Array]
Recipe = tuple[Function, int, np.dtype]  # with the number of its arguments, and their dtype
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

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        shape = jnp.broadcast_shapes(self.shape, alpha.shape)
        own = shape[len(shape) - len(self.shape) :]
        asked = jnp.broadcast_to(alpha, shape).reshape(-1, *own)
        ladder = jnp.broadcast_to(LADDER.astype(alpha.dtype), (*own, len(LADDER)))
        levels = jnp.concatenate([jnp.moveaxis(ladder, -1, 0), asked])

        def by_number(x: Array) -> Array:
            return jnp.broadcast_to(x, levels.shape).reshape(len(levels), math.prod(own)).T

        def ends(one: tuple[Row, Array]) -> Array:
            signs = jnp.array([1, -1], alpha.dtype)
            return jax.vmap(lambda sign: nested_ends(self._box, *one, sign))(signs)

        numbers = jax.tree.map(by_number, (self._rows(levels), levels))
        found = map_chunks(jax.vmap(ends), numbers, chunk_size(4))
        return found[:, 0].T.reshape(shape), found[:, 1].T.reshape(shape)


class ProductSearched(Searched):
    """The same under the product t-norm: the operands share the level out, alpha = prod(alpha_i)."""

    def _rows(self, levels: Array) -> Array:
        return levels

    def _box(self, row: Row) -> SharedLevelBox:
        return SharedLevelBox(self.function, self.operands, cast(Array, row))


def _trace(function: Function, arguments: int, dtype: np.dtype) -> ClosedJaxpr:
    with jax.enable_x64(dtype == np.float64 or jax.enable_x64.value):
        return jax.make_jaxpr(function)(*[jnp.zeros((), dtype)] * arguments)


class _Program:
    """A user's function as it stood when it was extended. A pickle holds the `recipe` for tracing it anew."""

    def __init__(self, recipe: Recipe, jaxpr: Jaxpr | None = None) -> None:
        self.recipe = recipe
        self.jaxpr = _trace(*recipe).jaxpr if jaxpr is None else jaxpr

    def __reduce__(self) -> tuple[type, tuple[Recipe]]:
        return _Program, (self.recipe,)

    def __deepcopy__(self, memo: dict[int, object]) -> "_Program":
        return self


class _Traced(eqx.Module):
    """A program, with what it closed over as leaves."""

    constants: list[Array]
    program: _Program = eqx.field(static=True)

    def __call__(self, *values: Array) -> Array:
        jaxpr = self.program.jaxpr
        variables = [*jaxpr.constvars, *jaxpr.invars]
        given = [
            jnp.asarray(x, v.aval.dtype) for x, v in zip([*self.constants, *values], variables, strict=True)
        ]
        count = len(self.constants)
        return jax.core.eval_jaxpr(jaxpr, given[:count], *given[count:])[0].astype(values[0].dtype)


@jax.jit
def _is_undefined(number: Extended, zero: Array) -> Array:
    """Whether the function is NaN on the lattice that a search of the support starts from."""
    points = jnp.asarray(lattice(number.searched, 729), zero.dtype)
    rows = jax.tree.map(lambda x: jnp.broadcast_to(x, number.shape).ravel(), number._rows(zero))
    return map_chunks(
        jax.vmap(lambda row: jnp.isnan(jax.vmap(number._box(row))(points)).any()), rows, 64
    ).any()


@with_usual_promotion
def extend(f: Function, *numbers: ValueLike, tnorm: str = "min") -> FuzzyNumber:
    """The fuzzy number f(X1, ..., Xn). `f` maps scalars to a scalar and is written with `jax.numpy`.

    Under the minimum t-norm a cut is the range of `f` over the box of the arguments' cuts. The box
    is searched, so `f` need not be monotone. `tnorm="product"` multiplies memberships instead.
    A cut that holds a pole of `f` is unbounded.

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
    recipe = f, len(operands), jax.tree.leaves(promoted(operands))[0].dtype
    try:
        traced = _trace(*recipe)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise DataError("extend needs a function written with jax.numpy, with jnp.where for `if`") from error
    if [value.shape for value in traced.out_avals] != [()]:
        raise DataError("the function given to extend must return one number; pass arrays as its arguments")
    kind = Searched if tnorm == "min" else ProductSearched
    function = _Traced(list(map(jnp.asarray, traced.consts)), _Program(recipe, traced.jaxpr))
    number = kind(function, operands, (True,) * count)
    undefined = not is_traced(number) and _is_undefined(
        *promoted(Extended(function, operands, number.searched), 0.0)
    )
    if not is_traced(undefined) and undefined:
        raise DataError("the function given to extend is NaN somewhere on its arguments' support")
    return number
