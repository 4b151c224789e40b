"""Headings that speak of censoring or truncation. Each gets its role, or is refused or warned of."""

import re
import shlex

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import clues, names
from fuzzyjax.files.columns.spare_columns import SpareColumn
from fuzzyjax.files.columns.states import yes_or_no
from fuzzyjax.files.layouts import Records
from fuzzyjax.files.lives import rows
from fuzzyjax.files.lives.rows import Lives

_AS_BOUNDS = "Write such a time as <60 or 50-60, or give its bounds in two columns (--lower, --upper)"


def _says(name: str, clue: str) -> bool:
    """Here the words in brackets count too, as in "censored (left)"."""
    return clues.hints("headings", clue, clues.words_of(name))


def find_left_censoring(records: Records) -> None:
    """Take a flag for left censoring aside, before a layout could mistake it for the state."""
    table, state = records.table, records.column("state")
    if state and _says(state, "left_censoring"):
        table.warn(
            f"{state!r} is read as a plain state, as you asked, although it speaks of left censoring. "
            "Leave out --failed and --censored to read its rows as failures before their time."
        )
    for name in (name for name in records.spare() if not table.blanks(name).all()):
        if _says(name, "right_truncation"):
            raise SpareColumn(table, name).refusal(
                "right truncation", f"To allow for that, pass --cutoff {name!r}"
            )
        if _says(name, "left_censoring"):
            if yes_or_no(table, name) is None or records.used.get("left censored"):
                raise SpareColumn(table, name).refusal("left censoring, but is not a single flag", _AS_BOUNDS)
            records.use("left censored", name)


def with_left_censoring(records: Records, lives: Lives) -> Lives:
    """A flagged row is a failure at some time before its own."""
    table, name = records.table, records.used.get("left censored")
    if not isinstance(name, str):
        return lives
    if lives.origin is not None:
        raise DataError(f"this layout cannot use the left censoring in {name!r}. {_AS_BOUNDS}")
    flagged = yes_or_no(table, name) == 1
    a, b, c, d = rows.four_corners(lives.corners)
    cause = "the row is left censored, but has a lower bound"
    table.refuse(flagged & (a > 0) & (a < b) | flagged & (a > 0) & (b < c), name, cause)
    table.notes.append(f"The rows marked in {name!r} are left censored: they failed before the time given.")
    corners = rows.fewest_corners([np.where(flagged, 0, a), np.where(flagged, 0, b), c, d])
    return lives._replace(corners=corners, degrees=np.where(flagged, 1, lives.degrees))


def _repeats_the_state(column: SpareColumn, lives: Lives) -> bool:
    """Whether each of its values goes with one kind of row, and each kind of row with one value."""
    codes = column.table.cells(column.name).codes[slice(None) if lives.origin is None else lives.origin]
    vague = (lives.corners[0] < lives.corners[-1]) * (1 + (lives.corners[0] > 0))
    for kind in (lives.degrees > 0, np.where(lives.degrees > 0, 1 + vague, 0)):
        if len(np.unique(4 * codes + kind)) == len(np.unique(codes)) == len(np.unique(kind)):
            return True
    return False


def _marks_bounded_rows(column: SpareColumn) -> bool:
    """Whether its cells say that some times are only bounds, as "<" and "left censored" do."""
    table, name = column.table, column.name
    if not column.numeric and {"<", "<=", "≤"} & {str(cell).strip() for cell in table.cells(name).raw[:9]}:
        return True
    if not _says(name, "censoring"):
        about_states = column.subject == "state" or column.says("kind")
        return about_states and not column.numeric and bool(column.holding("bounded"))
    flags = yes_or_no(table, name)
    if flags is not None:
        return "interval" in names.words(name) and bool((flags == 1).any())
    return any(re.match(r"(left|interval)\b|[li]$", text) for text in column.texts[:9])


def question_other_censoring(records: Records, lives: Lives) -> None:
    """For the spare columns, once the lives are read."""
    crisp = np.array_equal(lives.corners[0], lives.corners[-1])
    for column in records.spare_columns():
        if crisp and _marks_bounded_rows(column):
            raise column.refusal("a mark of left or interval censoring", _AS_BOUNDS)
        explained = lives.entries is not None and column.says("entry")
        if _says(column.name, "censoring") and not explained and not _repeats_the_state(column, lives):
            flag = shlex.quote(column.name)
            records.table.warn(
                f"Column {column.name!r} is not used, but its heading suggests censoring. If it marks "
                "units that failed before their time, rename it 'left censored'. Otherwise pass --censored "
                f"{flag} if it marks suspensions, --entry {flag} if it is the age at entry, or "
                f"--ignore {flag}."
            )
