"""Failure histories from a table with one row for each event."""

import dataclasses
import sys
from typing import NamedTuple, Unpack

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.reading import with_reading
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.files.columns import names, suspects
from fuzzyjax.files.columns.identifiers import system_numbers
from fuzzyjax.files.columns.states import StateOptions, find_state, read_states
from fuzzyjax.files.columns.suspects import Suspect
from fuzzyjax.files.tables.parsing import FileOptions, TableSource, read_table
from fuzzyjax.files.tables.table import Cell, Table, plain_number

Roles = dict[str, str | None]
_ONE_EVENT_A_ROW = "Each row must be one event, so write a row for each"


class _Log(NamedTuple):
    """For each row: its age or gap, whether it is an event, and its system's end if it gives one."""

    values: np.ndarray
    is_event: np.ndarray
    ends: np.ndarray


def _optional_numbers(table: Table, name: str | None) -> np.ndarray:
    if name is None:
        return np.full(len(table.rows), np.nan)
    read = table.number_reader(name)

    def number(cell: Cell) -> float:
        if cell is not None and (cell := plain_number(cell, read)) is None:
            raise DataError("an event time must be a plain number")
        return np.nan if cell is None else cell

    return table.convert(name, number)


def _history(table: Table, used: Roles, log: _Log, rows: np.ndarray) -> tuple[np.ndarray, float]:
    """One system's events and end, from its rows in the file's order."""
    values, is_event, ends = (part[rows] for part in log)
    given = np.unique(ends[~np.isnan(ends)])
    if len(rows) == 1 and np.isnan(values[0]) and len(given):
        return np.zeros(0), given[0]
    ages = np.cumsum(values) if used["gap"] else values
    closed_at = ages[~is_event][0] if not is_event.all() else np.nan
    end = given[0] if len(given) else closed_at
    for bad, cause in [
        (~(values >= 0) | np.isinf(ages), "the time is empty, negative or infinite"),
        (
            np.diff(ages, prepend=0) < 0,
            "the times are out of order. If they are gaps, use gap (--gap); "
            "if they are of several systems, use system (--system)",
        ),
        (ages > closed_at, "the system's observation ended in an earlier row; remove rows of maintenance"),
        (ages > end * (1 + 1e-12), "the event is after the end of observation"),
        (~np.isnan(ends) & (ends != end), "the system has two different ends of observation"),
        ((ages == 0) & ~(np.fmax(end, ages[-1]) > 0), "the system was observed for no time at all"),
    ]:
        if bad.any():
            raise table.error(rows[bad.argmax()], used["time"] or used["gap"], cause)
    return np.fmin(ages[is_event], end), end


def _roles(table: Table, given: Roles) -> Roles:
    used = {
        role: table.name(name) if name and not names.is_none(name) else None for role, name in given.items()
    }
    for role in ("system", "end", "gap", "time"):
        timed = role in ("gap", "time")
        if given[role] is None and not (timed and (used["gap"] or used["time"])):
            spare = table.spare(*used.values())
            spare = [name for name in spare if not timed or not names.says(name, "entry")]
            used[role] = names.find(spare, role, loosely=timed)
    if not used["gap"] and not used["time"]:
        spare = table.spare(*used.values(), *table.index_names)
        if len(spare) != 1:
            raise DataError(f"name the event times among {spare} with time (--time) or gap (--gap)")
        used["time"] = spare[0]
    return used


def _could_be_system(column: Suspect) -> bool:
    """Whether its values repeat, and it names things or nothing says what it is."""
    codes = column.table.distinct(column.name)[1]
    if column.gappy or not 1 < len(column.texts) < len(codes):
        return False
    identifies = bool({"id", "serial", "sn", "tag", "name", "identifier"} & set(names.words(column.name)))
    in_blocks = np.count_nonzero(np.diff(codes)) == codes.max()
    unexplained = column.subject is None and (in_blocks or not column.numeric)
    return identifies or column.subject == "thing" or column.says("place") or unexplained


def _could_close_histories(column: Suspect, last: np.ndarray) -> bool:
    """Whether one value, such as a cost of 0, stands in the systems' last rows and hardly elsewhere."""
    if column.subject == "label" or last.all():
        return False
    if column.numeric:
        marked = column.blanks | (column.numbers <= 0)
        only_last = marked.any() and not marked[~last].any()
        return bool(only_last or (marked[last].all() and marked[~last].mean() < 0.5))
    codes = column.table.distinct(column.name)[1]
    alike = last.sum() > 1 and (codes[last] == codes[last][0]).all()
    return bool(alike and codes[last][0] not in codes[~last])


