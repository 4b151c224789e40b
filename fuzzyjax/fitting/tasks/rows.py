"""What fitting needs to know of data in rows, whatever the model."""

import abc
import dataclasses
from collections.abc import Collection
from typing import Self, TypeVar

import numpy as np

from fuzzyjax.data.reading import reading_of
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.distributions.levels import Levels
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.codecs import TEXT
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.kernel.coordinates import Scaling
from fuzzyjax.fitting.kernel.starts import FEW_FAILED
from fuzzyjax.fitting.tasks.changing_stress import assumed_beginnings
from fuzzyjax.fitting.tasks.simulation import simulate_rows
from fuzzyjax.fitting.tasks.task import ASKED, Task, drawn_counts, repeated
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.log_chance import joined_rows
from fuzzyjax.likelihood.periods import periods_of
from fuzzyjax.likelihood.rows import Rows, terms_of
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.numerics.arrays import Array

RowFitted = TypeVar("RowFitted", bound=RowModel)
ROWS_ASKED = Form(
    "life request", ASKED | {"shared_by": TEXT, "history": TEXT}, optional=("shared_by", "history")
)
SHARED_DISPERSION_LIMIT = 1e6  # the rows of a group bound the likelihood, so this is never reached
FEW_GROUPS = 10


def require_row_data(data: object) -> RowData:
    if not isinstance(data, RowData):
        raise DataError(
            f"the data must be LifeData or Observations, not {type(data).__name__}; "
            "try LifeData(times, failed) for lifetimes, or Observations(values) for anything else"
        )
    return data


@dataclasses.dataclass(frozen=True, eq=False)
class RowTask(Task[RowFitted, RowData, Rows]):
    @abc.abstractmethod
    def check(self, data: RowData) -> None:
        """Refuse rows that the model cannot take."""

    def levels(self) -> tuple[Levels, ...]:
        return ()

    @property
    def given(self) -> RowModel | type[RowModel]:
        """What asks for this task again, with its `fixed` values and its `regression`."""
        return self.family

    def unwhitened(self) -> Self:
        """A task whose free values are the model's own parameters."""
        return self

    def log_density_at_zero(self) -> Array:
        """Infinite unless it is known to be bounded."""
        return np.array(np.inf)

    def all_fuzzy(self) -> list[str]:
        return [*self._shapes(), *(name for name, value in self.fixed.items() if is_fuzzy(value))]

    def kept(self, data: RowData) -> RowData:
        return data._coded_for(self.levels()) if isinstance(data, RowData) else data

    def rows(self, data: RowData) -> Rows:
        data = self.kept(require_row_data(data))
        self.check(data)
        return joined_rows(
            self.columns(), self.all_fuzzy(), data, self.shared_by, self.history, np
        ).as_batch()

    def by_unit(self, data: RowData) -> RowData:
        return data if self.history is None else data[periods_of(data, self.history).last]

    def terms(self, rows: Rows) -> list[Terms]:
        return terms_of(rows, np)

    def size(self, rows: Rows) -> Array:
        return np.einsum("ij,ij->i", rows.weight, rows.failed)

    def few_failed(self, rows: Rows) -> bool:
        return bool((self.size(rows) < FEW_FAILED * rows.weight.sum(1)).any())

    def dispersion_limit(self, rows: Rows) -> float:
        several_rows = rows.group is not None and rows.group.max() + 1 < rows.group.shape[1]
        return SHARED_DISPERSION_LIMIT if several_rows else super().dispersion_limit(rows)

    def prior_scaling(self, rows: Rows, names: Collection[str]) -> Scaling:
        with_failures = rows if rows.failed.any() else rows._replace(failed=rows.failed + 0.5)
        return super().prior_scaling(with_failures, names)

    def resampled(self, rows: Rows, generator: np.random.Generator, size: int) -> Rows:
        """Rows that share a value are not independent, so whole groups are drawn."""
        if rows.group is None:
            return super().resampled(rows, generator, size)
        copies = drawn_counts(np.ones(rows.group.max() + 1), generator, size)
        return repeated(rows, size)._replace(copies=copies[:, rows.group[0]])

    def simulated(self, model: RowFitted, rows: Rows, generator: np.random.Generator, size: int) -> Rows:
        return simulate_rows(model, rows, generator, size)

    def remarks(self, data: RowData) -> list[str]:
        found = assumed_beginnings(self.regression, data, self.history)
        for levels in self.regression.levels if self.regression else ():
            folded = [label.casefold() for label in levels.labels]
            if alike := [x for x in levels.labels if folded.count(x.casefold()) > 1]:
                found.append(
                    f"In {levels.column!r} the levels {alike} differ only in their case, but count as "
                    "different. If they are the same, give them one spelling."
                )
        if self.shared_by is not None and (groups := len(set(data.labels(self.shared_by)))) < FEW_GROUPS:
            found.append(
                f"The spread between groups rests on only {groups} of them in {self.shared_by!r}, so it is "
                "likely too small, and the confidence intervals too narrow. Allow a margin, or add groups."
            )
        return found

    def forecast_warnings(self, model: RowFitted, data: RowData, horizon: float) -> list[str]:
        reading = reading_of(data)
        return reading.forecast_warnings if reading else []
