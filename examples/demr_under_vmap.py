"""Which of 200 bearings will pass the vibration limit in 8 weeks?

Each made-up bearing has 20 weekly readings of a vibration that grows at its own rate. DEMR (differential
equation motivated regression) fits the equation x' = a + b x to a series and continues it, and `jax.vmap`
fits all 200 series in one compiled call. The left panel shows the first 12 bearings with their forecasts. The
right panel compares every forecast with the simulation's true value, so the points in its upper right quarter
are correct warnings.
"""

import jax
import matplotlib.pyplot as plt
import numpy as np

import fuzzyjax as fj

LIMIT, SEEN, AHEAD = 7.0, 20, 8  # mm/s, weeks, weeks
random, weeks = np.random.default_rng(0), np.arange(1, SEEN + AHEAD + 1)
truth = 1 + random.uniform(0.5, 1.0, (200, 1)) * np.exp(random.uniform(0.04, 0.09, (200, 1)) * weeks)
readings = truth[:, :SEEN] + random.normal(0, 0.03, (200, SEEN))


def forecast(series):
    return fj.solve_demr(series, fuzzy=False).forecast(AHEAD)


forecasts = np.asarray(jax.jit(jax.vmap(forecast))(readings))
warned, passes = forecasts[:, -1] > LIMIT, truth[:, -1] > LIMIT
print(f"Of the 200 bearings, {warned.sum()} are forecast to pass {LIMIT:g} mm/s within {AHEAD} weeks.")
print(f"In the simulation {passes.sum()} do so, and the forecast finds {(warned & passes).sum()} of them.")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.plot(weeks[:SEEN], readings[:12].T, "k", linewidth=0.8)[0].set_label("readings")
left.plot(weeks[SEEN:], forecasts[:12].T, "C0--")[0].set_label("forecast")
left.axhline(LIMIT, color="C1", linestyle=":", label="limit")
left.set(xlabel="week", ylabel="vibration (mm/s)")
left.legend(loc="upper left")
right.plot(truth[:, -1], forecasts[:, -1], ".")
right.axhline(LIMIT, color="C1", linestyle=":")
right.axvline(LIMIT, color="C1", linestyle=":")
right.set(xlabel="true vibration in week 28 (mm/s)", ylabel="forecast for week 28 (mm/s)")
plt.show()
