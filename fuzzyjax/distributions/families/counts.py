"""Distributions of whole numbers."""

import abc
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.family import OneFormula
from fuzzyjax.distributions.formulas import PDF, Kinds, Which, pick
from fuzzyjax.distributions.parameters import Declared, Parameter, declared_as
from fuzzyjax.numerics.arrays import Array, promoted
from fuzzyjax.numerics.series import log_sum
from fuzzyjax.numerics.special import both_tails, log_gamma_tails, log_poisson

LARGE_RATE = 1e5


class Counts(OneFormula):
    """A family on 0, 1, 2, ... Its density is its mass, and `sf(k)` is the probability of more than k."""

    support: ClassVar[str] = "real"
    discrete: ClassVar[bool] = True

    @abc.abstractmethod
    def _log_mass(self, k: Array) -> Array: ...

    @abc.abstractmethod
    def _log_tails(self, k: Array) -> tuple[Array, Array]:
        """The log cdf and the log survival, at a whole k from 0."""

    def _crisp_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        k = jnp.floor(jnp.maximum(t, 0))
        logcdf, logsf = (k, k) if kinds == (PDF,) else self._log_tails(k)
        formulas = [
            lambda: jnp.where(k == t, self._log_mass(k), -jnp.inf),
            lambda: jnp.where(t < 0, 0, logsf),
            lambda: jnp.where(t < 0, -jnp.inf, logcdf),
        ]
        return pick(kinds, kind, formulas)

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        if self._has_fuzzy():
            return super().sample(key, shape)
        whole = (*np.atleast_1d(shape).astype(int).tolist(), *self._batch_shape())
        (model,) = jax.lax.stop_gradient(promoted(self))
        drawn = jax.tree.map(lambda x: jnp.broadcast_to(x, whole), model)._draw(key)
        return jnp.where(self._valid(), drawn, jnp.nan)


class Poisson(Counts):
    """The Poisson distribution of a number of events.

    It is SciPy's `poisson(mu=rate)`. `pdf` gives the probability mass, and `sf(k)` the probability of more
    than k events::

        P(k) = rate^k exp(-rate) / k!

    Args:
        rate: The expected number of events, which is not negative. For a rate per unit of time, multiply by
            the exposure, or use `PoissonProcess`.

    Example:
        >>> print(f"{fj.Poisson(2.0).pdf(3):.4f}")
        0.1804
    """

    rate: Declared = declared_as(Parameter("mean_count", "positive", "falls", closed=True))

    def _log_mass(self, k: Array) -> Array:
        return log_poisson(k, self.rate)

    def _log_tails(self, k: Array) -> tuple[Array, Array]:
        zero_rate = self.rate == 0
        rate = jnp.where(zero_rate, 1, self.rate)
        logsf, logcdf = log_gamma_tails(k + 1, jnp.log(rate), rate)
        return jnp.where(zero_rate, 0, logcdf), jnp.where(zero_rate, -jnp.inf, logsf)

    def _draw(self, key: Array) -> Array:
        """JAX's own draws have the wrong variance at a large rate, so the normal limit is used there."""
        exact = jax.random.poisson(key, jnp.minimum(self.rate, LARGE_RATE))
        limit = self.rate + jnp.sqrt(self.rate) * jax.random.normal(key, self.rate.shape, self.rate.dtype)
        return jnp.where(self.rate > LARGE_RATE, jnp.round(limit), exact)

    def crisp_mean(self) -> Array:
        return self.rate

    def crisp_var(self) -> Array:
        return self.rate


class Binomial(Counts):
    """The binomial distribution of the number of successes in independent trials.

    It is SciPy's `binom(n=trials, p=probability)`. `pdf` gives the probability mass, and `sf(k)` the
    probability of more than k successes::

        P(k) = C(n, k) p^k (1 - p)^(n - k)

    Args:
        trials: The number of trials n, a whole number from 0. It cannot be fuzzy, and is never estimated.
        probability: The probability p of success in each trial, from 0 to 1.

    Example:
        >>> print(f"{fj.Binomial(10, 0.3).pdf(3):.4f}")
        0.2668
    """

    trials: Declared = declared_as(Parameter("other", "whole", "falls"))
    probability: Declared = declared_as(Parameter("share", "unit", "falls", closed=True))

    def _log_mass(self, k: Array) -> Array:
        """Written with Poisson masses, which avoids the cancellation of large terms (Loader 2000)."""
        n, p = jax.lax.stop_gradient(self.trials), self.probability
        successes = jnp.minimum(k, n)
        mass = log_poisson(successes, n * p) + log_poisson(n - successes, n * (1 - p)) - log_poisson(n, n)
        return jnp.where(k <= n, mass, -jnp.inf)

    def _log_tails(self, k: Array) -> tuple[Array, Array]:
        """The tail away from the mean is summed until its terms are negligible."""
        k = jnp.minimum(k, self.trials)
        lower = k + 0.5 < self.crisp_mean()
        terms = jnp.ceil(9 * jnp.sqrt(self.crisp_var())) + 30
        first = jnp.where(lower, jnp.maximum(k - terms, 0), k + 1)
        last = jnp.where(lower, k, jnp.minimum(k + terms, self.trials))
        tail = log_sum(lambda k, model: model._log_mass(k), first, last, self)
        return both_tails(tail, lower)

    def _draw(self, key: Array) -> Array:
        return jax.random.binomial(
            jnp.asarray(key), self.trials, self.probability, dtype=self.probability.dtype
        )

    def _support_ends(self) -> tuple[Array, Array]:
        return 0 * self.trials, self.trials

    def crisp_mean(self) -> Array:
        return self.trials * self.probability

    def crisp_var(self) -> Array:
        return self.trials * self.probability * (1 - self.probability)
