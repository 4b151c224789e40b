"""Whether the hazard rises or falls with age."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.combinations.single import Shifted
from fuzzyjax.fitting.bounds.methods import Bounds
from fuzzyjax.fitting.bounds.problem import Place
from fuzzyjax.fitting.bounds.quantities import QUANTILE, SURVIVAL, LifeQuantity, Measured, Quantity, life_of
from fuzzyjax.fitting.bounds.questions import questions_of
from fuzzyjax.fitting.bounds.scales import PLAIN, normal_score
from fuzzyjax.fuzzy.number import Value, is_fuzzy

MOST_FAILED = 0.9
ONSET = 0.02  # of the failures. Hardly any come before, and the time without any must not count.


class Trend(NamedTuple):
    """`ages` are the ends of the later of two age ranges, if the trend comes from comparing those."""

    direction: str  # "rises", "falls", "constant" or "unknown"
    assumed: bool = False
    ages: tuple[float, float] | None = None
    stresses: Mapping[str, Value] = {}  # at which those ages hold
    since: float | None = None  # the start of the earlier age range, if it is not 0


def _beyond(bounds: Bounds, quantity: Quantity, neutral: float) -> str:
    """Only the bound on the side of `neutral` matters."""
    questions = questions_of(bounds.result)
    above = bounds._estimate(quantity) > neutral
    one_sided = questions.side == ("lower" if above else "upper")  # as in the table beside it
    miss = (1 - questions.confidence) / (1 if one_sided else 2)
    end = bounds._end(quantity, normal_score(miss) * (1 if above else -1))
    if above:
        return "rises" if end > neutral else "unknown"
    return "falls" if end < neutral else "unknown"


def _by_parameter(bounds: Bounds, name: str, neutral: float) -> Trend | None:
    value = bounds.result.parameters[name]
    if is_fuzzy(value):
        return None
    if name in bounds.result.task.fixed:
        return Trend("rises" if value > neutral else "falls" if value < neutral else "constant", assumed=True)
    return Trend(_beyond(bounds, bounds._parameter(name), neutral))


def _from_the_onset(bounds: Bounds, shares: np.ndarray, covariates: Mapping[str, Value]) -> Trend:
    """The age ranges lie between three quantiles, so that they move with a threshold."""
    quantiles = [bounds._life(LifeQuantity(QUANTILE, q), covariates) for q in shares]
    early, late = np.diff(-np.log1p(-shares))

    def log_ratio(place: Place) -> Measured:
        values, gradients = map(np.array, zip(*(each.at(place) for each in quantiles), strict=True))
        if bounds.result.task.positive:
            values, gradients = np.exp(values), np.exp(values)[:, None] * gradients
        (first, second), (first_gradient, second_gradient) = np.diff(values), np.diff(gradients, axis=0)
        return np.log(late / second) - np.log(
            early / first
        ), first_gradient / first - second_gradient / second

    since, split, last = map(bounds._estimate, quantiles)
    direction = _beyond(bounds, Quantity(log_ratio, PLAIN), 0.0)
    return Trend(direction, ages=(split, last), stresses=covariates, since=since)


def _by_age_ranges(bounds: Bounds, data: LifeData, covariates: Mapping[str, Value]) -> Trend | None:
    """The mean hazard over the later half of the failures, against that before them."""
    failed = min(float(data.count @ data.failed / data.count.sum()), MOST_FAILED)
    split, last = (
        bounds._estimate(bounds._life(LifeQuantity(QUANTILE, q), covariates)) for q in (failed / 2, failed)
    )
    if not 0 < split < last < np.inf:
        return None
    if bounds.result.model._kind._has_a_kink:
        return _from_the_onset(bounds, failed * np.array([ONSET, 0.5, 1]), covariates)
    early, whole = (bounds._life(LifeQuantity(SURVIVAL, t), covariates) for t in (split, last))

    def log_ratio(place: Place) -> Measured:
        """The log ratio of the mean hazards up to the two ages. Each quantity is minus ln H."""
        (before, before_gradient), (after, after_gradient) = early.at(place), whole.at(place)
        return before - after - math.log(last / split), before_gradient - after_gradient

    return Trend(_beyond(bounds, Quantity(log_ratio, PLAIN), 0.0), ages=(split, last), stresses=covariates)


def trend_of(bounds: Bounds, covariates: Mapping[str, Value]) -> Trend | None:
    """For a process it is the trend of the rate of events."""
    fit = bounds.result
    family = fit.model._kind._kinds[0] if issubclass(fit.model._kind, Shifted) else fit.model._kind
    known: str | tuple[str, float] | None = family._trend if fit._parts == [fit] else None
    if not isinstance(fit.data, EventData):
        if not isinstance(fit.data, LifeData) or set(fit.task.columns()) - set(covariates):
            return None
        life = life_of(fit.model, covariates)
        if not life._has_a_cdf:
            return None
        if known is None or life._has_fuzzy():
            return _by_age_ranges(bounds, fit.data, covariates)
    if isinstance(known, tuple):
        return _by_parameter(bounds, *known)
    return Trend(known, assumed=True) if known else None
