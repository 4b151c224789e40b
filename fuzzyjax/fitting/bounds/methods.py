"""Likelihood-ratio and Wald bounds."""

import abc
import dataclasses
import functools
import math
import warnings
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from fuzzyjax.errors import DataError, FitError, refuse_where
from fuzzyjax.fitting.bounds.counts import CurrentMtbf
from fuzzyjax.fitting.bounds.intervals import Conditions, Intervals, Pair
from fuzzyjax.fitting.bounds.problem import FitProblem, Problem, problem_of, require_likelihood
from fuzzyjax.fitting.bounds.profile import Bound, Region
from fuzzyjax.fitting.bounds.quantities import (
    MEAN,
    QUANTILE,
    LifeQuantity,
    Quantity,
    Statistic,
    coded,
    life_of,
    life_quantity,
    parameter_quantity,
    statistic_quantities,
)
from fuzzyjax.fitting.bounds.scales import PLAIN, POSITIVE, normal_score, scale_holding, tail_shares
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import Value, taken
from fuzzyjax.likelihood.histories import systems_for
from fuzzyjax.models.components import element_names
from fuzzyjax.models.conditional import NO_CDF
from fuzzyjax.models.stress.regression import Regression
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.numerics.roots import newton_on_host
from fuzzyjax.summaries.rounding import Bounded

MAX_QUANTITIES = 10_000
FARTHEST_SCORE = 8.0  # of a test; its p-value is about 1e-15
_PROBES = np.array([0.5, 1, 2, 4, 10, 30, 300, 1e4, 1e6])  # standard errors


def _require_few(count: int) -> None:
    if count > MAX_QUANTITIES:
        raise DataError(f"each quantity needs its own search, so one call takes at most {MAX_QUANTITIES:,}")


