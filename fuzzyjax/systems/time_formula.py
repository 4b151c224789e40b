"""A probability that is an arithmetic formula of the time. The formula is data, so it can be saved."""

import functools
import operator
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.files.saved.codecs import WHOLE, Choice, Numbers, TupleOf
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.systems.leaves import Leaf, Unavailability, ends_of, time_since_test

MAX_STEPS = 1000


class Operation(NamedTuple):
    """`function` takes NumPy or `jax.numpy`, and then `size` arguments. None is any number from one."""

    size: int | None
    function: Callable[..., Array]

    def takes(self, count: int) -> bool:
        return count >= 1 if self.size is None else count == self.size


def _named(name: str, size: int = 1) -> Operation:
    return Operation(size, lambda xp, *arguments: getattr(xp, name)(*arguments))


def _folded(name: str) -> Operation:
    return Operation(None, lambda xp, *arguments: functools.reduce(getattr(xp, name), arguments))


def _exponential(xp: ModuleType, rate: Array, t: Array) -> Array:
    return xp.where((rate >= 0) & (t >= 0), -xp.expm1(-rate * t), xp.nan)


def _weibull(xp: ModuleType, scale: Array, shape: Array, threshold: Array, t: Array) -> Array:
    started = t > threshold
    age = xp.where(started, t - threshold, 1)
    probability = xp.where(started, -xp.expm1(-((age / scale) ** shape)), 0)
    return xp.where((scale > 0) & (shape > 0) & (t >= 0), probability, xp.nan)


def _repaired(xp: ModuleType, at_start: Array, rate: Array, repair_rate: Array, t: Array) -> Array:
    total = rate + repair_rate
    long_run = rate / xp.where(total > 0, total, 1)
    probability = long_run * _exponential(xp, total, t) + at_start * xp.exp(-total * t)
    return xp.where((at_start >= 0) & (at_start <= 1) & (rate >= 0) & (repair_rate >= 0), probability, xp.nan)


def _tested(xp: ModuleType, rate: Array, interval: Array, first: Array, t: Array) -> Array:
    probability = _exponential(xp, rate, time_since_test(xp, t, first, interval))
    return xp.where((interval > 0) & (first >= 0), probability, xp.nan)


# By their names in Open-PSA, which lacks only expm1.
OPERATIONS = {
    **{name: _named(name) for name in ("acos", "asin", "atan", "cos", "cosh", "sin", "sinh", "tan", "tanh")},
    **{name: _named(name) for name in ("abs", "exp", "expm1", "log", "log10", "sqrt", "ceil", "floor")},
    "neg": _named("negative"),
    "pow": _named("power", 2),
    "mod": _named("fmod", 2),
    "add": _folded("add"),
    "sub": _folded("subtract"),
    "mul": _folded("multiply"),
    "div": _folded("divide"),
    "min": _folded("minimum"),
    "max": _folded("maximum"),
    "mean": Operation(None, lambda xp, *terms: functools.reduce(operator.add, terms) / len(terms)),
    "not": _named("logical_not"),
    "and": Operation(None, lambda xp, *terms: functools.reduce(operator.and_, [x != 0 for x in terms])),
    "or": Operation(None, lambda xp, *terms: functools.reduce(operator.or_, [x != 0 for x in terms])),
    "eq": _named("equal", 2),
    "df": _named("not_equal", 2),
    "lt": _named("less", 2),
    "gt": _named("greater", 2),
    "leq": _named("less_equal", 2),
    "geq": _named("greater_equal", 2),
    "ite": Operation(3, lambda xp, condition, then, otherwise: xp.where(condition != 0, then, otherwise)),
    "exponential": Operation(2, _exponential),
    "Weibull": Operation(4, _weibull),
    "GLM": Operation(4, _repaired),
    "periodic-test": Operation(4, _tested),
}


def _check(formula: "TimeFormula") -> None:
    if len(formula.operations) != len(formula.arguments) or len(formula.operations) > MAX_STEPS:
        raise ValueError(f"a time formula needs arguments for each of up to {MAX_STEPS:,} operations")
    for step, (name, places) in enumerate(zip(formula.operations, formula.arguments, strict=True)):
        if not OPERATIONS[name].takes(len(places)) or max(places) > len(formula.numbers) + step:
            raise ValueError(f"the operation {name!r} of a time formula cannot have the arguments {places}")


class TimeFormula(Unavailability):
    """Each of the `operations` adds a value to a list, which begins with the `numbers` and the time.

    Its `arguments` are places in that list. The last value is the probability.
    """

    numbers: Array
    operations: tuple[str, ...] = eqx.field(static=True)
    arguments: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    saved_as: ClassVar[Form] = Form(
        "time formula",
        {
            "numbers": Numbers("finite", np.isfinite, ndim=1),
            "operations": TupleOf(Choice(OPERATIONS)),
            "arguments": TupleOf(TupleOf(WHOLE)),
        },
        check=_check,
    )

    def _value(self, xp: ModuleType, numbers: Array, t: Array) -> Array:
        values = [*numbers, t]
        for name, places in zip(self.operations, self.arguments, strict=True):
            value = OPERATIONS[name].function(xp, *(values[place] for place in places))
            values.append(xp.asarray(value, t.dtype))
        return values[-1]

    def ends(self, t: Array, level: Array) -> Array:
        """As for a crisp probability, with NaN where the formula's value is none."""
        return ends_of(self._value(jnp, self.numbers, t), t, level)

    def _schedules(self) -> list[tuple[float, float]]:
        rows, time = np.atleast_2d(self.numbers), self.numbers.shape[-1]
        steps = zip(self.operations, self.arguments, strict=True)
        tests = [places for name, places in steps if name == "periodic-test"]
        fixed = [(first, gap) for _, gap, first, t in tests if max(first, gap) < t == time]
        return [(row[first], row[gap]) for first, gap in fixed for row in rows]


def formula_values(group: Leaf, t: np.ndarray) -> Iterator[Array]:
    """For each event of a group, its formula's values at the times. Nothing if they have no formula."""
    for part in jax.tree.leaves(group, is_leaf=lambda part: isinstance(part, TimeFormula)):
        for numbers in np.asarray(part.numbers) if isinstance(part, TimeFormula) else ():
            with np.errstate(all="ignore"):
                values = part._value(np, numbers, t)
            yield values
