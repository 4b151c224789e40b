"""A decision diagram as flat arrays, in the order of its evaluation."""

import io
import pathlib
import tempfile
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction
    from oxidd.zbdd import ZBDDFunction

Root = TypeVar("Root", "BDDFunction", "ZBDDFunction")

FALSE, TRUE, FIRST_EVENT = 0, 1, 2  # slots


class Diagram(NamedTuple):
    """Slots hold false, true, the events and then the nodes.

    A node is its `high` slot if its `test` slot occurs, and else its `low` one. It tests an event or the
    root of a module. The nodes that test one slot form a layer, and a node needs only earlier layers.
    """

    events: int
    test: np.ndarray
    high: np.ndarray
    low: np.ndarray
    root: int

    @property
    def first_node(self) -> int:
        return FIRST_EVENT + self.events

    def edges(self) -> np.ndarray:
        """Where each layer begins among the nodes, and then where the last ends."""
        return np.flatnonzero(np.diff(self.test, prepend=-1, append=-1))

    def layers(self) -> Iterator[tuple[int, np.ndarray, np.ndarray, slice]]:
        """The test, the high and the low slots, and the layer's own slots."""
        edges = self.edges().tolist()
        for start, stop in zip(edges, edges[1:], strict=False):
            own = slice(self.first_node + start, self.first_node + stop)
            yield int(self.test[start]), self.high[start:stop], self.low[start:stop], own


def _exported(roots: list[Root]) -> tuple[dict[str, np.ndarray], list[bytes], np.ndarray]:
    """The lists of numbers in the header, the terminals' letters, and the nodes. All count from 1.

    A file in the DDDMP format is the library's only quick way to hand out a whole diagram.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder) / "diagram"
        roots[0].manager.export_dddmp(path, roots, ascii=True)
        head, _, body = path.read_bytes().partition(b".nodes\n")
    lines = [line.split() for line in head.decode().splitlines()]
    header = {key: np.array(numbers, int) for key, *numbers in lines if key in (".ids", ".rootids")}
    stream, terminals = io.BytesIO(body), []
    for line in body[:40].splitlines()[:2]:
        if line.endswith(b" 0 0"):
            terminals.append(stream.readline().split()[1])
    if body[stream.tell() :].startswith(b".end"):
        return header, terminals, np.zeros((0, 4), np.int32)
    return header, terminals, np.loadtxt(stream, np.int32, comments=".", ndmin=2)


def diagram_of(roots: list[Root], events: int, meanings: np.ndarray) -> Diagram:
    """The last root is the top. A variable means an event, or past those a root, which lies below it."""
    header, terminals, nodes = _exported(roots)
    variables = header.get(".ids", np.zeros(0, int))[nodes[:, 1]]
    order = np.argsort(-variables, kind="stable")
    slots = np.zeros(1 + len(terminals) + len(nodes), np.int32)
    slots[1 : 1 + len(terminals)] = [TRUE if letter in (b"T", b"B") else FALSE for letter in terminals]
    slots[nodes[order, 0]] = FIRST_EVENT + events + np.arange(len(nodes))
    tested = np.append(FIRST_EVENT + np.arange(events), slots[header[".rootids"]]).astype(np.int32)
    high, low = slots[nodes[order, 2]], slots[nodes[order, 3]]
    return Diagram(events, tested[meanings[variables[order]]], high, low, int(tested[-1]))
