"""Rank families, crisp and fuzzy, on one data set."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.reading import Reading
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import declared_by
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.fitting.batches import in_batches
from fuzzyjax.fitting.fit import fit_task
from fuzzyjax.fitting.kernel.starts import PLACES
from fuzzyjax.fitting.multistart import Options
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fitting.tasks.task import Task, checked_request
from fuzzyjax.fuzzy.shapes import Triangular
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(eq=False, repr=False)
class Comparison(Summary):
    """Fits in order of AIC, which it indexes and iterates. Those that did not converge come last."""

    results: list[FitResult]

    @property
    def status(self) -> str:
        """The status of the first fit."""
        return self.results[0].status

    @property
    def best(self) -> FitResult:
        if self.results[0].status == "failed":
            raise FitError("no family could be fitted. " + " ".join(self.results[0].notes))
        return self.results[0]

    def __iter__(self) -> Iterator[FitResult]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, index: int) -> FitResult:
        return self.results[index]

    def _source(self) -> Reading | None:
        return self.results[0]._source()

    def sections(self) -> list[Any]:
        first = self.results[0]
        table: list[list[Any]] = [["model", "numbers", "log-chance", "AIC", "above best", "status"]]
        for each in self.results:
            figures = (each.log_chance, each.aic, each.aic - first.aic)
            shown = ["-" if each.status == "failed" else f"{value:.2f}" for value in figures]
            table.append([each.task.title, each.free_parameters, *shown, each.status])
        parts = [f"Models for {first.data.describe()}, best first.", table]
        if first.status != "failed":
            close = [
                x.task.title for x in self.results[1:] if x.status == "converged" and x.aic < first.aic + 2
            ]
            rivals = f" Within 2 of it, and so about as good: {', '.join(close)}." if close else ""
            parts.append(f"AIC prefers {first.task.title}.{rivals}")
        if any(each.status == "at_limit" for each in self.results):
            parts.append(
                "A fit at a limit owes its log-chance partly to that limit, so it ranks after the others."
            )
        return parts + [f"{x.task.title}: {' '.join(x.notes)}" for x in self.results if x.status == "failed"]

    def _record(self) -> dict[str, Any]:
        return {"results": [each._record() | {"fuzzy": list(each.task.fuzzy)} for each in self.results]}

    def __repr__(self) -> str:
        return f"Comparison({len(self)} models, first {self.results[0].task.title})"


def compare(
    data: LifeData, families: Iterable[Any] | None = None, *, fuzzy: Any = Triangular, progress: bool = True
) -> Comparison:
    """Fit each family (by default all nine) and rank the fits by AIC.

    Each is fitted crisp, and again with its scale, rate or location of the shape `fuzzy`, if it has
    one. `fuzzy=False` leaves those out. A family that cannot be fitted is listed with the reason.
    """
    require_life_data(data)
    tasks = []
    for family in FAMILIES.values() if families is None else families:
        tasks.append(Task(**checked_request(family, Family, None, None)))
        places = [name for name, each in declared_by(tasks[-1].family).items() if each.role in PLACES]
        if fuzzy and places and not tasks[-1].fuzzy:
            form = Triangular if fuzzy is True else fuzzy
            tasks.append(Task(**checked_request(tasks[-1].family, Family, {places[0]: form}, None)))
    if not tasks:
        raise DataError("there is no family to compare")

    def attempt(task: Task) -> FitResult:
        try:
            return fit_task(task, data, Options())
        except Exception as error:  # a user's own family can fail in any way, and must not stop the rest
            cause = (
                str(error) if isinstance(error, DataError | FitError) else f"{type(error).__name__}: {error}"
            )
            return FitResult(None, np.nan, {}, "failed", [cause], np.nan, data, task)

    order = ["converged", "at_limit", "failed"]
    results = in_batches(attempt, tasks, "Comparing", progress)
    return Comparison(
        sorted(results, key=lambda x: (order.index(x.status), np.nan_to_num(x.aic, nan=np.inf)))
    )
