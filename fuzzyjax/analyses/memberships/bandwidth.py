"""The maximum-entropy bandwidth of a kernel credibility distribution (Thesis 4)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, FitError, refuse_where, require_choice
from fuzzyjax.fuzzy.kernels import KERNELS, KernelPair, KernelVariable, at_each, kernel_cdf
from fuzzyjax.numerics.arrays import (
    Array,
    host_floats,
    in_float64,
    is_traced,
    promoted,
    stored,
    with_usual_promotion,
)
from fuzzyjax.numerics.compiled import jit, jit_with
from fuzzyjax.numerics.derivatives import slope_of
from fuzzyjax.numerics.roots import Bracket, as_root, narrowed
from fuzzyjax.numerics.special import binary_entropy

MAX_POINTS = 20_000_000
DEFAULT_TOLERANCE = 0.05
KERNEL_NAMES = ["gaussian", "epanechnikov"]
GROUPS = 2048
GAP_BREAKS = 512
WIDEST = 1000.0  # times the sample's range


def checked_sample(x: ArrayLike, name: str = "x") -> Array:
    x = host_floats(x, name)
    if x.ndim != 1 or len(x) > MAX_POINTS:
        raise DataError(f"{name} must be one list of at most {MAX_POINTS:,} values, not of shape {x.shape}")
    refuse_where(~np.isfinite(x), name + " is {}", x)
    if not len(x) or not ((x > x.min()) & (x < x.max())).any():
        raise DataError(f"{name} needs at least 3 distinct values, and has {len(np.unique(x))}")
    return x


def require_tolerance(tolerance: object) -> None:
    is_scalar_array = isinstance(tolerance, Array) and not tolerance.shape and not is_traced(tolerance)
    number = np.asarray(tolerance).item() if is_scalar_array else tolerance
    if number is not None and not (isinstance(number, int | float | np.number) and 0 < number < np.inf):
        raise DataError(f"the tolerance must be a positive number or None, not {tolerance!r}")


def unmet_tolerance(tolerance: float, least: float, advice: str) -> FitError:
    return FitError(f"the tolerance {tolerance:g} cannot be met: the least W2 is {least:.4g}. {advice}")


class _Groups(NamedTuple):
    """Runs of neighbouring points, by their means and second moments in value x and in plotting rank p."""

    weight: Array
    x: Array
    p: Array
    xx: Array
    xp: Array
    pp: Array


def _grouped(x: Array) -> _Groups:
    """Sorted points, alone or in about `GROUPS` runs that are short in the tails and span no wide gap."""
    n = len(x)
    index, gaps = jnp.arange(n), jax.lax.stop_gradient(jnp.diff(x))
    first = jax.lax.cummax(jnp.where(jnp.append(True, gaps > 0), index, 0))
    after = jax.lax.cummin(jnp.where(jnp.append(gaps > 0, True), index + 1, n), reverse=True)
    p = ((first + after) / (2 * n)).astype(x.dtype)  # tied values share their mean rank
    if n <= GROUPS:
        return _Groups(0 * p + 1 / n, x, p, 0 * p, 0 * p, 0 * p)
    marks = (n * np.sin(np.linspace(0, np.pi / 2, GROUPS - GAP_BREAKS)[1:-1]) ** 2).astype(int)
    widest, where = jax.lax.top_k(gaps, GAP_BREAKS)
    breaks = jnp.concatenate([first[marks[::2]], after[marks[1::2]], jnp.where(widest > 0, where + 1, 0)])
    group = jnp.cumsum(jnp.zeros(n, "int32").at[breaks].set(1, mode="drop"))
    count = jax.ops.segment_sum(jnp.ones_like(p), group, GROUPS)

    def mean(values: Array) -> Array:
        return jax.ops.segment_sum(values, group, GROUPS) / jnp.maximum(count, 1)

    centre, rank = jnp.where(count > 0, mean(x), x[n // 2]), mean(p)
    dx, dp = x - centre[group], p - rank[group]
    return _Groups(count / n, centre, rank, mean(dx * dx), mean(dx * dp), mean(dp * dp))


def _entropy_and_distance(groups: _Groups, n: Array, kernel: str, log_width: Array) -> tuple[Array, Array]:
    """J and W2. A group's spread enters to second order, and is damped where it far exceeds the bandwidth."""
    square, variance = jnp.exp(2 * log_width), KERNELS[kernel][0]
    spread = groups.xx / variance
    fading = 1 / (1 + (spread / (4 * square)) ** 2)

    def cdf(x: Array, own: Array) -> Array:
        width = jnp.sqrt(square + (own + spread * fading if len(groups.x) == GROUPS else 0))
        return jnp.sum(groups.weight * kernel_cdf(kernel, (x - groups.x) / width))

    def cdf_and_density(x: Array, own: Array) -> tuple[Array, Array]:
        return cdf(x, own), slope_of(lambda x: cdf(x, own), x) if len(groups.x) == GROUPS else 0 * x

    level, density = at_each(cdf_and_density, len(groups.x), groups.x, spread * fading)
    within = fading * (density**2 * groups.xx - 2 * density * groups.xp + groups.pp)
    distance = 1 / (12 * n) + n * jnp.sum(groups.weight * ((level - groups.p) ** 2 + within))
    return jnp.sum(groups.weight * binary_entropy(level)), distance


