"""A Gauss-Legendre grid that finds where a density in one or two dimensions has its mass."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fuzzyjax.errors import FitError
from fuzzyjax.numerics.arrays import Array

DROP = 30.0
LONG = 200.0  # a range of logarithms that even nodes would not resolve
NEAR = 2.0
MAX_WIDTH = 1e9
FAST_STEPS = 70  # the grid sees a thin tail only now and then, so soon after these it stops shrinking
FINE = {1: 2048, 2: 160}
COARSE = {1: 128, 2: 40}


@functools.cache
def _gauss(count: int) -> tuple[Array, Array]:
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def _spread(start: Array, stop: Array, shares: Array, weights: Array, focus: float) -> tuple[Array, Array]:
    """Nodes and weights from start to stop. Along a long tail they thin out away from `focus`."""
    length = stop - start
    if np.max(length) <= LONG or np.isnan(focus):
        return start + length * shares, length * weights
    centre = np.clip(focus, start, stop)
    first, last = np.arcsinh((start - centre) / NEAR), np.arcsinh((stop - centre) / NEAR)
    z = first + (last - first) * shares
    return centre + NEAR * np.sinh(z), NEAR * np.cosh(z) * (last - first) * weights


class Window(NamedTuple):
    """Ranges for the first coordinate, and for the second less `shear` times the first.

    `focus` is where along each the density has its detail, or NaN for a coordinate that is no logarithm.
    """

    lower: np.ndarray
    upper: np.ndarray
    focus: np.ndarray
    shear: float = 0.0

    def nodes(
        self, count: int = 0, within: Array | None = None, shares: Array | None = None
    ) -> tuple[Array, Array]:
        """Points, with their coordinates first, and weights. `within` has rows (lower, upper) to clip to."""
        shares, weights = _gauss(count or FINE[len(self.lower)]) if shares is None else (shares, shares)
        within = np.tile([-np.inf, np.inf], (2, 1)) if within is None else within
        start, stop = np.clip([self.lower[0], self.upper[0]], *within[0])
        x, weight = _spread(start, stop, shares, weights, self.focus[0])
        if len(self.lower) == 1:
            return x[None], weight
        sides = np.reshape([self.lower[1], self.upper[1]], (2, 1, 1))
        start, stop = np.clip(self.shear * x[:, None] + sides, *within[1])
        y, across = _spread(start, stop, shares, weights, self.focus[1])
        return np.stack(np.broadcast_arrays(x[:, None], y)), weight[:, None] * across

    def first_axis(self) -> "Window":
        return Window(self.lower[:1], self.upper[:1], self.focus[:1])

    def halved(self) -> tuple[Array, Array]:
        return self.nodes(FINE[len(self.lower)] // 2)


def find_window(
    log_density: Callable[[Array], Array], centre: Array, unit: Array, logarithmic: Array
) -> Window:
    """Widen a side that the density reaches, or close in on where it is within exp(-30) of its peak."""
    centre, unit = np.asarray(centre), np.asarray(unit)
    shares = (1 - np.cos(np.linspace(0, np.pi, COARSE[len(centre)]))) / 2
    focus, even = np.where(logarithmic, centre, np.nan), np.full(len(centre), np.nan)
    window, stable_steps = Window(centre - 4 * unit, centre + 4 * unit, even), 0
    shearing = len(centre) == 2
    for step in range(120):
        points = window.nodes(shares=shares)[0]
        with np.errstate(all="ignore"):
            values = np.nan_to_num(log_density(points), nan=-np.inf, neginf=-np.inf, posinf=np.inf)
        kept, width = np.array(np.nonzero(values >= values.max() - DROP)), window.upper - window.lower
        first, last = kept.min(1), kept.max(1)
        growth = 0.6 if step < FAST_STEPS else 0.1
        lower = window.lower + width * np.where(first == 0, -growth, shares[first - 1])
        upper = window.lower + width * np.where(
            last == len(shares) - 1, 1 + growth, shares[(last + 1) % len(shares)]
        )
        if step > FAST_STEPS + 10:
            lower, upper = np.minimum(lower, window.lower), np.maximum(upper, window.upper)
        stable_steps = (
            stable_steps + 1
            if (np.abs((upper - lower) / width - 0.85) <= 0.15 + 1e-9).all()
            and first.all()
            and (last < len(shares) - 1).all()
            else 0
        )
        window = Window(lower, upper, even, window.shear)
        if stable_steps == 4:
            return window._replace(focus=focus)
        if (logarithmic & (width > MAX_WIDTH)).any():
            break
        if (logarithmic & (width > LONG)).any() and window.shear:
            # A long tail follows an axis, so the search starts again without the shear.
            window, stable_steps, shearing = Window(centre - 4 * unit, centre + 4 * unit, even), 0, False
        elif shearing and last[0] - first[0] > 4 and not (logarithmic & (width > LONG)).any():
            x, y = points[:, *kept]
            shear = np.polyfit(x - x.mean(), y, 1)[0]
            rest, margin = y - shear * x, width[1] / 20
            if np.ptp(rest) + 2 * margin < (upper[1] - lower[1]) / 2:
                lower[1], upper[1] = rest.min() - margin, rest.max() + margin
                window, stable_steps = Window(lower, upper, even, shear), 0
    raise FitError(
        "the posterior has no finite range: it is improper, "
        "or the prior excludes every value that fits the data. Use a more informative prior"
    )
