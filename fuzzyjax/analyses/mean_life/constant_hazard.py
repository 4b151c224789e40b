"""Whether the data contradict the constant hazard that the limits of a mean life assume."""

import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.sections import Rejection

CRITICAL_SCORE = 1.96  # of a two-sided test at the 5% level


def _sum_up_to(ages: Array, times: Array, count: Array) -> Array:
    """For each age, the sum over all units of their time or that age, whichever is less."""
    order = np.argsort(times)
    times, count = times[order], count[order]
    earlier = np.searchsorted(times, ages)
    sums, units = (np.append(0, np.cumsum(x)) for x in (times * count, count))
    return sums[earlier] + ages * (units[-1] - units[earlier])


def laplace_score(data: LifeData, times: Array) -> float:
    """Under a constant hazard the total times on test at the failures are uniform, and this is normal.

    It is positive if failures come late, and 0 if there is nothing to test.
    """
    entry = np.zeros(len(data)) if data.entry is None else data.entry
    times, failures = np.maximum(times, entry), data.count * data.failed
    if not np.isfinite(times).all():
        return 0.0
    on_test = _sum_up_to(times, times, data.count) - _sum_up_to(times, entry, data.count)
    # A failure that ends the observation is sure to have the whole time.
    ending = min(failures[times == times.max()].sum(), 1)
    counted = failures.sum() - ending
    if counted < 1 or not on_test.max() > 0:
        return 0.0
    shares = failures @ on_test / on_test.max() - ending
    return float((shares - counted / 2) / np.sqrt(counted / 12))


def constant_hazard_rejection(data: LifeData) -> list[Rejection]:
    """Only if the earliest and the latest reading of vague times both reject it."""
    scores = np.array([laplace_score(data, np.asarray(times)) for times in data.bounds(0.0)])
    if scores.min() < CRITICAL_SCORE and scores.max() > -CRITICAL_SCORE:
        return []
    return [
        Rejection(
            f"Do not rely on this result: it assumes a constant hazard, but in these data the hazard "
            f"{'rises' if scores[0] > 0 else 'falls'} with age (Laplace test at the 5% level). Use the "
            "command 'fit', which gives the mean life of a Weibull distribution."
        )
    ]
