"""How long will a part last if its stress is only roughly known?

Thirty made-up fatigue tests give the cycles to failure at five stresses, and tests that reach three million
cycles are right censored. The model is your own: a lognormal lifetime whose median grows without bound as the
stress falls to a fatigue limit. It is written for plain numbers and fitted by maximum likelihood, and then
takes a fuzzy stress with no change. The picture shows the fitted S-N curves, and the range of B10 lives (the
cycles by which 10% fail) that the stress in service allows.
"""

import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import fuzzyjax as fj


class Fatigue(fj.Model):
    intercept: float = fj.parameter(domain="real")
    exponent: float = fj.parameter()
    limit: float = fj.parameter()
    sigma: float = fj.parameter("spread")

    def distribution(self, x):
        return fj.LogNormal(self.intercept - self.exponent * jnp.log(x["stress"] - self.limit), self.sigma)


stress = np.repeat([270.0, 290.0, 330.0, 400.0, 500.0], 6)
cycles = np.random.default_rng(0).lognormal(21 - 2 * np.log(stress - 250), 0.3)
failed, cycles = cycles < 3e6, np.minimum(cycles, 3e6)
data = fj.LifeData(cycles, failed, covariates={"stress": stress})

model = fj.fit(Fatigue(20.0, 2.0, 200.0, 1.0), data).model
b10 = model.at(stress=fj.Triangular(290, 310, 350)).fuzzy_ppf(0.1)
(shortest, longest), (plausible, _) = b10.cut(0.0), b10.cut(1.0)
print(f"At 310 MPa the B10 life is {plausible / 1e6:.2f} million cycles.")
print(f"A stress from 290 to 350 MPa allows {shortest / 1e6:.2f} to {longest / 1e6:.2f} million cycles.")

grid = np.linspace(267, 510, 100)
_, ax = plt.subplots(layout="constrained")
ax.fill_between([shortest, longest], 290, 350, alpha=0.2, label="stress in service and its B10 lives")
ax.plot(model.at(stress=grid).ppf(0.5), grid, "C0", label="median life")
ax.plot(model.at(stress=grid).ppf(0.1), grid, "C0--", label="B10 life")
ax.plot(cycles[failed], stress[failed], "k.", label="failed")
ax.plot(cycles[~failed], stress[~failed], "C1>", label="right censored")
ax.set(xscale="log", xlabel="cycles", ylabel="stress (MPa)")
ax.legend(loc="upper right")
plt.show()
