"""The lifetime distribution of a unit whose covariates change in steps, under any model."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp

from fuzzyjax.distributions.family import Family, OneFormula
from fuzzyjax.distributions.formulas import PDF, SF, Kinds, Which, pick
from fuzzyjax.distributions.parameters import Parameter, Whole, unchecked
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.models.conditional import Conditional
from fuzzyjax.models.model import Model
from fuzzyjax.numerics.arrays import Array, Flag
from fuzzyjax.numerics.pytrees import element, per_instance
from fuzzyjax.numerics.special import log1mexp

STEP = "\0step "  # how the keys of a history begin; no column's name does


def step_key(period: int, column: str = "") -> str:
    """The key of a period's covariate, or without a column of the age at which the period starts."""
    return f"{STEP}{period:03d} {column}"


class _Periods(NamedTuple):
    """Each array has an element for each period."""

    starts: Array
    covariates: dict[str, Array]
    ages: Array  # the equivalent age at the start, under the period's own covariates
    offsets: Array  # the log survival to the start, less that of a unit of the equivalent age


class _Stepped(OneFormula):
    """The lifetime distribution of one unit under a crisp model."""

    model: Whole
    periods: _Periods

    @per_instance
    def support(self) -> str:
        return self._life(0).support

    def _life(self, period: Array | int) -> Family:
        assert isinstance(self.model.tree, Model)
        return self.model.tree._given(element(self.periods.covariates, period))

    def _valid(self) -> Flag:
        return ~jnp.isnan(self.periods.offsets[-1])

    def _typical_time(self) -> Array:
        return self._life(0)._typical_time()

    def _inside(self, t: Array) -> tuple[Array, Array, Array]:
        return self._life(0)._inside(t)

    def _first_age(self, zero: Array) -> Array:
        return self._life(0)._first_age(zero)

    def _crisp_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        period = jnp.sum(self.periods.starts[1:] < t)
        start, _, age, offset = element(self.periods, period)
        own_kinds = (PDF, SF) if PDF in kinds else (SF,)
        value = offset + self._life(period)._crisp_log(
            age + (t - start), jnp.where(kind == PDF, PDF, SF), own_kinds
        )
        return pick(kinds, kind, [lambda: value, lambda: value, lambda: log1mexp(jnp.minimum(value, 0))])


def _crisp_life(rest: Model, values: Mapping[str, Array], steps: Mapping[str, Array]) -> Family:
    model = rest._with_parameters(values)
    columns = [key.removeprefix(step_key(0)) for key in steps if key.startswith(step_key(0))]
    count = len(steps) // len(columns)
    covariates = {name: jnp.stack([steps[step_key(i, name)] for i in range(count)]) for name in columns}
    starts = covariates.pop("")

    def change(state: jax.Array, period: Array) -> tuple[jax.Array, jax.Array]:
        before, after = element(covariates, period - 1), element(covariates, period)
        reached = state[0] + (starts[period] - starts[period - 1])
        worn = reached > 0
        reached = jnp.where(worn, reached, model._given(before)._typical_time())
        age = model._equivalent_age(reached, before, after)
        lost = model._given(before)._log(reached, SF, (SF,)) - model._given(after)._log(age, SF, (SF,))
        state = jnp.stack([jnp.where(worn, age, 0), state[1] + jnp.where(worn, lost, 0)])
        return state, state

    new = jnp.zeros(2, starts.dtype)
    ages, offsets = jnp.vstack([new, jax.lax.scan(change, new, jnp.arange(1, count))[1]]).T
    periods = _Periods(starts, dict(covariates), ages, offsets)
    return unchecked(_Stepped, model=Whole(model), periods=periods)


def stepped_life(model: Model, steps: Mapping[str, Value]) -> Family:
    """The distribution of units with these histories. A fuzzy parameter keeps one value throughout a life."""
    values = {name: x for name, x in sorted(model.parameters.items()) if is_fuzzy(x)}
    declared = [model._declared_over_steps(name) for name in values]
    columns = [key.removeprefix(step_key(0)) for key in steps if key.startswith(step_key(0))]
    return unchecked(
        Conditional,
        values=values,
        covariates=dict(steps),
        rest=Whole(model._with_parameters(dict.fromkeys(values))),
        declared=(*declared, *[Parameter()] * len(steps)),
        signature=model._signature(list(filter(None, columns))),
        crisp=_crisp_life,
    )
