"""Fitting a linear model: least squares, and a correction fitted to its residuals, which keeps precision."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.regression.linear_model import LinearData, LinearModel
from fuzzyjax.distributions.families.standard import Normal
from fuzzyjax.distributions.parameters import Parameter, Parameterised, declared_by, unchecked
from fuzzyjax.fitting.kernel.builders import Builder
from fuzzyjax.fitting.kernel.starts import Guess
from fuzzyjax.fitting.kernel.whitening import refuse_useless_columns, whitening
from fuzzyjax.fitting.tasks.task import Task, repeated
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.fuzzy.shapes import Cornered, Triangular
from fuzzyjax.likelihood.rows import Rows, crisp_rows, terms_of
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.numerics.arrays import Array, Flag, library_for
from fuzzyjax.numerics.pytrees import pytree, static

SPARE_ROWS_FOR_FUZZY = 8


class LeastSquares(NamedTuple):
    middle: Array  # of the columns
    whitening: Array  # gives the centred columns unit size and no correlation
    coefficients: Array  # the intercept first

    def whitened(self, x: Array) -> Array:
        return (x - self.middle) @ self.whitening

    def residuals(self, x: Array, y: Array) -> Array:
        return y - self.coefficients[0] - x @ self.coefficients[1:]

    def rounding(self, x: Array, y: Array) -> Array:
        """The largest residual that rounding alone could leave."""
        xp = library_for(x, y)
        sizes = xp.abs(y) + xp.abs(x) @ xp.abs(self.coefficients[1:])
        return 64 * np.finfo(y.dtype).eps * sizes.max() + 1e-150

    def fits_exactly(self, x: Array, y: Array) -> Flag:
        return library_for(x, y).abs(self.residuals(x, y)).max() <= self.rounding(x, y)


def least_squares(x: Array, y: Array) -> LeastSquares:
    """For NumPy or JAX arrays."""
    xp = library_for(x, y)
    # Any whitening gives the same coefficients, so it needs no derivative.
    constant = x if xp is np else jax.lax.stop_gradient(x)
    middle, matrix = x.mean(0), whitening(constant, xp.ones_like(y), xp=xp)
    columns, centred = (x - middle) @ matrix, y - y.mean()
    if xp is np:
        slopes = matrix @ np.linalg.lstsq(columns, centred)[0]
    else:  # lstsq has no derivative at equal singular values, where the normal equations lose no digits
        slopes = matrix @ jnp.linalg.solve(columns.T @ columns, columns.T @ centred)
    return LeastSquares(middle, matrix, xp.append(y.mean() - middle @ slopes, slopes))


def free_parameters(names: tuple[str, ...]) -> dict[str, Parameter]:
    """The free parameters: the error's mean, which holds the intercept, its scale, and the named slopes."""
    normal = declared_by(Normal)
    return {"error": normal["loc"], "scale": normal["scale"]} | dict.fromkeys(names, Parameter())


class _Corrected(Parameterised):
    """Least squares plus a correction in whitened columns."""

    correction: LinearModel
    line: LeastSquares

    def _given(self, covariates: Mapping[str, Value]) -> Normal:
        return self.correction._given(covariates)

    def _literal(self) -> LinearModel:
        middle, matrix, coefficients = self.line
        change = matrix @ jnp.array(self.correction.slopes, matrix.dtype)
        intercept = coefficients[0] + self.correction.intercept - middle @ change
        fields = {"intercept": intercept, "slopes": tuple(coefficients[1:] + change)}
        return unchecked(LinearModel, **vars(self.correction) | fields)


@pytree
class LinearBuilder(Builder):
    line: LeastSquares
    names: tuple[str, ...] = static()

    def __call__(self, free: dict[str, Value]) -> _Corrected:
        error = free["error"]
        shift = sum(error.trapezoid) / 4 if isinstance(error, Cornered) else error
        correction = unchecked(
            LinearModel,
            intercept=shift,
            slopes=tuple(free[name] for name in self.names),
            error=jax.tree.map(lambda corner: corner - shift, error),
            scale=free["scale"],
            names=self.names,
        )
        return unchecked(_Corrected, correction=correction, line=self.line)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class LinearTask(Task[LinearModel, LinearData, Rows]):
    names: tuple[str, ...]
    line: LeastSquares

    @property
    def title(self) -> str:
        return "Linear regression with a triangular error mean" if self.fuzzy else "Linear regression"

    @property
    def has_bounds(self) -> bool:
        return False

    @property
    def positive(self) -> bool:
        return False

    def free(self) -> dict[str, Parameter]:
        return free_parameters(self.names)

    def builder(self) -> Builder:
        return LinearBuilder(self.line, self.names)

    def values_of(self, model: Parameterised) -> dict[str, Value]:
        assert isinstance(model, LinearModel)
        middle, matrix, coefficients = self.line
        change = np.array(model.slopes) - coefficients[1:]
        shift = model.intercept - coefficients[0] + middle @ change
        slopes = dict(zip(self.names, np.linalg.solve(matrix, change), strict=True))
        return {
            "error": jax.tree.map(lambda corner: corner + shift, model.error),
            "scale": model.scale,
        } | slopes

    def rows(self, data: LinearData) -> Rows:
        columns = dict(zip(self.names, self.line.whitened(data.x).T, strict=True))
        return crisp_rows(self.line.residuals(data.x, data.y), covariates=columns).as_batch()

    def terms(self, rows: Rows) -> list[Terms]:
        return terms_of(rows, np)

    def size(self, rows: Rows) -> Array:
        return rows.count.sum(1)

    def guess(self, rows: Rows) -> Guess:
        spread = np.sqrt((rows.count * rows.lower**2).sum(1) / rows.count.sum(1))
        spread = np.where(spread > 0, spread, 1)
        start = dict.fromkeys(self.free(), 0 * spread) | {"scale": np.log(spread)}
        unit = dict.fromkeys(self.free(), spread) | {"scale": np.ones_like(spread)}
        return Guess(dict(start), dict(unit), np.log(spread))

    def causes(self, rows: Rows) -> dict[int, str]:
        few = np.flatnonzero((rows.count > 0).sum(1) < len(self.names) + 2)
        return dict.fromkeys(few.tolist(), "there are too few distinct rows")

    def simulated(self, model: LinearModel, rows: Rows, generator: np.random.Generator, size: int) -> Rows:
        drawn = generator.normal(0, model.scale, (size, rows.lower.shape[1]))
        return repeated(rows, size)._replace(lower=drawn)


def linear_task(data: LinearData, fuzzy: bool) -> LinearTask:
    refuse_useless_columns(data.x, np.ones(data.n), [f"the column {name!r}" for name in data.names])
    forms: dict[str, type[Cornered]] = {"error": Triangular} if fuzzy else {}
    return LinearTask(LinearModel, forms, {}, names=data.names, line=least_squares(data.x, data.y))
