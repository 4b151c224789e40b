"""Six ways to count failures that are matters of degree (Grzegorzewski and Hryniewicz)."""

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.row_data import column
from fuzzyjax.errors import DataError, refuse_where, require_choice
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.numerics.arrays import Array

DEFAULT_THRESHOLD = 0.5
COUNTINGS = ["optimistic", "pessimistic", "threshold", "cardinality", "fuzzy_optimistic", "fuzzy_pessimistic"]


def _at_least(degrees: Array, count: Array) -> tuple[Array, Array]:
    """For each distinct positive degree, and for 1, the units that have at least that degree."""
    grades, index = np.unique(np.append(degrees, 1.0), return_inverse=True)
    units = np.cumsum(np.bincount(index, np.append(count, 0.0))[::-1])
    return units[grades[::-1] > 0], grades[::-1][grades[::-1] > 0]


@untraced
def count_failures(
    degrees: ArrayLike, counting: str, *, threshold: float = DEFAULT_THRESHOLD, count: ArrayLike | None = None
) -> float | Discrete:
    """Count the failures among units that may have failed only to a degree (Grzegorzewski and Hryniewicz).

    Args:
        degrees: Each row's degree of failure, from 0 (right censored) to 1 (failed for certain).
        counting: The rule. "optimistic" counts the degrees of 1, "pessimistic" those above 0, and
            "threshold" those above `threshold`. "cardinality" adds the degrees up. "fuzzy_optimistic"
            gives, for each distinct degree d, the number of units with at least d the membership d.
            "fuzzy_pessimistic" is the number of units less the same construction on 1 - d.
        threshold: At least 0 and below 1. Only the "threshold" counting takes it.
        count: The number of units in each row. The default is 1.

    Returns:
        A number, or a `Discrete` fuzzy variable for the two fuzzy countings.

    Raises:
        DataError: The counting is unknown, a degree, a count or the threshold is out of range, or a
            threshold is given with another counting.

    Example:
        >>> degrees = [0, 0.5, 0.1, 0, 0, 0.8, 1, 0.1, 0, 1]
        >>> fj.count_failures(degrees, "pessimistic")
        6.0
        >>> fj.count_failures(degrees, "fuzzy_optimistic").to_dict()
        {2.0: 1.0, 3.0: 0.8, 4.0: 0.5, 6.0: 0.1}
    """
    require_choice("counting", counting, COUNTINGS)
    degrees = column(degrees, "degrees")
    count = column(1.0 if count is None else count, "count", len(degrees))
    refuse_where(~((degrees >= 0) & (degrees <= 1)), "the degree {} is outside [0, 1]", degrees)
    refuse_where(~((count >= 0) & (count < np.inf)), "count is {}; it must be finite and not negative", count)
    if not 0 <= threshold < 1:
        raise DataError(f"threshold must be at least 0 and below 1, not {threshold}")
    if threshold != DEFAULT_THRESHOLD and counting != "threshold":
        raise DataError(
            f"threshold (--threshold) applies only to the threshold counting, not to {counting!r}"
        )
    degrees, count = degrees[count > 0], count[count > 0]
    if counting == "fuzzy_optimistic":
        return Discrete(*_at_least(degrees, count))
    if counting == "fuzzy_pessimistic":
        # The least positive degrees must not round to a grade of 1, which means right censored for certain.
        units, grades = _at_least(np.where(degrees > 0, np.minimum(1 - degrees, 1 - 2e-16), 1), count)
        return Discrete(count.sum() - units[::-1], grades[::-1])
    weights = {
        "optimistic": degrees == 1,
        "pessimistic": degrees > 0,
        "threshold": degrees > threshold,
        "cardinality": degrees,
    }
    return float(np.sum(count * weights[counting]))
