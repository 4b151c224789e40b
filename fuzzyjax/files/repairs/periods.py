"""A row for each period, with the number of events in it: Crow's grouped data."""

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.errors import DataError, refuse_options
from fuzzyjax.files.cells.units import DAY
from fuzzyjax.files.columns import names, spare_columns
from fuzzyjax.files.columns.ages import exact
from fuzzyjax.files.columns.dates import is_dated
from fuzzyjax.files.layouts import Layout, Records
from fuzzyjax.files.repairs import events, logs
from fuzzyjax.files.repairs.logs import Fleet, Log
from fuzzyjax.files.timeline import Timeline


def _tallies(records: Records) -> list[str]:
    """The columns that count events, the running totals last."""
    columns = [
        x for x in records.spare_columns() if x.whole and x.filled.min() >= 0 and not names.is_age(x.name)
    ]
    columns = [x for x in columns if x.subject not in ("measure", "label", "cause") and not x.says("date")]
    found = [x.name for x in columns if x.says("failures") and not names.is_a_name(x.name)]
    return [name for name in found if not names.says(name, "cumulative")] or found


def _recognises(records: Records) -> bool:
    """Counts that are mostly 1 at uneven ages could as well be events that came together."""
    tallies = [] if records.state_options.column or records.column("count") else _tallies(records)
    if len(tallies) != 1 or names.key(tallies[0]) in names.NAMES["failed"] - {"failed"}:
        return False
    counts = np.nan_to_num(records.table.likely_numbers(tallies[0]))
    spare = records.spare(tallies[0])
    periodic = any(names.says(name, "period") for name in spare) or len(_bounds(records, tallies[0])) == 2
    if names.key(tallies[0]) == "failed" and not periodic and counts.max() <= 2:
        return False  # the codes of a state
    timed = spare or records.column("time") or records.column("gap")
    if not timed or names.find_all(spare, "failed", loosely=True):
        return False
    if counts.max() <= 1:
        return periodic and names.key(tallies[0]) != "failed" and not counts.all()
    numbered = (
        (counts[1:] == counts[:-1] + 1).mean() > 0.5 and counts.min() == 1 if len(counts) > 2 else False
    )
    return not numbered and (periodic or (counts == 0).any() or (counts == 1).mean() < 0.5)


def _bounds(records: Records, *taken: str) -> list[str]:
    spare = records.spare(*taken)
    found = [name for role in ("lower", "upper") for name in names.find_all(spare, role, loosely=True)]
    if len(found) == 2:
        return found
    found = [
        x
        for clue in ("life_start", "life_end")
        for x in spare
        if names.says(x, clue) and names.says(x, "period")
    ]
    return found if len(set(found)) == 2 else list(records.start_and_end() or ())


