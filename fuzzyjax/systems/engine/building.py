"""From a tree to its binary decision diagram, with OxiDD."""

import time
from typing import TYPE_CHECKING

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.systems.engine.diagram import Diagram, diagram_of
from fuzzyjax.systems.engine.logic import Logic
from fuzzyjax.systems.engine.modules import Order, Split, Vote, as_given, largest_first, last_first

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction

MAX_NODES = 8_000_000
MAX_SECONDS = 40
# A second thread speeds up large operations. A tree that needs more nodes than this at the least is
# mostly small operations, and handing each to another thread would cost more.
MOST_NODES_FOR_TWO_THREADS = 1 << 15
# No order suits every tree, so each gets a little room before any gets much.
ATTEMPTS: list[tuple[int, Order]] = [
    *((1 << 17, order) for order in (largest_first, last_first)),
    *((1 << 21, order) for order in (largest_first, last_first, as_given)),
    *((1 << 25, order) for order in (last_first, largest_first)),
]


def has_room(room: int, nodes: int) -> bool:
    """Whether to try for a diagram of so many nodes. A few more are made on the way to each."""
    return room >= 4 * nodes


class _Attempt:
    """It raises `MemoryError` once the nodes that it ever made fill its room, or its time is up."""

    def __init__(self, room: int, deadline: float, threads: int) -> None:
        from oxidd.bdd import BDDManager

        self.manager, self.deadline = BDDManager(room, room // 4, threads), deadline

    def _checked(self, function: "BDDFunction") -> "BDDFunction":
        if self.manager.gc_count() or time.monotonic() > self.deadline:
            raise MemoryError
        return function

    def _gate(self, vote: Vote, inputs: "list[BDDFunction]") -> "BDDFunction":
        """Taking the deepest input first adds nodes only on top of what is there."""
        inputs = sorted(inputs, key=lambda function: -(function.node_level() or 0))
        reached = {0: self.manager.true()}  # by number: that so many of the inputs so far occur
        for seen, function in enumerate(inputs, 1):
            useful = range(min(seen, vote.least), max(vote.least - len(inputs) + seen, 1) - 1, -1)
            for number in useful:
                with_it = function if number == 1 else function & reached[number - 1]
                reached[number] = self._checked(with_it | reached[number] if number < seen else with_it)
        found = reached.get(vote.least, self.manager.false())
        return ~found if vote.negated else found

    def diagram(self, split: Split, order: Order, events: int) -> Diagram:
        walks, places = split.walks(order), {module: events + i for i, module in enumerate(split.modules)}
        # Each module's variables lie below those of the module around it.
        variables = [x for walk in walks[::-1] for x in walk[:-1] if x < events or x in places]
        levels = dict(zip(variables, self.manager.add_vars(len(variables)), strict=True))
        roots: list[BDDFunction] = []
        for walk in walks:
            functions: dict[int, BDDFunction] = {}
            for node in walk:
                if node not in levels or node == walk[-1]:
                    vote = split.votes[node]
                    functions[node] = self._gate(vote, [functions[each] for each in vote.inputs])
                elif node in places and (root := roots[places[node] - events]).node_level() is None:
                    functions[node] = root  # a constant
                else:
                    functions[node] = self.manager.var(levels[node])
            roots.append(functions[walk[-1]])
        if self.manager.num_inner_nodes() > MAX_NODES and sum(x.node_count() for x in roots) > MAX_NODES:
            raise MemoryError
        return diagram_of(roots, events, np.array([places.get(x, x) for x in variables], int))


def built(logic: Logic) -> Diagram:
    """Call it `on_a_large_stack`."""
    sizes = {name: rule.least * (len(rule.inputs) - rule.least + 1) for name, rule in logic.gates.items()}
    for name in (name for name, size in sizes.items() if size > MAX_NODES):
        rule = logic.gates[name]
        raise DataError(
            f"the gate {name!r}, {rule.least:,} of {len(rule.inputs):,}, takes the decision diagram past "
            f"the limit of {MAX_NODES:,} nodes"
        )
    split, deadline = Split.of(logic), time.monotonic() + MAX_SECONDS
    least_nodes = max([len(logic.events) + len(split.modules), *sizes.values()])
    threads = 2 if least_nodes <= MOST_NODES_FOR_TWO_THREADS else 1
    for room, order in ATTEMPTS:
        if not has_room(room, least_nodes):
            continue
        try:
            return _Attempt(room, deadline, threads).diagram(split, order, len(logic.events))
        except MemoryError:
            if time.monotonic() > deadline:
                break
    raise DataError(
        f"the decision diagram of {logic.top!r} is past the limit in every order tried: {MAX_NODES:,} "
        f"nodes, {ATTEMPTS[-1][0]:,} on the way there, or {MAX_SECONDS} seconds. Analyse its parts one by "
        "one (--top)"
    )
