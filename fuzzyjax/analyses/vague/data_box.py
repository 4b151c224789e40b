"""The range of a statistic over the box of the data's cuts (Viertl)."""

import functools
from collections.abc import Callable
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.errors import DataError, FitError, refuse_where, require_whole
from fuzzyjax.files.saved.codecs import Numbers
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.fuzzy.number import FuzzyNumber, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.numerics.arrays import Array, Count, Flag, host_floats, in_float64
from fuzzyjax.numerics.box import descend, lattice, sweep
from fuzzyjax.numerics.chunks import chunk_size, map_chunks

MAX_UNITS = 5000
MAX_LEVELS = 1001
STARTS = 3
STEPS = 70
SWEPT = 32
ROUNDS = 6

Levels = int | ArrayLike  # their number, or a list that rises from 0 to 1
LEVEL_LIST = Numbers(
    "rising from 0 to 1", lambda x: (x[0] == 0) & (x[-1] == 1) & (np.diff(x, prepend=0) >= 0), ndim=1
)
BoxStatistic = Callable[
    [Array, Array, Array], Array
]  # a pytree, called with the times, an argument and a sign


def checked_levels(levels: Levels) -> Array:
    if np.ndim(levels) == 0:
        return np.linspace(0, 1, require_whole("the number of levels", levels, 2, MAX_LEVELS))
    levels = host_floats(levels, "levels")
    require_whole("the number of levels", len(levels), 2, MAX_LEVELS)
    return Cuts(levels, 0 * levels, 0 * levels).levels


def nested(levels: Array, lower: Array, upper: Array) -> Cuts:
    """The running hull from level 1 down, which makes a fuzzy number of any bounds."""
    lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
    return Cuts(levels, np.minimum.accumulate(lower[::-1])[::-1], np.maximum.accumulate(upper[::-1])[::-1])


@in_float64
def cuts_of(data: LifeData, levels: Array) -> tuple[Array, Array]:
    """The ends of the rows' cuts, after their entry, with axes (level, row)."""
    if is_fuzzy(data.time):
        ends = np.array(data.time.cut(levels[:, None]))
    else:
        ends = np.broadcast_to(data.time, (2, len(levels), len(data)))
    lower, upper = ends if data.entry is None else np.maximum(ends, data.entry)
    return lower, upper


def require_bounded(data: LifeData, task: LifeTask, harmless: Callable[[Array], Array]) -> None:
    """A failure may reach down to time 0 only where the log density there is `harmless`."""
    require_life_data(data)
    lower, upper = data.bounds(0.0)
    at_zero = (lower == 0) & (upper > 0) & (data.failed > 0)
    endless = np.isinf(upper)
    if at_zero.any() and not harmless(task.any_model().logpdf(0.0)):
        endless |= at_zero
    message = "the failure time reaches from {} to {}, where the estimates are unbounded. "
    message += "Give closer bounds, or use fit, which takes it as censored"
    with rows_of_file(reading_of(data)):
        refuse_where(endless & (data.count > 0), message, lower, upper)


def _candidates(lower: Array, upper: Array) -> Array:
    """Shares of the cuts to start from: corners, the data split apart, and the data drawn together."""
    n, width = len(lower), jnp.where(upper > lower, upper - lower, 1)
    marks = jnp.quantile((lower + upper) / 2, jnp.linspace(0, 1, 15))[:, None]
    corners = lattice((False,) * n, 0) if n <= 7 else np.random.default_rng(0).integers(2, size=(8, n))
    even = np.array([[0.0], [0.5], [1.0]]) * np.ones(n)
    return jnp.vstack(
        [even, corners, (lower + upper) / 2 > marks, jnp.clip((marks[1::2] - lower) / width, 0, 1)]
    )


class _Climb(NamedTuple):
    value: Array
    point: Array
    gained: Flag
    rounds: Count


