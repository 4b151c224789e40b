"""A row for each event with its date. A system's ages run from the date on which it was new."""

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.cells.units import DAY
from fuzzyjax.files.columns import clues, names, spare_columns
from fuzzyjax.files.columns.date_roles import dated_columns
from fuzzyjax.files.columns.dates import is_dated
from fuzzyjax.files.layouts import Layout, Records
from fuzzyjax.files.repairs import logs, unexplained
from fuzzyjax.files.repairs.logs import Ages, Fleet, Log
from fuzzyjax.files.repairs.markers import Kinds, kinds_of_rows
from fuzzyjax.files.timeline import Timeline

_A_REPAIR = 30 * DAY  # at the longest
_EXACT = "a repair log needs exact dates; count events with imprecise dates by period (--layout periods)"


def _recognises(records: Records) -> bool:
    if named := records.column("time") or records.column("gap"):
        return is_dated(records.table, named)
    dated = [name for own in dated_columns(records.table, records.spare()).values() for name in own]
    gaps = names.find_all(records.spare(*dated), "gap", loosely=True)
    asked = any(option is not None for option in records.dates)
    others = records.other_times(*dated)
    if dated and others and not asked and not gaps and all(map(records.is_not_the_life, others)):
        raise DataError(
            f"the ages could be in {others[0]!r} (--time), or follow from the dates (--layout dates)"
        )
    return asked or (bool(dated) and not gaps and not others)


def _find_system(records: Records) -> None:
    """Each system may have a single row, so that its column shows no repeats."""
    if logs.find_system(records) or records.named.get("system"):
        return
    usual = [name for name in records.spare() if names.key(name) in clues.lists("headings")["whole"]]
    if records.use("system", names.the_only(usual, "system")):
        return
    for column in (x for x in records.spare_columns() if unexplained.names_things(x) and len(x.texts) > 1):
        raise column.refusal("the system of each event", logs.AS_SYSTEM)


def _date_columns(records: Records) -> list[str | None]:
    """Those of the events, and of each system's start, entry and end."""
    found = dated_columns(records.table, records.spare())
    repairs = [
        name for name in found["end"] if any(x.startswith(("repair", "replac")) for x in names.words(name))
    ]
    event = records.column("time") or names.the_only(found["failure"] or found[None] or repairs, "time")
    if event is None:
        raise DataError("name the column of the events' dates with time (--time)")
    seen = [
        name for name in found["last known"] if not any(x.startswith("inspect") for x in names.words(name))
    ]
    ends = [name for name in found["end"] + seen if name not in repairs]
    usual = {"start": found["start"], "entry": found["entry"], "end": ends}
    given = dict(records.named) | {"start": records.dates.start}
    others = {
        role: names.the_only(own, role) if given.get(role) is None else records.column(role)
        for role, own in usual.items()
    }
    records.used |= {"date": event, **others}
    return [event, *others.values()]


def _births(records: Records, timeline: Timeline, fleet: Fleet, marked: np.ndarray, name: str) -> np.ndarray:
    """The date on which each system was new. `marked` has the dates of the rows that begin a history."""
    start = timeline.start_name
    if start:
        births = logs.one_for_each(records, fleet, timeline.exact(start, _EXACT), start, "start dates")
    else:
        births = logs.one_for_each(records, fleet, marked, name, "start dates")
        births = np.where(np.isnan(births), timeline.option("start") or np.nan, births)
    cause = (
        "the system has no start date, from which its ages run. Name a column or give one date with "
        "start (--start), or add a row with the state 'start'"
    )
    records.table.refuse(np.isnan(births[fleet.numbers]), start, cause)
    return births


def _ends(
    records: Records, timeline: Timeline, fleet: Fleet, kinds: Kinds, columns: list[str | None]
) -> np.ndarray:
    """For each row, the date on which its system's observation ended, unless a row of its own says that."""
    event, end = str(columns[0]), columns[-1]
    dates = timeline.exact(event, _EXACT)
    given = timeline.exact(end, _EXACT) if end else np.full(len(dates), np.nan)
    ends = logs.one_for_each(records, fleet, given, end, "ends of observation")[fleet.numbers]
    closed = np.bincount(fleet.numbers, kinds.close & ~np.isnan(dates))[fleet.numbers] > 0
    running = np.isnan(ends) & ~closed
    says_no_end = not (
        end or closed.any() or np.isnan(dates).any() or (kinds.begin.any() and not kinds.event.all())
    )
    if records.dates.as_of is None and (says_no_end or names.is_none(records.named.get("end"))):
        return ends
    idle = records.dates.as_of is not None and not running.any()
    if end and records.named.get("end") is None and idle and (given - dates < _A_REPAIR).all():
        raise DataError(
            f"{end!r} could end each repair, or the system's observation (--end); if it is the first, pass "
            "--end none"
        )
    closing = timeline.closing(running, dates, event)
    latest = fleet.extremes(np.fmax, dates, ~kinds.begin)
    return np.where(running, np.fmax(closing, latest[fleet.numbers]), ends)


def _read(records: Records) -> Log:
    table = records.table
    _find_system(records)
    columns = _date_columns(records)
    event, start, entry = str(columns[0]), columns[1], columns[2]
    if not records.use("count", records.column("count")):
        spare_columns.refuse_tallies(records.spare_columns(), logs.AS_COUNTS)
    entry = entry or records.find("entry")
    dated_entry = entry if entry and is_dated(table, entry) else None
    timeline = Timeline(records, start, [event, dated_entry, columns[-1]])
    kinds, dates = kinds_of_rows(records), timeline.exact(event, _EXACT)
    fleet = logs.fleet_of(records)
    fleet = fleet._replace(rows=[rows[np.argsort(dates[rows], kind="stable")] for rows in fleet.rows])

    births = _births(records, timeline, fleet, np.where(kinds.begin, dates, np.nan), event)[fleet.numbers]
    table.refuse(dates < births, event, "the event is before the system's start")
    time, ends = (
        timeline.in_unit(x - births) for x in (dates, _ends(records, timeline, fleet, kinds, columns))
    )
    entries = np.full(len(dates), np.nan)
    if dated_entry:
        entries = timeline.in_unit(np.maximum(timeline.exact(dated_entry, _EXACT) - births, 0))
    elif entry:
        entries = records.ages(entry, gaps=[entry])[entry].corners[0]
    time = np.where(np.isnan(time) & kinds.close, ends, time)
    return logs.log_of(records, fleet, kinds, Ages(time, entries, ends), event)


DATES = Layout(
    "dates", _recognises, _read, f"system time start end entry count as_of date_order {logs.STATE_OPTIONS}"
)
