"""Plain-text tables and numbers for summaries."""

import math
import textwrap
from typing import Any

import numpy as np

from fuzzyjax.data.reading import Reading, reading_of
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.inference.saving import save
from fuzzyjax.numerics.arrays import in_float64


def figure(value: Any) -> str:
    """A number, a list of them or a fuzzy number, to six digits."""
    if isinstance(value, str):
        return value
    if is_fuzzy(value):
        a, b, c, d = outline(value)
        if figure(a) == figure(d):
            return figure(a)
        if a == b and c == d:
            return f"[{figure(a)}, {figure(d)}]"
        return figure([a, b, d] if b == c else [a, b, c, d])
    if np.ndim(value):
        return f"({', '.join(map(figure, value))})"
    return "-" if value is None or math.isnan(value) else f"{float(value):.6g}"


@in_float64
def outline(number: Any) -> list[float]:
    """The ends of a fuzzy number's support and core, in rising order."""
    if isinstance(number, Cornered):
        return [float(corner) for corner in number.trapezoid]
    (a, b), (d, c) = np.asarray(number.cut(np.array([0.0, 1.0])))
    return [float(a), float(b), float(c), float(d)]


def cut_table(numbers: dict[str, Any], levels: Any) -> list[list[Any]]:
    """A row for each level, and a column of cuts for each fuzzy number."""
    columns = [
        [f"{figure(a)} to {figure(b)}" for a, b in np.transpose(x.cut(levels))] for x in numbers.values()
    ]
    return [["level", *numbers], *map(list, zip(levels, *columns, strict=True))]


def plain(value: Any) -> Any:
    """The value in JSON's types. Fuzzy numbers become their corners, and what is not finite None."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if value is None or isinstance(value, str | bool | int):
        return value
    if is_fuzzy(value):
        return plain(value.corners if isinstance(value, Cornered) else outline(value))
    if isinstance(value, list | tuple) or np.ndim(value):
        return [plain(item) for item in value]
    number = np.asarray(value).item()
    return number if math.isfinite(number) else None


class Summary:
    """A result that explains itself, as paragraphs and tables. A table is a list of rows, header first."""

    def sections(self) -> list[Any]:
        raise NotImplementedError

    def _record(self) -> dict[str, Any]:
        raise NotImplementedError

    def _source(self) -> Reading | None:
        """How the data were read, if they came from a file."""
        return reading_of(self) or reading_of(getattr(self, "data", None))

    @in_float64
    def summary(self) -> str:
        """What was found, in plain words and tables, and what was assumed in reading the data."""
        parts = self.sections()
        if reading := self._source():
            parts.insert(1, "\n".join(reading.lines()))
        return "\n\n".join(_wrapped(part) if isinstance(part, str) else _table(part) for part in parts)

    @in_float64
    def to_dict(self) -> dict[str, Any]:
        """The headline figures in JSON's types, as `--json` prints them."""
        reading = self._source()
        return plain(self._record() | ({"reading": reading.record()} if reading else {}))

    def save(self, path: Any) -> None:
        """Write the result, with its data, as JSON that `load` reads back exactly."""
        save(self, path)

    def __str__(self) -> str:
        return self.summary()

    __repr__ = __str__


def _wrapped(text: str) -> str:
    return "\n".join(textwrap.fill(line, 100, break_on_hyphens=False) for line in text.split("\n"))


def _table(rows: list[list[Any]]) -> str:
    cells = [[figure(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in cells)
