"""Differential equation motivated regression: x^(p) = w0 + w1 x^(p-1) + ... + wp x."""

import dataclasses
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.regression.linear import RegressionResult, fit_regression
from fuzzyjax.data.row_data import column
from fuzzyjax.errors import DataError, FitError, refuse_where, require_choice, require_whole
from fuzzyjax.files.saved.codecs import FINITE, FLAG, POSITIVES, Choice
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import Array, host_floats
from fuzzyjax.summaries.figures import Record, Section
from fuzzyjax.summaries.summary import Summary

MAX_ORDER = 10
MAX_FORECAST = 100_000
ANCHORS = ["first", "last"]
_NONE = np.zeros(0)


def _stencils(order: int, steps: Array) -> Array:
    """For each step, weights on order + 1 points for each derivative at their centre, highest first."""
    rows = []
    for degree in range(order, -1, -1):
        differences = np.diff(np.eye(order + 1), degree, axis=0)
        spare = order - degree
        rows.append((differences[spare // 2] + differences[(spare + 1) // 2]) / 2 / steps[:, None] ** degree)
    return np.stack(rows, 1)


def _are_equal(steps: Array) -> bool:
    return np.allclose(steps, steps[0], rtol=1e-6, atol=0)


def _sum_weights(steps: Array, ahead: Array) -> Array:
    """What each value counts for in the running sum: its step, or 1 where the steps are equal."""
    unit = steps[0] if _are_equal(steps) else 1.0
    weights = np.concatenate([steps[:1], steps, ahead]) / unit
    return np.where(np.isclose(weights, 1, rtol=1e-6, atol=0), 1, weights)


def _require_finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise FitError(
            "the fitted equation grows past the range of floats; take fewer steps or a lower order"
        )
    return values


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

    def _modelled(self) -> Array:
        return np.cumsum(self.series * _sum_weights(self.steps, _NONE)) if self.accumulate else self.series

    @np.errstate(over="ignore", invalid="ignore")
    def _solution(self, ahead: Array) -> Array:
        """The exact solution through the first observation; its other initial values fit the series best.

        A matrix exponential needs no cases for zero, complex or repeated roots.
        """
        from scipy.linalg import expm

        order, unit = self.order, self.steps.mean()
        forcing, *slopes = self.coefficients
        system = np.eye(order + 1, k=1)  # the state is x, its derivatives for each mean step, and a constant
        system[order - 1, :order] = (slopes * unit ** np.arange(1, order + 1))[::-1]
        lengths, which = np.unique(np.append(self.steps, ahead) / unit, return_inverse=True)
        moves = expm(lengths[:, None, None] * system)
        rows = [np.eye(order + 1)[0]]
        observed = self._modelled()
        for index in which:
            rows.append(rows[-1] @ moves[index])
        basis = np.array(rows)
        path = basis[:, 0] * observed[0] + basis[:, -1] * forcing * unit**order
        if order > 1 and np.isfinite(path).all():
            seen = len(observed)
            path += basis[:, 1:-1] @ np.linalg.lstsq(basis[:seen, 1:-1], observed - path[:seen])[0]
        return np.diff(path, prepend=0) / _sum_weights(self.steps, ahead) if self.accumulate else path

    @property
    def fitted(self) -> Array:
        """The equation's exact solution through the first observation, at the observed times."""
        return self._solution(_NONE)

    def _balances(self, stencils: Array) -> Array:
        """For each step, the weights of the difference equation: balance @ window = w0 + error."""
        return stencils[:, 0] - np.einsum("d,rdp->rp", self.coefficients[1:], stencils[:, 1:])

    @property
    def one_step(self) -> Array:
        """Each value as the difference equation predicts it from those before. The first stay as seen."""
        order = self.order
        newest = self._balances(_stencils(order, self.steps[order - 1 :]))[:, -1]
        weights = _sum_weights(self.steps, _NONE)[order:] if self.accumulate else 1
        return self.series - np.append(np.zeros(order), self.residuals / newest / weights)

    def _ahead(self, steps: ArrayLike) -> Array:
        if np.ndim(steps) == 0:
            return np.full(require_whole("the number of steps", steps, 1, MAX_FORECAST), self.steps.mean())
        count = require_whole("the number of steps", np.shape(steps)[0], 1, MAX_FORECAST)
        return _checked_steps(steps, count, self.order, float(self.steps[0]))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def _continued(self, ahead: Array) -> tuple[Array, Array]:
        """The difference equation run on from the last values, and its variance for errors of variance 1."""
        size, stencils = self.order + 1, _stencils(self.order, ahead)
        shown = np.eye(size)[-1] - self.accumulate * np.eye(size)[-2]
        window, forcing = self._modelled()[-size:], self.coefficients[0]
        noise, sensitivity = np.zeros((2, size, size))
        covariance = self._covariance()
        values, variances = [], []
        for stencil, balance in zip(stencils, self._balances(stencils), strict=True):
            move, kick = np.eye(size, k=1), np.eye(size)[-1] / balance[-1]
            move[-1, 1:] = -balance[:-1] / balance[-1]
            window = move @ window + kick * forcing
            noise = move @ noise @ move.T + np.outer(kick, kick)
            sensitivity = move @ sensitivity + np.outer(kick, np.append(1, stencil[1:] @ window))
            values.append(shown @ window)
            variances.append(shown @ (noise + sensitivity @ covariance @ sensitivity.T) @ shown)
        weights = _sum_weights(self.steps, ahead)[len(self.series) :] if self.accumulate else 1
        return np.array(values) / weights, np.abs(variances) / weights**2

    def forecast(self, steps: ArrayLike) -> Array:
        """The next values. `steps` is their number, a mean step apart, or a list of step lengths."""
        ahead = self._ahead(steps)
        if self.anchor == "first":
            return _require_finite(self._solution(ahead)[len(self.series) :])
        return _require_finite(self._continued(ahead)[0])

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
        forecast = self.forecast(steps)
        continued, spread = self._continued(self._ahead(steps))
        margin = quantile * widening * np.sqrt(variance * spread)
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


def _checked_steps(step: ArrayLike, count: int, order: int, like: float | None = None) -> Array:
    steps = host_floats(step, "step")
    if steps.shape not in ((), (count,)):
        raise DataError(f"step must be one number or the {count} gaps between the values, not {steps.shape}")
    refuse_where(~((steps > 0) & (steps < np.inf)), "the step is {}; times must rise", steps)
    steps = np.broadcast_to(steps, count).copy()
    if order > 1 and not _are_equal(np.append(like or steps[0], steps)):
        raise DataError(f"unequal time steps work only for order 1, not for order {order}")
    return steps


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
    require_whole("order", order, 1, MAX_ORDER)
    anchor = ("first" if accumulate else "last") if anchor is None else anchor
    require_choice("anchor", anchor, ANCHORS)
    series = column(series, "series")
    refuse_where(~np.isfinite(series), "the value is {}", series)
    if len(series) < 2 * order + 2:
        raise DataError(
            f"a series of {len(series)} values is too short for order {order}, which needs {2 * order + 2}"
        )
    steps = _checked_steps(step, len(series) - 1, order)
    modelled = np.cumsum(series * _sum_weights(steps, _NONE)) if accumulate else series
    windows = np.lib.stride_tricks.sliding_window_view(modelled, order + 1)
    highest, *lower = np.einsum("rdp,rp->dr", _stencils(order, steps[order - 1 :]), windows)
    names = [f"d{degree}x" if degree else "x" for degree in range(order - 1, -1, -1)]
    try:
        result = fit_regression(dict(zip(names, lower, strict=True)), highest, fuzzy=fuzzy)
    except DataError as error:
        cause = str(error).split(". ")[0].split(":")[0]
        raise DataError(f"the series cannot support order {order}: {cause}. Try a lower order") from None
    found = DemrResult(**vars(result), series=series, steps=steps, accumulate=bool(accumulate), anchor=anchor)
    found.notes += found._doubts()
    return found
