"""The greatest value of a function over a region, steered from the host.

The region is where a `cost` stays within `max_drop`. Each step goes to the far side of an ellipsoid that
stands for it, and BFGS updates teach that ellipsoid how the region and the function's contours bend. Only the
direction of the function's gradient enters, so any rising transform of it gives the same path.

`maximise_within` does the same job inside one compiled program. Here the two functions stay apart, so a cost
that is compiled already serves any number of functions.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

MAX_STEPS = 600
SHORTEST = 1e-9  # step, where the region's radius is about 1
INSIDE = 1e-6  # a cost this far above `max_drop` still counts as within it


class Evaluation(NamedTuple):
    """Both functions at one point, with their gradients."""

    point: np.ndarray
    cost: float
    cost_slope: np.ndarray
    value: float
    slope: np.ndarray

    @property
    def usable(self) -> bool:
        return bool(np.isfinite([self.cost, self.value, *self.cost_slope, *self.slope]).all())

    @property
    def steepness(self) -> float:
        return math.hypot(*self.slope)

    @property
    def heading(self) -> np.ndarray:
        return self.slope / (self.steepness or 1)


class Frontier(NamedTuple):
    point: np.ndarray
    value: float
    converged: bool
    stalled: bool = False  # its steps shrank to nothing, as at a corner of the cost


def _step(here: Evaluation, curvature: np.ndarray, max_drop: float) -> tuple[np.ndarray, float]:
    """To the ellipsoid's far side, and the cost of a unit of progress there."""
    to_centre, outwards = np.linalg.solve(curvature, np.stack([-here.cost_slope, here.heading], 1)).T
    room = max_drop - here.cost - here.cost_slope @ to_centre / 2
    price = math.sqrt(2 * max(room, 0) / max(here.heading @ outwards, 1e-300))
    return to_centre + price * outwards, price


def _updated(curvature: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """BFGS with Powell's damping, which keeps the ellipsoid closed where the region is not convex."""
    expected = curvature @ step
    before, seen = step @ expected, step @ change
    if not before > 0:
        return np.eye(len(step))
    if seen < 0.2 * before:
        share = 0.8 * before / (before - seen)
        change = share * change + (1 - share) * expected
    updated = curvature - np.outer(expected, expected) / before + np.outer(change, change) / (step @ change)
    if not np.isfinite(updated).all():
        return curvature
    return updated + 1e-13 * np.trace(updated) * np.eye(len(step))


def _progress(here: Evaluation, there: Evaluation) -> float:
    """The rise of the value as a distance. The logarithmic mean makes that exact for an exponential."""
    first, second = here.steepness, there.steepness
    if not second or math.isclose(first, second, rel_tol=1e-6):
        return (there.value - here.value) / first
    return (there.value - here.value) * (math.log(second) - math.log(first)) / (second - first)


def _penalty(sight: Evaluation, max_drop: float) -> float:
    """That of an augmented Lagrangian. One with a kink would only creep along a curved edge."""
    return max(sight.cost, 0) ** 2 / (2 * max_drop)


def farthest(
    see: Callable[[np.ndarray], Evaluation], start: np.ndarray, max_drop: float, tolerance: float
) -> Frontier:
    """From a `start` inside or near, in coordinates where the cost is about half the squared length.

    `tolerance` is in units of the cost. A value that is infinite anywhere inside is the answer.
    """
    here = see(start)
    best = here if here.cost <= max_drop + INSIDE else here._replace(value=-np.inf)
    curvature, reach = np.eye(len(start)), 2 * math.sqrt(2 * max_drop)
    for _ in range(MAX_STEPS):
        if not here.usable or not here.steepness or reach < SHORTEST:
            return Frontier(best.point, best.value, here.usable or best.value == np.inf, reach < SHORTEST)
        step, price = _step(here, curvature, max_drop)
        if step @ curvature @ step < tolerance and abs(here.cost - max_drop) < tolerance**0.5:
            return Frontier(here.point, here.value + here.slope @ step, True)
        length = math.hypot(*step)
        step = step * min(1, reach / (length or 1))
        there = see(here.point + step)
        if there.cost <= max_drop + INSIDE and there.value > best.value:
            best = there
        if best.value == np.inf:
            return Frontier(best.point, best.value, True)
        if not there.usable:
            reach = min(reach, length) / 4
            continue
        gained = price * _progress(here, there) > _penalty(there, max_drop) - _penalty(here, max_drop)
        if there.cost < 20 * (max_drop + 1):  # from much farther out nothing is learnt about the region
            bend = there.cost_slope - here.cost_slope - price * (there.heading - here.heading)
            curvature = _updated(curvature, step, bend)
        if gained:
            here, reach = there, max(reach, 2.5 * min(reach, length))
        else:
            reach = min(reach, length) / 2.5
    return Frontier(best.point, best.value, False)
