"""Events, and the gates and blocks that join them. An event is a failure, and so is every gate."""

import dataclasses
import itertools
from typing import cast

import equinox as eqx
import numpy as np

from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError, require_whole
from fuzzyjax.fuzzy.number import ValueLike
from fuzzyjax.numerics.arrays import is_traced
from fuzzyjax.systems.engine.logic import Rule, inputs_first
from fuzzyjax.systems.leaves import Leaf, checked_leaf


def _require_name(name: object) -> None:
    if not isinstance(name, str) or not name.strip():
        raise DataError(f"a name must be text, not {name!r}")


class Event:
    """A basic event of a fault tree, or a component of a block diagram. It stands for a failure.

    Events with the same name are one event, however many gates they feed. Different events are independent.

    Args:
        name: The event's name, which is not empty.
        value: A probability, a fuzzy probability, or a lifetime distribution such as a fit's `model`. With
            a distribution, the probability at a time is the unreliability at that time.

    Raises:
        DataError: The name is not text, the probability is outside [0, 1], or the value is an array.

    Example:
        >>> seal = fj.systems.Event("seal", fj.Triangular(0.01, 0.02, 0.05))
        >>> pump = fj.systems.Event("pump", fj.Weibull(1000.0, 2.0))
        >>> fj.systems.System(fj.systems.any_of(seal, pump))
        System('top': 2 events, 1 gate)
    """

    def __init__(self, name: str, value: ValueLike | Family) -> None:
        _require_name(name)
        self.name, self.value = name, checked_leaf(name, value)

    def __repr__(self) -> str:
        return f"Event({self.name!r}, {self.value!r})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Gate:
    """A gate of a fault tree, as `any_of`, `all_of` and the like return it. Pass it to a gate or to `System`.

    Attributes:
        least: The gate occurs if at least this many of its inputs occur.
        inputs: The events and gates that feed it.
        negated: If true, it occurs if fewer than `least` of its inputs occur.
    """

    least: int
    inputs: tuple["Part", ...]
    negated: bool = False

    def __repr__(self) -> str:
        return f"Gate({'fewer than' if self.negated else 'at least'} {self.least} of {len(self.inputs)})"


Part = Event | Gate


def _checked(what: str, inputs: tuple[object, ...]) -> tuple[Part, ...]:
    if not inputs:
        raise DataError(f"{what} needs at least one event or gate")
    for each in (each for each in inputs if not isinstance(each, Part)):
        hint = "; write *parts for a list" if isinstance(each, list | tuple) else ""
        raise DataError(f"{what} takes events and gates, not {type(each).__name__}{hint}")
    return cast(tuple[Part, ...], inputs)


def any_of(*inputs: Part) -> Gate:
    """An OR gate, which occurs if any of its inputs occurs.

    Args:
        inputs: One or more events or gates, as separate arguments.

    Returns:
        The gate.

    Raises:
        DataError: There is no input, or one is neither an event nor a gate.

    Example:
        >>> a, b = (fj.systems.Event(name, 0.1) for name in "ab")
        >>> system = fj.systems.System(fj.systems.any_of(a, b))
        >>> round(float(system.probability()), 4)
        0.19
    """
    return Gate(1, _checked("any_of", inputs))


def all_of(*inputs: Part) -> Gate:
    """An AND gate, which occurs if all its inputs occur.

    Args:
        inputs: One or more events or gates, as separate arguments.

    Returns:
        The gate.

    Raises:
        DataError: There is no input, or one is neither an event nor a gate.

    Example:
        >>> a, b = (fj.systems.Event(name, 0.1) for name in "ab")
        >>> system = fj.systems.System(fj.systems.all_of(a, b))
        >>> round(float(system.probability()), 4)
        0.01
    """
    return Gate(len(inputs), _checked("all_of", inputs))


def at_least(k: int, *inputs: Part) -> Gate:
    """A voting gate, which occurs if `k` or more of its inputs occur.

    It counts failures, whereas `k_out_of_n` counts the parts that work.

    Args:
        k: A whole number from 1 to the number of inputs.
        inputs: One or more events or gates, as separate arguments.

    Returns:
        The gate.

    Raises:
        DataError: `k` is out of range, or an input is neither an event nor a gate.

    Example:
        >>> a, b, c = (fj.systems.Event(name, 0.1) for name in "abc")
        >>> system = fj.systems.System(fj.systems.at_least(2, a, b, c))
        >>> round(float(system.probability()), 4)
        0.028
    """
    return Gate(require_whole("k", k, 1, len(_checked("at_least", inputs))), inputs)