def _could_be_end(column: Suspect, ages: np.ndarray, groups: list[np.ndarray]) -> bool:
    """Whether it has one number for each system, which no event of that system passes."""
    if not column.numeric or column.subject in ("label", "thing") or (column.numbers < ages).any():
        return False
    if column.subject == "measure" and not names.time_unit(column.name):
        return False
    own = (column.numbers[rows][~column.blanks[rows]] for rows in groups)
    return all(len(values) and np.ptp(values) == 0 for values in own)


def _refuse_possible_ends(columns: list[Suspect], ages: np.ndarray, groups: list[np.ndarray]) -> None:
    """For a file with neither a state nor an end."""
    last = np.zeros(len(ages), bool)
    last[[rows[-1] for rows in groups]] = True
    for column in columns:
        if _could_close_histories(column, last):
            remedy = "Pass --failed COLUMN with the mark as --survivor-value if it is, or --failed none"
            raise column.refusal("the mark of the rows that end an observation", remedy)
        if _could_be_end(column, ages, groups):
            raise column.refusal("the end of each system's observation", "Pass --end COLUMN if it is")


def _assumptions(used: Roles, data: EventData) -> list[str]:
    notes = []
    if not used["system"]:
        notes.append("There is no system column, so all rows belong to one system.")
    if not used["state"]:
        notes.append("There is no state column, so every row is a failure.")
    if data.to_last_event.any():
        notes.append(
            f"Observation ends at the last event for {data.to_last_event.sum():,.0f} of the systems."
        )
    return notes


def read_event_data(
    path: TableSource,
    *,
    time: str | None = None,
    gap: str | None = None,
    system: str | None = None,
    end: str | None = None,
    failed: str | None = None,
    censored: str | None = None,
    failure_value: object = None,
    survivor_value: object = None,
    quiet: bool = False,
    **file_options: Unpack[FileOptions],
) -> EventData:
    """Read one row for each event, with its system and its age (`time`) or the `gap` before it.

    Observation ends at a row whose state is no failure, at the age in the column `end`, or else at the
    last event. Sources and `file_options` are those of `read_life_data`.
    """
    if time and gap:
        raise DataError("give time (--time) or gap (--gap), not both")
    options = StateOptions(failed, censored, failure_value, survivor_value)
    given = {"system": system, "end": end, "gap": gap, "time": time, "state": options.column}
    table = read_table(path, list(given.values()), **file_options)
    used = _roles(table, given)
    suspects.refuse_tallies(suspects.suspects(table, table.spare(*used.values())), _ONE_EVENT_A_ROW)
    state = find_state(table, table.spare(*used.values()), options)
    used["state"] = state.name if state else None
    unused = suspects.suspects(table, table.spare(*used.values()))
    for column in filter(_could_be_system, unused) if system is None and used["system"] is None else ():
        raise column.refusal("the system of each event", "Pass --system COLUMN if it is, or --system none")

    degrees = read_states(table, state, options) if state else np.ones(len(table.rows))
    with table.rows_named(used["state"]):
        refuse_where((degrees != 0) & (degrees != 1), "the state must be a failure or the end of observation")
    values = _optional_numbers(table, used["gap"] or used["time"])
    log = _Log(values, degrees == 1, _optional_numbers(table, used["end"]))
    numbers = system_numbers(table, used["system"])
    order = np.argsort(numbers, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(numbers))[:-1])
    times, last = zip(*(_history(table, used, log, rows) for rows in groups), strict=True)
    data = EventData(times, last)

    ages = values.copy()
    for rows in groups if used["gap"] and unused else ():
        ages[rows] = np.cumsum(values[rows])
    suspects.refuse_mixed_units([name for role in ("time", "gap", "end") if (name := used[role])], unused)
    suspects.refuse_possible_count(unused, _ONE_EVENT_A_ROW)
    suspects.refuse_possible_entry(unused, np.fmax(ages, 0), "Every system must be observed from the age 0")
    if not state and not used["end"] and end is None and options.column is None:
        _refuse_possible_ends(unused, ages, groups)

    table.notes += _assumptions(used, data)
    reading = table.reading(used, data.describe())
    if not quiet:
        print(*reading.lines(), sep="\n", file=sys.stderr)
    events = order[(log.is_event & ~np.isnan(values))[order]]
    return with_reading(data, dataclasses.replace(reading, rows=table.rows[events]))
