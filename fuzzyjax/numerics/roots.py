"""Roots of increasing functions, and their derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array, Flag, Real
from fuzzyjax.numerics.derivatives import Arrays, moving_of, slope_of, with_rule
from fuzzyjax.numerics.pytrees import choose


def bisect(holds: Callable[[Array], Array], low: Array, high: Array, steps: int = 64) -> tuple[Array, Array]:
    """Narrow [low, high], element by element, to where `holds` turns from true to false."""

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        below = holds(middle)
        return jnp.where(below, middle, ends[0]), jnp.where(below, ends[1], middle)

    return jax.lax.fori_loop(0, steps, halve, jax.lax.stop_gradient((low, high)))


class Bracket(NamedTuple):
    """Ends between which a function turns positive, and the last two points tried with their values."""

    low: Array
    high: Array
    before: Array
    value_before: Array
    last: Array
    value: Array

    @classmethod
    def between(cls, low: Array, high: Array, value_low: Array, value_high: Array) -> "Bracket":
        return cls(low, high, low, value_low, high, value_high)

    @classmethod
    def around(cls, low: Array, high: Array, guess: Array, second_guess: Array) -> "Bracket":
        """Where no value is known yet."""
        return cls(low, high, second_guess, guess * np.nan, guess, guess * np.nan)


class _Narrowing(NamedTuple):
    steps: Array
    bracket: Bracket
    step_length: Array  # the length of the last step
    step_before: Array


def _middle(low: Array, high: Array) -> Array:
    return low / 2 + high / 2


def narrowed(
    residual: Callable[[Array], Array],
    bracket: Bracket,
    tolerance: Real,
    *,
    halfway: Callable[[Array, Array], Array] = _middle,
    untried: bool = False,
    enough: float = 0.0,
) -> Bracket:
    """Narrow each bracket to `tolerance` or to its rounding, by secant steps that fall back on bisection.

    A smooth function takes about six values, where `bisect` takes 64. An `untried` bracket is `around`.
    A value nearer to 0 than `enough` closes the bracket at once.
    """
    eps = jnp.finfo(bracket.low.dtype).eps

    def least_step(x: Array) -> Array:
        return tolerance / 2 + 2 * eps * jnp.abs(x) + jnp.finfo(x.dtype).tiny

    def is_open(own: Bracket) -> Array:
        return own.high - own.low > 2 * least_step(own.last)

    def step(state: _Narrowing) -> _Narrowing:
        count, own, step_length, step_before = state
        move = -own.value * (own.last - own.before) / (own.value - own.value_before)
        # A step that is too short to close the bracket is lengthened, so that it lands across the root.
        least = least_step(own.last)
        move = jnp.where(jnp.abs(move) < least, jnp.where(own.last == own.low, least, -least), move)
        x = own.last + move
        usable = (x > own.low) & (x < own.high) & (jnp.abs(move) < step_before / 2)
        usable &= jnp.isfinite(own.value_before)
        x = jnp.where(usable, x, halfway(own.low, own.high))
        if untried:
            guess = jnp.where(count == 0, bracket.last, bracket.before)
            x = jnp.where((count < 2) & (guess > own.low) & (guess < own.high), guess, x)
        value = residual(x)
        above, is_root = value > 0, jnp.abs(value) < enough
        low, high = jnp.where(above & ~is_root, own.low, x), jnp.where(above | is_root, x, own.high)
        moved = Bracket(low, high, own.last, own.value, x, value)
        moved = choose(is_open(own), moved, own)
        return _Narrowing(
            count + 1, moved, jnp.where(count < 2 * untried, np.inf, jnp.abs(x - own.last)), step_length
        )

    def continues(state: _Narrowing) -> Flag:
        return (state.steps < 200) & is_open(state.bracket).any()

    infinite = jnp.full_like(bracket.low, np.inf)
    start = _Narrowing(jnp.zeros((), int), jax.lax.stop_gradient(bracket), infinite, infinite)
    return jax.lax.while_loop(continues, step, start).bracket


def halfway_in_size(low: Array, high: Array) -> Array:
    """A middle for a root of unknown sign and size: 0 first, and then the geometric mean."""
    tiny = jnp.finfo(low.dtype).tiny
    near, far = jnp.minimum(jnp.abs(low), jnp.abs(high)), jnp.maximum(jnp.abs(low), jnp.abs(high))
    geometric = jnp.sign(_middle(low, high)) * jnp.sqrt(jnp.maximum(near, tiny)) * jnp.sqrt(far)
    return jnp.where((low < 0) & (high > 0), 0, jnp.where(far > 4 * near, geometric, _middle(low, high)))


def implicit_root(residual: Callable[..., Array], root: Array, wanted: Flag, *args: object) -> Array:
    """`root` with the derivatives that residual(root, *args) = 0 implies, where `wanted`.

    The residual is not differentiated until the root is, and needs only as many derivatives.
    """
    leaves, structure = jax.tree.flatten(args)

    def rule(primals: Arrays, tangents: Arrays) -> tuple[Array, Array]:
        root = wrapped(*primals)
        _, wanted, *values = primals
        changes = {i: tangents[2 + i] for i in moving_of(tangents[2:])}

        def at(x: Array, moving: dict[int, Array]) -> Array:
            given = [moving.get(i, value) for i, value in enumerate(values)]
            return residual(x, *jax.tree.unflatten(structure, given))

        derivative = slope_of(lambda x: at(x, {}), root)
        change = jax.jvp(lambda moving: at(root, moving), ({i: values[i] for i in changes},), (changes,))[1]
        usable = wanted & jnp.isfinite(derivative) & (derivative != 0)
        return root, -jnp.where(usable, change, 0) / jnp.where(usable, derivative, 1)

    wrapped: Callable[..., Array] = with_rule(lambda root, *_: root, rule)
    return wrapped(jax.lax.stop_gradient(root), wanted, *leaves)


def as_root(residual: Callable[[Array], Array], root: Array, wanted: Flag = True) -> Array:
    """`implicit_root` for a residual that closes over its arguments."""
    traced = jax.make_jaxpr(residual)(root)

    def opened(x: Array, constants: list[Array]) -> Array:
        return jax.core.eval_jaxpr(traced.jaxpr, constants, x)[0]

    return implicit_root(opened, root, wanted, traced.consts)


def solve_increasing(
    residual: Callable[[Array], Array], like: Array, positive: bool, plain: bool = False
) -> Array:
    """The root of an increasing function anywhere on the real line, or on its positive half.

    A `plain` root has no derivative, and compiles in a third of the time.
    """
    reach = jnp.log(jnp.finfo(like.dtype).max) * 0.98

    def unfold(y: Array) -> Array:
        # Both halves of the line are logarithmic, so a root of any size gets the same relative precision.
        return jnp.exp(y) if positive else jnp.sign(y) * jnp.exp(2 * jnp.abs(y) - reach)

    edge = jnp.full_like(like, reach)
    _, high = bisect(lambda y: residual(unfold(y)) < 0, -edge, edge)
    low, high = unfold(high) - 1e-12 * jnp.abs(unfold(high)), unfold(high)
    if not positive:
        _, high = bisect(lambda x: residual(x) < 0, low, high, 14)
    return high if plain else as_root(residual, high)


def newton_on_host(residual: Callable[[float], tuple[float, float]], start: float, reach: float) -> float:
    """The root within `reach` of 0 of a rising function that gives its derivative too, or else that end.

    It stops once the value and the step are under 1e-5, and the caller can take that last step alone.
    From a near `start` it takes two or three values of a costly function, where `bisect` takes 64.
    """
    low, high, x, step_length = -reach, reach, start, np.inf
    for _ in range(200):
        value, derivative = residual(x)
        low, high = (x, high) if value < 0 else (low, x)
        step = -value / derivative if 0 < derivative < np.inf else np.nan
        if (abs(value) < 1e-5 and abs(step) < 1e-5) or high - low < 1e-13 * abs(x):
            break
        # A step must stay in the bracket and shrink, or Newton's method could cycle forever.
        new = x + step if low < x + step < high and abs(step) < 0.7 * step_length else (low + high) / 2
        x, step_length = new, abs(new - x)
    return x
