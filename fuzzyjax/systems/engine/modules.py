"""Independent parts of a tree, and orders for the variables of each."""

import collections
from collections.abc import Callable
from typing import NamedTuple

from fuzzyjax.systems.engine.logic import Logic, inputs_first


class Vote(NamedTuple):
    """A rule whose inputs are numbers. The events come first, in their order."""

    least: int
    inputs: list[int]
    negated: bool = False


Votes = dict[int, Vote]


def _independent(top: int, votes: Votes) -> set[int]:
    """The gates whose insides nothing else reaches, by the dates of one walk (Dutuit and Rauzy 1996)."""
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    left: dict[int, int] = {}
    waiting, date = [(top, False)], 0
    while waiting:
        (node, leaving), date = waiting.pop(), date + 1
        last[node] = date
        if leaving:
            left[node] = date
        elif first.setdefault(node, date) == date and node in votes:
            waiting += [(node, True), *((each, False) for each in votes[node].inputs)]
    found = set()
    for gate in left:
        earliest = min((first[each] for each in votes[gate].inputs), default=left[gate])
        latest = max((last[each] for each in votes[gate].inputs), default=0)
        if earliest > first[gate] and latest < left[gate]:
            found.add(gate)
        first[gate], last[gate] = min(first[gate], earliest), max(last[gate], latest)
    return found


def _with_private_inputs_gathered(votes: Votes, modules: set[int]) -> tuple[Votes, set[int]]:
    """The inputs that only one "and" or "or" uses become a module, and so one variable."""
    uses = collections.Counter(each for vote in votes.values() for each in vote.inputs)
    gathered, added = dict(votes), set()
    number = max(votes) + 1
    for gate, vote in votes.items():
        private = [x for x in vote.inputs if uses[x] == 1 and (x not in votes or x in modules)]
        if vote.least in (1, len(vote.inputs)) and 1 < len(private) < len(vote.inputs):
            taken = set(private)
            inputs = [number, *(each for each in vote.inputs if each not in taken)]
            gathered[number] = Vote(1 if vote.least == 1 else len(private), private)
            gathered[gate] = Vote(1 if vote.least == 1 else len(inputs), inputs, vote.negated)
            added.add(number)
            number += 1
    return gathered, modules | added


class Split(NamedTuple):
    """`modules` has each after those inside it, so the top is last. `sizes` count repeats."""

    votes: Votes
    modules: list[int]
    sizes: dict[int, float]

    @classmethod
    def of(cls, logic: Logic) -> "Split":
        numbers = {name: number for number, name in enumerate([*logic.events, *logic.gates])}
        votes = {
            numbers[name]: Vote(rule.least, [numbers[each] for each in rule.inputs], rule.negated)
            for name, rule in logic.gates.items()
        }
        top = len(numbers)
        votes[top] = Vote(1, [numbers[logic.top]])
        votes, modules = _with_private_inputs_gathered(votes, _independent(top, votes))
        order = inputs_first(top, lambda x: votes[x].inputs if x in votes else ())
        sizes: dict[int, float] = {}
        for node in order:
            inner = node in votes and node not in modules
            sizes[node] = min(sum(sizes[each] for each in votes[node].inputs), 1e300) if inner else 1.0
        return cls(votes, [node for node in order if node in modules], sizes)

    def walks(self, order: "Order") -> list[list[int]]:
        """For each module: its variables and its gates, each after its inputs, and so itself last."""
        whole = set(self.modules)

        def walk(module: int) -> list[int]:
            def inputs_of(node: int) -> list[int]:
                is_variable = node not in self.votes or (node in whole and node != module)
                return [] if is_variable else order(self, self.votes[node].inputs)

            return inputs_first(module, inputs_of)

        return list(map(walk, self.modules))


Order = Callable[[Split, list[int]], list[int]]  # in which a depth-first walk visits a gate's inputs


def largest_first(split: Split, inputs: list[int]) -> list[int]:
    return sorted(inputs, key=lambda each: -split.sizes[each])


def last_first(split: Split, inputs: list[int]) -> list[int]:
    return inputs[::-1]


def as_given(split: Split, inputs: list[int]) -> list[int]:
    return inputs
