"""Periods of one unit at different stresses. An accelerating law would take each as a unit of its own."""

import warnings

import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.data.row_data import RowData, centres
from fuzzyjax.errors import DataError, literal, refuse_where
from fuzzyjax.likelihood.periods import periods_of
from fuzzyjax.models.stress.laws import Law

_CAUSE = (
    "An accelerating law takes each row as a unit that had this stress since the age 0, which overstates or "
    "understates its wear. Name the column of the units with history (--history), which joins their periods"
)


def _changes_within(units: np.ndarray, entry: np.ndarray, stresses: np.ndarray) -> np.ndarray:
    """The rows that enter late, at other stresses than those of the same unit's row before."""
    codes = np.unique(units, return_inverse=True)[1]
    order = np.lexsort([entry, codes])
    changed = np.zeros(len(entry), bool)
    changed[order[1:]] = (np.diff(codes[order]) == 0) & np.diff(stresses[order], axis=0).any(1)
    return changed & (entry > 0)


def _look_like_steps(data: LifeData, entry: np.ndarray, stresses: np.ndarray) -> bool:
    """Whether every delayed entry is where a censored row ends, and some are at a stress that none had."""
    late, survived = entry > 0, np.asarray(data.failed) == 0
    ends = np.column_stack([data.bounds(0.0)[0], stresses])[survived]
    if not late.any() or not np.isin(entry[late], ends[:, 0]).all():
        return False
    starts = np.column_stack([entry, stresses])[late]
    return len(np.unique(np.vstack([ends, starts]), axis=0)) > len(np.unique(ends, axis=0))


def question_changing_stress(law: Law | None, data: RowData) -> None:
    """Refuse where the file names the units, and warn where only the ages suggest it."""
    if law is None or not isinstance(data, LifeData) or data.entry is None:
        return
    if (steps := reading_of(data)) and steps.columns.get("steps"):
        raise DataError(
            f"these rows are the periods of a step test; pass history={steps.columns['history']!r}"
        )
    if not law.accelerates:
        return
    reading, entry = reading_of(data), np.asarray(data.entry)
    stresses = np.column_stack([centres(data.covariates)[name] for name in law.columns])
    if reading and isinstance(history := reading.columns.get("history"), str):
        with rows_of_file(reading):
            refuse_where(
                _changes_within(data.labels(history), entry, stresses),
                f"this unit in {literal(history)} has another stress than in its row before. {_CAUSE}",
            )
    elif _look_like_steps(data, entry, stresses):
        warnings.warn(
            f"Rows begin where others end, at another stress, as in a step test. {_CAUSE}.", stacklevel=2
        )


def question_unused_steps(law: Law | None, data: RowData) -> None:
    if law is None and (reading := reading_of(data)) and reading.columns.get("steps"):
        warnings.warn(
            "The steps change nothing without a law of their stress (--law, --stress).", stacklevel=2
        )


def assumed_beginnings(law: Law | None, data: RowData, history: str | None) -> list[str]:
    """Under an accelerating law the stress before a unit's first period matters, but is not given."""
    if law is None or not law.accelerates or history is None:
        return []
    if not isinstance(data, LifeData) or data.entry is None:
        return []
    first = periods_of(data, history).first
    if not len(late := first[np.asarray(data.entry)[first] > 0]):
        return []
    others = f" and {len(late) - 1:,} more" * (len(late) > 1)
    return [
        f"The periods of the unit {str(data.labels(history)[late[0]])!r}{others} begin after the age 0. "
        "Until then the stress is taken to be that of the first period. A mistyped name splits a unit in "
        "this way, so check the names."
    ]
