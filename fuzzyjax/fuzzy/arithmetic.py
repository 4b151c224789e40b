"""Interval arithmetic. An operation on fuzzy numbers applies it to their cuts, level by level."""

import operator
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array, Flag, library_for
from fuzzyjax.numerics.pytrees import choose

Ends = tuple[Array, Array]


class _Operation(NamedTuple):
    """x op y, with which way it moves in each operand for a given value of the other."""

    apply: Callable[[Array, Array], Array]
    rises_with_x: Callable[[Array], Flag]
    rises_with_y: Callable[[Array], Flag]


_OPERATIONS = {
    "+": _Operation(operator.add, lambda y: True, lambda x: True),
    "-": _Operation(operator.sub, lambda y: True, lambda x: False),
    "*": _Operation(operator.mul, lambda y: y >= 0, lambda x: x >= 0),
    "/": _Operation(operator.truediv, lambda y: y > 0, lambda x: x < 0),
    "**": _Operation(operator.pow, lambda y: y >= 0, lambda x: x >= 1),
}
UNDEFINED = {
    "/": "cannot divide by [{2}, {3}], which contains 0",
    "**": (
        "cannot raise [{0}, {1}] to the power [{2}, {3}]: a negative base needs an integer exponent, "
        "and a negative exponent needs a base that does not contain 0"
    ),
}


def apply(symbol: str, x: Array, y: Array) -> Array:
    """At an infinite end, an indeterminate form such as 0 * inf is 0. The other corners give the range."""
    xp = library_for(x, y)
    with np.errstate(invalid="ignore"):
        value = _OPERATIONS[symbol].apply(x, y)
    open_ended = xp.isinf(x) | xp.isinf(y)
    given = ~xp.isnan(x) & ~xp.isnan(y)
    return xp.where(open_ended & given & xp.isnan(value), 0, value)


def is_defined(symbol: str, left: Ends, right: Ends) -> Flag:
    """Whether the operation has a value for all operands within these ends."""
    if symbol == "/":
        return (right[0] > 0) | (right[1] < 0)
    if symbol != "**":
        return True
    whole = (right[0] == right[1]) & (right[0] % 1 == 0)
    without_pole = (right[0] >= 0) | (left[0] > 0) | (left[1] < 0)
    return ((left[0] >= 0) | whole) & without_pole


def magnitudes(ends: Ends) -> Ends:
    """The range of |x|."""
    lower, upper = ends
    least = jnp.where(lower >= 0, lower, jnp.where(upper <= 0, -upper, 0))
    return least, jnp.where(lower + upper >= 0, upper, -lower)


def _end(symbol: str, left: Ends, right: Ends, upper: bool) -> Array:
    """Ends are picked by direction and not by value, so that those which coincide keep their derivatives."""
    operation = _OPERATIONS[symbol]

    def partner(x: Array) -> Array:
        return jnp.where(operation.rises_with_y(x) == upper, right[1], right[0])

    first, second = (apply(symbol, x, partner(x)) for x in left)
    by_direction = operation.rises_with_x(partner(left[0])) == upper
    second_wins = jnp.where(first == second, by_direction, (second > first) == upper)
    x = jnp.where(second_wins, left[1], left[0])
    return apply(symbol, x, partner(x))


def ends_of(symbol: str, left: Ends, right: Ends) -> Ends:
    """The range of x op y."""
    if symbol == "**":
        even = (right[0] == right[1]) & (right[0] % 2 == 0)
        left = choose(even, magnitudes(left), left)
    return _end(symbol, left, right, upper=False), _end(symbol, left, right, upper=True)
