"""How much of a dose is in the blood if its rates are vague?

A drug passes from the gut to the blood and is then cleared, at made-up rates that are triangular fuzzy
numbers. `extend` applies the extension principle to a solver of the differential equations from diffrax,
which gives a fuzzy amount at each time. In the picture the line is the most plausible course, darker bands
are more plausible, and the palest band holds every course that the rates allow.
"""

import diffrax
import jax.numpy as jnp
import matplotlib.pyplot as plt

import fuzzyjax as fj

hours = jnp.linspace(0.0, 12.0, 49)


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
uptake, clearing = fj.Triangular(0.4, 0.8, 1.5), fj.Triangular(0.15, 0.2, 0.3)  # per hour
path = fj.extend(level, uptake, clearing, whole=True, monotone=(None, -1))
lower, upper = path.cut(jnp.linspace(0, 1, 6)[:, None])  # a row for each level of membership
print(f"After 12 hours, {lower[0, -1]:.0%} to {upper[0, -1]:.0%} of the dose is in the blood.")
print(f"The highest peak that the rates allow is {upper.max():.0%} of the dose.")

_, ax = plt.subplots(layout="constrained")
for least, most in zip(lower, upper, strict=True):
    band = ax.fill_between(hours, least, most, color="C0", alpha=0.2, linewidth=0)
band.set_label("possible: darker is more plausible")
ax.plot(hours, lower[-1], "k", label="most plausible")
ax.set(xlabel="time since the dose (hours)", ylabel="fraction of the dose in the blood")
ax.legend(loc="upper right")
plt.show()
