"""Failures to come in a fleet, with a prediction interval."""

import dataclasses
import functools
from collections.abc import Callable
from typing import ClassVar

import equinox as eqx
import jax
import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import reading_of
from fuzzyjax.distributions.evaluation import without_width
from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.errors import DataError, require_positive
from fuzzyjax.files.saved.codecs import POSITIVE as SAVED_POSITIVE
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.caveats import FAR, beyond_the_data, few_failures, vague_times
from fuzzyjax.fitting.bounds.counts import PredictedCount, Repaired, UnitsInService, fleet_of
from fuzzyjax.fitting.bounds.methods import ProfileBounds
from fuzzyjax.fitting.bounds.problem import require_likelihood
from fuzzyjax.fitting.bounds.quantities import statistic_quantities
from fuzzyjax.fitting.bounds.questions import Questions, questions_of
from fuzzyjax.fitting.bounds.scales import POSITIVE, tail_shares
from fuzzyjax.fitting.decisions.wording import fuzzy_range
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.functions.extension import Extended
from fuzzyjax.fuzzy.number import FuzzyNumber, is_fuzzy
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.rounding import percent, rounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, Note, Recommendation
from fuzzyjax.summaries.summary import Summary

SCORES = np.array([-4.5, -3, -2, -1, 0, 1, 2, 3, 4.5])
MOST_CONFIDENT = 0.9999
MAX_FUZZY_AGES = 20_000


class _Mean(eqx.Module):
    """The expected number, as a function of the fuzzy numbers in a model."""

    fleet: Callable[..., Array]
    model: Parameterised
    place: int = eqx.field(static=True)

    def __call__(self, *values: Array) -> Array:
        given = iter(values)
        return self.fleet(
            jax.tree.map(lambda x: next(given) if is_fuzzy(x) else x, self.model, is_leaf=is_fuzzy)
        )[self.place]


