"""Plain columns of numbers from a table: a series, or a sample."""

from typing import Any

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files import names
from fuzzyjax.files.layout import is_blank
from fuzzyjax.files.parsing import read_table
from fuzzyjax.files.table import Table, plain_number
from fuzzyjax.fuzzy.words import tidy
from fuzzyjax.numerics.arrays import Array


def finite_numbers(table: Table, name: str) -> Array:
    values = table.numbers(name)
    if (endless := ~np.isfinite(values)).any():
        raise table.error(int(endless.argmax()), name, "the value is infinite")
    return values


def _only(candidates: list[str], table: Table) -> str:
    if len(candidates) != 1:
        raise DataError(
            f"the values could be in any of {candidates or list(table.columns)}; choose with --value"
        )
    return candidates[0]


def _numeric(table: Table) -> list[str]:
    """The columns with a number near the top. A bad cell in one is then refused by its row."""

    def is_number(cell: Any) -> bool:
        return plain_number(tidy(cell) if isinstance(cell, str) else cell, lambda _: 1.0) is not None

    def counts(cells: list[Any]) -> bool:
        return any(map(is_number, cells)) or (len(table.columns) == 2 and all(map(is_blank, cells)))

    return [name for name, column in table.columns.items() if counts(column[:20].tolist())]


def read_series(
    path: Any, *, value: str | None = None, time: str | None = None, **options: Any
) -> dict[str, Array]:
    """A series' values, and their times or None."""
    table = read_table(path, [value, time], **options)
    given = [name for name in (value, time) if name and name.casefold() != "none"]
    spare = [name for name in _numeric(table) if name not in (table.name(x) for x in given)]
    if time is None and len(spare) > (value is None):
        time = names.find(spare, "step")
    time = None if time is None or time.casefold() == "none" else table.name(time)
    value = table.name(value) if value else _only([name for name in spare if name != time], table)
    series, times = finite_numbers(table, value), None if time is None else finite_numbers(table, time)
    if times is not None and (back := np.diff(times) <= 0).any():
        raise table.error(int(back.argmax()) + 1, time, "the time is not after the one above it")
    table.announce({"value": value, "time": time}, f"{len(series):,} values")
    return {"value": series, "time": times}


def read_sample(
    path: Any, *, value: str | None = None, lower: str | None = None, upper: str | None = None, **options: Any
) -> dict[str, Array]:
    """One column of values, or the two ends of intervals."""
    if (lower is None) != (upper is None) or (value and lower):
        raise DataError("name the values in one way: --value, or both --lower and --upper")
    table = read_table(path, [value, lower, upper], **options)
    columns = [table.name(name) for name in (value, lower, upper) if name]
    if not columns:
        spare = _numeric(table)
        ends = [name for role in ("lower", "upper") if (name := names.find(spare, role))]
        usual = [name for role in ("time", "value") if (name := names.find(spare, role))]
        columns = ends if len(ends) == 2 and not usual else [_only(usual + ends or spare, table)]
    values = [finite_numbers(table, name) for name in columns]
    if (crossed := values[0] > values[-1]).any():
        raise table.error(int(crossed.argmax()), columns[0], "the lower end is above the upper end")
    if state := names.find(list(table.columns), "failed") or names.find(list(table.columns), "censored"):
        table.notes.append(f"Every row counts as an observed value, whatever its {state!r}.")
    if count := names.find([name for name in table.columns if name not in columns], "count"):
        table.notes.append(f"Every row counts once, whatever its {count!r}.")
    table.announce({"value": columns if len(columns) > 1 else columns[0]}, f"{len(values[0]):,} values")
    return dict(zip(["lower", "upper"] if len(values) > 1 else ["value"], values, strict=True))
