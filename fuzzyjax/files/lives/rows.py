"""What a layout finds in a table, and the steps that several layouts share."""

import shlex
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fuzzyjax.files.columns import names, spare_columns
from fuzzyjax.files.columns.ages import Ages, exact, heading_factor
from fuzzyjax.files.columns.dates import is_dated
from fuzzyjax.files.columns.states import State, read_states
from fuzzyjax.files.layouts import Records
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.fuzzy.shapes import Interval, Trapezoidal, Triangular

ROW_OPTIONS = (
    "failed censored failure_value survivor_value unit_id in_service cutoff history"  # where a row is a unit
)
_SHAPES = {2: Interval, 3: Triangular, 4: Trapezoidal}
_AS_COUNT = "Pass --count COLUMN if it is"
_AS_ENTRY = "Pass --entry COLUMN if it is, or --lower COLUMN with --upper if it bounds the failure time"
AS_TALLIES = (
    "Pass --layout readout if failures are counted since the row above, --layout counts if they are at the "
    "row's exact time, or --layout tested if each row has units of its own; or pass --count COLUMN if all "
    "of a row's units share its time and state"
)


class Lives(NamedTuple):
    """One to four `corners` of each time. `origin` is the table's row of each, where they do not match."""

    corners: list[np.ndarray]
    degrees: np.ndarray
    counts: np.ndarray | None = None
    entries: np.ndarray | None = None
    origin: np.ndarray | None = None
    described: bool = True  # by the other cells of their rows
    stopped: Mapping[str, np.ndarray] = {}  # suspensions that no longer run, by a clause that says which
    starts: np.ndarray | None = None  # in a file of dates, when each life began, in the unit of the times
    cutoffs: np.ndarray | None = None

    def only(self, kept: np.ndarray) -> "Lives":
        """Some of the lives, in a layout whose rows are the data's."""
        counts, entries, starts, cutoffs = (
            None if x is None else x[kept] for x in (self.counts, self.entries, self.starts, self.cutoffs)
        )
        corners = [corner[kept] for corner in self.corners]
        stopped = {why: rows[kept] for why, rows in self.stopped.items()}
        return Lives(
            corners, self.degrees[kept], counts, entries, np.flatnonzero(kept), True, stopped, starts, cutoffs
        )


def four_corners(corners: list[np.ndarray]) -> list[np.ndarray]:
    places = {1: [0, 0, 0, 0], 2: [0, 0, 1, 1], 3: [0, 1, 1, 2], 4: [0, 1, 2, 3]}
    return [corners[place] for place in places[len(corners)]]


def fewest_corners(corners: list[np.ndarray]) -> list[np.ndarray]:
    if len(corners) != 4:
        return corners
    a, b, c, d = corners
    if (a == b).all() and (c == d).all():
        return [a] if (a == d).all() else [a, d]
    return [a, b, d] if (b == c).all() else corners


def as_times(corners: list[np.ndarray]) -> Value:
    """The crisp or fuzzy numbers that have these one to four corners."""
    return corners[0] if len(corners) == 1 else _SHAPES[len(corners)](*corners)


def counted(lower: np.ndarray, upper: np.ndarray, failed: np.ndarray, left: np.ndarray) -> Lives:
    """For each row, so many failures between its two ages and so many suspensions at the later one."""
    origin = np.repeat(np.arange(len(upper)), 2)
    degrees = np.tile([1.0, 0.0], len(upper))
    counts = np.column_stack([failed, left]).ravel()
    corners = [np.column_stack([lower, upper]).ravel(), upper[origin]]
    kept = counts > 0
    a, d = (corner[kept] for corner in corners)
    return Lives(fewest_corners([a, a, d, d]), degrees[kept], counts[kept], None, origin[kept])


def find_state(records: Records) -> State | None:
    if records.named.get("count") is None:
        spare_columns.refuse_tallies(records.spare_columns(), AS_TALLIES)
    return records.state()


