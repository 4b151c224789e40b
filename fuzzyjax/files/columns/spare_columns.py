"""Columns without a role that could have one. Ignoring such a column would silently give a wrong number.

A heading can show that a column is harmless, or that it has a role. Otherwise the contents decide.
"""

import functools
import re
import shlex

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.cells.units import unit_named
from fuzzyjax.files.columns import clues, names
from fuzzyjax.files.tables.table import UNCOMPUTED, Table

ANSWERS = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}
FEW = 12  # more distinct values than this are names, remarks or measurements
AS_A_FLAG = "Pass --failed COLUMN if its 1 or yes is a failure, or --censored COLUMN for a suspension"
_AS_CODES = "Pass --failed COLUMN, with --failure-value or --survivor-value to say which cells are which"
_SORTING_LETTERS = [{"m", "f"}, {"l", "r"}, {"n", "s"}, {"e", "w"}, {"h", "l"}, {"d", "n"}]


class SpareColumn:
    """One column, by its heading and its contents."""

    def __init__(self, table: Table, name: str) -> None:
        self.table, self.name = table, name
        self.subject = names.subject(name)
        self.blanks = table.blanks(name)
        self.numbers = table.likely_numbers(name)
        self.filled = self.numbers[~self.blanks]
        self.numeric = len(self.filled) > 0 and not np.isnan(self.filled).any()
        self.partly_empty = bool(self.blanks.any() and not self.blanks.all())

    def says(self, *lists: str) -> bool:
        return names.says(self.name, *lists)

    @functools.cached_property
    def texts(self) -> list[str]:
        """The distinct cells that are not empty."""
        cells = self.table.distinct(self.name)[0]
        return list(dict.fromkeys(str(cell) for cell in cells if cell is not None))

    @functools.cached_property
    def values(self) -> list[float]:
        """The distinct numbers, of which a few more than `FEW` are enough."""
        early = np.unique(self.filled[:1000])
        return (early if len(early) > FEW else np.unique(self.filled)).tolist()

    @property
    def whole(self) -> bool:
        return self.numeric and bool(np.isfinite(self.filled).all() and (self.filled % 1 == 0).all())

    @property
    def counting(self) -> bool:
        """Whether its numbers could be counts that matter."""
        return self.whole and self.filled.min() >= 0 and (self.filled != 1).any()

    @property
    def numbers_the_rows(self) -> bool:
        return self.numeric and len(self.filled) > 3 and bool((np.diff(self.filled) == 1).all())

    def holding(self, clue: str) -> list[str]:
        """The cells with a word of this list."""
        search, distinct = clues.pattern("cells", clue).search, self.table.cells(self.name)
        codes = distinct.shaped(lambda shape: search(shape if shape.isascii() else _bare(shape)))
        return list(dict.fromkeys(distinct.texts[code] for code in codes))

    def refusal(self, role: str, remedy: str) -> DataError:
        shown = [f"{x:g}" for x in self.values] if self.numeric else self.texts
        sample = ", ".join([text[:20] for text in shown[:4]] + ["..."] * (len(shown) > 4))
        flag = shlex.quote(self.name)
        return DataError(
            f"column {self.name!r} ({sample}{', empty' * self.partly_empty}) could be {role}. "
            f"{remedy.replace('COLUMN', flag)}; if it does not matter, pass --ignore {flag}"
        )


def _bare(text: str) -> str:
    return " ".join(clues.words_of(text))


def spare_columns(table: Table, spare: list[str]) -> list[SpareColumn]:
    return [column for name in spare if not (column := SpareColumn(table, name)).blanks.all()]


def _numbers_could_be_states(column: SpareColumn) -> bool:
    values = set(column.values)
    if column.subject == "label":
        return False
    if values == {0, 1}:
        return True
    if column.says("start") and len(values) > 4 and not column.partly_empty:  # an age, such as "last seen OK"
        return False
    if column.subject == "state":
        harmless = values == {1} and not column.says("survival") and not column.partly_empty
        return not harmless and (len(values) <= 4 or column.partly_empty or column.says("survival"))
    if column.subject == "cause":
        return column.partly_empty or 0 in values
    if column.subject in ("measure", "thing", "remark"):
        return False
    degrees = {0, 1} <= values and min(values) == 0 and max(values) == 1
    codes = len(values) > 1 and values <= {-1, 0, 1, 2}
    return degrees or codes or (column.partly_empty and values <= {0, 1})


