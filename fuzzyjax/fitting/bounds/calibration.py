"""Likelihood-ratio bounds whose critical values come from data sets that are simulated from the fit.

The signed root of the likelihood ratio in those sets takes the place of a standard normal variable.

With few failures that root's distribution can change quickly with the model, if times are vague or censored.
Each end then gets sets of its own, from the model at the plain likelihood-ratio bound.
"""

import dataclasses
import functools
import statistics
from typing import ClassVar

import jax
import numpy as np

from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.errors import DataError, FitError, require_whole
from fuzzyjax.fitting.bounds.methods import ProfileBounds
from fuzzyjax.fitting.bounds.problem import ENOUGH_FAILURES, FitProblem, Place
from fuzzyjax.fitting.bounds.profile import Bound
from fuzzyjax.fitting.bounds.quantities import Quantity, Statistic
from fuzzyjax.fitting.bounds.simulated_roots import Simulation

MAX_WORK = 20_000_000  # units times data sets
CRISP_SETS, FUZZY_SETS = 1999, 399


def _held(quantity: Quantity, place: Place) -> Statistic | None:
    """None for a quantity that does not move with the model, or that has no traceable form."""
    with np.errstate(all="ignore"):
        value, gradient = quantity.at(place)
    if quantity.contour is None or not np.isfinite(value) or not (np.abs(gradient).max() > 0):
        return None
    return quantity.contour(value)


@dataclasses.dataclass(eq=False, repr=False)
class CalibratedBounds(ProfileBounds):
    seed: tuple[int, ...]
    n: int
    method: ClassVar[str] = "calibrated"

    def __post_init__(self) -> None:
        super().__post_init__()
        fit = self.result
        if fit._parts != [fit]:
            raise DataError(
                "several failure modes together have only likelihood_ratio() and wald() confidence "
                "intervals; calibrate each on its own"
            )
        require_whole("the number of simulated data sets", self.n, 39, MAX_WORK)
        if (fit.task.rows(fit.data).count % 1).any() or fit.n * self.n > MAX_WORK:
            raise DataError(
                f"calibration simulates whole units, and at most {MAX_WORK:,} in all its data sets. Take "
                "fewer sets; with many failures the likelihood-ratio bounds need no calibration"
            )

    def _simulated_at(self, place: Place) -> Simulation:
        assert isinstance(self._problem, FitProblem)
        return Simulation(self.result, self._problem, place, self.seed, self.n)

    @functools.cached_property
    def _from_the_fit(self) -> Simulation:
        return self._simulated_at(self._problem.maximum)

    @functools.cached_property
    def _known_roots(self) -> dict[object, np.ndarray]:
        return {}

    def _roots_at_the_bound(self, quantity: Quantity, score: float) -> np.ndarray:
        """The signed roots under the model at a confidence bound. An unbounded end has none."""
        end = self._region(score).nearest(quantity, 1 if score > 0 else -1)
        if not np.isfinite(end.value) or self._problem.relative_distance(end.point)[0].max() > 1:
            return np.zeros(0)
        place = self._problem.at(end.point, 0.0)
        if (held := _held(quantity, place)) is None:
            return np.zeros(0)
        return self._simulated_at(place).roots(held)

    def _roots(self, quantity: Quantity, score: float) -> np.ndarray | None:
        """The simulated signed roots for the confidence bound with this normal score."""
        if (held := _held(quantity, self._problem.maximum)) is None:
            return None
        at_the_bound = self._problem.size < ENOUGH_FAILURES and score != 0
        leaves, structure = jax.tree.flatten(held)
        key = score if at_the_bound else None, structure, tuple(np.asarray(leaf).tobytes() for leaf in leaves)
        if key not in self._known_roots:
            roots = self._roots_at_the_bound(quantity, score) if at_the_bound else np.zeros(0)
            self._known_roots[key] = roots if len(roots) >= self.n / 2 else self._from_the_fit.roots(held)
        if len(self._known_roots[key]) < self.n / 2:
            raise FitError("most simulated data sets have no estimate: the data have too few failures")
        return self._known_roots[key]

    def _calibrated(self, quantity: Quantity, score: float) -> float:
        share = statistics.NormalDist().cdf(score)
        if min(share, 1 - share) * (self.n + 1) < 1 - 1e-9:
            raise DataError(f"{self.n:,} simulated data sets are too few for that confidence; raise n")
        roots = self._roots(quantity, score)
        return score if roots is None else float(np.quantile(-roots, share, method="weibull"))

    def _bound(self, quantity: Quantity, score: float) -> Bound:
        return super()._bound(quantity, self._calibrated(quantity, score))

    def _sketch(self, quantities: list[Quantity], score: float) -> list[float]:
        return [self._end(quantity, score) for quantity in quantities]

    def _p_value(self, quantity: Quantity) -> float:
        score = self._score_of_zero(quantity)
        # The bound at that score is the best model in which the quantity is 0.
        if (roots := self._roots(quantity, score)) is None:
            return super()._p_value(quantity)
        fewer = min(np.sum(-roots >= score), np.sum(-roots <= score))
        return float(min(2 * (1 + fewer) / (1 + len(roots)), 1))


def default_sets(model: Parameterised) -> int:
    """A fuzzy model's fits take far longer."""
    return FUZZY_SETS if model._has_fuzzy() else CRISP_SETS
