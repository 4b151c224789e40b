"""Right truncation: a unit is in the data only if it fails by a cutoff."""

import jax
import jax.numpy as jnp

from fuzzyjax.distributions.family import Conditioned, OneFormula
from fuzzyjax.distributions.formulas import CDF, SF, Kinds, Which, pick
from fuzzyjax.distributions.parameters import Parameter
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.pytrees import per_instance
from fuzzyjax.numerics.special import LOG_2, log_difference


class RightTruncated(Conditioned, OneFormula):
    """A `life` given failure by the `cutoff`, which may be infinite. Its average chance is conditioned."""

    cutoff: Array

    @per_instance
    def support(self) -> str:
        return self.life.support

    @property
    def parameters(self) -> dict[str, Value]:
        return self.life.parameters | {"cutoff": self.cutoff}

    def _declared(self) -> list[Parameter]:
        return [*self.life._declared(), Parameter()]

    def _valid(self) -> Array:
        return self.life._valid() & (self.cutoff > 0)

    def _log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        truncated, seen = jnp.isfinite(self.cutoff), t <= self.cutoff
        time = jnp.where(seen, t, self.cutoff)
        last = jnp.where(truncated, self.cutoff, self.life._typical_time())
        logcdf, logsf = jax.vmap(self.life._tails)(jnp.stack([time, last]))

        def density() -> Array:
            return jnp.where(seen, self.life._logpdf(time), -jnp.inf)

        def survival() -> Array:
            early = logcdf[0] < -LOG_2
            between = log_difference(*jnp.where(early, logcdf[::-1], logsf))
            return jnp.where(truncated, between, logsf[0])

        return pick(kinds, kind, [density, survival, lambda: logcdf[0]]) - jnp.where(truncated, logcdf[1], 0)

    _inner_log = _crisp_log = _log

    def _tails(self, t: Array) -> tuple[Array, Array]:
        logcdf, logsf = jax.vmap(lambda kind: self._log(t, kind, (SF, CDF)))(jnp.array([CDF, SF]))
        return logcdf, logsf

    def _ppf(self, q: Array, plain: bool = False) -> Array:
        seen = jnp.where(jnp.isfinite(self.cutoff), jnp.exp(self.life._tails(self.cutoff)[0]), 1)
        return jnp.minimum(self.life._ppf(q * seen, plain), self.cutoff)
