"""A membership function and a chance distribution from interval observations (Thesis 5.2)."""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.memberships.bandwidth import checked_sample, entropy_variable
from fuzzyjax.analyses.ranges import range_text
from fuzzyjax.data.row_data import column
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.files.saved.codecs import FINITE, NOT_NEGATIVES, NOTES, Numbers
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.wording import listed
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.kernels import at_each, kernel_cdf
from fuzzyjax.fuzzy.profile import Profile
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.quadrature import log_integral
from fuzzyjax.numerics.special import LOG_SQRT_2PI, safe_log
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.rounding import rounded
from fuzzyjax.summaries.sections import Conclusion, Detail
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
    """A membership function estimated from intervals, as `interval_membership` returns it.

    Attributes:
        variable: The fuzzy variable. Its membership is the `coverage` divided by `height`, so that its peak
            is 1. It need not be convex, so a cut is a list of intervals.
        height: The greatest coverage of any value.
        bandwidth: The bandwidths of the midpoints and of the log widths.
        lower, upper: The ends of the observed intervals.
        notes: A statement of how the membership was scaled.

    Example:
        >>> found = fj.interval_membership([1, 2, 3, 4, 5], [5, 6, 7, 8, 9])
        >>> round(float(found.coverage(5.0)), 2), round(float(found.chance_cdf(5.0)), 2)
        (0.56, 0.5)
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
        """The probability that a random interval contains a value, which is the membership before scaling.

        Args:
            z: A value or an array.

        Returns:
            Pr{lower <= z <= upper} for each value.
        """
        return self._at(True, z)

    def chance_cdf(self, t: ArrayLike) -> Array:
        """The average chance of a value up to `t`.

        Args:
            t: A value or an array.

        Returns:
            (Pr{lower <= t} + Pr{upper <= t}) / 2 for each value.
        """
        return self._at(False, t)

    def _cuts(self) -> dict[float, list[tuple[float, float]]]:
        return {level: self.variable.cut(level) for level in (0.1, 0.25, 0.5, 0.75, 0.9, 1.0)}

    def sections(self) -> list[Section]:
        cuts = {level: listed([range_text(*ends) for ends in cut]) for level, cut in self._cuts().items()}
        return [
            Conclusion(
                f"The most plausible value is {cuts[1.0]}, and the values from {cuts[0.5]} have a membership "
                "of at least 0.5."
            ),
            f"The membership function from {len(self.lower):,} intervals, scaled to height 1:",
            [["membership level", "cut"], *map(list, cuts.items())],
            Detail(
                f"The bandwidth is {rounded(self.bandwidth[0])} for the midpoints of the intervals and "
                f"{rounded(self.bandwidth[1])} for their log widths."
            ),
            *map(Detail, self.notes),
        ]

    def _record(self) -> Record:
        estimates = {
            "bandwidth": self.bandwidth,
            "height": self.height,
            "cuts": self._cuts(),
            "notes": self.notes,
        }
        return {"model": "random intervals", "n": len(self.lower), "mean": self.variable.mean()} | estimates

    def __repr__(self) -> str:
        return f"IntervalMembership({len(self.lower):,} intervals, height={as_text(self.height)})"


@untraced
@in_float64
def interval_membership(
    lower: ArrayLike, upper: ArrayLike, *, tolerance: float | None = 0.05
) -> IntervalMembership:
    """Estimate a membership function from observations that are intervals (Thesis 5.2).

    The membership of z is proportional to Pr{lower <= z <= upper}. That probability comes from a Gaussian
    kernel estimate of the midpoints and of the log widths, each with its maximum-entropy bandwidth. With
    fewer than 3 distinct widths, the widths are not smoothed.

    Args:
        lower, upper: The ends of up to 5,000 finite intervals, with at least 3 distinct midpoints.
        tolerance: The distance W2 that chooses each bandwidth, as for `kernel_credibility`.

    Returns:
        The estimate, with the fuzzy `variable` and the average-chance distribution `chance_cdf`.

    Raises:
        DataError: An interval is invalid, there are too many or too few, all have width 0, or the
            tolerance is None.
        FitError: No bandwidth meets the tolerance.

    Example:
        >>> found = fj.interval_membership([1, 2, 3, 4, 5], [5, 6, 7, 8, 9])
        >>> [(round(float(a), 1), round(float(b), 1)) for a, b in found.variable.cut(0.5)]
        [(1.6, 8.4)]
    """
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
        f"No value lies in more than {100 * coverage.max():.3g}% of the smoothed intervals, so the "
        "membership is scaled to height 1 before credibilities are computed. It need not be convex."
    )
    variable = Profile(grid, coverage / coverage.max())
    return IntervalMembership(variable, float(coverage.max()), bandwidth, lower, upper, [note])
