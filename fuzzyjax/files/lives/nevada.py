"""A Nevada warranty chart: a row for each lot shipped, and a column of returns for each later period."""

import itertools
import re

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.cells import calendar, units
from fuzzyjax.files.cells.date_spellings import MONTHS
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.ages import is_missing
from fuzzyjax.files.columns.date_order import order_of_dates
from fuzzyjax.files.columns.dates import Dates, column_dates, could_be_dated, given_date, is_dated
from fuzzyjax.files.layouts import Layout, Records
from fuzzyjax.files.lives import rows
from fuzzyjax.files.lives.date_differences import reading_of_rough_dates
from fuzzyjax.files.lives.rows import Lives
from fuzzyjax.files.tables.distinct import Distinct, as_objects
from fuzzyjax.files.tables.header import holds_a_date
from fuzzyjax.files.tables.table import Table
from fuzzyjax.fuzzy.words import tidy

_BY_MONTHS = {1: "months", 3: "quarters", 12: "years"}
_BY_DAYS = {1: "days", 7: "weeks"}
_NUMBERED = re.compile(r"([^\W\d]*) ?(\d+)(?:\.0)?")


def _is_a_period(table: Table, heading: str) -> bool:
    year = re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])?", heading)
    return bool(year) or tidy(heading) in MONTHS or holds_a_date(heading, table.vocabulary)


def _shipped(records: Records, others: list[str]) -> str | None:
    numeric = [name for name in records.spare() if name in others and records.holds_values(name)]
    numeric = [
        name for name in numeric if not is_dated(records.table, name) and not names.says(name, "period")
    ]
    for clue in ("shipped", "count"):
        if found := [name for name in numeric if names.says(name, clue)]:
            return names.the_only(found, "count")
    return numeric[0] if records.forced and len(numeric) == 1 else None


def _recognises(records: Records) -> bool:
    periods = [name for name in records.spare() if _is_a_period(records.table, name)]
    others = records.spare(*periods)
    return len(periods) > 1 and not records.other_times(*periods) and _shipped(records, others) is not None


