"""The extremes of a costly statistic over boxes of times.

The host steers all searches at once. So the statistic is compiled only once, and a search that has
ended costs nothing more.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from fuzzyjax.fitting.batches import in_batches
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.box import Descent, lattice, value_and_slope
from fuzzyjax.numerics.chunks import chunk_size
from fuzzyjax.numerics.compiled import kept_jit
from fuzzyjax.numerics.derivatives import NO_DERIVATIVE
from fuzzyjax.numerics.pytrees import element

STARTS = 3
STEPS = 70
SWEPT = 32
ROUNDS = 6

# A pytree, called with the times, an argument and a sign.
BoxStatistic = Callable[[Array, Array, Array], Array]


class _Boxes(NamedTuple):
    """One for each search, which makes `sign` times the statistic least."""

    start: Array
    width: Array
    argument: Array
    sign: Array


@kept_jit
def _values_and_slopes(statistic: BoxStatistic, boxes: _Boxes, shares: Array) -> tuple[Array, Array]:
    def one(shares: Array, box: _Boxes) -> tuple[Array, Array]:
        def signed(shares: Array) -> Array:
            return box.sign * statistic(box.start + box.width * shares, box.argument, box.sign)

        try:
            return jax.value_and_grad(signed)(shares)
        except NO_DERIVATIVE:
            return value_and_slope(signed, shares)

    return jax.vmap(one)(shares, boxes)


def _seen(statistic: BoxStatistic, boxes: _Boxes, shares: Array) -> tuple[np.ndarray, np.ndarray]:
    """Values and slopes at one point of each box, in calls of one size. A NaN value counts as infinite."""
    count, units = shares.shape
    size = chunk_size(int(np.clip(4096 // units, 1, 64)))
    values, slopes = np.empty(count), np.empty(shares.shape)
    for first in range(0, count, size):
        rows = np.minimum(first + np.arange(size), count - 1)
        values[rows], slopes[rows] = _values_and_slopes(statistic, *element((boxes, shares), rows))
    return np.where(np.isnan(values), np.inf, values), slopes


def _candidates(start: Array, width: Array) -> Array:
    """Shares of the cuts to start from: corners, the data split apart, and the data drawn together."""
    n, middle = len(start), start + width / 2
    marks = np.quantile(middle, np.linspace(0, 1, 15))[:, None]
    corners = lattice((False,) * n, 0) if n <= 7 else np.random.default_rng(0).integers(2, size=(8, n))
    even = np.array([[0.0], [0.5], [1.0]]) * np.ones(n)
    together = np.clip((marks[1::2] - start) / np.where(width > 0, width, 1), 0, 1)
    return np.vstack([even, corners, middle > marks, together])


def _best_candidates(statistic: BoxStatistic, boxes: _Boxes) -> np.ndarray:
    """`STARTS` points for each box, in one list."""
    candidates = np.stack(list(map(_candidates, boxes.start, boxes.width)))
    count, each, units = candidates.shape
    values, _ = _seen(statistic, element(boxes, np.arange(count).repeat(each)), candidates.reshape(-1, units))
    best = np.argsort(values.reshape(count, each), kind="stable")[:, :STARTS]
    return np.take_along_axis(candidates, best[..., None], 1).reshape(-1, units)


def _descended(statistic: BoxStatistic, boxes: _Boxes, starts: Array) -> tuple[np.ndarray, np.ndarray]:
    state = jax.tree.map(np.array, Descent.starting(starts, 0.25, np))
    moving = np.arange(len(starts))
    for _ in range(STEPS):
        before = element(state, moving)
        after = before.stepped(*_seen(statistic, element(boxes, moving), before.point), np)
        for whole, part in zip(state, after, strict=True):
            whole[moving] = part
        moving = moving[(after.point != before.point).any(1)]
    return state.best, state.best_point


def _axes_to_sweep(statistic: BoxStatistic, boxes: _Boxes, points: Array) -> Array:
    """Among many times, only those that are pressed least against an end could do better at the other."""
    if points.shape[1] <= SWEPT:
        return np.indices(points.shape)[1]
    pressure = np.abs(_seen(statistic, boxes, points)[1])
    return np.argsort(np.where(pressure > 0, pressure, np.inf), kind="stable")[:, :SWEPT]


def _sweep(statistic: BoxStatistic, boxes: _Boxes, values: np.ndarray, points: np.ndarray) -> None:
    """Try each time at the ends and the middle of its cut, and keep what gains, in place."""
    rows = np.arange(len(points))
    for axis in _axes_to_sweep(statistic, boxes, points).T:
        for share in (0.0, 0.5, 1.0):
            tried = np.flatnonzero((points[rows, axis] != share) & (boxes.width[rows, axis] > 0))
            trials = points[tried]
            trials[np.arange(len(tried)), axis[tried]] = share
            found, _ = _seen(statistic, element(boxes, tried), trials)
            gains = found < values[tried]
            values[tried[gains]], points[tried[gains]] = found[gains], trials[gains]


def _distinct(searches: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Starts in one box often land on the same corner, and then one will do."""
    return np.array(list({(i // STARTS, points[i].tobytes()): i for i in searches}.values()))


def _least(statistic: BoxStatistic, boxes: _Boxes) -> tuple[Array, Array]:
    """A descent and a sweep from each start, and again for as long as the sweep gains.

    A time can push an estimate the same way from both ends of its cut, which traps a descent at the lesser.
    """
    points = _best_candidates(statistic, boxes)
    values, gaining = np.empty(len(points)), np.arange(len(points))
    for _ in range(ROUNDS):
        own = element(boxes, gaining // STARTS)
        values[gaining], points[gaining] = _descended(statistic, own, points[gaining])
        gaining = _distinct(gaining, points)
        descended, swept, found = values[gaining], values[gaining], points[gaining]
        _sweep(statistic, element(boxes, gaining // STARTS), swept, found)
        values[gaining], points[gaining] = swept, found
        gaining = gaining[swept < descended - 1e-12 * np.abs(np.nan_to_num(descended))]
        if not len(gaining):
            break
    best = values.reshape(-1, STARTS).argmin(1) + np.arange(0, len(values), STARTS)
    return boxes.sign * values[best], boxes.start + boxes.width * points[best]


def search_box(statistic: BoxStatistic, lower: Array, upper: Array, arguments: Array) -> tuple[Array, Array]:
    """The least and greatest of statistic(times, argument, sign), and the times there.

    The results have axes (side, level, argument). `sign` is 1 for the least and -1 for the greatest.
    """
    statistic, shape = jax.device_put(statistic), (2, len(lower), len(arguments))
    searches, size = int(np.prod(shape)), chunk_size(max(2, 4096 // lower.shape[1]))

    def some(first: int) -> tuple[Array, Array]:
        side, level, number = np.unravel_index(np.arange(first, min(first + size, searches)), shape)
        boxes = _Boxes(lower[level], upper[level] - lower[level], arguments[number], 1.0 - 2 * side)
        return _least(statistic, boxes)

    if not searches:
        return np.empty(shape), np.empty((*shape, lower.shape[1]))
    found = in_batches(some, list(range(0, searches, size)), "Searching", progress=False)
    ends, times = map(np.concatenate, zip(*found, strict=True))
    return ends.reshape(shape), times.reshape(*shape, -1)
