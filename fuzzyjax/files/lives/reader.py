"""Life data from a table, in whichever layout it has."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import with_reading
from fuzzyjax.errors import DataError
from fuzzyjax.files import sources
from fuzzyjax.files.cells.units import checked_unit
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.categories import categories_in, labels_in, mostly_text
from fuzzyjax.files.columns.dates import DateLike, start_column
from fuzzyjax.files.columns.states import StateOptions
from fuzzyjax.files.layouts import DateOptions, Records, chosen
from fuzzyjax.files.lives.censoring import find_left_censoring, question_other_censoring, with_left_censoring
from fuzzyjax.files.lives.dates import DATES
from fuzzyjax.files.lives.intervals import INTERVALS, START_STOP
from fuzzyjax.files.lives.nevada import NEVADA
from fuzzyjax.files.lives.rows import Lives, as_times
from fuzzyjax.files.lives.service import service_of
from fuzzyjax.files.lives.tallies import COUNTS, READOUT, TESTED
from fuzzyjax.files.lives.times import TIMES
from fuzzyjax.files.lives.two_columns import TWO_COLUMNS
from fuzzyjax.files.lives.unexplained import warn_of_unexplained
from fuzzyjax.files.lives.unit_ids import by_unit
from fuzzyjax.files.lives.weibull_sheets import WEIBULL_SHEET
from fuzzyjax.files.steps import age_columns, with_steps
from fuzzyjax.files.tables.parsing import FileOptions, TableSource, listed, read_table
from fuzzyjax.files.tables.table import Table

# The first that recognises a table reads it.
LAYOUTS = NEVADA, READOUT, COUNTS, TESTED, WEIBULL_SHEET, DATES, TWO_COLUMNS, INTERVALS, START_STOP, TIMES


def _require_one_way(time: str | None, lower: str | None, upper: str | None, corners: list[str]) -> None:
    ways = [time is not None, lower is not None or upper is not None, bool(corners)]
    if sum(ways) > 1 or (lower is None) != (upper is None) or len(corners) not in (0, 3, 4):
        raise DataError("name the times in one way: time, both lower and upper, or three or four corners")


def _refuse_two_roles(records: Records) -> None:
    columns = [records.column(role) for role in records.named if role not in ("upper", "in_service")]
    columns += map(records.table.name, records.corners[:1])
    for name in filter(None, columns):
        if columns.count(name) > 1:
            raise DataError(f"column {name!r} is named for two roles")


def _covariates(table: Table, spare: list[str], given: Sequence[str] | None) -> dict[str, np.ndarray]:
    if given is not None:
        return {name: table.numbers(table.name(name)) for name in listed(given)}
    found = {}
    for name in (name for name in spare if not np.isnan(table.likely_numbers(name)).any()):
        with contextlib.suppress(DataError):  # a column of labels or remarks is no covariate
            if np.isfinite(values := table.numbers(name)).all():
                found[name] = values
    return found


def _lives(records: Records, layout: str | None) -> tuple[Lives, str]:
    """The lives as their layout has them, changed or questioned by the other columns; and that layout."""
    find_left_censoring(records)
    taken = chosen(LAYOUTS, records, layout)
    lives = with_left_censoring(records, taken.read(records))
    question_other_censoring(records, lives)
    warn_of_unexplained(records, lives)
    if lives.origin is None:
        records.table.note_rows(
            lives.corners[0] < 0, "the vague time reaches below 0, where no unit can fail"
        )
    return by_unit(records, lives), taken.name


def _life_data(
    records: Records, lives: Lives, covariates: Sequence[str] | None, in_service: np.ndarray | None
) -> LifeData:
    table, rows = records.table, slice(None) if lives.origin is None else lives.origin
    sources.refuse_past(len(lives.degrees), sources.MAX_ROWS, "rows")
    if (covariates or records.categories) and not lives.described:
        raise DataError("a row holds the times of two units, so its other cells cannot be covariates")
    spare = records.spare() if lives.described else []
    worded = [name for name in listed(covariates) if mostly_text(table, table.name(name))]
    numeric = None if covariates is None else [name for name in listed(covariates) if name not in worded]
    numbers = {name: values[rows] for name, values in _covariates(table, spare, numeric).items()}
    named = {name: labels_in(table, table.name(name)) for name in [*records.categories, *worded]}
    coded_state = [name for name in [records.column("state")] if name and records.state_options.coded]
    named |= {name: labels_in(table, name) for name in [records.column("unit_id"), records.history] if name}
    labels = {name: x[rows] for name, x in (categories_in(table, spare + coded_state) | named).items()}
    records.used["categories"] = list(map(table.name, named))
    records.used["covariates"] = list(map(table.name, numbers))
    time = records.used.get("time")
    with table.rows_named(time if isinstance(time, str) else None, lives.origin):
        times = as_times(lives.corners)
    with table.rows_named(None, lives.origin):
        return LifeData(
            times,
            lives.degrees,
            count=lives.counts,
            entry=lives.entries,
            covariates=numbers,
            categories=labels,
            in_service=in_service,
            cutoff=lives.cutoffs,
        )


def _profile(
    steps: "TableSource | None", wanted: list[str], options: FileOptions
) -> tuple[Table | None, list[str]]:
    """The table of the steps, and those of the `wanted` columns that it has."""
    if steps is None:
        return None, []
    table = read_table(steps, [], decimal=options.get("decimal"), vocabulary=options.get("vocabulary"))
    age_columns(table)  # or a misread header would be blamed on the file of the lives
    return table, [name for name in wanted if names.key(name) in map(names.key, table.columns)]


def read_life_data(
    path: TableSource,
    *,
    layout: str | None = None,
    time: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    corners: Sequence[str] | None = None,
    start: DateLike | None = None,
    end: str | None = None,
    failed: str | None = None,
    censored: str | None = None,
    failure_value: object = None,
    survivor_value: object = None,
    count: str | None = None,
    entry: str | None = None,
    unit_id: str | None = None,
    in_service: str | None = None,
    covariates: Sequence[str] | None = None,
    categories: Sequence[str] | None = None,
    mode: str | None = None,
    as_of: DateLike | None = None,
    date_order: str | None = None,
    rough_dates: str | None = None,
    time_unit: str | None = None,
    cutoff: DateLike | None = None,
    history: str | None = None,
    steps: "TableSource | None" = None,
    quiet: bool = False,
    **file_options: Unpack[FileOptions],
) -> LifeData:
    """Read lifetimes from a CSV, TSV or xlsx file, or from a data frame.

    The layout and the columns are recognised from the headings and the cells, so most files need no option.
    An option names a column by its heading, in any letter case, or by its number from 1. "none" says that
    the file has no such column. A time may have a unit, or be a phrase such as "about 400" or ">900".

    A column that could be the state, the count or the entry age is either used or refused, and one that may
    have been misread gives a `UserWarning`. An account of what was read goes to standard error, and stays
    with the data for the reports of its results.

    Args:
        path: A path, an open file, "-" for standard input, or a pandas, polars or Arrow frame.
        layout: How the table is arranged, if that is not to be detected: "times", "dates", "intervals",
            "start-stop", "weibull++", "two-columns", "readout", "counts", "tested" or "nevada".
        time: The column of the ages at failure or suspension.
        lower, upper: The columns of the ages or dates between which each failure lies (interval censoring).
            An empty upper end marks a right censored unit.
        corners: The three or four columns that hold the corners of a triangular or trapezoidal time.
        start: The column of the dates on which the units were new, or one date for all rows. With ages it
            is where each interval or period begins, and in a Nevada chart the period of shipping.
        end: The column of the dates or ages at which each life, interval or period ends.
        failed: The column of the state: 1 or yes for a failure, 0 or no for a right censored unit, a degree
            in between, or a word such as "running". Without a state, a row is a failure unless its time
            says otherwise. In other layouts it holds the failures' times, dates or numbers.
        censored: A column of the state in the opposite sense, in which 1 or yes means right censored. In
            other layouts it holds the right censored units' times, dates or numbers.
        failure_value, survivor_value: The code in the state column for a failure, and for a right censored
            unit. Several codes have commas between them, and "" is the empty cell. If only one of the two
            options is given, all other codes mean the opposite.
        count: The column of the number of units in each row. In the layouts of counts it holds the units
            at risk, tested or shipped.
        entry: The column of the ages or dates at which observation began (left truncation).
        unit_id: The column that identifies a unit with several rows. Each unit then has one life, up to
            its first failure or else its last row. With "none", every row is a unit of its own.
        in_service: A column of yes and no that says which right censored units still run, or "all". By
            default the file's words and dates decide. Only forecasts use it.
        covariates: The columns to keep as covariates. By default they are all other numeric columns. One
            that holds text becomes a category.
        categories: Columns to keep as labels, even if they hold numbers. Other columns of text are kept too.
        mode: The column of the failure modes, which becomes a category. If the file has no state, an empty
            cell or "none" in it marks a right censored unit.
        as_of: The date on which the records close, or "today". A unit with no end date was running then.
        date_order: "dmy", "mdy" or "ymd". It is needed only if the dates leave the order ambiguous.
        rough_dates: How imprecise dates such as "March 2021" give an age. The default, "difference", takes
            their fuzzy difference, and "uniform" takes every day of each period as equally likely. It also
            applies to the periods of a Nevada chart.
        time_unit: The unit to convert all times to, and that of numbers with no unit: "seconds", "minutes",
            "hours", "days", "weeks", "months", "quarters", "years", "km", "miles", "cycles" or
            "revolutions". By default it is the file's most common unit, or days for dates.
        cutoff: The column of the ages or dates by which a unit had to fail to be in the file, or one date
            for all rows (right truncation).
        history: The column that identifies the unit, where each row is one period of its life. Pass the
            same name as the option `history` of `fit`.
        steps: A second file or frame, with the profile of a step-stress test that all units went through.
            It has the covariates of each step, and a column "start", "end" or "duration". The data then
            have a row for each period, and a category for the units named by `history`, or else "unit".
        quiet: Do not print the account of the file on standard error. Warnings are still given.
        file_options: Any of the seven options below.
        sheet: The name of a workbook's sheet. By default it is the only visible one that holds data.
        delimiter: One character, "tab" or "space". By default it is detected.
        decimal: The decimal mark, "." or ",". It is needed only if the numbers leave it ambiguous.
        encoding: The text's encoding. By default it is UTF-8 or what a byte-order mark says, and failing
            that Windows-1252.
        vocabulary: A TOML file that adds phrases for vague times and dates, and words for states.
        ignore: A column, or a list of columns, to leave out.
        footer: The number of rows to leave out at the bottom. By default totals and averages are
            recognised and left out, and 0 keeps every row.

    Returns:
        The data, in float64.

    Raises:
        DataError: The file cannot be read, a cell is invalid, a column is ambiguous, or an option does not
            apply to the layout. The message names the file's row, or the option that resolves it.

    Example:
        >>> import io
        >>> text = "hours,status,count\\n41,failed,1\\n120,running,3"  # made up
        >>> fj.read_life_data(io.StringIO(text), quiet=True)
        LifeData(2 rows: 4 units (1 failure, 3 right censored))

        Dates give ages in days, and a month is an interval:

        >>> text = "installed,failed on\\n2025-01-10,March 2025\\n2025-02-01,"
        >>> fj.read_life_data(io.StringIO(text), as_of="2025-06-30", quiet=True).time
        Interval([ 50., 149.], [ 80., 149.])
    """
    _require_one_way(time, lower, upper, listed(corners))
    states = StateOptions(failed, censored, failure_value, survivor_value)
    named = {"time": time, "lower": lower, "upper": upper, "end": end}
    named |= {"state": states.column, "count": count, "entry": entry, "unit_id": unit_id}
    everyone = isinstance(in_service, str) and in_service.strip().casefold() == "all"
    named["in_service"] = None if everyone else in_service
    unit, kept = checked_unit(time_unit), [*listed(categories), *listed(mode)]
    named["history"] = history if steps is None else None
    profile, stepped = _profile(steps, listed(covariates), file_options)
    covariates = covariates and [name for name in listed(covariates) if name not in stepped]
    table = read_table(path, [*named.values(), *listed(corners), *listed(covariates), *kept], **file_options)
    named["start"] = start_column(table, start)
    named["cutoff"] = (
        str(cutoff) if isinstance(cutoff, str) and names.is_none(cutoff) else start_column(table, cutoff)
    )
    dates = DateOptions(start, as_of, date_order, rough_dates, None if named["cutoff"] else cutoff)
    records = Records(
        table, named, states, dates, unit, layout is not None, listed(corners), listed(covariates)
    )
    records.categories, records.mode = kept, mode
    _refuse_two_roles(records)

    lives, layout = _lives(records, layout)
    service = service_of(records, lives, everyone)
    data = _life_data(records, lives, covariates, service.in_service)
    records.use("history", records.history)
    records.used["out of service"] = [x for x in records.spare() if repr(x) in " ".join(service.reasons)]
    rows = len(table.rows)
    found = data.describe()
    if history and profile is None:
        found = f"the periods of {len(set(data.labels(table.name(history)))):,} units"
    reading = records.account(f"{rows:,} row{'s' * (rows > 1)}, {found}", layout, quiet)
    headings = {name: table.name(name) for name in data.covariates}
    origin = table.rows if lives.origin is None else table.rows[lives.origin]
    reading = dataclasses.replace(reading, headings=headings, rows=origin, out_of_service=service.reasons)
    reading = dataclasses.replace(reading, forecast_warnings=service.warnings)
    if profile is not None:
        return with_steps(data, reading, profile, stepped, history or "unit")
    return with_reading(data, reading)
