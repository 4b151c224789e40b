"""Named columns whose rows know their place in the file, and how their cells become numbers."""

import contextlib
import dataclasses
import datetime
import functools
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from fuzzyjax.data.reading import Reading
from fuzzyjax.errors import DataError, suggestion
from fuzzyjax.files.cells import calendar
from fuzzyjax.files.columns import names
from fuzzyjax.files.tables import spelling
from fuzzyjax.files.tables.distinct import Cell, Distinct
from fuzzyjax.fuzzy.words import NUMBER, Vocabulary

_TOKEN = re.compile(NUMBER)
SIGNED = re.compile(rf"([+-]?)({NUMBER}|inf|infinity|∞) ?(%?)")
NumberReader = Callable[[str], float]


class Uncomputed:
    """A workbook's formula that was saved without its value."""

    def __str__(self) -> str:
        return "a formula without a value"


UNCOMPUTED = Uncomputed()


@dataclasses.dataclass
class Table:
    """Each column is a float array with NaN for an empty cell, or an object array of cells.

    `verbatim(name)` gives a float column again as the source spelt it, with a cell for each of `rows`.
    """

    label: str
    vocabulary: Vocabulary
    decimal: str | None = None
    delimiter: str | None = None
    columns: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    rows: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0, int))
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)  # they are among the notes too
    ignored: list[str] = dataclasses.field(default_factory=list)
    index_names: list[str] = dataclasses.field(default_factory=list)
    guessed_encoding: bool = False
    epoch: datetime.datetime = calendar.SPREADSHEET_EPOCH  # the day 0 of dates that are bare numbers
    verbatim: Callable[[str], np.ndarray] | None = None
    _distinct: dict[str, Distinct] = dataclasses.field(default_factory=dict)
    _numbers: dict[tuple[str, str | None], np.ndarray] = dataclasses.field(default_factory=dict)

    def name(self, given: object) -> str:
        """The column that the user means by a name in any letter case, or by a number from 1."""
        text, known = str(given).strip(), list(self.columns)
        for same in (str, str.casefold, names.key):
            found = [name for name in known if same(name) == same(text)]
            if len(found) == 1:
                return found[0]
        if text.isdecimal() and 1 <= int(text) <= len(known):
            return known[int(text) - 1]
        raise DataError(f"there is no column {text!r}; {suggestion(text, known)}")

    def spare(self, *taken: str | None) -> list[str]:
        """The columns that have no role yet, and that the user did not set aside."""
        return [name for name in self.columns if name not in taken and name not in self.ignored]

    def words_for(self, degree: float) -> set[str]:
        """The vocabulary's states that have this degree of failure."""
        return {word for word, own in self.vocabulary.states.items() if own == degree}

    def keep(self, kept: np.ndarray) -> None:
        """Leave out all other rows."""
        self.columns = {name: column[kept] for name, column in self.columns.items()}
        self.rows = self.rows[kept]
        self._distinct, self._numbers = {}, {}
        if not len(self.rows):
            raise DataError("the data are empty: there is no row below the header")

    def replace(self, name: str, column: np.ndarray) -> None:
        self.columns[name] = column
        self._distinct, self._numbers = {}, {}

    def rename(self, new: Mapping[str, str]) -> None:
        old, verbatim = {name: before for before, name in new.items()}, self.verbatim
        self.columns = {new.get(name, name): column for name, column in self.columns.items()}
        self.verbatim = verbatim and (lambda name: verbatim(old.get(name, name)))
        self._distinct, self._numbers = {}, {}

    def warn(self, text: str) -> None:
        """For a guess that would change the answer if it were wrong."""
        self.notes.append(text)
        self.warnings.append(text)

    def announce(self, reading: Reading, quiet: bool) -> None:
        """Print how the table was read, unless `quiet`, and issue its warnings."""
        if not quiet:
            plain = [note for note in reading.notes if note not in self.warnings]
            print(*dataclasses.replace(reading, notes=plain).lines(), sep="\n", file=sys.stderr)
        for warning in self.warnings:
            warnings.warn(warning, stacklevel=4)

    def note_rows(self, marked: np.ndarray, text: str) -> None:
        """Say something of the rows that are `marked`, if any is."""
        if marked.any():
            self.notes.append(f"{listed_rows(self.rows[marked].tolist())}: {text}.")

    def error(self, index: int, name: str | None, cause: str) -> DataError:
        return DataError(f"row {self.rows[index]}{'' if name is None else f', column {name!r}'}: {cause}")

    def refuse(
        self, bad: np.ndarray | np.bool_, name: str | None, cause: str, among: np.ndarray | None = None
    ) -> None:
        """Raise the error of the first row that is `bad`, if any is. It may cover only the rows `among`."""
        if bad.any():
            first = int(bad.argmax())
            raise self.error(first if among is None else among[first], name, cause)

    @contextlib.contextmanager
    def rows_named(self, name: str | None = None, origin: np.ndarray | None = None) -> Iterator[None]:
        """Restate a container's error about an index as one about the file's row, its `origin`."""
        try:
            yield
        except DataError as error:
            if error.index is None:
                raise
            raise self.error(
                error.index if origin is None else origin[error.index], name, error.cause
            ) from None

    def cells(self, name: str) -> Distinct:
        if name not in self._distinct:
            self._distinct[name] = Distinct(self.columns[name], self.vocabulary)
        return self._distinct[name]

    def distinct(self, name: str) -> tuple[list[Cell], np.ndarray]:
        """The distinct cells, tidied, with None for an empty one, and each row's index among them."""
        return self.cells(name).cells, self.cells(name).codes

    def as_written(self, name: str) -> np.ndarray:
        """The column with its numbers as the source spelt them, where that is known."""
        column = self.columns[name]
        return self.verbatim(name) if self.verbatim and column.dtype != object else column

    def rows_with(self, name: str, test: Callable[[Cell], bool]) -> np.ndarray:
        """For each row, whether its cell passes the test."""
        cells, codes = self.distinct(name)
        return np.array(list(map(test, cells)))[codes]

    def convert(self, name: str, meaning: Callable[[Cell], float | list[float]]) -> np.ndarray:
        """`meaning` of each cell, worked out once for each distinct one."""
        cells, codes = self.distinct(name)
        values = []
        for code, cell in enumerate(cells):
            try:
                refuse_uncomputed(cell)
                values.append(meaning(cell))
            except DataError as error:
                raise self.error(int(np.argmax(codes == code)), name, str(error)) from None
        return np.array(values, float)[codes]

    def number_reader(self, name: str) -> NumberReader:
        """How to read this column's number tokens. A mark that nothing in the file decides is refused."""
        if self.decimal is None and self.columns[name].dtype == object:
            self.decimal = self._mark_shown(name)
        undecided = self.decimal is None and self.columns[name].dtype == object
        cells = self.distinct(name)[0] if undecided else []
        tokens = [token for cell in cells if isinstance(cell, str) for token in _TOKEN.findall(cell)]
        # Three decimals on every value is how decimals are printed; beside whole numbers it may be thousands.
        uniform = all(map(spelling.could_be_either, tokens)) and len({token[-4] for token in tokens}) == 1
        assumed = {".": uniform or self.delimiter in (",", None), ",": uniform and self.delimiter == ";"}

        def read(token: str) -> float:
            if self.decimal or not spelling.could_be_either(token):
                return spelling.to_number(token, self.decimal or spelling.mark_shown(token) or ".")
            mark = token[-4]
            if not assumed[mark]:
                raise DataError(
                    f"{token} could be {token.replace(mark, '')} or {token.replace(mark, '.')}, and nothing "
                    "in the file decides it. Name the decimal mark with decimal (--decimal . or --decimal "
                    ",)"
                )
            note = f"In {name!r}, {mark!r} is taken as the decimal mark; --decimal sets another."
            if self.delimiter not in (",", None) and note not in self.notes:
                self.notes.append(note)
            return spelling.to_number(token, mark)

        return read

    def _mark_shown(self, first: str) -> str | None:
        """The first decimal mark that a number gives away, in this column or else in another."""
        others = [name for name in self.spare(first) if names.subject(name) not in ("label", "thing")]
        for name in [first, *others]:
            if self.columns[name].dtype != object:
                continue
            distinct = self.cells(name)
            marked = functools.partial(_has_a_mark, in_words=name == first)
            for code in distinct.shaped(marked):
                marks = filter(None, map(spelling.mark_shown, _TOKEN.findall(distinct.texts[code])))
                if mark := next(marks, None):
                    return mark
        return None

    def numbers(self, name: str) -> np.ndarray:
        """The column as floats. An empty cell or a word is refused."""
        column = self.columns[name]
        if column.dtype != object and not np.isnan(column).any():
            return column
        if column.dtype == object and all(map(str.isdecimal, self.cells(name).shapes)):
            return self.likely_numbers(name)
        read = self.number_reader(name)

        def number(cell: Cell) -> float:
            if cell is None:
                raise DataError("the cell is empty")
            value = plain_number(cell, read)
            if value is None:
                raise DataError(f"{str(cell)!r} is not a number")
            return value

        return self.convert(name, number)

    def likely_numbers(self, name: str) -> np.ndarray:
        """The column as floats for a look at it, with NaN for anything else. It refuses nothing."""
        if self.columns[name].dtype != object:
            return self.columns[name]
        if (name, self.decimal) not in self._numbers:
            self._numbers[name, self.decimal] = _likely_numbers(self.cells(name), self.decimal)
        return self._numbers[name, self.decimal]

    def blanks(self, name: str) -> np.ndarray:
        return self.cells(name).blanks if self.columns[name].dtype == object else np.isnan(self.columns[name])

    def reading(self, used: Mapping[str, str | list[str] | None], found: str) -> Reading:
        """The account of the file, once each column has its role."""
        roles = {role: name for role, name in used.items() if name}
        taken = {name for given in roles.values() for name in (given if isinstance(given, list) else [given])}
        unused = [name for name in self.columns if name not in taken]
        return Reading(self.label, found, roles, unused, self.notes, self.rows)


