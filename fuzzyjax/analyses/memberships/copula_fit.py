"""A copula's parameter by maximum entropy, on kernel margins (Thesis 4.5)."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.memberships.bandwidth import entropy_variable, require_tolerance, unmet_tolerance
from fuzzyjax.analyses.memberships.entropy import EntropyResult, verdict
from fuzzyjax.distributions.parameters import unchecked
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.codecs import NOT_NEGATIVE, TupleOf
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.copulas import Parametric
from fuzzyjax.fuzzy.dependence import Joint
from fuzzyjax.fuzzy.kernels import KernelVariable
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.optimise.constrained import Constrained, maximise_within
from fuzzyjax.numerics.special import binary_entropy

SLACK = 0.001  # calibrated by experiments/copula_tolerance.py
POOR_FIT = 0.1
RADIUS = 8.0
MAX_PAIRS = 1_000_000


@dataclasses.dataclass(eq=False, repr=False)
class CopulaResult(EntropyResult[Parametric]):
    """The fitted copula as `model`, and as `joint` with the kernel `margins`."""

    margins: tuple[KernelVariable, KernelVariable]
    least_distance: float
    saved_as: ClassVar[Form] = EntropyResult.saved_as.extended(
        "copula fit", {"margins": TupleOf(Entry(KernelVariable), least=2), "least_distance": NOT_NEGATIVE}
    )

    @property
    def parameters(self) -> dict[str, Value]:
        return {"theta": self.model.theta}

    @property
    def joint(self) -> Joint:
        return self.model.joint(*self.margins)


def empirical_copula(pairs: Array, u: Array, v: Array) -> Array:
    """The share of pairs whose ranks are at most (n u, n v). Ties are broken in a fixed scrambled order."""
    n = len(pairs)
    scramble = np.random.default_rng(0).random((2, n))
    first, second = (np.lexsort((scramble[i], pairs[:, i])) for i in range(2))
    ranks = np.argsort(second)[first]
    rows, columns = np.rint(n * u).astype(int), np.rint(n * v).astype(int)
    counts = np.zeros(len(u))
    # The first `rows` ranks split into blocks, one for each bit, and a sorted block counts by bisection.
    for bit in range(n.bit_length()):
        keys = np.sort((np.arange(n) >> bit) * n + ranks)
        block = (rows >> bit) - 1
        counts += ((rows >> bit) & 1) * (np.searchsorted(keys, block * n + columns) - (block << bit))
    return counts / n


def _copula_at(family: type[Parametric], z: Array) -> Parametric:
    """A wide range is searched on a log scale, so that weak and strong dependence are both in reach."""
    low, high = np.arcsinh(np.clip(family.theta_range, -1000, 1000))
    origin = np.log(np.clip(0.9 - low, 0.3, None) / high) if low >= 0 and high > 2 else 0.0
    return unchecked(family, theta=jnp.sinh(low + (high - low) * jax.nn.sigmoid(origin + z[0])))


@jit_with(static=(0,))
def _solve(
    family: type[Parametric], u: Array, v: Array, empirical: Array, tolerance: Array, start: Array
) -> tuple[Constrained, Array, Array]:
    def figures(z: Array) -> tuple[Array, Array]:
        level = _copula_at(family, z)._cdf(u, v)
        return binary_entropy(level).mean(), jnp.log(jnp.sum((level - empirical) ** 2))[None]

    found = maximise_within(figures, start, jnp.array([[-jnp.inf, jnp.log(tolerance)]]), RADIUS)
    found = found._replace(point=found.point.clip(-RADIUS, RADIUS))
    return found, _copula_at(family, found.point).theta, jnp.exp(figures(found.point)[1][0])


@untraced
@in_float64
def fit_copula(
    family: type[Parametric],
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    tolerance: float | str | None = "calibrated",
    kernel: str = "gaussian",
) -> CopulaResult:
    """The copula of greatest sample entropy within `tolerance` of the empirical copula.

    `x` has two columns, or `y` is the second. W2 is the sum of the squared differences at the data.
    The default tolerance is the least W2 that the family reaches, plus 0.001.
    """
    if not (isinstance(family, type) and issubclass(family, Parametric)):
        raise DataError(
            f"fit_copula takes a copula class with a parameter, such as copulas.Clayton, not {family!r}"
        )
    if tolerance != "calibrated":
        require_tolerance(tolerance)
    if y is not None and np.shape(x) != np.shape(y):
        raise DataError(f"x and y differ in shape: {np.shape(x)} and {np.shape(y)}")
    pairs = host_floats(x if y is None else np.stack([x, y], -1), "x")
    if pairs.shape[1:] != (2,) or len(pairs) > MAX_PAIRS:
        raise DataError(f"fit_copula takes up to {MAX_PAIRS:,} pairs, not an array of shape {pairs.shape}")
    first, second = (entropy_variable(pairs[:, i], kernel, name=f"column {i + 1}") for i in range(2))
    u, v = np.asarray(first.cdf(pairs[:, 0])), np.asarray(second.cdf(pairs[:, 1]))
    data = u, v, empirical_copula(pairs, u, v)
    nearest, _, least = jax.device_get(_solve(family, *data, np.float64(1e-9), np.zeros(1)))
    tolerance = float(least) + SLACK if isinstance(tolerance, str) else tolerance
    found, theta, distance = jax.device_get(
        _solve(family, *data, np.float64(tolerance or np.inf), nearest.point)
    )
    if tolerance and not found.feasible:
        raise unmet_tolerance(tolerance, least, "Raise the tolerance, or try another copula")
    status, notes = verdict(found)
    if least > POOR_FIT:
        notes.append(
            f"The least W2 is {least:.3g}; the right family seldom passes {POOR_FIT}. Try another copula."
        )
    figures = float(found.value), float(distance), tolerance
    return CopulaResult(family(theta), status, notes, *figures, pairs, (first, second), float(least))
