"""The container for the failure histories of repairable systems, and its reader."""

from typing import Any

import equinox as eqx
import numpy as np

from fuzzyjax.data import names
from fuzzyjax.data.life import column
from fuzzyjax.data.reader import rows_named
from fuzzyjax.data.states import find_state, read_states
from fuzzyjax.data.table import Table, plain_number, read_table
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.numerics.arrays import Array, host_floats


class EventData(eqx.Module):
    """Event `times`, one rising array for each system, and the age `end` to which each was observed.

    Without an end, or where it is NaN, a system was observed to its last event. `times` may also be
    the paths that a process's `sample` returns.

    >>> EventData([[12, 30, 30], []], end=50)
    EventData(2 systems with 3 events)
    """

    time: Array  # all systems' events, one system after another
    events: Array
    end: Array
    to_last_event: Array

    def __init__(self, times: Any, end: Any = None) -> None:
        if hasattr(times, "truncated"):
            refuse_where(times.truncated, "the simulated path was cut short; sample with more events")
            times = [path[np.isfinite(path)] for path in np.atleast_2d(times.times)]
        if not np.iterable(times) or not len(times := list(times)):
            raise DataError("the data are empty: give one array of event times for each system")
        times = [times] if np.ndim(times[0]) == 0 else times
        paths = [column(path, f"the times of system {number + 1}") for number, path in enumerate(times)]
        end = [np.nan if x is None else x for x in end] if isinstance(end, list | tuple) else end
        given = column(np.nan if end is None else end, "end", len(paths))
        self.time, self.events = (
            host_floats(np.concatenate(paths), "times"),
            host_floats(list(map(len, paths)), ""),
        )
        self.to_last_event = np.isnan(given) * 1.0
        self.end = np.where(np.isnan(given), [path[-1] if len(path) else np.nan for path in paths], given)
        self._check()

    def _check(self) -> None:
        system, time = self.system, self.time
        before = np.where(np.diff(system, prepend=-1) == 0, np.roll(time, 1), 0)
        for bad, message, other in [
            (~(time >= 0) | np.isinf(time), "the event time {} must be finite and not negative", time),
            (time < before, "the times are out of order: {} follows {}", before),
            (
                time > self.end[system],
                "the event at {} is after the end of observation, {}",
                self.end[system],
            ),
        ]:
            if bad.any():
                i = bad.argmax()
                raise DataError(
                    f"system {system[i] + 1}: " + message.format(f"{time[i]:.12g}", f"{other[i]:.12g}")
                )
        if (bad := ~(self.end > 0) | np.isinf(self.end)).any():
            raise DataError(
                f"system {bad.argmax() + 1} needs an end of observation that is positive and finite"
            )

    @property
    def system(self) -> Array:
        """For each event, the index of its system."""
        return np.repeat(np.arange(self.n), np.asarray(self.events, int))

    @property
    def times(self) -> list[Array]:
        return np.split(self.time, np.cumsum(self.events, dtype=int)[:-1])

    @property
    def n(self) -> int:
        """The number of systems."""
        return len(self.end)

    def __len__(self) -> int:
        return self.n

    def mean_count(self, t: Any) -> Array:
        """The empirical mean cumulative count (Nelson): each event over the systems then observed."""
        time = np.sort(self.time)
        observed = self.n - np.searchsorted(np.sort(self.end), time)
        return np.append(0, np.cumsum(1 / observed))[np.searchsorted(time, host_floats(t, "t"), "right")]

    def describe(self) -> str:
        events = len(self.time)
        return f"{self.n:,} system{'s' * (self.n != 1)} with {events:,} event{'s' * (events != 1)}"

    def __repr__(self) -> str:
        return f"EventData({self.describe()})"


def _optional_numbers(table: Table, name: str) -> Array:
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
            "the times are out of order. If they are gaps, use gap (--gap); if they are of several systems, use system (--system)",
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
