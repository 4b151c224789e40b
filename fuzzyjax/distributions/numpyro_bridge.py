"""Distributions for NumPyro models. NumPyro is an extra, and is imported on first use."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError
from fuzzyjax.numerics.arrays import Array, Shape, with_usual_promotion

if TYPE_CHECKING:
    from numpyro.distributions import Distribution


@with_usual_promotion
def _earliest_failure(life: Family) -> Array:
    """The lowest threshold over the supports of the fuzzy parameters."""
    ages = life._extended("_first_age", np.zeros(()), turning=())
    # Level 0 gives NaN where another parameter is unbounded.
    return jnp.fmin(ages.cut(0.0)[0], ages.cut(1e-14)[0])


@functools.cache
def _wrapper_class() -> Callable[[Family], "Distribution"]:
    try:
        from numpyro.distributions import Distribution, constraints
    except ImportError as error:
        raise ImportError('to_numpyro needs NumPyro: pip install "fuzzyjax[numpyro]"') from error

    def _real_support(life: Family) -> constraints.Constraint:
        if not life._overrides("_support_ends"):
            return constraints.real
        return constraints.interval(life.ppf(0.0), life.ppf(1.0))

    class AverageChance(Distribution):
        pytree_data_fields = ("life",)

        def __init__(self, life: Family) -> None:
            self.life = life
            super().__init__(batch_shape=life._batch_shape())

        @constraints.dependent_property(event_dim=0)
        def support(self) -> constraints.Constraint:  # type: ignore[override]
            if self.life.discrete:
                return constraints.nonnegative_integer
            if self.life.support == "real":
                return _real_support(self.life)
            if not any(declared.role == "threshold" for declared in self.life._declared()):
                return constraints.positive
            return constraints.greater_than(_earliest_failure(self.life))

        def __reduce__(self) -> tuple[Callable[[Family], Distribution], tuple[Family]]:
            """Pickle cannot find a class that is made on first use."""
            return to_numpyro, (self.life,)

        @property
        def has_rsample(self) -> bool:
            return not self.life.discrete

        def sample(self, key: jax.Array | None, sample_shape: Shape = ()) -> Any:
            if key is None:
                raise DataError("sampling needs a key: use numpyro.handlers.seed, or pass rng_key")
            return self.life.sample(key, sample_shape)

        def log_prob(self, value: ArrayLike) -> Any:
            return self.life.logpdf(value)

        def cdf(self, value: ArrayLike) -> Any:
            return self.life.cdf(value)

        def icdf(self, q: ArrayLike) -> Any:
            return self.life.ppf(q)

        @property
        def mean(self) -> Any:
            return self.life._at_each("_mean_of_draws", np.zeros(()))

        @property
        def variance(self) -> Any:
            return self.life.var()

    return AverageChance


def to_numpyro(distribution: Family) -> "Distribution":
    """Wrap a distribution for use in a NumPyro model, as in `numpyro.sample`.

    For censored or fuzzy data, add the term `numpyro.factor("data", log_chance(distribution, data))` instead.

    Args:
        distribution: A distribution of fuzzyjax, with crisp or fuzzy parameters. They may be the NumPyro
            model's own random variables.

    Returns:
        A NumPyro distribution with `sample`, `log_prob`, `cdf`, `icdf`, `mean` and `variance`. With fuzzy
        parameters it is the average-chance distribution. A shifted family's support begins at its least
        threshold. It can be pickled.

    Raises:
        DataError: If the argument is not a distribution.
        ImportError: If NumPyro, which is an optional dependency, is not installed.

    Example:
        >>> print(f"{fj.to_numpyro(fj.Exponential(rate=0.01)).log_prob(100.0):.3f}")
        -5.605
    """
    if not isinstance(distribution, Family):
        raise DataError(
            f"to_numpyro takes a distribution such as Weibull(...), not {distribution!r}. "
            "For a fit, pass its `model`; for a model with covariates, pass `model.at(...)`"
        )
    return _wrapper_class()(distribution)
