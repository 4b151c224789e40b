"""Named columns whose rows know their place in the file, and how their cells become numbers."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from fuzzyjax.data.reading import Reading
from fuzzyjax.errors import DataError, suggestion
from fuzzyjax.files.columns import names
from fuzzyjax.files.tables import spelling
from fuzzyjax.fuzzy.words import NUMBER, Vocabulary, tidy

_TOKEN = re.compile(NUMBER)
SIGNED = re.compile(rf"([+-]?)({NUMBER}|inf|infinity|∞) ?(%?)")
# Text, a number, or None for an empty cell. Workbooks and DataFrames can also hold dates and more.
Cell = object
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
    ignored: list[str] = dataclasses.field(default_factory=list)
    index_names: list[str] = dataclasses.field(default_factory=list)
    guessed_encoding: bool = False
    verbatim: Callable[[str], np.ndarray] | None = None
    _distinct: dict[str, tuple[list[Cell], np.ndarray]] = dataclasses.field(default_factory=dict)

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

    def keep(self, kept: np.ndarray) -> None:
        """Leave out all other rows."""
        self.columns = {name: column[kept] for name, column in self.columns.items()}
        self.rows = self.rows[kept]
        self._distinct = {}

    def error(self, index: int, name: str | None, cause: str) -> DataError:
        return DataError(f"row {self.rows[index]}{'' if name is None else f', column {name!r}'}: {cause}")

    @contextlib.contextmanager
    def rows_named(self, name: str | None = None) -> Iterator[None]:
        """Restate a container's complaint about an index as one about the file's own row."""
        try:
            yield
        except DataError as error:
            if error.index is None:
                raise
            raise self.error(error.index, name, error.cause) from None

    def distinct(self, name: str) -> tuple[list[Cell], np.ndarray]:
        """The distinct cells, tidied, with None for an empty one, and each row's index among them."""
        if name not in self._distinct:
            cells, codes = distinct_cells(self.columns[name])
            tidied = [(tidy(cell) or None) if isinstance(cell, str) else cell for cell in cells]
            self._distinct[name] = tidied, codes
        return self._distinct[name]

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
            for cell in self.distinct(name)[0] if self.columns[name].dtype == object else ():
                if (
                    isinstance(cell, str)
                    and ("." in cell or "," in cell)
                    and (name == first or SIGNED.fullmatch(cell))
                ):
                    marks = filter(None, map(spelling.mark_shown, _TOKEN.findall(cell)))
                    if mark := next(marks, None):
                        return mark
        return None

    def numbers(self, name: str, hint: str = "") -> np.ndarray:
        """The column as floats. An empty cell or a word is refused."""
        column, read = self.columns[name], self.number_reader(name)
        if column.dtype != object and not np.isnan(column).any():
            return column

        def number(cell: Cell) -> float:
            if cell is None:
                raise DataError("the cell is empty" + hint)
            value = plain_number(cell, read)
            if value is None:
                raise DataError(f"{str(cell)!r} is not a number" + hint)
            return value

        return self.convert(name, number)

    def likely_numbers(self, name: str) -> np.ndarray:
        """The column as floats for a look at it, with NaN for anything else. It refuses nothing."""
        if self.columns[name].dtype != object:
            return self.columns[name]
        cells, codes = self.distinct(name)
        tokens = [match[2] for cell in cells if isinstance(cell, str) and (match := SIGNED.fullmatch(cell))]
        mark = self.decimal or spelling.likely_mark(tokens)

        def number(cell: Cell) -> float | None:
            with contextlib.suppress(DataError):
                return plain_number(cell, lambda token: spelling.to_number(token, mark))
            return None

        return np.array([number(cell) for cell in cells], float)[codes]

    def blanks(self, name: str) -> np.ndarray:
        if self.columns[name].dtype != object:
            return np.isnan(self.columns[name])
        cells, codes = self.distinct(name)
        return np.array([cell is None for cell in cells])[codes]

    def reading(self, used: Mapping[str, str | list[str] | None], found: str) -> Reading:
        """The account of the file, once each column has its role."""
        roles = {role: name for role, name in used.items() if name}
        taken = {name for given in roles.values() for name in (given if isinstance(given, list) else [given])}
        unused = [name for name in self.columns if name not in taken]
        return Reading(self.label, found, roles, unused, self.notes, self.rows)


def distinct_cells(column: np.ndarray) -> tuple[list[Cell], np.ndarray]:
    places: dict[Cell, int] = {}
    codes = [places.setdefault(cell if cell == cell else None, len(places)) for cell in column.tolist()]
    return list(places), np.array(codes)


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
