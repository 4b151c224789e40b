"""The extension principle for a function of whole arrays, and the checks of what a user says of a function."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.errors import DataError, require_whole
from fuzzyjax.fuzzy.cut_boxes import CutBox, Operands, at_known_ends, is_pole, thorough
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, is_fuzzy
from fuzzyjax.fuzzy.programs import Function, TracedFunction, function_of_arrays
from fuzzyjax.numerics.arrays import Array, Flag, Shape, promoted
from fuzzyjax.numerics.box import MAX_CORNER_DIMENSIONS, lattice
from fuzzyjax.numerics.box_search import scattered_points, thorough_argmin
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.envelope import value_at_extreme
from fuzzyjax.numerics.indexing import at_positions, positions_of

MAX_SEARCHED = 1000
MAX_OUTPUTS = 10_000


class _OneOutput(eqx.Module):
    function: TracedFunction
    position: Array

    def __call__(self, *arrays: Array) -> Array:
        return self.function(*arrays).ravel()[self.position.astype(int)]


def _cuts(operands: tuple[Value, ...], level: Array) -> Operands:
    return [
        tuple(jnp.broadcast_to(end, x.shape) for end in x._cut(level)) if is_fuzzy(x) else x for x in operands
    ]  # type: ignore[misc]


def _searched_size(operands: Sequence[Value], directions: tuple[int, ...]) -> int:
    return sum(
        math.prod(x.shape) for x, known in zip(operands, directions, strict=True) if is_fuzzy(x) and not known
    )


def _candidates(size: int, count: int, dtype: np.dtype) -> Array:
    return jnp.asarray(lattice((True,) * size, count) if size <= 3 else scattered_points(size, count), dtype)


class OfWholeArrays(FuzzyNumber):
    """Outputs of a function, at flat `positions`. Each has its own extremes over the box of all the cuts."""

    function: TracedFunction
    operands: tuple[Value, ...]
    positions: Array
    directions: tuple[int, ...] = eqx.field(static=True)  # of each operand; 0 where it is not known

    @classmethod
    def of(cls, f: Function, operands: tuple[Value, ...], directions: tuple[int, ...]) -> "OfWholeArrays":
        require_whole(
            "the fuzzy numbers to be searched", _searched_size(operands, directions), 0, MAX_SEARCHED
        )
        dtype = jax.tree.leaves(promoted(operands))[0].dtype
        function = function_of_arrays("extend", f, [x.shape for x in operands], dtype)
        require_whole("the number of outputs", math.prod(function.program.shape), 1, MAX_OUTPUTS)
        return cls(function, operands, positions_of(function.program.shape, ...).astype(dtype), directions)

    @property
    def shape(self) -> Shape:
        return self.positions.shape

    def _valid(self) -> Flag:
        valid = jnp.array([jnp.all(x._valid()) for x in self.operands if is_fuzzy(x)])
        return valid.all() & ~jnp.isnan(self.positions)

    def _take(self, positions: Array) -> Self:
        return dataclasses.replace(self, positions=at_positions(self.positions, self.shape, positions))

    def _end(self, level: Array, position: Array, sign: Array, batch: int) -> Array:
        operands = at_known_ends(_cuts(self.operands, level), self.directions, sign)
        box, size = (
            CutBox(_OneOutput(self.function, position), operands),
            _searched_size(self.operands, self.directions),
        )
        still = jax.lax.stop_gradient(box)
        # Each output of an array is searched by itself, so each gets fewer points.
        count, starts, places = (81, 2, 9) if self.function.program.shape else (729, 5, 33)
        candidates, effort = _candidates(size, count, level.dtype), thorough(size)._replace(places=places)
        point = thorough_argmin(lambda point: sign * still(point), [candidates], starts, effort, batch)
        value = value_at_extreme(box, point, sign, (size <= MAX_CORNER_DIMENSIONS,) * size)
        return jnp.where(is_pole(still, point, sign), -sign * jnp.inf, value)

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        shape, batch = jnp.broadcast_shapes(self.shape, alpha.shape), self.function.program.batch
        signs = jnp.array([1, -1], alpha.dtype)
        if not _searched_size(self.operands, self.directions):

            def outputs(level: Array, sign: Array) -> Array:
                return self.function(
                    *at_known_ends(_cuts(self.operands, level), self.directions, sign)
                ).ravel()

            both = jax.vmap(lambda level: jax.vmap(outputs, (None, 0), 1)(level, signs))
            found = map_chunks(both, alpha.ravel(), max(batch // 2, 1))
            ends = found[positions_of(alpha.shape, ...), self.positions.astype(int)]
            return ends[..., 0], ends[..., 1]

        together = min(max(batch // 1024, 1), chunk_size(2))
        rows = tuple(jnp.broadcast_to(x, shape).ravel() for x in (alpha, self.positions))
        both = jax.vmap(
            lambda row: jax.vmap(lambda sign: self._end(*row, sign, max(batch // together // 2, 1)))(signs)
        )
        ends = map_chunks(both, rows, together).reshape(*shape, 2)
        return ends[..., 0], ends[..., 1]


def checked_directions(monotone: Sequence[int | None] | int | None, count: int) -> tuple[int, ...]:
    """+1, -1 or 0 for each argument."""
    listed = list(monotone) if isinstance(monotone, Sequence | np.ndarray) else [monotone] * count
    is_known = [
        isinstance(x, int | float | np.number) and not isinstance(x, bool) and abs(x) == 1 for x in listed
    ]
    if len(listed) != count or not all(known or x is None for x, known in zip(listed, is_known, strict=True)):
        raise DataError(f"monotone needs +1, -1 or None for each of the {count} arguments, not {monotone!r}")
    return tuple(int(x or 0) for x in listed)


@jax.jit(static_argnums=(2, 3))
def _contradictions(
    function: TracedFunction,
    operands: tuple[Value, ...],
    directions: tuple[int, ...],
    whole: bool,
    zero: Array,
) -> tuple[Array, Array]:
    """Whether the function is NaN at points of the support, and for each operand whether it moves the wrong way."""
    batch = function.program.batch

    def checked(cuts: Operands) -> tuple[Array, Array]:
        box = CutBox(function, cuts)
        owners = np.concatenate([[i] * x[0].size for i, x in enumerate(cuts) if isinstance(x, tuple)])
        size = len(owners)
        points = jnp.asarray(
            lattice((True,) * size, 729)
            if size <= MAX_CORNER_DIMENSIONS and not whole
            else scattered_points(size, 64),
            zero.dtype,
        )
        undefined = map_chunks(jax.vmap(lambda point: jnp.isnan(box(point)).any()), points, batch).any()
        axes = np.flatnonzero(np.array(directions)[owners])
        if not len(axes):
            return undefined, jnp.zeros(len(cuts), bool)
        axes = np.resize(np.random.default_rng(0).permutation(axes), min(max(256, len(axes)), 2048))

        def moves_wrongly(row: tuple[Array, Array, Array]) -> Array:
            number, axis, direction = row
            point = points[number]
            places = jnp.array([0, 0.5, 1], zero.dtype).at[1].set(point[axis])
            values = jax.vmap(lambda place: box(point.at[axis].set(place)))(places)
            rounding = 100 * jnp.finfo(zero.dtype).eps ** 0.75 * jnp.abs(values).max()
            return (direction * jnp.diff(values, axis=0) < -rounding).any()

        numbers = np.random.default_rng(1).integers(len(points), size=len(axes))
        wrong = map_chunks(
            jax.vmap(moves_wrongly), (numbers, axes, np.array(directions)[owners[axes]]), max(batch // 3, 1)
        )
        return undefined, (wrong & (owners[axes] == np.arange(len(cuts))[:, None])).any(1)

    cuts = _cuts(operands, zero)
    if whole:
        return checked(cuts)
    shape = np.broadcast_shapes(*(x.shape for x in operands))
    rows = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel(), cuts)
    undefined, wrong = map_chunks(jax.vmap(checked), rows, min(max(batch // 2048, 1), 64))
    return undefined.any(), wrong.any(0)


def require_as_stated(
    function: Function, operands: tuple[Value, ...], directions: tuple[int, ...], whole: bool
) -> None:
    """Refuse a function that is seen to be NaN on the support, or not to be monotone as its user said."""
    function, operands, zero = promoted(function, operands, 0.0)
    undefined, wrong = _contradictions(function, operands, directions, bool(whole), zero)
    if undefined:
        raise DataError("the function given to extend is NaN somewhere on its arguments' support")
    for place in np.flatnonzero(wrong)[:1]:
        said, seen = ("rises", "falls") if directions[place] > 0 else ("falls", "rises")
        raise DataError(
            f"monotone says that the function {said} with argument {place + 1}, but it {seen} somewhere on the "
            "support; give None for that argument"
        )
