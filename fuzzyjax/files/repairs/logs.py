"""What the layouts of repair logs share: the systems, and their histories from rows of ages."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzyjax.data.events import MAX_COUNTED, EventData
from fuzzyjax.files import sources
from fuzzyjax.files.columns import names, spare_columns
from fuzzyjax.files.columns.identifiers import system_numbers
from fuzzyjax.files.layouts import Records
from fuzzyjax.files.repairs import unexplained
from fuzzyjax.files.repairs.markers import Kinds
from fuzzyjax.files.tables.distinct import grouped
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.fuzzy.shapes import Trapezoidal

STATE_OPTIONS = "failed censored failure_value survivor_value"
AS_SYSTEM = "Pass --system COLUMN if it is, or --system none"
AS_COUNTS = (
    "Pass --layout periods if those are the events since the row above, or --count COLUMN if they are all at "
    "the row's own time"
)


class Fleet(NamedTuple):
    """Each row's system, each system's rows in the file's order, and the systems' names."""

    numbers: np.ndarray
    rows: list[np.ndarray]
    names: list[str]

    def extremes(self, pick: np.ufunc, values: np.ndarray, marked: np.ndarray | bool = True) -> np.ndarray:
        """Each system's `np.fmin` or `np.fmax` over its `marked` rows, or NaN."""
        found = np.full(len(self.rows), np.nan)
        pick.at(found, self.numbers, np.where(marked, values, np.nan))
        return found


class Log(NamedTuple):
    """`origin` is the table's row of each event."""

    data: EventData
    origin: np.ndarray
    fleet: Fleet


class Ages(NamedTuple):
    """For each row: its age, and its system's entry and end if it gives them. All else is NaN."""

    time: np.ndarray
    entry: np.ndarray
    end: np.ndarray
    corners: np.ndarray | None = None  # (row, corner), if some times are vague


def find_system(records: Records) -> str | None:
    named = records.named.get("system") is not None
    return records.use("system", records.column("system") if named else names.find(records.spare(), "system"))


def fleet_of(records: Records) -> Fleet:
    """To be asked once all other columns have their roles."""
    name = records.used["system"]
    if name is None and records.named.get("system") is None:
        for column in filter(unexplained.could_be_system, records.spare_columns()):
            raise column.refusal("the system of each event", AS_SYSTEM)
    if name is None:
        records.table.notes.append("There is no system column, so all rows belong to one system.")
    numbers, labels = system_numbers(records.table, None if name is None else str(name))
    return Fleet(numbers, grouped(numbers), labels)


def one_for_each(
    records: Records, fleet: Fleet, values: np.ndarray, name: str | None, what: str
) -> np.ndarray:
    """The one value that a system's rows give, or NaN."""
    first = np.full(len(fleet.rows), np.nan)
    given = np.flatnonzero(~np.isnan(values))[::-1]
    hint = "" if records.used["system"] else "; if these are several systems, name their column with --system"
    first[fleet.numbers[given]] = values[given]
    cause = f"the system has two different {what}{hint}"
    records.table.refuse(~np.isnan(values) & (values != first[fleet.numbers]), name, cause)
    return first


def _repeats(records: Records, kinds: Kinds, time: np.ndarray) -> np.ndarray:
    count = records.used.get("count")
    repeats = (kinds.event & ~np.isnan(time)) * (records.counts(count) if isinstance(count, str) else 1)
    sources.refuse_past(repeats.sum(), MAX_COUNTED, "events")
    return repeats.astype(int)


def log_of(records: Records, fleet: Fleet, kinds: Kinds, ages: Ages, name: str) -> Log:
    """`name` is the column of the times, and `fleet.rows` must have each system's in order."""
    table, system, time = records.table, fleet.numbers, ages.time
    entry = one_for_each(records, fleet, np.where(kinds.begin, time, ages.entry), name, "entries")
    end = one_for_each(records, fleet, ages.end, name, "ends of observation")
    closed_at, last = fleet.extremes(np.fmin, time, kinds.close), fleet.extremes(np.fmax, time)
    end = np.where(np.isnan(end), closed_at, end)
    last_kept_up = fleet.extremes(np.fmax, time, kinds.upkeep)
    end = np.where(np.isnan(end) & (last_kept_up == last), last, end)
    table.note_rows(kinds.upkeep & (time != end[system]), "maintenance, which is not an event")
    order = np.concatenate(fleet.rows)
    timed = order[~kinds.begin[order]]
    falls = np.zeros(len(time), bool)
    falls[timed[1:]] = (np.diff(time[timed]) < 0) & (np.diff(system[timed]) == 0)
    only_listed = np.isnan(time) & np.isnan(last[system]) & ~np.isnan(end[system])
    cause = "the time is empty, negative or infinite"
    table.refuse((~(time >= 0) | np.isinf(time)) & ~only_listed, name, cause)
    table.refuse(
        falls,
        name,
        "the times are out of order. If they are gaps, use gap (--gap); "
        "if they are of several systems, use system (--system)",
    )
    cause = "the system's observation ended in an earlier row; give a row of maintenance the state 'pm'"
    table.refuse(time > closed_at[system], name, cause)
    table.refuse(time > end[system] * (1 + 1e-12), name, "the event is after the end of observation")
    table.refuse(time < entry[system], name, "the event is before the start of observation")
    cause = "the system was observed for no time at all"
    table.refuse(~(np.fmax(end, last) > np.nan_to_num(entry))[system], name, cause)
    origin = np.repeat(order, _repeats(records, kinds, time)[order])
    sizes = np.bincount(system[origin], minlength=len(end))
    paths: Sequence[Value] = np.split(np.fmin(time[origin], end[system[origin]]), np.cumsum(sizes)[:-1])
    if ages.corners is not None:
        table.refuse(
            (ages.corners[:, 0] < ages.corners[:, 3]) & ~kinds.event, name, "only an event's age may be vague"
        )
        paths = [Trapezoidal(*own.T) for own in np.split(ages.corners[origin], np.cumsum(sizes)[:-1])]
    data = EventData(paths, end, entry=np.nan_to_num(entry) if np.nansum(entry) else None)
    if not kinds.stated:
        table.notes.append("There is no state column, so every row is a failure.")
    if data.to_last_event.any():
        table.notes.append(
            f"Observation ends at the last event for {data.to_last_event.sum():,.0f} of the systems."
        )
    _refuse_unexplained(records, fleet, kinds, time)
    return Log(data, origin, fleet)


def _refuse_unexplained(records: Records, fleet: Fleet, kinds: Kinds, time: np.ndarray) -> None:
    unused = records.spare_columns()
    spare_columns.refuse_possible_units(unused, "Write each unit beside its number, as in 120 h, if it is")
    if records.named.get("count") is None and not records.used.get("count"):
        spare_columns.refuse_possible_count(unused, AS_COUNTS)
    if records.named.get("entry") is None and not records.used.get("entry"):
        spare_columns.refuse_possible_entry(unused, np.fmax(time, 0), "Pass --entry COLUMN if it is")
    end_is_named = records.used.get("end") or records.named.get("end") or records.state_options.column
    if not kinds.stated and not end_is_named:
        unexplained.refuse_possible_ends(unused, time, fleet.rows)
