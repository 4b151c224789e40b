"""Differential equation motivated regression: x^(p) = w0 + w1 x^(p-1) + ... + wp x."""

import dataclasses
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.regression.equation import ANCHORS, Series, advanced, checked_series, stencils
from fuzzyjax.analyses.regression.linear import RegressionResult, fit_regression
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.files.saved.codecs import FINITE, FLAG, POSITIVES, Choice
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.rounding import Bounded, rounded, rounded_row
from fuzzyjax.summaries.sections import Conclusion, Detail
from fuzzyjax.summaries.summary import Summary


def _derivative_name(degree: int) -> str:
    return {0: "x", 1: "dx/dt"}.get(degree, f"d{degree}x/dt{degree}")


@dataclasses.dataclass(eq=False, repr=False)
class DemrResult(RegressionResult):
    """A differential equation fitted to a series, as `fit_demr` returns it.

    It is the `RegressionResult` of the series' divided differences, with the forecasts of the equation.

    Attributes:
        model: The fitted linear model, with `intercept`, `slopes`, the error's mean `error` and its standard
            deviation `scale`.
        log_chance: The maximised log-likelihood.
        stderr: The standard errors by name. One that would be wrong is NaN.
        status: "converged", "at_limit" or "failed".
        notes: Caveats on the fit.
        crisp_log_chance: The log-likelihood of the fit with a crisp error.
        data: The columns `x`, their `names` and the response `y`.
        task: What was fitted, for use in refits.
        series: The observed values.
        steps: The time between each value and the next.
        accumulate: Whether the equation describes the running sum of the values.
        anchor: Whether forecasts start from the "last" values or from the "first".

    Example:
        >>> result = fj.fit_demr([2.874, 3.278, 3.337, 3.390, 3.679], accumulate=True)
        >>> result.order, result.times.tolist()
        (1, [0.0, 1.0, 2.0, 3.0, 4.0])
        >>> result.fitted.round(2).tolist()
        [2.87, 3.23, 3.35, 3.48, 3.61]
        >>> result.one_step.round(2).tolist()
        [2.87, 3.23, 3.36, 3.48, 3.61]
        >>> result.forecast(2).round(2).tolist()
        [3.75, 3.89]
        >>> [end.round(2).tolist() for end in result.forecast_interval(1)]
        [[3.13], [4.37]]
    """

    series: Array
    steps: Array
    accumulate: bool
    anchor: str
    saved_as: ClassVar[Form] = RegressionResult.saved_as.extended(
        "demr", {"series": FINITE, "steps": POSITIVES, "accumulate": FLAG, "anchor": Choice(ANCHORS)}
    )

    @property
    def order(self) -> int:
        """The order of the differential equation."""
        return len(self.coefficients) - 1

    @property
    def times(self) -> Array:
        """The time of each observation, from 0."""
        return np.append(0, np.cumsum(self.steps))

    @property
    def _series(self) -> Series:
        return Series(self.series, self.steps, self.order, self.accumulate, self.anchor)

    @property
    def fitted(self) -> Array:
        """The equation's exact solution through the first observation, at the observed times."""
        return self._series.solution(self.coefficients, np.zeros(0))

    @property
    def one_step(self) -> Array:
        """Each value as predicted from those before it. The first `order` values are the observed ones."""
        steps = self.steps[self.order - 1 :]
        newest = self._series.balances(self.coefficients, steps)[:, -1]
        errors = self.residuals / newest / self._series.weights(steps)
        return self.series - np.append(np.zeros(self.order), errors)

    def _variances(self, ahead: Array) -> Array:
        """The variances of the continued values, from future errors of variance 1 and from the estimates."""
        series, coefficients, covariance = self._series, self.coefficients, self._covariance()
        identity = np.eye(self.order + 1)
        shown = identity[-1] - self.accumulate * identity[-2]
        lower = np.einsum(
            "rdp,rp->rd", stencils(self.order, ahead)[:, 1:], series.windows(coefficients, ahead)
        )
        noise, sensitivity = np.zeros((2, *identity.shape))
        variances = []
        for row, balance in zip(lower, series.balances(coefficients, ahead), strict=True):
            transition, impulse = np.asarray(advanced(identity, balance, 0)), identity[-1] / balance[-1]
            noise = transition @ noise @ transition.T + np.outer(impulse, impulse)
            sensitivity = transition @ sensitivity + np.outer(impulse, np.append(1, row))
            variances.append(shown @ (noise + sensitivity @ covariance @ sensitivity.T) @ shown)
        return np.abs(variances) / series.weights(ahead) ** 2

    def forecast(self, steps: ArrayLike) -> Array:
        """Forecast the next values of the series.

        Args:
            steps: The number of values, a mean time step apart, or a list of step lengths. At most 100,000.

        Returns:
            A value for each step.

        Raises:
            DataError: A step is not positive, or above order 1 it differs from those of the series.
            FitError: The forecast overflows.
        """
        values = self._series.forecast(self.coefficients, self._series.steps_ahead(steps))
        if not np.isfinite(values).all():
            raise FitError(
                "the fitted equation grows beyond the range of floats; take fewer steps or a lower order"
            )
        return values

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def forecast_interval(self, steps: ArrayLike, confidence: float = 0.95) -> tuple[Array, Array]:
        """Prediction intervals for the next values, which allow for future errors and for sampling error.

        They lie a t quantile either side of the difference equation's continuation of the last values.
        With the first observation as the anchor, they are widened to hold that forecast too.

        Args:
            steps: The number of values, a mean time step apart, or a list of step lengths. At most 100,000.
            confidence: The probability that an interval holds its value.

        Returns:
            The lower and the upper ends, each with a value for each step.

        Raises:
            DataError: A step or the confidence is invalid.
            FitError: The forecast overflows.
        """
        quantile, widening = self._widening(confidence)
        variance = self.model.scale**2
        if isinstance(self.model.error, Cornered):
            a, b, c = self.model.error.corners
            variance += (a * a + a * b + 2 * b * b + b * c + c * c) / 6
        forecast, ahead = self.forecast(steps), self._series.steps_ahead(steps)
        continued = self._series.continued(self.coefficients, ahead)
        margin = quantile * widening * np.sqrt(variance * self._variances(ahead))
        return np.minimum(continued, forecast) - margin, np.maximum(continued, forecast) + margin

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def _forecast_notes(self) -> list[str]:
        """Notes on a forecast that is no better than a naive one. Errors allow for the numbers estimated."""

        def typical(errors: Array, estimated: int) -> float:
            return float(np.sqrt(np.sum(errors**2) / (len(errors) - estimated)))

        series, order = self.series, self.order
        # Each error is the one that a fit without its own step would have made.
        leverage = self._leverage(self.data.x)
        errors = (series - self.one_step)[order:]
        own = max(typical(errors, order + 1), typical(errors / np.maximum(1 - leverage, 1e-9), 0))
        naive = {"mean": typical(series - series.mean(), 1), "last value": typical(np.diff(series), 0)}
        best = min(naive, key=naive.__getitem__)
        if not own < naive[best]:
            return [
                f"The equation predicts no better than the {best} of the series: its typical error one step "
                f"ahead is {own:.3g}, against {naive[best]:.3g}. "
                "Do not rely on its forecast, which can be far off."
            ]
        if self.anchor == "first" and not typical(series - self.fitted, 1) < naive["mean"]:
            return [
                "The solution through the first observation follows the series no better than its mean. "
                "Do not rely on its forecast, which can be far off; try anchor='last' (--anchor last)."
            ]
        return []

    def _own_conclusion(self) -> str:
        highest, *lower = (_derivative_name(degree) for degree in range(self.order, -1, -1))
        what = "the running sum of the series" if self.accumulate else "the series"
        text = f"The fitted equation is {highest} = {self._right_side(lower)}, where x is {what}."
        (following,) = self._series.forecast(self.coefficients, self._series.steps_ahead(1))
        return (
            f"{text} It forecasts {rounded(following)} as the next value." if np.isfinite(following) else text
        )

    def sections(self) -> list[Section]:
        method = Detail(
            f"Differential equation motivated regression (DEMR) of order {self.order}, on "
            f"{len(self.series):,} values: the highest divided difference of x is regressed on the "
            "lower ones."
        )
        return [*super().sections(), method]

    def _record(self) -> Record:
        own = {"model": "demr", "order": self.order, "accumulate": self.accumulate, "anchor": self.anchor}
        return super()._record() | own | {"fitted": self.fitted}


