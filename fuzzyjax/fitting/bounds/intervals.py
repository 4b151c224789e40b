"""The methods that every kind of confidence interval has."""

import abc

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.events import EventData
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.bounds.quantities import QUANTILE, SURVIVAL, life_quantity_named
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import ValueLike, unit_interval, value_of
from fuzzyjax.models.components import components
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64

Pair = tuple[Array, Array]
Conditions = dict[str, ValueLike]


class Intervals(abc.ABC):
    """Confidence intervals as (lower, upper). With one `side`, the other end is that of the whole range."""

    result: Fit

    @abc.abstractmethod
    def _of_parameter(self, name: str, confidence: float, side: str) -> Pair: ...

    @abc.abstractmethod
    def _of_life(self, kind: int, argument: Array, confidence: float, side: str, at: Conditions) -> Pair: ...

    @abc.abstractmethod
    def _of_current_mtbf(self, confidence: float, side: str) -> Pair: ...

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
        """The confidence interval of a parameter, or of a named quantity such as the B10 life.

        A one-sided bound at the confidence c is one end of the two-sided interval at 2c - 1.

        Args:
            name: The name of an estimated parameter. A distribution also has "mean", "median", B-lives such
                as "B10" or "B0.1", and reliabilities such as "R(100)". A process has "MTBF", its current mean
                time between failures. Only the bootstrap takes a fuzzy parameter.
            confidence: The confidence level, between 0 and 1.
            side: Use "both" for a two-sided interval. With "lower" or "upper" that end is a one-sided
                confidence bound, and the other is the end of the quantity's range, such as 0 or infinity.
            **covariates: For a quantity of a regression, the conditions of use, which may be fuzzy. A
                parameter takes none.

        Returns:
            The pair (lower, upper). Each is an array if the parameter or a covariate is one. For a fuzzy
            parameter each has one element for each corner.

        Raises:
            DataError: If the name is unknown or that of a fixed parameter, or if another argument is invalid.

        Example:
            >>> bounds = fj.fit(fj.Weibull, fj.datasets.cement_roller()).likelihood_ratio()
            >>> [round(float(end), 2) for end in bounds.interval("shape")]
            [1.2, 2.54]
            >>> [round(float(end), 1) for end in bounds.interval("B10", 0.9, side="lower")]
            [28.4, inf]
        """
        fit = self.result
        if fit.task.is_fixed(name):
            raise DataError(
                f"{name} is fixed, so it is not an estimated parameter and has no confidence interval"
            )
        if (
            isinstance(fit.data, EventData)
            and str(name).lower().removeprefix("current ") == "mtbf"
            and not covariates
        ):
            return self._of_current_mtbf(confidence, side)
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
        """The confidence interval of the reliability at each age `t`.

        Args:
            t: An age or an array of ages, in the data's time unit. The intervals are pointwise.
            confidence: The confidence level, between 0 and 1.
            side: Use "both" for a two-sided interval, and "lower" or "upper" for a one-sided confidence
                bound. The other end is then 1 or 0.
            **covariates: For a regression, the conditions of use. They may be fuzzy, or arrays that broadcast
                with `t`.

        Returns:
            The pair (lower, upper), each in the shape of `t` and the covariates.

        Raises:
            DataError: If an argument is invalid, if a covariate is missing, or if the model is a process.

        Example:
            >>> bounds = fj.fit(fj.Weibull, fj.datasets.cement_roller()).likelihood_ratio()
            >>> [round(float(end), 3) for end in bounds.sf(50.0)]
            [0.739, 0.939]
        """
        return self._of_life(SURVIVAL, host_floats(t, "t"), confidence, *self._sorted_out(side, covariates))

    @in_float64
    def ppf(
        self, q: ArrayLike, /, confidence: float = 0.95, *, side: str = "both", **covariates: ValueLike
    ) -> Pair:
        """The confidence interval of the age by which a fraction `q` has failed, which is a B-life.

        Args:
            q: The fraction failed, from 0 to 1, or an array of them. So 0.1 asks for the B10 life.
            confidence: The confidence level, between 0 and 1.
            side: Use "both" for a two-sided interval, and "lower" or "upper" for a one-sided confidence
                bound. The other end is then that of the whole range.
            **covariates: For a regression, the conditions of use. They may be fuzzy, or arrays that broadcast
                with `q`.

        Returns:
            The pair (lower, upper) in the data's time unit, each in the shape of `q` and the covariates.

        Raises:
            DataError: If an argument is invalid, if a covariate is missing, or if the model is a process.
                Only the bootstrap takes a discrete distribution.

        Example:
            >>> bounds = fj.fit(fj.Weibull, fj.datasets.cement_roller()).likelihood_ratio()
            >>> [round(float(end), 1) for end in bounds.ppf(0.1)]
            [22.0, 61.8]
        """
        shares = unit_interval(q, "probability")
        return self._of_life(QUANTILE, shares, confidence, *self._sorted_out(side, covariates))
