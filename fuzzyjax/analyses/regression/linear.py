"""Linear regression whose error is normal with a triangular fuzzy mean."""

import dataclasses
from collections.abc import Mapping
from typing import ClassVar, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.regression.linear_model import Columns, LinearData, LinearModel, checked_linear_data
from fuzzyjax.analyses.regression.linear_task import SPARE_ROWS_FOR_FUZZY, LinearTask, linear_task
from fuzzyjax.distributions.families.standard import Normal
from fuzzyjax.distributions.parameters import unchecked
from fuzzyjax.errors import DataError, refuse_where, require_fraction
from fuzzyjax.files.saved.codecs import FLAG, Estimated
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.estimates import Options
from fuzzyjax.fitting.fitted import check_saved_fit
from fuzzyjax.fitting.result import FITTED, FitResult, fit_task
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.shapes import Triangular
from fuzzyjax.numerics.arrays import Array, Real, host_floats, in_float64
from fuzzyjax.summaries.formatting import Record


def _has_columns(x: object, names: tuple[str, ...]) -> TypeGuard[Mapping[str, ArrayLike]]:
    return hasattr(x, "keys") and set(names) <= set(x.keys())


@dataclasses.dataclass(eq=False, repr=False)
class RegressionResult(FitResult[LinearModel, LinearData]):
    """A `FitResult` with `coefficients` (intercept first), `predict` and `interval`."""

    task: LinearTask
    saved_as: ClassVar[Form] = Form(
        "regression",
        FITTED | {"model": Estimated(Entry(LinearModel)), "data": Entry(LinearData), "fuzzy": FLAG},
        paths={"fuzzy": "task.fuzzy"},
        build=lambda kind, fuzzy, **rest: kind(task=linear_task(rest["data"], fuzzy), **rest),
        check=check_saved_fit,
    )

    @property
    def coefficients(self) -> Array:
        return np.array([self.model.intercept, *self.model.slopes])

    @property
    def residuals(self) -> Array:  # type: ignore[override]
        return self.data.y - self.model.intercept - self.data.x @ self.coefficients[1:]

    def _rows(self, x: Columns) -> Array:
        names = self.data.names
        if _has_columns(x, names):
            x = np.stack(np.broadcast_arrays(*(host_floats(x[name], name) for name in names)), -1)
        rows = host_floats(x, "x")
        if len(names) == 1 and rows.ndim < 2:
            rows = rows[..., None]
        if rows.shape[-1:] != (len(names),):
            raise DataError(
                f"x needs a value for each of {list(names)} on its last axis, not shape {rows.shape}"
            )
        refuse_where(~np.isfinite(rows), "x is {}", rows)
        return rows

    def _leverage(self, rows: Array) -> Array:
        return (1 + (self.task.line.whitened(rows) ** 2).sum(-1)) / self.n

    def predict(self, x: Columns) -> Normal:
        """The distribution of y for each row of `x`, with the estimates taken as known."""
        rows = self._rows(x)
        return self.model._given({name: rows[..., i] for i, name in enumerate(self.data.names)})

    def _covariance(self) -> Array:
        """Of the coefficients, for errors of variance 1."""
        middle, matrix, _ = self.task.line
        lift = np.vstack([-middle, np.eye(len(middle))]) @ matrix
        return (lift @ lift.T + np.diag(np.arange(len(lift)) == 0)) / self.n

    def _widening(self, confidence: float) -> tuple[float, float]:
        """The normal quantile, and how much a small sample widens it."""
        from scipy.special import ndtri, stdtrit

        require_fraction("confidence", confidence)
        freedom, q = self.n - self.free_parameters + 1, (1 + confidence) / 2
        return ndtri(q), stdtrit(freedom, q) / ndtri(q) * np.sqrt(self.n / freedom)

    @in_float64
    def interval(self, x: Columns, confidence: float = 0.95) -> tuple[Array, Array]:
        """A prediction interval (lower, upper) that allows for the error of the estimates.

        With a crisp error it is the classical t interval. A fuzzy error's quantiles get the same widening.
        """
        rows = self._rows(x)
        _, widening = self._widening(confidence)
        error = unchecked(Normal, loc=self.model.error, scale=self.model.scale)
        lower, upper = np.asarray(error.ppf(np.array([1 - confidence, 1 + confidence]) / 2))
        line = self.model.intercept + rows @ self.coefficients[1:]
        stretch = widening * np.sqrt(1 + self._leverage(rows))
        return line + stretch * lower, line + stretch * upper

    def _record(self) -> Record:
        return super()._record() | {"model": "linear", "coefficients": self.coefficients}


@untraced
@in_float64
def fit_regression(x: Columns, y: ArrayLike, *, fuzzy: bool = True) -> RegressionResult:
    """Fit y = w0 + w . x + e, where e is normal with a triangular mean (a, b, c) and a + 2b + c = 0.

    `x` is a vector, a matrix, a dict of columns or a DataFrame, without a column of ones.
    `fuzzy=False` is ordinary least squares.

    >>> fit_regression([0, 1, 2, 3], [1.1, 2.9, 4.9, 7.1], fuzzy=False).coefficients.round(6)
    array([1., 2.])
    """
    data = checked_linear_data(x, y)
    task = linear_task(data, fuzzy=False)
    if task.line.fits_exactly(data.x, data.y):
        return _exact(task, data)

    coefficients = len(task.line.coefficients)
    needed = coefficients + SPARE_ROWS_FOR_FUZZY
    if fuzzy and data.n >= needed:
        task = dataclasses.replace(task, fuzzy={"error": Triangular})
    result = RegressionResult(**vars(fit_task(task, data, Options())))
    if task.fuzzy:
        return result
    if fuzzy:
        result.notes.append(
            f"{data.n} rows are too few for a fuzzy error, which needs {needed}, so the error is crisp."
        )
    for name in ("intercept", *data.names):
        result.stderr[name] *= np.sqrt(data.n / (data.n - coefficients))  # as least squares has them
    return result


def _exact(task: LinearTask, data: LinearData) -> RegressionResult:
    rounding = task.line.rounding(data.x, data.y)
    intercept, *slopes = task.line.coefficients
    fields = {"intercept": intercept, "slopes": tuple(slopes), "error": np.float64(0), "scale": rounding}
    model = unchecked(LinearModel, names=data.names, **fields)
    value = float(Normal(0.0, rounding).logpdf(task.line.residuals(data.x, data.y)).sum())
    note = "The line fits exactly, so the error is crisp and its scale is at the limit of rounding."
    stderr: dict[str, Real] = dict.fromkeys(model.parameters, np.nan)
    return RegressionResult(model, value, stderr, "at_limit", [note], value, data, task)
