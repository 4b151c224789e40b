"""Rank families, crisp and fuzzy, on one data set."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator
from typing import ClassVar

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.reading import Reading
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.combinations.several import competing, mixture
from fuzzyjax.distributions.combinations.single import defective, shifted
from fuzzyjax.distributions.families.bathtub import Hjorth
from fuzzyjax.distributions.families.standard import Weibull
from fuzzyjax.distributions.processes import PROCESSES
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.files.saved.codecs import STATUSES, ListOf
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.batches import in_batches
from fuzzyjax.fitting.checks.goodness import CHECKS, MOST_UNITS_CHECKED, GoodnessOfFit, goodness_of_fit
from fuzzyjax.fitting.estimates import Options
from fuzzyjax.fitting.kernel.starts import PLACES
from fuzzyjax.fitting.result import FitResult, failed_result, fit_task
from fuzzyjax.fitting.tasks.choice import AnyStart, task_for
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fitting.wording import comparison_sections
from fuzzyjax.fuzzy.shapes import Cornered, Triangular
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.sections import Note
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(eq=False, repr=False)
class Comparison(Summary):
    """Fits of several models to the same data, ranked by AIC, from `compare`.

    It can be indexed and iterated like its `results`. Its summary also tests the goodness of fit of the first
    model, with 59 simulated data sets and a fixed seed, if the data are lifetimes of at most 20,000 units.

    Attributes:
        results: A `FitResult` for each model. Those that converged come first, then those at a limit, each
            from the lowest AIC up. Those that failed come last.

    Example:
        >>> families = [fj.Exponential, fj.Weibull]
        >>> ranking = fj.compare(fj.datasets.cement_roller(), families, fuzzy=False, progress=False)
        >>> ranking.status, type(ranking.best.model).__name__
        ('converged', 'Weibull')
    """

    results: list[FitResult]
    saved_as: ClassVar[Form] = Form("comparison", {"results": ListOf(Entry(FitResult), least=1)})

    @property
    def status(self) -> str:
        """The status of the first fit, which is "failed" only if every fit failed."""
        return self.results[0].status

    @property
    def best(self) -> FitResult:
        """The first fit of the ranking. If every fit failed, this raises `FitError`."""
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

    @functools.cached_property
    def _check(self) -> GoodnessOfFit | str:
        """The test of the best fit, or why there is none. A fuzzy fit is simulated from its crisp form."""
        best = self.results[0]
        twins = [x for x in self.results if x.task.family is best.task.family and not x.task.fuzzy]
        like = twins[0] if best.task.fuzzy and twins and twins[0].status != "failed" else None
        try:
            if best.n > MOST_UNITS_CHECKED:
                raise DataError(f"there are over {MOST_UNITS_CHECKED:,} units; use goodness_of_fit")
            return goodness_of_fit(best, [0], CHECKS, False, like)
        except (DataError, FitError) as error:
            return f"AIC only ranks the models. Whether the best one fits was not checked: {error}."

    def sections(self) -> list[Section]:
        parts = comparison_sections(self.results)
        if self.status == "failed":
            return parts
        check = [Note(self._check)] if isinstance(self._check, str) else self._check.sections()
        return [*parts[:3], *check, *parts[3:]]

    def _record(self) -> Record:
        results = [each._estimates() | {"fuzzy": list(each.task.fuzzy)} for each in self.results]
        return {
            "results": results,
            "goodness_of_fit": None if isinstance(self._check, str) else self._check._record(),
        }

    def __repr__(self) -> str:
        return f"Comparison({len(self)} models, first {self.results[0].task.title})"


@untraced
def compare(
    data: RowData | EventData,
    families: Iterable[AnyStart] | None = None,
    *,
    fuzzy: type[Cornered] | str | bool | None = Triangular,
    combinations: bool = False,
    progress: bool = True,
    regression: Law | None = None,
    history: str | None = None,
) -> Comparison:
    """Fit several models to the same data, and rank them by AIC.

    Each family is fitted crisp, and again with a fuzzy scale, rate or location if it has one. AIC counts each
    corner of a fuzzy parameter. A model that cannot be fitted is listed as failed, with the reason.

    Args:
        data: `LifeData`, `Observations` or `EventData`.
        families: The models, each of which is a class or an instance as for `fit`. They may be combinations
            and models of your own. The default is `Exponential`, `Weibull`, `LogNormal`, `Normal`, `Gamma`,
            `LogLogistic`, `ExtremeValue`, `SmithBain` and `AdditiveBathtub`. For `EventData` it is
            `PoissonProcess`, `LinearPoissonProcess` and `PowerLawProcess`.
        fuzzy: The class of the fuzzy parameter, which is `Interval`, `Triangular` or `Trapezoidal`, or its
            name. True means `Triangular`, and False or None leaves the fuzzy fits out. `Hjorth`, a `Model`
            of your own and the combinations get no fuzzy fit.
        combinations: Whether to add `Hjorth`, and the mixture, competing, shifted and defective Weibull
            models.
        progress: Whether to show a progress bar on standard error.
        regression: A stress law or `ProportionalHazards` for every family, as for `fit`.
        history: The name of the column that joins the successive periods of each unit, as for `fit`.

    Returns:
        A `Comparison`, which lists the fits in order, and has the first as `best`.

    Raises:
        DataError: If `families` is empty, or if an argument is invalid or traced.

    Example:
        >>> families = [fj.Exponential, fj.Weibull]
        >>> ranking = fj.compare(fj.datasets.cement_roller(), families, fuzzy=False, progress=False)
        >>> [(type(result.model).__name__, round(result.aic, 1)) for result in ranking]
        [('Weibull', 216.8), ('Exponential', 222.2)]
    """
    tasks = []
    listed: Iterable[AnyStart] = PROCESSES.values() if isinstance(data, EventData) else FAMILIES.values()
    usual = [family for family in listed if family is not Hjorth]
    for family in usual if families is None else families:
        tasks.append(task := task_for(family, [data], regression=regression, history=history))
        places = [name for name, each in task.free().items() if each.role in PLACES]
        if fuzzy and places and not task.fuzzy and not issubclass(task.family, Combination | Hjorth):
            forms = {places[0]: Triangular if fuzzy is True else fuzzy}
            tasks.append(task_for(task.family, [data], forms, task.fixed, task.regression, history=history))
    if combinations:
        more = (
            mixture(Weibull, Weibull),
            competing(Weibull, Weibull),
            shifted(Weibull),
            defective(Weibull),
            Hjorth,
        )
        tasks += [
            task_for(x, [data], regression=regression, history=history)
            for x in more
            if x not in [t.family for t in tasks]
        ]
    if not tasks:
        raise DataError("there is no family to compare")

    def attempt(task: Task) -> FitResult:
        try:
            return fit_task(task, data, Options())
        except Exception as error:  # a user's own family can fail in any way, and must not stop the rest
            expected = isinstance(error, DataError | FitError)
            return failed_result(task, data, str(error) if expected else f"{type(error).__name__}: {error}")

    def rank(result: FitResult) -> tuple[int, float]:
        return STATUSES.index(result.status), np.inf if np.isnan(result.aic) else result.aic

    return Comparison(sorted(in_batches(attempt, tasks, "Comparing", progress), key=rank))
