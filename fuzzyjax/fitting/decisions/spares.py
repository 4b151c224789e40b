"""The spares that a fleet will use, with a prediction interval."""

import dataclasses
import functools
from typing import ClassVar

import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.errors import DataError, require_positive
from fuzzyjax.files.saved.codecs import Numbers, OrNull
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.bounds.counts import PredictedCount, UnitsInService
from fuzzyjax.fitting.decisions.expected_failures import ExpectedFailures
from fuzzyjax.fitting.decisions.renewal_counts import ON_TIME, Replacements
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.rounding import rounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, Recommendation

TABULATED_AGES = 48  # for one set of covariates; between them the counts are interpolated
MAX_CASES, MAX_FUZZY_CASES = 2000, 200
MAX_SWAPS = 500
CELLS = 64, 256, 1024, 4096, 16384
TOLERANCE = 1e-3  # of the change from one grid to the next, which is about 16 times the finer one's error
FAILURES, PLANNED = 2, 3  # places among the moments

_moments = jit(Replacements.__call__, kept=True)


def _tabulated(ages: Array, horizon: float, period: float) -> np.ndarray:
    """All of a few ages. Of many, some quantiles and both sides of the ages at which the count jumps."""
    if len(distinct := np.unique(ages)) <= TABULATED_AGES:
        return distinct
    jump = np.ceil(horizon / period) * period - horizon * ON_TIME
    evenly = np.linspace(distinct[0], distinct[-1], TABULATED_AGES // 2)
    corners = np.clip([jump - 1e-9 * period, jump + 1e-13 * period, period], distinct[0], distinct[-1])
    return np.unique([*np.quantile(distinct, np.linspace(0, 1, TABULATED_AGES // 2)), *evenly, *corners])


def replacements_of(fleet: UnitsInService, replace_at: float) -> Replacements:
    horizon = float(fleet.horizon)
    period = min(replace_at, 2 * (horizon + float(fleet.ages.max(initial=0))))
    if horizon / period > MAX_SWAPS:
        raise DataError(f"the horizon may be at most {MAX_SWAPS} times the age of replacement")
    table = np.column_stack([0 * fleet.count, *fleet.covariates.values()])
    kinds, which = np.unique(table, axis=0, return_inverse=True)
    if len(kinds) > MAX_CASES:
        raise DataError(f"spares take at most {MAX_CASES:,} different sets of covariates; round them")
    ages: list[np.ndarray] = [np.zeros(0)]
    positions = np.zeros(fleet.ages.shape)
    for number in range(len(kinds)):
        own = _tabulated(fleet.ages[which.ravel() == number], horizon, period)
        places = sum(map(len, ages)) + np.arange(len(own))
        positions[which.ravel() == number] = np.interp(fleet.ages[which.ravel() == number], own, places)
        ages.append(own)
    covariates = dict(zip(fleet.covariates, np.repeat(kinds, list(map(len, ages[1:])), 0).T[1:], strict=True))
    swaps = int(horizon * ON_TIME / period)
    return Replacements(
        np.concatenate(ages),
        covariates,
        positions,
        fleet.log_shares,
        fleet.count,
        horizon,
        period,
        swaps and 1 << swaps.bit_length(),
        CELLS[0],
    )


@dataclasses.dataclass(eq=False, repr=False)
class Spares(ExpectedFailures):
    """A forecast of the spares that a fleet will use within a horizon, from `FitResult.spares`.

    It counts the replacements of the units in service, and of the new units that take their place. A new unit
    has the last covariates of the one that it replaces. `interval()` is the prediction interval of all
    replacements, and is widened for few failures as by Student's t.

    Attributes:
        result: The fit on which the forecast is based.
        horizon: The further time in service of each unit and its successors, in the data's time unit.
        replace_at: The age of planned replacement, or None if units are replaced only on failure.

    Example:
        >>> data = fj.LifeData([200, 300, 500], failed=[1, 1, 0], count=[1, 1, 19])  # made up
        >>> spares = fj.fit(fj.Exponential, data).spares(1000)
        >>> round(spares.failures, 2), spares.planned, round(spares.mean, 2)
        (3.8, 0.0, 3.8)
        >>> round(float(spares.fuzzy_failures.mean()), 2), float(spares.fuzzy_planned.mean())
        (3.8, 0.0)
    """

    replace_at: float | None = None
    _counts: ClassVar[str] = "replacements"
    saved_as: ClassVar[Form] = ExpectedFailures.saved_as.extended(
        "spares", {"replace_at": OrNull(Numbers("positive", lambda x: x > 0, ndim=0))}
    )

    def __post_init__(self) -> None:
        if not isinstance(self.result.data, LifeData):
            raise DataError(
                "spares need a fit to lifetimes, which give the ages of the units in service; for repaired "
                "systems use expected_failures"
            )
        never = self.replace_at is None or (isinstance(self.replace_at, float) and self.replace_at == np.inf)
        self.replace_at = None if never else require_positive("the age of replacement", self.replace_at)
        super().__post_init__()

    @functools.cached_property
    @in_float64
    def _statistic(self) -> Replacements:
        """On the first grid that agrees with the one before."""
        assert isinstance(self._fleet, UnitsInService)
        coarse, model = replacements_of(self._fleet, self.replace_at or np.inf), self.result.model._literal()
        if len(coarse.ages) > (most := MAX_FUZZY_CASES if self._is_fuzzy else MAX_CASES):
            raise DataError(
                f"these spares take at most {most:,} different pairs of an age and covariates; round them"
            )
        before = np.asarray(_moments(coarse, model))[[0, FAILURES]]
        for cells in CELLS[1:]:
            fine = dataclasses.replace(coarse, cells=cells)
            found = np.asarray(_moments(fine, model))[[0, FAILURES]]
            if np.allclose(found, before, TOLERANCE, 1e-9):
                return fine
            before = found
        raise DataError(
            "the horizon spans too many lifetimes to count the spares; take a shorter one, and scale the "
            "result"
        )

    @functools.cached_property
    @in_float64
    def _at_the_fit(self) -> Array:
        return (
            np.asarray(_moments(self._statistic, self.result.model._literal())) if self.units else np.zeros(4)
        )

    @functools.cached_property
    def mean(self) -> float:
        """The expected number of all replacements, which is `failures` plus `planned`."""
        return float(self._at_the_fit[0])

    @property
    def failures(self) -> float:
        """The expected number of replacements after a failure."""
        return max(float(self._at_the_fit[FAILURES]), 0.0)

    @property
    def planned(self) -> float:
        """The expected number of replacements at the planned age."""
        return max(float(self._at_the_fit[PLANNED]), 0.0) if self.replace_at else 0.0

    @property
    def fuzzy_failures(self) -> FuzzyNumber:
        """`failures` as a fuzzy number, if each fuzzy parameter has one value for the whole fleet."""
        return self._extended(FAILURES, self.failures)

    @property
    def fuzzy_planned(self) -> FuzzyNumber:
        """`planned` as a fuzzy number, if each fuzzy parameter has one value for the whole fleet."""
        return self._extended(PLANNED, self.planned)

    @property
    def _sure(self) -> float:
        """The planned replacements if no unit fails. A failure only brings the later ones forward."""
        fleet, period = self._fleet, self._statistic.replace_at
        assert isinstance(fleet, UnitsInService)
        served = np.minimum(fleet.ages.min(1), period) + self.horizon * ON_TIME
        return float(np.floor(fleet.count) @ np.floor(served / period))

    @property
    def _overdue(self) -> float:
        """The units that are surely at or past the planned age."""
        assert isinstance(self._fleet, UnitsInService)
        return float(self._fleet.count @ (self._fleet.ages.min(1) >= self._statistic.replace_at))

    def _predicted(self, scores: Array, moments: Array) -> PredictedCount:
        """Over many renewals the fit's error dominates. Few failures understate it, as in Student's t."""
        failures = self._bounds._problem.size
        scores = scores * np.sqrt(max(failures - self.result.free_parameters + 0.5, 0.5) / max(failures, 1))
        return PredictedCount(scores, moments[:, :2] - np.array([self._sure, 0]), np.inf, self._sure)

    def _renewal(self) -> str:
        own = ", under that unit's own covariates" * bool(self.result._life_columns)
        return f"In this forecast a unit that fails is replaced by a new one{own}."

    def sections(self) -> list[Section]:
        if not self.units:
            return [
                Conclusion("No spares are needed: no unit of these data is in service."),
                *self._counted(),
            ]
        policy = "Units are replaced only on failure."
        if self.replace_at:
            exact = float(as_text(self.replace_at)) == self.replace_at  # as a user's own number is
            age = with_unit((as_text if exact else rounded)(self.replace_at), self._time_unit())
            policy = (
                f"On average {rounded(self.failures)} of them replace a failed unit, and "
                f"{rounded(self.planned)} are planned at {age}."
            )
            if self._overdue:
                policy += f" Units that are already that old need {self._overdue:,.12g} of them at once."
        forecast = f"{self._period()}, expect to use {rounded(self.mean)} spares, and {self._plan()}"
        return [Recommendation(f"{forecast} {policy}"), *self._remarks()]

    def _oldest_reached(self, oldest: float) -> float:
        return min(oldest + self.horizon, self.replace_at or np.inf)

    def _record(self) -> Record:
        return super()._record() | {
            "replace_at": self.replace_at,
            "failures": self.failures,
            "planned": self.planned,
        }

    def __repr__(self) -> str:
        counts = f"failures={as_text(self.failures)}, planned={as_text(self.planned)}"
        return f"Spares(horizon={as_text(self.horizon)}, {counts})"
