"""Spare columns of a repair log that could change its histories."""

import numpy as np

from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.spare_columns import SpareColumn


def names_things(column: SpareColumn) -> bool:
    return column.subject == "thing" or bool({"serial", "sn", "tag"} & set(names.words(column.name)))


def could_be_system(column: SpareColumn) -> bool:
    """Whether its values repeat, and it names things or nothing says what it is."""
    codes = column.table.distinct(column.name)[1]
    if column.partly_empty or not 1 < len(column.texts) < len(codes):
        return False
    identifies = bool({"id", "serial", "sn", "tag", "name", "identifier"} & set(names.words(column.name)))
    in_blocks = np.count_nonzero(np.diff(codes)) == codes.max()
    unexplained = column.subject is None and (in_blocks or not column.numeric)
    return identifies or column.subject == "thing" or column.says("place") or unexplained


def _could_close_histories(column: SpareColumn, last: np.ndarray) -> bool:
    """Whether one value, such as a cost of 0, stands in the systems' last rows and hardly elsewhere."""
    if column.subject == "label" or last.all():
        return False
    if column.numeric:
        marked = column.blanks | (column.numbers <= 0)
        only_last = marked.any() and not marked[~last].any()
        return bool(only_last or (marked[last].all() and marked[~last].mean() < 0.5))
    codes = column.table.distinct(column.name)[1]
    alike = last.sum() > 1 and (codes[last] == codes[last][0]).all()
    return bool(alike and codes[last][0] not in codes[~last])


def _could_be_end(column: SpareColumn, ages: np.ndarray, groups: list[np.ndarray]) -> bool:
    """Whether it has one number for each system, which no event of that system passes."""
    if not column.numeric or column.subject in ("label", "thing") or (column.numbers < ages).any():
        return False
    if column.subject == "measure" and not names.time_unit(column.name):
        return False
    own = (column.numbers[rows][~column.blanks[rows]] for rows in groups)
    return all(len(values) and np.ptp(values) == 0 for values in own)


def refuse_possible_ends(columns: list[SpareColumn], ages: np.ndarray, groups: list[np.ndarray]) -> None:
    """For a file with neither a state nor an end."""
    last = np.zeros(len(ages), bool)
    last[[rows[-1] for rows in groups]] = True
    for column in columns:
        if _could_close_histories(column, last):
            remedy = "Pass --failed COLUMN with the mark as --survivor-value if it is, or --failed none"
            raise column.refusal("the mark of the rows that end an observation", remedy)
        if _could_be_end(column, ages, groups):
            raise column.refusal("the end of each system's observation", "Pass --end COLUMN if it is")
