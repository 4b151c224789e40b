"""Likelihood-ratio bounds: the extremes of a quantity over the confidence region of the parameters."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.fitting.bounds.problem import FitProblem, Place, Problem
from fuzzyjax.fitting.bounds.quantities import Quantity
from fuzzyjax.fitting.bounds.scales import PLAIN
from fuzzyjax.fitting.bounds.slices import Slice, Slices, highest_maxima
from fuzzyjax.fitting.kernel.coordinates import has_a_threshold
from fuzzyjax.numerics.optimise.frontier import Evaluation, farthest

EXACT, ROUGH, PILOT = 1e-11, 1e-5, 1e-2  # tolerances in the log-likelihood
PENALTY_DEPTH = 0.25  # this far past an edge, as a share of the way there, the penalty equals max_drop
NEARER = 8.0
NEARBY = 0.02  # of the way to the edges; farther out a NaN may be only an overflow
STILL_MOVING = 0.2
UNBOUNDED = 300.0  # on a logarithmic scale
LOBED_BELOW, FUZZY_LOBED_BELOW = 15, 500  # failures
MOST_EXPLORED = 8  # coordinates


class Bound(NamedTuple):
    point: np.ndarray
    value: float  # on the quantity's scale
    converged: bool = True


def _coordinate(axis: np.ndarray) -> Quantity:
    return Quantity(lambda place: (place.point @ axis, axis), PLAIN)


def _limit(quantity: Quantity, centre: float, near: float, far: float) -> float:
    """The limit of a quantity as the parameters diverge, from its values at a near edge and the far one."""
    if quantity.raw and near and 0 <= far / near < 0.5:
        return 0.0
    moving = abs(far - near) > STILL_MOVING * abs(near - centre)
    return math.copysign(np.inf, far - centre) if moving else far


def _snapped(quantity: Quantity, centre: float, value: float) -> float:
    """A search that ends near overflow or underflow was diverging to infinity or to 0."""
    if not np.isfinite(centre):
        return value
    logarithmic = not quantity.raw and quantity.scale.least == 0
    if abs(value - centre) > (UNBOUNDED if logarithmic else math.exp(UNBOUNDED) * (1 + abs(centre))):
        return math.copysign(np.inf, value - centre)
    return 0.0 if quantity.raw and abs(value) < 1e-13 * abs(centre) else value


class Region:
    """The models whose log-likelihood is at most `score`^2 / 2 below the best."""

    def __init__(self, problem: Problem, score: float) -> None:
        self.problem, self.max_drop = problem, score**2 / 2
        maximum, is_fuzzy = problem.maximum.point, any(each.form for each in problem.unknowns)
        self.tolerance = ROUGH if is_fuzzy else max(EXACT, 1e-14 * problem.size)
        self.start = maximum + (problem.parted(maximum) - maximum) * min(score, 1)
        self.may_have_lobes = (
            problem.size < (FUZZY_LOBED_BELOW if is_fuzzy else LOBED_BELOW)
            and 1 < len(maximum) <= MOST_EXPLORED
        )
        self.slices = None
        if isinstance(problem, FitProblem) and problem.profile:
            self.slices = Slices(problem, problem.profile, self.max_drop)

    @functools.cached_property
    def _distant_starts(self) -> list[Place]:
        """Where further searches start: the farthest points along each coordinate, and other local maxima."""
        points = []
        for axis, squared in zip(np.eye(len(self.start)), self.problem.squared, strict=True):
            for sign in (1,) if squared else (1, -1):
                points.append(self._reached(_coordinate(axis), sign, self.start, PILOT).point)
        places = [self.problem.at(self.problem.parted(point), 0.0) for point in points]
        return places + [place for place in self.problem.local_maxima if place.drop < self.max_drop]

    @np.errstate(all="ignore")
    def has_loose_corner(self) -> bool:
        """Whether the region contains a fuzzy model with a diverging corner."""
        inside = (
            [x for x in self.problem.local_maxima if x.drop < self.max_drop] if self.may_have_lobes else []
        )
        return any(self.problem.is_far_out(place.point) for place in inside)

    def _reached(
        self, quantity: Quantity, sign: int, start: np.ndarray | Slice, tolerance: float, nearer: float = 1.0
    ) -> Bound:
        """One search. A penalty past the coordinates' edges, or so many times `nearer`, keeps it finite.

        A search that starts from a slice stays within it.
        """
        problem = self.problem
        if isinstance(start, Slice):
            centre, whitening = start
            first = np.zeros(whitening.shape[1])
        else:
            centre, whitening = problem.maximum, problem.whitening
            first = np.linalg.solve(whitening, start - centre.point)
        maximum, max_drop = centre.point, self.max_drop - centre.drop

        def see(whitened: np.ndarray) -> Evaluation:
            point = maximum + whitening @ whitened
            if self.slices and self.slices.too_late(point):
                return Evaluation(whitened, np.inf, whitened, np.nan, whitened)
            place = problem.at(point, 2 * self.max_drop + 1)
            share, share_gradient = problem.relative_distance(place.point)
            depth = np.maximum(nearer * share - 1, 0) / PENALTY_DEPTH
            cost = place.drop - centre.drop + max_drop * np.sum(depth**3)
            cost_gradient = (
                place.drop_gradient + 3 * max_drop * depth**2 * nearer * share_gradient / PENALTY_DEPTH
            )
            value, gradient = quantity.at(place) if np.isfinite(cost) else (np.nan, 0 * maximum)
            if quantity.raw and np.isnan(value) and cost < max_drop and share.max() < NEARBY:
                raise DataError(
                    "the statistic is NaN for some models in the confidence region, so it has no confidence "
                    "bound"
                )
            return Evaluation(
                whitened, cost, cost_gradient @ whitening, sign * value, sign * gradient @ whitening
            )

        found = farthest(see, first, max_drop, tolerance)
        stuck = found.stalled and has_a_threshold(problem.unknowns) and not isinstance(start, Slice)
        return Bound(maximum + whitening @ found.point, sign * found.value, found.converged and not stuck)

    def _with_slices(self, quantity: Quantity, sign: int, found: Bound) -> Bound:
        """A rough search of each slice shows the lobes. Each gets an exact one, and a free one from there."""
        slices = self.slices.inside if self.slices else []
        rough = [self._reached(quantity, sign, each, PILOT) for each in slices]
        for number in highest_maxima([sign * end.value for end in rough]):
            sliced = self._reached(quantity, sign, slices[number], self.tolerance)
            start = self.problem.parted(sliced.point)
            freed = self._reached(quantity, sign, start, self.tolerance)
            best = max(found, sliced, freed, key=lambda end: sign * end.value)
            found = best._replace(converged=best.converged or sliced.converged)
        return found

    def _leading(self, quantity: Quantity, sign: int, places: list[Place]) -> np.ndarray:
        values = [sign * quantity.at(place)[0] for place in places]
        return places[int(np.argmax(np.nan_to_num(values, nan=-np.inf)))].point

    def _farthest(self, quantity: Quantity, sign: int) -> Bound:
        found = self._with_slices(quantity, sign, self._among_lobes(quantity, sign))
        stuck = has_a_threshold(self.problem.unknowns) and not found.converged and np.isfinite(found.value)
        return found._replace(value=np.nan) if stuck else found

    def _among_lobes(self, quantity: Quantity, sign: int) -> Bound:
        found = self._reached(quantity, sign, self.start, self.tolerance)
        covered = found.converged or bool(self.slices and self.slices.inside)
        if sign * found.value == np.inf or (covered and not self.may_have_lobes):
            return found
        other = self._reached(quantity, sign, self._leading(quantity, sign, self._distant_starts), PILOT)
        if sign * other.value <= sign * found.value:
            return found
        if np.isfinite(other.value) and not self.problem.is_far_out(
            other.point
        ):  # precision is useless there
            other = self._reached(quantity, sign, other.point, self.tolerance)
        return found if sign * other.value <= sign * found.value else other

    @np.errstate(all="ignore")
    def nearest(self, quantity: Quantity, sign: int) -> Bound:
        """The bound from one search, which does not look for another lobe of the region."""
        return self._reached(quantity, sign, self.start, max(self.tolerance, 1e-7))

    @np.errstate(all="ignore")
    def rough_bounds(self, quantities: list[Quantity], sign: int) -> list[float]:
        """Rough bounds on a series of quantities, for a plot. Each search starts where the last ended."""
        last, values = self.problem.at(self.start, 0.0), []
        for quantity in quantities:
            start = self._leading(
                quantity, sign, [last, *(self._distant_starts if self.may_have_lobes else [])]
            )
            found = self._reached(quantity, sign, start, PILOT / 10)
            last = self.problem.at(self.problem.parted(found.point), 0.0)
            values.append(found.value if found.converged else self.bound(quantity, sign).value)
        return values

    @np.errstate(all="ignore")
    def bound(self, quantity: Quantity, sign: int) -> Bound:
        """The greatest value of the quantity for a `sign` of 1, and the least for -1."""
        problem = self.problem
        centre = quantity.at(problem.maximum)[0]
        if not self.max_drop or np.isnan(centre):
            return Bound(problem.maximum.point, centre)
        point, value, converged = self._farthest(quantity, sign)
        if np.isfinite(value) and problem.relative_distance(point)[0].max() > 1:
            near = self._reached(quantity, sign, self.start, self.tolerance, NEARER).value
            value = _limit(quantity, centre, near, value)
        if np.isfinite(centre) and not converged and not sign * value > sign * centre:
            return Bound(point, np.nan, False)
        value = sign * max(sign * centre, sign * _snapped(quantity, centre, value))
        if abs(value - quantity.cap) < 1e-3:
            value = sign * np.inf
        return Bound(point, value, converged or bool(np.isinf(value)))
