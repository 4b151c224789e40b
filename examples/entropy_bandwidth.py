"""How much should a sample with two peaks be smoothed?

The 200 made-up repair times are a mixture of quick adjustments and slow replacements. `kernel_credibility`
chooses the bandwidth with the greatest entropy among those that keep the smoothed distribution within a set
Cramér-von Mises distance of the data. Silverman's rule looks only at the sample's size and spread, which the
gap between the peaks inflates. In the picture, the better estimate is the one nearer to the true density.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import fuzzyjax as fj

random = np.random.default_rng(0)
hours = np.append(random.normal(2.0, 0.4, 120), random.normal(7.0, 1.0, 80))
grid = np.linspace(0, 11, 300)
truth = 0.6 * stats.norm.pdf(grid, 2.0, 0.4) + 0.4 * stats.norm.pdf(grid, 7.0, 1.0)

rule_of_thumb = 0.9 * min(hours.std(ddof=1), stats.iqr(hours) / 1.34) * len(hours) ** -0.2
entropy = fj.kernel_credibility(hours)
silverman = fj.kernel_credibility(hours, bandwidth=rule_of_thumb)


def squared_error(estimate):
    return np.trapezoid((estimate.pdf(grid) - truth) ** 2, grid)


ratio = squared_error(silverman) / squared_error(entropy)
print(f"The entropy bandwidth is {entropy.bandwidth:.2f} hours, and Silverman's {rule_of_thumb:.2f} hours.")
print(f"With Silverman's, the integrated squared error of the density is {ratio:.1f} times as large.")

_, ax = plt.subplots(layout="constrained")
ax.fill_between(grid, truth, color="0.85", label="true density")
ax.plot(grid, entropy.pdf(grid), label="entropy bandwidth")
ax.plot(grid, silverman.pdf(grid), "--", label="Silverman's rule")
ax.plot(hours, np.full(len(hours), -0.015), "k|", alpha=0.4, label="repairs")
ax.set(xlabel="repair time (hours)", ylabel="density (per hour)")
ax.legend(loc="upper right")
plt.show()
