"""Linear regression whose error is normal with a triangular fuzzy mean."""

import dataclasses
from collections.abc import Mapping, Sequence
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
from fuzzyjax.summaries.rounding import rounded


def _has_columns(x: object, names: tuple[str, ...]) -> TypeGuard[Mapping[str, ArrayLike]]:
    return hasattr(x, "keys") and set(names) <= set(x.keys())


@dataclasses.dataclass(eq=False, repr=False)
class RegressionResult(FitResult[LinearModel, LinearData]):
    """A fitted linear regression, as `fit_regression` returns it. It has the methods of a `FitResult` too.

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

    Example:
        >>> result = fj.fit_regression([0, 1, 2, 3], [1.1, 2.9, 4.9, 7.1], fuzzy=False)
        >>> result.coefficients.round(3).tolist(), result.residuals.round(3).tolist()
        ([1.0, 2.0], [0.1, -0.1, -0.1, 0.1])
        >>> round(float(result.predict(4.0).loc), 2)
        9.0
        >>> [round(float(end), 2) for end in result.interval(4.0)]
        [8.04, 9.96]
    """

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
        """The intercept, and then the coefficient of each column."""
        return np.array([self.model.intercept, *self.model.slopes])

    @property
    def residuals(self) -> Array:  # type: ignore[override]
        """The observed y less the fitted line, for each row."""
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
        """The distribution of y at new values of the columns, with the estimates taken as known.

        Args:
            x: A dict or DataFrame with the fitted columns, or an array with them on its last axis. With one
                column it may be a number or a vector.

        Returns:
            A normal distribution for each row. Its mean is fuzzy if the error's is.

        Raises:
            DataError: A column is missing, or a value is not finite.
        """
        rows = self._rows(x)
        return self.model._given({name: rows[..., i] for i, name in enumerate(self.data.names)})

    def _covariance(self) -> Array:
        """The covariance of the coefficients, for errors of variance 1."""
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
        """A prediction interval for a new y, which allows for the sampling error of the estimates.

        With a crisp error it is the classical t interval. A fuzzy error's quantiles are widened by the same
        factor.

        Args:
            x: A dict or DataFrame with the fitted columns, or an array with them on its last axis. With one
                column it may be a number or a vector.
            confidence: The probability that the interval holds the new value.

        Returns:
            The lower and the upper end for each row.

        Raises:
            DataError: A column is missing, a value is not finite, or the confidence is not between 0 and 1.
        """
        rows = self._rows(x)
        _, widening = self._widening(confidence)
        error = unchecked(Normal, loc=self.model.error, scale=self.model.scale)
        lower, upper = np.asarray(error.ppf(np.array([1 - confidence, 1 + confidence]) / 2))
        line = self.model.intercept + rows @ self.coefficients[1:]
        factor = widening * np.sqrt(1 + self._leverage(rows))
        return line + factor * lower, line + factor * upper

    def _right_side(self, names: Sequence[str]) -> str:
        """The fitted line as a formula in these names."""
        intercept, *slopes = self.coefficients
        terms = [f"{'-' if w < 0 else '+'} {rounded(abs(w))} {x}" for w, x in zip(slopes, names, strict=True)]
        return " ".join([rounded(intercept), *terms])

    def _own_conclusion(self) -> str:
        return f"The fitted line is y = {self._right_side(self.data.names)}."

    def _record(self) -> Record:
        return super()._record() | {"model": "linear", "coefficients": self.coefficients}


@untraced
@in_float64
def fit_regression(x: Columns, y: ArrayLike, *, fuzzy: bool = True) -> RegressionResult:
    """Fit a linear regression whose normal error has a triangular fuzzy mean (Thesis 6.2).

    The model is::

        y = w0 + w1 x1 + ... + wp xp + e

    The error e is normal, with a crisp standard deviation and the mean Triangular(a, b, c). The constraint
    a + 2 b + c = 0 separates that mean from the intercept. The fit maximises the average chance.

    Args:
        x: The covariates: a vector, a matrix, a dict of columns or a DataFrame, without a column of ones.
            Unnamed columns are called x1, x2 and so on.
        y: The response, with one value for each row.
        fuzzy: False gives ordinary least squares. So does True, with a note, where the line fits exactly
            or the rows do not outnumber the coefficients by at least 8.

    Returns:
        The fit, with `coefficients`, `predict` and `interval`.

    Raises:
        DataError: A value is not finite, the shapes differ, the rows are too few, or a column is constant
            or collinear with others.

    Example:
        >>> result = fj.fit_regression({"load": [0, 1, 2, 3]}, [1.1, 2.9, 4.9, 7.1], fuzzy=False)
        >>> result.coefficients.round(3).tolist()
        [1.0, 2.0]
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
            f"{data.n} rows are too few for a fuzzy error, which needs {needed}, so a crisp error was "
            "fitted. Collect more rows, or pass fuzzy=False (--crisp)."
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
    note = (
        "The line fits exactly, so the error is crisp and its scale is only rounding error. "
        "Do not use its intervals for data that have noise."
    )
    stderr: dict[str, Real] = dict.fromkeys(model.parameters, np.nan)
    return RegressionResult(model, value, stderr, "at_limit", [note], value, data, task)
