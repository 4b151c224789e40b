"""The product-limit estimator carried to fuzzy lifetimes."""

import dataclasses
import functools
import warnings
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.ranges import range_text
from fuzzyjax.analyses.vague.data_box import LEVEL_LIST, Levels, checked_levels, cuts_of, nested
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.scales import normal_score, tail_shares
from fuzzyjax.fitting.checks.product_limit import Weights, greenwood, product_limit, surviving, weight_from
from fuzzyjax.fitting.checks.risk_periods import RiskPeriods, risk_periods_of
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.number import unit_interval
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.numerics.arrays import Array, host_floats
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.rounding import with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, Note
from fuzzyjax.summaries.summary import Summary

MAX_WORK = 200_000_000


@dataclasses.dataclass(eq=False, repr=False)
class KaplanMeier(Summary):
    """The Kaplan-Meier estimate of the reliability, as `kaplan_meier` returns it.

    After ages at which no unit is at risk the curve starts again from 1, and `notes` says so.

    Attributes:
        data: The lifetimes.
        levels: The membership levels at which `sf` computes its cuts.

    Example:
        The second unit may have failed before or after the age 2.5.

        >>> curve = fj.kaplan_meier(fj.LifeData(fj.Interval([1, 2, 4, 5], [1, 3, 4, 5])), levels=2)
        >>> [round(float(end), 3) for end in curve.bounds(2.5, 0.0)]
        [0.5, 0.75]
        >>> [round(float(end), 3) for end in curve.sf(2.5).cut(1.0)]
        [0.5, 0.75]
        >>> [round(float(end), 3) for end in curve.interval(2.5)]
        [0.058, 0.961]
        >>> curve.notes
        []
    """

    data: LifeData
    levels: Array
    saved_as: ClassVar[Form] = Form("kaplan-meier", {"data": Entry(LifeData), "levels": LEVEL_LIST})

    @functools.cached_property
    def _periods(self) -> RiskPeriods:
        return risk_periods_of(self.data)

    @property
    def notes(self) -> list[str]:
        """The ages at which no unit is at risk, after which the curve is conditional on survival."""
        return self._periods.notes()

    def _by_period(self, curve: Callable[[Array, Weights, Array], Array], t: Array) -> Array:
        """`curve(rows, their weights, ages)`, from the rows of each age's own risk period."""
        data, rows = self.data, self._periods.rows
        weights = Weights.of(data.count, data.failed, data.entry)
        return self._periods.joined(lambda i, ages: curve(rows[i], weights.of_rows(rows[i]), ages), t)

    def bounds(self, t: ArrayLike, alpha: float) -> tuple[Array, Array]:
        """The least and the greatest Kaplan-Meier estimate over the cuts of the times.

        The estimate is least with suspensions early, and failures as late as they can be up to `t`. It is
        greatest with suspensions late, and failures beyond `t` if they can be and otherwise early. These are
        not confidence bounds; `interval` gives those.

        Args:
            t: An age or an array of ages.
            alpha: The membership level, from 0 to 1.

        Returns:
            The least and the greatest reliability at each age.

        Raises:
            DataError: An age is NaN, or the times are fuzzy and rows x ages exceeds 200,000,000.
        """
        data, t = self.data, host_floats(t, "t")
        refuse_where(np.isnan(t), "t is NaN")
        (lower,), (upper,) = cuts_of(data, np.reshape(unit_interval(alpha, "level"), 1))
        least = self._by_period(lambda rows, *rest: product_limit(upper[rows], lower[rows], *rest), t)
        if np.array_equal(lower, upper):
            return least, least
        if t.size * len(data) > MAX_WORK:
            raise DataError(f"for fuzzy times, the rows times the values of t may be at most {MAX_WORK:,}")
        died, lived = data.count * data.failed, data.count * (1 - data.failed)
        later = weight_from(upper, died, t, "right")
        least *= surviving(later - weight_from(lower, died, t, "right"), later + weight_from(lower, lived, t))
        order = np.argsort(lower)
        died, latest = died[order], upper[order]
        at_risk = died.sum() + weight_from(upper, lived, lower[order])

        def greatest(age: float) -> float:
            deaths = died * (latest <= age)
            return float(surviving(deaths, at_risk - np.cumsum(deaths) + deaths).prod())

        return least, np.reshape([greatest(age) for age in t.ravel()], t.shape)[()]

    def sf(self, t: ArrayLike) -> Cuts:
        """The estimated reliability at an age.

        Args:
            t: An age or an array of ages.

        Returns:
            The reliability as a fuzzy number, in the shape of `t`. For exact times its width is 0.
        """
        return nested(self.levels, *np.stack([self.bounds(t, level) for level in self.levels], 1))

    def interval(self, t: ArrayLike, confidence: float = 0.95) -> tuple[Array, Array]:
        """The pointwise confidence interval of the reliability, by Greenwood's formula on ln(-ln R).

        For vague times it spans the intervals of the earliest and of the latest possible times.

        Args:
            t: An age or an array of ages.
            confidence: The two-sided confidence level, between 0 and 1.

        Returns:
            The lower and the upper confidence bound at each age.

        Raises:
            DataError: An age is NaN, or the confidence is out of range.
        """
        data, t = self.data, host_floats(t, "t")
        refuse_where(np.isnan(t), "t is NaN")
        score = normal_score(tail_shares(confidence, "both")[1])

        def end(times: Array, side: int) -> Array:
            return self._by_period(lambda rows, own, ages: greenwood(times[rows], own, ages, score)[side], t)

        (early,), (late,) = cuts_of(data, np.zeros(1))
        return np.minimum(end(early, 0), end(late, 0)), np.maximum(end(early, 1), end(late, 1))

    def _record(self) -> Record:
        return {**self._at_quantiles(), "gaps": self._periods.gaps(), "notes": self.notes}

    def _at_quantiles(self) -> dict[str, Array]:
        t = np.unique(np.quantile(self.data.bounds(1.0)[0], [0.1, 0.25, 0.5, 0.75, 0.9], method="nearest"))
        return {
            "time": t,
            "support": np.transpose(self.bounds(t, 0)),
            "core": np.transpose(self.bounds(t, 1)),
            "interval": np.transpose(self.interval(t)),
        }

    def sections(self) -> list[Section]:
        found, unit = self._at_quantiles(), self._time_unit()
        support, core, interval = (
            [range_text(*ends, probability=True) for ends in found[name]]
            for name in ("support", "core", "interval")
        )
        ages, starts = list(map(as_text, found["time"])), self._periods.start_at(found["time"])
        columns = {"age": ages, "reliability": support}
        if core != support:
            columns["most plausible"] = core
        columns["95% confidence interval"] = interval
        if self.notes:
            columns["given survival to"] = list(map(as_text, starts))
        row = len(ages) // 2
        given = (
            f", given survival to {with_unit(as_text(starts[row]), unit)},"
            if self.notes and starts[row]
            else ""
        )
        # Greenwood's variance is 0 before the first failure, where the interval says nothing.
        has_interval = found["interval"][row, 0] < found["interval"][row, 1]
        bounds = f" (95% confidence interval {interval[row]})" if has_interval else ""
        parts: list[Section] = [
            Conclusion(
                f"The reliability at the age {with_unit(ages[row], unit)}{given} is estimated at "
                f"{support[row]}{bounds}."
            ),
            f"The Kaplan-Meier estimate from {self.data.describe()}:",
            [list(columns), *map(list, zip(*columns.values(), strict=True))],
            *map(Note, self.notes),
        ]
        method = "The confidence intervals are pointwise, by Greenwood's formula."
        if not np.array_equal(*self.data.bounds(0.0)):
            method += " A reliability that is shown as a range depends on where the vague times lie."
        return [*parts, Detail(method)]

    def __repr__(self) -> str:
        return f"KaplanMeier({self.data.describe()})"