def _by_names(lots: list[str], periods: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Months without a year follow one another down the rows and along the columns."""
    shipped, returned = (np.array([MONTHS[name] for name in each]) for each in (lots, periods))
    lot_months = shipped[0] + np.cumsum(np.diff(shipped, prepend=shipped[0]) % 12)
    first = shipped[0] + (returned[0] - shipped[0]) % 12
    return lot_months, first + np.cumsum(np.diff(returned, prepend=returned[0]) % 12)


def _headings(table: Table, periods: list[str]) -> Dates:
    return Dates(Distinct(as_objects(periods), table.vocabulary), lambda _: "the header", table.epoch)


def _by_dates(
    records: Records, lot: str, periods: list[str]
) -> tuple[np.ndarray, np.ndarray, dict[int, str]]:
    """Lots and periods as numbers of months, or else of days, and the units that a step can be."""
    table = records.table
    both = [column_dates(table, lot), _headings(table, periods)]
    order = order_of_dates(table, both, [lot], records.dates.date_order)
    shipped, returned = (dates.corners(order)[0] for dates in both)
    table.refuse(np.isnan(shipped), lot, "the lot has no date")
    weekly = len(returned) > 1 and np.abs(np.diff(returned)).min() < 28 * units.DAY
    step = "M8[D]" if weekly else "M8[M]"
    lots, later = (calendar.days_of(x).astype(step).astype(int) for x in (shipped, returned))
    return lots, later, _BY_DAYS if weekly else _BY_MONTHS


def _ages_by_calendar(records: Records, others: list[str], periods: list[str]) -> tuple[np.ndarray, str]:
    """The age of each lot in each period, and its unit."""
    table, steps = records.table, _BY_MONTHS
    by_name = all(tidy(name) in MONTHS for name in periods)
    candidates = [
        name
        for name in others
        if (
            set(table.distinct(name)[0]) <= set(MONTHS)
            if by_name
            else is_dated(table, name) or could_be_dated(table, name)
        )
    ]
    lot = records.use("start", records.column("start") or names.the_only(candidates, "start"))
    if lot is None:
        raise DataError("name the column of the periods in which the lots were shipped with start (--start)")
    if by_name and lot in candidates:
        cells, codes = table.distinct(lot)
        shipped, returned = _by_names([str(cells[code]) for code in codes], list(map(tidy, periods)))
    else:
        shipped, returned, steps = _by_dates(records, lot, periods)
    gaps = np.diff(np.sort(returned))
    step = int(gaps[0]) if len(gaps) else 1
    ages = (returned - shipped[:, None]) / step
    if step not in steps or (gaps != step).any():
        raise DataError(
            "the chart's columns must be days, weeks, months, quarters or years, in sequence and each once"
        )
    return np.ceil(ages), steps[step]


def _ages_by_place(records: Records, periods: list[str], filled: np.ndarray) -> tuple[np.ndarray, str | None]:
    """Numbered columns follow the calendar if the rows start ever later, and the age if they end sooner."""
    matches = [match for name in periods if (match := _NUMBERED.fullmatch(tidy(name)))]
    numbers = np.array([float(match[2]) for match in matches])
    if (np.diff(numbers) != 1).any():
        raise DataError("the chart's columns must be numbered consecutively")
    unit = "months" if matches[0][1] == "m" else units.unit_named(matches[0][1])
    if filled[:, 0].all() and not filled[:, -1].all():
        records.table.notes.append(
            "The columns are taken as ages, and each lot as followed to its last filled cell."
        )
        return np.where(np.logical_or.accumulate(filled[:, ::-1], 1)[:, ::-1], numbers, np.nan), unit
    if not np.array_equal(filled, np.triu(np.ones_like(filled))):
        raise DataError(
            "the chart's columns have no dates, so its shape must show each lot's age: write 0 where a lot "
            "had no return, and leave a cell empty where it was not in service. Or head the columns with "
            "dates"
        )
    records.table.notes.append("Each lot's first filled cell is taken as the age 1.")
    return np.arange(len(periods)) + 1.0 - np.arange(len(filled))[:, None], unit


def _periods_so_far(records: Records, periods: list[str]) -> list[str]:
    """A template may run on into the future, and those columns are no time in service."""
    table, as_of = records.table, records.dates.as_of
    if as_of is None:
        if table.rows_with(periods[-1], is_missing).all():
            raise DataError(
                f"the column {periods[-1]!r} is empty. Write a 0 in it if that period has passed, or give "
                "the last day of the records with as_of (--as-of)"
            )
        return periods
    both = [_headings(table, periods), given_date(table, "as_of", as_of)]
    order = order_of_dates(table, both, [], records.dates.date_order)
    begun = both[0].corners(order)[0] <= both[1].corners(order)[-1]
    for name in itertools.compress(periods, ~begun):
        table.refuse(records.counts(name), name, "there are returns after as_of (--as-of)")
    if not begun.any():
        raise DataError("as_of (--as-of) is before the chart's first period")
    return list(itertools.compress(periods, begun))


def _refuse_gaps(table: Table, ages: np.ndarray, returns: np.ndarray, periods: list[str]) -> None:
    if (early := (ages < 0) & (returns > 0)).any():
        row, column = np.argwhere(early)[0]
        raise table.error(int(row), periods[column], "there are returns before the lot was shipped")
    cause = "the chart has no column for this lot's first periods, so its returns in them are unknown"
    table.refuse(np.nanmin(ages, 1) > 1, None, cause)


def _ages_on_record(table: Table, ages: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """Cells that are empty from one age on, in every lot, were not recorded: the warranty had ended."""
    oldest = ages[filled].max(initial=0)
    beyond = ages > oldest
    if not oldest or not beyond.any():
        return ages
    start = f"Every cell past the age {oldest:g} is empty"
    if beyond.any(1).sum() == 1 or not filled[(ages >= 1) & ~beyond].all():
        table.warn(
            f"{start}, and is taken as no return. If the warranty ends there, leave out older periods."
        )
        return ages
    table.warn(f"{start}, so the lots are taken as observed up to that age. Write 0 where none came back.")
    return np.where(beyond, np.nan, ages)


def _corners(records: Records, ages: np.ndarray, failed: np.ndarray, runs_at_once: bool) -> list[np.ndarray]:
    """`ages` are whole periods since shipping. With `runs_at_once`, lots serve in the shipping period."""
    reading = reading_of_rough_dates(records)
    if records.dates.rough_dates is None:
        records.table.warn(
            "Each return is taken at the very end of its period, as is usual for such a chart. That "
            "overstates wear-out, and so a forecast too. To spread returns over their periods, set "
            "rough_dates to uniform (--rough-dates uniform)."
        )
    if reading != "uniform":
        latest = np.where(failed & (ages == 0), 1, ages)
        return [ages, ages, latest, latest]
    earliest = np.where(failed, np.maximum(ages - 1, 0), ages)
    if runs_at_once:  # a running unit's age is uniform, and so is a symmetric triangle's credibility
        likeliest = np.where(failed, ages, ages + 0.5)
        return [earliest, likeliest, likeliest, ages + 1]
    return [earliest, earliest, ages, ages]


def _read(records: Records) -> Lives:
    table, spare = records.table, records.spare()
    dated = [name for name in spare if _is_a_period(table, name)]
    periods = dated or [name for name in spare if _NUMBERED.fullmatch(tidy(name)) and "column" not in name]
    if not periods:
        raise DataError(
            "a Nevada chart has a column for each period of returns, headed like 2024-07 or 1, 2, 3"
        )
    others = records.spare(*periods)
    periods = _periods_so_far(records, periods)
    shipped = records.column("count") or _shipped(records, others)
    if shipped is None:
        raise DataError("name the column of the numbers shipped with count (--count)")
    records.used |= {"shipped": shipped, "returns": periods}
    unit: str | None
    # A star or a dash stands for an empty cell.
    filled = ~np.column_stack([table.rows_with(name, is_missing) for name in periods])
    if dated:
        ages, unit = _ages_by_calendar(records, [x for x in others if x != shipped], periods)
    else:
        ages, unit = _ages_by_place(records, periods, filled)
    returns = np.column_stack(list(map(records.counts, periods)))
    _refuse_gaps(table, ages, returns, periods)
    present_age = np.nanmax(ages, 1)
    ages = _ages_on_record(table, ages, filled)
    table.numbers(shipped)  # here an empty cell is no 0
    left = records.counts(shipped) - returns.sum(1)
    table.refuse(left < 0, shipped, "more units came back than were shipped")
    at_once = ((ages == 0) & (returns > 0)).any(1)
    table.note_rows(at_once, "returns in the period of shipping are taken as failures before the age 1")

    counts = np.column_stack([returns, left])
    upper = np.column_stack([ages, np.maximum(np.nanmax(ages, 1), 0)])
    origin, column = np.nonzero(counts)
    failed, upper = column < len(periods), upper[origin, column]
    scale = units.factor(unit, records.asked_unit) if unit and records.asked_unit else 1
    records.unit = records.asked_unit or unit
    is_shipped = present_age[origin] >= 0
    ends = _corners(records, upper, failed, bool((filled & (ages == 0)).any()))
    stopped = {
        "that are not yet shipped": ~is_shipped,
        "whose returns are no longer recorded": present_age[origin] > upper,
    }
    corners = rows.fewest_corners([x * is_shipped * scale for x in ends])
    return Lives(corners, 1.0 * failed, counts[origin, column], None, origin, stopped=stopped)


NEVADA = Layout("nevada", _recognises, _read, "start count as_of date_order rough_dates")
