"""A drug's level in the blood, where the rates of uptake and of clearing are vague. The rates are made up."""

import diffrax
import jax.numpy as jnp

import fuzzyjax as fj

hours = jnp.linspace(0.0, 12.0, 13)


def change(time, amounts, rates):
    gut, blood = amounts
    uptake, clearing = rates
    return -uptake * gut, uptake * gut - clearing * blood


def level(uptake, clearing):
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(change),
        diffrax.Tsit5(),
        t0=0.0,
        t1=12.0,
        dt0=0.25,
        y0=(1.0, 0.0),
        args=(uptake, clearing),
        saveat=diffrax.SaveAt(ts=hours),
        adjoint=diffrax.ForwardMode(),
        max_steps=64,
    )
    return solution.ys[1]


# Faster uptake raises the early levels and lowers the late ones, so it is searched.
uptake, clearing = fj.Triangular(0.4, 0.8, 1.5), fj.Triangular(0.15, 0.2, 0.3)
path = fj.extend(level, uptake, clearing, whole=True, monotone=(None, -1))
ax = fj.plot(path, at=hours)
ax.figure.savefig("drug_level.png")
