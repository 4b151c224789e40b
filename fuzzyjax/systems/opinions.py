"""Experts' opinions on a scale from 0 to 1: their pool, and the probability that a score stands for."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.files.saved.codecs import FLAG, NOT_NEGATIVES, NOTES
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, ValueLike, is_fuzzy, unit_interval, value_of
from fuzzyjax.fuzzy.shapes import Cornered, Trapezoidal, as_trapezoid
from fuzzyjax.numerics.arrays import Array, Flag, Shape, is_traced, library_for, stored, with_usual_promotion

ONISAWA = 2.301
MAX_EXPERTS = 1000


def _similarities(corners: Array) -> Array:
    return 1 - library_for(corners).abs(corners[:, None] - corners).mean(-1)


@with_usual_promotion
def pool_opinions(numbers: Sequence[ValueLike], weights: ArrayLike | None = None) -> Trapezoidal:
    """Combine experts' opinions by the similarity aggregation method of Hsu and Chen (1996).

    The similarity of two opinions is 1 minus the mean distance between their four corners. An expert's
    agreement A is the sum of the similarities to the others. With the weights w, the result is::

        sum over i of (w[i] / sum(w) + A[i] / sum(A)) / 2 * opinion[i]

    An expert with the weight 0 therefore still counts. The result is an average, and disagreement does not
    make it wider.

    Args:
        numbers: From 1 to 1,000 opinions. Each is a number, `Interval`, `Triangular` or `Trapezoidal`
            within [0, 1].
        weights: The weight of each expert, on any scale. By default they are equal.

    Returns:
        The pooled opinion.

    Raises:
        DataError: An opinion is outside [0, 1] or of another kind, there are none or too many, or the
            weights are negative, not finite, all 0 or not one for each opinion.

    Example:
        >>> opinions = [fj.Triangular(0.1, 0.2, 0.3), fj.Triangular(0.4, 0.5, 0.6)]
        >>> fj.systems.pool_opinions(opinions, [3, 1])
        Trapezoidal(0.2125, 0.3125, 0.3125, 0.4125)
    """
    opinions = [value_of(number, "an opinion") for number in numbers]
    if not 1 <= len(opinions) <= MAX_EXPERTS:
        raise DataError(f"a pool takes 1 to {MAX_EXPERTS:,} opinions, not {len(opinions):,}")
    if any(x.shape or (is_fuzzy(x) and not isinstance(x, Cornered)) for x in opinions):
        raise DataError("an opinion is one number, interval, triangle or trapezoid")
    weights = stored(np.ones(len(opinions)) if weights is None else weights, "weights")
    if weights.shape != (len(opinions),):
        raise DataError(f"{len(opinions)} opinions need as many weights, not the shape {weights.shape}")
    if not is_traced(weights) and not (((weights >= 0) & (weights < np.inf)).all() and weights.sum() > 0):
        raise DataError(f"weights must be finite, not negative and not all 0, unlike {weights.tolist()}")
    xp = library_for(opinions, weights)
    corners = unit_interval(xp.array(list(map(as_trapezoid, opinions))), "the opinion")
    agreement = _similarities(corners).sum(1) - 1
    agreement = agreement + (agreement.sum() <= 0)  # a lone expert, or two who could not differ more
    shares = (weights / xp.where(weights.min() >= 0, weights.sum(), np.nan) + agreement / agreement.sum()) / 2
    pooled = (shares[:, None] * corners).sum(0)
    return Trapezoidal(*xp.where(pooled > 1, 1, pooled))


def _probability(score: Array) -> Array:
    xp, inside = library_for(score), (score > 0) & (score < 1)
    safe = xp.where(inside, score, 0.5)
    return xp.where(inside, 10 ** (-ONISAWA * xp.cbrt((1 - safe) / safe)), xp.round(score))


def score_of(probability: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 1 / (1 + (-np.log10(probability) / ONISAWA) ** 3)


class Scored(FuzzyNumber):
    """The probability that a fuzzy `score` stands for."""

    score: FuzzyNumber
    saved_as: ClassVar[Form] = Form("scored", {"score": Entry(FuzzyNumber)})

    @property
    def shape(self) -> Shape:
        return self.score.shape

    def _valid(self) -> Flag:
        least, most = self.score.cut(0.0)
        return (least >= 0) & (most <= 1)

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        lower, upper = self.score._cut(alpha)
        return _probability(jnp.asarray(lower)), _probability(jnp.asarray(upper))


@with_usual_promotion
def score_to_probability(score: ValueLike) -> Value:
    """Convert an expert's score to a failure probability, by the formula of Onisawa (1988).

    The formula is a convention, not a measurement. For a score s it is::

        probability = 10^-K,  with K = 2.301 ((1 - s) / s)^(1/3)

    Args:
        score: A number, an array or a fuzzy number, from 0 (impossible) to 1 (certain).

    Returns:
        The probability. For a fuzzy score it is a fuzzy number, with the formula applied to each cut.

    Raises:
        DataError: The score is outside [0, 1].

    Example:
        >>> round(float(fj.systems.score_to_probability(0.5)), 4)
        0.005
    """
    if not is_fuzzy(score):
        return _probability(unit_interval(score, "the score"))[()]
    ends = score.trapezoid if isinstance(score, Cornered) else score.cut(0.0)
    for end in () if is_traced(ends) else map(np.asarray, ends):
        refuse_where((end < 0) | (end > 1), "the score {} is outside [0, 1]", end)
    return Scored(score)


@dataclasses.dataclass(frozen=True, eq=False)
class Panel:
    """What the `experts` `said` of one event. Their `corners` are `scores`, or else probabilities."""

    experts: list[str]
    said: list[str]
    corners: np.ndarray
    weights: np.ndarray
    scores: bool
    saved_as: ClassVar[Form] = Form(
        "panel",
        {"experts": NOTES, "said": NOTES, "corners": NOT_NEGATIVES, "weights": NOT_NEGATIVES, "scores": FLAG},
    )

    def pooled(self) -> Value:
        pool = pool_opinions([Trapezoidal(*each) for each in self.corners], self.weights)
        return score_to_probability(pool) if self.scores else pool

    def farthest_apart(self) -> tuple[int, int, float]:
        """Two experts, and their similarity as scores: small probabilities would all look alike."""
        similarities = _similarities(self.corners if self.scores else score_of(self.corners))
        one, other = np.unravel_index(similarities.argmin(), similarities.shape)
        return int(one), int(other), float(similarities.min())

    def clashes(self) -> bool:
        """Whether no value is possible for all the experts."""
        first, last = self.corners[:, 0].max(), self.corners[:, 3].min()
        return bool(first > last or (first == last and not self._all_reach(first)))

    def _all_reach(self, value: float) -> bool:
        return bool(((self.corners[:, 1] <= value) & (value <= self.corners[:, 2])).all())
