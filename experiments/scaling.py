"""Time and peak memory as the data grow, each size in its own process, and the accuracy of float32."""

import multiprocessing
import resource

import jax
import numpy as np

import fuzzyjax as fj
from experiments.timing import censored_weibull, fuzzy_lives, seconds, triangles_around

SCALE = {"scale": fj.Triangular}


def prepared(job, rows):
    if job == "fuzzy fit":
        data = fj.LifeData(*fuzzy_lives(rows))
        return lambda: fj.fit(fj.Weibull, data, fuzzy=SCALE).status
    if job == "fuzzy fit, triangular times":
        time, failed = fuzzy_lives(rows)
        data = fj.LifeData(fj.Triangular(*triangles_around(time)), failed)
        return lambda: fj.fit(fj.Weibull, data, fuzzy=SCALE).status
    time, failed = censored_weibull(rows)
    if job == "triangular times":
        data = fj.LifeData(fj.Triangular(*triangles_around(time)), failed)
        return lambda: fj.fit(fj.Weibull, data).status
    if job == "entropy bandwidth":
        return lambda: f"{fj.kernel_credibility(time).bandwidth:.4f}"
    data = fj.LifeData(fj.Triangular(0.9 * time, time, 1.1 * time), failed)
    return lambda: f"{len(fj.fuzzy_estimate(fj.Weibull, data).levels)} levels"


def measure(job, rows):
    work = prepared(job, rows)
    results = []
    first, warm = (seconds(lambda: results.append(work())) for _ in range(2))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"| {job} | {rows:,} | {first:.1f} s | {warm:.2f} s | {memory:,.0f} MB | {results[-1]} |", flush=True
    )


def single_precision():
    print(
        "\nfloat32 against float64.\n| fit | largest relative error of "
        "a parameter | of the log-likelihood | status |"
    )
    for name, data in {
        "cement": fj.datasets.cement_roller(),
        "1,000,000 rows": fj.LifeData(*fuzzy_lives(1_000_000)),
    }.items():
        for fuzzy in (None, SCALE):
            single, double = (
                fj.fit(fj.Weibull, data, fuzzy=fuzzy, dtype=dtype) for dtype in ("float32", "float64")
            )
            miss = np.abs(np.divide(jax.tree.leaves(single.model), jax.tree.leaves(double.model)) - 1).max()
            print(
                f"| {name}, {'fuzzy' if fuzzy else 'crisp'} | {miss:.0e} | "
                f"{abs(single.log_chance / double.log_chance - 1):.0e} | {single.status} |"
            )


if __name__ == "__main__":
    print("\n| work | rows | first call | warm | peak memory | result |")
    jobs = {
        "fuzzy fit": [10**5, 10**6, 10**7],
        "triangular times": [10**4, 10**5, 10**6],
        "fuzzy fit, triangular times": [10**4, 10**5, 10**6],
        "entropy bandwidth": [10**4, 10**5, 10**6],
        "fuzzy estimate": [200],
    }
    for job, sizes in jobs.items():
        for rows in sizes:
            process = multiprocessing.get_context("spawn").Process(target=measure, args=(job, rows))
            process.start()
            process.join()
            assert process.exitcode == 0
    single_precision()
