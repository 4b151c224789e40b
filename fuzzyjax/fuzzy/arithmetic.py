"""The four operations. Results keep their corners wherever their sides stay straight."""

import operator
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.errors import refuse_where
from fuzzyjax.fuzzy.extension import Extended
from fuzzyjax.fuzzy.number import FuzzyNumber, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered, Interval, Trapezoidal, Triangular
from fuzzyjax.numerics.arrays import Array, is_traced, stored


class _Operation(eqx.Module):
    """One of + - * /. At an open end, 0 times infinity and its like are 0: other corners span the rest."""

    operation: Callable[[Array, Array], Array] = eqx.field(static=True)

    def __call__(self, left: Array, right: Array) -> Array:
        xp = jnp if isinstance(left, jax.Array) or isinstance(right, jax.Array) else np
        with np.errstate(invalid="ignore"):
            value = self.operation(left, right)
        endless = (xp.isinf(left) | xp.isinf(right)) & ~xp.isnan(left) & ~xp.isnan(right)
        return xp.where(endless & xp.isnan(value), 0, value)


class _Quotient(Extended):
    def _valid(self) -> Array:
        lower, upper = self.operands[1].cut(0.0)
        return super()._valid() & ((lower > 0) | (upper < 0))


def combine(operation: Any, left: Any, right: Any) -> FuzzyNumber:
    """`operation`, one of + - * /, by the extension principle."""
    operands = tuple(x if is_fuzzy(x) else stored(x, "an operand") for x in (left, right))
    numbers = [x for x in operands if is_fuzzy(x)]
    divides = operation is operator.truediv
    if divides and not is_traced(operands[1]):
        lower, upper = right.cut(0.0) if is_fuzzy(right) else (operands[1], operands[1])
        if not is_traced(lower):
            refuse_where(
                (lower <= 0) & (upper >= 0), "cannot divide by [{}, {}], which holds 0", lower, upper
            )
    by_fuzzy = divides and is_fuzzy(right)
    straight = operation in (operator.add, operator.sub) or (len(numbers) == 1 and not by_fuzzy)
    if straight and all(isinstance(x, Cornered) for x in numbers):
        return _by_corners(operation, operands, {type(x) for x in numbers})
    kind = _Quotient if by_fuzzy else Extended
    return kind(_Operation(operation), operands, (False,) * len(numbers))


def _by_corners(operation: Any, operands: tuple[Any, ...], kinds: set[type]) -> Cornered:
    left, right = (x.trapezoid if is_fuzzy(x) else (x,) * 4 for x in operands)
    if operation is operator.sub:
        right = right[::-1]
    xp = jnp if any(isinstance(x, jax.Array) for x in (*left, *right)) else np
    corners = list(map(_Operation(operation), left, right))
    if operation in (operator.mul, operator.truediv):
        factor = left[0] if is_fuzzy(operands[1]) else right[0]
        corners = [
            xp.where(factor < 0, flipped, x) for x, flipped in zip(corners, corners[::-1], strict=True)
        ]
    a, b, c, d = corners
    if kinds == {Interval}:
        return Interval(a, d)
    return Triangular(a, b, d) if kinds == {Triangular} else Trapezoidal(a, b, c, d)
