"""Expressions of the mission time, and the value that each gives an event."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from fuzzyjax.distributions.combinations.single import shifted
from fuzzyjax.distributions.families.standard import Exponential, Weibull
from fuzzyjax.errors import DataError
from fuzzyjax.systems.engine.logic import inputs_first
from fuzzyjax.systems.files.lives import constant_hazard
from fuzzyjax.systems.files.open_psa.elements import Unsupported
from fuzzyjax.systems.leaves import Leaf, Repaired, Tested
from fuzzyjax.systems.time_formula import MAX_STEPS, OPERATIONS, TimeFormula


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Term:
    """An operation that depends on the time. A positive multiple of the time has a `time_factor`."""

    operation: str
    arguments: tuple["Term | float", ...] = ()
    time_factor: float | None = None


MISSION_TIME = Term("time", time_factor=1.0)


def _folded(operation: str, numbers: list[float]) -> float:
    with np.errstate(all="ignore"):
        number = float(OPERATIONS[operation].function(np, *map(np.float64, numbers)))
    if not math.isfinite(number):
        raise DataError(f"<{operation}> has no value for {', '.join(f'{x:g}' for x in numbers[:8])}")
    return number


def _time_factor(operation: str, arguments: list[Term | float]) -> float | None:
    terms = [each for each in arguments if isinstance(each, Term)]
    is_scaling = operation == "mul" or (operation == "div" and arguments[0] is terms[0])
    if not is_scaling or len(terms) > 1 or terms[0].time_factor is None:
        return None
    time_factor = _folded(operation, [terms[0].time_factor if isinstance(x, Term) else x for x in arguments])
    return time_factor if time_factor > 0 else None


def applied(operation: str, arguments: list[Term | float]) -> Term | float:
    """It is a number if all the arguments are."""
    numbers = [each for each in arguments if not isinstance(each, Term)]
    if len(numbers) == len(arguments):
        return _folded(operation, numbers)
    last = arguments[-1]
    if operation == "sub" and arguments[:-1] == [1] and isinstance(last, Term) and last.operation == "exp":
        return Term("neg", (Term("expm1", last.arguments),))  # 1 - exp(x) would lose a small probability
    return Term(operation, tuple(arguments), _time_factor(operation, arguments))


def _weibull(time_factor: float, scale: float, shape: float, threshold: float) -> Leaf:
    if threshold:
        return shifted(Weibull)(scale / time_factor, shape, threshold / time_factor)
    return Weibull(scale / time_factor, shape)


def _exponential(time_factor: float, rate: float) -> Leaf:
    return constant_hazard(np.array(rate * time_factor))


def _tested(time_factor: float, rate: float, interval: float, first: float) -> Leaf:
    if not (interval > 0 and first >= 0):
        raise DataError("a periodic test needs a positive interval, and a first time that is not negative")
    return (
        Tested(Exponential(rate * time_factor), interval / time_factor, first / time_factor)
        if rate
        else np.array(0.0)
    )


def _repaired(time_factor: float, at_start: float, rate: float, repair_rate: float) -> Leaf:
    if not (0 <= at_start <= 1 and rate >= 0 and repair_rate >= 0):
        raise DataError("GLM needs a probability, and two rates that are not negative")
    return Repaired(np.array(rate * time_factor), np.array(repair_rate * time_factor), at_start)


# The last argument of each is the time.
_CURVES: dict[str, Callable[..., Leaf]] = {
    "exponential": _exponential,
    "Weibull": _weibull,
    "GLM": _repaired,
    "periodic-test": _tested,
}


def _formula(last: Term) -> TimeFormula:
    """A term that is used twice is computed once."""
    terms = inputs_first(last, lambda term: [each for each in term.arguments if isinstance(each, Term)])
    steps = [term for term in terms if term is not MISSION_TIME]
    if sum(max(len(step.arguments) - 1, 1) for step in steps) > MAX_STEPS:
        raise Unsupported(f"a formula of the mission time may have at most {MAX_STEPS:,} operations")
    numbers = [each for step in steps for each in step.arguments if not isinstance(each, Term)]
    places = {term: place for place, term in enumerate([MISSION_TIME, *steps], len(numbers))}
    number_places = iter(range(len(numbers)))
    arguments = [
        tuple(places[each] if isinstance(each, Term) else next(number_places) for each in step.arguments)
        for step in steps
    ]
    return TimeFormula(np.array(numbers, float), tuple(step.operation for step in steps), tuple(arguments))


def event_value(value: Term | float) -> Leaf | float:
    """A built-in curve of plain numbers becomes a distribution, so that the system can have one too."""
    if not isinstance(value, Term):
        return value
    if value.operation in _CURVES:
        *numbers, time = value.arguments
        if isinstance(time, Term) and time.time_factor and not any(isinstance(x, Term) for x in numbers):
            return _CURVES[value.operation](time.time_factor, *numbers)
    return _formula(value)
