"""Unions of highest-density regions over the box of the data's cuts.

A smooth approximation guides the search for the most favourable data. The region for those data is then
computed on the grid, so the union may be too small but is never too large.
"""

import bisect
import dataclasses
import functools

import equinox as eqx
import jax
import numpy as np

from fuzzyjax.analyses.bayes.grid import Level, log_jacobian
from fuzzyjax.analyses.vague.box_search import BoxStatistic, search_box
from fuzzyjax.analyses.vague.data_box import cuts_of, nested
from fuzzyjax.analyses.vague.estimator import Estimator, WaldLimit, estimator_for, unit_rows
from fuzzyjax.data.life import LifeData
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.kernel.coordinates import Scaling
from fuzzyjax.fitting.kernel.objective import Parabola
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.numerics.arrays import Array

MAX_POINTS = 1000


class _DropFromMode(eqx.Module):
    """How far the log posterior at one of `points` lies below its mode."""

    estimator: Estimator
    points: Array

    def __call__(self, times: Array, number: Array, sign: Array) -> Array:
        mode = self.estimator.solve(jax.lax.stop_gradient(times))
        return self.estimator.loss(self.points[number], times) - self.estimator.loss(mode, times)


class Regions:
    def __init__(self, levels: list[Level]) -> None:
        self.levels, self.core = levels, levels[-1]
        self.data, self.free = self.core.data, self.core.task.free()
        self.vague = not np.array_equal(*self.data.bounds(0.0))
        self.index, self.count = unit_rows(self.data)

    def _crisp(self, level: Level, times: tuple[float, ...] | None, first: int = 0) -> Level:
        """The ordinary posterior for these times, with the parameter numbered `first` on its first axis."""
        data, names = self.data, self.core.names
        if times is not None:
            entry = None if data.entry is None else data.entry[self.index]
            covariates = {name: data.covariates[name][self.index] for name in level.task.columns()}
            data = LifeData(
                times, data.failed[self.index], count=self.count, entry=entry, covariates=covariates
            )
        return dataclasses.replace(level, data=data, names=names[first:] + names[:first], middle_prior=True)

    def _estimator(self) -> Estimator:
        """The posterior's mode, with the log prior taken as a parabola around the core's posterior."""
        points, masses, _ = self.core.grid
        points = points.reshape(len(points), -1)
        weights = masses.sum(0).ravel() / 2
        centre = points @ weights
        scaling = Scaling(centre, np.sqrt((points - centre[:, None]) ** 2 @ weights))
        middle, differences = self._crisp(self.core, None), []
        for (name, declared), origin, unit in zip(self.free.items(), *scaling, strict=True):
            x = origin + unit * np.array([-1, 0, 1])
            log_prior = middle.log_prior(name, declared.unlink(x, np))[0]
            before, here, after = log_prior + log_jacobian(declared, x)
            differences.append([(after - before) / 2, min(before + after - 2 * here, -0.01)])
        gradient, curvature = np.nan_to_num(np.transpose(differences), posinf=0, neginf=0)
        return estimator_for(
            self.core.task, self.data, scaling, Parabola(0 * gradient, gradient, np.diag(curvature))
        )

    def _favourable(self, statistic: BoxStatistic, count: int) -> Array:
        """The times at the statistic's extremes, with axes (side, level, argument, unit)."""
        lower, upper = cuts_of(self.data, np.array([level.alpha for level in self.levels]))
        _, times = search_box(statistic, lower[:, self.index], upper[:, self.index], np.arange(count))
        return np.asarray(times)

    def intervals(self, alphas: Array, probability: float) -> dict[str, Cuts]:
        from scipy.special import ndtri

        limit = WaldLimit(self._estimator(), ndtri((1 + probability) / 2)) if self.vague else None
        times = None if limit is None else self._favourable(limit, len(self.free))
        interval = functools.cache(lambda *given: self._crisp(*given).highest_density(probability))

        def ends(side: int, number: int) -> Array:
            data = [None if times is None else tuple(times[side, i, number]) for i in range(len(self.levels))]
            return np.array([interval(*pair, number)[side] for pair in zip(self.levels, data, strict=True)])

        return {
            name: nested(alphas, ends(0, number), ends(1, number)) for number, name in enumerate(self.free)
        }

    def levels_reached(self, values: dict[str, Array], probability: float) -> Array:
        """For each point, how many levels, counted from 0, have it in their union."""
        size = len(next(iter(values.values())))
        if not self.vague:
            inside = {
                level: self._crisp(level, None).in_hpd_region(values, probability)
                for level in set(self.levels)
            }
            return np.max([(i + 1) * inside[level] for i, level in enumerate(self.levels)], 0)
        if size > MAX_POINTS:
            raise DataError(f"each point needs its own search, so one call takes at most {MAX_POINTS:,}")
        estimator = self._estimator()
        origin, unit = estimator.objective.scaling
        linked = np.stack([declared.link(values[name], np) for name, declared in self.free.items()], 1)
        times = self._favourable(_DropFromMode(estimator, (linked - origin) / unit), size)

        def outside(point: int, i: int) -> bool:
            own = {name: x[point : point + 1] for name, x in values.items()}
            posterior = self._crisp(self.levels[i], tuple(times[0, i, point]))
            return not posterior.in_hpd_region(own, probability)[0]

        steps = range(len(self.levels))
        return np.array(
            [bisect.bisect_left(steps, True, key=functools.partial(outside, i)) for i in range(size)]
        )
