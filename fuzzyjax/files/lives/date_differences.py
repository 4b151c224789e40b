"""The age between two dates, of which either may be imprecise."""

import numpy as np

from fuzzyjax.errors import require_choice
from fuzzyjax.files.cells.units import DAY
from fuzzyjax.files.layouts import Records
from fuzzyjax.files.lives.rows import four_corners


def reading_of_rough_dates(records: Records) -> str:
    """The user's choice, or else the default."""
    reading = records.dates.rough_dates or "difference"
    require_choice("reading of rough dates", reading, ["difference", "uniform"])
    return reading


def either(where: np.ndarray, one: list[np.ndarray], other: list[np.ndarray]) -> list[np.ndarray]:
    """The corners of the `one` in the rows `where`, and else those of the `other`."""
    size = max(len(one), len(other))
    pairs = zip(one * (size // len(one)), other * (size // len(other)), strict=True)
    return [np.where(where, x, y) for x, y in pairs]


def _of_uniform_windows(
    records: Records, start: list[np.ndarray], end: list[np.ndarray], corners: list[np.ndarray]
) -> list[np.ndarray]:
    """The density of the difference of two uniform dates is a trapezoid over the same support."""
    (p, p_core, q_core, q), (r, r_core, s_core, s) = four_corners(start), four_corners(end)
    both_rough = (p < q) & (r < s)
    sloped = (p < p_core) | (q_core < q) | (r < r_core) | (s_core < s)
    cause = "uniform windows need dates such as 'March 2021' or a range, without 'about' or 'before'"
    records.table.refuse(both_rough & (sloped | (p == 0) | (r == 0)), None, cause)
    core = np.minimum(r - p, s - q), np.maximum(r - p, s - q)
    return either(both_rough, [r - q, *core, s - p], corners)


def seconds_between(
    records: Records, start: list[np.ndarray], end: list[np.ndarray], name: str
) -> list[np.ndarray]:
    """Each corner of the end less the opposite corner of the start, unless the user chose otherwise."""
    table, reading = records.table, reading_of_rough_dates(records)
    if len(start) == len(end) == 1:
        corners = [end[0] - start[0]]
        if records.dates.rough_dates:
            table.notes.append("Every date is exact, so rough_dates changes nothing.")
    else:
        corners = [x - y for x, y in zip(four_corners(end), four_corners(start)[::-1], strict=True)]
    table.refuse(corners[-1] < 0, name, "the end is before the start")
    if len(corners) == 1:
        return corners
    if reading == "uniform":
        corners = _of_uniform_windows(records, start, end, corners)
        table.notes.append("Some ages are vague. Every day of an imprecise date is taken as equally likely.")
    else:
        table.notes.append("Some ages are vague, and each is the fuzzy difference of its two dates.")
    # A side that crosses 0 keeps its slope. One that lies wholly below 0 shapes no possible age.
    inner = [np.maximum(corner, 0) for corner in corners[1:]]
    return [np.where(corners[1] > 0, corners[0], 0), *inner]


def within_the_first_day(
    records: Records, seconds: list[np.ndarray], degrees: np.ndarray
) -> list[np.ndarray]:
    """Dates cannot show an age below one day, and no family has a failure at the age 0."""
    at_once = (seconds[-1] == 0) & (degrees > 0)
    if not at_once.any():
        return seconds
    records.table.note_rows(at_once, "failed on the start date, which is taken as within one day")
    return either(at_once, [np.array(x) for x in (0, 0, DAY, DAY)], seconds)
