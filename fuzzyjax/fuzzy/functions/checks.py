"""Checks of a user's function on its arguments' support: that it is defined, and monotone where stated."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.functions.cut_boxes import CutBox, Operands, cuts_at
from fuzzyjax.fuzzy.functions.programs import TracedFunction
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.numerics.arrays import Array, promoted
from fuzzyjax.numerics.box import MAX_CORNER_DIMENSIONS, lattice
from fuzzyjax.numerics.box_search import scattered_points
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.compiled import jit_with

Directions = tuple[int, ...]  # +1 or -1 for each operand, or 0 where it is not known


def checked_directions(monotone: Sequence[int | None] | int | None, count: int) -> Directions:
    listed = list(monotone) if isinstance(monotone, Sequence | np.ndarray) else [monotone] * count

    def is_allowed(x: object) -> bool:
        return x is None or (isinstance(x, int | float | np.number) and x is not True and x in (1, -1))

    if len(listed) != count or not all(map(is_allowed, listed)):
        raise DataError(f"monotone needs +1, -1 or None for each of the {count} arguments, not {monotone!r}")
    return tuple(int(x or 0) for x in listed)


def _not_monotone(box: CutBox, points: jax.Array, directions: Array, batch: int) -> Array:
    """For each axis, whether the function moves against its direction from end to end through some point."""
    generator, stated = np.random.default_rng(0), np.flatnonzero(directions)
    axes = np.resize(generator.permutation(stated), np.clip(len(stated), 256, 2048))

    def violates(row: tuple[Array, Array, Array]) -> Array:
        number, axis, direction = row
        point = points[number]
        places = jnp.array([0, 0.5, 1], point.dtype).at[1].set(point[axis])
        values = jax.vmap(lambda place: box(point.at[axis].set(place)))(places)
        rounding = 100 * float(jnp.finfo(point.dtype).eps) ** 0.75 * jnp.abs(values).max()
        return (direction * jnp.diff(values, axis=0) < -rounding).any()

    rows = generator.integers(len(points), size=len(axes)), axes, directions[axes]
    wrong = map_chunks(jax.vmap(violates), rows, max(batch // 3, 1))
    return jnp.zeros(len(directions), bool).at[axes].max(wrong)


@jit_with(static=(2, 3))
def _violations(
    function: TracedFunction, operands: tuple[Value, ...], directions: Directions, whole: bool, zero: Array
) -> Array:
    """Whether the function is NaN somewhere, and then for each operand whether it is not monotone."""
    batch = function.program.batch

    def of_one_box(cuts: Operands) -> Array:
        box = CutBox(function, cuts)
        owners = np.repeat(range(len(cuts)), [x[0].size if isinstance(x, tuple) else 0 for x in cuts])
        is_small = len(owners) <= MAX_CORNER_DIMENSIONS and not whole and not any(directions)
        grid = lattice((True,) * len(owners), 729) if is_small else scattered_points(len(owners), 64)
        points = jnp.asarray(grid, zero.dtype)
        undefined = map_chunks(jax.vmap(lambda point: jnp.isnan(box(point)).any()), points, batch).any()
        wrong: Array = np.zeros(len(owners), bool)
        if np.array(directions)[owners].any():
            wrong = _not_monotone(box, points, np.array(directions)[owners], batch)
        return jnp.append(undefined, jnp.zeros(len(cuts), bool).at[owners].max(wrong))

    cuts = cuts_at(operands, zero)
    if whole:
        return of_one_box(cuts)
    shape = np.broadcast_shapes(*(x.shape for x in operands))
    stride = math.prod(shape) // 1024 + 1 if any(directions) else 1
    rows = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel()[::stride], cuts)
    return jnp.any(map_chunks(jax.vmap(of_one_box), rows, min(max(batch // 1024, 1), 64)), 0)


def require_as_stated(
    function: TracedFunction, operands: tuple[Value, ...], directions: Directions, whole: bool
) -> None:
    """Refuse a function that is seen to be NaN on the support, or not to be monotone as its user said."""
    function, operands, zero = promoted(function, operands, 0.0)
    undefined, *wrong = np.asarray(_violations(function, operands, directions, bool(whole), zero))
    if undefined:
        raise DataError("the function given to extend is NaN somewhere on its arguments' support")
    for place in np.flatnonzero(wrong):
        said, seen = ("rises", "falls") if directions[place] > 0 else ("falls", "rises")
        raise DataError(
            f"monotone says that the function {said} with argument {place + 1}, but it {seen} somewhere on "
            "the support; give None for that argument"
        )
