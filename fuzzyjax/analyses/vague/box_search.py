"""The extremes of a costly statistic over boxes of times."""

import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.fitting.batches import in_batches
from fuzzyjax.numerics.arrays import Array, Count
from fuzzyjax.numerics.box import lattice, value_and_slope
from fuzzyjax.numerics.box_search import BoxSearch, Effort, where_wanted
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.derivatives import NO_DERIVATIVE
from fuzzyjax.numerics.pytrees import batch_of_one, element

STARTS = 3
LEVELS_A_CALL = 32
# A time can push an estimate the same way from both ends of its cut, which only a line across it shows.
EFFORT = Effort(places=3, steps=160, first_step=0.25, tolerance=1e-7, patience=32, line_tolerance=0.6)

# A pytree, called with the times, an argument and a sign.
BoxStatistic = Callable[[Array, Array, Array], Array]


def _candidates(start: Array, width: Array) -> Array:
    """Fractions of the cuts to start from: corners, the data split apart, and the data drawn together."""
    n, middle = len(start), start + width / 2
    marks = np.quantile(middle, np.linspace(0, 1, 15))[:, None]
    corners = lattice((False,) * n, 0) if n <= 7 else np.random.default_rng(0).integers(2, size=(8, n))
    even = np.array([[0.0], [0.5], [1.0]]) * np.ones(n)
    together = np.clip((marks[1::2] - start) / np.where(width > 0, width, 1), 0, 1)
    return np.vstack([even, corners, middle > marks, together])


def _least(
    statistic: BoxStatistic, start: Array, width: Array, argument: Array, sign: Array, groups: Array
) -> tuple[Array, Array]:
    """The least sign * statistic, and the fractions of the cuts there. Each group has its own search."""

    def signed(fractions: Array) -> Array:
        return sign * statistic(start + width * fractions, argument, sign)

    def with_gradient(fractions: Array) -> tuple[Array, Array]:
        try:
            return jax.value_and_grad(signed)(fractions)
        except NO_DERIVATIVE:
            return value_and_slope(signed, fractions)

    def searched(best: tuple[Array, Array], candidates: Array) -> tuple[tuple[Array, Array], None]:
        def advanced(search: BoxSearch) -> BoxSearch:
            trials = search.trials(EFFORT, candidates)
            values, gradients = where_wanted(with_gradient, trials.points, trials.wanted)
            return search.advanced(trials, values, gradients[0], EFFORT)

        def goes_on(search: BoxSearch) -> Array:
            """Searches often land on the same corner, and then one will do."""
            return ~search.is_over(EFFORT) & (search.descent.best_point != best[1]).any()

        first = BoxSearch.starting(candidates[0, 0], EFFORT, len(candidates), width > 0)
        found = jax.lax.while_loop(goes_on, advanced, first).descent
        keeps = best[0] < found.best
        return (jnp.where(keeps, best[0], found.best), jnp.where(keeps, best[1], found.best_point)), None

    nothing: tuple[Array, Array] = jnp.full((), np.inf, start.dtype), start * np.nan
    return jax.lax.scan(searched, nothing, groups)[0]


@jit_with(kept=True)
def _least_at_levels(
    statistic: BoxStatistic, boxes: list[Array], used: Count, argument: Array, sign: Array
) -> tuple[Array, Array]:
    """The same for the first `used` of the boxes, each of which is a start, a width and its groups."""

    def search(box: list[Array]) -> tuple[Array, Array]:
        start, width, groups = element(box, 0)
        return batch_of_one(_least(statistic, start, width, argument, sign, groups))

    return map_chunks(search, boxes, 1, used)


def _groups(start: Array, width: Array) -> Array:
    """The candidates, with axes (search, step, place, time)."""
    candidates = _candidates(start, width)
    steps = -(-len(candidates) // (STARTS * (EFFORT.places + 1)))
    return np.moveaxis(np.resize(candidates, (steps, EFFORT.places + 1, STARTS, len(start))), 2, 0)


def search_box(statistic: BoxStatistic, lower: Array, upper: Array, arguments: Array) -> tuple[Array, Array]:
    """The least and greatest of statistic(times, argument, sign), and the times there.

    The results have axes (side, level, argument). `sign` is 1 for the least and -1 for the greatest.
    """
    statistic, shape = jax.device_put(statistic), (2, len(lower), len(arguments))
    ends, times = np.empty(shape), np.empty((*shape, lower.shape[1]))

    widths = upper - lower
    candidates = np.stack(list(map(_groups, lower, widths)))

    def search(index: tuple[int, int, int]) -> None:
        side, first, number = index
        levels, sign = slice(first, first + LEVELS_A_CALL), np.float64(1 - 2 * side)
        start, width, groups = lower[levels], widths[levels], candidates[levels]
        boxes = [np.resize(x, (LEVELS_A_CALL, *x.shape[1:])) for x in (start, width, groups)]
        found = _least_at_levels(statistic, boxes, np.int32(len(start)), arguments[number], sign)
        least, fractions = (x[: len(start)] for x in jax.device_get(found))
        ends[side, levels, number], times[side, levels, number] = sign * least, start + width * fractions

    calls = itertools.product(range(2), range(0, len(lower), LEVELS_A_CALL), range(len(arguments)))
    in_batches(search, list(calls), "Searching", progress=False)
    return ends, times
