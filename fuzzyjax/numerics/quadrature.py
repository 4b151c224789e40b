"""The adaptive quadrature: Gauss-Lobatto panels from left to right, halved until each is resolved.

`log_integral` is for a positive integrand of any size, and `integral` for one of either sign.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import legendre

from fuzzyjax.numerics.arrays import Array, Flag
from fuzzyjax.numerics.derivatives import Arrays, jacobian, with_partials

NODES = 32
NEGLIGIBLE_DROP = 32.0
STRICT_STEPS = 400
TOLERANCE = 4e-9


@functools.cache
def unit_gauss_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and the weights on [0, 1], for an integrand that is known to be smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@functools.cache
def _lobatto() -> tuple[Array, Array]:
    """Nodes on [0, 1], and the rows that give the integral and the last two Legendre coefficients.

    The rule is closed, so a jump cannot hide between the last node and the end of a panel.
    """
    last = legendre.Legendre.basis(NODES - 1)
    inner = last.deriv().roots().real
    inner -= last.deriv()(inner) / last.deriv(2)(inner)
    x = np.concatenate([[-1.0], inner, [1.0]])
    weights = 1 / last(x) ** 2
    coefficients = np.linalg.inv(legendre.legvander(x, NODES - 1))
    return (x + 1) / 2, np.vstack([weights / weights.sum(), coefficients[-2:]])


def _is_splittable(left: Array, width: Array) -> Array:
    eps = float(jnp.finfo(width.dtype).eps)
    return width > 4 * eps * left + eps**2


def _next_width(width: Array, room: Array, accept: Array, easy: Array) -> Array:
    """Half after a rejected panel and twice after an `easy` one. It leaves no sliver of the `room` ahead."""
    width = width * jnp.where(accept, jnp.where(easy, 2, 1), 0.5)
    return jnp.where(1.2 * width > room, room, width)


class _LogState(NamedTuple):
    left: Array
    width: Array
    stop: Array
    zooming: Array
    steps: Array
    log_scale: Array  # `total`, `partials` and `guess` are in units of exp(log_scale)
    total: Array
    guess: Array
    partials: Arrays


def log_integral(
    log_integrand: Callable[..., Array], *args: object, wanted: float = TOLERANCE, where: Flag = True
) -> Array:
    """ln of the integral over u in [0, 1] of exp(log_integrand(u, *args)), for one scalar integral.

    It first zooms in on the window where the integrand is within exp(-32) of its peak, then crosses
    that window in Gauss-Lobatto panels, halving any that its rule does not resolve. Derivatives in
    `args`, which may be pytrees, are integrated on the same nodes. Use `vmap` for many integrals.
    `wanted` bounds the relative size of a panel's last coefficients, which far exceeds its error.
    Unless `where` holds, the result is -inf, at no cost.
    """
    leaves, structure = jax.tree.flatten(args)

    @jax.jit  # traced once, however many derivatives are taken
    def flat(u: Array, _: Array, *values: Array) -> Array:
        return log_integrand(u, *jax.tree.unflatten(structure, values))

    integrate = functools.partial(_adaptive_log_integral, flat, wanted)
    return with_partials(lambda *values: integrate((), *values)[0], integrate)(where, *leaves)[0]


def _adaptive_log_integral(
    flat: Callable[..., Array], wanted: float, active: tuple[int, ...], *args: Array
) -> tuple[Arrays, Arrays]:
    """The first of `args` says whether to integrate at all."""
    dtype = jnp.result_type(float, *args)
    eps = float(jnp.finfo(dtype).eps)
    nodes, rules = (np.asarray(table, dtype) for table in _lobatto())
    before, after = np.append(nodes[:1], nodes[:-1]), np.append(nodes[1:], nodes[-1:])

    def at_node(u: Array) -> tuple[Array, Arrays]:
        if not active:
            return flat(u, *args), ()
        return jax.value_and_grad(flat, tuple(i + 1 for i in active))(u, *args)

    def step(state: _LogState) -> _LogState:
        values, derivatives = jax.vmap(at_node)(jnp.minimum(state.left + state.width * nodes, 1))
        fixed = jax.lax.stop_gradient(values)
        peak = jnp.maximum(jnp.max(fixed), jnp.finfo(dtype).min)
        log_scale = jnp.where(state.zooming, peak, jnp.maximum(peak, state.log_scale))
        heights = jnp.exp(values - log_scale)
        area, *tail = (state.width * jnp.sum(rule * heights) for rule in rules)

        kept = fixed >= peak - NEGLIGIBLE_DROP
        first, last = jnp.min(jnp.where(kept, before, 1)), jnp.max(jnp.where(kept, after, 0))
        splittable = _is_splittable(state.left, state.width)
        zoom = state.zooming & splittable & (last > first) & (last - first < 0.5)

        shrink = jnp.where(state.zooming, 0, jnp.exp(state.log_scale - log_scale))
        total = state.total * shrink
        guess = jax.lax.stop_gradient(jnp.where(state.zooming, area, state.guess * shrink))
        # Rounding in the integrand cannot be refined away, so the tolerance allows for it.
        tolerance = jnp.maximum(wanted, eps * (200 + 8 * jnp.abs(log_scale)))
        tolerance *= jnp.exp(jnp.maximum(state.steps - STRICT_STEPS, 0) / 16)
        error, allowed = jnp.abs(tail[0]) + jnp.abs(tail[1]), tolerance * jnp.maximum(guess, total + area)
        accept = ~zoom & ~(splittable & (error > allowed))

        def gathered(running: Array, derivative: Array) -> Array:
            share = (state.width * rules[0] * heights).reshape((-1,) + (1,) * (derivative.ndim - 1))
            return running * shrink + jnp.where(accept, jnp.where(share > 0, share * derivative, 0).sum(0), 0)

        left = state.left + state.width * jnp.where(zoom, first, accept)
        stop = jnp.where(zoom, state.left + state.width * last, state.stop)
        width = _next_width(state.width, stop - left, accept, error < 1e-3 * allowed)
        finished = accept & (state.width >= state.stop - state.left)
        return _LogState(
            left=left,
            width=jnp.where(finished, 0, jnp.where(zoom, stop - left, width)),
            stop=stop,
            zooming=zoom,
            steps=state.steps + 1,
            log_scale=log_scale,
            total=total + jnp.where(accept, area, 0),
            guess=guess,
            partials=tuple(map(gathered, state.partials, derivatives)),
        )

    zero, one = np.zeros((), dtype), np.ones((), dtype)
    partials = tuple(jnp.zeros_like(args[i]) for i in active)
    start = _LogState(
        zero, jnp.where(args[0], one, zero), one, np.array(True), zero, zero, zero, zero, partials
    )
    end = jax.lax.while_loop(lambda state: state.width > 0, step, start)
    divisor = jnp.where(end.total == 0, 1, end.total)
    value = jnp.where(end.total == 0, -jnp.inf, end.log_scale + jnp.log(divisor))
    return (value,), tuple(partial / divisor for partial in end.partials)


def integral(integrand: Callable[..., Array], *args: object) -> Array:
    """The integrals over u in [0, 1] of integrand(u, *args), which has the axes (node, integral).

    The integrals are terms of one sum, and share its tolerance.
    The integrand gets all the nodes of a panel at once. Where it only kinks or is steep, its derivatives
    in `args` jump or spike, so a panel must resolve those that are asked for too.
    """
    leaves, structure = jax.tree.flatten(args)
    dtype = jnp.result_type(float, *leaves)

    def flat(u: Array, *values: Array) -> Array:
        return integrand(u, *jax.tree.unflatten(structure, values))

    def alone(*values: Array) -> Arrays:
        return _adaptive_integral(lambda u: (flat(u, *values),), dtype)

    def with_jacobians(active: tuple[int, ...], *values: Array) -> tuple[Arrays, Arrays]:
        found = _adaptive_integral(lambda u: _with_jacobians(flat, active, u, values), dtype)
        return found[:1], found[1:]

    return with_partials(alone, with_jacobians)(*leaves)[0]


def _with_jacobians(flat: Callable[..., Array], active: tuple[int, ...], u: Array, args: Arrays) -> Arrays:
    """The integrand on one panel, and then its Jacobian in each of the `active` arguments."""

    def shifted(shift: Array, *args: Array) -> Array:
        return flat(u + shift, *args)

    moving = (0, *(i + 1 for i in active))
    values, (derivatives, *jacobians) = jacobian(shifted, moving, jnp.zeros_like(u[0]), *args)
    motion = _kink_motion(u, values, derivatives)

    def completed(nodes: Array) -> Array:
        # A root's derivative is infinite at a single point, which has no area.
        isolated = jnp.isinf(nodes).sum(0) < NODES // 2
        nodes = jnp.where(jnp.isinf(nodes) & isolated, 0, nodes)
        jump = jax.lax.stop_gradient(jnp.nan_to_num(nodes[-1] - nodes[0], posinf=0, neginf=0))
        return nodes - (jump.T * motion).T

    return values, *map(completed, jacobians)


def _kink_motion(u: Array, values: Array, derivatives: Array) -> Array:
    """0, with the derivatives of the place of a kink in a narrow panel, as a share of the panel.

    The first derivatives jump at a kink, so the second need to know how it moves.
    """
    eps = jnp.finfo(u.dtype).eps
    width, derivatives = jax.lax.stop_gradient((u[-1] - u[0], derivatives))
    jump_in_derivative, steps = derivatives[-1] - derivatives[0], jnp.abs(jnp.diff(derivatives, axis=0))
    sudden = (steps.max(0) > 0.4 * steps.sum(0)) & (
        jnp.abs(jump_in_derivative) > eps**0.5 * jnp.abs(derivatives).max(0)
    )
    narrow = (width > 0) & (width < 1e3 * max(TOLERANCE, 200 * eps))
    kinked = sudden & narrow & (u[-1] < 1 - eps)  # one at the very end has no second derivative
    rise = jnp.where(kinked, values[-1] - values[0], 0)
    return (jax.lax.stop_gradient(rise) - rise) / jnp.where(kinked, jump_in_derivative * width, 1)


def _is_noise(columns: Array, width: Array) -> Array:
    """Where values go up and down only through rounding, which no halving can resolve.

    A derivative of 0 is then tiny beside the others, and one next to a tie flickers between two values.
    """
    eps = jnp.finfo(columns.dtype).eps
    sizes, span = jnp.abs(columns).max(0), jnp.ptp(columns, 0)
    total_variation = jnp.abs(jnp.diff(columns, axis=0)).sum(0)
    tiny = (sizes < eps**0.5 * sizes.max()) & (total_variation > 1.5 * span)
    return tiny | ((width < eps**0.25) & (total_variation > 4.5 * span))


class _SignedState(NamedTuple):
    left: Array
    width: Array
    steps: Array
    totals: Array
    variations: Array  # the integral so far of each column's distance from its mean on each panel
    guesses: Array  # the same from the first panel alone


def _adaptive_integral(integrands: Callable[[Array], Arrays], dtype: np.dtype) -> Arrays:
    """Errors count against how much an integrand varies, so that a large constant hides no feature."""
    eps = float(jnp.finfo(dtype).eps)
    nodes, rules = (np.asarray(table, dtype) for table in _lobatto())
    traced = jax.jit(integrands)  # once, for its shapes and for the loop
    shapes = [x.shape[1:] for x in traced.eval_shape(nodes)]
    count, sizes = shapes[0][0], [math.prod(shape[1:]) for shape in shapes]

    def step(state: _SignedState) -> _SignedState:
        parts = traced(jnp.minimum(state.left + state.width * nodes, 1))
        values = jnp.concatenate([part.reshape(NODES, count, -1) for part in parts], 2)
        fixed = jax.lax.stop_gradient(values)
        errors = state.width * jnp.abs(jnp.sum(rules[1:, :, None, None] * (fixed - fixed[0]), 1)).sum(0)
        errors = jnp.where(_is_noise(fixed, state.width), 0, errors)
        # Without the ends, where an integrand may be all but infinite.
        inner = fixed[1:-1]
        variations = state.width * jnp.abs(inner - inner.mean(0)).mean(0)
        guesses = jnp.where(state.steps == 0, variations, state.guesses)

        # The tolerance allows for rounding, and grows slowly so that noise or many jumps cannot stall it.
        tolerance = jnp.maximum(TOLERANCE * (1 + state.steps / 128) ** 4, 200 * eps)
        rounding = 16 * eps * state.width * jnp.abs(fixed).max(0)
        allowed = (tolerance * jnp.maximum(guesses, state.variations + variations) + rounding).max(0)
        accept = ~(_is_splittable(state.left, state.width) & (errors > allowed).any())
        easy = ~(errors > allowed / 2).any()

        left = state.left + state.width * accept
        finished = accept & (state.width >= 1 - state.left)
        areas = state.width * jnp.sum(rules[0, :, None, None] * values, 0)
        return _SignedState(
            left=left,
            width=jnp.where(finished, 0, _next_width(state.width, 1 - left, accept, easy)),
            steps=state.steps + 1,
            totals=state.totals + jnp.where(accept, areas, 0),
            variations=state.variations + jnp.where(accept, variations, 0),
            guesses=guesses,
        )

    zero, zeros = np.zeros((), dtype), np.zeros((count, sum(sizes)), dtype)
    start = _SignedState(zero, np.ones((), dtype), zero, zeros, zeros, zeros)
    totals = jax.lax.while_loop(lambda state: state.width > 0, step, start).totals
    return tuple(map(jnp.reshape, jnp.split(totals, np.cumsum(sizes[:-1], dtype=int), 1), shapes))
