"""What every kind of bounds can be asked."""

import abc

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.events import EventData
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.bounds.counts import CurrentMtbf
from fuzzyjax.fitting.bounds.quantities import QUANTILE, SURVIVAL, Statistic, life_quantity_named
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import ValueLike, unit_interval, value_of
from fuzzyjax.likelihood.histories import systems_for
from fuzzyjax.models.components import components
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64

Pair = tuple[Array, Array]
Conditions = dict[str, ValueLike]


class Intervals(abc.ABC):
    """Intervals as (lower, upper). With one `side`, "lower" or "upper", the other end is open."""

    result: Fit

    @abc.abstractmethod
    def _of_parameter(self, name: str, confidence: float, side: str) -> Pair: ...

    @abc.abstractmethod
    def _of_life(self, kind: int, argument: Array, confidence: float, side: str, at: Conditions) -> Pair: ...

    @abc.abstractmethod
    def _of_positive(self, statistic: Statistic, confidence: float, side: str) -> Pair: ...

    def _estimated(self) -> list[str]:
        return [name for name in self.result._reported if not self.result.task.is_fixed(name)]

    def _sorted_out(self, side: object, covariates: Conditions) -> tuple[str, Conditions]:
        """A column may be called "side" too, and then a number is meant for it."""
        data = self.result.data
        if not isinstance(side, str) and "side" in getattr(data, "covariates", getattr(data, "names", ())):
            return "both", covariates | {"side": value_of(side, "side")}
        return str(side), covariates

    @in_float64
    def interval(
        self, name: str, confidence: float = 0.95, *, side: str = "both", **covariates: ValueLike
    ) -> Pair:
        """For a parameter by `name`, or for a quantity such as "mean", "median", "B10" or "R(100)".

        A process has "MTBF", its current mean time between failures.

        Only the bootstrap takes a fuzzy parameter, and gives the bounds of each corner.
        """
        fit = self.result
        if fit.task.is_fixed(name):
            raise DataError(f"{name} is fixed, so it is no estimated parameter and has no bounds")
        if (
            isinstance(fit.data, EventData)
            and str(name).lower().removeprefix("current ") == "mtbf"
            and not covariates
        ):
            return self._of_positive(CurrentMtbf(systems_for(fit.model, fit.data)), confidence, side)
        if not fit._reported or name not in components(fit.model, fit.task.fixed) | fit._reported:
            kind, argument = life_quantity_named(name, self._estimated())
            return self._of_life(kind, np.array(argument), confidence, *self._sorted_out(side, covariates))
        if covariates:
            raise DataError(f"the parameter {name} is the same at any covariates; leave them out")
        return self._of_parameter(name, confidence, side)

    @in_float64
    def sf(
        self, t: ArrayLike, /, confidence: float = 0.95, *, side: str = "both", **covariates: ValueLike
    ) -> Pair:
        """Bounds on the reliability at `t`, at the given covariates if the fit is a regression."""
        return self._of_life(SURVIVAL, host_floats(t, "t"), confidence, *self._sorted_out(side, covariates))

    @in_float64
    def ppf(
        self, q: ArrayLike, /, confidence: float = 0.95, *, side: str = "both", **covariates: ValueLike
    ) -> Pair:
        """Bounds on the time by which a share `q` has failed. `ppf(0.1)` bounds the B10 life."""
        shares = unit_interval(q, "probability")
        return self._of_life(QUANTILE, shares, confidence, *self._sorted_out(side, covariates))