def degrees_of(records: Records, state: State | None, suspended: np.ndarray) -> np.ndarray:
    """`suspended` marks the rows whose time says that the unit was still running."""
    table = records.table
    if state is None:
        failures = (
            "the row is a failure" if len(suspended) == 1 else f"all {len(suspended):,} rows are failures"
        )
        if suspended.any():
            failures = "a row is a failure unless its time says that the unit was still running"
        table.notes.append(f"There is no state column, so {failures}.")
        return 1.0 - suspended
    degrees = read_states(table, state, records.state_options)
    cause = (
        "the time says that the unit was still running, "
        "but the state says that it failed; give an upper bound"
    )
    table.refuse(suspended & (degrees > 0), state.name, cause)
    cause = "the state is empty. If empty means right censored, pass --survivor-value ''"
    table.refuse(np.isnan(degrees) & ~suspended, state.name, cause)
    return np.where(suspended, 0, degrees)


def refuse_possible_count(records: Records) -> None:
    if records.named.get("count") is None and not records.used.get("count"):
        for column in records.spare_columns():
            spare_columns.refuse_possible_count([column], AS_TALLIES if column.says("tally") else _AS_COUNT)


def _cutoffs(records: Records, times: np.ndarray) -> np.ndarray | None:
    """From the user's column of ages, or one that is called so and lies above the times. Empty means none."""
    table, name = records.table, records.column("cutoff")
    if records.named.get("cutoff") is None and records.dates.cutoff is None:
        name = names.find(records.spare(), "cutoff")
        if name and (is_dated(table, name) or (late := table.likely_numbers(name) < times).any()):
            why = (
                "it holds dates"
                if is_dated(table, name)
                else f"the time in row {table.rows[late][0]} is above it"
            )
            table.warn(
                f"Column {name!r} is not used, because {why}. If a row is in the file only because it failed "
                f"by then, pass --cutoff {shlex.quote(name)}; if not, pass --cutoff none."
            )
            return None
    if name is None or records.used.get("cutoff date"):
        return None
    records.use("cutoff", name)
    table.notes.append(f"A row is in the file only because it failed by its {name!r} (right truncation).")
    ages = exact(table, name, records.ages(name, gaps=[name])[name])
    if np.isnan(ages).all():
        table.warn(f"Column {name!r} is empty, so no row has a cutoff.")
    return np.nan_to_num(ages, nan=np.inf, posinf=np.inf)


def one_a_row(
    records: Records, corners: list[np.ndarray], degrees: np.ndarray, ages: dict[str, Ages]
) -> Lives:
    """For a layout whose rows are the data's. A spare column that could be a count or an entry is refused."""
    table, count, entry = records.table, records.used.get("count"), records.used.get("entry")
    counts = table.numbers(count) * heading_factor(table, count) if isinstance(count, str) else None
    entries = exact(table, entry, ages[entry]) if isinstance(entry, str) else None
    cutoffs = _cutoffs(records, corners[0])
    unused = records.spare_columns()
    spare_columns.refuse_possible_units(unused, "Write each unit beside its number, as in 120 h, if it is")
    refuse_possible_count(records)
    if records.named.get("entry") is None and not entry:
        # A user who named the times has already decided against the file's other bounds.
        timed = records.corners or records.column("time") or records.column("lower")
        unused = [each for each in unused if not timed or names.key(each.name) not in names.NAMES["lower"]]
        spare_columns.refuse_possible_entry(unused, corners[-1], _AS_ENTRY)
    return Lives(corners, degrees, counts, entries, cutoffs=cutoffs)


def one_time_a_row(records: Records, name: str, state: State | None, ages: dict[str, Ages]) -> Lives:
    """The same where one column has the times, in numbers or words."""
    corners, suspended = ages[name]
    return one_a_row(records, fewest_corners(corners), degrees_of(records, state, suspended), ages)