@untraced
def kaplan_meier(data: LifeData, *, levels: Levels = 21) -> KaplanMeier:
    """Estimate the reliability without a model, by the Kaplan-Meier (product-limit) estimator.

    With exact times it is the classical curve. With fuzzy times each cut is the range of that curve while
    every time moves within its own cut. Ages at which no unit is at risk give a warning.

    Args:
        data: The lifetimes, which may be right censored. They may have fuzzy times or delayed entry (left
            truncation), but not both.
        levels: The number of membership levels, or a list of them that rises from 0 to 1.

    Returns:
        The curve, with the reliability `sf(t)` and its confidence `interval(t)`.

    Raises:
        DataError: The data are not `LifeData`, or have both fuzzy times and delayed entry.

    Example:
        >>> curve = fj.kaplan_meier(fj.LifeData([1, 2, 3, 4], failed=[1, 0, 1, 1]))
        >>> round(float(curve.sf(3.0).mean()), 3)
        0.375
    """
    require_life_data(data)
    if data.entry is not None and data.entry.any() and not np.array_equal(*data.bounds(0.0)):
        raise DataError(
            "the Kaplan-Meier curve takes fuzzy times or delayed entry, not both; use fit or fuzzy_estimate"
        )
    curve = KaplanMeier(data, checked_levels(levels))
    for note in curve.notes:
        warnings.warn(note, stacklevel=3)
    return curve
