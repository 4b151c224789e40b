"""A start date and an end date in each row. An imprecise date makes the age a fuzzy number."""

from typing import NamedTuple

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.cells.units import DAY
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.date_roles import dated_columns
from fuzzyjax.files.columns.dates import is_dated
from fuzzyjax.files.columns.states import read_states
from fuzzyjax.files.layouts import Layout, Records
from fuzzyjax.files.lives import rows, times
from fuzzyjax.files.lives.ages_among_dates import GivenAges, fills_in_for_dates, given_ages
from fuzzyjax.files.lives.date_columns import (
    DateColumns,
    date_columns,
    last_seen,
    refuse_an_inspection,
    warn_of_spare_dates,
)
from fuzzyjax.files.lives.date_differences import either, seconds_between, within_the_first_day
from fuzzyjax.files.lives.rows import Lives
from fuzzyjax.files.lives.service import names_removals, state_column, stated_as_running
from fuzzyjax.files.tables.table import listed_rows
from fuzzyjax.files.timeline import Timeline


def _recognises(records: Records) -> bool:
    table, named = records.table, times.named_times(records)
    if records.column("time") or records.corners:
        return False
    if (state := records.column("state")) and is_dated(table, state) and not records.state_options.coded:
        return True
    if given := [*named, *filter(None, map(records.column, ("start", "end")))]:
        return any(is_dated(table, name) for name in given) or records.dates.as_of is not None
    if any(option is not None for option in records.dates):
        return True
    dated = [name for own in dated_columns(table, records.spare()).values() for name in own]
    if len(dated) < 2:
        return False
    others = [name for name in records.other_times(*dated) if not fills_in_for_dates(records, name)]
    if others and all(map(records.is_not_the_life, others)):
        raise DataError(f"the ages could be in {others[0]!r} (--time), or between the dates (--layout dates)")
    if others:
        table.notes.append("The dates could also give the ages; --layout dates takes those.")
    return not others


