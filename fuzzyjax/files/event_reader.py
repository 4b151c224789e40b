"""Failure histories from a table with one row for each event."""

from typing import Any

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.files import names
from fuzzyjax.files.life_reader import rows_named
from fuzzyjax.files.parsing import read_table
from fuzzyjax.files.states import find_state, read_states
from fuzzyjax.files.table import Table, plain_number
from fuzzyjax.numerics.arrays import Array


def _optional_numbers(table: Table, name: Any) -> Array:
    read = table.number_reader(name)

    def number(cell: Any) -> float:
        if cell is not None and (cell := plain_number(cell, read)) is None:
            raise DataError("an event time must be a plain number")
        return np.nan if cell is None else cell

    return table.convert(name, number)


def _system_numbers(table: Table, name: str | None) -> Array:
    """Each row's system, numbered in order of appearance."""
    if name is None:
        return np.zeros(len(table.rows), int)
    known: dict[Any, int] = {}

    def number(cell: Any) -> int:
        if cell is None:
            raise DataError("the system's name is empty")
        return known.setdefault(cell, len(known))

    return table.convert(name, number).astype(int)


def _history(
    table: Table, used: dict[str, Any], rows: Array, values: Array, event: Array, ends: Array
) -> Any:
    """One system's events and end, from its rows in the file's order."""
    name, given = used["time"] or used["gap"], np.unique(ends[rows][~np.isnan(ends[rows])])
    if len(rows) == 1 and np.isnan(values[rows[0]]) and len(given):
        return [], given[0]
    ages, failed = np.cumsum(values[rows]) if used["gap"] else values[rows], event[rows] > 0
    end = given[0] if len(given) else np.nan if failed[-1] else ages[-1]
    for bad, cause in [
        (~(values[rows] >= 0) | np.isinf(ages), "the time is empty, negative or infinite"),
        (
            np.diff(ages, prepend=0) < 0,
            "the times are out of order. If they are gaps, use gap (--gap); "
            "if they are of several systems, use system (--system)",
        ),
        (np.append(False, ~failed[:-1]), "the system's observation ended in an earlier row"),
        (ages > end * (1 + 1e-12), "the event is after the end of observation"),
        (~np.isnan(ends[rows]) & (ends[rows] != end), "the system has two different ends of observation"),
    ]:
        if bad.any():
            raise table.error(rows[bad.argmax()], name, cause)
    return np.fmin(ages[failed], end), end


def read_event_data(
    path: Any,
    *,
    time: str | None = None,
    gap: str | None = None,
    system: str | None = None,
    end: str | None = None,
    failed: str | None = None,
    censored: str | None = None,
    failure_value: Any = None,
    quiet: bool = False,
    **file_options: Any,
) -> EventData:
    """Read one row for each event, with its system and its age (`time`) or the `gap` before it.

    Observation ends at a row whose state is no failure, at the age in the column `end`, or else at the
    last event. Sources and `file_options` are those of `read_life_data`.
    """
    if time and gap:
        raise DataError("give time (--time) or gap (--gap), not both")
    used = {"system": system, "end": end, "gap": gap, "time": time}
    table = read_table(path, [*used.values(), failed, censored], **file_options)
    absent = {role for role, name in used.items() if str(name).casefold() == "none" and name is not None}
    used = {role: table.name(name) if name and role not in absent else None for role, name in used.items()}
    for role in used:
        timed = role in ("gap", "time")
        if role not in absent and not used[role] and not (timed and (used["gap"] or used["time"])):
            spare = [name for name in table.columns if name not in used.values()]
            used[role] = names.find(spare, role, loosely=timed)
    spare = [name for name in table.columns if name not in used.values()]
    if not used["gap"] and not used["time"]:
        if len(spare) != 1:
            raise DataError(f"name the event times among {spare} with time (--time) or gap (--gap)")
        used["time"] = spare.pop()
    used["state"], inverse = find_state(table, spare, failed, censored)
    event = (
        read_states(table, used["state"], inverse, failure_value)
        if used["state"]
        else np.ones(len(table.rows))
    )
    with rows_named(table, used["state"]):
        refuse_where((event != 0) & (event != 1), "the state must be a failure or the end of observation")
    if count := names.find(spare, "count"):
        raise DataError(
            f"each row is one event, so the column {count!r} cannot be used; repeat the rows instead"
        )
    values = _optional_numbers(table, used["gap"] or used["time"])
    ends = _optional_numbers(table, used["end"]) if used["end"] else np.full(len(values), np.nan)
    numbers = _system_numbers(table, used["system"])
    groups = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    times, last = zip(*(_history(table, used, rows, values, event, ends) for rows in groups), strict=True)
    data = EventData(times, last)
    if data.to_last_event.any():
        table.notes.append(
            f"Observation ends at the last event for {data.to_last_event.sum():,.0f} of the systems."
        )
    if not quiet:
        table.announce(used, data.describe())
    return data
