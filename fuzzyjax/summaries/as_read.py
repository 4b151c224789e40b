"""A file as it was understood, row by row."""

import dataclasses
import functools
from typing import cast

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import Reading, reading_of
from fuzzyjax.files.plain_table import Columns, plain_columns
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.summary import Summary

_WIDEST = 30  # characters of a text


def _shown(cell: float | str) -> str:
    if not isinstance(cell, str):
        return f"{cell:.10g}"
    return cell if len(cell) <= _WIDEST else cell[: _WIDEST - 3] + "..."


def _meanings(data: LifeData, rows: int) -> list[str]:
    def meaning(a: float, b: float, c: float, d: float, degree: float, runs: float) -> str:
        censored = "still running" if runs else "not failed, and out of service"
        state = {1.0: "failed", 0.0: censored}.get(degree, f"failed to the degree {degree:g}")
        if a == d:
            return f"{state} at {a:.6g}"
        if (a, c) != (b, d):
            return f"{state} at about {b:.6g}" + f" to {c:.6g}" * (b != c)
        return f"{state} before {d:.6g}" if a == 0 and degree else f"{state} between {a:.6g} and {d:.6g}"

    (a, d), (b, c) = data.bounds(0.0), data.bounds(1.0)
    return list(
        map(meaning, *(np.asarray(x)[:rows].tolist() for x in (a, b, c, d, data.failed, data.in_service)))
    )


@dataclasses.dataclass(repr=False)
class AsRead(Summary):
    """The summary shows at most so many `rows`."""

    data: LifeData | EventData
    rows: int

    @property
    def reading(self) -> Reading:
        return cast(Reading, reading_of(self.data))

    @functools.cached_property
    def columns(self) -> Columns:
        return plain_columns(self.data, self.reading)

    def _file_rows(self) -> list[int | None]:
        """A repair log's closing rows and periods need not be rows of the file."""
        rows = self.reading.rows.tolist()
        if isinstance(self.data, LifeData):
            return rows
        if "failed" not in self.columns:
            return [None] * len(self.columns["system"])
        events = iter(rows)
        return [next(events) if failed else None for failed in self.columns["failed"]]

    def sections(self) -> list[Section]:
        numbers = self._file_rows()
        table = [["row", *("-" if row is None else str(row) for row in numbers[: self.rows])]] * any(numbers)
        if isinstance(self.data, LifeData):
            table.append(["meaning", *_meanings(self.data, self.rows)])
        table += [
            list(map(_shown, [name, *values[: self.rows].tolist()])) for name, values in self.columns.items()
        ]
        parts: list[Section] = ["\n".join(self.reading.lines()), list(zip(*table, strict=True))]
        if isinstance(self.data, LifeData) and (kept := [*self.data.covariates, *self.data.categories]):
            parts.append(
                "These columns are kept for groups, modes or covariates: "
                f"{', '.join(map(repr, dict.fromkeys(kept)))}."
            )
        if len(numbers) > self.rows:
            parts.append(f"These are the first {self.rows:,} of {len(numbers):,} rows; --rows shows more.")
        return parts

    def _account(self) -> list[Section]:
        """Here it is the answer, and no detail."""
        return []

    def _record(self) -> Record:
        return {"rows": self._file_rows(), "data": {name: x.tolist() for name, x in self.columns.items()}}
