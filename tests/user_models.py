"""Models as a user would write them, with public names only."""

import equinox as eqx
import jax
import jax.numpy as jnp

import fuzzyjax as fj


class Wear(fj.Model):
    slope: float = fj.parameter(domain="real")
    noise: float = fj.parameter("spread")

    def distribution(self, x):
        return fj.Normal(self.slope * x["hours"] / 1000, self.noise)


class Exposed(fj.Model):
    rate: float = fj.parameter()

    def distribution(self, x):
        return fj.Poisson(self.rate * x["exposure"])


class Loaded(fj.Model):
    scale: float = fj.parameter()

    def distribution(self, x):
        return fj.Weibull(self.scale / x["load"], 2.0)


class Frail(fj.Model):
    rate: float = fj.parameter()
    shape: float = fj.parameter()
    effects: jax.Array = fj.parameter(domain="real")

    def distribution(self, x):
        hazard = self.rate * jnp.exp(self.effects @ jnp.stack([x["age"], x["female"]]))
        return fj.Weibull(hazard ** (-1 / self.shape), self.shape)


class Logistic(fj.Model):
    effects: jax.Array = fj.parameter(domain="real")

    def distribution(self, x):
        return fj.Binomial(x["trials"], jax.nn.sigmoid(self.effects[0] + self.effects[1] * x["year"]))


class Network(fj.Model):
    mean: eqx.nn.MLP
    noise: float = fj.parameter("spread")

    def __init__(self, key):
        self.mean, self.noise = eqx.nn.MLP("scalar", "scalar", 2, 1, jnp.tanh, key=key), 1.0

    def distribution(self, x):
        return fj.Normal(self.mean(x["x"]), self.noise)
