"""One time in each row, in a column or as the corners of a fuzzy number."""

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.ages import exact
from fuzzyjax.files.columns.dates import is_dated
from fuzzyjax.files.layouts import Layout, Records
from fuzzyjax.files.lives import rows
from fuzzyjax.files.lives.rows import Lives
from fuzzyjax.files.lives.unexplained import refuse_unnamed_bounds


def named_times(records: Records) -> list[str]:
    named = [records.column(role) for role in ("time", "lower", "upper")]
    return [*filter(None, named), *map(records.table.name, records.corners)]


def usual_times(records: Records) -> list[str]:
    """One time column, two bounds, or three or four corners, by their usual names."""
    taken = [
        x for role in ("count", "entry") if records.named.get(role) is None for x in records.certain(role)
    ]
    spare = records.spare(*taken)
    valued = list(filter(records.holds_values, spare))
    spare = valued if names.find_all(valued, "time", loosely=True) else spare
    for loosely in (False, True):
        lower, upper = (names.find(spare, role, loosely=loosely) for role in ("lower", "upper"))
        bounds = [lower, upper] if lower and upper else []
        others = [name for name in spare if name not in bounds and not names.says(name, "unit")]
        timed = names.find_all(others, "time", loosely=loosely)
        time = names.the_only([name for name in timed if not is_dated(records.table, name)] or timed, "time")
        if time and bounds:
            raise DataError(
                f"the times could be in {time!r}, or between {lower!r} and {upper!r}; "
                "choose with time (--time), or with lower and upper (--lower, --upper)"
            )
        if bounds:
            mode = names.find(spare, "mode")
            return [bounds[0], mode, bounds[1]] if mode else bounds
        if time:
            return [time]
        letters = {names.key(name): name for name in spare}
        if letters.keys() >= set("abc"):
            return [letters[letter] for letter in "abcd" if letter in letters]
    own = records.table.spare(*records.table.index_names)
    if len(own) == 1 and own[0] in spare:
        return own
    return [name] if (name := names.the_only(records.with_a_unit(), "time")) else []


def _time_columns(records: Records) -> list[str]:
    columns = named_times(records) or usual_times(records)
    if len(columns) not in (1, 3, 4):
        raise DataError(
            f"none of the columns {list(records.table.columns)} has a usual name for a time; give its name "
            "or number with time (--time), or name another layout (--layout)"
        )
    return columns


def _read(records: Records) -> Lives:
    columns = _time_columns(records)
    records.used["time"] = columns if len(columns) > 1 else columns[0]
    records.find("count")
    if len(columns) == 1 and not named_times(records):
        refuse_unnamed_bounds(records, columns[0])
    ages = records.ages(*columns, records.find("entry"))
    state = rows.find_state(records)
    if len(columns) == 1:
        return rows.one_time_a_row(records, columns[0], state, ages)
    corners = [exact(records.table, name, ages[name]) for name in columns]
    degrees = rows.degrees_of(records, state, np.zeros(len(corners[0]), bool))
    return rows.one_a_row(records, corners, degrees, ages)


TIMES = Layout("times", lambda _: True, _read, f"time corners count entry {rows.ROW_OPTIONS}")
