"""The top event's probability from the basic events', in JAX.

The diagram is data, so the time to compile does not grow with it.

Probabilities come in pairs, of occurring and of not occurring. Each is a sum of positive terms, so a value
near 0 keeps its digits in one of the two, and a value near 1 in the other.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap

from fuzzyjax.numerics.arrays import Array, with_usual_promotion
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.derivatives import Arrays, Jacobians, with_partials
from fuzzyjax.systems.engine.diagram import FIRST_EVENT, Diagram

MAX_CELLS = 1 << 24  # slots times cases in one sweep, at 24 bytes each


class Tape(NamedTuple):
    """A diagram in steps of (first slot, number of nodes, test). It is padded, so trees share programs."""

    children: Array  # for each slot: high, low
    steps: Array
    used: Array  # steps
    root: Array
    lanes: Array  # 0, 1, ... for the nodes that one step can take


def _width(slots: int) -> int:
    return int(np.clip(slots // 512, 1, chunk_size(256)))


def _rooms(diagram: Diagram) -> tuple[int, int]:
    """For slots and for events. Few sizes mean few programs, but among large ones memory matters more."""
    slots = 32
    while True:
        events = max(min(slots // 4, 1024), 1 << (diagram.events - 1).bit_length())
        if 4 * events <= slots >= FIRST_EVENT + events + len(diagram.test) + _width(slots):
            return slots, events
        slots *= 8 if slots < 1 << 20 else 2


def tape_of(diagram: Diagram) -> tuple[Tape, int]:
    """With the number of events that it has room for."""
    slots, events = _rooms(diagram)
    first, edges, width = FIRST_EVENT + events, diagram.edges(), _width(slots)
    needed = first + len(diagram.test)

    def moved(slot: Array) -> Array:
        return np.where(slot >= diagram.first_node, slot + events - diagram.events, slot).astype(np.int32)

    children = np.zeros((slots, 2), np.int32)
    children[first:needed] = np.column_stack([moved(diagram.high), moved(diagram.low)])
    layers = list(zip(edges, edges[1:], strict=False))
    spans = [(x, min(width, stop - x)) for start, stop in layers for x in range(start, stop, width)]
    starts, counts = np.array(spans, int).reshape(-1, 2).T
    steps = np.zeros((slots // width + max(3 * events, len(layers)), 3), np.int32)
    steps[: len(spans)] = np.column_stack([first + starts, counts, moved(diagram.test[starts])])
    used, root = np.array(len(spans), np.int32), moved(np.array(diagram.root))
    return Tape(children, steps, used, root, np.arange(width, dtype=np.int32)), events


def _rows(array: Array, slots: Array) -> Array:
    return jnp.asarray(array).at[slots].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _step(tape: Tape, number: Array) -> tuple[Array, Array, Array, Array]:
    start, count, test = jnp.asarray(tape.steps)[number]
    return start, count, test, jax.lax.dynamic_slice_in_dim(tape.children, start, len(tape.lanes))


def _upwards(tape: Tape, probabilities: Array) -> Array:
    """Every slot's pair. Here the last axis is that of the cases."""
    terminals = jnp.broadcast_to(
        1 - jnp.eye(2, dtype=probabilities.dtype)[..., None], (2, *probabilities.shape[1:])
    )
    spare = len(tape.children) - len(probabilities) - FIRST_EVENT
    values = jnp.pad(jnp.concatenate([terminals, probabilities]), [(0, spare), (0, 0), (0, 0)])

    def step(number: Array, values: Array) -> Array:
        start, _, test, children = _step(tape, number)
        high, low = _rows(values, children[:, 0]), _rows(values, children[:, 1])
        occurs, not_occurs = _rows(values, test)
        # What this writes past its own nodes, later steps write over.
        return jax.lax.dynamic_update_slice_in_dim(values, occurs * high + not_occurs * low, start, 0)

    return jax.lax.fori_loop(0, tape.used, step, values)


