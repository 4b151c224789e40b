"""A fit's confidence bounds along a curve, for pictures."""

import functools
from collections.abc import Callable, Mapping
from typing import cast

import numpy as np

from fuzzyjax.fitting.bootstrap import Bootstrap
from fuzzyjax.fitting.bounds.answers import mean_count_quantities
from fuzzyjax.fitting.bounds.methods import Bounds
from fuzzyjax.fitting.bounds.quantities import QUANTILE, SURVIVAL, LifeQuantity, Quantity, Statistic, life_of
from fuzzyjax.fitting.bounds.questions import questions_of
from fuzzyjax.fitting.bounds.scales import PLAIN, POSITIVE, RELIABILITY, Scale, normal_score, tail_shares
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.summaries.rounding import percent

NODES, FUZZY_NODES = 15, 8  # each costs two searches


@np.errstate(all="ignore")
def _through(nodes: Array, ends: Array, x: Array, across: Scale, up: Scale) -> np.ndarray:
    """Each side at `x`, and NaN outside the nodes. Straight lines on these scales cannot overshoot."""
    at, wanted = across.linked(nodes, np), across.linked(x, np)
    sides = [np.interp(wanted, at, heights) for heights in up.linked(np.asarray(ends), np)]
    inside = np.abs(wanted - (at[0] + at[-1]) / 2) <= (at[-1] - at[0]) * (0.5 + 1e-9)
    return np.where(inside, up.natural(np.array(sides)), np.nan)


class Band:
    """Each method gives the lower and the upper bound at every point, or NaN for a side not asked for."""

    def __init__(self, bounds: Bounds | Bootstrap, conditions: Mapping[str, Value] | None = None) -> None:
        self.bounds = bounds
        _, _, self.confidence, self.side, in_use = questions_of(bounds.result)
        self.conditions = conditions or in_use
        method = "bootstrap" if isinstance(bounds, Bootstrap) else bounds.method
        self.label = f"{percent(self.confidence)} confidence bounds ({method})"
        self.times = POSITIVE if bounds.result._positive else PLAIN
        self._sf_at_nodes = functools.cache(self._sf_between)

    def _nodes(self, low: Real, high: Real, scale: Scale) -> np.ndarray:
        first, last = scale.linked(np.array([low, high]), np)
        count = FUZZY_NODES if self.bounds.result.task.fuzzy else NODES
        return np.asarray(scale.natural(np.linspace(first, last, count)))

    def _drawn(self, statistic: Statistic) -> np.ndarray:
        ends = np.array(self.bounds.bounds(statistic, self.confidence, side=self.side))
        return np.where(np.isinf(ends), np.nan, ends)

    def _sketched(self, quantities: list[Quantity]) -> np.ndarray:
        bounds, scores = cast(Bounds, self.bounds), map(normal_score, tail_shares(self.confidence, self.side))
        return np.array(
            [bounds._sketch(quantities, x) if np.isfinite(x) else [np.nan] * len(quantities) for x in scores]
        )

    def _life(self, kind: int, argument: float, conditions: Mapping[str, Value]) -> Quantity:
        return cast(Bounds, self.bounds)._life(LifeQuantity(kind, argument), conditions)

    def _sf_between(self, low: float, high: float) -> tuple[Array, Array]:
        nodes = self._nodes(low, high, self.times)
        return nodes, self._sketched([self._life(SURVIVAL, t, self.conditions) for t in nodes])

    def sf(self, t: Array, low: float, high: float) -> np.ndarray:
        """From the age `low` to `high`, at the conditions of use."""
        if isinstance(self.bounds, Bootstrap):
            return self._drawn(lambda model: life_of(model, self.conditions).sf(t))
        return _through(*self._sf_at_nodes(low, high), t, self.times, RELIABILITY)

    def filled(self, t: Array) -> np.ndarray:
        """The reliability's band over all of `t`. A side that was not asked for is the estimate."""
        ends = self.sf(t, float(t[0]), float(t[-1]))
        return np.where(np.isnan(ends), self.bounds.result.model._given(self.conditions).sf(t), ends)

    def median(self, x: Array, conditions: Callable[[Array], Mapping[str, Value]]) -> np.ndarray:
        if isinstance(self.bounds, Bootstrap):
            return self._drawn(lambda model: model.at(**conditions(x)).ppf(0.5))
        nodes = self._nodes(x[0], x[-1], PLAIN)
        ends = self._sketched([self._life(QUANTILE, 0.5, conditions(node)) for node in nodes])
        return _through(nodes, ends, x, PLAIN, self.times)

    def mean_count(self, t: Array) -> np.ndarray:
        if isinstance(self.bounds, Bootstrap):
            return self._drawn(lambda model: model.mean_count(t))
        nodes = self._nodes(t[1], t[-1], POSITIVE)
        return _through(
            nodes, self._sketched(mean_count_quantities(self.bounds, nodes)), t, POSITIVE, POSITIVE
        )
