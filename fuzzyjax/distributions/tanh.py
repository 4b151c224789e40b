"""The truncated tanh membership (Thesis 4.18)."""

from typing import cast

import jax
import jax.numpy as jnp

from fuzzyjax.distributions.parameters import Declared, Parameterised, parameter
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.numerics.arrays import Array, Flag, promoted
from fuzzyjax.numerics.special import safe_log


class Tanh(FuzzyNumber):
    """A fuzzy number whose membership rises along a tanh curve and is truncated at a limit (Thesis 4.18).

    The membership is 1 at `limit`, and 0 below 0 and above `limit`. In between it is::

        membership(t) = (tanh((t - loc) / scale) + 1) / 2

    Args:
        loc: The value at which the curve reaches 1/2.
        scale: The width of its rise. It is positive.
        limit: The upper end of the support, which is also the core. It is positive.

    Example:
        >>> number = fj.Tanh(loc=50.0, scale=10.0, limit=100.0)
        >>> print(np.round(number.cut(0.5)), f"{number.mean():.1f}")
        [ 50. 100.] 75.0
    """

    loc: Declared = parameter("location")
    scale: Declared = parameter("spread")
    limit: Declared = parameter()

    parameters = Parameterised.parameters
    __repr__ = Parameterised.__repr__

    def __post_init__(self) -> None:
        Parameterised._store_fields(cast(Parameterised, self))

    def _valid(self) -> Flag:
        return (self.scale > 0) & (self.limit > 0)

    def _curve(self, t: Array) -> Array:
        return jax.nn.sigmoid(2 * (t - self.loc) / self.scale)

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        inner = jnp.where((alpha > 0) & (alpha < 1), alpha, 0.5)
        lower = jnp.clip(self.loc + self.scale * (safe_log(inner) - jnp.log1p(-inner)) / 2, 0, self.limit)
        return jnp.where(alpha == 0, 0, jnp.where(alpha == 1, self.limit, lower)), self.limit

    def mean(self) -> Array:
        """The credibility mean, in closed form.

        Returns:
            The limit minus half the area under the membership function.
        """
        loc, scale, limit = promoted(self.loc, self.scale, self.limit)
        return limit - scale / 4 * (
            jax.nn.softplus(2 * (limit - loc) / scale) - jax.nn.softplus(-2 * loc / scale)
        )
