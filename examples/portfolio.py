"""How should money be split among four assets with vague returns?

Each asset's yearly return is a made-up triangular fuzzy number, so a portfolio's return is fuzzy too. Its
credibility mean, variance and value at risk are differentiable in the weights, and an optax loop trades the
mean against the variance, with a soft penalty on a value at risk above 5%. The picture shows how plausible
each return is, for the assets and for the chosen portfolio: a wider triangle is a vaguer return.
"""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import optax

import fuzzyjax as fj

returns = fj.Triangular([-0.01, -0.10, -0.30, -0.20], [0.02, 0.08, 0.15, 0.05], [0.04, 0.20, 0.50, 0.25])


def quantities(weights):
    """The mean, the variance, and the loss that is exceeded with a credibility of 5%."""
    total = weights @ returns
    return total.mean(), total.var(), -total.ppf(0.05)


def loss(logits):
    mean, variance, value_at_risk = quantities(jax.nn.softmax(logits))
    return -mean + 3 * variance + 20 * jnp.maximum(value_at_risk - 0.05, 0) ** 2


optimiser = optax.adam(0.1)


def step(carry, _):
    logits, state = carry
    update, state = optimiser.update(jax.grad(loss)(logits), state)
    return (optax.apply_updates(logits, update), state), None


start = jnp.zeros(len(returns))
(logits, _), _ = jax.lax.scan(step, (start, optimiser.init(start)), length=2000)
weights = jax.nn.softmax(logits)
mean, _, value_at_risk = quantities(weights)
print("Put {:.0%} in asset A, {:.0%} in B, {:.0%} in C and {:.0%} in D.".format(*weights))
print(f"The mean return is {mean:.1%} a year, and the value at risk is {value_at_risk:.1%}.")

_, ax = plt.subplots(layout="constrained")
corners = 100 * jnp.array(returns.corners)
ax.plot(corners, [0, 1, 0], label=[f"asset {name}" for name in "ABCD"])
ax.fill(corners @ weights, [0, 1, 0], color="k", alpha=0.3, label="portfolio")
ax.set(xlabel="yearly return (%)", ylabel="membership", ylim=(0, 1.05))
ax.legend(loc="upper right")
plt.show()
