"""The part of fitting that depends on the kind of data."""

import abc
import dataclasses
from collections.abc import Collection
from typing import ClassVar, Generic, Self, TypeVar

import jax
import numpy as np

from fuzzyjax.distributions.parameters import Fitted, Parameter, Parameterised, declared_by
from fuzzyjax.files.saved.codecs import Codec, Named, OrNull
from fuzzyjax.files.saved.entries import VALUE, ClassOf
from fuzzyjax.fitting.estimates import Estimates, NoEstimates, Options
from fuzzyjax.fitting.kernel.builders import Builder, PlainBuilder
from fuzzyjax.fitting.kernel.coordinates import Scaling
from fuzzyjax.fitting.kernel.starts import DISPERSION_LIMIT, Guess
from fuzzyjax.fitting.tasks.request import Request
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.likelihood.histories import Systems
from fuzzyjax.likelihood.packing import Traits
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.pytrees import element

Data = TypeVar("Data")
Batch = TypeVar("Batch", Rows, Systems)  # plain arrays, with a leading axis of data sets

# What every kind of task saves.
ASKED: dict[str, Codec] = {
    "family": ClassOf(Parameterised),
    "fuzzy": Named(ClassOf(Cornered)),
    "fixed": Named(VALUE),
    "start": OrNull(Named(VALUE)),
}


def repeated(rows: Batch, size: int) -> Batch:
    return jax.tree.map(lambda x: np.broadcast_to(x, (size, *x.shape[1:])), rows)


def drawn_counts(count: Array, generator: np.random.Generator, size: int) -> Array:
    """How often each row is drawn in each of `size` resamples."""
    if not (count == 1).all():
        return generator.multinomial(int(count.sum()), count / count.sum(), size).astype(float)
    drawn = generator.integers(len(count), size=(size, len(count)))  # several times faster
    cells = drawn + len(count) * np.arange(size)[:, None]
    return np.bincount(cells.ravel(), minlength=cells.size).reshape(cells.shape).astype(float)


@dataclasses.dataclass(frozen=True, eq=False)
class Task(Request[Fitted], Generic[Fitted, Data, Batch], abc.ABC):
    """A request for one kind of data. It tells the one fitting routine all that differs between kinds."""

    adds_its_start: ClassVar[bool] = False  # whether a fuzzy fit tries the usual starts beside the given one
    maximises_chance: ClassVar[bool] = True

    @property
    def has_bounds(self) -> bool:
        """Whether a summary gives likelihood-ratio bounds."""
        return self.maximises_chance

    @property
    def may_last_for_ever(self) -> bool:
        return False

    @property
    def positive(self) -> bool:
        """Whether times lie above 0."""
        return True

    @property
    def stages(self) -> bool:
        """Whether the shape counts stages, as the gamma's does."""
        return False

    @property
    def traits(self) -> Traits:
        return Traits(self.positive)

    @property
    def regression(self) -> Law | None:
        """The law that was asked for, with the units and levels that the data gave it."""
        return None

    def builder(self) -> Builder:
        return PlainBuilder(self.fixed, self.family)

    def of_family(self, family: type[Fitted]) -> Self:
        """The task of a plain, crisp fit of another family to the same data."""
        of_the_law = {name: x for name, x in self.fixed.items() if name not in declared_by(self.family)}
        return dataclasses.replace(self, family=family, fuzzy={}, fixed=of_the_law, start=None)

    def as_fitted(self, model: Parameterised) -> Self:
        """A task whose builder keeps to the form that this fitted model has."""
        return self

    def values_of(self, model: Parameterised) -> dict[str, Value]:
        """The values from which the builder makes this model."""
        return self.builder().values_of(model)

    def estimated(self) -> dict[str, Parameter]:
        """The components of the model that are free, with their domains."""
        return self.free()

    def gathered(self, errors: dict[str, Real]) -> dict[str, Real]:
        """Standard errors of single numbers, with those of an array's elements in one array."""
        return errors

    def prior_scaling(self, rows: Batch, names: Collection[str]) -> Scaling:
        """Where to start on one data set that, given a prior, need have no estimate."""
        return element(self.guess(rows).scaling(names), 0)

    def declared(self, name: str) -> Parameter:
        """The domain of a number that is reported."""
        return self.free().get(name, Parameter())

    def is_fixed(self, name: str) -> bool:
        """Whether a reported number is fixed, or is an element of an array that is."""
        return name in self.fixed or name.partition("[")[0] in self.fixed

    def columns(self) -> tuple[str, ...]:
        """The covariates that the model reads."""
        return ()

    def dispersion_limit(self, rows: Batch) -> float:
        """How many times narrower than the crisp fit's a fuzzy fit's dispersion may be."""
        return DISPERSION_LIMIT

    def resampled(self, rows: Batch, generator: np.random.Generator, size: int) -> Batch:
        """So many data sets of the same rows, with new counts."""
        return repeated(rows, size)._replace(count=drawn_counts(rows.count[0], generator, size))

    def require_enough(self, data: Data) -> None:
        """Refuse data that are too few for a fit, although a posterior can do with them."""
        return

    def kept(self, data: Data) -> Data:
        """The data as a result holds them."""
        return data

    def by_unit(self, data: Data) -> Data:
        """The data with one row for each unit, which of a history is the last period."""
        return data

    @abc.abstractmethod
    def rows(self, data: Data) -> Batch:
        """One data set as a batch of one, after the checks that name a row."""

    @abc.abstractmethod
    def terms(self, rows: Batch) -> list[Terms]: ...

    @abc.abstractmethod
    def size(self, rows: Batch) -> Array:
        """The number of failures, events or observations of each data set."""

    @abc.abstractmethod
    def guess(self, rows: Batch) -> Guess: ...

    @abc.abstractmethod
    def causes(self, rows: Batch) -> dict[int, str]:
        """Why no estimate exists, by data set, where the data show it without a search."""

    @abc.abstractmethod
    def simulated(self, model: Fitted, rows: Batch, generator: np.random.Generator, size: int) -> Batch:
        """So many data sets drawn from the model, and observed as `rows` were."""

    def model_warnings(self, model: Parameterised, data: Data) -> list[str]:
        """What is implausible in a fitted model."""
        return []

    def forecast_warnings(self, model: Fitted, data: Data, horizon: float) -> list[str]:
        """What a forecast from a fitted model assumes, and the data contradict."""
        return []

    def few_failed(self, rows: Batch) -> bool:
        """Whether some data set shows only the start of the life, which calls for more fuzzy starts."""
        return False

    def check_saved(self, model: Fitted, data: Data, saved_log_chance: float) -> None:
        """Refuse a saved fit whose code, which the file does not hold, has changed."""
        return

    def remarks(self, data: Data) -> list[str]:
        """Notes that every fit of these data gets."""
        return []

    def too_few_to_resample(self, rows: Batch) -> bool:
        """Whether the bootstrap must simulate from the fitted model instead."""
        return False

    def direct_estimates(self, rows: Batch, options: Options) -> Estimates | NoEstimates | None:
        """The estimates of a method that does not maximise the likelihood, or None."""
        return None
