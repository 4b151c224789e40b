"""A process under a stress law, for repairable systems with covariates."""

from collections.abc import Mapping

import jax

from fuzzyjax.distributions.processes import Process
from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.number import Value, ValueLike, is_fuzzy
from fuzzyjax.models.stress.regression import Regression
from fuzzyjax.numerics.arrays import Array, exact_unless_traced, is_traced


class ProcessRegression(Regression):
    """The mean cumulative function is m0(t g) under an accelerating law, and g m0(t) otherwise."""

    baseline: Process

    def _given(self, covariates: Mapping[str, Value]) -> Process:
        return self._moved_baseline(self._effect(covariates))

    def _moved_baseline(self, log_factor: Array) -> Process:
        return self.baseline._scaled(log_factor, self.law.accelerates)

    def at(self, /, **covariates: ValueLike) -> Process:
        """The process of a system with these crisp covariates."""
        given = self._checked(covariates)
        if any(map(is_fuzzy, given.values())):
            raise DataError("the covariates of a process must be crisp")
        found = exact_unless_traced(ProcessRegression._given)(self, given)
        return found if is_traced(found) else jax.device_get(found)


AnyProcess = Process | ProcessRegression
