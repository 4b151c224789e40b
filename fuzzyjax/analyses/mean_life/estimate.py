"""The total time on test and the mean life, as fuzzy numbers (Grzegorzewski and Hryniewicz)."""

import numpy as np

from fuzzyjax.analyses.mean_life.counting import count_failures
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.errors import FitError
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.fuzzy.number import FuzzyNumber, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered, Cuts, Interval
from fuzzyjax.numerics.arrays import Array, in_float64


def total_time(data: LifeData) -> FuzzyNumber:
    """The fuzzy sum of the times under observation."""
    require_life_data(data)
    count, time = data.count, data.time
    entry = np.zeros(len(data)) if data.entry is None else data.entry

    def total(times: Array) -> Array:
        return (np.where(count > 0, np.maximum(np.asarray(times), entry) - entry, 0) * count).sum(-1)

    if not is_fuzzy(time):
        return Interval(total(time), total(time))
    levels = np.asarray(time._knots())
    if isinstance(time, Cornered):
        a, b, c, d = time.trapezoid
        # A side that crosses the entry age bends there.
        sides = (a, b, (a < entry) & (entry < b)), (d, c, (c < entry) & (entry < d))
        bends = [(entry - foot)[crosses] / (top - foot)[crosses] for foot, top, crosses in sides]
        if not any(map(len, bends)):
            return type(time)(*map(total, time.corners))
        levels = np.unique(np.concatenate([levels, *bends]))
    lower, upper = np.array([[total(end) for end in time.cut(level)] for level in levels]).T
    return Cuts(levels, np.maximum.accumulate(lower), np.maximum(np.minimum.accumulate(upper), lower.max()))


@untraced
@in_float64
def mttf(data: LifeData, counting: str = "cardinality", *, threshold: float = 0.5) -> FuzzyNumber:
    """The mean life as a fuzzy number: the total time over the number of failures.

    >>> mttf(LifeData([100, 250, 400], [1, 1, 0]))
    Interval(375, 375)
    """
    total = total_time(data)
    failures = count_failures(data.failed, counting, threshold=threshold, count=data.count)
    if np.max(failures.values if isinstance(failures, Discrete) else failures) == 0:
        raise FitError(
            f"no failure is counted ({counting}), so the mean life has no estimate. "
            "mttf_limits(data, side='lower') still gives a lower limit"
        )
    if isinstance(failures, Discrete):
        hull = failures.hull()
    elif isinstance(total, Cornered):
        return total / failures
    else:
        hull = Cuts([0, 1], [failures] * 2, [failures] * 2)
    levels = np.sort(np.concatenate([hull.levels, np.setdiff1d(total._knots(), hull.levels)]))
    step = np.searchsorted(hull.levels, levels) + np.append(False, np.diff(levels) == 0)
    lower, upper = map(np.asarray, total.cut(levels))
    with np.errstate(divide="ignore"):
        return Cuts(levels, lower / hull.upper[step], upper / hull.lower[step])
