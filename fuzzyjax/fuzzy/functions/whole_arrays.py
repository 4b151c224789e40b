"""The extension principle for a function of whole arrays."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.errors import require_whole
from fuzzyjax.fuzzy.functions.cut_boxes import CutBox, at_known_ends, cuts_at, is_pole, thorough
from fuzzyjax.fuzzy.functions.programs import Function, TracedFunction, function_of_arrays
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, is_fuzzy
from fuzzyjax.numerics.arrays import Array, Flag, Shape, promoted
from fuzzyjax.numerics.box import MAX_CORNER_DIMENSIONS, lattice
from fuzzyjax.numerics.box_search import best_corner, scattered_points, thorough_argmin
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
            "the number of fuzzy elements to be searched",
            _searched_size(operands, directions),
            0,
            MAX_SEARCHED,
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
        operands = at_known_ends(cuts_at(self.operands, level), self.directions, sign)
        size = _searched_size(self.operands, self.directions)
        box = CutBox(_OneOutput(self.function, position), operands)
        detached = jax.lax.stop_gradient(box)
        # Each output of an array is searched by itself, so each gets fewer points.
        count, starts, places = (81, 2, 9) if self.function.program.shape else (729, 5, 33)
        candidates, effort = _candidates(size, count, level.dtype), thorough(size)._replace(places=places)

        def signed(point: Array) -> Array:
            return sign * detached(point)

        groups = [candidates]
        if 2**size > count // 2:
            groups.insert(0, best_corner(signed, size, level.dtype, batch)[0][None])
        point = thorough_argmin(signed, groups, starts, effort, batch)
        value = value_at_extreme(box, point, sign, (size <= MAX_CORNER_DIMENSIONS,) * size)
        return jnp.where(is_pole(detached, point, sign), -sign * jnp.inf, value)

    def _all_outputs(self, level: Array) -> Array:
        """Where nothing is searched, with the axes (output, side)."""
        function: Function = self.function
        cuts = cuts_at(self.operands, level)
        ends = jax.vmap(lambda sign: function(*at_known_ends(cuts, self.directions, sign)).ravel())
        return ends(jnp.array([1, -1])).T

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        shape, batch = jnp.broadcast_shapes(self.shape, alpha.shape), self.function.program.batch
        if not _searched_size(self.operands, self.directions):
            found = map_chunks(jax.vmap(self._all_outputs), alpha.ravel(), max(batch // 2, 1))
            ends = found[positions_of(alpha.shape, ...), self.positions.astype(int)]
            return ends[..., 0], ends[..., 1]
        together, signs = min(max(batch // 1024, 1), chunk_size(2)), jnp.array([1, -1], alpha.dtype)

        def both_ends(row: tuple[Array, Array]) -> Array:
            return jax.vmap(lambda sign: self._end(*row, sign, max(batch // together // 2, 1)))(signs)

        rows = jnp.broadcast_to(alpha, shape).ravel(), jnp.broadcast_to(self.positions, shape).ravel()
        ends = map_chunks(jax.vmap(both_ends), rows, together).reshape(*shape, 2)
        return ends[..., 0], ends[..., 1]
