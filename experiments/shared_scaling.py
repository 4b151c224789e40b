"""The time and memory of a shared parameter at 10,000 and 100,000 made-up rows, in groups of 1 to 39."""

import jax
import numpy as np

import fuzzyjax as fj
from experiments.lasers import STARTS
from experiments.timing import seconds


def wear(rows):
    generator = np.random.default_rng(0)
    unit = np.repeat(np.arange(rows), generator.integers(1, 40, rows))[:rows]
    hours = generator.uniform(200, 4000, rows)
    values = generator.normal(2, 0.4, unit[-1] + 1)[unit] * hours / 1000 + generator.normal(0, 0.2, rows)
    return fj.Observations(values, covariates={"hours": hours}, categories={"unit": unit})


def measure(name, rows):
    model, data = STARTS[name], wear(rows)
    gradient = jax.jit(jax.grad(lambda model, data: fj.log_chance(model, data, shared_by="unit")))
    program = gradient.lower(model, data).compile()
    memory = program.memory_analysis()
    held = memory.temp_size_in_bytes + memory.argument_size_in_bytes
    time = min(seconds(lambda: program(model, data)) for _ in range(3))
    print(f"{name} slope, {rows:,} rows: gradient {1000 * time:.0f} ms, {held / 2**20:.1f} MiB")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for name in ("normal", "triangular"):
        for rows in (10_000, 100_000):
            measure(name, rows)
    for rows in (10_000, 100_000):
        data = wear(rows)
        times = [
            seconds(lambda data=data: fj.fit(STARTS["normal"], data, shared_by="unit").log_chance)
            for _ in range(2)
        ]
        print(f"normal slope, {rows:,} rows: first fit {times[0]:.1f} s, second {times[1]:.1f} s")
