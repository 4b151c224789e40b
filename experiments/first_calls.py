"""The first call of each main function, as a whole process with no cache, against the lifelines script.

Arguments pick the calls that hold them, as in `Gamma solve`.
"""

import compileall
import os
import subprocess
import sys
import time

import numpy as np

import fuzzyjax
from experiments.command_speed import CEMENT, LIFELINES_SCRIPT

PATIENCE = 60  # seconds; a call that takes longer is shown as inf
SETUP = """
import jax, numpy as np, fuzzyjax as fj
T, key, values = fj.Triangular, jax.random.key(0), np.random.default_rng(0).gamma(3, size=(60, 2))
cement, vague, scale = fj.datasets.cement_roller(), fj.datasets.vague_lives(), {{"scale": T}}
life, two = fj.Weibull(T(80, 100, 150), 2.0), fj.Weibull(T(80, 100, 150), T(1.5, 2, 3))
prior = {{"scale": fj.LogNormal(5.0, 1.0), "shape": fj.Gamma(2.0, 1.0)}}
events = fj.EventData([[1.0, 4, 6, 7], [2.0, 5], [3.0, 3.5, 8]], [9.0, 9, 9])
class Wear(fj.Model):
    slope: float = fj.parameter(domain="real")
    noise: float = fj.parameter("spread")
    def distribution(self, x):
        return fj.Normal(self.slope * x["hours"], self.noise)
jax.block_until_ready({})
"""
CALLS = [
    "fj.fit(fj.Weibull, cement)",
    "fj.fit(fj.Weibull, vague)",
    "fj.fit(fj.Weibull, cement, fuzzy=scale)",
    "fj.fit(fj.Weibull, vague, fuzzy=scale)",
    "fj.fit(fj.Weibull, cement, fuzzy=scale | {'shape': T})",
    "fj.fit(fj.Gamma, cement, fuzzy={'rate': T})",
    "fj.fit(fj.AdditiveBathtub, cement, fuzzy={'rate': T})",
    "fj.fit(fj.Weibull, cement, fuzzy=scale, regression=fj.LogLinear('D'))",
    "fj.fit(fj.Weibull, cement, fuzzy=scale).bootstrap(key, 8)",
    "fj.fit_many(fj.Weibull, [cement] * 3)",
    "fj.fit_minibatch(fj.Weibull, [cement])",
    "fj.compare(cement)",
    "fj.solve(life, cement)",
    "jax.grad(lambda data: fj.solve(life, data).model.shape)(cement)",
    "jax.grad(fj.log_chance)(life, vague)",
    "jax.hessian(fj.log_chance)(two, cement)",
    "[two.ppf(0.1), two.hazard(50.0), two.mean(), two.var()]",
    "jax.grad(lambda x: fj.credibility(fj.extend(lambda v: v * jax.numpy.sin(v), x), (0.5, 1)))(T(0, 1, 2))",
    "fj.extend(lambda x, y: x * jax.numpy.sin(y), T(0, 1, 2), T(0, 3, 9)).mean()",
    "fj.fit(Wear(T(0.5, 1, 2), 1.0), fj.Observations(values.sum(1), covariates={'hours': values[:, 0]}))",
    "fj.mttf_test(vague, 100.0)",
    "fj.fit_regression(values[:, 0], values[:, 1], fuzzy=T)",
    "fj.fit_demr(np.sort(values[:, 0]))",
    "fj.kernel_credibility(values[:, 0])",
    "fj.fit_entropy(fj.Weibull, values[:, 0], tolerance=0.2)",
    "fj.fit_copula(fj.copulas.Clayton, *values.T, tolerance=0.2)",
    "fj.interval_membership(*np.sort(values).T)",
    "fj.fit_process(fj.PowerLawProcess, events, fuzzy=scale)",
    "fj.fuzzy_estimate(fj.Weibull, vague).confidence_set('shape')",
    "fj.fuzzy_statistic(jax.numpy.std, vague)",
    "fj.fuzzy_posterior(fj.Weibull, vague, prior).hpd()",
    "fj.sample_posterior(fj.Weibull, cement, prior, key=key).posterior.sizes",
    "fj.plot(life)",
    "fj.fit(fj.Weibull, cement).summary()",
    "fj.fit(fj.Weibull, cement, fuzzy=scale).summary()",
    "fj.fit(fj.Weibull, fj.LifeData(cement.time, cement.failed)).expected_failures(50.0).interval()",
    "fj.replacement_age(life, 1.0, 10.0).summary()",
    "fj.weibayes(vague, T(1.5, 2, 3)).summary()",
    "fj.demonstration_plan(0.9, 100.0, shape=T(1.5, 2, 3), units=10).summary()",
    "fj.fuzzy_estimate(fj.Weibull, cement, regression=fj.LogLinear('D')).confidence_set('B10', D=1.0)",
]


def whole_process(*arguments):
    start = time.perf_counter()
    try:
        done = subprocess.run([sys.executable, "-c", *arguments], capture_output=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return float("inf")
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - start


if __name__ == "__main__":
    compileall.compile_dir(os.path.dirname(fuzzyjax.__file__), quiet=1)  # as pip does, and did for the peer
    unit = np.median([whole_process(LIFELINES_SCRIPT, CEMENT) for _ in range(7)])
    print(f"The lifelines script takes {unit:.2f} s.")
    for call in CALLS:
        if any(word in call for word in sys.argv[1:] or [""]):
            taken = whole_process(SETUP.format(call))
            print(f"{taken:6.1f} s {taken / unit:5.1f} times   {call}", flush=True)
