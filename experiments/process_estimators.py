"""The two estimators of a triangular rate as the events per system grow, on simulated fleets."""

import jax
import numpy as np

import fuzzyjax as fj

RUNS, SYSTEMS = 30, 50
TRUTH = fj.Triangular(0.5, 1.0, 2.0)


def main():
    jax.config.update("jax_enable_x64", True)
    print(f"\nRoot mean squared error of the corners of {TRUTH!r}; {SYSTEMS} systems, {RUNS} runs.")
    print("| events per system | chance | order statistics |")
    for events in (5, 20, 100, 1000):
        fleets = np.asarray(
            fj.PoissonProcess(TRUTH).sample(jax.random.key(events), (RUNS, SYSTEMS), events=events).times
        )
        cells = []
        for method in ("chance", "order_statistics"):
            fits = [
                fj.fit_process(
                    fj.PoissonProcess, fj.EventData(fleet), fuzzy={"rate": fj.Triangular}, method=method
                )
                for fleet in fleets
            ]
            cells.append(
                np.sqrt(np.mean(np.subtract([each.model.rate.corners for each in fits], TRUTH.corners) ** 2))
            )
        print(f"| {events} | {cells[0]:.3f} | {cells[1]:.3f} |", flush=True)


if __name__ == "__main__":
    main()
