"""DEMR as a pure function of a series."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.regression.equation import Series, checked_series
from fuzzyjax.analyses.regression.linear_task import (
    SPARE_ROWS_FOR_FUZZY,
    LeastSquares,
    LinearBuilder,
    free_parameters,
    least_squares,
)
from fuzzyjax.distributions.formulas import PDF
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknown, coordinates_of
from fuzzyjax.fitting.kernel.maximum import default_budget, maximum, search
from fuzzyjax.fitting.kernel.objective import Objective
from fuzzyjax.fitting.kernel.starts import DISPERSION_LIMIT, direction_of, fuzzy_starts
from fuzzyjax.fitting.kernel.whitening import COLLINEAR
from fuzzyjax.fuzzy.shapes import Triangular
from fuzzyjax.likelihood.chance import BlockChance
from fuzzyjax.likelihood.terms import Points
from fuzzyjax.numerics.arrays import (
    Array,
    Traceable,
    is_traced,
    promoted,
    shown,
    stored,
    with_usual_promotion,
)
from fuzzyjax.numerics.compiled import jit, jit_with

MAX_ROUNDING = 0.1  # the most that rounding may move a whitened column, whose size is 1


class DemrSolution(Traceable):
    """The result of `solve_demr`. It is a pytree.

    Attributes:
        coefficients: w0, ..., wp of the equation.
        converged: Whether they are a maximum of the likelihood.
        series: The values and the time steps that were fitted, with the options of the equation.

    Example:
        >>> found = fj.solve_demr([2.874, 3.278, 3.337, 3.390, 3.679], accumulate=True)
        >>> [round(float(value), 2) for value in found.forecast(1)]
        [3.75]
    """

    coefficients: Array
    converged: Array
    series: Series

    def forecast(self, steps: ArrayLike) -> Array:
        """Forecast the next values of the series.

        Args:
            steps: Their number, a mean step apart, or a list of step lengths. Only lengths may be traced.

        Returns:
            A value for each step, on the last axis. The axes that `vmap` gave the solution come first.
        """
        if self.converged.ndim:
            return jax.vmap(lambda one: one.forecast(steps))(self)
        return _forecast(self.series, self.coefficients, self.series.steps_ahead(steps))

    def __repr__(self) -> str:
        converged = self.converged if is_traced(self) else np.asarray(self.converged).tolist()
        return f"DemrSolution(coefficients={shown(self.coefficients)}, converged={converged})"


_forecast = jit(Series.forecast)


def _has_full_rank(line: LeastSquares, x: Array, rounding: Array) -> Array:
    """Whether each column holds more than the columns before it, and more than its own `rounding`."""
    varies = jnp.ptp(x, 0) > 1e-13 * jnp.abs(x).max(0)
    distinct = COLLINEAR * x.std(0) * jnp.abs(line.whitening.diagonal()) < 1
    resolved = rounding @ jnp.abs(line.whitening) < MAX_ROUNDING
    return (varies & distinct & resolved).all()


def _fuzzy_correction(line: LeastSquares, x: Array, y: Array) -> tuple[Array, Array]:
    """What a triangular error mean adds to the least squares coefficients, and whether that converged.

    The residuals are divided by their spread. The crisp estimates are then all 0 on their link scales,
    so the starts and the limit on the scale are constants.
    """
    residuals = line.residuals(x, y)
    spread = jnp.sqrt(jnp.mean(residuals**2))
    names = tuple(f"x{i}" for i in range(x.shape[1]))
    unknowns = tuple(
        Unknown(name, each, Triangular if name == "error" else None, direction_of(each))
        for name, each in free_parameters(names).items()
    )
    limits = np.array([[each.limit for each in unknowns]])
    scaling = Scaling(-np.log(DISPERSION_LIMIT) * limits, np.ones(limits.shape))
    corners = fuzzy_starts(unknowns, np.zeros(limits.shape), scaling.unit, stages=False)
    starts = coordinates_of(unknowns, scaling, corners)
    scaling, starts = jax.tree.map(lambda batch: jnp.asarray(batch[0], y.dtype), (scaling, starts))

    columns = dict(zip(names, line.whitened(x).T, strict=True))
    rows = Points(jnp.ones_like(y), columns, residuals / spread, jnp.full(len(y), PDF, "int8"), (PDF,))
    builder = LinearBuilder(line._replace(coefficients=jnp.zeros_like(line.coefficients)), names)
    objective = Objective(BlockChance(rows), len(y), builder, scaling, unknowns)
    budget = default_budget(None)
    best = search(jax.lax.stop_gradient(objective), starts, len(starts), budget, None, probing=False)
    found = maximum(objective, best.point, budget, None)
    change = objective.model(found.point)._literal()
    return spread * jnp.stack([change.intercept, *change.slopes]), found.converged


@jit_with(static=(1,))
def _solved(series: Series, fuzzy: bool) -> DemrSolution:
    differences = series.differences()
    x, y = differences[1:].T, differences[0]
    line = least_squares(x, y)
    valid = _has_full_rank(line, x, series.rounding()[1:]) & jnp.isfinite(line.coefficients).all()
    coefficients, converged = line.coefficients, valid
    if fuzzy and len(y) >= len(coefficients) + SPARE_ROWS_FOR_FUZZY:
        has_error = valid & ~line.fits_exactly(x, y)
        correction, converged = jax.lax.cond(
            has_error, _fuzzy_correction, lambda *_: (jnp.zeros_like(line.coefficients), valid), line, x, y
        )
        coefficients += correction
    return DemrSolution(coefficients * jnp.where(valid, 1, jnp.nan), converged, series)


@with_usual_promotion
def solve_demr(
    series: ArrayLike,
    *,
    order: int = 1,
    step: ArrayLike = 1.0,
    accumulate: bool = False,
    fuzzy: bool = True,
    anchor: str | None = None,
) -> DemrSolution:
    """Fit x^(p) = w0 + w1 x^(p-1) + ... + wp x, as a pure `fit_demr` for `jit`, `vmap` and `grad`.

    A crisp error gives least squares. With a fuzzy one the gradient g of the log-likelihood is 0 at the
    estimate, so a change in the series moves it by -H^-1 dg, with H the Hessian.

    Args:
        series: The values, in order of time. They may be traced, and they set the precision.
        order: The order p of the equation.
        step: The time between values; for order 1 it may list unequal gaps. It may be traced.
        accumulate: Fit the running sum and difference the forecast, as the grey model GM(1,1) does.
        fuzzy: Give the error a triangular mean, unless the rows are too few or the equation fits exactly.
        anchor: Forecast from the "last" values, or by the exact solution through the "first".
            It is the last by default, and the first with `accumulate`.

    Returns:
        A pytree with `coefficients`, `converged` and `forecast(steps)`. A series that cannot determine
        the coefficients, or a bad traced value, makes them NaN and `converged` false.

    Raises:
        DataError: A concrete value or an option is invalid, or the series is too short for the order.

    Example:
        >>> found = fj.solve_demr([2.874, 3.278, 3.337, 3.390, 3.679], accumulate=True)
        >>> [f"{w:.3g}" for w in found.coefficients], bool(found.converged)
        (['3.07', '0.0372'], True)
    """
    checked = checked_series(series, order, step, accumulate, anchor)
    (values,) = promoted(stored(series, "series"))
    return _solved(jax.tree.map(lambda leaf: jnp.asarray(leaf, values.dtype), checked), bool(fuzzy))
