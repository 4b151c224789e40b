"""The numbers of one finished fit."""

import dataclasses
import functools
from collections.abc import Callable
from typing import ClassVar, Generic, Protocol, TypeVar, runtime_checkable

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.parameters import Fitted, Parameterised
from fuzzyjax.files.saved.codecs import POSITIVE, WHOLE, Named
from fuzzyjax.files.saved.entries import VALUE, Form
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fuzzy.number import Value, crisp
from fuzzyjax.fuzzy.shapes import CORNERS
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.models.components import components, elements
from fuzzyjax.numerics.arrays import Real


@runtime_checkable
class FitData(Protocol):
    """What a fit keeps of its data, of whichever kind."""

    @property
    def n(self) -> Real: ...

    def describe(self) -> str: ...


Observed = TypeVar("Observed", bound=FitData)


@dataclasses.dataclass(eq=False, repr=False)
class Fit(Generic[Fitted, Observed]):
    """The numbers that every kind of fit has. `FitResult` describes the fields."""

    model: Fitted  # None where no estimate exists
    log_chance: float
    stderr: dict[str, Real]
    status: str
    notes: list[str]
    crisp_log_chance: float
    data: Observed
    task: Task

    @property
    def parameters(self) -> dict[str, Value]:
        """The model's parameters by name, the fixed ones included. It is empty if no estimate exists.

        Example:
            >>> result = fj.fit(fj.Exponential, fj.LifeData([1, 2, 3]))  # made up
            >>> round(float(result.parameters["rate"]), 3)
            0.5
        """
        return {} if self.model is None else self.model.parameters

    @property
    def _reported(self) -> dict[str, Value]:
        """The same as single numbers, with those inside an array or an induced parameter."""
        return {} if self.model is None else self.task.builder().reported(self.model)

    @property
    def _errors(self) -> dict[str, Real]:
        """`stderr` by those names."""
        arrays = {name: np.asarray(x) for name, x in self.stderr.items() if name not in self._reported}
        return self.stderr | {name: crisp(x) for name, x in elements(arrays).items()}

    @property
    def _parts(self) -> list["Fit"]:
        """The fits to separate data whose log-likelihoods add up to this one's."""
        return [self]

    def _own_conclusion(self) -> str | None:
        """A sentence for a model that has no usual quantity, in place of the list of its estimates."""
        return None

    def _joined(self) -> Callable[..., Parameterised]:
        """A pytree that makes this fit's model of theirs. Only a fit with several parts has one."""
        raise NotImplementedError

    @property
    def _life_columns(self) -> tuple[str, ...]:
        """The covariates that a question about the life needs."""
        return self.task.columns()

    @property
    def _describes_a_life(self) -> bool:
        return isinstance(self.data, LifeData)

    @property
    def _positive(self) -> bool:
        """Whether that life lies above 0."""
        return self.task.positive

    @property
    def _oldest_age(self) -> float:
        if isinstance(self.data, EventData):
            return float(self.data.end.max())
        assert isinstance(self.data, RowData)
        rows = rows_of(self.data)
        return float(rows.middle()[rows.count > 0].max())

    @property
    def _title(self) -> str:
        return self.task.title

    @property
    def n(self) -> Real:
        """The sample size, which is the number of units, of observations or of repairable systems.

        Example:
            >>> int(fj.fit(fj.Exponential, fj.LifeData([1, 2, 3], count=[1, 1, 8])).n)  # made up
            10
        """
        return self._units.n

    @functools.cached_property
    def _units(self) -> Observed:
        return self.task.by_unit(self.data)

    @property
    def free_parameters(self) -> int:
        """The number of estimated parameters. Each corner of a fuzzy parameter counts as one.

        Example:
            >>> fj.fit(fj.Weibull, fj.datasets.cement_roller()).free_parameters
            2
        """
        corners = [len(CORNERS[form]) for form in self.task.fuzzy.values()]
        return len(self.task.free()) + sum(corners) - len(corners)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, `2 * free_parameters - 2 * log_chance`. Lower is better.

        Example:
            >>> round(fj.fit(fj.Exponential, fj.LifeData([1, 2, 3])).aic, 2)  # made up
            12.16
        """
        return 2 * self.free_parameters - 2 * self.log_chance


def check_saved_fit(fit: Fit) -> None:
    if fit.model is None:
        if fit.status != "failed":
            raise ValueError("only a failed fit can be without a model")
        return
    if fit.model._batch_shape():
        raise ValueError("a fit's model must have one number for each parameter or corner")
    named = {*fit.parameters, *components(fit.model)}
    if not issubclass(fit.model._kind, fit.task.family) or not set(fit.stderr) <= named:
        raise ValueError("a fit's model, its family and its standard errors do not belong together")
    if not isinstance(fit.data, Tally):
        fit.task.check_saved(fit.model, fit.data, fit.log_chance)


@dataclasses.dataclass(frozen=True, eq=False)
class Tally:
    """What a result keeps of data that were never in memory at once. The covariates are the first batch's."""

    n: float
    batches: int
    covariates: dict[str, Value]
    saved_as: ClassVar[Form] = Form("tally", {"n": POSITIVE, "batches": WHOLE, "covariates": Named(VALUE)})

    def describe(self) -> str:
        return f"{self.n:,.12g} units in {self.batches:,} batches"


class ObservationTally(Tally):
    saved_as: ClassVar[Form] = Form("observation tally", Tally.saved_as.fields)

    def describe(self) -> str:
        return f"{self.n:,.12g} observations in {self.batches:,} batches"
