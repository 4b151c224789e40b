"""Life data from a table: which columns mean what, and times in words."""

import contextlib
import dataclasses
import sys
from collections.abc import Callable, Sequence
from typing import Unpack

import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import with_reading
from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import names, suspects
from fuzzyjax.files.columns.states import State, StateOptions, find_state, read_states
from fuzzyjax.files.columns.suspects import Suspect
from fuzzyjax.files.tables.parsing import FileOptions, TableSource, listed, read_table
from fuzzyjax.files.tables.table import Cell, Table, plain_number
from fuzzyjax.fuzzy.shapes import Cornered, Interval, Trapezoidal, Triangular
from fuzzyjax.numerics.arrays import Array

_AS_COUNT = "Pass --count COLUMN if it is"
_AS_ROWS = (
    "Write the failures and the survivors as rows of their own, with a count; "
    "or pass --count COLUMN if all of a row's units share its time and state"
)
_AS_ENTRY = "Pass --entry COLUMN if it is, or --lower COLUMN with --upper if it bounds the failure time"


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
    own = table.spare(*table.index_names)
    if len(own) == 1 and own[0] in spare:
        return own
    raise DataError(
        f"none of the columns {list(table.columns)} has a usual name for a time; "
        "give its name or number with time (--time)"
    )


def _worded_times(table: Table, name: str) -> tuple[list[Array], Array]:
    """Corner columns, and the rows whose words mark a survivor."""
    if table.columns[name].dtype != object:
        return [table.numbers(name)], np.zeros(len(table.rows), bool)
    read = table.number_reader(name)

    def meaning(cell: Cell) -> list[float]:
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


def _times(table: Table, columns: list[str]) -> tuple[Array | Cornered, Array]:
    if len(columns) == 1:
        corners, survivor = _worded_times(table, columns[0])
    else:
        hint = "; write 0 for no lower bound, and inf for a unit that is still running" * (len(columns) == 2)
        corners = [table.numbers(name, hint) for name in columns]
        survivor = (corners[-1] == np.inf) & (len(columns) == 2)
        corners[-1] = np.where(survivor, corners[0], corners[-1])
    with table.rows_named(columns[0] if len(columns) == 1 else None):
        shapes = {2: Interval, 3: Triangular, 4: Trapezoidal}
        return corners[0] if len(corners) == 1 else shapes[len(corners)](*corners), survivor


def _degrees(table: Table, state: State | None, options: StateOptions, survivor: Array) -> Array:
    if state is None:
        failures = (
            "the row is a failure" if len(survivor) == 1 else f"all {len(survivor):,} rows are failures"
        )
        if survivor.any():
            failures = "a row is a failure unless its time says that the unit was still running"
        table.notes.append(f"There is no state column, so {failures}.")
        return ~survivor
    degrees = read_states(table, state, options)
    if (clash := survivor & (degrees > 0)).any():
        cause = (
            "the time says that the unit was still running, "
            "but the state says that it failed; give an upper bound"
        )
        raise table.error(int(clash.argmax()), state.name, cause)
    if (empty := np.isnan(degrees) & ~survivor).any():
        cause = "the state is empty, or in a merged cell. If empty means a survivor, pass --survivor-value ''"
        raise table.error(int(empty.argmax()), state.name, cause)
    return np.where(survivor, 0, degrees)


def _column_for(
    role: str, given: str | None, table: Table, spare: list[str], is_it: Callable[[Suspect], bool]
) -> str | None:
    """The column that the user named for a role, or else the one that has it for certain."""
    if given is not None:
        return None if names.is_none(given) else table.name(given)
    hinted = [name for name in spare if any(names.says(name, clue) for clue in ("count", "number", "entry"))]
    hinted += [name for name in spare if names.key(name) in names.NAMES[role] and name not in hinted]
    return names.the_only([each.name for each in suspects.suspects(table, hinted) if is_it(each)], role)


def _named_times(time: str | None, lower: str | None, upper: str | None, corners: list[str]) -> list[str]:
    bounds = [name for name in (lower, upper) if name is not None]
    ways = [way for way in ([] if time is None else [time], bounds, corners) if way]
    if len(ways) > 1 or len(bounds) == 1 or len(corners) not in (0, 3, 4):
        raise DataError("name the times in one way: time, both lower and upper, or three or four corners")
    return ways[0] if ways else []


