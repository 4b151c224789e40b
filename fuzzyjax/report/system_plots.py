"""Pictures of a system: its tree, the ranking of its events, and its risk over time."""

import textwrap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fuzzyjax.errors import printable
from fuzzyjax.report.ink import DATA, FUZZY, LEVELS, MODEL, as_text, bands, finish, membership
from fuzzyjax.systems.engine.logic import Logic, Rule
from fuzzyjax.systems.system_review import SystemReview
from fuzzyjax.systems.wording import SHOWN, at_time, ranked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS, MOST_DEPTH = 30, 6
MOST_TESTS = 60


class Box(NamedTuple):
    name: str
    depth: int
    row: float
    inputs: list["Box"]


def laid_out(logic: Logic) -> Box | None:
    """The top at the left and a row for each end, unless the tree is too large. A gate is opened once."""
    opened: set[str] = set()
    ends: list[str] = []

    def box(name: str, depth: int) -> Box:
        inputs = logic.gates[name].inputs if name in logic.gates and name not in opened else ()
        opened.add(name)
        if depth > MOST_DEPTH or len(ends) >= MOST_ROWS:
            raise OverflowError
        if not inputs:
            ends.append(name)
            return Box(name, depth, len(ends), [])
        below = [box(each, depth + 1) for each in inputs]
        return Box(name, depth, (below[0].row + below[-1].row) / 2, below)

    try:
        return box(logic.top, 0)
    except OverflowError:
        return None


def _kind(rule: Rule) -> str:
    size = len(rule.inputs)
    if not size:
        return "FALSE" if rule.least else "TRUE"
    kinds = {size: "AND", 1: "OR"}
    kind = kinds.get(rule.least, f"{rule.least} of {size} fail") if size > 1 else ""
    return f"NOT {kind}".strip() if rule.negated else kind


def _label(name: str, width: int) -> str:
    name = " ".join(name.split())
    return name if len(name) <= width else f"{name[: width // 2]}…{name[1 - (width + 1) // 2 :]}"


def tree(ax: "Axes", logic: Logic, top: Box) -> None:
    boxes = [top]
    for box in boxes:
        boxes += box.inputs
    depth, rows = max(x.depth for x in boxes), max(x.row for x in boxes)
    size, names = min(8, 150 / rows, 34 / (depth + 1)), [x.name for x in boxes]
    letters = int(560 / size / (depth + 1.3))
    for box in boxes:
        for each in box.inputs:
            turn = box.depth + 0.5
            ax.plot(
                [box.depth, turn, turn, each.depth],
                [box.row, box.row, each.row, each.row],
                color=DATA,
                linewidth=0.6,
            )
        text, style = _label(box.name, letters), {"boxstyle": "round", "facecolor": "#dbe9f6"}
        if box.name in logic.gates:
            kind = _kind(logic.gates[box.name])
            style = {"boxstyle": "square", "facecolor": "white"}
            wrapped = textwrap.fill(box.name, letters, max_lines=2, placeholder="…")
            text = (
                f"{wrapped}\n{kind}".strip()
                if box.inputs
                else f"{text}: {kind}"
                if not logic.gates[box.name].inputs
                else text
            )
        text = printable(text, keep="\n")
        edge = {"linewidth": 1.6 if names.count(box.name) > 1 else 0.5, "edgecolor": MODEL}
        ax.text(
            box.depth, box.row, text, size=size, ha="center", va="center", bbox=style | edge, parse_math=False
        )
    ax.set(xlim=(-0.5, depth + 0.5), ylim=(rows + 0.7, 0.3))
    ax.set_title(
        "The tree" + "; a bold box is one event in several places" * (len(set(names)) < len(names)),
        fontsize=10,
    )
    ax.set_axis_off()


def _say_what_is_left_out(ax: "Axes", review: SystemReview) -> None:
    if review._range_notes:
        ax.set_title(
            f"{ax.get_title()}\n(without the sampling error of any fitted life)", fontsize=10, wrap=True
        )


def top_membership(ax: "Axes", review: SystemReview) -> None:
    answer = review.answers[-1]
    ax.axvline(
        answer.probability,
        color=MODEL,
        linewidth=1,
        label="average chance" if review.is_vague else "probability",
    )
    membership(ax, answer.cuts, f"probability of the top event{at_time(review.time, review._time_unit())}")
    ax.ticklabel_format(axis="x", scilimits=(-2, 2))
    _say_what_is_left_out(ax, review)


def ranking(ax: "Axes", review: SystemReview) -> None:
    names = ranked(review.importance)[:SHOWN]
    rows, height = np.arange(len(names)), 0.4 if review.is_vague else 0.7
    measures = {
        "criticality": (MODEL, "criticality: its share of the probability"),
        "vagueness": (FUZZY, "vagueness: its share of the possible range"),
    }
    for i, (measure, (colour, label)) in enumerate(list(measures.items())[: 1 + review.is_vague]):
        shares = [review.importance[measure][name] for name in names]
        ax.barh(
            rows + (i - review.is_vague / 2) * height,
            shares,
            height,
            color=colour,
            alpha=1 - 0.4 * i,
            label=label,
        )
    ax.set_yticks(rows, [as_text(_label(name, 28)) for name in names], fontsize=8)
    ax.invert_yaxis()
    finish(ax, "The events that matter most", "share" if review.is_vague else "criticality", "")


def _times(review: SystemReview) -> np.ndarray:
    """With both sides of every periodic test. Where those are too many to see, only the last are taken."""
    stop, tests = review.time or 1, np.empty(0)
    for first, interval in review.schedules:
        last = np.floor((stop - first) / interval)
        tests = np.union1d(tests, first + interval * np.arange(max(last - MOST_TESTS, 0), last + 1))
    start = tests[-MOST_TESTS] if len(tests) > MOST_TESTS else 0
    even = np.linspace(start, stop, 41 if review.is_vague else 401)
    times = np.unique(np.concatenate([even, tests, tests * (1 + 1e-9)]))
    return times[(times >= start) & (times <= stop)]


def over_time(ax: "Axes", review: SystemReview) -> None:
    t = _times(review)
    title = "The top event over " + (f"the last {MOST_TESTS} tests" if t[0] else "time")
    has_value = np.ones(len(t), bool)  # a formula such as (1 - exp(-t)) / t has none at 0
    for _, values in review.system._formula_values(t):
        has_value &= (values >= 0) & (values <= 1)
    t = t[has_value]
    chances, lower, upper = review.at(t, LEVELS)
    bands(ax, t, (lower, upper))
    ax.plot(t, chances, color=MODEL, label="average chance" if review.is_vague else None)
    finish(ax, title, "time", "probability")
    _say_what_is_left_out(ax, review)
