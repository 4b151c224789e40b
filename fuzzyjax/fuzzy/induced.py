"""The fuzzy variable that a continuous distribution induces."""

import abc
from typing import Protocol

import jax.numpy as jnp
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.numerics.arrays import Array, Shape


class TailDefined(FuzzyNumber):
    """A fuzzy number whose membership is twice the smaller tail of a distribution."""

    @abc.abstractmethod
    def _tail(self, x: Array, above: bool) -> Array: ...

    def _level_reached(self, x: Array, above: Array, strict: Array) -> Array:
        return jnp.minimum(2 * jnp.where(above, self._tail(x, True), self._tail(x, False)), 1)


class Continuous(Protocol):
    """What is needed of a distribution."""

    def cdf(self, t: ArrayLike) -> Array: ...

    def sf(self, t: ArrayLike) -> Array: ...

    def ppf(self, q: ArrayLike) -> Array: ...

    def mean(self) -> Array: ...

    def _batch_shape(self) -> Shape: ...


class Induced(TailDefined):
    """The fuzzy number that a continuous probability distribution induces.

    For the cdf F its membership is 2 min(F, 1 - F) (Thesis 2.15). So its credibility distribution is F
    itself, its core is the median, and its cut at alpha is the central interval of probability 1 - alpha.

    Args:
        distribution: A distribution of fuzzyjax with its parameters, such as `fj.Normal(3.0, 1.0)`.

    Raises:
        DataError: The argument is not such a distribution.

    Example:
        >>> x = fj.Induced(fj.Normal(3.0, 1.0))
        >>> [round(float(end), 2) for end in x.cut(0.05)]
        [1.04, 4.96]
    """

    distribution: Continuous

    def __check_init__(self) -> None:
        if not hasattr(self.distribution, "logsf") or not hasattr(self.distribution, "_valid"):
            raise DataError(f"Induced takes a distribution such as Weibull(...), not {self.distribution!r}")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.distribution._batch_shape()

    def _tail(self, x: Array, above: bool) -> Array:
        return self.distribution.sf(x) if above else self.distribution.cdf(x)

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        upper = jnp.where(alpha > 0, jnp.minimum(1 - alpha / 2, 1 - jnp.finfo(alpha.dtype).epsneg), 1)
        spare_axes = (1,) * (len(self.shape) - alpha.ndim)
        ends = self.distribution.ppf(jnp.stack([alpha / 2, upper]).reshape(2, *spare_axes, *alpha.shape))
        return ends[0], ends[1]

    def mean(self) -> Array:
        """The expected value, which is the mean of the distribution.

        Returns:
            The crisp mean of each fuzzy number.
        """
        return self.distribution.mean()

    def __repr__(self) -> str:
        return f"Induced({self.distribution!r})"
