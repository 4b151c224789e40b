"""Where in the box of cuts the cdf is least or greatest, when that point moves with the level.

A `box` has the axes (side, end, parameter), and its level runs from 0 to 1 between its ends.
`criterion` is what is minimised: the log odds of failure, times `sign`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.parameters import Parameter
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.box import box_argmin
from fuzzyjax.numerics.pytrees import choose
from fuzzyjax.numerics.roots import as_root

SCAN_STEP = 1 / 8  # between the levels that are tried for a switch
Criterion = Callable[[Array], Array]  # a pytree


def _linked_cut(declared: list[Parameter], box: Array, level: Array) -> tuple[Array, Array]:
    cut = box[:, 0] * (1 - level) + box[:, 1] * level
    linked = jnp.stack([kind.link(cut[:, i]) for i, kind in enumerate(declared)], -1)
    return linked[0], linked[1]


def _unlinked(declared: list[Parameter], x: Array) -> Array:
    return jnp.stack([kind.unlink(x[i]) for i, kind in enumerate(declared)])


def _fractions(
    criterion: Criterion, declared: list[Parameter], box: Array, sign: Array, level: Array
) -> Array:
    """How far across each parameter's cut the extreme lies."""
    criterion, box, sign, level = jax.lax.stop_gradient((criterion, box, sign, level))
    lower, upper = _linked_cut(declared, box, level)
    # A cut of zero width is widened slightly, so that the derivative decides which corner gets the gradient.
    least = jnp.finfo(box.dtype).eps ** 0.5 * (1 + jnp.abs(lower))
    width = jnp.maximum(upper - lower, least)
    free = [i for i, kind in enumerate(declared) if kind.cdf in ("monotone", "unknown")]
    known = (np.array([kind.cdf == "falls" for kind in declared]) == (sign > 0)).astype(box.dtype)

    def filled(point: Array) -> Array:
        return jnp.stack([point[free.index(i)] if i in free else known[i] for i in range(len(declared))])

    def value(point: Array) -> Array:
        return criterion(_unlinked(declared, lower + width * filled(point)))

    searched = tuple(declared[i].cdf == "unknown" for i in free)
    return filled(box_argmin(value, searched, box.dtype, budget=9 * 2 ** sum(searched), starts=1, steps=8))


def _gradient(criterion: Criterion, declared: list[Parameter], x: Array) -> Array:
    return jax.jacfwd(lambda x: criterion(_unlinked(declared, x)))(x)


def _solved(matrix: Array, vector: Array, declared: list[Parameter]) -> Array:
    """The solution of a system that is the identity but for the searched axes."""
    searched = np.array([kind.cdf == "unknown" for kind in declared])
    if searched.sum() == 1:
        return jnp.where(
            searched, (vector - matrix @ jnp.where(searched, 0, vector)) / jnp.diag(matrix), vector
        )
    return jnp.linalg.solve(matrix, vector)


def _refined(
    criterion: Criterion, declared: list[Parameter], lower: Array, upper: Array, fractions: Array
) -> tuple[Array, Array]:
    """The fractions after Newton's steps, and the axes on which they are a turning point inside the cut."""
    searched = np.array([kind.cdf == "unknown" for kind in declared])

    def newton(fractions: Array, _: None) -> tuple[Array, Array]:
        x = lower * (1 - fractions) + upper * fractions
        curvature, gradient = jax.jacfwd(lambda x: (_gradient(criterion, declared, x),) * 2, has_aux=True)(x)
        at_bound = ((fractions <= 0) & (gradient >= 0)) | ((fractions >= 1) & (gradient <= 0))
        free = searched & ~at_bound & (jnp.diag(curvature) > 0) & jnp.isfinite(gradient) & (upper > lower)
        system = jnp.where(free[:, None] & free, curvature, jnp.eye(len(x), dtype=x.dtype))
        step = _solved(system, jnp.where(free, gradient, 0), declared) / (upper - lower)
        short = free & (jnp.abs(step) < 1 / 4)
        moved = jnp.where(short, jnp.clip(fractions - step, 0, 1), fractions)
        return moved, short & (moved > 0) & (moved < 1)

    fractions, inside = jax.lax.scan(newton, fractions, length=3)
    return fractions, inside[-1]


def extreme_values(
    criterion: Criterion, declared: list[Parameter], box: Array, sign: Array, level: Array, chosen_at: Array
) -> Array:
    """The parameters at the extreme, with the derivatives that an extreme inside a cut implies."""
    fractions = _fractions(criterion, declared, box, sign, chosen_at)
    lower, upper = _linked_cut(declared, box, level)
    if all(kind.cdf != "unknown" for kind in declared):
        return _unlinked(declared, lower * (1 - fractions) + upper * fractions)
    constant, least, most = jax.lax.stop_gradient((criterion, lower, upper))
    fractions, inside = _refined(constant, declared, least, most, fractions)
    found = lower * (1 - fractions) + upper * fractions

    def residual(x: Array) -> Array:
        return jnp.where(inside, _gradient(criterion, declared, x), x - found)

    def tangent_solve(linear: Callable[[Array], Array], change: Array) -> Array:
        return _solved(jax.jacfwd(linear)(change), change, declared)

    return _unlinked(declared, jax.lax.custom_root(residual, found, lambda _, x: x, tangent_solve))


class _SwitchSearch(NamedTuple):
    """The extreme is on its first face at `low`, and on another at `high` once a switch is `found`."""

    trial: Array
    low: Array
    high: Array
    before: Array  # the fractions at `low`
    after: Array
    found: Array


def _face(fractions: Array) -> Array:
    return jnp.floor(fractions) + jnp.ceil(fractions)


def most_switches(declared: list[Parameter]) -> int:
    moves = [kind.cdf for kind in declared]
    return moves.count("monotone") + 3 * moves.count("unknown")


def next_switch(
    criterion: Criterion, declared: list[Parameter], box: Array, sign: Array, start: Array
) -> Array:
    """The first level after `start` at which the extreme changes its corner or face, or else 1.

    The density jumps there, so its gradient needs to know how that level moves. The levels are scanned and
    then bisected in one loop, so that the search of the box is compiled once.
    """
    eps = float(jnp.finfo(box.dtype).eps)
    first, last = jnp.maximum(jax.lax.stop_gradient(start), eps**0.7), 1 - eps**0.7

    def step(state: _SwitchSearch) -> _SwitchSearch:
        trial = state.trial
        fractions = _fractions(criterion, declared, box, sign, trial)
        same = (trial == first) | (_face(fractions) == _face(state.before)).all()
        low, before = choose(same, (trial, fractions), (state.low, state.before))
        high, after = choose(same, (state.high, state.after), (trial, fractions))
        found = state.found | ~same
        trial = jnp.where(found, (low + high) / 2, jnp.minimum(low + SCAN_STEP, high))
        return _SwitchSearch(trial, low, high, before, after, found)

    unknown = jnp.zeros(len(declared), box.dtype)
    search = _SwitchSearch(first, first, jnp.full_like(first, last), unknown, unknown, jnp.array(False))
    end = jax.lax.while_loop(lambda state: state.high - state.low > eps**0.75, step, search)

    def tie(level: Array) -> Array:
        lower, upper = _linked_cut(declared, box, level)
        points = lower + (upper - lower) * jnp.stack([end.before, end.after])
        one, other = jax.vmap(lambda x: criterion(_unlinked(declared, x)))(points)
        return one - other

    jumps = end.found & (jnp.abs(end.before - end.after).max() > 0.1)
    return jnp.where(end.found, as_root(tie, end.high, jumps), 1)
