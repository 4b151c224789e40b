"""The nonparametric maximum likelihood of exact, censored and left truncated times.

It is concave in the steps of the cumulative hazard, and each row needs only two values of their running
sum, so an iteration takes linear time and memory. Iterations alternate a rescaling of each step, which
suits exact times, with the iterative convex minorant (Groeneboom and Wellner), which suits wide intervals.
"""

from typing import NamedTuple

import numpy as np

from fuzzyjax.numerics.arrays import Array

TOLERANCE = 1e-9  # of the gradient, relative to the units at risk
_MOST_ITERATIONS = 5000


class _Likelihood(NamedTuple):
    """`failures` units fail in the steps from `first` to before `stop`, and `survivors` outlive each step."""

    first: Array
    stop: Array
    failures: Array
    survivors: Array

    def within(self, steps: Array) -> Array:
        """The sum of the steps in each row's interval."""
        total = np.append(0, np.cumsum(steps))
        return total[self.stop] - total[self.first]

    def value(self, steps: Array) -> float:
        return float(self.failures @ np.log(-np.expm1(-self.within(steps))) - self.survivors @ steps)

    def gain(self, steps: Array, change: Array) -> float:
        """The change in the value, which near the maximum is less than the value's own rounding."""
        ratio = -np.expm1(-self.within(change)) / np.expm1(self.within(steps))
        if ratio.min() < -0.999:  # rounding can hide that a row has the likelihood 0
            return -np.inf
        return float(self.failures @ np.log1p(ratio) - self.survivors @ change)

    def failure_gradient(self, steps: Array) -> Array:
        """The gradient is this less the survivors."""
        return _covering(self.first, self.stop, self.failures / np.expm1(self.within(steps)), len(steps))


def _covering(first: Array, stop: Array, weights: Array, size: int) -> Array:
    """For each index below `size`, the weight of the ranges that hold it."""
    changes = np.bincount(stop, weights, size + 1) - np.bincount(first, weights, size + 1)
    # Summed from the oldest age, where the units are fewest, so that those keep their digits.
    return np.maximum(np.cumsum(changes[::-1])[::-1][1:], 0)


def _rescaled(likelihood: _Likelihood, steps: Array) -> Array:
    return np.log1p(np.expm1(steps) * likelihood.failure_gradient(steps) / likelihood.survivors)


def _convex_minorant(likelihood: _Likelihood, steps: Array) -> Array:
    """Newton's step in the cumulative hazard with the Hessian's diagonal, kept from falling."""
    from scipy.optimize import isotonic_regression

    gradient = -np.diff(likelihood.failure_gradient(steps) - likelihood.survivors, append=0)
    of_rows = likelihood.failures / (2 * np.sinh(likelihood.within(steps) / 2)) ** 2
    ends = np.concatenate([likelihood.first, likelihood.stop])
    curvature = np.bincount(ends, np.tile(of_rows, 2), len(steps) + 1)[1:]
    curvature = np.maximum(curvature, 1e-6 * likelihood.survivors)
    total = isotonic_regression(np.cumsum(steps) + gradient / curvature, weights=curvature).x
    return np.diff(np.maximum(total, 0), prepend=0)


def _towards(likelihood: _Likelihood, steps: Array, target: Array) -> Array:
    """A backtracking line search towards the target, with Armijo's condition."""
    change = target - steps
    promised = (likelihood.failure_gradient(steps) - likelihood.survivors) @ change
    for share in 0.5 ** np.arange(30):
        if likelihood.gain(steps, share * change) >= 0.3 * share * promised:
            return steps + share * change
    return steps


@np.errstate(all="ignore")
def _maximised(likelihood: _Likelihood) -> tuple[Array, bool]:
    first, stop, failures, survivors = likelihood
    # Each row's failures spread evenly. For exact times this is the Kaplan-Meier curve already.
    steps: Array = np.log1p(_covering(first, stop, failures / (stop - first), len(survivors)) / survivors)
    for _ in range(_MOST_ITERATIONS):
        gradient = likelihood.failure_gradient(steps) / survivors - 1
        error = np.abs(np.maximum(gradient, -steps)).max(initial=0)
        if error < TOLERANCE:
            break
        before = steps
        steps = _towards(likelihood, steps, _rescaled(likelihood, steps))
        steps = _towards(likelihood, steps, _convex_minorant(likelihood, steps))
        if np.array_equal(steps, before):
            break
    return steps, bool(error < 1e4 * TOLERANCE)


def _possible_ages(entry: Array, lower: Array, upper: Array) -> Array:
    """A step loses nothing by moving on to the next upper end or entry (Turnbull; Frydman)."""
    rights = np.unique(np.concatenate([upper, entry, [np.inf]]))
    return rights[np.unique(np.searchsorted(rights, lower, "right"))]


def interval_masses(
    entry: Array, lower: Array, upper: Array, count: Array
) -> tuple[Array, Array, float, bool]:
    """The ages, their masses, the log-likelihood and whether it converged, for lives in (lower, upper].

    The rows must be those of one risk period. Then only the last age is outlived by no unit.
    """
    ages = _possible_ages(entry, lower, upper)
    entered, first, stop = (np.searchsorted(ages, x, "right") for x in (entry, lower, upper))
    survivors = _covering(entered, first, count, len(ages) - 1)
    bounded = stop < len(ages)  # the others are sure to fail in their intervals, once they reach them
    likelihood = _Likelihood(first[bounded], stop[bounded], count[bounded], survivors)
    steps, converged = _maximised(likelihood)
    reaching = np.exp(-np.append(0, np.cumsum(steps)))
    return ages, reaching * np.append(-np.expm1(-steps), 1), likelihood.value(steps), converged
