"""The minimal cut sets of a coherent tree, the likeliest first."""

import heapq
import itertools
import math
import time
from collections.abc import Iterator

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.systems.engine.building import MAX_SECONDS, has_room
from fuzzyjax.systems.engine.diagram import FALSE, FIRST_EVENT, TRUE, Diagram, diagram_of

ROOMS = 1 << 17, 1 << 25
Chain = tuple[int, "Chain"] | None  # a list that branches of a search can share


def _minimal_within(diagram: Diagram, room: int, deadline: float) -> Diagram:
    from oxidd.zbdd import ZBDDManager

    manager, layers = ZBDDManager(room, room // 4, 1), list(diagram.layers())
    variables = manager.add_vars(len(layers))[::-1]
    sets = [manager.empty(), manager.base(), *[manager.empty()] * diagram.events]
    for variable, (_, highs, lows, _) in zip(variables, layers, strict=True):
        node = manager.singleton(variable).make_node
        # In a coherent tree a set that is needless with the event is one of the minimal sets without it.
        for high, low in zip(highs.tolist(), lows.tolist(), strict=True):
            sets.append(node(sets[high] - sets[low], sets[low]))
        if time.monotonic() > deadline:
            raise MemoryError
    tests = [layer[0] for layer in layers[::-1]]
    modules = [slot for slot in tests if slot >= diagram.first_node]
    places = {slot: diagram.events + i for i, slot in enumerate(modules)}
    meanings = np.array([places.get(slot, slot - FIRST_EVENT) for slot in tests], int)
    return diagram_of([sets[slot] for slot in [*modules, diagram.root]], diagram.events, meanings)


def minimal_sets(diagram: Diagram) -> Diagram:
    """The diagram in which each path to true is one minimal cut set: the tests that it passes on high.

    Call it `on_a_large_stack`.
    """
    deadline = time.monotonic() + MAX_SECONDS
    for room in ROOMS:
        if not has_room(room, len(diagram.edges())):
            continue  # OxiDD ends the process if it cannot add the variables
        try:
            return _minimal_within(diagram, room, deadline)
        except MemoryError:
            continue
    raise DataError(f"the cut sets are past the limit of {ROOMS[-1]:,} nodes or {MAX_SECONDS} seconds")


def _least_costs(sets: Diagram, costs: np.ndarray) -> list[float]:
    """For each slot, the least sum of its events' costs along a path to true."""
    least = np.concatenate([[np.inf, 0], costs, np.zeros(len(sets.test))])
    for test, high, low, own in sets.layers():
        least[own] = np.minimum(least[test] + least[high], least[low])
    return least.tolist()


def likeliest_first(sets: Diagram, probabilities: np.ndarray, max_order: float) -> Iterator[list[int]]:
    """A best-first search that knows the best ending of each branch, and so follows no dead end."""
    cost = _least_costs(sets, 1e-9 - np.log(np.maximum(probabilities, 1e-300)))
    order = _least_costs(sets, np.ones(sets.events))
    test, high, low = sets.test.tolist(), sets.high.tolist(), sets.low.tolist()
    waiting: list[tuple[float, int, float, Chain, Chain]] = []
    newest_first = itertools.count(0, -1)

    def offer(total: float, size: float, ahead: Chain, taken: Chain) -> None:
        if size <= max_order and size < math.inf:
            heapq.heappush(waiting, (round(total, 10), next(newest_first), size, ahead, taken))

    offer(cost[sets.root], order[sets.root], (sets.root, None), None)
    while waiting:
        total, _, size, ahead, taken = heapq.heappop(waiting)
        while ahead and size <= max_order:
            slot, ahead = ahead
            if slot < sets.first_node:
                taken = taken if slot in (FALSE, TRUE) else (slot - FIRST_EVENT, taken)
                continue
            i = slot - sets.first_node
            branches = [
                (cost[test[i]] + cost[high[i]], order[test[i]] + order[high[i]], (test[i], (high[i], ahead))),
                (cost[low[i]], order[low[i]], (low[i], ahead)),
            ]
            best, other = branches[:: 1 if branches[0][0] <= branches[1][0] else -1]
            offer(total - cost[slot] + other[0], size - order[slot] + other[1], other[2], taken)
            size, ahead = size - order[slot] + best[1], best[2]
        if size <= max_order:
            yield list(_unchained(taken))


def _unchained(chain: Chain) -> Iterator[int]:
    while chain:
        first, chain = chain
        yield first