def _widest_within(groups: _Groups, n: Array, kernel: str, tolerance: Array) -> tuple[Array, Array]:
    """J rises with the bandwidth, so the best one is the largest whose W2 meets the tolerance."""

    def excess(log_width: Array, groups: _Groups) -> Array:
        return jnp.log(_entropy_and_distance(groups, n, kernel, log_width)[1] / tolerance)

    constant = jax.lax.stop_gradient(groups)
    top = jnp.log(jnp.asarray(WIDEST, groups.x.dtype))
    eps = jnp.finfo(top.dtype).eps
    floor = 4 * jnp.log(eps)
    low = jax.lax.while_loop(lambda z: (excess(z, constant) > 0) & (z > floor), lambda z: z - 1, top)
    at_limit = low == top
    bracket = Bracket.around(low, jnp.where(at_limit, low, low + 1), low + 1 / 3, low + 2 / 3)
    found = narrowed(lambda z: excess(z, constant), bracket, 8 * eps, untried=True).low
    root = as_root(lambda z: excess(z, groups), found, ~at_limit)
    return jnp.where(low > floor, root, jnp.nan), at_limit


@jit
def _summarised(x: Array) -> tuple[_Groups, Array, Array]:
    """The groups, in units of the range and padded to one of a few sizes; their centres; and the range."""
    x = jnp.sort(x)
    middle, unit = x[len(x) // 2], x[-1] - x[0]
    groups = _grouped((x - middle) / unit)
    padding = max(32, 1 << (len(groups.x) - 1).bit_length()) - len(groups.x)
    centres = x if len(x) <= GROUPS else middle + unit * groups.x
    return (
        jax.tree.map(lambda part: jnp.pad(part, (0, padding)), groups),
        jnp.pad(centres, (0, padding), "edge"),
        unit,
    )


@jit_with(static=(0, 1))
def _variable(
    kernel: str, chosen: bool, setting: Array, n: Array, groups: _Groups, centres: Array, unit: Array
) -> KernelVariable:
    """`setting` is the tolerance if the bandwidth is to be `chosen`, and otherwise the bandwidth."""
    log_width, at_limit = (
        _widest_within(groups, n, kernel, setting) if chosen else (jnp.log(setting / unit), False)
    )
    entropy, distance = _entropy_and_distance(groups, n, kernel, log_width)
    bandwidth = unit * jnp.exp(log_width) if chosen else setting
    spreads = unit * jnp.sqrt(jax.lax.stop_gradient(groups.xx))
    return KernelVariable(
        centres, groups.weight, spreads, bandwidth, entropy, distance, at_limit * jnp.ones_like(unit), kernel
    )


@in_float64
def _host_variable(kernel: str, chosen: bool, setting: float, x: Array) -> KernelVariable:
    found = _variable(kernel, chosen, np.float64(setting), float(len(x)), *_summarised(x))
    return jax.tree.map(lambda leaf: np.asarray(leaf)[()], found)


def _margin(
    x: Array, kernel: str, bandwidth: Array | None, tolerance: float | None, name: str
) -> KernelVariable:
    """Without a bandwidth, the tolerance chooses one."""
    chosen = bandwidth is None
    setting = (tolerance or np.inf) if bandwidth is None else bandwidth
    if is_traced(x, setting):
        x, setting = promoted(jnp.asarray(x), setting)
        return _variable(kernel, chosen, setting, float(len(x)), *_summarised(x))
    x = checked_sample(x, name)
    if chosen and setting <= 1 / (12 * len(x)):
        raise unmet_tolerance(float(setting), 1 / (12 * len(x)), "Raise the tolerance")
    found = _host_variable(kernel, chosen, float(setting), x)
    if np.isnan(found.bandwidth):
        raise FitError(
            f"no bandwidth meets the tolerance: the gaps in {name} span too many orders of magnitude. "
            "Take logarithms first"
        )
    return found


def entropy_variable(
    x: Array, kernel: str = "gaussian", tolerance: float | None = DEFAULT_TOLERANCE, name: str = "x"
) -> KernelVariable:
    """`kernel_credibility` of one column, with the bandwidth of greatest entropy."""
    require_choice("kernel", kernel, KERNEL_NAMES)
    require_tolerance(tolerance)
    return _margin(x, kernel, None, tolerance, name)


@with_usual_promotion
def kernel_credibility(
    x: ArrayLike,
    *,
    kernel: str = "gaussian",
    bandwidth: ArrayLike = "entropy",
    tolerance: float | None = DEFAULT_TOLERANCE,
    form: str = "product",
) -> KernelVariable | KernelPair:
    """Estimate a fuzzy variable from a sample, by a kernel with the maximum-entropy bandwidth (Thesis 4).

    The kernel estimate F of the cdf gives the membership 2 min(F, 1 - F). The bandwidth maximises the
    sample entropy, which is the mean of -F ln F - (1 - F) ln(1 - F) over the sample, while the
    Cramér-von Mises distance from the data stays within a tolerance::

        W2 = 1 / (12 n) + sum((F(x) - (rank - 1/2) / n) ** 2)

    It works under `jax.jit`, `vmap` and `grad`, and the bandwidth is differentiable in `x`.

    Args:
        x: The sample, with at least 3 distinct values and at most 20,000,000 in all. For pairs it has two
            columns, each of which gets its own bandwidth.
        kernel: "gaussian" or "epanechnikov".
        bandwidth: "entropy" chooses it. A positive number in the unit of `x`, or one for each column,
            fixes it instead.
        tolerance: The greatest W2 allowed. With None the entropy has no maximum, and the result has the
            status "at_limit". A fixed bandwidth takes no tolerance.
        form: For pairs, a "product" or a "radial" kernel.

    Returns:
        A fuzzy variable with its `bandwidth`, or for two columns their joint estimate.

    Raises:
        DataError: The sample or an option is invalid, or an option does not apply.
        FitError: No bandwidth meets the tolerance.

    Example:
        >>> variable = fj.kernel_credibility(fj.datasets.cement_roller().time)
        >>> round(float(variable.bandwidth), 1), round(float(variable.sample_entropy), 3)
        (27.7, 0.538)
    """
    require_choice("kernel", kernel, KERNEL_NAMES)
    require_choice("form", form, ["product", "radial"])
    require_tolerance(tolerance)
    x = jnp.asarray(x) if is_traced(x) else host_floats(x, "x")
    pairs = x.ndim == 2 and x.shape[1] == 2
    if isinstance(bandwidth, str):
        require_choice("bandwidth rule", bandwidth, ["entropy"])
    elif not is_traced(bandwidth):
        bandwidth = host_floats(bandwidth, "bandwidth")
        refuse_where(~((bandwidth > 0) & (bandwidth < np.inf)), "the bandwidth {} is not positive", bandwidth)
    if np.shape(bandwidth) not in [(), (2,) * pairs] or not (pairs or x.ndim == 1):
        raise DataError(f"x takes one or two columns, with a bandwidth each; got the shape {x.shape}")
    if not isinstance(bandwidth, str) and tolerance != DEFAULT_TOLERANCE:
        raise DataError("the tolerance chooses the bandwidth, so it does not apply where that is given")
    if not pairs and form != "product":
        raise DataError(f"form={form!r} applies only to pairs, and x has one column")
    given = None if isinstance(bandwidth, str) else stored(bandwidth, "bandwidth")
    if not pairs:
        return _margin(x, kernel, given, tolerance, "x")
    kernel = "radial" if (kernel, form) == ("epanechnikov", "radial") else kernel
    widths = [given] * 2 if given is None or not given.ndim else list(given)
    first, second = (_margin(x[:, i], kernel, widths[i], tolerance, f"column {i + 1}") for i in range(2))
    return KernelPair(x, (first, second))
