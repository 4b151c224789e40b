"""What a formula's coefficient multiplies, as plain data. Evaluating it runs no text."""

import operator
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from fuzzyjax.numerics.arrays import Array

# An operation's name and its arguments. "column" takes a column's number, "level" that and a code, "number"
# a number, and "pieces" an expression, the breaks and each piece's polynomial on [0, 1].
# The others take expressions.
Expression = tuple[Any, ...]

FUNCTIONS = [
    "log",
    "log10",
    "log2",
    "log1p",
    "exp",
    "exp2",
    "sqrt",
    "abs",
    "square",
    "reciprocal",
    "sin",
    "cos",
    "tanh",
]
OPERATORS: dict[str, Callable[[Array, Array], Array]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
OF_TWO = ["minimum", "maximum"]


class Term(NamedTuple):
    """A coefficient's name, and what it multiplies."""

    name: str
    expression: Expression


def _piecewise(
    x: Array, breaks: Sequence[float], polynomials: Sequence[Sequence[float]], xp: ModuleType
) -> Array:
    """One piece holds everywhere. Several are a spline's, which has no value outside its breaks."""
    ends, value = xp.asarray(breaks), 0 * x
    piece = xp.searchsorted(ends[1:-1], x)
    u = (x - ends[piece]) / (ends[piece + 1] - ends[piece])
    for coefficients in xp.asarray(polynomials).T:
        value = value * u + coefficients[piece]
    return value if len(breaks) == 2 else xp.where((u > -1e-6) & (u < 1 + 1e-6), value, np.nan)


def evaluated(expression: Expression, columns: Sequence[Array], xp: ModuleType) -> Array:
    name, *arguments = expression
    if name == "column":
        return columns[arguments[0]]
    if name == "level":
        return 0 * columns[arguments[0]] + (columns[arguments[0]] == arguments[1])
    if name == "number":
        return arguments[0] + 0 * columns[0]
    if name == "pieces":
        return _piecewise(evaluated(arguments[0], columns, xp), arguments[1], arguments[2], xp)
    values = [evaluated(each, columns, xp) for each in arguments]
    if name == "**" and arguments[1][0] == "number" and arguments[1][1] % 1 == 0:
        return values[0] ** int(arguments[1][1])  # a negative base then has a derivative
    return 0 * values[0] + (OPERATORS[name](*values) if name in OPERATORS else getattr(xp, name)(*values))


def checked_expression(saved: object, columns: int) -> Expression:
    """From a saved file's lists. Anything but the known operations is a `ValueError`."""
    match saved:
        case ["column", int(column)] if 0 <= column < columns:
            return "column", column
        case ["level", int(column), int(code)] if 0 <= column < columns:
            return "level", column, code
        case ["number", int(number) | float(number)]:
            return "number", float(number)
        case ["pieces", inner, list(breaks), list(polynomials)] if len(breaks) == len(polynomials) + 1 > 1:
            table = np.array(polynomials, float).reshape(len(polynomials), -1).tolist()
            return (
                "pieces",
                checked_expression(inner, columns),
                tuple(map(float, breaks)),
                tuple(map(tuple, table)),
            )
        case [str(name), inner] if name in FUNCTIONS:
            return name, checked_expression(inner, columns)
        case [str(name), left, right] if name in OPERATORS or name in OF_TWO:
            return name, checked_expression(left, columns), checked_expression(right, columns)
    raise ValueError("a formula's term holds an unknown operation")
