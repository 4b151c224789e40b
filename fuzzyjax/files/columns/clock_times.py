"""A time of day in a column of its own, beside the date that it belongs to."""

import datetime
import re
from collections.abc import Sequence

from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.dates import as_text, is_dated
from fuzzyjax.files.tables.distinct import Cell, as_objects
from fuzzyjax.files.tables.table import Table

_CLOCK = re.compile(r"([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?( ?[ap]\.?m\.?)?")
_OF_THE_CLOCK, _OF_THE_CALENDAR = {"time", "clock", "uhrzeit", "zeit"}, {"date", "day", "datum"}


def _shows_the_clock(table: Table, name: str) -> bool:
    if table.columns[name].dtype != object or not _OF_THE_CLOCK & set(names.words(name)):
        return False
    filled = [cell for cell in table.distinct(name)[0][:2000] if cell is not None]
    return bool(filled) and all(_CLOCK.fullmatch(str(cell)) for cell in filled)


def _subject(name: str) -> set[str]:
    """What "failed on" and "time of failure" share."""
    return {
        word[:4] for word in set(names.words(name)) - _OF_THE_CLOCK - _OF_THE_CALENDAR - {"of", "on", "at"}
    }


def _date_beside(table: Table, name: str, dated: list[str]) -> str | None:
    alike = [other for other in dated if _subject(other) == _subject(name)]
    order = list(table.columns)
    before = order[order.index(name) - 1] if order.index(name) else None
    return alike[0] if len(alike) == 1 else before if before in dated and not _subject(name) else None


def _joined(date: Cell, clock: Cell, epoch: datetime.datetime) -> Cell:
    day = as_text(date, epoch)
    if isinstance(date, datetime.date | int | float) and day is not None:
        day = str(day).partition("T")[0]
    return date if day is None or clock is None else f"{day} {clock}"


def join_clock_times(table: Table, spare: Sequence[str]) -> list[str]:
    """Put each time of day into the cells of its date, and return the columns that were so used."""
    clocks = [name for name in spare if _shows_the_clock(table, name)]
    dated = [name for name in table.spare(*clocks) if is_dated(table, name)] if clocks else []
    used = []
    for name in clocks if dated else ():
        if date := _date_beside(table, name, dated):
            days, times = (as_objects(table.distinct(x)[0])[table.distinct(x)[1]] for x in (date, name))
            joined = [_joined(day, time, table.epoch) for day, time in zip(days, times, strict=True)]
            table.replace(date, as_objects(joined))
            table.notes.append(
                f"{name!r} is taken as the time of day on {date!r}; --time reads it as an age."
            )
            used.append(name)
        elif names.key(name) in names.NAMES["time"] and not names.time_unit(name):
            raise DataError(
                f"{name!r} could be an age (--time) or a time of day. If it is a time of day, name it like "
                "its date, as in 'failure date' and 'failure time', or leave it out with ignore (--ignore)"
            )
    return used
