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
    """Estimate the mean time to failure (MTTF) from vague data, assuming a constant hazard.

    The estimate is T / r, where T is the fuzzy total time on test and r the number of failures. A fuzzy
    r is replaced by its convex hull (Grzegorzewski and Hryniewicz).

    Args:
        data: The lifetimes. Times may be fuzzy, and failures partial. With delayed entry only the time
            after the entry counts.
        counting: How partial failures are counted; see `count_failures`.
        threshold: The degree above which a unit counts as failed, for the "threshold" counting.

    Returns:
        The mean life as a fuzzy number, in the unit of the data. Exact times give an interval of width 0,
        unless the count is fuzzy.

    Raises:
        DataError: The data are not `LifeData`, or the counting or the threshold is invalid.
        FitError: No failure is counted. `mttf_limits` still gives a lower confidence bound.

    Example:
        >>> fj.mttf(fj.LifeData(fj.Interval([90, 240, 400], [110, 260, 400]), failed=[1, 1, 0]))
        Interval(365, 385)
    """
    total = total_time(data)
    failures = count_failures(data.failed, counting, threshold=threshold, count=data.count)
    if np.max(failures.values if isinstance(failures, Discrete) else failures) == 0:
        raise FitError(
            f"the {counting} counting finds no failure, so the mean life has no estimate. "
            "mttf_limits(data, side='lower') still gives a lower limit for it"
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
