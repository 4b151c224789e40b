"""Held-out log-likelihood of fuzzy against crisp models, and the bootstrap's coverage on simulated data."""

import jax
import numpy as np

import fuzzyjax as fj
from experiments.published import public_lifetimes

FOLDS, RESAMPLES = 10, 200
PUBLIC = ["aarset", "bearing_cage", "shock_absorbers", "turbine_wheels", "turbine_cracks", "proschan_aircon"]


def held_out_gain(family, name, data):
    """The gain from a triangular parameter, summed over folds of units, and its standard error."""
    folds = np.random.default_rng(0).permutation(data.n) % FOLDS
    rows = np.repeat(np.arange(len(data)), data.count.astype(int))
    held = [np.bincount(rows[folds == fold], minlength=len(data)) for fold in range(FOLDS)]
    training = [fj.LifeData(data.time, data.failed, count=data.count - count) for count in held]
    scores = [
        [
            fj.log_chance(result.model, fj.LifeData(data.time, data.failed, count=count))
            for result, count in zip(
                fj.fit_many(family, training, fuzzy=fuzzy, progress=False), held, strict=True
            )
        ]
        for fuzzy in ({name: fj.Triangular}, None)
    ]
    gains = np.subtract(*scores)
    return f"{gains.sum():z.1f} ({gains.std(ddof=1) * FOLDS**0.5:.1f})"


def coverage(truth, fuzzy, units, runs):
    """How often the 95% intervals hold the true B10 life, reliability at the median, and parameters."""
    median, tenth, hits = truth.ppf(0.5), truth.ppf(0.1), []
    for run, lives in enumerate(np.asarray(truth.sample(jax.random.key(1), (runs, units)))):
        limit = float(truth.ppf(0.85))
        result = fj.fit(type(truth), fj.LifeData(np.minimum(lives, limit), lives < limit), fuzzy=fuzzy)
        resamples = result.bootstrap(jax.random.key(run), RESAMPLES, test=False, progress=False)
        lower, upper = np.hstack(
            [
                np.reshape(ends, (2, -1))
                for ends in (
                    resamples.ppf(0.1),
                    resamples.sf(median),
                    *map(resamples.interval, truth.parameters),
                )
            ]
        )
        true = [tenth, 0.5, *jax.tree.leaves(truth)]
        hits.append((lower <= true) & (true <= upper))
    b10, reliability, *parameters = (f"{share:.0%}" for share in np.mean(hits, 0))
    print(f"| `{truth!r}` | {units} | {runs} | {b10} | {reliability} | {', '.join(parameters)} |", flush=True)


def main():
    jax.config.update("jax_enable_x64", True)
    datasets = {"cement_roller": fj.datasets.cement_roller(), "tddb": fj.datasets.tddb()}
    try:
        datasets |= {name: public_lifetimes(name) for name in PUBLIC}
    except FileNotFoundError as error:
        print(f"The public data sets are skipped: {error}")
    print(f"\nHeld-out log-likelihood, fuzzy minus crisp (standard error), over {FOLDS} folds.")
    print("| data | units | exponential rate | Weibull scale |")
    for name, data in datasets.items():
        gains = held_out_gain(fj.Exponential, "rate", data), held_out_gain(fj.Weibull, "scale", data)
        print(f"| {name} | {data.n:,} | {' | '.join(gains)} |", flush=True)
    print(f"\nCoverage of 95% intervals from {RESAMPLES} resamples, with the longest 15% of lives censored.")
    print("| truth | units | runs | B10 life | reliability | parameters |")
    coverage(fj.Weibull(100.0, 2.0), None, 30, 200)
    coverage(fj.Weibull(100.0, 2.0), None, 100, 200)
    coverage(fj.Exponential(fj.Triangular(0.2, 1.0, 5.0)), {"rate": fj.Triangular}, 100, 60)


if __name__ == "__main__":
    main()
