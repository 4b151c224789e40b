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
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(eq=False, repr=False)
class DemrResult(RegressionResult):
    """The regression of a series' differences, with the `fitted` values and forecasts of its equation."""

    series: Array
    steps: Array
    accumulate: bool
    anchor: str
    saved_as: ClassVar[Form] = RegressionResult.saved_as.extended(
        "demr", {"series": FINITE, "steps": POSITIVES, "accumulate": FLAG, "anchor": Choice(ANCHORS)}
    )

    @property
    def order(self) -> int:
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
        """Each value as the difference equation predicts it from those before. The first stay as seen."""
        steps = self.steps[self.order - 1 :]
        newest = self._series.balances(self.coefficients, steps)[:, -1]
        errors = self.residuals / newest / self._series.weights(steps)
        return self.series - np.append(np.zeros(self.order), errors)

    def _variances(self, ahead: Array) -> Array:
        """Of the continued values, from future errors of variance 1 and from the coefficients' own error."""
        series, coefficients, covariance = self._series, self.coefficients, self._covariance()
        identity = np.eye(self.order + 1)
        shown = identity[-1] - self.accumulate * identity[-2]
        lower = np.einsum(
            "rdp,rp->rd", stencils(self.order, ahead)[:, 1:], series.windows(coefficients, ahead)
        )
        noise, sensitivity = np.zeros((2, *identity.shape))
        variances = []
        for row, balance in zip(lower, series.balances(coefficients, ahead), strict=True):
            move, kick = np.asarray(advanced(identity, balance, 0)), identity[-1] / balance[-1]
            noise = move @ noise @ move.T + np.outer(kick, kick)
            sensitivity = move @ sensitivity + np.outer(kick, np.append(1, row))
            variances.append(shown @ (noise + sensitivity @ covariance @ sensitivity.T) @ shown)
        return np.abs(variances) / series.weights(ahead) ** 2

    def forecast(self, steps: ArrayLike) -> Array:
        """The next values. `steps` is their number, a mean step apart, or a list of step lengths."""
        values = self._series.forecast(self.coefficients, self._series.steps_ahead(steps))
        if not np.isfinite(values).all():
            raise FitError(
                "the fitted equation grows past the range of floats; take fewer steps or a lower order"
            )
        return values

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def forecast_interval(self, steps: ArrayLike, confidence: float = 0.95) -> tuple[Array, Array]:
        """Bounds (lower, upper) on the next values, for future errors and the error of the coefficients.

        They lie a t quantile either side of the difference equation's continuation of the last values.
        With the first observation as the anchor, they are widened to hold that forecast too.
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
    def _doubts(self) -> list[str]:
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
                f"The equation predicts no better than the series' {best}: its one-step error is {own:.3g}, "
                f"against {naive[best]:.3g}. Do not rely on its forecast, which can be far off."
            ]
        if self.anchor == "first" and not typical(series - self.fitted, 1) < naive["mean"]:
            return [
                "The solution through the first observation follows the series no better than its mean. "
                "Do not rely on its forecast, which can be far off; try anchor='last' (--anchor last)."
            ]
        return []

    def sections(self) -> list[Section]:
        terms = "".join(
            f" {w:+.6g} {name}" for w, name in zip(self.coefficients[1:], self.data.names, strict=True)
        )
        what = "the running sum of" if self.accumulate else "a series of"
        head = f"DEMR of order {self.order}, where x is {what} {len(self.series):,} values:"
        return [f"{head}\nd{self.order}x = {self.coefficients[0]:.6g}{terms}", *super().sections()]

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
        rows = np.stack(list(vars(self).values()), 1).tolist()
        return ["Forecast, with 95% bounds:", [["time", "value", "lower", "upper"], *rows]]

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
    """Regress a series' highest divided difference on the lower ones, all centred at the same point.

    `step` is the time between values; for order 1 it may list unequal gaps. `accumulate=True` fits
    the running sum and differences the forecast, which with a crisp error is the grey model GM(1,1).
    Forecasts continue the "last" values, or follow the exact solution through the "first" one. That
    `anchor` is the last by default, and the first with `accumulate`.

    >>> fit_demr([2.874, 3.278, 3.337, 3.390, 3.679], accumulate=True).forecast(1).round(4)
    array([3.7507])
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
    found.notes += found._doubts()
    return found