@dataclasses.dataclass(eq=False, repr=False)
class Forecast(Summary):
    times: Array
    values: Array
    lower: Array
    upper: Array

    def sections(self) -> list[Section]:
        columns = zip(self.times, self.values, self.lower, self.upper, strict=True)
        rows = [[as_text(time), *rounded_row(Bounded(*forecast))] for time, *forecast in columns]
        time, value, lower, upper = rows[-1]
        return [
            Conclusion(
                f"The forecast for the time {time} is {value}, with a 95% prediction interval "
                f"from {lower} to {upper}."
            ),
            [["time", "forecast", "lower 95%", "upper 95%"], *rows],
        ]

    def _record(self) -> Record:
        return vars(self)


@untraced
def fit_demr(
    series: ArrayLike,
    *,
    order: int = 1,
    step: ArrayLike = 1.0,
    accumulate: bool = False,
    fuzzy: bool = True,
    anchor: str | None = None,
) -> DemrResult:
    """Fit a linear differential equation to a series, by differential equation motivated regression (DEMR).

    The equation of order p, in the derivatives of x with respect to time, is::

        x^(p) = w0 + w1 x^(p-1) + ... + wp x

    The highest divided difference is regressed on the lower ones, all centred at the same point, with the
    error of `fit_regression`. This is a reconstruction of Thesis 6.12-6.13. A note says when the equation
    predicts no better than the mean or the last value of the series.

    Args:
        series: The values in order of time. There must be at least 2 p + 2.
        order: The order p of the equation, from 1 to 10.
        step: The time between values. For order 1 it may be a list of unequal gaps.
        accumulate: Fit the running sum and difference the forecast. With a crisp error that is the grey
            model GM(1,1).
        fuzzy: Give the error a triangular mean, unless the rows are too few or the equation fits exactly.
        anchor: "last" forecasts by continuing the last values, and "first" by the exact solution through
            the first one. The default is "last", or "first" with `accumulate`.

    Returns:
        The fit, with `coefficients`, `forecast` and `forecast_interval`.

    Raises:
        DataError: A value, a step or an option is invalid, or the series is too short or too regular to
            identify the coefficients of this order.

    Example:
        >>> result = fj.fit_demr([2.874, 3.278, 3.337, 3.390, 3.679], accumulate=True)
        >>> result.coefficients.round(3).tolist(), result.forecast(1).round(3).tolist()
        ([3.065, 0.037], [3.751])
    """
    checked = checked_series(series, order, step, accumulate, anchor)
    highest, *lower = checked.differences()
    names = [f"d{degree}x" if degree else "x" for degree in range(order - 1, -1, -1)]
    try:
        result = fit_regression(dict(zip(names, lower, strict=True)), highest, fuzzy=fuzzy)
    except DataError as error:
        cause = str(error).split(". ")[0].split(":")[0]
        raise DataError(f"the series cannot support order {order}: {cause}. Try a lower order") from None
    found = DemrResult(
        **vars(result),
        series=checked.values,
        steps=checked.steps,
        accumulate=checked.accumulate,
        anchor=checked.anchor,
    )
    found.notes += found._forecast_notes()
    return found
