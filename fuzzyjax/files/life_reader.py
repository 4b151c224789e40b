"""Life data from a table: which columns mean what, and times in words."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.errors import DataError
from fuzzyjax.files import names
from fuzzyjax.files.parsing import read_table
from fuzzyjax.files.states import find_state, read_states
from fuzzyjax.files.table import Table, plain_number
from fuzzyjax.fuzzy.shapes import Interval, Trapezoidal, Triangular
from fuzzyjax.numerics.arrays import Array


@contextlib.contextmanager
def rows_named(table: Table, column: str | None = None) -> Iterator[None]:
    """Restate a container's complaint about an index as one about the file's own row."""
    try:
        yield
    except DataError as error:
        if error.index is None:
            raise
        raise table.error(error.index, column, error.cause) from None


def listed(columns: str | Sequence[Any] | None) -> list[Any]:
    return [] if columns is None else [columns] if isinstance(columns, str) else list(columns)


def _time_columns(table: Table, spare: list[str]) -> list[str]:
    """One time column, two bounds, or three or four corners, by their usual names."""
    for loosely in (False, True):
        lower, upper = (names.find(spare, role, loosely=loosely) for role in ("lower", "upper"))
        bounds = [lower, upper] if lower and upper else []
        time = names.find([name for name in spare if name not in bounds], "time", loosely=loosely)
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
    if len(table.columns) == 1:
        return list(table.columns)
    raise DataError(
        f"none of the columns {list(table.columns)} has a usual name for a time; "
        "give its name or number with time (--time)"
    )


def _worded_times(table: Table, name: str) -> tuple[list[Array], Array]:
    """Corner columns, and the rows whose words mark a survivor."""
    if table.columns[name].dtype != object:
        return [table.numbers(name)], np.zeros(len(table.rows), bool)
    read = table.number_reader(name)

    def meaning(cell: Any) -> list[float]:
        if cell is None:
            raise DataError("the time is empty")
        if (number := plain_number(cell, read)) is not None:
            return [number] * 4 + [0]
        if isinstance(cell, str) and (found := table.vocabulary.time(cell, read)):
            return [*found[0], found[1]]
        raise DataError(
            f"cannot read the time {str(cell)!r}. Write a number without a unit, or a phrase such as 'about "
            "400', '300-450' or '>400'; a vocabulary file (--vocabulary) adds phrases"
        )

    a, b, c, d, survivor = table.convert(name, meaning).T
    if (a == b).all() and (c == d).all():
        return [a] if (a == d).all() else [a, d], survivor > 0
    return [a, b, d] if (b == c).all() else [a, b, c, d], survivor > 0


def _times(table: Table, columns: list[str]) -> tuple[Any, Array]:
    if len(columns) == 1:
        corners, survivor = _worded_times(table, columns[0])
    else:
        hint = "; write 0 for no lower bound, and inf for a unit that is still running" * (len(columns) == 2)
        corners = [table.numbers(name, hint) for name in columns]
        survivor = (corners[-1] == np.inf) & (len(columns) == 2)
        corners[-1] = np.where(survivor, corners[0], corners[-1])
    with rows_named(table, columns[0] if len(columns) == 1 else None):
        shapes = {2: Interval, 3: Triangular, 4: Trapezoidal}
        return corners[0] if len(corners) == 1 else shapes[len(corners)](*corners), survivor


def _degrees(table: Table, state: str | None, inverse: bool, failure_value: Any, survivor: Array) -> Array:
    if state is None:
        if failure_value is not None:
            raise DataError("failure_value needs a state column; name it with failed (--failed)")
        if not survivor.any():
            table.notes.append("There is no state column, so every row is a failure.")
        return ~survivor
    degrees = read_states(table, state, inverse, failure_value)
    if (clash := survivor & (degrees > 0)).any():
        cause = (
            "the time says that the unit was still running, "
            "but the state says that it failed; give an upper bound"
        )
        raise table.error(int(clash.argmax()), state, cause)
    if (empty := np.isnan(degrees) & ~survivor).any():
        raise table.error(int(empty.argmax()), state, "the state is empty")
    return np.where(survivor, 0, degrees)


def read_life_data(
    path: Any,
    *,
    time: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    corners: Sequence[str] | None = None,
    failed: str | None = None,
    censored: str | None = None,
    failure_value: Any = None,
    count: str | None = None,
    entry: str | None = None,
    covariates: Sequence[str] | None = None,
    quiet: bool = False,
    **file_options: Any,
) -> LifeData:
    """Read lifetimes from a CSV, TSV or xlsx file, standard input ("-") or a DataFrame.

    The keywords name columns, and are needed only where the usual names do not settle them. Unless
    `covariates` lists some, every other numeric column becomes one. `file_options` are `sheet`,
    `delimiter`, `decimal`, `encoding` and `vocabulary`. What was read is said on standard error.
    """
    bounds = [name for name in (lower, upper) if name is not None]
    ways = [way for way in (listed(time if time is None else str(time)), bounds, listed(corners)) if way]
    if len(ways) > 1 or len(bounds) == 1 or len(listed(corners)) not in (0, 3, 4):
        raise DataError("name the times in one way: time, both lower and upper, or three or four corners")
    others = [name for name in (failed, censored, count, entry) if str(name).casefold() != "none"]
    table = read_table(path, [*sum(ways, []), *others, *listed(covariates)], **file_options)
    spare = [
        name
        for name in table.columns
        if name not in map(table.name, [*sum(ways, []), *others, *listed(covariates)])
    ]

    def claimed(role: str, given: str | None) -> str | None:
        found = (
            names.find(spare, role)
            if given is None
            else None
            if str(given).casefold() == "none"
            else table.name(given)
        )
        spare[:] = [name for name in spare if name != found]
        return found

    count, entry = claimed("count", count), claimed("entry", entry)
    columns = [table.name(name) for name in ways[0]] if ways else _time_columns(table, spare)
    spare = [name for name in spare if name not in columns]
    state, inverse = find_state(table, spare, failed, censored)
    times, survivor = _times(table, columns)
    degrees = _degrees(table, state, inverse, failure_value, survivor)
    extra = {str(name): table.numbers(table.name(name)) for name in listed(covariates)}
    for name in spare if covariates is None else ():
        with contextlib.suppress(DataError):  # a column of labels or remarks is no covariate
            if name != state and np.isfinite(values := table.numbers(name)).all():
                extra[name] = values
    counts, entries = (None if name is None else table.numbers(name) for name in (count, entry))
    with rows_named(table):
        data = LifeData(times, degrees, count=counts, entry=entries, covariates=extra)
    if not quiet:
        used = {
            "time": columns if len(columns) > 1 else columns[0],
            "censored" if inverse else "state": state,
        }
        used |= {"count": count, "entry": entry, "covariates": [table.name(name) for name in extra]}
        table.announce(used, f"{len(data):,} rows, {data.describe()}")
    return data
