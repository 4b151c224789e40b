"""The sheets of Weibull++: a state and its end time, perhaps with a count and the last inspection."""

import re

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.ages import exact
from fuzzyjax.files.layouts import Layout, Records
from fuzzyjax.files.lives import rows, times
from fuzzyjax.files.lives.rows import Lives

_END = r"state_end_time|time_to_f_(or_)?s"
_STATE = r"state_f_(or_)?s|number_in_state|time_failed"
_INSPECTED = r"last_inspect(ed|ion)"


def _headed(records: Records, pattern: str) -> str | None:
    """The heading may go on with a unit."""
    return next((name for name in records.spare() if re.match(rf"({pattern})(_|$)", names.key(name))), None)


def _recognises(records: Records) -> bool:
    own_words = _headed(records, _END) or (_headed(records, _STATE) and _headed(records, _INSPECTED))
    return bool(own_words) and not times.named_times(records)


def _read(records: Records) -> Lives:
    table = records.table
    inspected = records.use("last inspected", _headed(records, _INSPECTED))
    end = (
        records.column("time") or _headed(records, _END) or names.find(records.spare(), "time", loosely=True)
    )
    if end is None:
        raise DataError("no column is headed 'State End Time'; name it with time (--time)")
    records.used = {"time": end} | records.used
    records.find("count")
    ages = records.ages(end, inspected, records.find("entry"), gaps=[inspected])
    corners, suspended = ages[end]
    degrees = rows.degrees_of(records, rows.find_state(records), suspended)
    if inspected is None:
        return rows.one_a_row(records, rows.fewest_corners(corners), degrees, ages)
    lower, upper = (exact(table, name, ages[name]) for name in (inspected, end))
    cause = "the last inspection is empty. Write 0 if there was none, or the end time if that is exact"
    table.refuse(np.isnan(lower) & (degrees > 0), inspected, cause)
    table.refuse(lower > upper, inspected, "the last inspection is after the end time")
    return rows.one_a_row(records, [np.where(degrees > 0, lower, upper), upper], degrees, ages)


WEIBULL_SHEET = Layout("weibull++", _recognises, _read, f"time count entry {rows.ROW_OPTIONS}")
