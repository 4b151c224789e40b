"""What a reader did with a file. It travels with the data, so that results and errors can cite it."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from fuzzyjax.errors import DataError, printable

Holder = TypeVar("Holder")


@dataclasses.dataclass(frozen=True, eq=False)
class Reading:
    """`rows` has the file's row for each row of the data, or for each event."""

    source: str
    found: str
    columns: dict[str, str | list[str]]
    unused: list[str]
    notes: list[str]
    rows: np.ndarray
    headings: dict[str, str] = dataclasses.field(default_factory=dict)  # by the name that the user gave
    layout: str | None = None
    unit: str | None = None  # of the times
    systems: list[str] = dataclasses.field(default_factory=list)  # their names, in a repair log
    out_of_service: list[str] = dataclasses.field(default_factory=list)  # why some suspensions no longer run
    forecast_warnings: list[str] = dataclasses.field(default_factory=list)  # signs that others do not

    def lines(self) -> list[str]:
        roles = ", ".join(f"{role} = {name!r}" for role, name in self.columns.items())
        unused = f" Not used: {', '.join(map(repr, self.unused))}." if self.unused else ""
        layout = f" Layout: {self.layout}." if self.layout else ""
        unit = f" Times are in {self.unit}." if self.unit else ""
        lines = [
            f"Read {self.source}: {self.found}.{layout}{unit}",
            f"Columns: {roles}.{unused}",
            *self.notes,
        ]
        return list(map(printable, lines))

    def record(self) -> dict[str, object]:
        account = {"columns": self.columns, "not_used": self.unused, "notes": self.notes}
        return {"source": self.source, **account, "layout": self.layout, "time_unit": self.unit}


def with_reading(holder: Holder, reading: Reading | None) -> Holder:
    """The reading is no field: it must not enter a pytree, and data that were transformed rightly lose it."""
    vars(holder)["_reading"] = reading
    return holder


def reading_of(holder: object) -> Reading | None:
    return getattr(holder, "__dict__", {}).get("_reading")


@contextlib.contextmanager
def rows_of_file(reading: Reading | None) -> Iterator[None]:
    """Restate an error about an index as one about the file's own row."""
    try:
        yield
    except DataError as error:
        if reading is None or error.index is None:
            raise
        raise DataError(f"row {reading.rows[error.index]} of {reading.source}: {error.cause}") from None
