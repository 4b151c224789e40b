"""The equation of DEMR, x^(p) = w0 + w1 x^(p-1) + ... + wp x: its regression, solution and continuation.

Every formula takes NumPy or JAX arrays, so that a fit on the host has nothing to compile for them.
"""

from collections.abc import Callable

import jax
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, refuse_where, require_choice, require_whole
from fuzzyjax.numerics.arrays import Array, Real, host_floats, is_traced, library_for, stored
from fuzzyjax.numerics.pytrees import pytree, static

MAX_ORDER = 10
MAX_FORECAST = 100_000
ANCHORS = ["first", "last"]


def stencils(order: int, steps: Array) -> Array:
    """For each step, weights on order + 1 points for each derivative at their centre, highest first."""
    rows = []
    for degree in range(order, -1, -1):
        differences = np.diff(np.eye(order + 1, dtype=steps.dtype), degree, axis=0)
        spare = order - degree
        rows.append((differences[spare // 2] + differences[(spare + 1) // 2]) / 2 / steps[:, None] ** degree)
    return library_for(steps).stack(rows, 1)


def advanced(window: Array, balance: Array, forcing: Real) -> Array:
    """The window a step later, where balance @ window = forcing. A matrix holds a window in each column."""
    newest = (forcing - balance[:-1] @ window[1:]) / balance[-1]
    return library_for(newest).concatenate([window[1:], newest[None]])


def _states(move: Callable[[Array, Array], Array], state: Array, inputs: Array) -> Array:
    """The state after each of the inputs in turn."""
    if library_for(state, inputs) is np:
        return np.array([state := move(state, each) for each in inputs])
    return jax.lax.scan(lambda state, each: (move(state, each),) * 2, state, inputs)[1]


def _exponentials(system: Array, lengths: Array) -> Array:
    """exp(length * system) for each length."""
    if library_for(system, lengths) is not np:
        return jax.scipy.linalg.expm(lengths[:, None, None] * system)
    from scipy.linalg import expm

    distinct, which = np.unique(lengths, return_inverse=True)
    return expm(distinct[:, None, None] * system)[which]


def _are_equal(steps: Array, to: Array) -> Array:
    xp = library_for(steps, to)
    return xp.all(xp.abs(steps - to) <= 1e-6 * to)


def _checked_steps(step: ArrayLike, count: int, order: int, like: Array | None = None) -> Array:
    """`count` steps. Above order 1 they must equal each other, and `like`. Bad traced ones become NaN."""
    steps = stored(step, "step") if is_traced(step) else host_floats(step, "step")
    if steps.shape not in ((), (count,)):
        raise DataError(f"step must be one number or the {count} gaps between the values, not {steps.shape}")
    rising = (steps > 0) & (steps < np.inf)
    if not is_traced(steps):
        refuse_where(~rising, "the step is {}; times must rise", steps)
    allowed = order == 1 or _are_equal(steps, steps.ravel()[0] if like is None else like)
    if not is_traced(allowed) and not allowed:
        raise DataError(f"unequal time steps work only for order 1, not for order {order}")
    xp = library_for(steps, allowed)
    return steps * xp.where(rising & allowed, xp.ones(count, steps.dtype), np.nan)


@pytree
class Series:
    """Values and the steps between them, with the options of the equation that they are to follow."""

    values: Array
    steps: Array
    order: int = static()
    accumulate: bool = static()
    anchor: str = static()

    def steps_ahead(self, steps: ArrayLike) -> Array:
        """The lengths of a forecast's steps, from their number or from a list."""
        if isinstance(steps, jax.core.Tracer) and not steps.ndim:
            raise DataError("the number of steps sets the forecast's shape, so it cannot be traced")
        xp = library_for(self)
        if isinstance(steps, list | tuple) or np.ndim(steps):
            lengths = stored(steps, "step")
            count = require_whole("the number of steps", len(lengths), 1, MAX_FORECAST)
            return xp.asarray(_checked_steps(lengths, count, self.order, self.steps[0]), self.steps.dtype)
        return xp.full(require_whole("the number of steps", steps, 1, MAX_FORECAST), self.steps.mean())

    def weights(self, steps: Array) -> Array:
        """What the value after each of these steps counts for in the running sum: 1 at equal steps."""
        xp = library_for(self)
        if not self.accumulate:
            return xp.ones_like(steps)
        weights = steps / xp.where(_are_equal(self.steps, self.steps[0]), self.steps[0], 1)
        # Rounding a traced weight to 1 would lose its derivative.
        return np.where(abs(weights - 1) <= 1e-6, 1, weights) if xp is np else weights

    def modelled(self) -> Array:
        """The x of the equation: the values, or their running sum."""
        if not self.accumulate:
            return self.values
        return (self.values * self.weights(library_for(self).append(self.steps[0], self.steps))).cumsum()

    def _rows(self) -> tuple[Array, Array]:
        """The stencils and the values of x for each row of the regression."""
        places = np.arange(len(self.values) - self.order)[:, None] + np.arange(self.order + 1)
        return stencils(self.order, self.steps[self.order - 1 :]), self.modelled()[places]

    def differences(self) -> Array:
        """The divided differences, with axes (derivative from the highest, row)."""
        return library_for(self).einsum("rdp,rp->dr", *self._rows())

    def rounding(self) -> Array:
        """For each derivative, how far the rounding of x can move its divided differences."""
        xp = library_for(self)
        sizes = xp.einsum("rdp,rp->dr", *map(xp.abs, self._rows()))
        return np.finfo(sizes.dtype).eps * sizes.max(1)

    def balances(self, coefficients: Array, steps: Array) -> Array:
        """For each step, the weights of the difference equation: balance @ window = w0 + error."""
        weights = stencils(self.order, steps)
        return weights[:, 0] - coefficients[1:] @ weights[:, 1:]

    def windows(self, coefficients: Array, ahead: Array) -> Array:
        """The latest order + 1 values of x after each step ahead, by the difference equation."""
        return _states(
            lambda window, balance: advanced(window, balance, coefficients[0]),
            self.modelled()[-self.order - 1 :],
            self.balances(coefficients, ahead),
        )

    def continued(self, coefficients: Array, ahead: Array) -> Array:
        """The next values, by the difference equation run on from the last ones."""
        windows = self.windows(coefficients, ahead)
        return (windows[:, -1] - windows[:, -2]) / self.weights(ahead) if self.accumulate else windows[:, -1]

    @np.errstate(over="ignore", invalid="ignore")
    def solution(self, coefficients: Array, ahead: Array) -> Array:
        """The exact solution through the first observation; its other initial values fit the series best.

        A matrix exponential needs no cases for zero, complex or repeated roots.
        """
        xp, order, unit = library_for(self), self.order, self.steps.mean()
        steps, observed = xp.append(self.steps, ahead), self.modelled()
        # The state is x, its derivatives for each mean step, and a constant.
        identity = xp.eye(order + 1, dtype=steps.dtype)
        slopes = coefficients[1:] * unit ** np.arange(1, order + 1, dtype=steps.dtype)
        system = xp.vstack([identity[1:order], xp.append(slopes[::-1], 1), 0 * identity[0]])
        basis = xp.vstack([identity[0], _states(xp.matmul, identity[0], _exponentials(system, steps / unit))])
        path = basis[:, 0] * observed[0] + basis[:, -1] * coefficients[0] * unit**order
        if order > 1:
            finite, seen = xp.isfinite(path).all(), len(observed)
            free, misses = xp.where(finite, basis[:, 1:-1], 0), xp.where(finite, observed - path[:seen], 0)
            path += free @ xp.linalg.lstsq(free[:seen], misses)[0]
        if not self.accumulate:
            return path
        return xp.append(path[0], xp.diff(path)) / self.weights(xp.append(steps[0], steps))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def forecast(self, coefficients: Array, ahead: Array) -> Array:
        if self.anchor == "first":
            return self.solution(coefficients, ahead)[len(self.values) :]
        return self.continued(coefficients, ahead)


def checked_series(
    series: ArrayLike, order: int, step: ArrayLike, accumulate: bool, anchor: str | None
) -> Series:
    """The series from the arguments that `fit_demr` and `solve_demr` share."""
    order = require_whole("order", order, 1, MAX_ORDER)
    anchor = ("first" if accumulate else "last") if anchor is None else anchor
    require_choice("anchor", anchor, ANCHORS)
    values = stored(series, "series") if is_traced(series) else host_floats(series, "series")
    if values.ndim != 1:
        raise DataError(f"series must be one-dimensional, not of shape {values.shape}")
    if not is_traced(values):
        refuse_where(~np.isfinite(values), "the value is {}", values)
    if len(values) < 2 * order + 2:
        raise DataError(
            f"a series of {len(values)} values is too short for order {order}, which needs {2 * order + 2}"
        )
    return Series(values, _checked_steps(step, len(values) - 1, order), order, bool(accumulate), anchor)