def _only_sorts(texts: list[str]) -> bool:
    """Whether the values are plainly names of groups: A and B, L1 and L2, north and south."""
    if all(len(text) == 1 and text.isalpha() for text in texts):
        places = sorted(map(ord, texts))
        in_sequence = places[-1] - places[0] == len(places) - 1 and set(texts) not in ({"e", "f"}, {"r", "s"})
        return (in_sequence and len(texts) > 1) or set(texts) in _SORTING_LETTERS
    sorting = clues.pattern("cells", "sorting")
    return all(re.search(r"\d|\b[a-z]$", text) or sorting.fullmatch(text) for text in texts)


def _words_could_be_states(column: SpareColumn) -> bool:
    texts, states = column.texts, column.table.vocabulary.states
    if all(states.get(text) == 1 for text in texts) and not column.partly_empty:
        return False
    if len(texts) > 1 and all(text in states for text in texts):
        return True
    if column.subject == "label":
        coded = len(texts) <= 3 and not _only_sorts(texts) and column.says("kind")
        if coded and (column.holding("suspension") or column.holding("failure")):
            return True
        return any(len(text) > 2 and states.get(text) in (0, 1) for text in texts)
    if set(texts) <= set(ANSWERS) and (len(texts) > 1 or column.partly_empty or column.subject == "state"):
        return True
    if column.subject != "cause" and not column.partly_empty and _only_sorts(texts):
        return column.subject == "state" and all(len(text) == 1 for text in texts)
    if column.holding("suspension") or any(states.get(text, 1) < 1 for text in texts if len(text) > 1):
        return True
    failures = column.holding("failure")
    if column.subject == "remark":
        return column.partly_empty and len(failures) == len(texts) and (~column.blanks).sum() > 1
    if column.subject == "measure":
        return column.partly_empty and column.says("state")
    nothing = [text for text in texts if text in clues.lists("cells")["nothing"]]
    if (nothing and len(texts) > 1) or (column.partly_empty and column.subject in ("cause", "state")):
        return True
    if column.subject == "cause":
        return any(states.get(text) == 1 for text in texts)
    if column.partly_empty and len(texts) <= FEW:
        return len(texts) == 1 or not _only_sorts(texts)
    if failures:
        return len(failures) < len(texts)
    if column.subject == "state":
        return len(texts) <= FEW
    lettered = all(len(text) == 1 for text in texts)
    if column.subject == "kind" or lettered:
        return lettered and 2 <= len(texts) <= 4 and column.subject != "thing"
    return column.subject is None and len(texts) == 2 and len(column.numbers) > 2


def could_be_state(column: SpareColumn) -> bool:
    if str(UNCOMPUTED) in ([] if column.numeric else column.texts):
        return column.subject not in ("label", "measure")
    return _numbers_could_be_states(column) if column.numeric else _words_could_be_states(column)


def refuse_possible_state(columns: list[SpareColumn]) -> None:
    """For a file in which no state was found."""
    for column in filter(could_be_state, columns):
        flags = set(column.values) <= {0, 1} if column.numeric else set(column.texts) <= set(ANSWERS)
        remedy = AS_A_FLAG if flags and not column.partly_empty else _AS_CODES
        raise column.refusal("the state", f"{remedy}. With --failed none every row is a failure")


def _is_unit_of_count(text: str) -> bool:
    words = clues.words_of(text)
    return all(
        any(clues.hints("headings", clue, [x]) for clue in ("count", "number", "counted")) for x in words
    )


def is_count(column: SpareColumn) -> bool:
    """Whether the heading says for certain that each row stands for so many units."""
    words = names.words(column.name)
    if not _is_unit_of_count(names.bracketed(column.name)) or column.numbers_the_rows:
        return False
    if names.key(column.name) in names.NAMES["count"]:
        return not all(map(unit_named, [""] if column.numeric else column.texts))
    # Suspensions count as events too.
    if words[-1:] == ["events"] and column.whole and column.filled.min() >= 1:
        words = words[:-1]
    counts = column.says("count") or names.says_how_many(column.name)
    return _is_unit_of_count(" ".join(words)) and counts and column.whole


