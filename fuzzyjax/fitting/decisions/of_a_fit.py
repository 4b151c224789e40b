"""Decisions from a fitted model, with their confidence intervals."""

import dataclasses
import functools
from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.bounds.caveats import FAR, beyond_the_data, vague_times
from fuzzyjax.fitting.bounds.methods import ProfileBounds
from fuzzyjax.fitting.bounds.quantities import (
    MEAN,
    QUANTILE,
    SURVIVAL,
    LifeQuantity,
    Quantity,
    life_of,
    life_quantity,
    statistic_quantities,
)
from fuzzyjax.fitting.bounds.questions import Questions, questions_of, spelt, suited
from fuzzyjax.fitting.bounds.scales import PLAIN, POSITIVE
from fuzzyjax.fitting.bounds.wording import bounds_table, under, with_interval
from fuzzyjax.fitting.decisions.renewal import Costs, best_replacement, both_rates
from fuzzyjax.fitting.decisions.replacement import Replacement, mean_costs, replacement_age
from fuzzyjax.fitting.decisions.wording import NEGLIGIBLE, fuzzy_range
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import Value, ValueLike
from fuzzyjax.models.conditional import NO_CDF
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.rounding import Bounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, Recommendation
from fuzzyjax.summaries.summary import Summary

SAVING, MEDIAN_LEFT = "saving, in %", "median life left"


def _bounded(
    bounds: ProfileBounds, quantities: dict[str, Quantity], questions: Questions
) -> dict[str, Bounded]:
    return {name: bounds._bounded(x, questions.confidence, questions.side) for name, x in quantities.items()}


def time_unit_of(fit: Fit) -> str | None:
    return fit._time_unit() if isinstance(fit, Summary) else None


def _intervals(rows: dict[str, Bounded]) -> Record:
    return {name: row._asdict() for name, row in rows.items()}


@dataclasses.dataclass(eq=False, repr=False)
class RemainingLife(Summary):
    age: float
    life: Family
    rows: dict[str, Bounded]
    questions: Questions
    notes: list[str]
    unit: str | None

    def _support(self) -> tuple[float, float] | None:
        if not self.life._has_fuzzy() or MEDIAN_LEFT not in self.rows:
            return None
        least, most = self.life.fuzzy_ppf(0.5).cut(0.0)
        return float(least), float(most)

    def _matters(self) -> bool:
        if (support := self._support()) is None:
            return False
        median = self.rows[MEDIAN_LEFT]
        return support[0] < median.lower or support[1] > median.upper

    def sections(self) -> list[Section]:
        reached = f"a unit that has reached the age of {with_unit(as_text(self.age), self.unit)}"
        parts: list[Section] = [
            f"The remaining life of {reached}:",
            bounds_table("quantity", self.rows, self.questions),
        ]
        if MEDIAN_LEFT in self.rows:
            median = with_interval(self.rows[MEDIAN_LEFT], self.questions, self.unit)
            parts.append(Conclusion(f"For {reached}, the median remaining life is {median}."))
        if support := self._support():
            parts.append(fuzzy_range("the median remaining life", *support, self._matters()))
        return [*parts, *self.notes]

    def _record(self) -> Record:
        own = {"median_support": self._support(), "vagueness_matters": self._matters(), "notes": self.notes}
        return {"age": self.age, "intervals": _intervals(self.rows)} | own


def remaining_life(fit: Fit, age: float) -> RemainingLife:
    questions, bounds = questions_of(fit), ProfileBounds(fit)
    life = life_of(fit.model, questions.conditions).given(age)
    asked = {"B10 life left": LifeQuantity(QUANTILE, 0.1), MEDIAN_LEFT: LifeQuantity(QUANTILE, 0.5)}
    if not life_of(fit.model, questions.conditions)._may_last_for_ever:
        asked["mean life left"] = LifeQuantity(MEAN)
    elif not life.cdf(1e300) > 0.5:
        asked = {name: x for name, x in asked.items() if x.argument < life.cdf(1e300)}
        asked[f"chance of reaching {spelt(2 * age, [])}"] = LifeQuantity(SURVIVAL, age)
    later = [t for t in questions.ages if t > age]
    asked |= {f"chance of reaching {spelt(t, later)}": LifeQuantity(SURVIVAL, t - age) for t in later}
    quantities = {
        name: life_quantity(bounds._problem, x, questions.conditions, age) for name, x in asked.items()
    }
    rows, oldest = _bounded(bounds, quantities, questions), fit._oldest_age
    late = MEDIAN_LEFT in rows and age + rows[MEDIAN_LEFT].estimate > FAR * oldest
    notes = beyond_the_data(["end of this life"] * late, oldest) + vague_times(fit)
    return RemainingLife(age, life, rows, questions, notes, time_unit_of(fit))


class _BestAge(eqx.Module):
    conditions: dict[str, Value]
    costs: Costs

    def __call__(self, model: RowModel) -> Array:
        return best_replacement(model._given(self.conditions), self.costs).age


class _Outcome(eqx.Module):
    """The cost rate at an age, and the percentage that it saves."""

    conditions: dict[str, Value]
    costs: Costs
    age: Array

    def __call__(self, model: RowModel) -> Array:
        life = model._given(self.conditions)
        rate, without = both_rates(life, self.costs, self.age)
        return jnp.stack([rate, 100 * (1 - rate / without)])


