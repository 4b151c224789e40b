"""The base of every result: its summary, its JSON and its saved file."""

import textwrap
from typing import Any

from fuzzyjax.data.reading import Reading, reading_of
from fuzzyjax.files.saved.document import save
from fuzzyjax.numerics.arrays import in_float64
from fuzzyjax.summaries.figures import figure, plain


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
