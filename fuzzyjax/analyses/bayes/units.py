"""The data unit by unit, for the pointwise log-likelihoods and the predictions of each draw."""

import abc
from typing import Generic

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.families.counts import Poisson
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.distributions.parameters import Fitted
from fuzzyjax.distributions.processes import Process, arrivals
from fuzzyjax.fitting.tasks.simulation import censoring_ages
from fuzzyjax.fuzzy.number import Value, is_fuzzy, open_uniform
from fuzzyjax.likelihood.histories import Systems, histories_of
from fuzzyjax.likelihood.log_chance import fuzzy_names
from fuzzyjax.likelihood.row_life import row_life
from fuzzyjax.likelihood.rows import Rows, terms_of
from fuzzyjax.likelihood.terms import Response, Terms
from fuzzyjax.likelihood.totals import row_terms
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.pytrees import element

Variables = dict[str, Array]


class Units(eqx.Module, Generic[Fitted]):
    @abc.abstractmethod
    def pointwise(self, model: Fitted) -> Variables:
        """The log-likelihood of each part of the data that is independent of the others."""

    @abc.abstractmethod
    def predicted(self, model: Fitted, key: Array) -> Variables:
        """New data like these."""


class _Rows(Units[RowModel]):
    blocks: list[Terms]
    covariates: dict[str, Value]
    group: Array | None
    censored_at: Array | None  # the age up to which a new failure would be seen
    size: int = eqx.field(static=True)

    @property
    def _name(self) -> str:
        return "value" if self.censored_at is None else "time"

    def pointwise(self, model: RowModel) -> Variables:
        if self.group is None:
            terms = [block.weight * row_terms(model, block) for block in self.blocks]
            return {self._name: jnp.concatenate(terms).reshape(-1, self.size).sum(0)}
        numbers = jnp.concatenate([block.weight for block in self.blocks])
        return {
            "group": jnp.concatenate([row_terms(model, block) for block in self.blocks])[jnp.argsort(numbers)]
        }

    def _drawn(self, model: RowModel, key: Array) -> Array:
        if self.group is None:
            distribution = row_life(model, self.covariates)
            return distribution.sample(key, () if distribution._batch_shape() else self.size)
        (name,), (group_key, row_key) = fuzzy_names(model), jax.random.split(key)
        number = model.parameters[name]
        assert is_fuzzy(number)
        shared = number.sample(group_key, self.size)[self.group]

        def row(value: Array, covariates: dict[str, Value], key: Array) -> Array:
            return row_life(model._with_parameters({name: value}), covariates).sample(key)

        return jax.vmap(row)(shared, self.covariates, jax.random.split(row_key, self.size))

    def predicted(self, model: RowModel, key: Array) -> Variables:
        drawn = self._drawn(model, key)
        return {self._name: drawn} | (
            {} if self.censored_at is None else {"failed": 1.0 * (drawn <= self.censored_at)}
        )


class _Systems(Units[Process]):
    systems: Systems

    def pointwise(self, model: Process) -> Variables:
        return {"events": histories_of(self.systems).terms_and_errors(model)[0]}

    def predicted(self, model: Process, key: Array) -> Variables:
        level_key, count_key = jax.random.split(key)
        start, end = self.systems.start(), self.systems.end
        levels = jax.random.uniform(level_key, end.shape)
        fleet = model._with_values([x.ppf(levels) if is_fuzzy(x) else x for x in model._values()])
        if model._is_poisson:
            return {"events": Poisson(fleet._mean(end - start, start)).sample(count_key)}
        most_events = 4 * self.systems.times.shape[1] + 20
        times = arrivals(fleet, open_uniform(count_key, (2, most_events, len(end)), (), fleet), "path")
        return {"events": 1.0 * (times <= end).sum(0)}


def _copies(rows: Rows) -> np.ndarray:
    return np.where(rows.count % 1 == 0, rows.count, 1)[0]


def unit_count(rows: Rows | Systems) -> float:
    return float(_copies(rows).sum() if isinstance(rows, Rows) else rows.count.sum())


def units_of(rows: Rows | Systems, generator: np.random.Generator) -> tuple[Units, Variables]:
    """For a batch of one, with its observed data. A row with a whole count stands for so many units."""
    if isinstance(rows, Systems):
        return _Systems(element(rows, 0)), {"events": rows.repeats[0].sum(-1)}
    copies = _copies(rows)
    index = np.repeat(np.arange(len(copies)), copies.astype(int))
    units = element(element(rows, 0), index)._replace(count=rows.count[0, index] / copies[index])
    if units.group is not None:
        units = units._replace(copies=units.group + 1.0)  # so that each term's weight tells its group
    observed, censored_at = {"value": units.middle()}, None
    if rows.response is Response.LIFETIMES:
        observed = {"time": units.middle(), "failed": units.failed}
        censored_at = censoring_ages(units.middle(), units.failed > generator.random(len(index)), generator)
    return _Rows(terms_of(units, np), units.covariates, units.group, censored_at, len(index)), observed