def _downwards(tape: Tape, values: Array) -> Array:
    """The derivative of the top's probability with respect to every slot's."""

    def step(number: Array, gradient: Array) -> Array:
        start, count, test, children = _step(tape, tape.used - 1 - number)
        own = jax.lax.dynamic_slice_in_dim(gradient, start, len(children))
        own = jnp.where(tape.lanes[:, None] < count, own, 0)
        high, low = _rows(values, children[:, 0]), _rows(values, children[:, 1])
        small = high[:, 0] + low[:, 0] < 1
        gain = jnp.where(small, high[:, 0] - low[:, 0], low[:, 1] - high[:, 1])
        passed = (own[:, None] * _rows(values, test)).reshape(-1, own.shape[1])
        changes = jnp.concatenate([passed, (own * gain).sum(0, keepdims=True)])
        targets = jnp.append(children.ravel(), test)
        return (
            jnp.asarray(gradient)
            .at[targets]
            .add(changes, mode="promise_in_bounds", wrap_negative_indices=False)
        )

    return jax.lax.fori_loop(0, tape.used, step, jnp.zeros_like(values[:, 0]).at[tape.root].set(1))


def _top(tape: Tape, probabilities: Array) -> Array:
    return _upwards(tape, probabilities)[tape.root]


def _top_and_gradient(tape: Tape, probabilities: Array) -> Array:
    values = _upwards(tape, probabilities)
    gradient = _downwards(tape, values)[FIRST_EVENT : FIRST_EVENT + len(probabilities)]
    return jnp.concatenate([values[tape.root], gradient])


def _cases_that_fit(tape: Tape) -> int:
    return int(np.clip(MAX_CELLS // len(tape.children), 1, 1024))


def _case_by_case(sweep: Callable[[Tape, Array], Array]) -> Callable[[Tape, Array], Array]:
    """Under `vmap` the cases stay side by side in memory, and are taken as many at a time as fit."""

    @custom_vmap
    def cases(tape: Tape, probabilities: Array) -> Array:
        turns = math.ceil(len(probabilities) / _cases_that_fit(tape))
        size = math.ceil(len(probabilities) / turns)
        return map_chunks(lambda rows: sweep(tape, jnp.moveaxis(rows, 0, -1)).T, probabilities, size)

    @cases.def_vmap
    def joined(size: int, batched: object, tape: Tape, probabilities: Array) -> tuple[Array, bool]:
        found = cases(tape, probabilities.reshape(-1, *probabilities.shape[2:]))
        return found.reshape(*probabilities.shape[:2], -1), True

    return lambda tape, probabilities: cases(tape, probabilities[None])[0]


_one_top, _one_with_gradient = _case_by_case(_top), _case_by_case(_top_and_gradient)


def _second_order(active: tuple[int, ...], probabilities: Array, *arrays: Array) -> tuple[Arrays, Jacobians]:
    """By the plain sweep, since JAX cannot batch the tangents of one with a rule of its own for `vmap`."""
    tape = Tape(*arrays)

    def sweep(x: Array) -> Array:
        return _top_and_gradient(tape, x[..., None])[:, 0]

    def change(direction: Array) -> Array:
        return jax.jvp(sweep, (probabilities,), (direction,))[1]

    directions = jnp.eye(probabilities.size, dtype=probabilities.dtype).reshape(-1, *probabilities.shape)
    columns = map_chunks(jax.vmap(change), directions, _cases_that_fit(tape))
    return (sweep(probabilities),), [columns.T.reshape(-1, *probabilities.shape)]


def top_and_gradient(tape: Tape, probabilities: Array) -> tuple[Array, Array]:
    """The top's pair, and dP/dp for each event, from a pair for each event."""
    sweep = with_partials(lambda x, *arrays: (_one_with_gradient(Tape(*arrays), x),), _second_order)
    both = sweep(probabilities, *tape)[0]
    return both[:2], both[2:]


@jax.custom_jvp
def top_chances(tape: Tape, probabilities: Array) -> Array:
    return _one_top(tape, probabilities)


@top_chances.defjvp
@with_usual_promotion
def _change(primals: tuple[Tape, Array], tangents: tuple[Tape, Array]) -> tuple[Array, Array]:
    (tape, probabilities), (_, moves) = primals, tangents
    top, gradient = top_and_gradient(tape, probabilities)
    change = jnp.sum(gradient * jnp.where(probabilities[:, 0] < 0.5, moves[:, 0], -moves[:, 1]))
    return top, jnp.stack([change, -change])
