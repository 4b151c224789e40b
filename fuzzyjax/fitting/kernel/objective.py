"""The function of its coordinates that a fit minimises."""

from typing import Generic, NamedTuple, Protocol

import jax

from fuzzyjax.distributions.parameters import Fitted
from fuzzyjax.fitting.kernel.builders import Builder
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknowns, values_at
from fuzzyjax.likelihood.chance import Chance
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.optimise.trial import Trial
from fuzzyjax.numerics.pytrees import pytree, static


class Extra(Protocol):
    def at(self, z: Array) -> Array: ...


class Parabola(NamedTuple):
    """A term beside the data's, such as a prior or the data that are not in memory."""

    centre: Array
    slope: Array
    curvature: Array

    def at(self, z: Array) -> Array:
        step = z - self.centre
        return step @ (self.slope + self.curvature @ step / 2)


@pytree
class Objective(Generic[Fitted]):
    """Minus the log-likelihood over `size`, the number of failures, so that tolerances suit any size."""

    chance: Chance
    size: Real
    builder: Builder[Fitted]
    scaling: Scaling
    unknowns: Unknowns = static()
    extra: Extra | None = None

    def model(self, z: Array) -> Fitted:
        return self.builder(values_at(self.unknowns, self.scaling, z))

    def loss(self, z: Array) -> Array:
        own = -self.chance(self.model(z)) / self.size
        return own if self.extra is None else own + self.extra.at(z)

    def trial(self, z: Array) -> Trial:
        """The loss and its gradient."""
        model, pull_back = jax.vjp(self.model, z)
        log_chance, error, in_model = self.chance.measure(model)
        # Where a table is too coarse its error counts against the point, so no false maximum arises there.
        value = (error - log_chance) / self.size
        gradient = -pull_back(in_model)[0] / self.size
        if self.extra is not None:
            extra, extra_gradient = jax.value_and_grad(self.extra.at)(z)
            value, gradient = value + extra, gradient + extra_gradient
        return Trial(value, gradient, error / self.size)
