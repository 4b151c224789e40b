"""Rows that are the successive periods of one unit's life, joined to one row for each unit."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import NamedTuple

import jax
import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.data.row_data import RowData
from fuzzyjax.errors import DataError, literal, refuse_where
from fuzzyjax.fuzzy.number import crisp, is_fuzzy
from fuzzyjax.likelihood.groups import label_codes
from fuzzyjax.likelihood.row_life import plain_covariates
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.models.steps import step_key
from fuzzyjax.numerics.arrays import is_traced
from fuzzyjax.numerics.pytrees import element

MAX_STEPS = 100  # changes of one unit's covariates
AGE_TOLERANCE = 1e-9  # relative; ages in a converted unit are rounded


class UnitPeriods(NamedTuple):
    """`unit` numbers each row's unit, and `order` lists the rows by unit and age.

    `first` and `last` are each unit's rows at the ends of its observation. Rows after `last` have the count
    0, and only state the covariates that were planned.
    """

    unit: np.ndarray
    order: np.ndarray
    first: np.ndarray
    last: np.ndarray


def _refuser(data: LifeData, column: str) -> Callable[..., None]:
    """`refuse_where` for some of the rows, whose message also names the unit."""

    def refuse(rows: np.ndarray, bad: np.ndarray, message: str, *values: np.ndarray) -> None:
        if not bad.any():
            return
        place = np.flatnonzero(bad)[rows[bad].argmin()]
        unit = f"the unit {literal(data.labels(column)[rows[place]])} in {literal(column)}"
        with rows_of_file(reading_of(data)):
            marked = np.isin(np.arange(len(data)), rows[bad])
            refuse_where(marked, f"{unit} {message}", *(x[place] for x in values))

    return refuse


def _check(data: LifeData, column: str, periods: UnitPeriods, entry: np.ndarray) -> None:
    unit, order, _, last = periods
    goes_on = np.diff(unit[order]) == 0
    earlier, later = order[:-1][goes_on], order[1:][goes_on]
    observed = np.argsort(order)[later] <= np.argsort(order)[last[unit[later]]]
    earlier, later, refuse = earlier[observed], later[observed], _refuser(data, column)
    lower, upper = (end[earlier] for end in data.bounds(0.0))
    start, tolerance = entry[later], AGE_TOLERANCE * entry[later]
    refuse(
        earlier, data.failed[earlier] > 0, "fails at {} and has a later period; only its last may fail", lower
    )
    refuse(earlier, lower < upper, "has a period with a vague end; only the end of its last may be vague")
    hint = ". Give each period's starting age as its entry (--entry)" * (data.entry is None)
    overlap = "has periods that overlap: this one starts at {}, and another ends at {}"
    refuse(later, start < upper - tolerance, overlap + hint, start, upper)
    gap = "has a gap in its periods: this one starts at {}, and the one before ends at {}"
    refuse(later, start > upper + tolerance, gap, start, upper)
    refuse(later, data.count[later] != data.count[earlier], "has periods with different counts")


def periods_of(data: RowData, column: str) -> UnitPeriods:
    """Each unit's periods. Traced entry ages cannot be sorted, so then a unit's rows must be in order."""
    if not isinstance(column, str):
        raise DataError(f"history takes the name of a column, not {column!r}")
    if not isinstance(data, LifeData):
        raise DataError("history joins the successive periods of each unit's life, so it takes LifeData")
    unit = label_codes(data, column, "so the row belongs to no unit")
    entry = np.zeros(len(data)) if data.entry is None or is_traced(data.entry) else np.asarray(data.entry)
    order = np.lexsort([entry, unit])
    firsts = np.searchsorted(unit[order], np.unique(unit))
    counted = np.ones(len(data), bool) if is_traced(data.count) else np.asarray(data.count) > 0
    lasts = np.maximum(np.maximum.reduceat(np.arange(len(data)) * counted[order], firsts), firsts)
    periods = UnitPeriods(unit, order, order[firsts], order[lasts])
    if not is_traced(data.time, data.failed, data.count, data.entry):
        with jax.ensure_compile_time_eval():
            _check(data, column, periods, entry)
    return periods


def _continued(steps: list[np.ndarray], rows: Rows, periods: UnitPeriods, table: np.ndarray) -> None:
    """Extend a failed unit's steps by those of a longer history that begins in the same way.

    That leaves the likelihood as it is, and lets a simulation follow the plan of a step-stress test.
    """
    ends = (rows.lower if rows.upper is None else rows.upper)[periods.last]
    longest: dict[bytes, np.ndarray] = {}
    for own in sorted(steps, key=len, reverse=True):
        for length in range(1, len(own) if table[own].tobytes() not in longest else 0):
            longest.setdefault(table[own[:length]].tobytes(), own)
        longest.setdefault(table[own].tobytes(), own)
    for number in np.flatnonzero(rows.failed[periods.last] == 1):
        own = steps[number]
        other = longest[table[own].tobytes()]
        if len(other) > len(own) and table[other[len(own)], 0] >= ends[number]:
            steps[number] = other


def _changes(rows: Rows, periods: UnitPeriods, columns: Sequence[str]) -> np.ndarray:
    """The rows at which each unit's covariates change, with axes (unit, step). The last is repeated."""
    unit, order = periods.unit, periods.order
    changed = np.diff(unit[order], prepend=-1) > 0
    if is_traced(rows):
        steps = np.split(order, np.flatnonzero(changed)[1:])
    else:
        entry = np.zeros(len(unit)) if rows.entry is None else np.array(rows.entry)
        entry[periods.first] = 0
        table = np.column_stack([entry, *(crisp(rows.covariates[name]) for name in columns)])
        changed[1:] |= np.diff(table[order, 1:], axis=0).any(1)
        steps = np.split(order[changed], np.flatnonzero(np.diff(unit[order[changed]])) + 1)
    if (most := max(map(len, steps))) > MAX_STEPS:
        raise DataError(
            f"a history takes at most {MAX_STEPS} steps, not {most:,}; merge periods with similar covariates"
        )
    if not is_traced(rows):
        _continued(steps, rows, periods, table)
    return np.array([own[np.minimum(np.arange(most), len(own) - 1)] for own in steps])


def joined(rows: Rows, periods: UnitPeriods, xp: ModuleType) -> Rows:
    """One row for each unit. The covariates of its first period hold from the age 0."""
    columns = list(plain_covariates(rows.covariates))
    if vague := [name for name in columns if is_fuzzy(rows.covariates[name])]:
        raise DataError(f"in a history the covariates must be crisp, and {vague[0]!r} is fuzzy")
    units = element(rows, periods.last)
    if rows.entry is None:
        return units
    steps = {}
    if columns and (changes := _changes(rows, periods, columns)).shape[1] > 1:
        for number, own in enumerate(changes.T):
            steps[step_key(number)] = xp.where(own == changes[:, 0], 0, rows.entry[own])
            steps |= {step_key(number, name): crisp(rows.covariates[name])[own] for name in columns}
    entry = rows.entry[periods.first]
    late = is_traced(entry) or entry.any()
    return units._replace(
        entry=entry if late else None, alive=units.entry, covariates=units.covariates | steps
    )


def require_one_group(data: RowData, periods: UnitPeriods, codes: np.ndarray, column: str) -> None:
    with rows_of_file(reading_of(data)):
        message = f"{literal(column)} changes within a unit's history, so shared_by cannot group units by it"
        refuse_where(codes != codes[periods.last][periods.unit], message)