@dataclasses.dataclass(eq=False, repr=False)
class Bounds(Intervals):
    """Confidence intervals that come from the likelihood around its maximum."""

    result: Fit
    method: ClassVar[str]

    def __post_init__(self) -> None:
        for part in self.result._parts:
            require_likelihood(part)

    @functools.cached_property
    def _problem(self) -> Problem:
        return problem_of(self.result)

    @abc.abstractmethod
    def _end(self, quantity: Quantity, score: float) -> float:
        """The confidence bound that corresponds to the standard normal quantile `score`."""

    def _sketch(self, quantities: list[Quantity], score: float) -> list[float]:
        """One confidence bound of each quantity, as precisely as a plot needs."""
        return [self._end(quantity, score) for quantity in quantities]

    def _has_loose_corner(self) -> bool:
        """Whether the searches so far met a fuzzy model with a diverging corner."""
        return False

    def _estimate(self, quantity: Quantity) -> float:
        with np.errstate(all="ignore"):
            return quantity.natural(quantity.at(self._problem.maximum)[0])

    def _ends(self, quantity: Quantity, confidence: float, side: str) -> tuple[float, float]:
        low, high = map(normal_score, tail_shares(confidence, side))
        lower = quantity.scale.least if low == -np.inf else self._end(quantity, low)
        upper = quantity.scale.most if high == np.inf else self._end(quantity, high)
        return lower, upper

    def _bounded(self, quantity: Quantity, confidence: float, side: str) -> Bounded:
        return Bounded(self._estimate(quantity), *self._ends(quantity, confidence, side))

    def _all_ends(
        self, quantities: list[Quantity], shape: tuple[int, ...], confidence: float, side: str
    ) -> Pair:
        tail_shares(confidence, side)  # they are checked even where there is nothing to bound
        ends = np.reshape([self._ends(quantity, confidence, side) for quantity in quantities], (*shape, 2))
        return ends[..., 0][()], ends[..., 1][()]

    def _parameter(self, name: str) -> Quantity:
        if name in self.result.task.fuzzy:
            raise DataError(
                f"{name} is fuzzy, and only the bootstrap has confidence intervals for its corners"
            )
        assert isinstance(self._problem, FitProblem)
        return parameter_quantity(self._problem, name, self.result.task.declared(name))

    def _life(self, named: LifeQuantity, covariates: Mapping[str, Value]) -> Quantity:
        return life_quantity(self._problem, named, covariates)

    def _of_parameter(self, name: str, confidence: float, side: str) -> Pair:
        shape = getattr(self.result.parameters.get(name), "shape", ())
        return self._all_ends(list(map(self._parameter, element_names(name, shape))), shape, confidence, side)

    def _of_life(self, kind: int, argument: Array, confidence: float, side: str, at: Conditions) -> Pair:
        refuse_where(~np.isfinite(argument), "an age must be finite, not {}", argument)
        life = life_of(self.result.model, at)
        if kind != MEAN and not life._has_a_cdf:
            raise DataError(NO_CDF.format(repr(life), "this quantity"))
        if kind == QUANTILE and life.discrete:
            raise DataError(
                "a quantile of a count moves in steps, so only the bootstrap has a confidence interval for it"
            )
        given = coded(self.result.model, at)
        shape = np.broadcast_shapes(argument.shape, *(x.shape for x in given.values()))
        _require_few(math.prod(shape))
        quantities = []
        for place, x in enumerate(np.broadcast_to(argument, shape).ravel()):
            own = {name: taken(value, shape, np.array(place)) for name, value in given.items()}
            quantities.append(self._life(LifeQuantity(kind, x), own))
        return self._all_ends(quantities, shape, confidence, side)

    def _of_current_mtbf(self, confidence: float, side: str) -> Pair:
        return self._all_ends([self._current_mtbf()], (), confidence, side)

    def _current_mtbf(self) -> Quantity:
        statistic = CurrentMtbf(systems_for(self.result.model, self.result.data))
        return statistic_quantities(self._problem, statistic)[1](0, POSITIVE)

    def _score_of_zero(self, quantity: Quantity) -> float:
        """The normal score at which a coefficient's confidence bound is 0, here from Wald's test."""
        value, gradient = quantity.at(self._problem.maximum)
        return float(-value / math.sqrt(max(gradient @ self._problem.covariance @ gradient, 1e-300)))

    def _p_value(self, quantity: Quantity) -> float:
        return math.erfc(abs(self._score_of_zero(quantity)) / math.sqrt(2))

    @functools.cached_property
    @in_float64
    def p_values(self) -> dict[str, float]:
        """For each estimated coefficient of a regression, the p-value of the two-sided test that it is 0.

        The test is of the same kind as these intervals, so the two agree. Without a `regression` the dict is
        empty.

        Example:
            >>> result = fj.fit(fj.LogNormal, fj.datasets.oven_test(), regression=fj.Arrhenius("celsius"))
            >>> result.wald().p_values["activation_energy"] < 0.001
            True
        """
        model = self.result.model
        names = model._coefficient_names if isinstance(model, Regression) else []
        return {name: self._p_value(self._parameter(name)) for name in names if name in self._estimated()}

    def _statistic(self, statistic: Statistic) -> tuple[list[Quantity], tuple[int, ...]]:
        """Each element's range is found by moving the parameters ever farther along its gradient."""
        problem = self._problem
        values_at, quantity = statistic_quantities(problem, statistic)
        centre = values_at(problem.maximum.point)
        _require_few(centre.size)
        refuse_where(np.isnan(centre), "the statistic is NaN at the fitted model")
        start = problem.maximum._replace(point=problem.parted(problem.maximum.point))
        quantities = []
        for number, value in enumerate(centre.ravel()):
            gradient = quantity(number, PLAIN).at(start)[1]
            pull, grows_with_life = gradient @ problem.whitening, not gradient @ problem.longer_life < 0
            smooth = np.isfinite(pull).all() and pull.any()
            ways = pull[None] / math.hypot(*pull) if smooth else np.eye(len(pull))
            steps = np.concatenate([sign * far * ways for far in _PROBES for sign in (1, -1)])
            seen = np.array([values_at(start.point + problem.whitening @ x).flat[number] for x in steps])
            if not smooth and np.isfinite(value) and (seen[: 8 * len(ways)] != value).any():
                raise DataError(
                    "the statistic has no gradient at the fitted model, although it changes nearby. Choose "
                    "a smooth quantity, or use the bootstrap"
                )
            quantities.append(quantity(number, scale_holding(np.append(seen, value), grows_with_life)))
        return quantities, centre.shape

    @in_float64
    def bounds(self, statistic: Statistic, confidence: float = 0.95, *, side: str = "both") -> Pair:
        """The confidence interval of any differentiable function of the model.

        Args:
            statistic: A function that takes one model, of the class of the fit's `model`, and returns a
                number or an array of at most 10,000. Write it with `jax.numpy`, without `float()` or `if` on
                its numbers. It is compiled anew at each call.
            confidence: The confidence level, between 0 and 1.
            side: Use "both" for a two-sided interval, and "lower" or "upper" for a one-sided confidence
                bound. The other end is then that of the statistic's range.

        Returns:
            The pair (lower, upper), each in the shape of the statistic. The intervals are pointwise.

        Raises:
            DataError: If the statistic cannot be traced, if it has no gradient at the fitted model although
                it changes nearby, or if it is NaN for a model in the confidence region.

        Example:
            >>> bounds = fj.fit(fj.Exponential, fj.LifeData([1, 2, 3])).wald()  # made up
            >>> [round(float(end), 1) for end in bounds.bounds(lambda model: 100 * model.rate)]
            [16.1, 155.0]
        """
        if not callable(statistic):
            raise DataError(
                f"bounds takes a function of the model, not {statistic!r}; names go to `interval`"
            )
        return self._all_ends(*self._statistic(statistic), confidence, side)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.result._title})"


