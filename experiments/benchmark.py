"""Speed against lifelines, SurPyval and SciPy, in float64, on whatever device JAX finds.

Name the parts to run, or none for all: python -m experiments.benchmark vague reader dated
"""

import os
import sys
import tempfile
import time
from functools import partial

import jax
import numpy as np
from numpy.testing import assert_allclose

import fuzzyjax as fj
from experiments.command_speed import commands
from experiments.timing import censored_weibull, median, seconds, show
from experiments.vague_speed import vague


def surpyval_fit(time, failed):
    import surpyval

    return surpyval.Weibull.fit(x=time, c=1 - failed.astype(int))


def fits():
    import lifelines

    for rows in (100, 10_000, 1_000_000):
        sample = censored_weibull(rows)
        data, repeats = fj.LifeData(*sample), 3 if rows > 1e5 else 21

        def ours(data=data):
            return fj.fit(fj.Weibull, data)

        first, result, peer = seconds(ours), ours(), lifelines.WeibullFitter().fit(*sample)
        assert_allclose([result.model.scale, result.model.shape], surpyval_fit(*sample).params, rtol=1e-4)
        assert_allclose(list(result.stderr.values()), peer.summary["se(coef)"], rtol=1e-3)
        works = [ours, partial(lifelines.WeibullFitter().fit, *sample), partial(surpyval_fit, *sample)]
        # The three take turns, so that a busy moment of the machine slows them alike.
        turns = [
            [median(work, 15 if work is ours else 1 if rows > 1e5 else 3) for work in works]
            for _ in range(repeats)
        ]
        mine, *peers = np.median(turns, 0)
        show(f"fit, {rows:,} rows", mine, min(peers), ["lifelines", "surpyval"][np.argmin(peers)], first)


def quad_total(time, failed):
    from math import exp, log

    from scipy.integrate import quad

    def term(scale, t, failure):
        hazard = (t / scale) ** 1.8
        return exp(-hazard) * (1.8 * hazard / t if failure else 1)

    rows = zip(time.tolist(), failed.tolist(), strict=True)
    return sum(log(quad(term, 70, 100, row)[0] / 60 + quad(term, 100, 160, row)[0] / 120) for row in rows)


def chance():
    sample, both = censored_weibull(1_000_000), jax.jit(jax.value_and_grad(fj.log_chance))
    data, fuzzy, crisp = jax.device_put(
        (fj.LifeData(*sample), fj.Weibull(fj.Triangular(70, 100, 160), 1.8), fj.Weibull(100, 1.8))
    )
    first, start = seconds(lambda: both(fuzzy, data)), time.perf_counter()
    expected, theirs = quad_total(*sample), time.perf_counter() - start
    assert_allclose([both(fuzzy, data)[0]], expected, rtol=1e-10)
    ours, _ = median(lambda: both(fuzzy, data), 21), both(crisp, data)
    show("fuzzy log_chance and gradient, 1,000,000 rows", ours, theirs, "quad, once", first)
    show("the same", ours, median(lambda: both(crisp, data), 21), "our crisp Weibull")


def many():
    samples = [censored_weibull(100, seed) for seed in range(1000)]
    datasets, start = [fj.LifeData(*sample) for sample in samples], time.perf_counter()
    peer, theirs = [surpyval_fit(*sample).params for sample in samples], time.perf_counter() - start
    result = fj.fit(fj.Weibull, datasets[0])
    for label, work in {
        "fit_many": lambda: len(fj.fit_many(fj.Weibull, datasets, progress=False)),
        "bootstrap": lambda: result.bootstrap(jax.random.key(0), 1000, progress=False).models,
    }.items():
        first = seconds(work)
        show(f"{label}, 1,000 samples of 100 rows", median(work, 21), theirs, "surpyval loop, once", first)
    assert_allclose(
        [jax.tree.leaves(each.model) for each in fj.fit_many(fj.Weibull, datasets)], peer, rtol=1e-4
    )


def reader():
    import pandas

    time, failed = censored_weibull(1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        path, table = (
            os.path.join(folder, "lives.csv"),
            pandas.DataFrame({"hours": time.round(4), "failed": failed * 1}),
        )
        for delimiter, decimal in (",.", ";,", "\t."):
            table.to_csv(path, index=False, sep=delimiter, decimal=decimal)
            assert_allclose(fj.read_life_data(path, quiet=True).time, table.hours, rtol=1e-14)
            theirs = median(lambda d=delimiter, m=decimal: len(pandas.read_csv(path, sep=d, decimal=m)))
            show(
                f"read 1,000,000 rows, {delimiter!r} and {decimal!r}",
                median(lambda: fj.read_life_data(path, quiet=True)),
                theirs,
                "read_csv",
            )


def dated():
    import pandas

    generator, rows = np.random.default_rng(0), 1_000_000
    status = np.where(generator.random(rows) < 0.6, "failed", "running")
    for label, spelling, step, serials in [
        ("ISO days", "%Y-%m-%d", 86_400, False),
        ("days first", "%d/%m/%Y", 86_400, False),
        ("ISO days and serials", "%Y-%m-%d", 86_400, True),
        ("ISO timestamps", "%Y-%m-%d %H:%M:%S", 1, False),
    ]:
        since, lived = generator.integers(1, 2 * 10**8 // step, (2, rows)) * step
        installed = pandas.Timestamp("2012-01-01") + pandas.to_timedelta(since, "s")
        table = pandas.DataFrame(
            {"installed": installed, "removed": installed + pandas.to_timedelta(lived, "s")}
        )
        table = table.assign(status=status, **({"serial": [f"S{i}" for i in range(rows)]} if serials else {}))
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(path := os.path.join(folder, "lives.csv"), index=False, date_format=spelling)
            ours = partial(fj.read_life_data, path, quiet=True)
            theirs = partial(
                pandas.read_csv, path, parse_dates=["installed", "removed"], date_format=spelling
            )
            assert_allclose(ours().time, lived / 86_400, rtol=1e-14)
            turns = [[seconds(lambda work=work: len(work())) for work in (ours, theirs)] for _ in range(5)]
        show(f"read 1,000,000 rows, {label}", *np.median(turns, 0), "read_csv with dates")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(
        f"JAX {jax.__version__} on {jax.devices()} ({jax.devices()[0].device_kind}), {os.cpu_count()} cores. "
        "A ratio is our time over the other's."
    )
    for part in (fits, vague, chance, many, commands, reader, dated):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