def _climbed(signed: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """A descent, then each time tried across its whole cut, and again for as long as that gains.

    A time can push an estimate the same way from both ends of its cut, which traps a descent at the lesser.
    """
    value_and_slope = jax.jit(jax.value_and_grad(signed))  # so that it is traced once

    def turn(state: _Climb) -> _Climb:
        value, point = descend(value_and_slope, state.point, 0.25, STEPS)
        axes = jnp.arange(len(point))
        if len(point) > SWEPT:
            # Among many times, only those that are pressed least against an end could do better at the other.
            pressure = jnp.abs(value_and_slope(point)[1])
            axes = jnp.argsort(jnp.where(pressure > 0, pressure, jnp.inf))[:SWEPT]
        swept, point = sweep(signed, (value, point), axes, places=3)
        return _Climb(swept, point, swept < value - 1e-12 * jnp.abs(value), state.rounds + 1)

    first = _Climb(jnp.array(jnp.inf), start, True, 0)
    last = jax.lax.while_loop(lambda state: state.gained & (state.rounds < ROUNDS), turn, first)
    return last.value, last.point


@jax.jit
def search_box(statistic: BoxStatistic, lower: Array, upper: Array, arguments: Array) -> tuple[Array, Array]:
    """The least and greatest of statistic(times, argument, sign), and the times there.

    The results have axes (side, level, argument). `sign` is 1 for the least and -1 for the greatest.
    """

    def extreme(sign: Array, level: Array, argument: Array) -> tuple[Array, Array]:
        start, width = lower[level], upper[level] - lower[level]

        def signed(shares: Array) -> Array:
            return sign * statistic(start + width * shares, argument, sign)

        candidates = _candidates(start, start + width)
        chosen = candidates[jnp.argsort(jax.vmap(signed)(candidates))[:STARTS]]
        values, found = jax.vmap(functools.partial(_climbed, signed))(chosen)
        return sign * values.min(), start + width * found[values.argmin()]

    axes = np.array([1.0, -1.0]), np.arange(len(lower)), arguments
    rows = [x.ravel() for x in jnp.meshgrid(*map(jnp.asarray, axes), indexing="ij")]
    ends, times = map_chunks(
        lambda chunk: jax.vmap(extreme)(*chunk), rows, chunk_size(max(2, 2048 // lower.shape[1]))
    )
    shape = tuple(map(len, axes))
    return ends.reshape(shape), times.reshape(*shape, -1)


def finite_ends(ends: Array) -> Array:
    if not ((ends[0] < np.inf) & (ends[1] > -np.inf)).all():
        raise FitError("the statistic has no finite value anywhere in some of the data's cuts")
    return np.array(ends)


@in_float64
def fuzzy_statistic(
    statistic: Callable[[Array], Array], time: FuzzyNumber | LifeData, *, levels: Levels = 21
) -> Cuts:
    """Any differentiable `statistic` of an array of times, carried to fuzzy times.

    >>> import jax.numpy as jnp, fuzzyjax as fj
    >>> [float(end) for end in fuzzy_statistic(jnp.ptp, fj.Interval([1, 5], [2, 7])).cut(0.0)]
    [3.0, 6.0]
    """
    if isinstance(time, LifeData):
        time = cast(FuzzyNumber, time.time)
    if not is_fuzzy(time) or len(time.shape) != 1 or time.shape[0] > MAX_UNITS:
        raise DataError(
            f"fuzzy_statistic takes a fuzzy number that holds a list of up to {MAX_UNITS:,} values"
        )
    levels = checked_levels(levels)
    lower, upper = np.array(time.cut(levels[:, None]))
    refuse_where(~np.isfinite(upper - lower)[0], "the support is unbounded")
    if jax.eval_shape(statistic, lower[0]).shape:
        raise DataError("the statistic must return one number")
    ends, _ = search_box(jax.tree_util.Partial(lambda times, *_: statistic(times)), lower, upper, np.zeros(1))
    return nested(levels, *finite_ends(ends)[..., 0])
