"""How much slack above the least W2 a copula's entropy fit can take, on simulated pairs."""

import jax
import numpy as np

import fuzzyjax as fj

RUNS = 40
SLACKS = [1e-7, 0.001, 0.005, 0.05]
TRUTHS = [
    fj.copulas.Clayton(2.0),
    fj.copulas.Gumbel(2.0),
    fj.copulas.Frank(-5.0),
    fj.copulas.AliMikhailHaq(0.3),
]


def main():
    jax.config.update("jax_enable_x64", True)
    print(f"\nRoot mean squared error of theta by slack, and the largest least W2; {RUNS} runs.")
    print("| copula | n | " + " | ".join(f"{slack:g}" for slack in SLACKS) + " | largest least W2 |")
    for truth in TRUTHS:
        for n in (100, 500):
            misses, least = [], []
            for pairs in np.asarray(truth.sample(jax.random.key(n), (RUNS, n))):
                least.append(fj.fit_copula(type(truth), pairs).least_distance)
                fits = [fj.fit_copula(type(truth), pairs, tolerance=least[-1] + slack) for slack in SLACKS]
                misses.append([each.model.theta - truth.theta for each in fits])
            cells = [*np.sqrt(np.mean(np.square(misses), 0)), max(least)]
            print(f"| {truth!r} | {n} | " + " | ".join(f"{cell:.3f}" for cell in cells) + " |", flush=True)


if __name__ == "__main__":
    main()
