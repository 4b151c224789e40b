"""Vague rows and fuzzy parameters against the peers' crisp fits.

The peers solve an easier problem, so each answer is checked against the defining integrals in NumPy.
"""

import subprocess
import sys

import numpy as np
from numpy.testing import assert_allclose

import fuzzyjax as fj
from experiments.timing import censored_weibull, fuzzy_lives, in_turns, seconds, show, triangles_around

SCALE = {"scale": fj.Triangular}
FIRST_HESSIAN = """
import time, jax, fuzzyjax as fj
jax.config.update("jax_enable_x64", True)
data, model = fj.datasets.cement_roller(), fj.Weibull({})
jax.numpy.zeros(1).block_until_ready()
start = time.perf_counter()
jax.block_until_ready(jax.hessian(fj.log_chance)(model, data))
print(time.perf_counter() - start)
"""


def _sides(corners, nodes=40):
    """Gauss nodes along both sides of triangles, on the last axis, with their weights."""
    x, weights = np.polynomial.legendre.leggauss(nodes)
    levels, weights = np.tile((x + 1) / 2, 2), np.tile(weights / 4, 2)
    a, b, c = (np.asarray(corner)[..., None] for corner in corners)
    feet = np.where(np.arange(2 * nodes) < nodes, a, c)
    return feet + levels * (b - feet), weights


def defining_total(times, failed, scales, shape):
    """The log-likelihood of triangular or crisp times under a Weibull with a triangular scale."""
    scale, scale_weights = _sides(scales)
    time, weights = _sides(times)
    hazard = (time[:, :, None] / scale.reshape(-1, 1, scale.shape[-1])) ** shape
    sf = np.exp(-hazard) @ scale_weights
    if np.array_equal(times[0], times[2]):
        failure = (shape * hazard / time[:, :, None] * np.exp(-hazard)) @ scale_weights @ weights
    else:
        failure = sf @ (2 * weights * np.repeat([1, -1], len(weights) // 2))
    return np.log(np.where(failed, failure, sf @ weights)).sum()


def assert_is_the_maximum(total_at, estimate, log_chance):
    assert_allclose(log_chance, total_at(estimate), rtol=1e-9)
    for step in np.vstack([np.eye(len(estimate)), -np.eye(len(estimate))]):
        assert total_at(estimate * (1 + 1e-3 * step)) < log_chance


def surpyval_on_supports(corners, failed):
    import surpyval

    lower, middle, upper = corners
    x = np.where(failed, [lower, upper], middle).T
    return lambda: surpyval.Weibull.fit(x=x, c=np.where(failed, 2, 1)).params


def against(label, ours, theirs, peer):
    first = seconds(ours)
    show(label, *in_turns([ours, theirs]), peer, first)
    return ours()


def vague_times():
    time, failed = censored_weibull(10_000)
    corners = triangles_around(time)
    data, peer = fj.LifeData(fj.Triangular(*corners), failed), surpyval_on_supports(corners, failed)
    result = against("Weibull, 10,000 triangular times", lambda: fj.fit(fj.Weibull, data), peer, "surpyval")
    estimate = np.array([result.model.scale, result.model.shape])
    assert_allclose(estimate, peer(), rtol=0.03)
    assert_is_the_maximum(
        lambda x: defining_total(corners, failed, [x[0]] * 3, x[1]), estimate, result.log_chance
    )


def fuzzy_scale():
    time, failed = fuzzy_lives(200)
    corners = triangles_around(time)
    data, peer = fj.LifeData(fj.Triangular(*corners), failed), surpyval_on_supports(corners, failed)
    label = "triangular scale, 200 triangular times"
    result = against(label, lambda: fj.fit(fj.Weibull, data, fuzzy=SCALE), peer, "surpyval")
    estimate = np.array([*result.model.scale.corners, result.model.shape])
    assert_is_the_maximum(lambda x: defining_total(corners, failed, x[:3], x[3]), estimate, result.log_chance)


def covariate():
    import lifelines
    import pandas

    load = np.random.default_rng(2).uniform(0, 1, 10_000)
    time, failed = fuzzy_lives(len(load), np.exp(0.7 * load))
    data = fj.LifeData(time, failed, covariates={"load": load})
    table = pandas.DataFrame({"time": time, "failed": failed, "load": load})
    result = against(
        "triangular scale and one covariate, 10,000 rows",
        lambda: fj.fit(fj.Weibull, data, fuzzy=SCALE, regression=fj.LogLinear("load")),
        lambda: lifelines.WeibullAFTFitter().fit(table, "time", "failed").log_likelihood_,
        "lifelines",
    )
    lowest, highest = result.at(load=0.0), result.at(load=1.0)
    slope = np.log(highest.scale.corners[1] / lowest.scale.corners[1])

    def total_at(x):
        scales = x[:3, None] * np.exp(x[4] * load)
        return defining_total([time] * 3, failed, scales, x[3])

    assert_is_the_maximum(total_at, np.array([*lowest.scale.corners, lowest.shape, slope]), result.log_chance)


def first_hessian():
    def first(parameters):
        script = FIRST_HESSIAN.format(parameters)
        return float(subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout)

    models = "fj.Triangular(100, 140, 200), fj.Triangular(1.5, 2, 3)", "140, 2"
    times = np.median([list(map(first, models)) for _ in range(3)], 0)
    show("first Hessian, fuzzy scale and shape", *times, "the crisp Weibull's")


def vague():
    for row in (vague_times, fuzzy_scale, covariate, first_hessian):
        row()
