"""Where in the box of cuts the cdf is least or greatest, when that point moves with the level.

A `box` has the axes (side, end, parameter), and its level runs from 0 to 1 between its ends.
`criterion` is what is minimised: the log odds of failure, times `sign`.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.parameters import Parameter
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.box import local_minima
from fuzzyjax.numerics.pytrees import choose, element
from fuzzyjax.numerics.roots import as_root

NEWTON_STEPS = 6  # at most
SCAN_STEP = 1 / 8  # between the levels that are tried for a switch
Declarations = tuple[Parameter, ...]
Criterion = Callable[[Array], Array]  # a pytree


def _linked_cut(declared: Declarations, box: Array, level: Array) -> tuple[Array, Array]:
    cut = box[:, 0] * (1 - level) + box[:, 1] * level
    linked = jnp.stack([kind.link(cut[:, i]) for i, kind in enumerate(declared)], -1)
    return linked[0], linked[1]


def _unlinked(declared: Declarations, x: Array) -> Array:
    return jnp.stack([kind.unlink(x[i]) for i, kind in enumerate(declared)])


def _gradient(criterion: Criterion, declared: Declarations, x: Array) -> Array:
    return jax.jacfwd(lambda x: criterion(_unlinked(declared, x)))(x)


def _solved(matrix: Array, vector: Array, declared: Declarations) -> Array:
    """The solution of a system that is the identity but for the searched axes."""
    searched = np.array([kind.cdf == "unknown" for kind in declared])
    if searched.sum() == 1:
        return jnp.where(
            searched, (vector - matrix @ jnp.where(searched, 0, vector)) / jnp.diag(matrix), vector
        )
    return jnp.linalg.solve(matrix, vector)


class _Extreme(NamedTuple):
    fractions: Array  # how far across each parameter's cut it lies
    inside: Array  # the axes on which it is a turning point inside the cut


def _refined(
    criterion: Criterion, declared: Declarations, box: Array, level: Array, chosen_at: Array, start: Array
) -> _Extreme:
    """Newton's method at the level `chosen_at`. A last step follows a turning point from there to `level`."""
    searched = np.array([kind.cdf == "unknown" for kind in declared])
    tolerance = jnp.finfo(start.dtype).eps ** 0.5

    def newton(state: tuple[_Extreme, Array]) -> tuple[_Extreme, Array]:
        (fractions, inside), steps_left = state
        is_last = steps_left == 1
        lower, upper = _linked_cut(declared, box, jnp.where(is_last, level, chosen_at))
        x = lower * (1 - fractions) + upper * fractions
        curvature, gradient = jax.jacfwd(lambda x: (_gradient(criterion, declared, x),) * 2, has_aux=True)(x)
        at_bound = ((fractions <= 0) & (gradient >= 0)) | ((fractions >= 1) & (gradient <= 0))
        free = jnp.where(is_last, inside, searched & ~at_bound)
        free &= (jnp.diag(curvature) > 0) & jnp.isfinite(gradient) & (upper > lower)
        system = jnp.where(free[:, None] & free, curvature, jnp.eye(len(x), dtype=x.dtype))
        step = _solved(system, jnp.where(free, gradient, 0), declared) / (upper - lower)
        short = free & (jnp.abs(step) < 1 / 4)
        moved = jnp.where(short, jnp.clip(fractions - step, 0, 1), fractions)
        inside = jnp.where(is_last, inside, short & (moved > 0) & (moved < 1))
        has_converged = ~is_last & (jnp.abs(moved - fractions).max() < tolerance)
        return _Extreme(moved, inside), jnp.where(has_converged, inside.any(), steps_left - 1)

    first: tuple[_Extreme, Array] = _Extreme(start, np.zeros_like(searched)), jnp.array(NEWTON_STEPS)
    return jax.lax.while_loop(lambda state: state[1] > 0, newton, first)[0]


@functools.partial(jax.jit, static_argnums=1)  # traced once, for the switches and for the integrand
def _extreme(
    criterion: Criterion, declared: Declarations, box: Array, sign: Array, level: Array, chosen_at: Array
) -> _Extreme:
    """The local extreme at `level` that is the global one at the nearby level `chosen_at`."""
    criterion, box, sign, level, chosen_at = jax.lax.stop_gradient((criterion, box, sign, level, chosen_at))
    lower, upper = _linked_cut(declared, box, chosen_at)
    # A cut of zero width is widened slightly, so that the derivative decides which corner gets the gradient.
    least = jnp.finfo(box.dtype).eps ** 0.5 * (1 + jnp.abs(lower))
    width = jnp.maximum(upper - lower, least)
    free = [i for i, kind in enumerate(declared) if kind.cdf in ("monotone", "unknown")]
    known = (np.array([kind.cdf == "falls" for kind in declared]) == (sign > 0)).astype(box.dtype)

    def filled(point: Array) -> Array:
        return jnp.stack([point[free.index(i)] if i in free else known[i] for i in range(len(declared))])

    def value(fractions: Array) -> Array:
        return criterion(_unlinked(declared, lower + width * fractions))

    searched = tuple(declared[i].cdf == "unknown" for i in free)
    points, values = local_minima(
        lambda x: value(filled(x)), searched, box.dtype, 9 * 2 ** sum(searched), starts=2, steps=8
    )
    if not any(searched):
        return _Extreme(filled(points[jnp.argmin(values)]), np.zeros(len(declared), bool))
    candidates = jax.vmap(lambda point: _refined(criterion, declared, box, level, chosen_at, filled(point)))(
        points
    )
    return element(candidates, jnp.argmin(jax.vmap(value)(candidates.fractions)))


def extreme_values(
    criterion: Criterion, declared: Declarations, box: Array, sign: Array, level: Array, chosen_at: Array
) -> Array:
    """The parameters at the extreme, with the derivatives that an extreme inside a cut implies."""
    fractions, inside = _extreme(criterion, declared, box, sign, level, chosen_at)
    lower, upper = _linked_cut(declared, box, level)
    found = lower * (1 - fractions) + upper * fractions
    if all(kind.cdf != "unknown" for kind in declared):
        return _unlinked(declared, found)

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


def most_switches(declared: Declarations) -> int:
    moves = [kind.cdf for kind in declared]
    return moves.count("monotone") + 3 * moves.count("unknown")


def next_switch(criterion: Criterion, declared: Declarations, box: Array, sign: Array, start: Array) -> Array:
    """The first level after `start` at which the extreme changes its corner or face, or else 1.

    The density jumps there, so its gradient needs to know how that level moves. The levels are scanned and
    then bisected in one loop, so that the search of the box is compiled once.
    """
    eps = float(jnp.finfo(box.dtype).eps)
    first, last = jnp.maximum(jax.lax.stop_gradient(start), eps**0.7), 1 - eps**0.7

    def step(state: _SwitchSearch) -> _SwitchSearch:
        trial = state.trial
        fractions = _extreme(criterion, declared, box, sign, trial, trial).fractions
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
