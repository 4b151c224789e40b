"""From the numbers in dates to moments, which are seconds since the start of the year 0."""

import datetime
from typing import NamedTuple

import numpy as np

from fuzzyjax.files.cells.date_spellings import MONTHS, ZONES, Spelling
from fuzzyjax.files.cells.units import DAY

ORDERS = {"dmy": ("day", "month", "year"), "mdy": ("month", "day", "year"), "ymd": ("year", "month", "day")}
SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30)
CENTURY_TURNS_AT = 50  # 49 is 2049, and 50 is 1950
_ORIGIN = np.datetime64("0000-01-01")
_ORIGIN_TO_1970 = float(-_ORIGIN.astype(int)) * DAY
_MONTHS_IN = {"month": 1, "quarter": 3, "semester": 6}

Fields = dict[str, np.ndarray]


class Period(NamedTuple):
    """The first and the last day that a date can mean, or its one moment. NaN where there is no such date."""

    first: np.ndarray
    last: np.ndarray


def moments(stamps: np.ndarray) -> np.ndarray:
    """Of NumPy's datetimes, with NaN for NaT."""
    return (stamps.astype("M8[us]") - np.datetime64(0, "s")) / np.timedelta64(1, "s") + _ORIGIN_TO_1970


def moment(day: str) -> float:
    return float(moments(np.array(day, "M8[D]")))


def days_of(times: np.ndarray | float) -> np.ndarray:
    return _ORIGIN + (np.asarray(times) // DAY).astype("m8[D]")


def _month_start(year: np.ndarray, month: np.ndarray | int) -> np.ndarray:
    return moments(np.asarray((year - 1970) * 12 + month - 1).astype("M8[M]"))


def depends_on_order(spelling: Spelling) -> bool:
    return "first" in spelling.fields


def _fields(spelling: Spelling, digits: np.ndarray, order: str) -> Fields:
    """`digits` has a row for each cell."""
    runs = dict(spelling.fields)
    if depends_on_order(spelling):
        short_year = runs["last"].stop - runs["last"].start == 2
        # Beside a month's name, or before four digits, only one of the numbers can move.
        fixed = (
            "dmy" if order == "ymd" and not short_year or order == "mdy" and "middle" not in runs else order
        )
        places = zip(("first", "middle", "last"), ORDERS[fixed], strict=True)
        runs |= {name: runs.pop(place) for place, name in places if place in runs}
    fields = {
        name: digits[:, run] @ 10 ** np.arange(run.stop - run.start)[::-1] for name, run in runs.items()
    }
    if runs["year"].stop - runs["year"].start <= 2:
        fields["year"] += np.where(fields["year"] < CENTURY_TURNS_AT, 2000, 1900)
    if "fraction" in runs:
        fields["fraction"] = fields["fraction"] / 10 ** (runs["fraction"].stop - runs["fraction"].start)
    if "name" in spelling.words:
        fields["month"] = np.full(len(digits), MONTHS[spelling.words["name"]])
    return fields


def _time_of_day(fields: Fields, words: dict[str, str]) -> np.ndarray:
    """In seconds, and in UTC where there is an offset."""
    hour, minute, second = fields["hour"], fields["minute"], fields.get("second", 0)
    sound = (hour <= (12 if "half" in words else 24)) & (minute < 60) & (second <= 60)
    if "half" in words:
        hour = hour % 12 + 12 * (words["half"] == "p")
    offset = 3600 * fields.get("zone_hour", 0) + 60 * fields.get("zone_minute", 0)
    offset = -offset if words.get("sign") == "-" else offset
    offset = offset + 3600 * ZONES[words.get("zone", "utc")]
    return np.where(sound, 3600 * hour + 60 * minute + second + fields.get("fraction", 0) - offset, np.nan)


def _iso_week(year: np.ndarray, week: np.ndarray) -> Period:
    fourth = _month_start(year, 1) + 3 * DAY  # it is always in week 1
    weekday = (fourth - moment("2001-01-01")) / DAY % 7
    monday = fourth + (7 * (week - 1) - weekday) * DAY
    monday = np.where((week >= 1) & (monday + 3 * DAY < _month_start(year + 1, 1)), monday, np.nan)
    return Period(monday, monday + 6 * DAY)


def period(spelling: Spelling, digits: np.ndarray, order: str) -> Period:
    fields = _fields(spelling, digits, order)
    year = fields["year"]
    if "week" in fields:
        return _iso_week(year, fields["week"])
    part = next((name for name in _MONTHS_IN if name in fields), None)
    months, number = (_MONTHS_IN[part], fields[part]) if part else (12, 1)
    sound = (number >= 1) & (number * months <= 12)
    first = np.where(sound, _month_start(year, (number - 1) * months + 1), np.nan)
    last = np.where(sound, _month_start(year, number * months + 1) - DAY, np.nan)
    if "day" not in fields:
        return Period(first, last)
    day = first + (fields["day"] - 1) * DAY
    day = np.where((day >= first) & (day <= last), day, np.nan)
    if "hour" in fields:
        day = day + _time_of_day(fields, spelling.words)
    return Period(day, day)
