"""Fitting a family, whose roles give the starts."""

import dataclasses
from typing import ClassVar

import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.average import needs_search
from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Parameterised, declared_by, unchecked
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.kernel.existence import last_seen_and_first_failure
from fuzzyjax.fitting.kernel.starts import DISPERSIONS, PLACES, Guess, life_guess
from fuzzyjax.fitting.tasks.rows import ROWS_ASKED, RowTask
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.log_chance import check_rows
from fuzzyjax.likelihood.packing import Traits
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.likelihood.terms import Response
from fuzzyjax.numerics.arrays import Array


def _plainly_estimable(rows: Rows) -> bool:
    """Whether the first rows of every data set already show a unit that outlives a failure."""
    time, count = rows.lower[:, :48], rows.count[:, :48]
    first_failure = np.where(count * rows.failed[:, :48] > 0, time, np.inf).min(1, keepdims=True)
    return bool((count * (time > first_failure)).any(1).all())


@dataclasses.dataclass(frozen=True, eq=False)
class LifeTask(RowTask[Family]):
    saved_as: ClassVar[Form] = ROWS_ASKED

    @property
    def positive(self) -> bool:
        return self.family.support == "positive"

    @property
    def may_last_for_ever(self) -> bool:
        return self.family._may_last_for_ever

    @property
    def stages(self) -> bool:
        return self.family._shape_adds_stages

    @property
    def traits(self) -> Traits:
        declared, fuzzy = declared_by(self.family), self.all_fuzzy()
        smooth = not needs_search([declared[name].cdf for name in fuzzy]) and not self.family._has_a_kink
        combined = issubclass(self.family, Combination)
        exact = self.family.discrete or self.shared_by is not None
        return Traits(self.positive, smooth, smooth and bool(fuzzy), combined, exact, self.family._has_a_kink)

    def log_speeds(self, models: Parameterised, rows: Rows) -> Array:
        """ln of how much faster than the others each row's time runs, under its data set's model."""
        return np.zeros(rows.count.shape)

    def any_model(self) -> Family:
        """The family at free values that are nothing special."""
        ordinary = dict.fromkeys(declared_by(self.family), np.float64(0.7))
        return unchecked(self.family, **{name: self.fixed.get(name, x) for name, x in ordinary.items()})

    def log_density_at_zero(self) -> Array:
        return self.any_model().logpdf(0.0)

    def check(self, data: RowData) -> None:
        if self.family._why_no_fit:
            raise DataError(f"{self.family.__name__} is not fitted, because {self.family._why_no_fit}")
        plain_lives = isinstance(data, LifeData) and not self.family.discrete
        if not plain_lives or (self.positive and data._reaches_zero()):
            check_rows(self.any_model(), data)

    def _failures_too_early(self, rows: Rows) -> dict[int, str]:
        threshold = self.fixed.get("threshold")
        if threshold is None or is_fuzzy(threshold) or rows.covariates or not self.family._has_a_kink:
            return {}
        first = rows.first_failure()
        return {
            i: f"a unit failed by {first[i]:g}, and nothing can fail until after the fixed threshold of "
            f"{threshold:g}. Fix a lower one"
            for i in np.flatnonzero(first <= threshold).tolist()
        }

    def guess(self, rows: Rows) -> Guess:
        return life_guess(self.family, self.free(), rows)

    def _without_spread(self, rows: Rows) -> dict[int, str]:
        roles = {each.role for each in self.free().values()}
        if not (roles & set(PLACES) and roles & set(DISPERSIONS)):
            return {}
        after, before = last_seen_and_first_failure(rows, np)
        cause = (
            "all the values could be the same, so the likelihood keeps growing as the spread shrinks. Fix "
            "the spread at a known value, or add data"
        )
        return dict.fromkeys(np.flatnonzero(after <= before).tolist(), cause)

    def causes(self, rows: Rows) -> dict[int, str]:
        too_early = self._failures_too_early(rows)
        if rows.response is Response.OBSERVATIONS:
            return too_early | self._without_spread(rows)
        if rows.upper is None and _plainly_estimable(rows):
            return too_early
        after, before = last_seen_and_first_failure(rows, np)
        suspect = np.flatnonzero(after <= before).tolist()
        causes = {i: self._cause(float(after[i]), float(before[i])) for i in suspect}
        return {i: cause for i, cause in causes.items() if cause} | too_early

    def _cause(self, after: float, before: float) -> str | None:
        """For data whose failures could all lie between these ages, with no unit older."""
        free_place = any(each.role in PLACES for each in self.free().values())
        dispersions = [name for name, each in self.free().items() if each.role in DISPERSIONS]
        if np.isinf(before):
            return (
                "the data have no failure, so the likelihood keeps growing as the life does. With an "
                "opinion on the shape, `weibayes` (or `fuzzyjax weibayes`) still gives lower limits; so "
                "does `mttf_limits` (or `fuzzyjax mttf`) for a constant hazard"
            )
        if after == 0 and free_place:
            return (
                "no unit is known to have lived past time 0, so the likelihood keeps growing as the life "
                "shrinks. Add units that survived, or failures with a known lower bound"
            )
        if not (free_place and dispersions):
            return None
        where = f"at {before:g}" if after == before else f"between {after:g} and {before:g}"
        return (
            f"all failures could have happened at one moment, {where}, and no right censored unit is older, "
            f"so the likelihood keeps growing as the spread shrinks. Fix {dispersions[0]} at a known value "
            f"(fixed={{'{dispersions[0]}': ...}} or --fix), or fit the Exponential"
        )
