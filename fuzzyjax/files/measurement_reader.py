"""Repeated measurements of several units from a table."""

import dataclasses
from typing import Unpack

import numpy as np

from fuzzyjax.data.observations import Observations
from fuzzyjax.data.reading import with_reading
from fuzzyjax.data.row_data import centres
from fuzzyjax.errors import DataError
from fuzzyjax.files.cells.units import checked_unit
from fuzzyjax.files.columns import names, spare_columns
from fuzzyjax.files.columns.ages import Ages, read_ages
from fuzzyjax.files.columns.categories import labels_in
from fuzzyjax.files.lives.rows import as_times, fewest_corners
from fuzzyjax.files.tables.parsing import FileOptions, TableSource, read_table
from fuzzyjax.files.tables.table import Table
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.fuzzy.shapes import Interval


def _only(candidates: list[str], table: Table, what: str, flag: str) -> str:
    if len(candidates) != 1:
        raise DataError(
            f"{what} could be in any of {candidates or list(table.columns)}; choose with {flag}. The file "
            "needs a row for each measurement, with the unit's name, its age (not a date) and a bare number"
        )
    return candidates[0]


def _columns(
    table: Table, time: str | None, unit_id: str | None, values: list[str]
) -> tuple[str, str, list[str]]:
    """Those of the ages, of the units' names, and of the values or their two bounds."""
    values = list(map(table.name, values))
    age, unit = (table.name(name) if name else None for name in (time, unit_id))
    spare = table.spare(age, unit, *values)
    age = age or _only(names.find_all(spare, "time", loosely=True), table, "the ages", "--time")
    if not time and names.find_all([age], "gap"):
        raise DataError(
            f"{age!r} seems to count from the measurement before. Give each age since new, or if these are "
            "such ages, name their column with --time"
        )
    spare = table.spare(age, unit, *values)
    repeated = [name for name in spare if 2 * len(table.cells(name).raw) <= len(table.rows)]
    unit = unit or _only(names.find_all(spare, "system") or repeated, table, "the units' names", "--unit-id")
    spare = [name for name in table.spare(age, unit) if not np.isnan(table.likely_numbers(name)).all()]
    ends = [name for role in ("lower", "upper") if (name := names.find(spare, role))]
    values = values or (
        ends if len(ends) == len(spare) == 2 else [_only(spare, table, "the measurements", "--value")]
    )
    if len({age, unit, *values}) < 2 + len(values):
        raise DataError("the ages, the units' names and the measurements each need a column of their own")
    return age, unit, values


def _as_value(table: Table, name: str, ages: Ages) -> Value:
    table.refuse(ages.suspended | ~np.isfinite(ages.corners[-1]), name, "an age needs an upper bound here")
    return as_times(fewest_corners(ages.corners))


def _question_repeats(table: Table, data: Observations, age: str, unit: str) -> None:
    """Units that are numbered within lots, or ages that start again, look like repeated readings."""
    units, ages = data.labels(unit), centres(data.covariates)[age]
    firsts = np.unique(np.rec.fromarrays([units, ages]), return_index=True)[1]
    if len(again := np.setdiff1d(np.arange(len(data)), firsts)):
        table.warn(
            f"Row {table.rows[again[0]]} measures the unit {str(units[again[0]])!r} again at the same age, "
            "which counts as a repeated reading. If these are different units, as in two lots, give each a "
            "name of its own."
        )


def read_measurements(
    path: TableSource,
    *,
    time: str | None = None,
    unit_id: str | None = None,
    value: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    time_unit: str | None = None,
    quiet: bool = False,
    **options: Unpack[FileOptions],
) -> Observations:
    """A row for each measurement. Its age is the only covariate, and its unit the only category."""
    if (lower is None) != (upper is None) or (value and lower):
        raise DataError("name the measurements in one way: --value, or both --lower and --upper")
    table = read_table(path, [time, unit_id, value, lower, upper], **options)
    age, unit, values = _columns(table, time, unit_id, [name for name in (value, lower, upper) if name])
    if (missed := np.all([table.blanks(name) for name in values], 0)).any() and not missed.all():
        table.note_rows(missed, "no measurement, so left out")
        table.keep(~missed)
    timed = read_ages(table, [age], [], checked_unit(time_unit))
    unused = spare_columns.spare_columns(table, table.spare(age, unit, *values))
    spare_columns.refuse_possible_units(unused, "Convert the measurements to one unit")
    ends = list(map(table.numbers, values))
    with table.rows_named(values[0]):
        data = Observations(
            Interval(*ends) if len(ends) == 2 else ends[0],
            covariates={age: _as_value(table, age, timed.ages[age])},
            categories={unit: labels_in(table, unit)},
        )
    _question_repeats(table, data, age, unit)
    used = {"time": age, "unit": unit, "value": values if len(values) > 1 else values[0]}
    found = f"{len(data):,} measurements of {len(set(data.labels(unit))):,} units"
    reading = dataclasses.replace(table.reading(used, found), unit=timed.unit)
    table.announce(reading, quiet)
    return with_reading(data, reading)
