"""A tree's logic with its diagrams, which are built once and shared by all its sets of values."""

import collections
import dataclasses
import functools
from collections.abc import Sequence

import jax
import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import Array, is_traced
from fuzzyjax.progress import doing
from fuzzyjax.systems.answers import FREE, Problem
from fuzzyjax.systems.engine.building import built
from fuzzyjax.systems.engine.corners import Monotonicity
from fuzzyjax.systems.engine.cut_sets import minimal_sets
from fuzzyjax.systems.engine.diagram import Diagram
from fuzzyjax.systems.engine.evaluation import Tape, tape_of
from fuzzyjax.systems.engine.large_stack import on_a_large_stack
from fuzzyjax.systems.engine.logic import EITHER, LOWERS, RAISES, Logic
from fuzzyjax.systems.leaves import Leaf, is_vague

Members = tuple[tuple[int, ...], ...]  # of each group of leaves, as numbers of events


def _padded(group: Leaf, size: int) -> Leaf:
    """Only the cheap kinds are, which large trees are made of."""
    if is_traced(group) or not isinstance(group, Cornered | Array):
        return group
    return jax.tree.map(lambda x: np.pad(x, (0, size - len(x))), group)


@dataclasses.dataclass(eq=False, repr=False)
class Structure:
    logic: Logic

    @functools.cached_property
    def diagram(self) -> Diagram:
        with doing("Building the decision diagram"):
            return on_a_large_stack(functools.partial(built, self.logic))

    @functools.cached_property
    def tape(self) -> tuple[Tape, int]:
        """With the number of events that it has room for."""
        return tape_of(self.diagram)

    @functools.cached_property
    def effects(self) -> np.ndarray:
        return np.array(self.logic.effects(), int)

    @functools.cached_property
    def required(self) -> np.ndarray:
        """For each event that the tape has room for: 1 if the top needs it, 0 if it needs its absence."""
        found, states = self.logic.required(), np.full(self.tape[1], FREE)
        states[: len(self.logic.events)] = [found.get(name, FREE) for name in self.logic.events]
        return states

    def require_coherent(self, what: str) -> None:
        for number in np.flatnonzero(self.effects != RAISES):
            raise DataError(f"only a coherent tree has {what}, and {self.logic.events[number]!r} is negated")

    @functools.cached_property
    def cut_sets(self) -> Diagram:
        self.require_coherent("minimal cut sets")
        with doing("Finding the cut sets"):
            return on_a_large_stack(functools.partial(minimal_sets, self.diagram))

    def repeats(self) -> list[str]:
        """Notes on gates that list one input twice, where two like parts may have been meant."""
        notes = []
        for name, rule in self.logic.gates.items():
            if rule.least > 1 and len(set(rule.inputs)) < len(rule.inputs):
                twice = collections.Counter(rule.inputs).most_common(1)[0][0]
                notes.append(
                    f"{name!r} lists {twice!r} more than once. That is one event, so give identical "
                    "parts names of their own."
                )
        return notes[:5]

    def problem(self, groups: Sequence[Leaf], members: Members) -> Problem:
        tape, room = self.tape
        padded = tuple(_padded(group, room) for group in groups)
        places, directions, first = np.zeros(room, np.int32), np.ones(room), 1
        for group, own in zip(padded, map(list, members), strict=True):
            places[own] = first + np.arange(len(own))
            first += len(jax.tree.leaves(group)[0])
            if is_vague(group):
                directions[own] = np.select([self.effects[own] == x for x in (LOWERS, EITHER)], [-1, 0], 1)
        return Problem(tape, Monotonicity.of(directions, tape), padded, places, np.full(room, FREE, np.int32))
