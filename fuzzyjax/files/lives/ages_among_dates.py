"""Rows of a file of dates that give an age, such as "about 2 years", in place of their dates."""

from typing import NamedTuple

import numpy as np

from fuzzyjax.files.cells.units import measures_time
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.ages import Ages, is_age_in_words
from fuzzyjax.files.layouts import Records
from fuzzyjax.files.lives.rows import four_corners
from fuzzyjax.files.tables.distinct import as_objects
from fuzzyjax.files.tables.table import Table


class GivenAges(NamedTuple):
    """The ages of the `rows` that have one in the column `name` and lack a date, in the data's unit."""

    name: str
    rows: np.ndarray
    corners: list[np.ndarray]
    failed: np.ndarray  # as the age's place says
    suspended: np.ndarray  # as its words say


def _worded(table: Table, name: str) -> np.ndarray:
    if table.columns[name].dtype != object:
        return np.zeros(len(table.rows), bool)
    cells = table.cells(name)
    return np.isin(cells.codes, cells.shaped(lambda shape: is_age_in_words(shape, table.vocabulary)))


def fills_in_for_dates(records: Records, name: str) -> bool:
    """Whether a column holds ages in a unit of time, but only in some rows."""
    gaps = records.table.blanks(name)
    if not gaps.any() or gaps.all() or records.is_not_the_life(name):
        return False
    return measures_time(names.unit_of_values(name)) or bool(_worded(records.table, name)[~gaps].all())


def _taken_from(records: Records, name: str, worded: np.ndarray) -> Ages:
    """The ages in a column of dates, which then holds only dates."""
    table = records.table
    column, empty = table.columns[name], as_objects([None] * len(worded))
    table.replace(name, np.where(worded, column, empty))
    ages = records.ages(name, gaps=[name])[name]
    table.replace(name, np.where(worded, empty, column))
    return ages


def given_ages(records: Records, start: str | None, end: str) -> GivenAges:
    """From the column of end dates, or from a column of ages that only some rows fill."""
    table, records.unit = records.table, records.asked_unit or "days"
    if (rows := _worded(table, end)).any():
        ages = _taken_from(records, end, rows)
        return GivenAges(end, rows, four_corners(ages.corners), rows & ~ages.suspended, rows & ages.suspended)
    undated = table.blanks(end) if start is None else table.blanks(end) | table.blanks(start)
    partly = [x for x in records.other_times() if fills_in_for_dates(records, x)]
    name = names.the_only([x for x in partly if not table.blanks(x)[undated].all()], "time")
    if name is None:
        return GivenAges(end, rows, [], rows, rows)
    records.use("age", name)
    ages, rows = records.ages(name, gaps=[name])[name], undated & ~table.blanks(name)
    failed = rows & ~ages.suspended & (~table.blanks(end) | names.says(name, "life_failure"))
    return GivenAges(name, rows, four_corners(ages.corners), failed, rows & ages.suspended)