class ProfileBounds(Bounds):
    method: ClassVar[str] = "likelihood-ratio"

    @functools.cached_property
    def _regions(self) -> dict[float, Region]:
        return {}

    def _has_loose_corner(self) -> bool:
        return any(region.has_loose_corner() for region in self._regions.values())

    def _region(self, score: float) -> Region:
        reach = round(abs(score), 12)  # the two ends of an interval share a region
        if reach not in self._regions:
            self._regions[reach] = Region(self._problem, reach)
        return self._regions[reach]

    def _bound(self, quantity: Quantity, score: float) -> Bound:
        return self._region(score).bound(quantity, 1 if score > 0 else -1)

    @np.errstate(all="ignore")
    def _score_of_zero(self, quantity: Quantity) -> float:
        """The signed root of the likelihood ratio, up to `FARTHEST_SCORE`."""
        estimate, wald = self._estimate(quantity), super()._score_of_zero(quantity)
        middle = (FARTHEST_SCORE + 0.5) / 2

        def residual(offset: float) -> tuple[float, float]:
            score = middle + offset
            end = Region(self._problem, score).nearest(quantity, 1 if wald > 0 else -1).value
            covered = abs(end / estimate - 1)
            return 0.0 if score >= FARTHEST_SCORE and covered < 1 else covered - 1, covered / score

        if abs(wald) < 0.01:
            return wald
        return math.copysign(
            middle + newton_on_host(residual, min(abs(wald), FARTHEST_SCORE) - middle, middle), wald
        )

    def _sketch(self, quantities: list[Quantity], score: float) -> list[float]:
        if not score or not self.result.task.fuzzy:
            return super()._sketch(quantities, score)
        values = self._region(score).rough_bounds(quantities, 1 if score > 0 else -1)
        return [quantity.natural(value) for quantity, value in zip(quantities, values, strict=True)]

    def _end(self, quantity: Quantity, score: float) -> float:
        bound = self._bound(quantity, score)
        if not bound.converged:
            warnings.warn(
                "the search for a confidence bound did not converge, so that bound is NaN or too near the "
                "estimate. Check it with the bootstrap",
                stacklevel=2,
            )
        return float(np.clip(quantity.natural(bound.value), quantity.scale.least, quantity.scale.most))


class DeltaBounds(Bounds):
    method: ClassVar[str] = "Wald"

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(part.status == "at_limit" for part in self.result._parts):
            raise FitError("Wald bounds are wrong for a fit at a limit; use likelihood_ratio()")

    def _end(self, quantity: Quantity, score: float) -> float:
        problem, scale = self._problem, quantity.scale
        with np.errstate(all="ignore"):
            value, gradient = quantity.at(problem.maximum)
            if quantity.raw and scale.least < value < scale.most:
                value, gradient = float(scale.linked(value, np)), gradient / scale.stretch(value)
            elif quantity.raw or np.isinf(value):
                return quantity.natural(value)
        size = np.abs(gradient).max() or 1.0  # the squares could overflow
        error = size * math.sqrt(max(gradient / size @ problem.covariance @ (gradient / size), 0))
        return float(scale.natural(value + score * error))
