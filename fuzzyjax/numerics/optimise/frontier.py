"""The greatest value of a function over a region, by a search that runs on the host.

The region is where a `cost` stays within `max_drop`. Each step goes to the far side of an ellipsoid that
models it, and BFGS updates fit it to the curvature of the region and of the function's contours. Only the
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
    cost_gradient: np.ndarray
    value: float
    gradient: np.ndarray

    @property
    def usable(self) -> bool:
        return bool(np.isfinite([self.cost, self.value, *self.cost_gradient, *self.gradient]).all())

    @property
    def gradient_norm(self) -> float:
        return math.hypot(*self.gradient)

    @property
    def direction(self) -> np.ndarray:
        return self.gradient / (self.gradient_norm or 1)


class RegionMaximum(NamedTuple):
    point: np.ndarray
    value: float
    converged: bool
    stalled: bool = False  # its steps shrank to nothing, as at a corner of the cost


def _step(here: Evaluation, curvature: np.ndarray, max_drop: float) -> tuple[np.ndarray, float]:
    """To the ellipsoid's far side, and the cost of a unit of progress there."""
    to_centre, outwards = np.linalg.solve(curvature, np.stack([-here.cost_gradient, here.direction], 1)).T
    slack = max_drop - here.cost - here.cost_gradient @ to_centre / 2
    multiplier = math.sqrt(2 * max(slack, 0) / max(here.direction @ outwards, 1e-300))
    return to_centre + multiplier * outwards, multiplier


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
    first, second = here.gradient_norm, there.gradient_norm
    if not second or math.isclose(first, second, rel_tol=1e-6):
        return (there.value - here.value) / first
    return (there.value - here.value) * (math.log(second) - math.log(first)) / (second - first)


def _penalty(evaluation: Evaluation, max_drop: float) -> float:
    """The penalty of an augmented Lagrangian. One with a kink would force tiny steps along a curved edge."""
    return max(evaluation.cost, 0) ** 2 / (2 * max_drop)


def farthest(
    evaluate: Callable[[np.ndarray], Evaluation], start: np.ndarray, max_drop: float, tolerance: float
) -> RegionMaximum:
    """From a `start` inside or near, in coordinates where the cost is about half the squared length.

    `tolerance` is in units of the cost. A value that is infinite anywhere inside is the answer.
    """
    here = evaluate(start)
    best = here if here.cost <= max_drop + INSIDE else here._replace(value=-np.inf)
    curvature, trust_radius = np.eye(len(start)), 2 * math.sqrt(2 * max_drop)
    for _ in range(MAX_STEPS):
        if not here.usable or not here.gradient_norm or trust_radius < SHORTEST:
            return RegionMaximum(
                best.point, best.value, here.usable or best.value == np.inf, trust_radius < SHORTEST
            )
        step, multiplier = _step(here, curvature, max_drop)
        if step @ curvature @ step < tolerance and abs(here.cost - max_drop) < tolerance**0.5:
            return RegionMaximum(here.point, here.value + here.gradient @ step, True)
        length = math.hypot(*step)
        step = step * min(1, trust_radius / (length or 1))
        there = evaluate(here.point + step)
        if there.cost <= max_drop + INSIDE and there.value > best.value:
            best = there
        if best.value == np.inf:
            return RegionMaximum(best.point, best.value, True)
        if not there.usable:
            trust_radius = min(trust_radius, length) / 4
            continue
        gained = multiplier * _progress(here, there) > _penalty(there, max_drop) - _penalty(here, max_drop)
        if there.cost < 20 * (max_drop + 1):  # from much farther out nothing is learnt about the region
            gradient_change = (
                there.cost_gradient - here.cost_gradient - multiplier * (there.direction - here.direction)
            )
            curvature = _updated(curvature, step, gradient_change)
        if gained:
            here, trust_radius = there, max(trust_radius, 2.5 * min(trust_radius, length))
        else:
            trust_radius = min(trust_radius, length) / 2.5
    return RegionMaximum(best.point, best.value, False)