@dataclasses.dataclass(eq=False, repr=False)
class ReplacementAdvice(Summary):
    """The best age of preventive replacement under a fitted model, from `FitResult.replacement`.

    Attributes:
        replacement: The `Replacement` for the fitted distribution, which has `cost_curve` and
            `fuzzy_cost_rate`.
        bounds: The likelihood-ratio confidence intervals of the fit.
        questions: The confidence level and the conditions of use of the summary, as `confidence` and
            `conditions`.

    Example:
        >>> advice = fj.fit(fj.Weibull, fj.datasets.cement_roller()).replacement(1, 10)
        >>> round(advice.age), round(advice.cost_rate, 4), round(advice.run_to_failure, 4)
        (48, 0.0474, 0.0786)
        >>> [round(end) for end in advice.interval()]
        [38, 109]
        >>> list(advice.rows), advice.notes
        (['best age', 'cost rate', 'saving, in %'], [])
    """

    replacement: Replacement
    bounds: ProfileBounds
    questions: Questions

    @property
    def age(self) -> float:
        """The age of replacement with the least cost rate. It is infinite if running to failure is best."""
        return float(self.replacement.age)

    @property
    def cost_rate(self) -> float:
        """The long-run cost per unit of time if units are replaced at `age`, or on failure before it."""
        return float(self.replacement.cost_rate)

    @property
    def run_to_failure(self) -> float:
        """The long-run cost per unit of time if units are replaced only on failure."""
        return float(self.replacement.run_to_failure)

    @functools.cached_property
    def _quantities(self) -> dict[str, Quantity]:
        best, problem, conditions = self.replacement, self.bounds._problem, dict(self.questions.conditions)
        costs, found = mean_costs(best.planned, best.unplanned), {}
        if not best.life._has_fuzzy():  # a search within a search within an integral would take minutes
            found["best age"] = statistic_quantities(problem, _BestAge(conditions, costs))[1](0, POSITIVE)
        outcome = statistic_quantities(problem, _Outcome(conditions, costs, best.age))[1]
        found["cost rate"] = outcome(0, POSITIVE)
        return found | ({SAVING: outcome(1, PLAIN)} if np.isfinite(best.age) else {})

    @in_float64
    def interval(self, confidence: float = 0.95, *, side: str = "both") -> tuple[float, float]:
        """The likelihood-ratio confidence interval of the best age.

        Args:
            confidence: The confidence level, between 0 and 1.
            side: Use "both" for a two-sided interval, and "lower" or "upper" for a one-sided confidence
                bound.

        Returns:
            The pair (lower, upper) in the data's time unit. A two-sided interval has an infinite end if the
            data do not rule out that running to failure is best.

        Raises:
            DataError: If an argument is invalid, or if the distribution is fuzzy. Use the bootstrap then.
        """
        if "best age" not in self._quantities:
            raise DataError(
                "the best age of a fuzzy distribution has only a bootstrap confidence interval, as in "
                "result.bootstrap(key).bounds(lambda model: replacement_age(model, planned, unplanned).age)"
            )
        return self.bounds._ends(self._quantities["best age"], confidence, side)

    @functools.cached_property
    @in_float64
    def rows(self) -> dict[str, Bounded]:
        """The summary's estimates with their confidence intervals, as (estimate, lower, upper) by name.

        They are "best age" for a crisp distribution, "cost rate" at the estimated age, and "saving, in %" if
        that age is finite. All are two-sided, because the cautious side differs between them.
        """
        return _bounded(self.bounds, self._quantities, self.questions)

    @property
    def notes(self) -> list[str]:
        """Caveats on the advice, such as a best age that lies far beyond the data."""
        fit = self.bounds.result
        late = ["best age"] * bool(FAR * fit._oldest_age < self.age < np.inf)
        return beyond_the_data(late, fit._oldest_age) + vague_times(fit)

    def __repr__(self) -> str:
        return f"ReplacementAdvice(age={as_text(self.age)}, cost_rate={as_text(self.cost_rate)})"

    def _advice(self, estimated: str) -> str:
        """With what the confidence intervals leave open."""
        if SAVING not in self.rows or self.rows[SAVING].estimate < NEGLIGIBLE:
            if "best age" in self.rows and 0 < self.rows["best age"].lower < np.inf:
                return (
                    f"{estimated} With more failures on record, a planned replacement may yet prove to pay."
                )
            return estimated
        if self.rows[SAVING].lower > 0:
            return estimated
        return (
            "The data do not show that planned replacement pays: it could cost more. Until more failures are "
            f"on record, this is only the best estimate. {estimated}"
        )

    def sections(self) -> list[Section]:
        unit = time_unit_of(self.bounds.result)
        best = self.rows.get("best age", Bounded(self.age, np.nan, np.nan))
        estimated, *rest = self.replacement._sections(with_interval(best, self.questions, unit), unit)
        advice = self._advice(str(estimated))
        advice = under(self.questions.conditions, advice[0].lower() + advice[1:])
        table = bounds_table("replacement", self.rows, self.questions)
        return [Recommendation(advice), table, *self.notes, *rest]

    def _record(self) -> Record:
        return self.replacement._record() | {"intervals": _intervals(self.rows), "notes": self.notes}


def replacement_advice(
    fit: Fit, planned: ValueLike, unplanned: ValueLike, covariates: Mapping[str, ValueLike]
) -> ReplacementAdvice:
    """Without `covariates` it is for the conditions that the fit is answering for."""
    bounds, questions = ProfileBounds(fit), questions_of(fit)._replace(side="both")
    if not fit._describes_a_life:
        raise DataError("an age of replacement needs a fit to lifetimes; a repaired system is not renewed")
    questions = suited(questions, fit, covariates or questions.conditions)
    life = life_of(fit.model, questions.conditions)
    if not life._has_a_cdf:
        raise DataError(NO_CDF.format(repr(life), "an age of replacement"))
    return ReplacementAdvice(replacement_age(life, planned, unplanned), bounds, questions)
