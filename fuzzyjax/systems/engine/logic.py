"""A tree as named rules, checked and put in order. Nothing here recurses, so a tree may be of any depth."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from fuzzyjax.errors import DataError, nearest

MAX_EVENTS, MAX_LINKS = 200_000, 1_000_000
RAISES, LOWERS, EITHER = 1, 2, 3  # what an event does to the top, as bits

Item = TypeVar("Item")


class Rule(NamedTuple):
    """A gate: it occurs if `least` of its inputs do, or if `negated` when fewer do."""

    least: int
    inputs: tuple[str, ...]
    negated: bool = False


ALWAYS, NEVER = Rule(0, ()), Rule(1, ())


def inputs_first(top: Item, inputs_of: Callable[[Item], Iterable[Item]]) -> list[Item]:
    """All that the top rests on, depth first, each once and after its inputs. A cycle is refused."""
    done: dict[Item, None] = {}
    path: dict[Item, Iterator[Item]] = {top: iter(inputs_of(top))}
    items = [top]
    while items:
        following = next((x for x in path[items[-1]] if x not in done), None)
        if following is None:
            del path[items[-1]]
            done[items.pop()] = None
        elif following in path:
            circle = [*items[items.index(following) :], following]
            names = list(map(repr, circle))
            shown = names if len(names) < 12 else [*names[:5], "...", *names[-5:]]
            raise DataError(f"there is a cycle: {' -> '.join(shown)}")
        else:
            path[following] = iter(inputs_of(following))
            items.append(following)
    return list(done)


def require_within_limits(events: int, links: int = 0) -> None:
    if events > MAX_EVENTS or links > MAX_LINKS:
        raise DataError(
            f"a system may have at most {MAX_EVENTS:,} events, and {MAX_LINKS:,} inputs to its gates"
        )


class Logic(NamedTuple):
    """The `gates` under the `top`, each after its inputs, and the `events` under them."""

    top: str
    gates: dict[str, Rule]
    events: list[str]

    @classmethod
    def under(cls, top: str, gates: Mapping[str, Rule], events: Collection[str]) -> "Logic":
        require_within_limits(len(events), sum(len(rule.inputs) for rule in gates.values()))
        if both := next((name for name in gates if name in events), None):
            raise DataError(f"{both!r} names both a gate and an event")
        for user, rule in [(None, Rule(1, (top,))), *gates.items()]:
            for name in (name for name in rule.inputs if name not in gates and name not in events):
                where = "the top is" if user is None else f"the gate {user!r} uses"
                raise DataError(f"{where} {name!r}, which is not defined{nearest(name, [*gates, *events])}")
        order = inputs_first(top, lambda name: gates[name].inputs if name in gates else ())
        return cls(top, {x: gates[x] for x in order if x in gates}, [x for x in order if x not in gates])

    def effects(self) -> list[int]:
        """For each event, by the negations above it."""
        found = {self.top: RAISES}
        for name, rule in reversed(self.gates.items()):
            effect = found[name]
            if rule.negated and effect != EITHER:
                effect = EITHER - effect
            for each in rule.inputs:
                found[each] = found.get(each, 0) | effect
        return [found[name] for name in self.events]

    def required(self) -> dict[str, bool]:
        """Gates and events that must occur, or must not, for the top to occur. It need not find them all."""
        found = {self.top: True}
        for name, rule in reversed(self.gates.items()):
            if name in found:
                is_reached = found[name] != rule.negated
                if rule.least == (len(rule.inputs) if is_reached else 1):
                    found |= dict.fromkeys(rule.inputs, is_reached)
        return found

    def occurs(self, occurred: Iterable[str]) -> bool:
        """Whether the top does, when just these events do."""
        true = set(occurred)
        for name, rule in self.gates.items():
            if (sum(each in true for each in rule.inputs) >= rule.least) != rule.negated:
                true.add(name)
        return self.top in true


def only_top(gates: Mapping[str, Rule], events: Sequence[str]) -> str:
    """The one gate that feeds no other. A cycle anywhere is refused, since the top could be on it."""
    inputs_first("", lambda name: gates[name].inputs if name in gates else () if name else gates)
    used = {name for rule in gates.values() for name in rule.inputs}
    tops = [name for name in gates or events if name not in used]
    if len(tops) > 1:
        listed = ", ".join(map(repr, tops[:8])) + ", ..." * (len(tops) > 8)
        raise DataError(f"the top event could be any of {listed}; name it with top (--top)")
    if not tops:
        raise DataError("there is no gate and no event")
    return tops[0]
