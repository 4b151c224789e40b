"""Laplace's test of whether repairs come ever more or less often. It needs no model."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.files.saved.codecs import DEGREE, NUMBER, WHOLE
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.sections import Conclusion
from fuzzyjax.summaries.summary import Summary

SIGNIFICANCE = 0.05


@dataclasses.dataclass(eq=False, repr=False)
class TrendTest(Summary):
    """The result of Laplace's test for a trend in the rate of events, from `trend_test`.

    Attributes:
        statistic: Laplace's U, which is about standard normal under a constant rate. It is positive if the
            rate rises with age, and negative if it falls.
        p_value: The two-sided p-value. A small one rejects a constant rate.
        events: The number of events that the test used.
    """

    statistic: float
    p_value: float
    events: int
    saved_as: ClassVar[Form] = Form("trend test", {"statistic": NUMBER, "p_value": DEGREE, "events": WHOLE})

    def sections(self) -> list[Section]:
        verdict = "the data show no trend in the rate of events"
        if self.p_value <= SIGNIFICANCE:
            direction = "rises" if self.statistic > 0 else "falls"
            verdict = f"the rate of events {direction} with age, so no constant rate fits"
        test = f"Laplace's trend test: U = {self.statistic:.3g}, p = {self.p_value:.2g}"
        return [Conclusion(f"At the 5% level {verdict} ({test}).")]

    def _record(self) -> Record:
        return {"statistic": self.statistic, "p_value": self.p_value, "events": self.events}


def _excess_and_variance(
    times: Array, start: float, end: float, periods: Array | None
) -> tuple[float, float]:
    """The excess over its mean, and the variance, of the sum of one system's event times."""
    middle, variance = (start + end) / 2, (end - start) ** 2 / 12
    if periods is not None:
        lengths = np.diff(periods, prepend=start)
        times = (periods - lengths / 2)[np.searchsorted(periods, times)]
        variance = np.average((periods - lengths / 2 - middle) ** 2, weights=lengths)
    return float(np.sum(times - middle)), len(times) * variance


@untraced
def trend_test(events: EventData) -> TrendTest:
    """Test whether repairable systems fail at a constant rate, by Laplace's trend test.

    The test needs no model, and each system may have a rate of its own. For events at the ages t, each of a
    system that was observed from the age a to b, the statistic is::

        U = sum(t - (a + b) / 2) / sqrt(sum((b - a)^2 / 12))

    An event at the very end of a history is taken to have ended it, and does not count. A fuzzy time counts
    at its middle. Events that are counted by period lie at the middle of their period, and the variance
    allows for that.

    Args:
        events: The histories of one or more systems, as `EventData`.

    Returns:
        A `TrendTest`, with the `statistic` and its two-sided `p_value`.

    Raises:
        DataError: If `events` is not `EventData`.
        FitError: If no event lies before the end of observation, or if counts have only one period.

    Example:
        >>> test = fj.trend_test(fj.EventData([6.0, 8.0, 9.0], end=10))  # made up
        >>> round(test.statistic, 3), round(test.p_value, 3)
        (1.6, 0.11)
    """
    from scipy.special import ndtr

    if not isinstance(events, EventData):
        raise DataError(f"trend_test takes EventData, not {type(events).__name__}")
    # An event that ends its system's observation says nothing of a trend.
    paths = [
        times[:-1] if events.periods is None and end in times[-1:] else times
        for times, end in zip(events.times, events.end, strict=True)
    ]
    periods: Sequence[Array | None] = [None] * events.n if events.periods is None else events.periods
    excess, variance = np.sum(list(map(_excess_and_variance, paths, events.start, events.end, periods)), 0)
    if not variance > 0:
        raise FitError(
            "there is no trend to test: the data need an event before the end, and more than one period"
        )
    statistic = float(excess / np.sqrt(variance))
    return TrendTest(statistic, float(2 * ndtr(-abs(statistic))), sum(map(len, paths)))