def _has_a_mark(shape: str, in_words: bool) -> bool:
    return ("." in shape or "," in shape) and (in_words or bool(SIGNED.fullmatch(shape)))


def _likely_numbers(distinct: Distinct, decimal: str | None) -> np.ndarray:
    cells, values = distinct.cells, np.full(len(distinct.cells), np.nan)
    digits = distinct.shaped(str.isdecimal)
    values[digits] = [float(distinct.texts[i]) for i in digits]
    others = distinct.shaped(lambda shape: not shape.isdecimal() and _is_one_number(shape))
    tokens = [match[2] for i in others if (match := SIGNED.fullmatch(distinct.texts[i]))]
    mark = decimal or spelling.likely_mark(tokens + ["0"] * bool(digits))
    for i in others + distinct.textless.tolist():
        with contextlib.suppress(DataError):
            values[i] = plain_number(cells[i], lambda token: spelling.to_number(token, mark))
    return values[distinct.codes]


def _is_one_number(shape: str) -> bool:
    """Unlike 03.05.2025, which has the same digits and marks."""
    return bool(SIGNED.fullmatch(shape)) and not re.fullmatch(r"0+\.00?\.0+\.?", shape)


def refuse_uncomputed(cell: Cell) -> None:
    if cell is UNCOMPUTED:
        raise DataError(
            "the formula was saved without its value. Open the workbook in a spreadsheet program and save it"
        )


def plain_number(cell: Cell, read: NumberReader, percent: bool = False) -> float | None:
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float | np.number) else None
    match = SIGNED.fullmatch(cell)
    if not match or (match[3] and not percent):
        return None
    size = np.inf if match[2] in ("inf", "infinity", "∞") else read(match[2])
    return (-size if match[1] == "-" else size) / (100 if match[3] else 1)


def listed_rows(rows: list[int]) -> str:
    """Such as "Row 4" or "Rows 4, 7, 9"."""
    more = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
    return f"Row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:8]))}{more}"
