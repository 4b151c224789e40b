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
    """After a repair at the age t, the next gap is the remaining life at the virtual age `age_factor` * t.

    The first life is Weibull(scale, shape). An `age_factor` of 0 makes a system as good as new, and 1 leaves
    it as bad as old, which is the power-law process. Its counts are not Poisson, so it has `mean_count`,
    `next_gap` and `sample`, but no `count_cdf`.

    >>> round(float(KijimaProcess(100.0, 2.0, 0.5).next_gap(200.0).sf(50.0)), 5)
    0.2865
    """

    # A fit moves it on a log scale, since with a shape below 1 the likelihood has a cusp at 0.
    age_factor: Declared = declared_as(Parameter("other", "positive", closed=True))
    _log_linear: ClassVar[bool] = False
    _is_poisson: ClassVar[bool] = False
    _trend = None

    def _virtual_age(self, repaired_at: Array) -> Array:
        return self.age_factor * repaired_at

    def waiting_time(self, n: ArrayLike, *, after: ArrayLike | None = None) -> Family:
        """The distribution of the first gap (`n` = 1), from new or from a repair at the age `after`."""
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
        """It has no closed form, and is refused."""
        raise DataError("under imperfect repair a count has no closed form; use sample, or expected_failures")

    def _transitions(self, step: Array, virtual_ages: Array) -> Array:
        """The chance that the next event comes so many steps on, split between the ends of its cell.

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
        step, places = t / CELLS, np.append(0, np.arange(CELLS + 1))  # the first is the system as it stands
        now = self._virtual_age(repaired_at) + (age - repaired_at)
        found = self._transitions(step, jnp.append(now, self._virtual_age(age + step * places[1:])))
        ahead = np.arange(CELLS) - places[:, None]
        inner = jnp.where(ahead >= 0, jnp.take_along_axis(found, np.maximum(ahead, 0), 1), 0)
        failing = jnp.where(places < CELLS, found[:, -1], 0)
        system = jnp.eye(CELLS, dtype=step.dtype) - inner[1:-1]
        means = jax.scipy.linalg.solve_triangular(system, failing[1:-1])
        pairs = jax.scipy.linalg.solve_triangular(system, 2 * inner[1:-1] @ means)  # E[N (N - 1)]
        mean = failing[0] + inner[0] @ means
        return mean, inner[0] @ (2 * means + pairs) - mean**2

    def _mean_from_new(self, t: Array) -> Array:
        mean = self._count_moments(jnp.where(t == 0, 1, t), 0 * t, 0 * t)[0]
        return jnp.where(t == 0, 0, mean)

    def fuzzy_mean_count(self, t: ArrayLike) -> FuzzyNumber:
        """The expected number of events by `t`, as a fuzzy number."""
        if not self._has_fuzzy():
            return without_width(self.mean_count(t))
        searched = tuple(name != "scale" for name, x in self.parameters.items() if is_fuzzy(x))
        return over_cuts(Call("_mean_from_new"), self, (checked_number(t, "t"),), searched, gentle=True)

    def mean_count(self, t: ArrayLike) -> Array:
        """The expected number of events by `t`."""
        if self._batch_shape() or sum(map(is_fuzzy, self._values())) > 1:
            raise DataError("this mean count takes single parameters, and at most one that is fuzzy")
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
