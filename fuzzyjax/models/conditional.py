"""A model's distribution at given covariates, where it is fuzzy or NumPyro's and so not a plain family."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.average import central
from fuzzyjax.distributions.evaluation import Method
from fuzzyjax.distributions.family import Family, OneFormula, Signature
from fuzzyjax.distributions.formulas import Kinds, Which
from fuzzyjax.distributions.parameters import Parameter, Whole
from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, is_fuzzy
from fuzzyjax.numerics.arrays import Array, Flag, Real, promoted, shown
from fuzzyjax.numerics.pytrees import per_instance

NO_CDF = (
    "{} has no cdf, which {} needs. Without a cdf, the rows must be crisp and uncensored, and a fuzzy "
    "parameter must be shared (shared_by). Otherwise return a distribution of fuzzyjax"
)


class Conditional(OneFormula):
    """`crisp(rest, values, covariates)` gives the family at single crisp values."""

    values: dict[str, Value]
    covariates: dict[str, Value]
    rest: Whole
    declared: tuple[Parameter, ...] = eqx.field(static=True)  # of the values and then the covariates, by name
    signature: Signature = eqx.field(static=True)
    crisp: Callable[..., Family] = eqx.field(static=True)

    @per_instance
    def support(self) -> str:
        return self.signature.support

    @per_instance
    def discrete(self) -> bool:
        return self.signature.discrete

    @per_instance
    def _has_a_cdf(self) -> bool:
        return self.signature.has_a_cdf

    @per_instance
    def _may_last_for_ever(self) -> bool:
        return self.signature.may_last_for_ever

    @property
    def _has_exact_tails(self) -> bool:
        return self.signature.is_ours

    @property
    def parameters(self) -> dict[str, Value]:
        return self.covariates | self.values

    def _declared(self) -> list[Parameter]:
        return [*self.declared, Parameter()]

    @property
    def _family(self) -> Family:
        return self.crisp(self.rest.tree, self.values, self.covariates)

    def _valid(self) -> Flag:
        valid: Flag = True
        for value, declared in zip(self._values(), self.declared, strict=False):
            valid = valid & declared.allows(value)
        return valid

    def _checked(self, formula: Callable[[Family], Array]) -> Array:
        family = self._family
        return jnp.where(family._valid(), formula(family), jnp.nan)

    def _crisp_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        return self._checked(lambda family: family._crisp_log(t, kind, kinds))

    def crisp_ppf(self, q: Array) -> Array:
        return self._checked(lambda family: family.crisp_ppf(q))

    @property
    def _has_closed_quantiles(self) -> bool:
        return self._family._has_closed_quantiles

    def _at_score(self, z: Array) -> Array:
        return self._checked(lambda family: family._at_score(z))

    def crisp_mean(self) -> Array:
        return self._checked(lambda family: family.crisp_mean())

    def crisp_var(self) -> Array:
        return self._checked(lambda family: family.crisp_var())

    def _inside(self, t: Array) -> tuple[Array, Array, Array]:
        return central(self)._family._inside(t)

    def _typical_time(self) -> Array:
        return central(self)._family._typical_time()

    def _support_ends(self) -> tuple[Real, Real]:
        return super()._support_ends() if self._has_fuzzy() else self._family._support_ends()

    def _first_age(self, zero: Array) -> Array:
        return self._family._first_age(zero) if self.signature.is_ours else super()._first_age(zero)

    def _linked_parameters(self, spread: Real | None) -> Array:
        return self._family._linked_parameters(spread)

    def _require_a_cdf(self, method: Method) -> None:
        possible = ("_mean",) if self._has_fuzzy() else ("_mean", "_var", "_logpdf")
        if not self._has_a_cdf and method not in possible:
            raise DataError(NO_CDF.format(self.signature.name, "this quantity"))

    def _at_each(self, method: Method, x: Array) -> Array:
        self._require_a_cdf(method)
        return super()._at_each(method, x)

    def _extended(self, method: Method, x: Array, turning: tuple[str, ...] = ("unknown",)) -> FuzzyNumber:
        self._require_a_cdf(method)
        return super()._extended(method, x, turning)

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        if self._has_fuzzy():
            return super().sample(key, shape)
        (life,) = promoted(self)
        whole = (*np.atleast_1d(shape).astype(int).tolist(), *self._batch_shape())
        rows = jax.tree.map(lambda x: jnp.broadcast_to(x, whole).ravel(), (life.values, life.covariates))
        keys = jax.random.split(key, int(np.prod(whole)))
        return jax.vmap(lambda key, row: self.crisp(life.rest.tree, *row)._draw(key))(keys, rows).reshape(
            whole
        )

    def __repr__(self) -> str:
        fuzzy = ", ".join(f"{name}={shown(x)}" for name, x in self.parameters.items() if is_fuzzy(x))
        return self.signature.name + (f" averaged over {fuzzy}" if fuzzy else "")
