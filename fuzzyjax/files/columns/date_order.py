"""Whether the day or the month comes first. It is determined for a whole file, or refused."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.files.cells import calendar
from fuzzyjax.files.columns.dates import Dates, column_dates, is_dated
from fuzzyjax.files.tables.table import Table

_WORDS = {"dmy": "the day first", "mdy": "the month first", "ymd": "the year first"}
_OPTION = "date_order (--date-order)"


def _by_headings(table: Table) -> str | None:
    """As in "installed (dd/mm/yyyy)"."""
    pattern = r"\b(d|m|y|t|j)\1+[-/.](d|m|t)\2+[-/.](d|y|t|j)\3+\b"
    matches = filter(None, (re.search(pattern, name.casefold()) for name in table.columns))
    found = {"".join(match.groups()).replace("t", "d").replace("j", "y") for match in matches}
    return found.pop() if len(found) == 1 and found <= set(calendar.ORDERS) else None


def _first_invalid(columns: Sequence[Dates], order: str) -> str | None:
    """The first date that the calendar lacks in this order."""
    for dates in columns:
        codes, days = dates.under(order)
        if np.isnan(days).any():
            return dates.where(int(codes[np.isnan(days)].min()))
    return None


def _refuse_swapped_by_a_spreadsheet(columns: Sequence[Dates]) -> None:
    """A spreadsheet that expects the other order swaps what it can, and leaves the rest as text."""
    typed = [date for dates in columns for date in dates.typed if isinstance(date, datetime.date)]
    left = [dates for dates in columns if len(dates.under("dmy")[0])]
    swappable = all(date.day <= 12 for date in typed) and any(date.day != date.month for date in typed)
    if left and swappable and all(np.isnan(x.under("dmy")[1] + x.under("mdy")[1]).all() for x in left):
        raise DataError(
            f"{left[0].where(left[0].under('dmy')[0].min())} is text, while other cells became dates, all "
            "with a day up to 12. The spreadsheet has probably swapped their day and month. Import the "
            f"column as text, or take the cells as they are with {_OPTION}"
        )


def _possible_orders(columns: Sequence[Dates]) -> dict[str, np.ndarray]:
    """The dates under each order that the calendar allows, where they differ from an earlier one's."""
    possible: dict[str, np.ndarray] = {}
    margin = 4 if all(dates.names_its_months() for dates in columns) else 1
    for order in calendar.ORDERS:
        days = np.concatenate([dates.under(order)[1] for dates in columns])
        if np.isnan(days).any() or any(np.array_equal(days, other) for other in possible.values()):
            continue
        # Two digits of a year seldom come first, unless as days they scatter the dates over decades.
        if order != "ymd" or all(margin * np.ptp(days) < np.ptp(other) for other in possible.values()):
            possible[order] = days
    return possible


def _other_date_columns(table: Table, used: Sequence[str | None]) -> list[Dates]:
    """The file's other columns of dates, which are spelt in the same order."""
    found = []
    for name in table.spare(*used):
        try:
            found += [column_dates(table, name)] if is_dated(table, name) else []
        except DataError:
            continue
    return found


def order_of_dates(
    table: Table, columns: Sequence[Dates], used: Sequence[str | None], given: str | None
) -> str:
    """`columns` are the dates in use, which come from the columns `used` and from options."""
    ambiguous = [dates for dates in columns if len(dates.under("dmy")[0])]
    if given is not None:
        require_choice("date order", given, calendar.ORDERS)
        if not ambiguous:
            table.notes.append("No date could be read in two ways, so date_order changes nothing.")
    if not ambiguous:
        return "dmy"
    if order := given or _by_headings(table):
        if invalid := _first_invalid(ambiguous, order):
            raise DataError(f"{invalid} is not a date with {_WORDS[order]}; correct it, or see {_OPTION}")
        return order
    _refuse_swapped_by_a_spreadsheet(columns)
    possible = _possible_orders(ambiguous)
    if len(possible) > 1:
        possible = _possible_orders([*ambiguous, *_other_date_columns(table, used)]) or possible
    if not possible:
        day_first, month_first = (_first_invalid(ambiguous, order) for order in ("dmy", "mdy"))
        if day_first == month_first:
            raise DataError(f"{day_first} is not in the calendar")
        raise DataError(
            f"{day_first} is not a date with the day first, and {month_first} is not one with the month "
            "first. Write all dates in one order"
        )
    if len(possible) > 1:
        example = ambiguous[0].where(ambiguous[0].under("dmy")[0].min())
        raise DataError(
            f"{example} and all the other dates could have {' or '.join(_WORDS[x] for x in possible)}. "
            f"Choose with date_order: {' or '.join(f'--date-order {order}' for order in possible)}"
        )
    (order,) = possible
    table.notes.append(f"The dates have {_WORDS[order]}; --date-order sets another order.")
    return order
