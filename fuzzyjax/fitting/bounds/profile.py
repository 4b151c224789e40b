"""Likelihood-ratio bounds: the extremes of a figure among the models that the data do not rule out."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.fitting.bounds.figures import Figure
from fuzzyjax.fitting.bounds.landscape import Landscape, Place
from fuzzyjax.fitting.bounds.scales import PLAIN
from fuzzyjax.fitting.bounds.slices import Slice, Slices, tops
from fuzzyjax.numerics.optimise.frontier import Sight, farthest

EXACT, ROUGH, SCOUTING = 1e-11, 1e-5, 1e-2  # tolerances in the log-chance
WALL_DEPTH = 0.25  # this far past an edge, as a share of the way there, the wall uses up the whole allowance
NEARER = 8.0
NEARBY = 0.02  # of the way to the edges; farther out a NaN may be only an overflow
STILL_MOVING = 0.2
ENDLESS = 300.0  # on a logarithmic scale
LOBED_BELOW, FUZZY_LOBED_BELOW = 15, 500  # failures
MOST_SCOUTED = 8  # coordinates


class Bound(NamedTuple):
    point: np.ndarray
    value: float  # on the figure's scale
    settled: bool = True


def _limit(figure: Figure, centre: float, near: float, far: float) -> float:
    """Where a figure tends as the parameters run off, from its values at the nearer wall and the far one."""
    if figure.raw and near and 0 <= far / near < 0.5:
        return 0.0
    moving = abs(far - near) > STILL_MOVING * abs(near - centre)
    return math.copysign(np.inf, far - centre) if moving else far


def _snapped(figure: Figure, centre: float, value: float) -> float:
    """A search that ends at the end of the floats was on its way to 0 or to infinity."""
    if not np.isfinite(centre):
        return value
    logarithmic = not figure.raw and figure.scale.least == 0
    if abs(value - centre) > (ENDLESS if logarithmic else math.exp(ENDLESS) * (1 + abs(centre))):
        return math.copysign(np.inf, value - centre)
    return 0.0 if figure.raw and abs(value) < 1e-13 * abs(centre) else value


class Region:
    """The models whose log-chance is at most `score`^2 / 2 below the best."""

    def __init__(self, landscape: Landscape, score: float) -> None:
        self.landscape, self.allowance = landscape, score**2 / 2
        peak, is_fuzzy = landscape.peak.point, any(each.form for each in landscape.unknowns)
        self.tolerance = ROUGH if is_fuzzy else max(EXACT, 1e-14 * landscape.size)
        self.start = peak + (landscape.parted(peak) - peak) * min(score, 1)
        self.may_have_lobes = (
            landscape.size < (FUZZY_LOBED_BELOW if is_fuzzy else LOBED_BELOW)
            and 1 < len(peak) <= MOST_SCOUTED
        )
        self.slices = landscape.near and Slices(landscape, landscape.near, self.allowance)

    @functools.cached_property
    def _outposts(self) -> list[Place]:
        """Where further searches start: the farthest points along each coordinate, and other summits."""
        points = []
        for axis, squared in zip(np.eye(len(self.start)), self.landscape.squared, strict=True):
            coordinate = Figure(lambda place, axis=axis: (place.point @ axis, axis), PLAIN)  # type: ignore[misc]
            for sign in (1,) if squared else (1, -1):
                points.append(self._reached(coordinate, sign, self.start, SCOUTING).point)
        places = [self.landscape.at(self.landscape.parted(point), 0.0) for point in points]
        return places + [place for place in self.landscape.summits if place.drop < self.allowance]

    @np.errstate(all="ignore")
    def has_loose_corner(self) -> bool:
        """Whether it holds a fuzzy model with one corner far out."""
        inside = [x for x in self.landscape.summits if x.drop < self.allowance] if self.may_have_lobes else []
        return any(self.landscape.is_far_out(place.point) for place in inside)

    def _reached(
        self, figure: Figure, sign: int, start: np.ndarray | Slice, tolerance: float, nearer: float = 1.0
    ) -> Bound:
        """A wall at the coordinates' edges, or so many times `nearer`, closes a region that is open.

        A search that starts from a slice stays within it.
        """
        landscape = self.landscape
        if isinstance(start, Slice):
            centre, whitening = start
            first = np.zeros(whitening.shape[1])
        else:
            centre, whitening = landscape.peak, landscape.whitening
            first = np.linalg.solve(whitening, start - centre.point)
        peak, allowance = centre.point, self.allowance - centre.drop

        def see(whitened: np.ndarray) -> Sight:
            point = peak + whitening @ whitened
            if self.slices and self.slices.too_late(point):
                return Sight(whitened, np.inf, whitened, np.nan, whitened)
            place = landscape.at(point, 2 * self.allowance + 1)
            share, share_slope = landscape.remoteness(place.point)
            depth = np.maximum(nearer * share - 1, 0) / WALL_DEPTH
            cost = place.drop - centre.drop + allowance * np.sum(depth**3)
            cost_slope = place.drop_slope + 3 * allowance * depth**2 * nearer * share_slope / WALL_DEPTH
            value, slope = figure.at(place) if np.isfinite(cost) else (np.nan, 0 * peak)
            if figure.raw and np.isnan(value) and cost < allowance and share.max() < NEARBY:
                raise DataError(
                    "the statistic is NaN for some models that the data allow, so it has no bound"
                )
            return Sight(whitened, cost, cost_slope @ whitening, sign * value, sign * slope @ whitening)

        found = farthest(see, first, allowance, tolerance)
        stuck = found.stalled and landscape.has_a_threshold and not isinstance(start, Slice)
        return Bound(peak + whitening @ found.point, sign * found.value, found.settled and not stuck)

    def _with_slices(self, figure: Figure, sign: int, found: Bound) -> Bound:
        """A rough search of each slice shows the lobes. Each gets an exact one, and a free one from there."""
        slices = self.slices.inside if self.slices else []
        rough = [self._reached(figure, sign, each, SCOUTING) for each in slices]
        for number in tops([sign * end.value for end in rough]):
            sliced = self._reached(figure, sign, slices[number], self.tolerance)
            start = self.landscape.parted(sliced.point)
            freed = self._reached(figure, sign, start, self.tolerance)
            best = max(found, sliced, freed, key=lambda end: sign * end.value)
            found = best._replace(settled=best.settled or sliced.settled)
        return found

    def _leading(self, figure: Figure, sign: int, places: list[Place]) -> np.ndarray:
        values = [sign * figure.at(place)[0] for place in places]
        return places[int(np.argmax(np.nan_to_num(values, nan=-np.inf)))].point

    def _farthest(self, figure: Figure, sign: int) -> Bound:
        found = self._with_slices(figure, sign, self._among_lobes(figure, sign))
        stuck = self.landscape.has_a_threshold and not found.settled and np.isfinite(found.value)
        return found._replace(value=np.nan) if stuck else found

    def _among_lobes(self, figure: Figure, sign: int) -> Bound:
        found = self._reached(figure, sign, self.start, self.tolerance)
        covered = found.settled or bool(self.slices and self.slices.inside)
        if sign * found.value == np.inf or (covered and not self.may_have_lobes):
            return found
        other = self._reached(figure, sign, self._leading(figure, sign, self._outposts), SCOUTING)
        if sign * other.value <= sign * found.value:
            return found
        if np.isfinite(other.value) and not self.landscape.is_far_out(other.point):  # there digits are moot
            other = self._reached(figure, sign, other.point, self.tolerance)
        return found if sign * other.value <= sign * found.value else other

    @np.errstate(all="ignore")
    def sketch(self, figures: list[Figure], sign: int) -> list[float]:
        """Rough bounds on a row of like figures, for a picture. A search starts where the last ended."""
        last, values = self.landscape.at(self.start, 0.0), []
        for figure in figures:
            start = self._leading(figure, sign, [last, *(self._outposts if self.may_have_lobes else [])])
            found = self._reached(figure, sign, start, SCOUTING / 10)
            last = self.landscape.at(self.landscape.parted(found.point), 0.0)
            values.append(found.value if found.settled else self.bound(figure, sign).value)
        return values

    @np.errstate(all="ignore")
    def bound(self, figure: Figure, sign: int) -> Bound:
        """The greatest value of the figure for a `sign` of 1, and the least for -1."""
        landscape = self.landscape
        centre = figure.at(landscape.peak)[0]
        if not self.allowance or np.isnan(centre):
            return Bound(landscape.peak.point, centre)
        point, value, settled = self._farthest(figure, sign)
        if np.isfinite(value) and landscape.remoteness(point)[0].max() > 1:
            near = self._reached(figure, sign, self.start, self.tolerance, NEARER).value
            value = _limit(figure, centre, near, value)
        if np.isfinite(centre) and not settled and not sign * value > sign * centre:
            return Bound(point, np.nan, False)
        value = sign * max(sign * centre, sign * _snapped(figure, centre, value))
        if abs(value - figure.cap) < 1e-3:
            value = sign * np.inf
        return Bound(point, value, settled or bool(np.isinf(value)))
