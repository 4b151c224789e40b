"""How thin can a wire be if only one in a million may break?

The wire's strength and its load are random with vague means, a further load is only vague, and all the
numbers are made up. `propagate` gives the average chance that the load exceeds the strength, and `jax.grad`
its derivative in the cross-section, so optax can search for the smallest one that meets the target. The
picture shows the steps of that search, which end where the curve crosses the target.
"""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import optax

import fuzzyjax as fj

TARGET = 1e-6
strength = fj.Normal(fj.Triangular(280, 300, 310), 20.0)  # MPa
load = fj.Normal(fj.Triangular(150, 180, 230), 25.0)  # N
extra_load = fj.Triangular(0, 10, 30)  # N


def chance_of_failure(area):
    margin = fj.propagate(
        lambda r, s, w: area * r - s - w, strength, load, extra_load, key=jax.random.key(0), samples=256
    )
    return margin.cdf(0.0)


def cost(area, multiplier):
    """The weight, with an augmented Lagrangian for the constraint on the log of the average chance."""
    excess = jnp.log(chance_of_failure(area) / TARGET) / 20
    next_multiplier = jnp.maximum(multiplier + 5 * excess, 0)
    return area + next_multiplier**2 / 10, (next_multiplier, excess)


optimiser = optax.sgd(0.15)
area, multiplier = jnp.array(1.0), jnp.array(0.0)
state, gradient_of = optimiser.init(area), jax.jit(jax.grad(cost, has_aux=True))
areas, chances = [], []
for step in range(45):
    gradient, (next_multiplier, excess) = gradient_of(area, multiplier)
    areas.append(area)
    chances.append(TARGET * jnp.exp(20 * excess))
    update, state = optimiser.update(gradient, state)
    area = optax.apply_updates(area, update)
    multiplier = next_multiplier if step % 3 == 2 else multiplier

print(f"A cross-section of {areas[-1]:.3f} mm² has an average chance of failure of {chances[-1]:.1e}.")

_, ax = plt.subplots(layout="constrained")
ax.semilogy(areas, chances, ".-", linewidth=0.5, label="steps of the search")
ax.axhline(TARGET, color="k", linestyle=":", label="target")
ax.plot(areas[-1], chances[-1], "o", label="thinnest wire")
ax.set(xlabel="cross-section (mm²)", ylabel="average chance of failure")
ax.legend(loc="upper right")
plt.show()
