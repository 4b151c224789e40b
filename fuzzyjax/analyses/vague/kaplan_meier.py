"""The product-limit estimator carried to fuzzy lifetimes."""

import dataclasses
import functools
import warnings
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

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
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.summary import Summary

MAX_WORK = 200_000_000


@dataclasses.dataclass(eq=False, repr=False)
class KaplanMeier(Summary):
    """After ages at which no unit is at risk the curve starts again from 1, and `notes` says so."""

    data: LifeData
    levels: Array
    saved_as: ClassVar[Form] = Form("kaplan-meier", {"data": Entry(LifeData), "levels": LEVEL_LIST})

    @functools.cached_property
    def _periods(self) -> RiskPeriods:
        return risk_periods_of(self.data)

    @property
    def notes(self) -> list[str]:
        """Where no unit is at risk, and so on what the curve is conditional."""
        return self._periods.notes()

    def _by_period(self, curve: Callable[[Array, Weights, Array], Array], t: Array) -> Array:
        """`curve(rows, their weights, ages)`, from the rows of each age's own risk period."""
        data, rows = self.data, self._periods.rows
        weights = Weights.of(data.count, data.failed, data.entry)
        return self._periods.joined(lambda i, ages: curve(rows[i], weights.of_rows(rows[i]), ages), t)

    def bounds(self, t: ArrayLike, alpha: float) -> tuple[Array, Array]:
        """The least and greatest product-limit estimate at `t`, over the data's cuts at `alpha`.

        It is least with survivors early and failures as late as they can be up to `t`. It is greatest
        with survivors late, and failures beyond `t` if they can be and otherwise early.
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
        room = died.sum() + weight_from(upper, lived, lower[order])

        def greatest(moment: float) -> float:
            deaths = died * (latest <= moment)
            return float(surviving(deaths, room - np.cumsum(deaths) + deaths).prod())

        return least, np.reshape([greatest(moment) for moment in t.ravel()], t.shape)[()]

    def sf(self, t: ArrayLike) -> Cuts:
        """The reliability at `t` as a fuzzy number."""
        return nested(self.levels, *np.stack([self.bounds(t, level) for level in self.levels], 1))

    def interval(self, t: ArrayLike, confidence: float = 0.95) -> tuple[Array, Array]:
        """Greenwood's bounds on the reliability at each `t`. For vague times they span both ends' bounds."""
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
        headings = ["time", "reliability at level 0", "at level 1", "95% bounds"]
        columns = dict(zip(headings, self._at_quantiles().values(), strict=True))
        if self.notes:
            columns["given survival to"] = self._periods.start_at(columns["time"])
        table = [list(columns), *map(list, zip(*columns.values(), strict=True))]
        return [f"Kaplan-Meier estimate from {self.data.describe()}.", table, *self.notes]

    def __repr__(self) -> str:
        return f"KaplanMeier({self.data.describe()})"


@untraced
def kaplan_meier(data: LifeData, *, levels: Levels = 21) -> KaplanMeier:
    """The fuzzy Kaplan-Meier curve. With crisp times it is the classical one.

    >>> round(float(kaplan_meier(LifeData([1, 2, 3, 4], [1, 0, 1, 1])).sf(3.0).mean()), 6)
    0.375
    """
    require_life_data(data)
    if data.entry is not None and data.entry.any() and not np.array_equal(*data.bounds(0.0)):
        raise DataError(
            "the Kaplan-Meier curve takes fuzzy times or late entry, not both; use fit or fuzzy_estimate"
        )
    curve = KaplanMeier(data, checked_levels(levels))
    for note in curve.notes:
        warnings.warn(note, stacklevel=3)
    return curve