def negation(part: Part) -> Gate:
    """A NOT gate, which occurs if its input does not.

    A tree with a negated event is not coherent, so it has no minimal cut sets and no lifetime distribution.

    Args:
        part: An event or a gate.

    Returns:
        The gate.

    Raises:
        DataError: The input is neither an event nor a gate.

    Example:
        >>> a = fj.systems.Event("a", 0.1)
        >>> system = fj.systems.System(fj.systems.negation(a))
        >>> round(float(system.probability()), 4)
        0.9
    """
    return Gate(1, _checked("negation", (part,)), negated=True)


def series(*parts: Part) -> Gate:
    """A series block of a reliability block diagram, which works only while all its parts work.

    Args:
        parts: One or more events or blocks, as separate arguments.

    Returns:
        The gate for the block's failure, which is `any_of` its parts.

    Raises:
        DataError: There is no part, or one is neither an event nor a block.

    Example:
        >>> a, b = (fj.systems.Event(name, 0.1) for name in "ab")
        >>> system = fj.systems.System(fj.systems.series(a, b))
        >>> round(float(system.probability()), 4)
        0.19
    """
    return any_of(*_checked("series", parts))


def parallel(*parts: Part) -> Gate:
    """A parallel block of a reliability block diagram, which works while any of its parts works.

    Args:
        parts: One or more events or blocks, as separate arguments.

    Returns:
        The gate for the block's failure, which is `all_of` its parts.

    Raises:
        DataError: There is no part, or one is neither an event nor a block.

    Example:
        >>> a, b = (fj.systems.Event(name, 0.1) for name in "ab")
        >>> system = fj.systems.System(fj.systems.parallel(a, b))
        >>> round(float(system.probability()), 4)
        0.01
    """
    return all_of(*_checked("parallel", parts))


def k_out_of_n(k: int, *parts: Part) -> Gate:
    """A k-out-of-n block of a reliability block diagram, which works while `k` or more of its parts work.

    Args:
        k: The number of parts that must work, from 1 to the number of parts n.
        parts: One or more events or blocks, as separate arguments.

    Returns:
        The gate for the block's failure, which occurs if at least n - k + 1 parts fail.

    Raises:
        DataError: `k` is out of range, or a part is neither an event nor a block.

    Example:
        >>> a, b, c = (fj.systems.Event(name, 0.1) for name in "abc")
        >>> system = fj.systems.System(fj.systems.k_out_of_n(2, a, b, c))
        >>> round(float(system.probability()), 4)
        0.028
    """
    return at_least(len(parts) + 1 - require_whole("k", k, 1, len(_checked("k_out_of_n", parts))), *parts)


def _same(one: Leaf, other: Leaf) -> bool:
    if one is other or is_traced(one, other):
        return one is other
    return bool(eqx.tree_equal(one, other) if isinstance(one, eqx.Module) else np.array_equal(one, other))  # type: ignore[arg-type]


def as_rules(top: Part) -> tuple[str, dict[str, Rule], dict[str, Leaf]]:
    """The top's name, and the gates and the events' values by name. Gates are numbered from the top."""
    parts = inputs_first(_checked("System", (top,))[0], lambda x: x.inputs if isinstance(x, Gate) else ())
    values: dict[str, Leaf] = {}
    for event in (part for part in parts if isinstance(part, Event)):
        if not _same(values.setdefault(event.name, event.value), event.value):
            raise DataError(f"two events are called {event.name!r}, and their values differ")
    offered = itertools.chain(["top"], (f"gate {number}" for number in itertools.count(1)))
    free = (name for name in offered if name not in values)
    names = {part: part.name if isinstance(part, Event) else next(free) for part in parts[::-1]}
    gates = [part for part in parts if isinstance(part, Gate)]
    rules = {names[x]: Rule(x.least, tuple(names[each] for each in x.inputs), x.negated) for x in gates}
    return names[top], rules, values
