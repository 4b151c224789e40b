"""Plain columns of numbers from a table: a series, or a sample."""

import dataclasses
import sys
from typing import Unpack

import numpy as np

from fuzzyjax.data.reading import Reading, with_reading
from fuzzyjax.errors import DataError, refuse_options, refuse_where
from fuzzyjax.files import sources
from fuzzyjax.files.columns import names, spare_columns
from fuzzyjax.files.columns.spare_columns import SpareColumn
from fuzzyjax.files.tables.parsing import FileOptions, TableSource, read_table
from fuzzyjax.files.tables.table import Table


@dataclasses.dataclass(eq=False)
class Values:
    """Columns of numbers by role."""

    columns: dict[str, np.ndarray]


def _finite_numbers(table: Table, name: str) -> np.ndarray:
    values = table.numbers(name)
    with table.rows_named(name):
        refuse_where(~np.isfinite(values), "the value is infinite")
    return values


def _only(candidates: list[str], table: Table) -> str:
    if len(candidates) != 1:
        raise DataError(
            f"the values could be in any of {candidates or list(table.columns)}; choose with --value"
        )
    return candidates[0]


def _numeric(table: Table, spare: list[str]) -> list[str]:
    """The columns with a number near the top. A bad cell in one is then refused by its row."""

    def counts(name: str) -> bool:
        empty_series = len(table.columns) == 2 and table.blanks(name)[:20].all()
        return bool(empty_series or not np.isnan(table.likely_numbers(name)[:20]).all())

    return list(filter(counts, spare))


def _table(path: TableSource, wanted: list[str | None], options: FileOptions) -> Table:
    refuse_options("plain numbers", vocabulary=options.get("vocabulary"))
    return read_table(path, wanted, **options)


def _announced(columns: dict[str, np.ndarray], reading: Reading) -> Values:
    print(*reading.lines(), sep="\n", file=sys.stderr)
    return with_reading(Values(columns), reading)


def _could_be_time(column: SpareColumn) -> bool:
    """Whether it rises in unequal steps. Equal ones would change no forecast."""
    if not column.numeric or column.partly_empty or column.subject in ("label", "thing"):
        return False
    steps = np.diff(column.numbers)
    return bool(len(steps) > 1 and steps.min() > 0 and np.ptp(steps) > 1e-6 * steps.min())


def read_series(
    path: TableSource, *, value: str | None = None, time: str | None = None, **options: Unpack[FileOptions]
) -> Values:
    """A series' "value", and its "time" if the file has one."""
    table = _table(path, [value, time], options)
    value = None if value is None else table.name(value)
    timed = None if time is None or names.is_none(time) else table.name(time)
    spare = _numeric(table, table.spare(value, timed))
    if time is None and len(spare) > (value is None):
        timed = names.find(spare, "step")
    value = value or _only([name for name in spare if name != timed], table)
    columns = {"value": _finite_numbers(table, value)}
    if timed is not None:
        columns["time"] = _finite_numbers(table, timed)
        with table.rows_named(timed):
            refuse_where(
                np.diff(columns["time"], prepend=-np.inf) <= 0, "the time is not after the one above it"
            )
    else:
        for column in (
            filter(_could_be_time, spare_columns.spare_columns(table, table.spare(value))) if not time else ()
        ):
            raise column.refusal("the time of each value", "Pass --time COLUMN if it is, or --time none")
        table.notes.append("There is no time column, so the values are taken as equally spaced.")
    return _announced(columns, table.reading({"value": value, "time": timed}, f"{len(table.rows):,} values"))


def _copies(table: Table, name: str | None) -> np.ndarray:
    """The row of each value, where a row stands for as many values as its count."""
    if name is None:
        return np.arange(len(table.rows))
    counts = _finite_numbers(table, name)
    with table.rows_named(name):
        refuse_where((counts < 0) | (counts % 1 != 0), "the count {} is not a whole number", counts)
    sources.refuse_past(counts.sum(), sources.MAX_ROWS, "values")
    return np.repeat(np.arange(len(counts)), counts.astype(int))


def _sample_columns(table: Table, spare: list[str]) -> list[str]:
    ends = [name for role in ("lower", "upper") if (name := names.find(spare, role))]
    usual = [name for role in ("time", "value") if (name := names.find(spare, role))]
    return ends if len(ends) == 2 and not usual else [_only(usual + ends or spare, table)]


def read_sample(
    path: TableSource,
    *,
    value: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    count: str | None = None,
    **options: Unpack[FileOptions],
) -> Values:
    """One column as "value", or the two ends of intervals as "lower" and "upper"."""
    if (lower is None) != (upper is None) or (value and lower):
        raise DataError("name the values in one way: --value, or both --lower and --upper")
    table = _table(path, [value, lower, upper, count], options)
    columns = [table.name(name) for name in (value, lower, upper) if name]
    counted = None if count is None or names.is_none(count) else table.name(count)
    if count is None and len(table.spare()) > 1:
        others = spare_columns.spare_columns(table, table.spare(*columns))
        counted = names.the_only([each.name for each in others if spare_columns.is_count(each)], "count")
    columns = columns or _sample_columns(table, _numeric(table, table.spare(counted)))
    values = [_finite_numbers(table, name) for name in columns]
    with table.rows_named(columns[0]):
        refuse_where(values[0] > values[-1], "the lower end is above the upper end")
    unused = spare_columns.spare_columns(table, table.spare(counted, *columns))
    spare_columns.refuse_units_by_heading(columns)
    spare_columns.refuse_possible_units(unused, "Convert the values to one unit")
    if count is None and counted is None:
        spare_columns.refuse_possible_count(unused, "Pass --count COLUMN if it is")
    for column in filter(spare_columns.could_be_state, unused):
        table.notes.append(f"Every row counts as an observed value, whatever its {column.name!r}.")
    rows = _copies(table, counted)
    used = {"value": columns if len(columns) > 1 else columns[0], "count": counted}
    reading = dataclasses.replace(table.reading(used, f"{len(rows):,} values"), rows=table.rows[rows])
    roles = ["lower", "upper"] if len(values) > 1 else ["value"]
    return _announced({role: x[rows] for role, x in zip(roles, values, strict=True)}, reading)