@dataclasses.dataclass(eq=False, repr=False)
class ExpectedFailures(Summary):
    """A forecast of the failures within a horizon, from `FitResult.expected_failures`.

    It counts the failures of the units in service, none of which is replaced, or the events of the repairable
    systems.

    Attributes:
        result: The fit on which the forecast is based.
        horizon: The further time in service of each unit or system, in the data's time unit.

    Example:
        >>> data = fj.LifeData([200, 300, 500], failed=[1, 1, 0], count=[1, 1, 19])  # made up
        >>> forecast = fj.fit(fj.Exponential, data).expected_failures(1000)
        >>> forecast.units, round(forecast.mean, 2), forecast.interval(0.9)
        (19.0, 3.44, (0.0, 9.0))
        >>> [round(float(end), 2) for end in forecast.fuzzy_mean.cut(0.0)]  # this model is crisp
        [3.44, 3.44]
        >>> any("beyond the data" in note for note in forecast.notes)
        True
    """

    result: Fit
    horizon: float
    _counts: ClassVar[str] = "failures"
    saved_as: ClassVar[Form] = Form("expected failures", {"result": Entry(Fit), "horizon": SAVED_POSITIVE})

    def __post_init__(self) -> None:
        self.horizon = require_positive("the horizon", self.horizon)
        require_likelihood(self.result)
        if not isinstance(self.result.data, LifeData | EventData):
            raise DataError("failures to come need a fit to lifetimes or to repair histories")
        if isinstance(self.result.data, LifeData) and not self._suspensions:
            raise DataError("no unit of these data is still running, so there are no failures to come")
        if (
            isinstance(self._fleet, UnitsInService)
            and self._is_fuzzy
            and self._fleet.ages.size > MAX_FUZZY_AGES
        ):
            raise DataError(f"a fuzzy model takes at most {MAX_FUZZY_AGES:,} distinct ages here; round them")

    @functools.cached_property
    @in_float64
    def _fleet(self) -> UnitsInService | Repaired:
        return fleet_of(self.result, self.horizon)

    @property
    def units(self) -> float:
        """The number of units or systems in service."""
        return float(
            (self._fleet if isinstance(self._fleet, UnitsInService) else self._fleet.systems).count.sum()
        )

    @property
    def _suspensions(self) -> float:
        """The number of right censored units, whether in service or not."""
        data = self.result._units
        return float(data.count @ (1 - data.failed)) if isinstance(data, LifeData) else self.units

    @property
    def _statistic(self) -> Callable[..., Array]:
        """A model's moments of the count, beginning with its mean and its variance."""
        return self._fleet

    @functools.cached_property
    def _bounds(self) -> ProfileBounds:
        return ProfileBounds(self.result)

    @functools.cached_property
    @in_float64
    def mean(self) -> float:
        """The expected number of failures within the horizon."""
        if not self.units:
            return 0.0
        problem = self._bounds._problem
        return float(statistic_quantities(problem, self._statistic)[0](problem.maximum.point)[0])

    @property
    def fuzzy_mean(self) -> FuzzyNumber:
        """`mean` as a fuzzy number, if each fuzzy parameter has one value for the whole fleet.

        For a crisp model it has no width.
        """
        return self._extended(0, self.mean)

    @in_float64
    def _extended(self, place: int, crisp: float) -> FuzzyNumber:
        model = self.result.model._literal()
        if not model._has_fuzzy() or not self.units:
            return without_width(np.array(crisp))
        numbers = tuple(filter(is_fuzzy, jax.tree.leaves(model, is_leaf=is_fuzzy)))
        return Extended(_Mean(self._statistic, model, place), numbers, (True,) * len(numbers), gentle=True)

    @functools.cached_property
    def _count(self) -> PredictedCount:
        """The error of the fit enters through the models at the confidence bounds of the mean."""
        moments_at, element = statistic_quantities(self._bounds._problem, self._statistic)
        points = [self._bounds._bound(element(0, POSITIVE), score).point for score in SCORES]
        return self._predicted(SCORES, np.array(list(map(moments_at, points))))

    def _predicted(self, scores: Array, moments: Array) -> PredictedCount:
        most = np.ceil(self._fleet.count).sum() if isinstance(self._fleet, UnitsInService) else np.inf
        return PredictedCount(scores, moments, float(most))

    def _oldest_reached(self, oldest: float) -> float:
        return oldest + self.horizon

    @in_float64
    def interval(self, confidence: float = 0.95, *, side: str = "both") -> tuple[float, float]:
        """The prediction interval of the count, which allows for its randomness and the error of the fit.

        A binomial, Poisson or negative binomial distribution with the count's mean and variance is averaged
        over the likelihood-ratio confidence bounds of that mean. Counts are whole numbers, so coverage tends
        to be a little above nominal.

        Args:
            confidence: The probability that the interval holds the count, at most 0.9999.
            side: Use "both" for a two-sided interval, "upper" for the most to plan for, and "lower" for the
                least. The other end is then the least or the greatest count that is possible.

        Returns:
            The pair (lower, upper) of whole numbers, as floats. The upper may be infinite.

        Raises:
            DataError: If `confidence` or `side` is invalid.
        """
        low, high = tail_shares(confidence, side)
        if confidence > MOST_CONFIDENT:
            raise DataError(f"a prediction interval takes a confidence of at most {MOST_CONFIDENT}")
        return (self._count.ppf(low), self._count.ppf(high)) if self.units else (0.0, 0.0)

    @property
    def _questions(self) -> Questions:
        """The cautious end of a count is the upper, whichever end of the life was asked for."""
        asked = questions_of(self.result)
        return asked._replace(side="both" if asked.side == "both" else "upper")

    def _asked_interval(self) -> tuple[float, float]:
        return self.interval(self._questions.confidence, side=self._questions.side)

    @functools.cached_property
    def _support(self) -> tuple[float, float]:
        least, most = jax.device_get(self.fuzzy_mean.cut(0.0)) if self._is_fuzzy else (self.mean, self.mean)
        return float(least), float(most)

    @property
    def _is_fuzzy(self) -> bool:
        return self.result.model._has_fuzzy()

    def _vagueness_matters(self) -> bool:
        (lower, upper), (least, most) = self._asked_interval(), self._support
        return self._is_fuzzy and (least < lower or most > upper)

    @property
    def notes(self) -> list[str]:
        """Caveats on the forecast, such as few failures or a horizon that ends far beyond the data."""
        oldest = self.result._oldest_age
        late = ["end of the horizon"] * (self._oldest_reached(oldest) > FAR * oldest)
        return (
            self.result.task.forecast_warnings(self.result.model, self.result.data, self.horizon)
            + beyond_the_data(late, oldest)
            + vague_times(self.result)
            + few_failures(self._bounds._problem.size, "Allow a margin in the forecast.")
        )

    def _remarks(self) -> list[Section]:
        parts: list[Section] = [*self._counted(), *self.notes]
        if self._is_fuzzy:
            parts.append(fuzzy_range("the expected number", *self._support, self._vagueness_matters()))
        return parts

    def _counted(self) -> list[str]:
        """Which units the forecast is for, and why."""
        data, reading = self.result.data, reading_of(self.result.data)
        if not isinstance(data, LifeData):
            return []
        left_out, option = self._suspensions - self.units, "in_service (--in-service)"
        if data._in_service is None:
            which = (
                f"The data do not say which units were removed, so all {self.units:,.12g} that did not fail "
                "are counted as in service. If some were, add a column of yes and no, and name it with "
                f"{option}."
            )
        elif left_out > 1e-9 * self._suspensions:
            reasons = "; ".join(reading.out_of_service if reading else []) or f"those that {option} marks so"
            which = (
                f"In service, and so counted: {self.units:,.12g} of the {self._suspensions:,.12g} units that "
                f"did not fail. Left out: {reasons}. If that is wrong, set {option}."
            )
        else:
            which = f"The data show all {self.units:,.12g} units that did not fail as in service."
        is_certain = data._in_service is not None and self.units > 0
        return [Detail(which) if is_certain else Note(which), Detail(self._renewal())]

    def _renewal(self) -> str:
        return "In this forecast a unit that fails is not replaced."

    def _period(self) -> str:
        kind = "unit" if isinstance(self._fleet, UnitsInService) else "system"
        fleet = f"the {kind}" if self.units == 1 else f"the {self.units:,.12g} {kind}s"
        return f"Over the next {with_unit(as_text(self.horizon), self._time_unit())}, for {fleet} in service"

    def _plan(self) -> str:
        lower, upper = (f"{end:,.0f}" for end in self._asked_interval())
        plan = (
            " to ".join(dict.fromkeys([lower, upper]))
            if self._questions.side == "both"
            else f"at most {upper}"
        )
        confidence = percent(self._questions.confidence)
        return f"plan for {plan} (a {confidence} prediction interval)."

    def sections(self) -> list[Section]:
        if not self.units:
            return [
                Conclusion("No failures are to come: no unit of these data is in service."),
                *self._counted(),
            ]
        forecast = f"{self._period()}, expect {rounded(self.mean)} failures, and {self._plan()}"
        return [Recommendation(forecast), *self._remarks()]

    def _record(self) -> Record:
        return {
            "horizon": self.horizon,
            "units": self.units,
            "out_of_service": self._suspensions - self.units,
            "mean": self.mean,
            "confidence": self._questions.confidence,
            "interval": self._asked_interval(),
            "mean_support": self._support,
            "vagueness_matters": self._vagueness_matters(),
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        return f"ExpectedFailures(horizon={as_text(self.horizon)}, mean={as_text(self.mean)})"


class FailuresWithoutSwaps(ExpectedFailures):
    """The forecast when shown beside the spares, where a second number to plan for would mislead."""

    def sections(self) -> list[Section]:
        without = (
            f"If no unit were replaced, {rounded(self.mean)} of those now in service would fail by then."
        )
        return [Detail(without)] * bool(self.units)
