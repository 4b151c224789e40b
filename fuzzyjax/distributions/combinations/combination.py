"""What all combinations share: flat parameters, and parts that are safe to evaluate anywhere."""

import functools
import types
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp

from fuzzyjax.distributions.average import central
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.formulas import CDF, PDF, SF
from fuzzyjax.distributions.parameters import Parameter, declared_by, unchecked
from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.special import both_tails

_NEGLIGIBLE = -1e10  # a log probability, below which a part's derivatives could overflow
MADE: dict[str, type[Family]] = {}  # the combinations so far, by name


class Combination(Family):
    """A family built from others. `_names` maps each part's parameters to their names in the combination."""

    _verb: ClassVar[str]
    _kinds: ClassVar[tuple[type[Family], ...]] = ()
    _names: ClassVar[tuple[dict[str, str], ...]] = ()
    _defined_before_threshold: ClassVar[bool] = True  # by `part_log`

    @staticmethod
    def _own_parameters(parts: int) -> dict[str, Parameter]:
        """The parameters that it adds to those of its parts."""
        return {}

    @property
    def parts(self) -> list[Family]:
        """The distributions that it is made of."""
        pairs = zip(self._kinds, self._names, strict=True)
        return [
            unchecked(kind, **{own: getattr(self, x) for own, x in names.items()}) for kind, names in pairs
        ]

    def _of_parts(self, kind: int, t: Array) -> Array:
        return jnp.stack([part_log(part, kind, t) for part in self.parts])

    def _typical_time(self) -> Array:
        return central(self).parts[0]._typical_time()

    def _first_age(self, zero: Array) -> Array:
        if not self.parts:
            return super()._first_age(zero)
        return jnp.stack([part._first_age(zero) for part in self.parts]).min()

    def _tails(self, t: Array) -> tuple[Array, Array]:
        """A sum over the parts is accurate only for the smaller tail, so the other is derived from it."""
        logcdf, logsf = super()._tails(t)
        early = logcdf < logsf
        return both_tails(jnp.where(early, logcdf, logsf), early)

    def _inside(self, t: Array) -> tuple[Array, Array, Array]:
        """Where some units never fail, an infinite time is evaluated as a very large age."""
        before, after, inner = super()._inside(t)
        if not self._may_last_for_ever:
            return before, after, inner
        return before, jnp.zeros_like(after), jnp.where(after, jnp.finfo(t.dtype).max ** 0.9, inner)

    def _ppf(self, q: Array, plain: bool = False) -> Array:
        time = super()._ppf(q, plain)
        return jnp.where(time > jnp.finfo(time.dtype).max ** 0.9, jnp.inf, time)

    def crisp_mean(self) -> Array:
        return self._like(jnp.inf) if self._may_last_for_ever else super().crisp_mean()

    def _integrated_moments(self) -> tuple[Array, Array]:
        return (self._like(jnp.inf),) * 2 if self._may_last_for_ever else super()._integrated_moments()


def part_log(part: Family, kind: int, t: Array) -> Array:
    """A part's log density, survival or cdf, with derivatives of 0 where its probability is negligible."""

    def formula(model: Family, time: Array) -> Array:
        return model._crisp_log(time, kind, (kind,))

    before, _, inner = part._inside(t)
    seen = formula(*jax.lax.stop_gradient((part, inner)))
    far = ~(seen > _NEGLIGIBLE) | (inner > jnp.finfo(inner.dtype).max ** 0.8)
    value = jnp.where(far, seen, formula(part, jnp.where(far, part._typical_time(), inner)))
    return jnp.where(before, {PDF: -jnp.inf, SF: 0.0, CDF: -jnp.inf}[kind], value)


def checked_kind(verb: str, family: object) -> type[Family]:
    if not isinstance(family, type) or not issubclass(family, Family) or not declared_by(family):
        raise DataError(f"{verb} takes families such as Weibull, not {family!r}")
    if family.discrete:
        raise DataError(f"{verb} takes continuous families, and {family.__name__} is for counts")
    return family


@functools.cache
def combined(base: type[Combination], kinds: tuple[type[Family], ...], may_never_fail: bool) -> type[Family]:
    """The class for these parts, created once. With several parts the parameters are numbered."""
    suffixes = [f"_{i + 1}" for i in range(len(kinds))] if len(kinds) > 1 else [""]
    names = tuple(
        {x: x + suffix for x in declared_by(kind)} for kind, suffix in zip(kinds, suffixes, strict=True)
    )
    declared = {
        flat[x]: each
        for kind, flat in zip(kinds, names, strict=True)
        for x, each in declared_by(kind).items()
    }
    own = base._own_parameters(len(kinds))
    if twice := set(own) & set(declared):
        raise DataError(f"{kinds[0].__name__} already has a {twice.pop()}")
    declared |= own
    name = f"{base.__name__}({', '.join(kind.__name__ for kind in kinds)})"
    members = {x: eqx.field(metadata={"parameter": each}) for x, each in declared.items()}
    members |= {
        "__annotations__": dict.fromkeys(declared, Value),
        "__module__": "fuzzyjax.distributions.combinations.base",
        "__doc__": base.__doc__,
    }
    members |= {"_kinds": kinds, "_names": names, "_may_last_for_ever": may_never_fail}
    members["support"] = "real" if any(kind.support == "real" for kind in kinds) else "positive"
    members["_has_a_kink"] = base._has_a_kink or any(kind._has_a_kink for kind in kinds)
    MADE[name] = types.new_class(name, (base,), exec_body=lambda body: body.update(members))
    return MADE[name]
