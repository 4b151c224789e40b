"""A function over the box of its operands' cuts, and its extremes at many levels, nested."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.fuzzy.arithmetic import Ends
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, is_fuzzy
from fuzzyjax.fuzzy.shapes import between
from fuzzyjax.numerics.arrays import Array, Tree
from fuzzyjax.numerics.box import MAX_CORNER_DIMENSIONS, lattice
from fuzzyjax.numerics.box_search import Effort, thorough_argmin
from fuzzyjax.numerics.chunks import map_chunks, padded
from fuzzyjax.numerics.envelope import value_at_extreme
from fuzzyjax.numerics.indexing import places_of

BASE_LEVELS = np.linspace(0, 1, 11)  # always searched, and all other cuts are nested between theirs
POINTS_PER_SEARCH = 1024  # about as many as one search can evaluate at once


@jax.jit  # traced once, however many searches call it
def _across(lower: Array, upper: Array, share: Array) -> Array:
    """The point `share` of the way across a cut. Towards an open end it runs through every size."""
    open_below, open_above = jnp.isinf(lower), jnp.isinf(upper)
    inside = (open_below | open_above) & (lower < upper) & (share > 0) & (share < 1)
    odds = jnp.where(inside, share, 0.5) / jnp.where(inside, 1 - share, 0.5)
    start = jnp.where(open_below, jnp.where(open_above, 0, upper), lower)
    far = start + jnp.where(open_above, odds**3, 0) - jnp.where(open_below, odds**-3, 0)
    return jnp.where(inside, far, between(lower, upper, share))


Operands = list[Ends | Array]  # the cut of each fuzzy one, and the value of each other


def cuts_at(operands: tuple[Value, ...], level: Array) -> Operands:
    """The operands, with each fuzzy one replaced by its cut at one level."""

    def cut(number: FuzzyNumber) -> Ends:
        lower, upper = number._cut(level)
        return jnp.broadcast_to(lower, number.shape), jnp.broadcast_to(upper, number.shape)

    return [cut(x) if is_fuzzy(x) else x for x in operands]


def at_known_ends(operands: Operands, directions: tuple[int, ...], sign: Array | int) -> Operands:
    """With each cut whose direction is known replaced by the end at which sign * function is least."""
    pairs = zip(operands, directions, strict=True)
    return [jnp.where(sign * known > 0, *x) if known and isinstance(x, tuple) else x for x, known in pairs]


class CutBox(eqx.Module):
    """`function` on the unit box, which has an axis for each element of each pair (lower, upper)."""

    function: Callable[..., Array]
    operands: Operands

    def __call__(self, point: Array, offset: Array | None = None) -> Array:
        values = self.values(point) + (0 if offset is None else offset)
        places = iter(places_of([x[0].shape for x in self.operands if isinstance(x, tuple)]))
        return self.function(
            *(next(places).within(values) if isinstance(x, tuple) else x for x in self.operands)
        )

    def ranges(self, point: Array) -> tuple[Array, Array]:
        lower, upper = zip(*(x for x in self.operands if isinstance(x, tuple)), strict=True)
        return jnp.concatenate(list(map(jnp.ravel, lower))), jnp.concatenate(list(map(jnp.ravel, upper)))

    def values(self, point: Array) -> Array:
        return _across(*self.ranges(point), point)

    def place(self, point: Array) -> Array:
        """What a point has in common with the boxes of other levels."""
        return self.values(point)

    def point_near(self, place: Array) -> Array:
        lower, upper = self.ranges(place)
        return jnp.clip(jnp.nan_to_num((place - lower) / (upper - lower), nan=0.5), 0, 1)

    def own_starts(self) -> list[Array]:
        """Points from the best of which a search must start."""
        return []


class SharedLevelBox(eqx.Module):
    """The box under the product t-norm. Further axes divide the `level` among the fuzzy operands."""

    function: Callable[..., Array]
    operands: tuple[FuzzyNumber | Array, ...]
    level: Array

    def _cuts(self, point: Array) -> CutBox:
        splits = point[(len(point) + 1) // 2 :]
        left = jnp.concatenate([jnp.ones(1, point.dtype), jnp.cumprod(1 - splits)])
        powers = left * jnp.append(splits, 1)
        levels = iter(jnp.where(self.level > 0, jnp.where(self.level > 0, self.level, 1) ** powers, 0))
        return CutBox(self.function, [x._cut(next(levels)) if is_fuzzy(x) else x for x in self.operands])

    def __call__(self, point: Array, offset: Array | None = None) -> Array:
        return self._cuts(point)(point[: (len(point) + 1) // 2], offset)

    def ranges(self, point: Array) -> tuple[Array, Array]:
        return self._cuts(point).ranges(point)

    def values(self, point: Array) -> Array:
        return self._cuts(point).values(point[: (len(point) + 1) // 2])

    def place(self, point: Array) -> Array:
        return point

    def point_near(self, place: Array) -> Array:
        return place

    def own_starts(self) -> list[Array]:
        """The corners with the level shared evenly. An operand that starts at its core could stay there."""
        count = sum(map(is_fuzzy, self.operands))
        corners = lattice((False,) * count, 0)
        splits = np.tile(1 / np.arange(count, 1, -1), (len(corners), 1))
        return [jnp.asarray(np.hstack([corners, splits]), self.level.dtype)]


Box = CutBox | SharedLevelBox


def _axes(box: Box) -> int:
    if isinstance(box, CutBox):
        return sum(isinstance(x, tuple) for x in box.operands)
    return 2 * sum(map(is_fuzzy, box.operands)) - 1


def thorough(size: int) -> Effort:
    """The search effort for a function of `size` numbers. It is fine enough to locate a pole."""
    return Effort(
        places=33, steps=120 + 12 * min(size, 12) + 2 * size, first_step=1 / 256 if size <= 12 else 1 / 8
    )


def is_pole(box: Box, point: Array, sign: Array) -> Array:
    """Whether sign * box keeps falling, without slowing, right down to the rounding of an inner point."""
    lower, upper = box.ranges(point)
    x = box.values(point)
    width = jnp.where(jnp.isinf(upper - lower), 1, upper - lower)
    rounding = jnp.finfo(x.dtype).eps * jnp.maximum(jnp.abs(x), width)
    distances = np.array([[-1], [1]]) * np.array([16, 256, 4096])
    inner = (x > lower) & (x < upper)
    axes = (
        np.arange(len(x)) if len(x) <= MAX_CORNER_DIMENSIONS else jnp.argsort(~inner)[:MAX_CORNER_DIMENSIONS]
    )
    offsets = (rounding * (axes[:, None] == np.arange(len(x))))[:, None, None] * distances[..., None].astype(
        x.dtype
    )
    within = ((x + offsets >= lower) & (x + offsets <= upper)).all(-1)
    offsets = jnp.where(within[..., None], offsets, 0)  # the function may refuse what lies outside
    values = sign * jnp.vectorize(lambda offset: box(point, offset), signature="(n)->()")(offsets)
    near, middle, far = jnp.moveaxis(values, -1, 0)
    least = sign * box(point)
    falls = (far - middle > 1e-3 * jnp.abs(middle)) & (middle - near > 0.9 * (far - middle))
    return (falls & (near - least > 0.25 * (middle - near)) & within.all(-1) & inner[axes, None]).any()


def _nested(levels: Array, values: Array) -> Array:
    """Least values that never fall as the level rises. The base levels come first, and bound the rest."""
    base_count = len(BASE_LEVELS)
    hull = jax.lax.cummin(jnp.asarray(values[:base_count]), reverse=True)
    asked = levels[base_count:]
    wider = hull[jnp.searchsorted(levels[:base_count], asked, side="right") - 1]
    narrower = hull[jnp.minimum(jnp.searchsorted(levels[:base_count], asked), base_count - 1)]
    held = jnp.clip(values[base_count:], wider, narrower)
    for end in (narrower, wider):  # a constant extreme must not vary in its last digits
        is_level = jnp.abs(held - end) <= 16 * jnp.finfo(values.dtype).eps * jnp.abs(end)
        held = jnp.where(is_level & jnp.isfinite(end), end, held)
    order = jnp.argsort(asked)
    running = jax.lax.cummin(jnp.where(jnp.isnan(held), jnp.inf, held)[order], reverse=True)
    return jnp.where(jnp.isnan(held), held, running[jnp.argsort(order)])


def nested_ends(box_of: Callable[[Tree], Box], rows: Tree, levels: Array, sign: Array, batch: int) -> Array:
    """The least of sign * box, times sign, at each level after the `BASE_LEVELS` in `levels` and `rows`.

    It evaluates the function at about `batch` points at once.
    """
    base_count, size = len(BASE_LEVELS), _axes(box_of(rows))
    together = base_count if batch >= base_count * POINTS_PER_SEARCH else 1

    def search(row: Tree, places: Array) -> tuple[Array, Array, Array]:
        box = jax.lax.stop_gradient(box_of(row))
        grid = jnp.asarray(lattice((True,) * size, 729), levels.dtype)
        starts = [jax.vmap(box.point_near)(places), *box.own_starts(), grid]
        point = thorough_argmin(lambda point: sign * box(point), starts, 5, thorough(size), batch // together)
        return point, box.place(point), is_pole(box, point, sign)

    def search_chunk(places: jax.Array, work: tuple[Tree, Array]) -> tuple[jax.Array, tuple[Array, Array]]:
        chunk, is_base = work
        points, found, poles = map_chunks(jax.vmap(lambda row: search(row, places)), chunk, together)
        return jnp.where(is_base, found, places), (points, poles)

    # The base levels are searched again, from each other's extremes. One loop compiles only once.
    twice = jax.tree.map(lambda x: jnp.concatenate([x[:base_count], x]), jax.lax.stop_gradient(rows))
    chunks = jax.tree.map(lambda x: x.reshape(-1, base_count), padded(twice, base_count))
    is_base = np.arange(len(jax.tree.leaves(chunks)[0])) < 2
    found = jax.lax.scan(search_chunk, jnp.zeros((base_count, size), levels.dtype), (chunks, is_base))[1]
    points, poles = (x.reshape(-1, *x.shape[2:])[base_count : base_count + len(levels)] for x in found)

    def extreme(found: tuple[Tree, Array]) -> Array:
        row, point = found
        return value_at_extreme(box_of(row), point, sign, (True,) * size)

    values = map_chunks(jax.vmap(extreme), (rows, points), max(batch // (2 * size + 1) ** 2, 1))
    detached = jax.lax.stop_gradient(values)
    # An inner extreme is found at a slightly different point for each level, so its last bits are noise.
    floats, inner = jnp.finfo(detached.dtype), ((points > 0) & (points < 1)).any(-1)
    steady = jnp.where(inner, jax.lax.reduce_precision(detached, floats.nexp, floats.nmant - 4), detached)
    ends = sign * _nested(jax.lax.stop_gradient(levels), jnp.where(poles, -jnp.inf, sign * steady))
    bounded = jnp.isfinite(ends) & jnp.isfinite(detached[base_count:])
    return ends + jnp.where(bounded, (values - detached)[base_count:], 0)
