"""A portfolio of vague returns, chosen for its mean, variance and value at risk. The returns are made up."""

import jax
import jax.numpy as jnp
import optax

import fuzzyjax as fj

returns = fj.Triangular([-0.01, -0.10, -0.30, -0.20], [0.02, 0.08, 0.15, 0.05], [0.04, 0.20, 0.50, 0.25])


def figures(weights):
    """The mean, the variance, and the loss that is passed with a credibility of 5%."""
    total = weights @ returns
    return total.mean(), total.var(), -total.ppf(0.05)


def loss(logits):
    mean, variance, value_at_risk = figures(jax.nn.softmax(logits))
    return -mean + 3 * variance + 20 * jnp.maximum(value_at_risk - 0.05, 0) ** 2


optimiser = optax.adam(0.1)


def step(carry, _):
    logits, state = carry
    update, state = optimiser.update(jax.grad(loss)(logits), state)
    return (optax.apply_updates(logits, update), state), None


start = jnp.zeros(len(returns))
(logits, _), _ = jax.lax.scan(step, (start, optimiser.init(start)), length=2000)
weights = jax.nn.softmax(logits)
print("Weights:", weights.round(3))
print("Mean {:.4f}, variance {:.5f}, value at risk {:.4f}".format(*figures(weights)))
