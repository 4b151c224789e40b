"""Linear regression whose error is normal with a triangular fuzzy mean."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.life import column
from fuzzyjax.distributions.parameters import Model, Parameter, declared_by, unchecked
from fuzzyjax.distributions.standard import Normal
from fuzzyjax.errors import DataError, literal, refuse_where, require_fraction
from fuzzyjax.fitting.fit import fit_task
from fuzzyjax.fitting.kernel.whitening import whitening
from fuzzyjax.fitting.multistart import Options
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fitting.tasks.task import Guess, Task
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import Triangular
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64, stored

SPARE_ROWS_FOR_FUZZY = 8
_RESERVED = ("intercept", "error", "scale")


class LinearModel(Model):
    """y = intercept + slopes . x + e, with e normal of mean `error` and standard deviation `scale`."""

    intercept: Array
    slopes: tuple[Array, ...]
    error: Any
    scale: Array
    names: tuple[str, ...] = eqx.field(static=True)

    @property
    def parameters(self) -> dict[str, Any]:
        slopes = dict(zip(self.names, self.slopes, strict=True))
        error = {"error": self.error} if is_fuzzy(self.error) else {}
        return {"intercept": self.intercept} | slopes | error | {"scale": self.scale}

    def _given(self, covariates: dict[str, Array]) -> Normal:
        line = self.intercept + sum(w * covariates[x] for x, w in zip(self.names, self.slopes, strict=True))
        return unchecked(Normal, loc=jax.tree.map(lambda corner: corner + line, self.error), scale=self.scale)

    def at(self, /, **covariates: Any) -> Normal:
        """The distribution of y at these values of the columns."""
        if set(covariates) != set(self.names):
            raise DataError(f"give a value for each of {list(self.names)}, not for {list(covariates)}")
        return self._given({name: stored(x, name) for name, x in covariates.items()})


class Observations(NamedTuple):
    x: Array
    y: Array
    names: tuple[str, ...]

    @property
    def n(self) -> int:
        return len(self.y)

    def describe(self) -> str:
        return f"{self.n:,} observations"


class _Assemble(NamedTuple):
    names: tuple[str, ...]

    def __call__(self, values: dict[str, Any], constants: Any) -> Any:
        """The correction to least squares. It is fitted to the residuals, which keeps its digits."""
        slopes = tuple(values[name] for name in self.names)
        error = values["error"]
        shift = sum(error.trapezoid) / 4 if is_fuzzy(error) else error
        error = jax.tree.map(lambda corner: corner - shift, error)
        fields = {"intercept": shift, "slopes": slopes, "error": error, "scale": values["scale"]}
        correction = unchecked(LinearModel, names=self.names, **fields)
        return unchecked(_Corrected, correction=correction, design=constants)


class _Corrected(Model):
    """Least squares plus a correction in whitened columns."""

    correction: LinearModel
    design: Any

    def _given(self, covariates: dict[str, Array]) -> Normal:
        return self.correction._given(covariates)

    def _literal(self) -> LinearModel:
        middle, matrix, least_squares = self.design
        change = matrix @ jnp.array(self.correction.slopes, matrix.dtype)
        intercept = least_squares[0] + self.correction.intercept - middle @ change
        fields = {"intercept": intercept, "slopes": tuple(least_squares[1:] + change)}
        return unchecked(LinearModel, **vars(self.correction) | fields)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class LinearTask(Task):
    names: tuple[str, ...]
    middle: Array
    matrix: Array
    least_squares: Array

    @property
    def title(self) -> str:
        return "Linear regression" + " with a triangular error mean" * bool(self.fuzzy)

    def free(self) -> dict[str, Parameter]:
        normal = declared_by(Normal)
        return {"error": normal["loc"], "scale": normal["scale"]} | dict.fromkeys(self.names, Parameter())

    def assembly(self) -> tuple[Any, Any]:
        return _Assemble(self.names), (self.middle, self.matrix, self.least_squares)

    def residuals(self, data: Observations) -> Array:
        return data.y - self.least_squares[0] - data.x @ self.least_squares[1:]

    def rows(self, data: Observations) -> Rows:
        white = dict(zip(self.names, ((data.x - self.middle) @ self.matrix).T[:, None], strict=True))
        one = np.ones((1, data.n))
        return Rows(one, one, self.residuals(data)[None], None, None, None, None, white)

    def guess(self, rows: Rows) -> Guess:
        spread = np.sqrt((rows.count * rows.lower**2).sum(1) / rows.count.sum(1))
        spread = np.where(spread > 0, spread, 1)
        start, unit = dict.fromkeys(self.free(), 0 * spread), dict.fromkeys(self.free(), spread)
        return Guess(
            start | {"scale": np.log(spread)}, unit | {"scale": np.ones_like(spread)}, np.log(spread)
        )

    def obstacles(self, rows: Rows) -> dict[int, str]:
        few = np.flatnonzero((rows.count > 0).sum(1) < len(self.names) + 2)
        return dict.fromkeys(few.tolist(), "there are too few distinct rows")

    def simulated(self, crisp_model: Any, rows: Rows, generator: np.random.Generator) -> Rows:
        return rows._replace(lower=generator.normal(0, crisp_model.scale, rows.lower.shape))

    def headlines(self, data: Any) -> dict[str, Any]:
        return {}

    def findings(self, model: Any, data: Any) -> list[Any]:
        return []


@dataclasses.dataclass(eq=False, repr=False)
class RegressionResult(FitResult):
    """A `FitResult` with `coefficients` (intercept first), `predict` and `interval`."""

    task: LinearTask

    @property
    def coefficients(self) -> Array:
        return np.array([self.model.intercept, *self.model.slopes])

    @property
    def residuals(self) -> Array:
        return self.data.y - self.model.intercept - self.data.x @ self.coefficients[1:]

    def _rows(self, x: Any) -> Array:
        names = self.data.names
        if hasattr(x, "keys") and all(name in x for name in names):
            x = np.stack(np.broadcast_arrays(*(host_floats(x[name], name) for name in names)), -1)
        x = host_floats(x, "x")
        x = x[..., None] if len(names) == 1 and x.ndim < 2 else x
        if x.shape[-1:] != (len(names),):
            raise DataError(
                f"x needs a value for each of {list(names)} on its last axis, not shape {x.shape}"
            )
        refuse_where(~np.isfinite(x), "x is {}", x)
        return x

    def predict(self, x: Any) -> Normal:
        """The distribution of y for each row of `x`, with the estimates taken as known."""
        return self.model._given(dict(zip(self.data.names, np.moveaxis(self._rows(x), -1, 0), strict=True)))

    def _covariance(self) -> Array:
        """Of the coefficients, for errors of variance 1."""
        lift = np.vstack([-self.task.middle, np.eye(len(self.task.middle))]) @ self.task.matrix
        return (lift @ lift.T + np.diag(np.arange(len(lift)) == 0)) / self.n

    def _widening(self, confidence: float) -> tuple[float, float]:
        """The normal quantile, and how much a small sample widens it."""
        from scipy.special import ndtri, stdtrit

        require_fraction("confidence", confidence)
        freedom, q = self.n - self.free_parameters + 1, (1 + confidence) / 2
        return ndtri(q), stdtrit(freedom, q) / ndtri(q) * np.sqrt(self.n / freedom)

    @in_float64
    def interval(self, x: Any, confidence: float = 0.95) -> tuple[Array, Array]:
        """A prediction interval (lower, upper) that allows for the error of the estimates.

        With a crisp error it is the classical t interval. A fuzzy error's quantiles get the same widening.
        """
        x, (_, widening) = self._rows(x), self._widening(confidence)
        leverage = (1 + (((x - self.task.middle) @ self.task.matrix) ** 2).sum(-1)) / self.n
        error = unchecked(Normal, loc=self.model.error, scale=self.model.scale)
        lower, upper = np.asarray(error.ppf(np.array([1 - confidence, 1 + confidence]) / 2))
        line, stretch = self.model.intercept + x @ self.coefficients[1:], widening * np.sqrt(1 + leverage)
        return line + stretch * lower, line + stretch * upper

    def _record(self) -> dict[str, Any]:
        return super()._record() | {"model": "linear", "coefficients": self.coefficients}


def _observations(x: Any, y: Any) -> Observations:
    y = column(y, "y")
    if hasattr(x, "columns") or isinstance(x, dict):
        names = [str(name) for name in x]
        x = (
            np.stack([column(x[name], f"the column {name!r}", len(y)) for name in x], 1)
            if names
            else np.zeros((len(y), 0))
        )
    else:
        x = host_floats(x, "x")
        x = x[:, None] if x.ndim == 1 else x
        names = [f"x{i + 1}" for i in range(x.shape[-1] if x.ndim else 0)]
    if x.ndim != 2 or len(x) != len(y):
        raise DataError(f"x needs one row for each of the {len(y)} values of y, not shape {x.shape}")
    for name, values in [("y", y), *zip(names, x.T, strict=True)]:
        refuse_where(~np.isfinite(values), literal(name) + " is {}", values)
    if len(y) < len(names) + 2:
        raise DataError(
            f"{len(names) + 1} coefficients and an error need {len(names) + 2} rows, not {len(y)}"
        )
    return Observations(x, y, tuple(f"{name}_effect" if name in _RESERVED else name for name in names))


@in_float64
def fit_regression(x: Any, y: Any, *, fuzzy: bool = True) -> RegressionResult:
    """Fit y = w0 + w . x + e, where e is normal with a triangular mean (a, b, c) and a + 2b + c = 0.

    `x` is a vector, a matrix, a dict of columns or a DataFrame, without a column of ones.
    `fuzzy=False` is ordinary least squares.

    >>> fit_regression([0, 1, 2, 3], [1.1, 2.9, 4.9, 7.1], fuzzy=False).coefficients.round(6)
    array([1., 2.])
    """
    data = _observations(x, y)
    middle = data.x.mean(0)
    matrix = whitening(data.x, np.ones(data.n), [f"the column {name!r}" for name in data.names])
    slopes = matrix @ np.linalg.lstsq((data.x - middle) @ matrix, data.y - data.y.mean())[0]
    least_squares = np.append(data.y.mean() - middle @ slopes, slopes)
    task = LinearTask(
        Normal, {}, {}, names=data.names, middle=middle, matrix=matrix, least_squares=least_squares
    )
    rounding = 64 * np.finfo(float).eps * (np.abs(data.y) + np.abs(data.x) @ np.abs(slopes)).max() + 1e-150
    if np.abs(task.residuals(data)).max() <= rounding:
        return _exact(task, data, rounding)
    needed, notes = len(least_squares) + SPARE_ROWS_FOR_FUZZY, []
    if fuzzy and data.n < needed:
        notes.append(
            f"{data.n} rows are too few for a fuzzy error, which needs {needed}, so the error is crisp."
        )
    elif fuzzy:
        task = dataclasses.replace(task, fuzzy={"error": Triangular})
    result = RegressionResult(**vars(fit_task(task, data, Options())))
    result.notes += notes
    for name in () if task.fuzzy else ("intercept", *data.names):
        result.stderr[name] *= np.sqrt(data.n / (data.n - len(least_squares)))  # as least squares has them
    return result


def _exact(task: LinearTask, data: Observations, rounding: float) -> RegressionResult:
    intercept, *slopes = task.least_squares
    fields = {"intercept": intercept, "slopes": tuple(slopes), "error": np.float64(0), "scale": rounding}
    model = unchecked(LinearModel, names=data.names, **fields)
    value = float(Normal(0.0, rounding).logpdf(task.residuals(data)).sum())
    note = "The line fits exactly, so the error is crisp and its scale is at the limit of rounding."
    stderr = dict.fromkeys(model.parameters, np.nan)
    return RegressionResult(model, value, stderr, "at_limit", [note], value, data, task)
