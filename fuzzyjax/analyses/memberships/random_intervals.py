"""A membership function and a chance distribution from interval observations (Thesis 5.2)."""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.memberships.bandwidth import checked_sample, entropy_variable
from fuzzyjax.data.row_data import column
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.files.saved.codecs import FINITE, NOT_NEGATIVES, NOTES, Numbers
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.kernels import at_each, kernel_cdf
from fuzzyjax.fuzzy.profile import Profile
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.quadrature import log_integral
from fuzzyjax.numerics.special import LOG_SQRT_2PI, safe_log
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.summary import Summary

MAX_ROWS = 5000
GRID = 513
REACH = 8.0  # bandwidths


@jit_with(static=(0,))
def _smoothed(covering: bool, z: Array, middle: Array, half: Array, bandwidth: Array) -> Array:
    """Pr{lower <= z <= upper} if `covering`, and otherwise the mean of the two ends' cdfs."""

    def integrand(u: Array, z: Array) -> Array:
        score = REACH * (2 * u - 1)
        reach = half * jnp.exp(bandwidth[1] * score)
        offset = -jnp.abs(z - middle) if covering else z - middle
        lower, upper = (kernel_cdf("gaussian", (offset + side * reach) / bandwidth[0]) for side in (1, -1))
        return safe_log(jnp.mean(lower - upper if covering else (lower + upper) / 2)) - score**2 / 2

    def one(z: Array) -> Array:
        return 2 * REACH * jnp.exp(log_integral(integrand, z) - LOG_SQRT_2PI)

    return at_each(one, 32 * len(middle), z)


@dataclasses.dataclass(eq=False, repr=False)
class IntervalMembership(Summary):
    """`variable` is the coverage Pr{lower <= z <= upper} divided by its `height`, so that its peak is 1.

    `bandwidth` holds those of the midpoints and of the log widths.
    """

    variable: Profile
    height: float
    bandwidth: Array
    lower: Array
    upper: Array
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "interval membership",
        {
            "variable": Entry(Profile),
            "height": Numbers("above 0 and at most 1", lambda x: (x > 0) & (x <= 1 + 1e-9), ndim=0),
            "bandwidth": NOT_NEGATIVES,
            "lower": FINITE,
            "upper": FINITE,
            "notes": NOTES,
        },
    )

    @in_float64
    def _at(self, covering: bool, z: ArrayLike) -> Array:
        middle, half = (self.lower + self.upper) / 2, (self.upper - self.lower) / 2
        return np.asarray(_smoothed(covering, host_floats(z, "z"), middle, half, self.bandwidth))[()]

    def coverage(self, z: ArrayLike) -> Array:
        """The chance that a random interval holds `z`: the membership before scaling."""
        return self._at(True, z)

    def chance_cdf(self, t: ArrayLike) -> Array:
        """The average chance of a value up to `t`: (Pr{lower <= t} + Pr{upper <= t}) / 2."""
        return self._at(False, t)

    def _cuts(self) -> dict[float, list[tuple[float, float]]]:
        return {level: self.variable.cut(level) for level in (0.1, 0.25, 0.5, 0.75, 0.9, 1.0)}

    def sections(self) -> list[Section]:
        head = (
            f"Membership from {len(self.lower):,} intervals. The bandwidth is {as_text(self.bandwidth[0])} "
            f"for their midpoints and {as_text(self.bandwidth[1])} for their log widths."
        )
        rows = [
            [level, " and ".join(f"{as_text(a)} to {as_text(b)}" for a, b in cut)]
            for level, cut in self._cuts().items()
        ]
        return [head, [["level", "cut"], *rows], *self.notes]

    def _record(self) -> Record:
        figures = {
            "bandwidth": self.bandwidth,
            "height": self.height,
            "cuts": self._cuts(),
            "notes": self.notes,
        }
        return {"model": "random intervals", "n": len(self.lower), "mean": self.variable.mean()} | figures

    def __repr__(self) -> str:
        return f"IntervalMembership({len(self.lower):,} intervals, height={as_text(self.height)})"


@untraced
@in_float64
def interval_membership(
    lower: ArrayLike, upper: ArrayLike, *, tolerance: float | None = 0.05
) -> IntervalMembership:
    """Smooth intervals by their midpoints and log widths, each with its maximum-entropy bandwidth."""
    lower = column(lower, "lower")
    upper = column(upper, "upper", len(lower))
    if len(lower) > MAX_ROWS:
        raise DataError(f"interval_membership takes at most {MAX_ROWS:,} intervals, not {len(lower):,}")
    refuse_where(
        ~(np.isfinite(lower + upper) & (lower <= upper)), "[{}, {}] is not a finite interval", lower, upper
    )
    middle = checked_sample((lower + upper) / 2, "the list of midpoints")
    half = (upper - lower) / 2
    if not half.any():
        raise DataError("every interval has width 0; use kernel_credibility for single values")
    if tolerance is None:
        raise DataError("interval_membership needs a tolerance: without one the membership is flat")
    widths = np.log(half[half > 0]).round(9)  # equal widths differ in their last digits
    bandwidth = np.array([entropy_variable(middle, tolerance=tolerance).bandwidth, 0.0])
    if len(np.unique(widths)) > 2:
        bandwidth[1] = entropy_variable(widths, tolerance=tolerance).bandwidth
    reach = half * np.exp(3 * bandwidth[1]) + 4 * bandwidth[0]
    near = np.quantile(
        np.concatenate([middle + side * bandwidth[0] for side in (-2, -1, 0, 1, 2)]),
        np.linspace(0, 1, GRID // 2),
        method="nearest",
    )
    grid = np.unique(np.append(np.linspace((middle - reach).min(), (middle + reach).max(), GRID), near))
    coverage = np.asarray(_smoothed(True, grid, middle, half, bandwidth))
    note = (
        f"At most {coverage.max():.3g} of the intervals hold any one value, so the membership is scaled to "
        "height 1 before credibilities are taken. It need not be convex."
    )
    variable = Profile(grid, coverage / coverage.max())
    return IntervalMembership(variable, float(coverage.max()), bandwidth, lower, upper, [note])
