"""A copula's parameter by maximum entropy, on kernel margins (Thesis 4.5)."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.memberships.bandwidth import entropy_variable, require_tolerance, unmet_tolerance
from fuzzyjax.analyses.memberships.entropy import EntropyResult, status_and_notes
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
    """A copula fitted by maximum entropy, as `fit_copula` returns it.

    Attributes:
        model: The fitted copula.
        status: "converged", "at_limit" where the optimum lies at an end of a parameter's range, or "failed".
        notes: Caveats on the fit.
        sample_entropy: The sample entropy of the copula, which is at most ln 2.
        distance: Its distance W2 from the empirical copula.
        tolerance: The greatest W2 that was allowed, or None.
        sample: The pairs, in two columns.
        margins: The kernel estimate of each column.
        least_distance: The least W2 that any member of the family reaches. Above 0.1 the family fits poorly.

    Example:
        >>> x = np.arange(20.0)
        >>> result = fj.fit_copula(fj.copulas.Clayton, x, x + 7 * np.sin(2 * x))
        >>> round(float(result.parameters["theta"]), 1), round(float(result.joint.cdf(10.0, 10.0)), 2)
        (4.0, 0.44)
    """

    margins: tuple[KernelVariable, KernelVariable]
    least_distance: float
    saved_as: ClassVar[Form] = EntropyResult.saved_as.extended(
        "copula fit", {"margins": TupleOf(Entry(KernelVariable), least=2), "least_distance": NOT_NEGATIVE}
    )

    @property
    def parameters(self) -> dict[str, Value]:
        """The parameter of the copula, under the name "theta"."""
        return {"theta": self.model.theta}

    @property
    def joint(self) -> Joint:
        """The joint fuzzy variable that the copula makes of the two kernel margins."""
        return self.model.joint(*self.margins)


def empirical_copula(pairs: Array, u: Array, v: Array) -> Array:
    """The fraction of pairs whose ranks are at most (n u, n v). Ties are broken in a fixed random order."""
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
    """A wide range is searched on a log scale, so that weak and strong dependence are both found."""
    low, high = np.arcsinh(np.clip(family.theta_range, -1000, 1000))
    origin = np.log(np.clip(0.9 - low, 0.3, None) / high) if low >= 0 and high > 2 else 0.0
    return unchecked(family, theta=jnp.sinh(low + (high - low) * jax.nn.sigmoid(origin + z[0])))


@jit_with(static=(0,))
def _solve(
    family: type[Parametric], u: Array, v: Array, empirical: Array, tolerance: Array, start: Array
) -> tuple[Constrained, Array, Array]:
    def objective(z: Array) -> tuple[Array, Array]:
        level = _copula_at(family, z)._cdf(u, v)
        return binary_entropy(level).mean(), jnp.log(jnp.sum((level - empirical) ** 2))[None]

    found = maximise_within(objective, start, jnp.array([[-jnp.inf, jnp.log(tolerance)]]), RADIUS)
    found = found._replace(point=found.point.clip(-RADIUS, RADIUS))
    return found, _copula_at(family, found.point).theta, jnp.exp(objective(found.point)[1][0])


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
    """Fit the parameter of a copula by maximum entropy, on kernel margins (Thesis 4.5).

    The sample entropy is the mean of -C ln C - (1 - C) ln(1 - C) over the pairs, for the copula C. It is
    maximised while W2, the sum of the squared differences from the empirical copula at the pairs, stays
    within a tolerance.

    Args:
        family: A class of `copulas` that has a parameter, such as `copulas.Clayton`.
        x: Up to 1,000,000 pairs in two columns, or the first column if `y` is given.
        y: The second column.
        tolerance: The greatest W2 allowed, or None for no constraint. "calibrated" is the least W2 that
            the family reaches, plus 0.001.
        kernel: The kernel of the margins, "gaussian" or "epanechnikov".

    Returns:
        The fit, with the copula as its `model`.

    Raises:
        DataError: The family has no parameter, or the pairs or an option are invalid.
        FitError: No member of the family meets the tolerance.

    Example:
        >>> x = np.arange(20.0)
        >>> result = fj.fit_copula(fj.copulas.Clayton, x, x + 7 * np.sin(2 * x))
        >>> result.status, round(result.distance - result.least_distance, 4)
        ('converged', 0.001)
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
    status, notes = status_and_notes(found)
    if least > POOR_FIT:
        notes.append(
            f"This family fits poorly: its least distance W2 from the data is {least:.3g}, and that of the "
            f"right family seldom exceeds {POOR_FIT}. Try another copula."
        )
    measures = float(found.value), float(distance), tolerance
    return CopulaResult(family(theta), status, notes, *measures, pairs, (first, second), float(least))
