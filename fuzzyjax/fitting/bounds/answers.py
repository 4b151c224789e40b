"""The quantities that a fit's summary gives, with their bounds."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.row_data import centres
from fuzzyjax.fitting.bounds.methods import Bounds
from fuzzyjax.fitting.bounds.problem import has_no_smooth_maximum
from fuzzyjax.fitting.bounds.quantities import (
    MEAN,
    QUANTILE,
    SURVIVAL,
    LifeQuantity,
    Quantity,
    life_of,
    statistic_quantities,
)
from fuzzyjax.fitting.bounds.questions import Questions, b_life_name, questions_of, spelt
from fuzzyjax.fitting.bounds.scales import POSITIVE
from fuzzyjax.fitting.bounds.trend import Trend, trend_of
from fuzzyjax.fitting.fitted import Fit, Tally
from fuzzyjax.fitting.tasks.stress_effects import listed_levels
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.models.stress.processes import AnyProcess
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import Record
from fuzzyjax.summaries.rounding import Bounded

CURRENT_MTBF, FLEET_MTBF = "current MTBF", "current MTBF of the whole fleet"


class Level(NamedTuple):
    """The B10 life and the median life at one level of the stresses."""

    stresses: dict[str, Value]
    b10: Bounded
    median: float


@dataclasses.dataclass(frozen=True)
class Answers:
    bounds: Bounds
    questions: Questions
    parameters: dict[str, Bounded]  # the crisp ones that were estimated
    quantities: dict[str, Bounded]
    asked: dict[str, LifeQuantity]  # what each of the quantities is
    levels: list[Level]
    trend: Trend | None
    loose_corner: bool

    def open_ends(self) -> list[tuple[str, str]]:
        """The quantities whose confidence interval is unbounded on one side, with that side."""
        found = []
        for name, row in (self.parameters | self.quantities).items():
            is_reliability = name in self.asked and self.asked[name].kind == SURVIVAL
            for side, end in (("lower", row.lower), ("upper", row.upper)):
                at_the_limit = np.isinf(end) or end == 0 or (is_reliability and end == 1)
                if at_the_limit and end != row.estimate and self.questions.side in ("both", side):
                    found.append((name, side))
        return found

    def record(self) -> Record:
        levels = [
            {"at": x.stresses, "B10 life": x.b10._asdict(), "median life": x.median} for x in self.levels
        ]
        return {
            "method": self.bounds.method,
            "confidence": self.questions.confidence,
            "side": self.questions.side,
            "at": dict(self.questions.conditions),
            "intervals": {name: row._asdict() for name, row in (self.parameters | self.quantities).items()},
            "open_ends": [{"figure": name, "side": side} for name, side in self.open_ends()],
            "levels": levels,
            "hazard": self.trend and self.trend.direction,
        } | ({"p_values": self.bounds.p_values} if self.bounds.p_values else {})


def has_answers(fit: Fit) -> bool:
    return (
        fit.status != "failed"
        and fit.task.has_bounds
        and not isinstance(fit.data, Tally)
        and not has_no_smooth_maximum(fit)
    )


def takes_questions(fit: Fit) -> bool:
    return has_answers(fit) or has_no_smooth_maximum(fit)


class MeanCount(eqx.Module):
    ages: Array
    conditions: dict[str, Value]

    def __call__(self, model: AnyProcess) -> Array:
        return jnp.asarray(model._given(self.conditions).mean_count(self.ages))


def mean_count_quantities(bounds: Bounds, ages: Array) -> list[Quantity]:
    element = statistic_quantities(
        bounds._problem, MeanCount(ages, dict(questions_of(bounds.result).conditions))
    )[1]
    return [element(number, POSITIVE) for number in range(len(ages))]


def life_quantities(questions: Questions, with_mean: bool) -> dict[str, LifeQuantity]:
    percents = sorted({10.0, 50.0, *questions.b_lives, *[1.0] * bool(questions.conditions)})
    names = {x: "median life" if x == 50 else b_life_name(x) for x in percents}
    asked = {name: LifeQuantity(QUANTILE, x / 100) for x, name in names.items()}
    if with_mean:
        asked["mean life"] = LifeQuantity(MEAN)
    return asked | {
        f"reliability at {spelt(t, questions.ages)}": LifeQuantity(SURVIVAL, t) for t in questions.ages
    }


def quantities_without_bounds(fit: Fit) -> dict[str, float]:
    """Point estimates of what was asked, if the fit has no smooth maximum and so no intervals."""
    questions = questions_of(fit)
    if not has_no_smooth_maximum(fit) or not (questions.ages or questions.b_lives or questions.conditions):
        return {}
    life = life_of(fit.model, questions.conditions)
    return {name: float(x.of(life)) for name, x in life_quantities(questions, with_mean=False).items()}


def stress_levels(model: StressModel, covariates: Mapping[str, Value]) -> list[dict[str, Value]]:
    """Each tested level, or of many a low, a middle and a high one."""
    return list(map(model.law.named, listed_levels(model, centres(covariates))))


def _asked_of_rows(fit: Fit, questions: Questions) -> dict[str, LifeQuantity]:
    """The usual quantities and those asked for. For observations the only usual one is the mean."""
    if fit._life_columns and not questions.conditions:
        return {}
    life = life_of(fit.model, questions.conditions)
    has_a_mean = not life._has_fuzzy() and not life._may_last_for_ever
    asked = life_quantities(questions, has_a_mean)
    if not fit._describes_a_life or not life._has_a_cdf:
        quantiles = {f"{x:.15g}% quantile": LifeQuantity(QUANTILE, x / 100) for x in questions.b_lives}
        tails = {
            f"chance above {spelt(t, questions.ages)}": LifeQuantity(SURVIVAL, t) for t in questions.ages
        }
        mean = {"mean": LifeQuantity(MEAN)} if has_a_mean and questions.conditions else {}
        return mean | quantiles | tails
    ever = float(life.cdf(np.inf)) if life._may_last_for_ever else 1.0
    return {name: x for name, x in asked.items() if x.kind != QUANTILE or x.argument < ever}


def answers_of(bounds: Bounds) -> Answers:
    fit, questions = bounds.result, questions_of(bounds.result)

    def bounded(quantity: Quantity) -> Bounded:
        return bounds._bounded(quantity, questions.confidence, questions.side)

    def level(stresses: dict[str, Value]) -> Level:
        tenth, half = (bounds._life(LifeQuantity(QUANTILE, share), stresses) for share in (0.1, 0.5))
        return Level(stresses, bounded(tenth), bounds._estimate(half))

    crisp = [name for name in bounds._estimated() if name not in fit.task.fuzzy]
    parameters = {name: bounded(bounds._parameter(name)) for name in crisp}
    if isinstance(fit.data, EventData):
        ages = list(dict.fromkeys([float(np.median(fit.data.end)), *questions.ages]))
        ages = [] if fit._life_columns and not questions.conditions else ages
        asked = {f"mean count by {spelt(t, ages)}": LifeQuantity(MEAN, t) for t in ages}
        quantities = mean_count_quantities(bounds, np.array(ages))
        asked[FLEET_MTBF if questions.conditions else CURRENT_MTBF] = LifeQuantity(MEAN)
        quantities.append(bounds._current_mtbf())
    else:
        asked = _asked_of_rows(fit, questions)
        quantities = [bounds._life(each, questions.conditions) for each in asked.values()]
    found = dict(zip(asked, map(bounded, quantities), strict=True))
    levels = []
    if isinstance(fit.model, StressModel) and isinstance(fit.data, LifeData):
        levels = list(map(level, stress_levels(fit.model, fit.data.covariates)))
    # The data are most informative at the harshest level.
    harshest = min(levels, key=lambda level: level.median).stresses if levels else questions.conditions
    trend = trend_of(bounds, harshest) if has_answers(fit) else None
    return Answers(bounds, questions, parameters, found, asked, levels, trend, bounds._has_loose_corner())
