"""The base of every result: its summary, its JSON and its saved file."""

import abc
import textwrap
from collections.abc import Sequence

from fuzzyjax.data.reading import Reading, reading_of
from fuzzyjax.errors import printable
from fuzzyjax.files.saved.codecs import Json
from fuzzyjax.files.saved.document import save
from fuzzyjax.files.writing import FilePath
from fuzzyjax.numerics.arrays import in_float64
from fuzzyjax.summaries.figures import Record, Section, Table, figure, plain


class Summary(abc.ABC):
    """A result that explains itself, as paragraphs and tables. With a `saved_as`, it can be saved."""

    @abc.abstractmethod
    def sections(self) -> list[Section]: ...

    @abc.abstractmethod
    def _record(self) -> Record: ...

    def _cautions(self) -> list[str]:
        """The sections that a report lists as warnings."""
        return getattr(self, "notes", [])

    def _inputs(self) -> Sequence[str]:
        """Files that it was made from, and that the command line did not name."""
        return []

    def _source(self) -> Reading | None:
        """How the data were read, if they came from a file."""
        return reading_of(self) or reading_of(getattr(self, "data", None))

    @in_float64
    def summary(self) -> str:
        """What was found, in plain words and tables, and what was assumed in reading the data."""
        parts = self.sections()
        if reading := self._source():
            parts.insert(1, "\n".join(reading.lines()))
        return laid_out(parts)

    @in_float64
    def to_dict(self) -> dict[str, Json]:
        """The headline figures in JSON's types, as `--json` prints them."""
        record, reading = self._record(), self._source()
        if reading:
            record = record | {"reading": reading.record()}
        return {key: plain(value) for key, value in record.items()}

    def save(self, path: FilePath) -> None:
        """Write the result, with its data, as JSON that `load` reads back exactly."""
        save(self, path)

    def __str__(self) -> str:
        return self.summary()

    __repr__ = __str__


def laid_out(parts: list[Section]) -> str:
    return "\n\n".join(_wrapped(part) if isinstance(part, str) else _table(part) for part in parts)


def _wrapped(text: str) -> str:
    return "\n".join(textwrap.fill(printable(line), 100, break_on_hyphens=False) for line in text.split("\n"))


def _table(rows: Table) -> str:
    cells = [[printable(figure(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in cells)