def _refuse_two_roles(table: Table, named: list[str | None]) -> None:
    columns = [table.name(name) for name in named if name is not None and not names.is_none(name)]
    for name in columns:
        if columns.count(name) > 1:
            raise DataError(f"column {name!r} is named for two roles")


def _covariates(table: Table, spare: list[str], given: Sequence[str] | None) -> dict[str, Array]:
    if given is not None:
        return {name: table.numbers(table.name(name)) for name in listed(given)}
    found: dict[str, Array] = {}
    for name in spare:
        with contextlib.suppress(DataError):  # a column of labels or remarks is no covariate
            if np.isfinite(values := table.numbers(name)).all():
                found[name] = values
    return found


def read_life_data(
    path: TableSource,
    *,
    time: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    corners: Sequence[str] | None = None,
    failed: str | None = None,
    censored: str | None = None,
    failure_value: object = None,
    survivor_value: object = None,
    count: str | None = None,
    entry: str | None = None,
    covariates: Sequence[str] | None = None,
    quiet: bool = False,
    **file_options: Unpack[FileOptions],
) -> LifeData:
    """Read lifetimes from a CSV, TSV or xlsx file, standard input ("-") or a DataFrame.

    The keywords name columns, and are needed only where the usual names do not settle them. A column
    that could be the state, the count or the entry is used or refused. Unless `covariates` lists some,
    every other numeric column becomes one. `file_options` are `sheet`, `delimiter`, `decimal`,
    `encoding`, `vocabulary`, `ignore` and `footer`. What was read is said on standard error, unless
    `quiet`, and in the summary of each result.
    """
    timed = _named_times(time, lower, upper, listed(corners))
    options = StateOptions(failed, censored, failure_value, survivor_value)
    named = [*timed, options.column, count, entry, *listed(covariates)]
    table = read_table(path, named, **file_options)
    _refuse_two_roles(table, [*timed[:1], options.column, count, entry])
    taken = [table.name(name) for name in named if name is not None and not names.is_none(name)]

    counted = _column_for("count", count, table, table.spare(*taken), suspects.is_count)
    entered = _column_for("entry", entry, table, table.spare(*taken), suspects.is_entry)
    columns = [table.name(name) for name in timed] or _time_columns(
        table, table.spare(*taken, counted, entered)
    )
    spare = table.spare(*taken, counted, entered, *columns)
    if count is None:
        suspects.refuse_tallies(suspects.suspects(table, spare), _AS_ROWS)
    state = find_state(table, spare, options)
    spare = [name for name in spare if not state or name != state.name]
    times, survivor = _times(table, columns)
    degrees = _degrees(table, state, options, survivor)

    counts, entries = (None if name is None else table.numbers(name) for name in (counted, entered))
    extra = _covariates(table, spare, covariates)
    with table.rows_named():
        data = LifeData(times, degrees, count=counts, entry=entries, covariates=extra)
    unused = suspects.suspects(table, spare)
    suspects.refuse_mixed_units([*columns, *listed(entered)], unused)
    if count is None and counted is None:
        suspects.refuse_possible_count(unused, _AS_COUNT)
    if entry is None and entered is None:
        # A user who named the times has already decided against the file's other bounds.
        unused = [each for each in unused if not timed or names.key(each.name) not in names.NAMES["lower"]]
        suspects.refuse_possible_entry(unused, np.asarray(data.bounds(0.0)[1]), _AS_ENTRY)

    headings = {name: table.name(name) for name in extra}
    used = {
        "time": columns if len(columns) > 1 else columns[0],
        "censored" if state and state.inverse else "state": state.name if state else None,
        "count": counted,
        "entry": entered,
        "covariates": list(headings.values()),
    }
    reading = table.reading(used, f"{len(data):,} row{'s' * (len(data) > 1)}, {data.describe()}")
    if not quiet:
        print(*reading.lines(), sep="\n", file=sys.stderr)
    return with_reading(data, dataclasses.replace(reading, headings=headings))
