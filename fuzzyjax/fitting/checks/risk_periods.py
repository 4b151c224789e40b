"""The ranges of age in which some unit is at risk. Delayed entry can leave gaps between them.

The data cannot tell how many units survive a gap. So a nonparametric curve is estimated in each period
from the units that entered in it, and is conditional on survival to the period's start.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.fitting.checks.product_limit import Weights
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import as_text

MAX_GAPS_NAMED = 5


class RiskPeriods(NamedTuple):
    """For each period: its first entry, the last age that a unit is known to reach, and its rows."""

    starts: Array
    ends: Array
    rows: list[np.ndarray]

    def number_at(self, t: Array) -> Array:
        """The period of each age. A gap counts with the period before it."""
        # A failure at the very age at which the next units enter belongs to the earlier period.
        restarts = np.maximum(self.starts[1:], np.nextafter(self.ends[:-1], np.inf))
        return np.searchsorted(restarts, t, "right")

    def start_at(self, t: Array) -> Array:
        """The age on whose survival a curve is conditional at each `t`."""
        return self.starts[self.number_at(t)]

    def joined(self, curve: Callable[[int, Array], Array], t: Array) -> Array:
        """`curve(number, ages)` of each age's own period."""
        numbers, values = self.number_at(t), np.empty(np.shape(t))
        for number in np.unique(numbers).tolist():
            inside = numbers == number
            values[inside] = curve(number, np.asarray(t)[inside])
        return values[()]

    def gaps(self) -> Array:
        """The two ends of each gap, the one before the first entry included."""
        gaps = np.column_stack([np.append(0, self.ends[:-1]), self.starts])
        return gaps if self.starts[0] > 0 else gaps[1:]

    def in_a_gap(self, t: Array) -> Array:
        numbers = self.number_at(t)
        before_another = (t > self.ends[numbers]) & (numbers < len(self.starts) - 1)
        return before_another | (t < self.starts[0])

    def notes(self) -> list[str]:
        gaps = self.gaps()
        if not len(gaps):
            return []
        if len(self.starts) == 1:
            first = as_text(self.starts[0])
            return [
                f"No unit is at risk before the first entry, at {first}, so the curve is conditional on "
                f"survival to {first}. Fit a model for the reliability of a new unit."
            ]
        named = [_gap_text(*gap) for gap in gaps[:MAX_GAPS_NAMED]]
        if len(gaps) > MAX_GAPS_NAMED:
            named.append(f"in {len(gaps) - MAX_GAPS_NAMED:,} more gaps")
        which, end = ("that gap", as_text(gaps[0, 1])) if len(gaps) == 1 else ("each gap", "the gap's end")
        return [
            f"No unit is known to be at risk {' or '.join(named)}, so the data cannot tell how many survive "
            f"there. The curve starts again from 1 at the entry after {which}, and is then conditional on "
            f"survival to {end}. Fit a model for the reliability of a new unit."
        ]


def _gap_text(start: float, end: float) -> str:
    return f"from {as_text(start)} to {as_text(end)}" if start < end else f"across the age {as_text(end)}"


def just_before(ages: Array) -> Array:
    return np.nextafter(ages, -np.inf)


def at_risk_after(upper: Array, entry: Array) -> Array:
    """Each row's entry. A row that ends at its entry is at risk at that one age."""
    return np.where(entry == 0, -np.inf, np.minimum(entry, just_before(upper)))


def risk_periods(lower: Array, upper: Array, weights: Weights) -> RiskPeriods:
    """For rows whose times lie from `lower` to `upper`. Those with a count of 0 are in no period."""
    entry = np.zeros(len(lower)) if weights.entry is None else weights.entry
    entered, reached = at_risk_after(upper, entry), np.maximum(lower, entry)
    all_fail_there = (reached == upper) & (weights.lived == 0)
    outlived = np.where(all_fail_there, just_before(reached), reached)

    rows = np.flatnonzero(weights.died + weights.lived > 0)
    rows = rows[np.argsort(entered[rows], kind="stable")]
    after_a_gap = entered[rows[1:]] > np.maximum.accumulate(outlived[rows])[:-1]
    firsts = np.flatnonzero(np.append(True, after_a_gap))
    ends = np.maximum.reduceat(reached[rows], firsts)
    return RiskPeriods(entry[rows[firsts]], ends, np.split(rows, firsts[1:]))


def risk_periods_of(data: LifeData) -> RiskPeriods:
    return risk_periods(*data.bounds(0.0), Weights.of(data.count, data.failed, data.entry))
