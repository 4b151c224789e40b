"""Common-cause failure groups: each set of members that can fail together becomes an event."""

import itertools
import math
from collections.abc import Callable
from xml.etree.ElementTree import Element

from fuzzyjax.errors import DataError
from fuzzyjax.systems.engine.logic import MAX_EVENTS, Rule
from fuzzyjax.systems.files.description import Description
from fuzzyjax.systems.files.open_psa.elements import content_of, only_child, unsupported, whole_number
from fuzzyjax.systems.files.open_psa.names import Definition
from fuzzyjax.systems.leaves import Share, checked_leaf, needs_a_time

# By the number of members in a set: the share of a member's probability with which each such set fails.
Shares = dict[int, float]


def _beta_factor(factors: list[float], members: int) -> Shares:
    if len(factors) != 1:
        raise DataError("a beta-factor group has one factor")
    return {1: 1 - factors[0], members: factors[0]}


def _multiple_greek_letters(factors: list[float], members: int) -> Shares:
    shares = {}
    for size, following in enumerate([*factors, 0], 1):
        at_least = math.prod(factors[: size - 1])
        shares[size] = at_least * (1 - following) / math.comb(members - 1, size - 1)
    return shares


def _alpha_factor(factors: list[float], members: int) -> Shares:
    """The form for tests that are not staggered."""
    weights = {size: size * alpha for size, alpha in enumerate(factors, 1)}
    total = sum(weights.values())
    if not total:
        raise DataError("the alpha factors are all 0")
    return {size: weight / total / math.comb(members - 1, size - 1) for size, weight in weights.items()}


def _phi_factor(factors: list[float], members: int) -> Shares:
    if abs(sum(factors) - 1) > 1e-4:
        raise DataError(f"the phi factors must sum to 1, not {sum(factors):g}")
    return dict(enumerate(factors, 1))


_MODELS = {
    "beta-factor": _beta_factor,
    "MGL": _multiple_greek_letters,
    "alpha-factor": _alpha_factor,
    "phi-factor": _phi_factor,
}


def _by_level(factors: list[Element], first: int, members: int) -> list[Element]:
    """A factor with no level follows the one before it."""
    levels: list[int] = []
    for factor in factors:
        following = levels[-1] + 1 if levels else first
        levels.append(whole_number(factor, "level", first, members) if factor.get("level") else following)
    if sorted(levels) != list(range(first, first + len(levels))) or max(levels) > members:
        raise DataError(f"the levels must run from {first} to at most {members} without a gap, not {levels}")
    return [factors[place] for place in sorted(range(len(levels)), key=levels.__getitem__)]


def _event_name(group: Definition, together: tuple[str, ...]) -> str:
    if len(together) == 1:
        return f"{together[0]} (alone)"
    if len(together) == len(group.members):
        return f"{group.name} (common cause)"
    return f"{group.name} (common cause of {', '.join(together)})"


def _require_room(sizes: list[int], members: int, description: Description) -> None:
    events = len(description.values)
    for size in sizes:
        events += math.comb(members, size)
        if events > MAX_EVENTS:
            raise DataError(f"its sets of members take the system past {MAX_EVENTS:,} events")


def add_group(group: Definition, value_of: Callable[[Element], object], description: Description) -> None:
    """Make each member a gate over the events that fail it. `value_of` reads an expression."""
    element, count = group.element, len(group.members)
    model = element.get("model", "").strip()
    if model not in _MODELS:
        raise unsupported(element, f" with the model {model!r}")
    parts = {each.tag: each for each in content_of(element)}
    listed = element.findall("factor") + element.findall("factors/*")
    if len(content_of(element)) != 3 or not listed or "distribution" not in parts or count < 2:
        raise DataError("a group has <members>, at least two, and one each of <distribution> and <factors>")
    if model != "beta-factor":
        listed = _by_level(listed, 2 if model == "MGL" else 1, count)
        _require_room(list(range(1, len(listed) + 1 + (model == "MGL"))), count, description)
    whole = checked_leaf(group.name, value_of(only_child(parts["distribution"])))
    factors = []
    for factor in (value_of(only_child(each)) for each in listed):
        if not isinstance(factor, float):
            raise unsupported(listed[0], " that changes with the time")
        if not 0 <= factor <= 1:
            raise DataError(f"a factor must be in [0, 1], not {factor:g}")
        factors.append(factor)
    causes: dict[str, list[str]] = {member: [] for member in group.members}
    for size, share in _MODELS[model](factors, count).items():
        value = Share(whole, share) if needs_a_time(whole) else whole * share  # type: ignore[operator]
        for together in itertools.combinations(group.members, size):
            name = _event_name(group, together)
            description.set_value(name, value)
            for member in together:
                causes[member].append(name)
    description.gates |= {member: Rule(1, tuple(names)) for member, names in causes.items()}
