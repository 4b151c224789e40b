"""A row for each event, with the system's age at it or the gap before it."""

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import names, spare_columns
from fuzzyjax.files.columns.ages import exact
from fuzzyjax.files.layouts import Layout, Records
from fuzzyjax.files.repairs import logs
from fuzzyjax.files.repairs.logs import Ages, Fleet, Log
from fuzzyjax.files.repairs.markers import kinds_of_rows


def find_times(records: Records) -> str:
    """The column of the ages or of the gaps, whose role says which."""
    for role in ("gap", "time"):
        if name := records.column(role):
            return str(records.use(role, name))
    spare = [name for name in records.spare() if not names.says(name, "entry", "unit")]
    for role in ("gap", "time"):
        if records.named.get(role) is None and (name := names.find(spare, role, loosely=True)):
            return str(records.use(role, name))
    spare = records.spare(*records.table.index_names)
    spare = spare if len(spare) == 1 else records.with_a_unit() or spare
    if len(spare) != 1:
        raise DataError(f"name the event times among {spare} with time (--time) or gap (--gap)")
    return str(records.use("time", spare[0]))


def summed(gaps: np.ndarray, entries: np.ndarray, fleet: Fleet) -> np.ndarray:
    """The ages, where a system's first gap runs from its entry."""
    ages = gaps.copy()
    for rows in fleet.rows:
        ages[rows] = np.cumsum(gaps[rows]) + np.fmax.reduce(entries[rows], initial=0)
    return np.where(gaps < 0, gaps, ages)


def first_entries(entries: np.ndarray, ages: np.ndarray, fleet: Fleet) -> np.ndarray:
    """A row that starts where its system's last one stopped gives no new entry."""
    order = np.concatenate(fleet.rows)
    goes_on = (entries[order[1:]] == ages[order[:-1]]) & (np.diff(fleet.numbers[order]) == 0)
    kept = entries.copy()
    kept[order[1:][goes_on]] = np.nan
    return kept


def _vague_corners(corners: list[np.ndarray], suspended: np.ndarray) -> np.ndarray | None:
    """With axes (row, corner), if some ages are vague and all have bounds."""
    vague = (corners[0] < corners[-1]).any() and not suspended.any() and not np.isinf(corners).any()
    return np.column_stack(corners) if vague else None


def _spell_columns(records: Records) -> tuple[str, str] | None:
    """A start and a stop in each row, as R's counting processes have them."""
    pair = None if records.named.get("end") or records.named.get("entry") else records.start_and_end()
    return pair if pair and not records.other_times(*pair) and records.has_a_state(*pair) else None


def _read(records: Records) -> Log:
    table = records.table
    logs.find_system(records)
    if pair := _spell_columns(records):
        entry, name, end = records.use("entry", pair[0]), str(records.use("time", pair[1])), None
    else:
        end = records.column("end") if records.named.get("end") else names.find(records.spare(), "end")
        records.use("end", end)
        entry, name = records.find("entry"), find_times(records)
    if not records.use("count", records.column("count")):
        spare_columns.refuse_tallies(records.spare_columns(), logs.AS_COUNTS)
    found = records.ages(name, entry, end, gaps=[name, entry, end])
    kinds = kinds_of_rows(records)
    fleet = logs.fleet_of(records)
    nothing = np.full(len(table.rows), np.nan)
    entries, ends = (exact(table, x, found[x]) if x else nothing for x in (entry, end))
    corners = None if records.used.get("gap") else _vague_corners(found[name].corners, found[name].suspended)
    time = exact(table, name, found[name]) if corners is None else corners[:, 1:3].mean(1)
    time = summed(time, entries, fleet) if records.used.get("gap") else time
    ages = Ages(time, first_entries(entries, time, fleet), ends, corners)
    return logs.log_of(records, fleet, kinds, ages, name)


EVENTS = Layout("events", lambda _: True, _read, f"system time gap end entry count {logs.STATE_OPTIONS}")
