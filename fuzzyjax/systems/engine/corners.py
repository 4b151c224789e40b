"""The corner of a box of probabilities at which the top's is least or greatest."""

import itertools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.systems.engine.evaluation import Tape, top_and_gradient, top_chances

MAX_ENUMERATED = 12  # events
MAX_ENUMERATED_WORK = 1 << 23  # corners times slots
MOST_SEARCH_STEPS = 200


class Monotonicity(eqx.Module):
    """`directions` is 1 where an event raises the top, -1 where it lowers it, and 0 where it may do either.

    `mixed` lists the last kind if all their corners are to be tried, and is None if they are too many.
    """

    directions: Array
    mixed: Array | None

    @classmethod
    def of(cls, directions: np.ndarray, tape: Tape) -> "Monotonicity":
        mixed = np.flatnonzero(directions == 0).astype(np.int32)
        few = len(mixed) <= MAX_ENUMERATED and len(tape.children) << len(mixed) <= MAX_ENUMERATED_WORK
        return cls(directions.astype(np.int32), mixed if few or not len(mixed) else None)


def at_corner(ends: Array, upper: Array) -> Array:
    """`ends` has the axes (event, side, pair)."""
    return jnp.where(upper[:, None], ends[:, 1], ends[:, 0])


def _log_odds(top: Array) -> Array:
    return jnp.log(top[0]) - jnp.log(top[1])


def _enumerated(tape: Tape, ends: Array, sign: Array, known: Array, mixed: Array) -> Array:
    choices = jnp.array(list(itertools.product([False, True], repeat=len(mixed))))

    def score(choice: Array) -> Array:
        return sign * _log_odds(top_chances(tape, at_corner(ends, jnp.asarray(known).at[mixed].set(choice))))

    return jnp.asarray(known).at[mixed].set(choices[map_chunks(jax.vmap(score), choices, 64).argmax()])


class _LocalSearch(NamedTuple):
    upper: Array
    score: Array
    gains: Array  # from moving each event alone to its other end
    careful: Array
    turns_left: Array


def _local_search(tape: Tape, ends: Array, sign: Array, start: Array) -> Array:
    """All events that gain move at once, or if that loses only the one that gains most."""
    widths = ends[:, 1, 0] - ends[:, 0, 0]

    def turn(state: _LocalSearch) -> _LocalSearch:
        moving = (state.gains > 0) & (~state.careful | (jnp.arange(len(widths)) == state.gains.argmax()))
        trial = state.upper ^ moving
        top, gradient = top_and_gradient(tape, at_corner(ends, trial))
        gains = (
            sign * gradient * jnp.where(trial, -widths, widths) - 100 * jnp.finfo(top.dtype).eps * top.min()
        )
        score = sign * _log_odds(top)
        better = (score > state.score) | ~moving.any()
        done = jnp.where(better, ~(gains > 0).any(), state.careful)
        kept = jax.tree.map(lambda new, old: jnp.where(better, new, old), (trial, score, gains), state[:3])
        return _LocalSearch(kept[0], kept[1], kept[2], ~better, jnp.where(done, 0, state.turns_left - 1))

    first = _LocalSearch(
        start, 0 * widths[0], 0 * widths, np.array(False), np.array(MOST_SEARCH_STEPS, np.int32)
    )
    return jax.lax.while_loop(lambda state: state.turns_left > 0, turn, first).upper


def extreme_corner(tape: Tape, monotonicity: Monotonicity, ends: Array, middle: Array, sign: Array) -> Array:
    """Which events are at their upper end where sign * P is greatest. A search starts from the `middle`."""
    ends, middle, sign = jax.lax.stop_gradient((ends, middle, sign))
    known = monotonicity.directions * sign > 0
    if monotonicity.mixed is None:
        promising = top_and_gradient(tape, middle)[1] * sign > 0
        return _local_search(tape, ends, sign, jnp.where(monotonicity.directions == 0, promising, known))
    return _enumerated(tape, ends, sign, known, monotonicity.mixed) if len(monotonicity.mixed) else known
