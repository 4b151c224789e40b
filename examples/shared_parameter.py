"""How far can brake pads go if each wears at its own rate?

The bundled, made-up data hold repeated measurements of the thickness of 12 brake pads. With `shared_by`, all
the measurements of one pad share one wear rate, and `Induced(Normal(...))` makes that rate a random effect.
The fit then separates the variation between pads from the error of measurement. In the picture, a pad is worn
out at the dotted line, and the band holds the true thickness of 80% of pads.
"""

import matplotlib.pyplot as plt
import numpy as np

import fuzzyjax as fj

WORN_OUT = 3.0  # mm


class Wear(fj.Model):
    new: float = fj.parameter()
    rate: float = fj.parameter(domain="real")  # mm in 10,000 km
    noise: float = fj.parameter("spread")

    def distribution(self, x):
        return fj.Normal(self.new - self.rate * x["km"] / 10_000, self.noise)


data = fj.datasets.brake_pads()
model = fj.fit(Wear(12.0, fj.Induced(fj.Normal(2.0, 0.5)), 0.2), data, shared_by="pad").model
slow, median, fast = model.rate.distribution.ppf(np.array([0.1, 0.5, 0.9]))
b10, b50 = 10_000 * (model.new - WORN_OUT) / np.array([fast, median])
print(f"The median pad loses {median:.2f} mm in 10,000 km and is worn out at {round(b50, -2):,.0f} km.")
print(f"One pad in ten is worn out by {round(b10, -2):,.0f} km.")

km = np.array([0.0, 60_000.0])
_, ax = plt.subplots(layout="constrained")
ax.fill_between(km, model.new - fast * km / 1e4, model.new - slow * km / 1e4, alpha=0.2, label="80% of pads")
ax.plot(km, model.new - median * km / 1e4, label="median pad")
for pad in np.unique(data.labels("pad")):
    rows = data[data.labels("pad") == pad]
    (line,) = ax.plot(rows.covariates["km"], rows.values, "k.-", linewidth=0.5, markersize=4)
line.set_label("measurements of one pad")
ax.axhline(WORN_OUT, color="k", linestyle=":")
ax.plot(b10, WORN_OUT, "C1o", label="10% are worn out")
ax.set(xlabel="distance (km)", ylabel="thickness (mm)", xlim=km, ylim=(0, None))
ax.legend(loc="upper right")
plt.show()
