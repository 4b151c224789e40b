"""The range of a statistic over the box of the data's cuts (Viertl)."""

from collections.abc import Callable

import jax
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.vague.box_search import search_box
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.errors import DataError, FitError, refuse_where, require_whole
from fuzzyjax.files.saved.codecs import Numbers
from fuzzyjax.fitting.tasks.rows import RowTask
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.functions.programs import TracedFunction, function_of_arrays
from fuzzyjax.fuzzy.number import FuzzyNumber, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64

MAX_UNITS = 5000
MAX_LEVELS = 1001

Levels = int | ArrayLike  # their number, or a list that rises from 0 to 1
LEVEL_LIST = Numbers(
    "rising from 0 to 1", lambda x: (x[0] == 0) & (x[-1] == 1) & (np.diff(x, prepend=0) >= 0), ndim=1
)


def checked_levels(levels: Levels) -> Array:
    if np.ndim(levels) == 0:
        return np.linspace(0, 1, require_whole("the number of levels", levels, 2, MAX_LEVELS))
    levels = host_floats(levels, "levels")
    require_whole("the number of levels", len(levels), 2, MAX_LEVELS)
    return Cuts(levels, 0 * levels, 0 * levels).levels


def nested(levels: Array, lower: Array, upper: Array) -> Cuts:
    """The running hull from level 1 down, which makes a fuzzy number of any bounds."""
    lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
    return Cuts(levels, np.minimum.accumulate(lower[::-1])[::-1], np.maximum.accumulate(upper[::-1])[::-1])


@in_float64
def cuts_of(data: LifeData, levels: Array) -> tuple[Array, Array]:
    """The ends of the rows' cuts, after their entry, with axes (level, row)."""
    if is_fuzzy(data.time):
        ends = np.array(data.time.cut(levels[:, None]))
    else:
        ends = np.broadcast_to(data.time, (2, len(levels), len(data)))
    lower, upper = np.maximum(ends, 0 if data.entry is None else data.entry)
    return lower, upper


def require_bounded(data: LifeData, task: RowTask, is_allowed: Callable[[Array], Array]) -> None:
    """A failure may reach down to time 0 only if the log density there `is_allowed`."""
    require_life_data(data)
    lower, upper = data.bounds(0.0)
    at_zero = (lower <= 0) & (upper > 0) & (data.failed > 0)
    unbounded = np.isinf(upper)
    if at_zero.any() and not is_allowed(task.log_density_at_zero()):
        unbounded |= at_zero
    message = "the failure time reaches from {} to {}, where the estimates may be unbounded. "
    message += "Give a narrower range, or use fit, which treats it as censored"
    with rows_of_file(reading_of(data)):
        refuse_where(unbounded & (data.count > 0), message, lower, upper)


def finite_ends(ends: Array) -> Array:
    if not ((ends[0] < np.inf) & (ends[1] > -np.inf)).all():
        raise FitError("the statistic has no finite value anywhere in some of the data's cuts")
    return np.array(ends)


def _of_times(function: TracedFunction, times: Array, *_: Array) -> Array:
    return function(times)


@untraced
@in_float64
def fuzzy_statistic(
    statistic: Callable[[Array], Array], time: FuzzyNumber | LifeData, *, levels: Levels = 21
) -> Cuts:
    """Extend any statistic of a sample to fuzzy observations (Viertl).

    Each cut is the range of the statistic while every observation moves within its own cut. The range is
    found by a search, so it may be too narrow but is never too wide.

    Args:
        statistic: A function, written with JAX, from an array of values to one number. It need not be
            differentiable.
        time: A fuzzy array of up to 5,000 values with bounded supports, or `LifeData` with such times.
            Of `LifeData` only the times are used, and not the censoring or the counts.
        levels: The number of membership levels, or a list of them that rises from 0 to 1.

    Returns:
        The statistic as a fuzzy number.

    Raises:
        DataError: The values are not such an array, or the statistic does not return one number.
        FitError: The statistic has no finite value within some cut.

    Example:
        >>> sample_range = fj.fuzzy_statistic(jnp.ptp, fj.Interval([1, 5], [2, 7]), levels=2)
        >>> [round(float(end), 3) for end in sample_range.cut(0.0)]
        [3.0, 6.0]
    """
    times = time.time if isinstance(time, LifeData) else time
    if not is_fuzzy(times) or len(times.shape) != 1 or times.shape[0] > MAX_UNITS:
        raise DataError(
            f"fuzzy_statistic takes a fuzzy number that holds a list of up to {MAX_UNITS:,} values"
        )
    levels = checked_levels(levels)
    lower, upper = np.array(times.cut(levels[:, None]))
    refuse_where(~np.isfinite(upper - lower)[0], "the support is unbounded")
    function = function_of_arrays("fuzzy_statistic", statistic, [times.shape], lower.dtype)
    if function.program.shape:
        raise DataError("the statistic must return one number")
    ends, _ = search_box(jax.tree_util.Partial(_of_times, function), lower, upper, np.zeros(1))
    return nested(levels, *finite_ends(ends)[..., 0])
