"""The log-likelihood at fixed thresholds.

As a function of the threshold it has kinks, and is unbounded at the first failure. A gradient search stalls
at both, but not within a slice.
"""

from typing import NamedTuple

import numpy as np

from fuzzyjax.fitting.bounds.problem import FitProblem, Place
from fuzzyjax.fitting.combined.profile import ThresholdProfile
from fuzzyjax.fitting.estimates import Outcome
from fuzzyjax.fitting.kernel.coordinates import coordinates_of

MOST_SLICES, MOST_MAXIMA = 16, 3


class Slice(NamedTuple):
    """The best model at one threshold, and axes along which the drop from it is about half a square."""

    best: Place
    whitening: np.ndarray


def highest_maxima(heights: list[float]) -> np.ndarray:
    """The numbers of the highest few that are no lower than their neighbours."""
    padded = np.nan_to_num([-np.inf, *heights, -np.inf], nan=-np.inf)
    own = padded[1:-1]
    found = np.flatnonzero((own >= padded[:-2]) & (own >= padded[2:]))
    return found[np.argsort(-own[found])][:MOST_MAXIMA]


class Slices:
    """Those `inside` are at most `max_drop` below the fit. The last of the scan closes the region."""

    def __init__(self, problem: FitProblem, profile: ThresholdProfile, max_drop: float) -> None:
        self.problem, self.profile, self.axis = problem, profile, int(profile.which.argmax())
        fits = [fit for fit in profile.scan(max_drop) if fit.verdict.converged[0]]
        points = [problem.maximum.point, *map(self._point, fits[-1:])]
        self.latest = max(abs(point[self.axis]) for point in points)

        lowest = -problem.least_loss * problem.size - max_drop
        fits = [fit for fit in fits if fit.log_chance[0] > lowest]
        kept = np.linspace(0, len(fits) - 1, min(len(fits), MOST_SLICES)).round().astype(int)
        slices = [self._slice(fits[number]) for number in kept]
        self.inside = [each for each in slices if each.best.drop < max_drop]

    def _point(self, fit: Outcome) -> np.ndarray:
        corners = self.profile.search.corners(self.profile.end_of(fit))
        return np.asarray(coordinates_of(self.problem.unknowns, self.problem.scalings, corners)[0, 0])

    def _slice(self, fit: Outcome) -> Slice:
        others = ~self.profile.which
        covariance = fit.verdict.inverse[0][np.ix_(others, others)] / self.problem.size
        variances, axes = np.linalg.eigh(covariance)
        whitening = np.eye(len(others))[:, others] @ (axes * np.sqrt(np.abs(variances)))
        return Slice(self.problem.at(self._point(fit), np.inf), whitening)

    def too_late(self, point: np.ndarray) -> bool:
        return bool(abs(point[self.axis]) > self.latest)
