"""Whether a triangular slope predicts a new laser better than a normal one, with each held out in turn."""

import jax
import numpy as np
import pandas as pd

import fuzzyjax as fj
from experiments.published import public_file


class Wear(fj.Model):
    slope: float = fj.parameter(domain="real")
    noise: float = fj.parameter("spread")

    def distribution(self, x):
        return fj.Normal(self.slope * x["hours"] / 1000, self.noise)


STARTS = {
    "normal": Wear(fj.Induced(fj.Normal(2.0, 1.0)), 0.5),
    "lognormal": Wear(fj.Induced(fj.LogNormal(0.7, 0.5)), 0.5),
    "triangular": Wear(fj.Triangular(1, 2, 3), 0.5),
}


def held_out(start, data, label):
    own = data.labels("unit") == label
    return float(
        fj.log_chance(fj.fit(start, data[~own], shared_by="unit").model, data[own], shared_by="unit")
    )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    table = pd.read_csv(public_file("lasers"))
    data = fj.Observations(table.increase, covariates=table[["hours"]], categories=table[["unit"]])
    labels = sorted(set(data.labels("unit")))
    scores = {name: np.array([held_out(start, data, x) for x in labels]) for name, start in STARTS.items()}
    for name, start in STARTS.items():
        gains = scores[name] - scores["normal"]
        error = gains.std(ddof=1) * len(gains) ** 0.5
        print(
            f"{name}: fitted {fj.fit(start, data, shared_by='unit').log_chance:.2f}, "
            f"held out {scores[name].sum():.2f}, gain {gains.sum():.2f} ({error:.2f}), "
            f"better for {(gains > 0).sum()} of {len(gains)} lasers, worst {gains.min():.2f}"
        )
