"""Two ages in each row: the bounds of a failure, or the start and the stop of its observation."""

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.ages import exact, is_missing
from fuzzyjax.files.columns.dates import could_be_dated
from fuzzyjax.files.layouts import Layout, Records
from fuzzyjax.files.lives import rows, times
from fuzzyjax.files.lives.rows import Lives


def _own_pair(records: Records) -> tuple[str, str] | None:
    """A start and an end that no other column of times competes with."""
    pair = None if times.named_times(records) else records.start_and_end()
    named = records.column("start") or records.column("end")
    if pair is None or named or records.forced:
        return pair
    start, end = map(records.table.likely_numbers, pair)
    only_the_end = names.is_known(pair[1]) and np.isfinite(end).all() and not (start > 0).any()
    starred = "*" in records.table.distinct(pair[0])[0]
    return None if (only_the_end and not starred) or records.other_times(*pair) else pair


def _has_open_ends(records: Records, start: str, end: str) -> bool:
    table = records.table
    marked = "*" in table.distinct(start)[0] or any(map(is_missing, table.distinct(end)[0]))
    return marked or bool(np.isin(table.likely_numbers(end), [-1, np.inf]).any())


def _bounds(records: Records) -> list[str]:
    pair = _own_pair(records)
    return list(pair) if pair else times.named_times(records) or times.usual_times(records)


def _either_layout(start: str, end: str) -> DataError:
    return DataError(
        f"{start!r} and {end!r} could bound each failure (--layout intervals), or be the ages at which its "
        "observation began and ended (--layout start-stop)"
    )


def _recognises_intervals(records: Records) -> bool:
    if pair := _own_pair(records):
        if all(could_be_dated(records.table, name) and not names.is_age(name) for name in pair):
            raise DataError(
                f"{pair[0]!r} and {pair[1]!r} could be years or day numbers (--layout dates), or ages "
                "(--layout intervals or start-stop)"
            )
        if "entry" in names.words(pair[0]):
            return False
        if _has_open_ends(records, *pair):
            return True
        if records.has_a_state(*pair):
            return False
        if records.certain("count"):
            return True
        if np.mean(np.greater(*map(records.table.likely_numbers, pair))) > 0.1:
            return False
        raise _either_layout(*pair)
    return len(_bounds(records)) == 2


def _read_intervals(records: Records) -> Lives:
    table, columns = records.table, _bounds(records)
    if len(columns) != 2:
        raise DataError("name the two bounds with lower and upper (--lower, --upper)")
    records.used["time"] = columns
    records.find("count")
    ages = records.ages(*columns, records.find("entry"), gaps=columns)
    state = rows.find_state(records)
    lower, upper = (exact(table, name, ages[name]) for name in columns)
    suspended = np.isnan(upper) | (upper == np.inf) | (table.likely_numbers(columns[1]) == -1)
    table.refuse(suspended & np.isnan(lower), None, "the row has neither a lower nor an upper bound")
    table.note_rows(np.isnan(lower), "no lower bound, so the failure is at some time before the upper one")
    table.note_rows(suspended & (upper != np.inf), "no upper bound, so the unit was still running")
    lower = np.where(np.isnan(lower), 0, lower)
    corners = [lower, np.where(suspended, lower, upper)]
    return rows.one_a_row(records, corners, rows.degrees_of(records, state, suspended), ages)


def _recognises_start_stop(records: Records) -> bool:
    pair = _own_pair(records)
    if pair is None or records.named.get("entry") is not None or set(records.certain("entry")) - {pair[0]}:
        return False
    start, stop = map(records.table.likely_numbers, pair)
    like_bounds = (start == stop).any() or records.certain("count")
    if "end" in names.words(pair[1]) and "entry" not in names.words(pair[0]) and like_bounds:
        raise _either_layout(*pair)
    return bool(np.mean(start > stop) <= 0.1 or not any(map(names.is_known, pair)))


def _read_start_stop(records: Records) -> Lives:
    pair = _own_pair(records)
    if pair is None:
        raise DataError("name the two ages with start and end (--start, --end)")
    start, stop = pair
    records.used |= {"time": stop, "entry": start}
    records.find("count")
    ages = records.ages(stop, start)
    state = rows.find_state(records)
    if "entry" not in names.words(start):
        records.table.notes.append(
            f"{start!r} is taken as the age at which observation began. If it bounds the failure, pass "
            "--layout intervals."
        )
    return rows.one_time_a_row(records, stop, state, ages)


INTERVALS = Layout(
    "intervals",
    _recognises_intervals,
    _read_intervals,
    f"lower upper start end count entry {rows.ROW_OPTIONS}",
)
START_STOP = Layout(
    "start-stop", _recognises_start_stop, _read_start_stop, f"start end count {rows.ROW_OPTIONS}"
)
