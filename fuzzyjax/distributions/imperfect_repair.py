"""Repairs that leave a system between as good as new and as bad as old (Kijima's first model)."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.evaluation import Call, over_cuts, without_width
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Declared, Parameter, declared_as, unchecked
from fuzzyjax.distributions.processes import PowerLawProcess, checked_number
from fuzzyjax.distributions.shared import log_shared
from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.number import FuzzyNumber, is_fuzzy
from fuzzyjax.numerics.arrays import Array, is_traced, promoted
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.quadrature import unit_gauss_rule

CELLS = 96  # of the horizon, in the renewal equation
NODES, FIRST_NODES = 2, 12  # in a cell, and in the one next to a repair


class KijimaProcess(PowerLawProcess):
    """Kijima's first model of imperfect repair, a generalised renewal process with a Weibull first life.

    After a repair at the age t, the system has the virtual age v = age_factor * t. The time x to its next
    failure is the remaining life at that age::

        R(x) = exp((v / scale)^shape - ((v + x) / scale)^shape)

    The number of failures is not Poisson. `mean_count`, `next_gap` and `sample` are available, but the
    distribution of the count and of later waiting times is not.

    Args:
        scale, shape: The positive Weibull parameters of the time to the first failure.
        age_factor: The fraction of its age that a repair leaves the system with; it is not negative. 0 is as
            good as new, which is a renewal process. 1 is as bad as old, which is the Crow-AMSAA model.

    Example:
        >>> process = fj.KijimaProcess(scale=100.0, shape=2.0, age_factor=0.5)
        >>> print(f"{process.next_gap(200.0).sf(50.0):.4f}")  # exp(1 - 1.5^2)
        0.2865
        >>> print(f"{process.waiting_time(1).sf(50.0):.4f}")
        0.7788
        >>> print(f"{process.mean_count(200.0):.1f} {process.fuzzy_mean_count(200.0).cut(1.0)[0]:.1f}")
        2.9 2.9
        >>> try:
        ...     process.count_ppf(0.95, 200.0)
        ... except fj.DataError as error:
        ...     print(error)
        under imperfect repair a count has no closed form; use sample, or expected_failures
    """

    # A fit moves it on a log scale, since with a shape below 1 the likelihood has a cusp at 0.
    age_factor: Declared = declared_as(Parameter("other", "positive", closed=True))
    _log_linear: ClassVar[bool] = False
    _is_poisson: ClassVar[bool] = False
    _trend = None

    def _virtual_age(self, repaired_at: Array) -> Array:
        return self.age_factor * repaired_at

    def waiting_time(self, n: ArrayLike, *, after: ArrayLike | None = None) -> Family:
        """The distribution of the time to the next failure.

        Args:
            n: It must be 1, since later failures have no closed form.
            after: The age at the latest repair. By default the system is new.

        Returns:
            The distribution of the time from that age to the next failure.

        Raises:
            DataError: If `n` is not 1, `after` is negative, or `age_factor` is fuzzy.
        """
        if is_traced(n) or np.any(np.asarray(n) != 1):
            raise DataError(
                "under imperfect repair only the next gap has a closed form; use mean_count or sample"
            )
        if is_fuzzy(self.age_factor):
            raise DataError("the next gap needs a crisp age_factor")
        minimal = unchecked(PowerLawProcess, scale=self.scale, shape=self.shape)
        return minimal.waiting_time(
            1, after=None if after is None else self._virtual_age(checked_number(after, "after"))
        )

    def count_ppf(self, q: ArrayLike, t: ArrayLike) -> Array:
        """Not available under imperfect repair. Use `sample`, or a fit's `expected_failures`.

        Args:
            q, t: The probability and the time, as for the Poisson processes.

        Returns:
            Nothing, since it always raises.

        Raises:
            DataError: Always, because the distribution of the count has no closed form.
        """
        raise DataError("under imperfect repair a count has no closed form; use sample, or expected_failures")

    def _transitions(self, step: Array, virtual_ages: Array) -> Array:
        """The probability of the next event in each later cell of the grid, split between the cell's ends.

        That split keeps each gap's mean, so the rate is right even where many events share a cell.
        """

        def failed(steps: np.ndarray) -> Array:
            ages = virtual_ages.reshape(-1, *[1] * steps.ndim)
            return -jnp.expm1(-jnp.exp(self._log_mean(step * steps.astype(step.dtype), ages)))

        (nodes, weights), (roots, root_weights) = map(unit_gauss_rule, (NODES, FIRST_NODES))
        first = failed(roots**3) @ (3 * roots**2 * root_weights).astype(step.dtype)
        later = failed(np.arange(1, CELLS + 1)[:, None] + nodes) @ weights.astype(step.dtype)
        means = jnp.column_stack([jnp.minimum(first, 1 - jnp.finfo(step.dtype).eps ** 0.5), later])
        to_the_end = failed(np.maximum(CELLS - np.append(0, np.arange(CELLS + 1)), 1.0)).diagonal()
        return jnp.column_stack([jnp.diff(means, prepend=0), to_the_end])

    def _count_moments(self, t: Array, age: Array, repaired_at: Array) -> tuple[Array, Array]:
        """From the renewal equation, solved backwards from the horizon for a repair at each age of a grid."""
        step, indices = (
            t / CELLS,
            np.append(0, np.arange(CELLS + 1)),
        )  # the first is the system's present state
        now = self._virtual_age(repaired_at) + (age - repaired_at)
        found = self._transitions(step, jnp.append(now, self._virtual_age(age + step * indices[1:])))
        ahead = np.arange(CELLS) - indices[:, None]
        inner = jnp.where(ahead >= 0, jnp.take_along_axis(found, np.maximum(ahead, 0), 1), 0)
        failing = jnp.where(indices < CELLS, found[:, -1], 0)
        system = jnp.eye(CELLS, dtype=step.dtype) - inner[1:-1]
        means = jax.scipy.linalg.solve_triangular(system, failing[1:-1])
        pairs = jax.scipy.linalg.solve_triangular(system, 2 * inner[1:-1] @ means)  # E[N (N - 1)]
        mean = failing[0] + inner[0] @ means
        return mean, inner[0] @ (2 * means + pairs) - mean**2

    def _mean_from_new(self, t: Array) -> Array:
        mean = self._count_moments(jnp.where(t == 0, 1, t), 0 * t, 0 * t)[0]
        return jnp.where(t == 0, 0, mean)

    def fuzzy_mean_count(self, t: ArrayLike) -> FuzzyNumber:
        if not self._has_fuzzy():
            return without_width(self.mean_count(t))
        searched = tuple(name != "scale" for name, x in self.parameters.items() if is_fuzzy(x))
        return over_cuts(Call("_mean_from_new"), self, (checked_number(t, "t"),), searched, gentle=True)

    def mean_count(self, t: ArrayLike) -> Array:
        """The mean cumulative function (MCF), from the renewal equation solved on a grid of 96 steps.

        Args:
            t: An age that is not negative, or an array of them.

        Returns:
            The expected number of failures of one system, from new to the age `t`.

        Raises:
            DataError: If a parameter is an array, or more than one is fuzzy.
        """
        if self._batch_shape() or sum(map(is_fuzzy, self._values())) > 1:
            raise DataError(
                "under imperfect repair, mean_count takes no array parameters and at most one fuzzy parameter"
            )
        return _mean_counts(*promoted(self, checked_number(t, "t")))

    def _arrivals(self, gaps: Array, credibility: Array, draw: str) -> Array:
        def step(age: jax.Array, drawn: tuple[Array, Array]) -> tuple[jax.Array, Array]:
            level = credibility[0] if draw == "path" else drawn[1]
            own = self._with_values([x.ppf(level) if is_fuzzy(x) else x for x in self._values()])
            later = age + own._time_for(drawn[0], own._virtual_age(age))
            return later, later

        return jax.lax.scan(step, jnp.zeros_like(gaps[0]), (gaps, credibility))[1]


@jit
def _mean_counts(process: KijimaProcess, t: Array) -> Array:
    def log_mean(crisp: KijimaProcess, age: Array) -> Array:
        return jnp.log(crisp._mean_from_new(age))

    logs = jax.lax.map(lambda age: log_shared(process, log_mean, age), jnp.where(t == 0, 1, t).ravel())
    return jnp.where(process._valid(), jnp.where(t == 0, 0, jnp.exp(logs.reshape(t.shape))), jnp.nan)
