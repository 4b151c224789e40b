"""Named columns whose rows know their place in the file, and how their cells become numbers."""

import dataclasses
import re
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from fuzzyjax.errors import DataError, suggestion
from fuzzyjax.files import names, spelling
from fuzzyjax.fuzzy.words import NUMBER, Vocabulary, tidy
from fuzzyjax.numerics.arrays import Array

_TOKEN = re.compile(NUMBER)
SIGNED = re.compile(rf"([+-]?)({NUMBER}|inf|infinity|∞) ?(%?)")


@dataclasses.dataclass
class Table:
    """Each column is a float array with NaN for an empty cell, or an object array of cells."""

    label: str
    columns: dict[str, Array]
    rows: Array
    vocabulary: Vocabulary
    notes: list[str]
    decimal: str | None = None
    delimiter: str | None = None

    def name(self, given: Any) -> str:
        """The column that the user means by a name in any letter case, or by a number from 1."""
        given, known = str(given).strip(), list(self.columns)
        for same in (str, str.casefold, names.key):
            found = [name for name in known if same(name) == same(given)]
            if len(found) == 1:
                return found[0]
        if given.isdecimal() and 1 <= int(given) <= len(known):
            return known[int(given) - 1]
        raise DataError(f"there is no column {given!r}; {suggestion(given, known)}")

    def error(self, index: int, name: str | None, cause: str) -> DataError:
        return DataError(f"row {self.rows[index]}{'' if name is None else f', column {name!r}'}: {cause}")

    def distinct(self, name: str) -> tuple[list[Any], Array]:
        """The distinct cells, tidied, with None for an empty one, and each row's index among them."""
        places: dict[Any, int] = {}
        codes = [
            places.setdefault(cell if cell == cell else None, len(places))
            for cell in self.columns[name].tolist()
        ]
        return [(tidy(cell) or None) if isinstance(cell, str) else cell for cell in places], np.array(codes)

    def convert(self, name: str, meaning: Callable[[Any], Any]) -> Array:
        """`meaning` of each cell, worked out once for each distinct one."""
        cells, codes = self.distinct(name)
        values = []
        for code, cell in enumerate(cells):
            try:
                values.append(meaning(cell))
            except DataError as error:
                raise self.error(int(np.argmax(codes == code)), name, str(error)) from None
        return np.array(values, float)[codes]

    def number_reader(self, name: str) -> Callable[[str], float]:
        """How to read this column's number tokens. A mark that nothing in the file decides is refused."""
        if self.decimal is None and self.columns[name].dtype == object:
            self.decimal = self._mark_shown(name)
        cells = self.columns[name] if self.decimal is None and self.columns[name].dtype == object else ()
        tokens = [token for cell in cells if isinstance(cell, str) for token in _TOKEN.findall(tidy(cell))]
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
            return spelling.to_number(token, mark)

        return read

    def _mark_shown(self, first: str) -> str | None:
        """The first decimal mark that a number gives away, in this column or else in another."""
        for name in [first, *self.columns]:
            for cell in self.columns[name] if self.columns[name].dtype == object else ():
                if (
                    isinstance(cell, str)
                    and ("." in cell or "," in cell)
                    and (name == first or SIGNED.fullmatch(cell.strip()))
                ):
                    marks = filter(None, map(spelling.mark_shown, _TOKEN.findall(tidy(cell))))
                    if mark := next(marks, None):
                        return mark
        return None

    def numbers(self, name: str, hint: str = "") -> Array:
        """The column as floats. An empty cell or a word is refused."""
        column, read = self.columns[name], self.number_reader(name)
        if column.dtype != object and not np.isnan(column).any():
            return column

        def number(cell: Any) -> float:
            if cell is None:
                raise DataError("the cell is empty" + hint)
            value = plain_number(cell, read)
            if value is None:
                raise DataError(f"{str(cell)!r} is not a number" + hint)
            return value

        return self.convert(name, number)

    def announce(self, used: dict[str, Any], what: str) -> None:
        """Say on standard error what was read, and from where."""
        taken = {name for value in used.values() for name in (value if isinstance(value, list) else [value])}
        roles = ", ".join(f"{role} = {value!r}" for role, value in used.items() if value)
        unused = ", ".join(repr(name) for name in self.columns if name not in taken)
        lines = [
            f"Read {self.label}: {what}.",
            f"Columns: {roles}." + (f" Not used: {unused}." if unused else ""),
        ]
        print("\n".join(lines + self.notes), file=sys.stderr)


def plain_number(cell: Any, read: Callable[[str], float], percent: bool = False) -> float | None:
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float | np.number) else None
    match = SIGNED.fullmatch(cell)
    if not match or (match[3] and not percent):
        return None
    size = np.inf if match[2] in ("inf", "infinity", "∞") else read(match[2])
    return (-size if match[1] == "-" else size) / (100 if match[3] else 1)
