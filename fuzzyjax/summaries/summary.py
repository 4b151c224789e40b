"""The base of every result: its summary, its JSON and its saved file."""

import abc
from collections.abc import Sequence

from fuzzyjax.data.reading import Reading, reading_of
from fuzzyjax.files.saved.codecs import Json
from fuzzyjax.files.saved.document import save
from fuzzyjax.files.writing import FilePath
from fuzzyjax.numerics.arrays import in_float64
from fuzzyjax.summaries.formatting import Record, Section, plain
from fuzzyjax.summaries.sections import Detail, Note, arranged, as_detail, laid_out


class Summary(abc.ABC):
    """A result that explains itself. Printing it prints its `summary`.

    Example:
        >>> result = fj.fit(fj.Weibull, fj.datasets.cement_roller())
        >>> print(result.summary())
        One unit in ten fails by ...
        >>> result.to_dict()["status"], len(result.sections()) > 1
        ('converged', True)
        >>> result.save("roller.json")
    """

    @abc.abstractmethod
    def sections(self) -> list[Section]:
        """The material of the summary, for a layout of your own.

        Returns:
            Paragraphs, which are strings, and tables, which are lists of rows with the header first.
        """

    @abc.abstractmethod
    def _record(self) -> Record: ...

    def _marked_sections(self) -> list[Section]:
        """Where a section is one of the result's `notes` and has no other mark, it is a note."""
        notes = getattr(self, "notes", [])
        return [Note(x) if type(x) is str and x in notes else x for x in self.sections()]

    def _inputs(self) -> Sequence[str]:
        """Files that it was made from, and that the command line did not name."""
        return []

    def _source(self) -> Reading | None:
        """How the data were read, if they came from a file."""
        return reading_of(self) or reading_of(getattr(self, "data", None))

    def _account(self) -> list[Section]:
        """Of the file. The reader has printed it, so it is a detail."""
        reading = self._source()
        return [Detail("\n".join(reading.lines()))] if reading else []

    def _time_unit(self) -> str | None:
        """That of its own file, or else of the `result` that it was derived from."""
        if reading := self._source():
            return reading.unit
        result = getattr(self, "result", None)
        return result._time_unit() if isinstance(result, Summary) else None

    @in_float64
    def summary(self, verbose: bool = False) -> str:
        """The conclusion, then the tables, and then at most three notes.

        Args:
            verbose: Add the other notes, the details of the method, and how the file was read.

        Returns:
            Plain text, in lines of at most 100 characters apart from wide tables.
        """
        parts = arranged(self._marked_sections() + self._account(), self._time_unit())
        return laid_out(parts, verbose, "summary(verbose=True)")

    @in_float64
    def to_dict(self) -> dict[str, Json]:
        """The main quantities, under the keys that `--json` prints.

        Returns:
            A dict of JSON's types. A fuzzy number is a list of corners, and what is not finite is None.
        """
        record, reading = self._record(), self._source()
        if reading:
            record = record | {"reading": reading.record()}
        return {key: plain(value) for key, value in record.items()}

    def save(self, path: FilePath) -> None:
        """Write the result, with its data, as JSON that `load` reads back exactly.

        Args:
            path: The file, which is written whole or not at all.

        Raises:
            DataError: The file cannot be written, or this kind of result cannot be saved.
        """
        save(self, path)

    def __str__(self) -> str:
        return self.summary()

    __repr__ = __str__


class OnRequest(Summary):
    """A result that nobody asked for. It keeps its JSON, and all that it says is a detail."""

    def __init__(self, result: Summary) -> None:
        self.result = result

    def sections(self) -> list[Section]:
        return list(map(as_detail, self.result.sections()))

    def _record(self) -> Record:
        return self.result._record()