def _dated(records: Records, fleet: Fleet, timed: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The ages at the start and the end of each period. A month, or a last day, counts to its end."""
    timeline = Timeline(records, records.use("start", records.column("start")), timed)
    first, last = timeline.corners(timed[0])[0], timeline.corners(timed[-1])[-1]
    records.table.refuse(np.isnan(first + last), timed[-1], "the period has no date")
    spans = len(timed) == 2 or (first < last).all()
    if not spans and records.dates.start is None:
        raise DataError(
            f"the dates in {timed[0]!r} could begin or end their periods. Give the start of the first "
            "period with start (--start) if they end them, or write the periods as months or with a column "
            "'from' beside 'to'"
        )
    last = last + DAY * (spans and not np.isin(last, first[first > first.min()]).any())
    births = fleet.extremes(np.fmin, first)
    if records.dates.start is None:
        records.table.notes.append(
            "Ages run from the start of each system's first period; --start sets another day."
        )
    birth = births[fleet.numbers] if records.dates.start is None else timeline.exact_start("it must be exact")
    starts = timeline.in_unit(first - birth) if spans else np.full(len(last), np.nan)
    return starts, timeline.in_unit(last - birth)


def _are_lengths(records: Records, name: str, times: np.ndarray, fleet: Fleet) -> bool:
    """Whether the times are those run in each period, and not the ages at their ends."""
    if records.used.get("gap") or records.column("time") or names.says(name, "cumulative"):
        return bool(records.used.get("gap"))
    labelled = any(names.says(other, "period") or is_dated(records.table, other) for other in records.spare())
    rising = all((np.diff(times[rows]) > 0).all() for rows in fleet.rows)
    if names.says(name, "length") or (labelled and not rising):
        records.table.notes.append(
            f"{name!r} is taken as the length of each period; --time reads it as an age."
        )
        return True
    if labelled and any(
        len(rows) > 1 and 2 * times[rows[-1]] < (len(rows) + 1) * times[rows[0]] for rows in fleet.rows
    ):
        raise DataError(
            f"{name!r} could be the age at each period's end (--time), or the period's length (--gap)"
        )
    return False


def _aged(
    records: Records, fleet: Fleet, timed: list[str], entry: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """The same from ages. A start that the table does not give is NaN."""
    table, ages = records.table, records.ages(*timed, entry, gaps=[entry])
    corners = ages[timed[0]].corners
    if len(timed) == 2:
        return exact(table, timed[0], ages[timed[0]]), exact(table, timed[1], ages[timed[1]])
    if len(corners) > 1 and np.array_equal(corners[::3], corners[1:3]):
        return corners[0], corners[-1]
    ends, starts = exact(table, timed[0], ages[timed[0]]), np.full(len(table.rows), np.nan)
    entries = exact(table, entry, ages[entry]) if entry else starts
    firsts = [rows[0] for rows in fleet.rows]
    starts[firsts] = logs.one_for_each(records, fleet, entries, entry, "entries")
    return starts, events.summed(ends, entries, fleet) if _are_lengths(
        records, timed[0], ends, fleet
    ) else ends


def _entry(records: Records, name: str, starts: np.ndarray, ends: np.ndarray, rows: np.ndarray) -> float:
    """One system's, once its periods are seen to follow one another."""
    entry = float(np.nan_to_num(starts[rows[0]]))
    before = np.append(entry, ends[rows[:-1]])
    lengths = ends[rows] - before
    even = len(rows) > 2 and np.ptp(lengths[1:]) <= 1e-9 * lengths[1] < lengths[0] / 2e9
    table = records.table
    table.refuse(before < 0, name, "the period begins before the system's start", rows)
    cause = (
        "a period's time must be its end, and after that of the row above. If the times are the periods' "
        "lengths, use gap (--gap); if they are of several systems, use system (--system)"
    )
    table.refuse(~(lengths > 0) | np.isinf(lengths), name, cause, rows)
    cause = "the period does not begin where the one above ends"
    table.refuse(np.abs(starts[rows] - before) > 1e-9 * before, name, cause, rows)
    if even and np.isnan(starts[rows[0]]) and not records.forced:
        cause = (
            "from the age 0 this period would be far longer than the others. Give the age at which counting "
            "began in a column 'entry', or confirm the age 0 with --layout periods"
        )
        raise table.error(rows[0], name, cause)
    return entry


def _counts(records: Records, name: str, fleet: Fleet) -> np.ndarray:
    table, counts = records.table, records.counts(name)
    if table.blanks(name).any():
        table.notes.append(f"In {name!r}, an empty cell is taken as no event.")
    if names.says(name, "cumulative") and all((np.diff(counts[rows]) >= 0).all() for rows in fleet.rows):
        table.notes.append(f"{name!r} is taken as a running total.")
        for rows in fleet.rows:
            counts[rows] = np.diff(counts[rows], prepend=0)
    elif all(len(rows) > 5 and (np.diff(counts[rows]) > 0).all() for rows in fleet.rows):
        table.notes.append(
            f"{name!r} only rises, but is taken as a count per period; call a running total 'cumulative'."
        )
    return counts


def _read(records: Records) -> Log:
    table = records.table
    logs.find_system(records)
    name = records.column("count") or names.the_only(_tallies(records) or records.certain("count"), "count")
    if name is None:
        raise DataError("name the column of the numbers of events with count (--count)")
    records.use("count", name)
    timed = [] if records.column("time") or records.column("gap") else _bounds(records)
    entry = None if timed else records.find("entry")
    if timed:
        records.used["time"] = timed
    timed = timed or [events.find_times(records)]
    fleet = logs.fleet_of(records)
    if is_dated(table, timed[-1]):
        if entry:
            raise DataError(
                f"dated periods cannot use {entry!r}; give the day on which ages start with --start"
            )
        starts, ends = _dated(records, fleet, timed)
        fleet = fleet._replace(rows=[rows[np.argsort(ends[rows], kind="stable")] for rows in fleet.rows])
    else:
        refuse_options("periods without dates", **records.dates._asdict())
        starts, ends = _aged(records, fleet, timed, entry)
    entries = np.array([_entry(records, timed[-1], starts, ends, rows) for rows in fleet.rows])
    counts, unused = _counts(records, name, fleet), records.spare_columns()
    for column in unused:
        if column.numeric and (column.says("tested", "exposure") or spare_columns.is_count(column)):
            raise column.refusal(
                "the number of systems or their exposure", "Give the periods in the total time run"
            )
    if entry is None and np.isnan(starts).all() and records.named.get("entry") is None:
        spare_columns.refuse_possible_entry(unused, ends, "Pass --entry COLUMN if it is")
    periods, numbers = ([values[rows] for rows in fleet.rows] for values in (ends, counts))
    data = EventData.from_counts(periods, numbers, entry=entries if entries.any() else None)
    order = np.concatenate(fleet.rows)
    return Log(data, np.repeat(order, counts[order].astype(int)), fleet)


PERIODS = Layout("periods", _recognises, _read, "system time gap count entry start date_order")
