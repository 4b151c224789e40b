"""Whether a model's cdf is monotone in a number, as far as the model's own formula proves it.

Where it is, the extremes over a cut lie at its ends, and no search is needed.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax.extend.core import Jaxpr, Literal, Var

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Parameter

# Operations on single numbers that are monotone in each operand while the others stay the same.
_MONOTONE = {"add", "sub", "mul", "neg", "max", "min", "exp", "exp2", "expm1", "log", "log1p", "sqrt", "cbrt"}
_MONOTONE |= {"logistic", "tanh", "erf", "erfc", "atan", "asinh", "sinh", "convert_element_type", "copy"}
_MONOTONE_IF_POSITIVE = {"div", "pow", "integer_pow", "square", "rsqrt"}  # in the divisor or the base
_KEEPS_POSITIVE = {
    "add",
    "mul",
    "div",
    "sqrt",
    "max",
    "min",
    "convert_element_type",
    "copy",
} | _MONOTONE_IF_POSITIVE
_KINKED = {"select_n", "abs", "max", "min", "clamp", "sign", "floor", "ceil", "round"}


class _Dependence(NamedTuple):
    """What is known of one value in the formula, as a function of one input."""

    depends: bool = False
    monotone: bool = True
    positive: bool = False
    kinked: bool = False


def _result(operation: str, operands: list[_Dependence]) -> _Dependence:
    dependent = [index for index, x in enumerate(operands) if x.depends]
    positive = operation in ("exp", "exp2", "logistic")
    positive |= operation in _KEEPS_POSITIVE and all(x.positive for x in operands)
    # A choice that the input does not decide has no corner.
    deciding = operands[:1] if operation == "select_n" else operands
    kinked = any(x.kinked for x in operands) or (operation in _KINKED and any(x.depends for x in deciding))
    if len(dependent) != 1:
        return _Dependence(bool(dependent), not dependent, positive, kinked)
    (index,) = dependent
    may_turn = index == (1 if operation == "div" else 0) and not operands[index].positive
    monotone = operation in _MONOTONE or (operation in _MONOTONE_IF_POSITIVE and not may_turn)
    return _Dependence(True, monotone and operands[index].monotone, positive, kinked)


def _outputs(formula: Jaxpr, inputs: list[_Dependence]) -> list[_Dependence]:
    known: dict[Var, _Dependence] = dict(zip(formula.invars, inputs, strict=True))

    def of(value: Var | Literal) -> _Dependence:
        if isinstance(value, Literal):
            return _Dependence(positive=bool(np.all(np.asarray(value.val) > 0)))
        return known.get(value, _Dependence())

    for step in formula.eqns:
        operands = list(map(of, step.invars))
        if step.primitive.name in ("jit", "pjit"):
            results = _outputs(step.params["jaxpr"].jaxpr, operands)
        else:
            results = [_result(step.primitive.name, operands)] * len(step.outvars)
        known.update(zip(step.outvars, results, strict=True))
    return list(map(of, formula.outvars))


def cdf_moves(family: Callable[..., Family], declared: Sequence[Parameter]) -> list[str]:
    """For each argument: "monotone" if the cdf provably is so, and otherwise "kinked" or "unknown"."""
    formula, life = jax.make_jaxpr(family, return_shape=True)(*[1.0] * len(declared))
    monotone_parameters = [own.cdf != "unknown" for own in life._declared()]

    def move(number: int) -> str:
        inputs = [
            _Dependence(i == number, True, own.domain in ("positive", "unit"))
            for i, own in enumerate(declared)
        ]
        outputs = _outputs(formula.jaxpr, inputs)
        moved = [
            x.monotone and safe for x, safe in zip(outputs, monotone_parameters, strict=False) if x.depends
        ]
        if len(outputs) == len(monotone_parameters) and moved in ([], [True]):
            return "monotone"
        return "kinked" if any(x.kinked for x in outputs) else "unknown"

    return list(map(move, range(len(declared))))