def _degrees(records: Records, columns: DateColumns, ended: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`ended` marks the rows with a date in the column `end`, and `known` those with any later date."""
    table, state = records.table, rows.find_state(records)
    if state is None:
        says_nothing = not names.says(columns.end, "life_failure", "life_end")
        if says_nothing and names.says(columns.end, "last_known") and records.state_options.column is None:
            raise DataError(
                f"{columns.end!r} does not say which units failed. Name the state with failed (--failed), "
                "or pass --failed none if all did"
            )
        table.notes.append(
            f"There is no state column, so each row with a date in {columns.end!r} is a failure."
        )
        return 1.0 * ended
    degrees = read_states(table, state, records.state_options)
    table.refuse((degrees > 0) & ~known, state.name, f"the unit failed, but {columns.end!r} has no date")
    cause = "the state is empty. If empty means right censored, pass --survivor-value ''"
    table.refuse(np.isnan(degrees) & ended, state.name, cause)
    cause = f"the unit did not fail, but has a {columns.end!r}"
    table.refuse((degrees == 0) & ended & bool(columns.fallback), state.name, cause)
    return np.nan_to_num(degrees)


def _cutoffs(records: Records, timeline: Timeline, name: str | None, corners: list[np.ndarray]) -> np.ndarray:
    """A date holds for the whole of its day."""
    dates = timeline.exact(name) if name else np.array(timeline.option("cutoff"))
    ages = timeline.in_unit(dates - timeline.exact_start("a cutoff needs an exact start"))
    within_the_day = (corners[-1] > ages) & (corners[-1] <= ages + timeline.in_unit(np.array(DAY)))
    ages = np.where(within_the_day & (corners[0] < corners[-1]), corners[-1], ages)
    records.table.notes.append(
        "A row is in the file only because it failed by the cutoff (right truncation)."
    )
    return np.nan_to_num(ages, nan=np.inf)


def _entries(records: Records, timeline: Timeline, name: str | None) -> np.ndarray | None:
    if name is None:
        return None
    entry = np.nan_to_num(timeline.exact(name) - timeline.exact_start("an entry needs an exact start"))
    return timeline.in_unit(np.maximum(entry, 0))


def _window(records: Records, timeline: Timeline, earliest: str, latest: str) -> list[np.ndarray]:
    """From the day on which a unit was last seen working to the one on which it was found failed."""
    first, last = timeline.corners(earliest), timeline.corners(latest)
    first = either(np.isnan(first[0]), [np.zeros(1)], first)
    window = [first[0], first[len(first) // 4], last[len(last) // 2], last[-1]]
    records.table.refuse(window[1] > window[2], earliest, f"this date is after that in {latest!r}")
    return window


class _Ends(NamedTuple):
    """The date that ends each row's life, its degree of failure, and the rows that go by a given age."""

    dates: list[np.ndarray]
    degrees: np.ndarray
    aged: np.ndarray
    stopped: dict[str, np.ndarray]


def _suspension_dates(timeline: Timeline, name: str) -> list[np.ndarray]:
    """A date that lies ahead, such as a warranty's end, is not yet reached."""
    corners, as_of = timeline.corners(name), timeline.option("as_of")
    if as_of is None or not names.says(name, "paperwork"):
        return corners
    return [np.where(corners[0] > as_of, np.nan, corner) for corner in corners]


def _taken_out(
    records: Records, timeline: Timeline, name: str, rows: np.ndarray, some_run: bool
) -> np.ndarray:
    """Those of the suspensions `rows`, whose lives end at a date in this column, that no longer run."""
    ending = (
        names_removals(name) or "replaced" in names.words(name) or names.says(name, "paperwork") or some_run
    )
    if not rows.any() or not ending or (names.says(name, "last_known") and not names_removals(name)):
        return rows & False
    days, as_of = timeline.corners(name)[-1] // DAY, timeline.option("as_of")
    closing = days == (np.nanmax(days) if as_of is None else as_of // DAY)
    if as_of is None and (closing & rows).sum() < 2:  # one unit's date is no closing day
        closing &= False
    return rows & ~closing & ~stated_as_running(records)


def _by_age(records: Records, columns: DateColumns, given: GivenAges, degrees: np.ndarray) -> np.ndarray:
    """The rows whose dates cannot give their age. A suspension with a start runs until as_of."""
    table = records.table
    unstarted = table.blanks(columns.start) if columns.start else False
    aged = given.rows & (unstarted | (degrees > 0) | given.suspended | (records.dates.as_of is None))
    unstated = given.rows & ~given.failed & ~given.suspended & (state_column(records) is None)
    cause = "the age says that the unit was still running, but it failed"
    table.refuse(given.suspended & (degrees > 0), given.name, cause)
    cause = "nothing says whether the unit failed at this age; add a column for the state"
    table.refuse(aged & unstated, given.name, cause)
    if unstated.any():
        table.warn(
            f"{listed_rows(table.rows[unstated].tolist())}: taken as still running, although {given.name!r} "
            f"has an age. If that is the age at failure, write it in {columns.end!r}."
        )
    table.note_rows(aged, f"the age is that in {given.name!r}")
    return aged


def _ends(records: Records, timeline: Timeline, columns: DateColumns, given: GivenAges) -> _Ends:
    end, seen = timeline.corners(columns.end), last_seen(records, columns)
    dated_by = {columns.end: ~np.isnan(end[0])}
    for name in seen:
        refuse_an_inspection(name, columns.end, timeline.corners(name)[-1] < end[0])
    for name in filter(None, [columns.fallback, columns.earliest, *seen]):
        later = _suspension_dates(timeline, name)
        dated_by.setdefault(name, np.isnan(end[0]) & ~np.isnan(later[0]))
        if name in seen and dated_by[name].any():
            records.use("last seen", name)
        end = either(np.isnan(end[0]), later, end)
    ended, known = dated_by[columns.end], ~np.isnan(end[0])
    degrees = _degrees(records, columns, ended | given.failed, known | given.rows)
    aged = _by_age(records, columns, given, degrees)
    if columns.earliest:
        end = either(ended & (degrees > 0), _window(records, timeline, columns.earliest, columns.end), end)
    running = ~known & ~aged
    stopped = {
        f"with a date in {name!r}": _taken_out(records, timeline, name, own & (degrees < 1), running.any())
        for name, own in dated_by.items()
        if name != columns.earliest
    }
    return _Ends(either(known, end, [timeline.closing(running, end[0], columns.end)]), degrees, aged, stopped)


def _read(records: Records) -> Lives:
    table, columns = records.table, date_columns(records)
    records.used |= {"start": columns.start, "end": columns.end}
    records.used |= {"survivors' end": columns.fallback, "earliest end": columns.earliest}
    records.find("count")
    entry = records.find("entry") or names.the_only(dated_columns(table, records.spare())["entry"], "entry")
    dated_entry = records.use("entry date", entry if entry and is_dated(table, entry) else None)
    records.use("entry", None if dated_entry else entry)
    given = given_ages(records, columns.start, columns.end)
    cutoff = records.column("cutoff")
    dated_cutoff = records.use("cutoff date", cutoff if cutoff and is_dated(table, cutoff) else None)
    timeline = Timeline(
        records, columns.start, [*columns[1:], dated_entry, dated_cutoff, *last_seen(records, columns)]
    )
    end, degrees, aged, stopped = _ends(records, timeline, columns, given)

    start = timeline.start(needed=~aged)
    seconds = within_the_first_day(records, seconds_between(records, start, end, columns.end), degrees)
    ages = list(map(timeline.in_unit, seconds))
    corners = rows.fewest_corners(either(aged, given.corners, ages) if aged.any() else ages)
    warn_of_spare_dates(records, timeline.order, start[0], end[-1], degrees)
    lives = rows.one_a_row(records, corners, degrees, {} if dated_entry or not entry else records.ages(entry))
    entries = _entries(records, timeline, dated_entry) if dated_entry else lives.entries
    starts = np.broadcast_to(timeline.in_unit(start[0] - np.nanmin(start[0])), degrees.shape)
    if dated_cutoff or records.dates.cutoff is not None:
        lives = lives._replace(cutoffs=_cutoffs(records, timeline, dated_cutoff, corners))
    return lives._replace(entries=entries, stopped=stopped, starts=starts)


_TAKES = f"start end lower upper count entry as_of date_order rough_dates {rows.ROW_OPTIONS}"
DATES = Layout("dates", _recognises, _read, _TAKES)
