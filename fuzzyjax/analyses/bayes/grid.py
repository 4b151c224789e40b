"""Fuzzy Bayes at one level: the unnormalised bounds, and their integrals on a grid."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from fuzzyjax.analyses.bayes.likelihood_bounds import CutRows, cut_rows, log_likelihood_bounds
from fuzzyjax.analyses.bayes.priors import Prior, log_prior_bounds
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.parameters import Parameter, declared_by
from fuzzyjax.fitting.tasks.rows import RowTask
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.grids import Window, find_window

_BLOCK = 256
# The linked values that floats can hold.
_FLOAT_RANGE = {"positive": (-600.0, 600.0), "unit": (-600.0, 30.0)}
_TAIL_STEP = 8.0


def log_jacobian(declared: Parameter, x: Array) -> Array:
    """ln of the derivative of a parameter in its linked value."""
    return {"positive": x, "unit": -np.logaddexp(0, x) - np.logaddexp(0, -x)}.get(declared.domain, 0 * x)


def _in_blocks(function: Callable[..., Array], columns: list[Array]) -> Array:
    """Points go to the compiled code in blocks of one size."""
    size = columns[0].size
    index = np.arange(-(-size // _BLOCK) * _BLOCK).reshape(-1, _BLOCK) % size
    blocks = zip(*(column.ravel()[index] for column in columns), strict=True)
    parts = [function(*block) for block in blocks]
    return np.concatenate(parts, 1)[:, :size].reshape(-1, *columns[0].shape)


@dataclasses.dataclass(eq=False)
class Level:
    """The grid's axes are the parameters in the order of `names`, on their link scales."""

    task: RowTask
    data: LifeData
    prior: dict[str, Prior]
    alpha: float
    names: list[str]
    middle_prior: bool = False

    def log_prior(self, name: str, values: Array) -> Array:
        distinct, which = np.unique(values, return_inverse=True)
        bounds = _in_blocks(lambda x: log_prior_bounds(name, self.prior[name], x, self.alpha), [distinct])
        bounds = bounds[:, which.reshape(values.shape)]
        return np.logaddexp(*bounds)[None] - np.log(2) if self.middle_prior else bounds

    def log_bounds(self, values: dict[str, Array]) -> Array:
        builder = self.task.builder()

        def likelihood(*columns: Array) -> Array:
            return log_likelihood_bounds(builder, dict(zip(values, columns, strict=True)), self.rows)

        with np.errstate(invalid="ignore"):
            total = _in_blocks(likelihood, list(values.values())) + sum(
                self.log_prior(*pair) for pair in values.items()
            )
        return np.where(np.isnan(total), -np.inf, total)  # an overflow, far from the posterior's mass

    def natural(self, points: Array) -> dict[str, Array]:
        pairs = zip(self.names, self._representable(points), strict=True)
        return {name: self.task.free()[name].unlink(x, np) for name, x in pairs}

    @property
    def _logarithmic(self) -> Array:
        """Under a stress law a wide range comes from correlation, not a long tail, and needs even nodes."""
        ridge = not set(self.names) <= set(declared_by(self.task.family))
        return np.array([self.task.free()[name].domain in _FLOAT_RANGE and not ridge for name in self.names])

    def _representable(self, points: Array) -> Array:
        ranges = [_FLOAT_RANGE.get(self.task.free()[name].domain, (-np.inf, np.inf)) for name in self.names]
        return np.stack([np.clip(x, *ends) for x, ends in zip(points, ranges, strict=True)])

    def log_linked(self, points: Array) -> Array:
        """The log bounds on the link scales. Past the range of floats they go on as a power law.

        Half the mass of a diffuse prior such as Gamma(0.001, 0.001) lies out there.
        """
        clipped = self._representable(points)
        edge = self._log_linked(clipped)
        logs = edge.copy()
        for axis in np.flatnonzero((clipped != points).reshape(len(points), -1).any(1)):
            beyond = points[axis] - clipped[axis]
            inner = clipped.copy()
            inner[axis] -= np.sign(beyond) * _TAIL_STEP
            with np.errstate(invalid="ignore"):
                derivative = (edge - self._log_linked(inner)) / _TAIL_STEP
            logs += np.where(np.isfinite(derivative), derivative, 0) * np.abs(beyond)
        return logs

    def _log_linked(self, points: Array) -> Array:
        jacobian = sum(
            log_jacobian(self.task.free()[name], x) for name, x in zip(self.names, points, strict=True)
        )
        return self.log_bounds(self.natural(points)) + jacobian

    @functools.cached_property
    def rows(self) -> CutRows:
        return cut_rows(self.data, self.alpha, self.task.columns())

    @functools.cached_property
    def window(self) -> Window:
        centre, unit = self.task.prior_scaling(self.task.rows(self.data), self.names)
        return find_window(lambda points: self.log_linked(points)[1], centre, unit, self._logarithmic)

    @functools.cached_property
    def grid(self) -> tuple[Array, Array, float]:
        """The points, their lower and upper masses, and ln Z."""
        points, weights = self.window.nodes()
        logs = self.log_linked(points)
        masses = np.exp(logs - logs.max()) * weights
        return points, 2 * masses / masses.sum(), logs.max() + np.log(masses.sum() / 2)

    def masses_on(self, points: Array, weights: Array) -> Array:
        return np.exp(self.log_linked(points) - self.grid[2]) * weights

    def integration_error(self) -> float:
        """How far Z moves on a grid with half as many nodes a side."""
        return abs(float(self.masses_on(*self.window.halved()).sum()) / 2 - 1)

    def probability(self, inside: Array) -> tuple[Array, Array]:
        """The bounds on an event's probability, from the lower and upper mass in it."""
        total = self.grid[1].reshape(2, -1).sum(1)
        lower = np.maximum(inside[0], 1 - (total[1] - inside[1]))
        return np.clip(lower, 0, 1), np.clip(np.minimum(inside[1], 1 - (total[0] - inside[0])), 0, 1)

    def in_hpd_region(self, values: dict[str, Array], probability: float) -> Array:
        """Whether points lie in the joint HPD region, for a level without fuzziness."""
        points, masses, _ = self.grid
        heights = self.log_bounds(self.natural(points))[1].ravel()
        order = np.argsort(-heights)
        edge = heights[order][np.searchsorted(np.cumsum(masses[1].ravel()[order])[:-1], probability)]
        return self.log_bounds(values)[1] >= edge

    def marginal(self, linked: Array) -> Array:
        """The bounds on the first parameter's density, on its link scale."""
        from scipy.interpolate import CubicSpline

        points, masses, _ = self.grid
        x, weights = self.window.first_axis().nodes(count=points.shape[1])
        spline = CubicSpline(x[0], masses.reshape(2, len(weights), -1).sum(2) / weights, 1, extrapolate=False)
        return np.fmax(spline(linked), 0)

    def highest_density(self, probability: float) -> tuple[float, float]:
        """The ends of the HPD set of that marginal, for a level without fuzziness."""
        declared = self.task.free()[self.names[0]]
        (fine,) = self.window.first_axis().nodes(shares=np.linspace(0, 1, 100_001))[0]
        density = np.maximum(self.marginal(fine)[1], 1e-300)
        mass = density * np.gradient(fine)
        negligible = density < 1e-9 * density.max()
        order = np.lexsort((log_jacobian(declared, fine) - np.log(density), negligible))
        chosen = fine[order[: np.searchsorted(np.cumsum(mass[order]), probability * mass.sum()) + 1]]
        with np.errstate(over="ignore"):
            return float(declared.unlink(chosen.min(), np)), float(declared.unlink(chosen.max(), np))
