"""Spare columns whose contents look like a role that nothing else has. The evidence is weak, so most warn."""

import itertools
import shlex

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.cells import units
from fuzzyjax.files.columns import clues, names
from fuzzyjax.files.columns.spare_columns import SpareColumn
from fuzzyjax.files.layouts import Records
from fuzzyjax.files.lives.rows import Lives
from fuzzyjax.files.lives.service import state_column

FEWEST_ROWS = 4  # in fewer, any pattern can be a coincidence


def _has_no_subject(column: SpareColumn) -> bool:
    return column.numeric and column.subject is None and not column.numbers_the_rows


def refuse_unnamed_bounds(records: Records, time: str) -> None:
    """Two spare columns of which one is never above the other, and the other has open ends."""
    columns = [column for column in records.spare_columns() if _has_no_subject(column)][:20]
    times = records.table.likely_numbers(time)
    for lower, upper in itertools.permutations(columns, 2):
        open_ended = np.isinf(upper.numbers).any()
        # Under a single letter, the supposed time may as well be the age at entry.
        above_the_time = len(names.key(time)) == 1 and (times <= lower.numbers).all()
        ordered = not (lower.numbers > upper.numbers).any() and len(lower.values) >= FEWEST_ROWS
        close = above_the_time and np.nanmedian(upper.numbers) <= 3 * np.nanmedian(lower.numbers)
        if ordered and (open_ended or close):
            raise DataError(
                f"the times could be in {time!r}, or between {lower.name!r} and {upper.name!r}; "
                "choose with time (--time), or with lower and upper (--lower, --upper)"
            )


def _lies_below_the_times(column: SpareColumn, lives: Lives, unit: str | None) -> bool:
    if not _has_no_subject(column) or len(column.values) < 3 or len(column.filled) < FEWEST_ROWS:
        return False
    if names.time_unit(column.name) not in (None, unit) or column.filled.min() < 0:
        return False
    times = lives.corners[-1][~column.blanks]
    sizeable = names.time_unit(column.name) or column.filled.max() >= 0.2 * np.median(times)
    return bool((column.filled <= times).all() and sizeable)


def _holds_two_codes(column: SpareColumn) -> bool:
    coded = column.says("kind") or "code" in names.words(column.name)
    if column.numeric:
        return len(column.values) == 2 and column.whole and coded
    sorting = clues.pattern("cells", "sorting")
    codes = column.table.distinct(column.name)[0]
    if column.partly_empty and column.says("work_order"):  # a unit with none may not have failed
        return True
    if not len(codes) == 2 < len(column.blanks) or all(map(sorting.fullmatch, column.texts)):
        return False
    marked = column.partly_empty and column.subject == "remark" and (~column.blanks).sum() > 1
    return coded or marked or column.subject is None or bool(column.holding("stopped"))


def _outlasts_its_warranty(column: SpareColumn, lives: Lives, unit: str | None) -> bool:
    own = names.unit_of_values(column.name)
    if "warranty" not in names.words(column.name) or not (column.numeric and own and unit):
        return False
    try:
        past = lives.corners[0] > column.numbers * units.factor(own, unit)
    except DataError:
        return False
    return bool(past[lives.degrees < 1].any() and not past[lives.degrees > 0].any())


def warn_of_unexplained(records: Records, lives: Lives) -> None:
    """For a layout whose rows are the data's."""
    stateless = not state_column(records) and not records.named.get("state") and lives.degrees.all()
    for column in records.spare_columns() if lives.origin is None else ():
        name, flag = column.name, shlex.quote(column.name)
        if stateless and _holds_two_codes(column):
            records.table.warn(
                f"Column {name!r} sorts the rows into two kinds, and all are taken as failures. If one kind "
                f"is right censored, pass --failed {flag} with --survivor-value; if not, pass --failed none."
            )
        if _outlasts_its_warranty(column, lives, records.unit):
            records.table.warn(
                f"Every failure lies within {name!r}, but unfailed units are followed past it. If no later "
                f"failure would be on record, end their lives there; if it would, pass --ignore {flag}."
            )
        no_entry = lives.entries is None and records.named.get("entry") is None
        # The user has chosen other times over these.
        passed_over = names.key(name) in names.NAMES["lower"] | {"time"} or "lower" in names.words(name)
        if no_entry and not passed_over and _lies_below_the_times(column, lives, records.unit):
            records.table.warn(
                f"Column {name!r} is never above the time, so it could be the age at which observation "
                f"began. Pass --entry {flag} if it is, or --entry none."
            )
