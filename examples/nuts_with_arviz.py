"""How sure can we be that a cement plant's roller wears out?

The bundled data are 31 real operating times of a roller (Love and Guo), right censored where planned
maintenance came first. A Weibull shape above 1 means that the hazard rises with age. `sample_posterior` draws
the shape and the scale by the No-U-Turn sampler (NUTS) under wide lognormal priors, and returns a container
that ArviZ reads. The chains in the left panel should overlap, and the part of the histogram to the right of
the dotted line is the posterior probability of wear-out.
"""

import arviz as az
import jax
import matplotlib.pyplot as plt
import numpy as np

import fuzzyjax as fj

data = fj.datasets.cement_roller()
prior = {"scale": fj.LogNormal(np.log(100), 1.5), "shape": fj.LogNormal(0.0, 1.0)}
draws = fj.sample_posterior(
    fj.Weibull, data, prior, key=jax.random.key(0), chains=4, warmup=300, draws=500, progress=False
)

shape = draws.posterior["shape"].values  # a row for each chain
wears_out = np.mean(shape > 1)
lower, median, upper = np.quantile(shape, [0.025, 0.5, 0.975])
r_hat = max(float(az.rhat(draws)[name]) for name in prior)
print(f"The roller wears out with a posterior probability of {wears_out:.0%} (largest R-hat {r_hat:.3f}).")
print(f"The median of the shape is {median:.2f}, and its 95% credible interval {lower:.2f} to {upper:.2f}.")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.plot(shape.T, linewidth=0.5, alpha=0.7)
left.set(xlabel="draw, in each of four chains", ylabel="Weibull shape")
grid = np.linspace(0.01, 3.5, 200)
right.hist(shape.ravel(), bins=30, density=True, alpha=0.6, label="posterior")
right.plot(grid, prior["shape"].pdf(grid), label="prior")
right.axvline(1, color="k", linestyle=":", label="constant hazard")
right.set(xlabel="Weibull shape", ylabel="density")
right.legend(loc="upper right")
plt.show()