def _could_be_count(column: SpareColumn) -> bool:
    if not column.numeric or column.filled.min() < 0 or (column.filled == 1).all():
        return False
    words, unit = names.words(column.name), names.bracketed(column.name)
    if re.search(r"000|thousand|\bk\b|%", unit.casefold()) and (
        column.says("count") or names.key(column.name) == "units"
    ):
        return True
    if not _is_unit_of_count(unit) or column.subject == "measure" or names.time_unit(column.name):
        return False
    grouped_by_pandas = (
        column.name in ("size", "0") and column.table.label == "the DataFrame" and column.whole
    )
    if column.says("weight") or names.key(column.name) in names.NAMES["count"] or grouped_by_pandas:
        return True
    if not column.counting:
        return False
    if column.says("count") or names.says_how_many(column.name):
        return True
    if column.subject is not None or len(column.values) == len(column.filled) > 3:
        return False
    plural = len(words) == 1 and (column.says("counted") or clues.hints("headings", "thing", [words[0][:-1]]))
    # Grouped lives have many rows of one unit and a few of more, where labels are spread evenly.
    sizes, rows = np.unique(column.filled, return_counts=True)
    skewed = sizes[0] == 1 and len(sizes) > 2 and rows[0] >= 1.5 * rows[1:].max() and rows[0] > 2
    return plural or column.says("number") or bool(skewed)


def refuse_possible_count(columns: list[SpareColumn], remedy: str) -> None:
    """For a file in which no count was found."""
    for column in filter(_could_be_count, columns):
        raise column.refusal("the number of units in each row", remedy)


def refuse_tallies(columns: list[SpareColumn], remedy: str) -> None:
    """Units tested, or several failures in a row, mean that a row is not one kind of unit at one time."""
    for column in columns:
        if not column.counting or not _is_unit_of_count(names.bracketed(column.name)):
            continue
        suspensions = names.key(column.name) in names.NAMES["censored"] and column.filled.max() > 2
        if (
            column.subject == "measure"
            or (names.is_known(column.name) and not suspensions)
            or names.time_unit(column.name)
        ):
            continue
        if (
            column.says("tested")
            and column.filled.max() + (column.filled.min() > 0) > 1
            and not {"by", "on", "at", "in"} & set(names.words(column.name)[-1:])
        ):
            dated = column.says("start") and column.filled.min() > 1900
            if not dated and not {"last", "first", "previous"} & set(names.words(column.name)):
                raise column.refusal("the number of units tested", remedy)
        if column.says("tally") and column.filled.max() > 1:
            raise column.refusal("a number of failures or suspensions", remedy)


def is_entry(column: SpareColumn) -> bool:
    """Whether the heading says for certain that the column is the age at entry."""
    if names.key(column.name) in names.NAMES["entry"]:
        return not column.numbers_the_rows
    timed = names.is_known(column.name) or names.time_unit(column.name) is not None
    return column.says("entry") and timed and column.numeric and column.subject is None


def _could_be_entry(column: SpareColumn, times: np.ndarray) -> bool:
    if not column.numeric or column.filled.min() < 0 or not column.filled.any():
        return False
    earlier = column.filled <= times[~column.blanks]
    if column.says("entry") and column.subject not in ("label", "measure"):
        return True
    if column.subject in ("label", "measure") or earlier.mean() < 0.9:
        return False
    if column.says("start") or names.key(column.name) in names.NAMES["lower"]:
        return True
    # Units watched from new have an entry of 0, and the others one of the size of the times.
    from_new = column.partly_empty or column.filled.min() == 0
    # "Hours on arrival" is an age at some moment, where "hours" is only another measure of the life.
    momentary = bool({"at", "on", "when", "upon", "before"} & set(names.words(column.name)[1:-1]))
    an_age = momentary and column.subject is None and names.time_unit(column.name) is not None
    sizeable = column.filled.max() >= 0.2 * np.median(times) and len(column.values) > 2
    return bool((from_new or an_age) and sizeable and earlier.all())


def refuse_possible_entry(columns: list[SpareColumn], times: np.ndarray, remedy: str) -> None:
    """For a file in which no entry was found."""
    for column in columns:
        if _could_be_entry(column, times):
            raise column.refusal("the age at entry, when observation began", remedy)


def refuse_units_by_heading(timed: list[str]) -> None:
    units = {unit: name for name in timed if (unit := names.time_unit(name))}
    if len(units) > 1:
        which = " and ".join(f"{name!r} is in {unit}" for unit, name in units.items())
        raise DataError(f"{which}; convert them to one unit")


def refuse_possible_units(columns: list[SpareColumn], remedy: str) -> None:
    for column in (column for column in columns if not column.numeric):
        first = [str(cell) for cell in column.table.distinct(column.name)[0][: FEW + 2] if cell is not None]
        named = set(map(unit_named, first))
        spelt_out = len(named) > 1 and (max(map(len, first)) > 1 or "unit" in column.name.casefold())
        if spelt_out and None not in named:
            raise column.refusal("the unit of each time", remedy)
