"""The lightest tie rod whose average chance of failure is 1e-6. The figures are made up."""

import jax
import jax.numpy as jnp
import optax

import fuzzyjax as fj

TARGET = 1e-6
strength = fj.Normal(fj.Triangular(280, 300, 310), 20.0)
load = fj.Normal(fj.Triangular(150, 180, 230), 25.0)
extra_load = fj.Triangular(0, 10, 30)


def chance_of_failure(area):
    margin = fj.propagate(
        lambda r, s, w: area * r - s - w, strength, load, extra_load, key=jax.random.key(0), samples=256
    )
    return margin.cdf(0.0)


def cost(area, multiplier):
    """The weight, with an augmented Lagrangian for the constraint on the log of the chance."""
    excess = jnp.log(chance_of_failure(area) / TARGET) / 20
    pressure = jnp.maximum(multiplier + 5 * excess, 0)
    return area + pressure**2 / 10, (pressure, excess)


optimiser = optax.sgd(0.15)
area, multiplier = jnp.array(1.0), jnp.array(0.0)
state, gradient_of = optimiser.init(area), jax.jit(jax.grad(cost, has_aux=True))
for step in range(45):
    gradient, (pressure, excess) = gradient_of(area, multiplier)
    update, state = optimiser.update(gradient, state)
    area = optax.apply_updates(area, update)
    multiplier = pressure if step % 3 == 2 else multiplier

print(f"An area of {area:.4f} has an average chance of failure of {TARGET * jnp.exp(20 * excess):.3g}.")
