"""Gradients, `vmap`, memory and devices."""

import json
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import fuzzyjax as fj
from tests.compiling import QUICK

T, KEY = fj.Triangular, jax.random.key(0)


@pytest.mark.slow
@pytest.mark.option("propagate", "correlation")
def test_the_gradient_in_a_design_a_corner_a_spread_a_correlation_and_the_limit():
    def probability(p):
        area, corner, spread, correlation, y = p
        inputs = fj.Normal(T(corner, 300, 310), 20), fj.Normal(T(150, 180, 230), spread), T(0, 10, 30)
        return fj.propagate(lambda r, s, w: area * r - s - w, *inputs, key=KEY, correlation=correlation).cdf(
            y
        )

    def exact(p):
        area, corner, spread, correlation, y = p
        total = np.sqrt((20 * area) ** 2 + spread**2 - 40 * area * spread * correlation)
        feet, core = area * np.array([corner, 310]) - [260, 150], 300 * area - 190
        return integrate.quad(lambda x: stats.norm.cdf(y, feet + x * (core - feet), total).mean(), 0, 1)[0]

    both = jax.jit(jax.value_and_grad(probability), compiler_options=QUICK)
    assert both(np.array([1.0, 280, 25, 0, 0]))[1][0] == pytest.approx(-0.397866, rel=2e-3)  # it is sampled
    assert both(np.array([1.495905, 280, 25, 0, 0]))[0] == pytest.approx(1e-6, rel=1e-4)
    point = np.array([1.1, 270, 30, 0.4, 5])
    assert_allclose(both(point)[1], optimize.approx_fprime(point, exact, 1e-6), rtol=0.01)
    assert np.isnan(both(np.array([1.0, 305, 25, 0, 0]))[0])  # its corners are out of order


@pytest.mark.slow
def test_gradients_under_vmap_through_a_table_and_at_a_jump():
    def probability(shape, jumps):
        def margin(x):
            return jnp.where(jumps > 0, jnp.floor(x), x)

        return fj.propagate(margin, fj.Weibull(1.0, shape).given(1.0), key=KEY, samples=256).sf(2.5)

    batched = jax.jit(jax.vmap(jax.value_and_grad(probability)), compiler_options=QUICK)
    values, derivatives = batched(np.array([2.0, 1.0, 2.0]), np.array([0.0, 0.0, 1.0]))
    assert_allclose(values, np.exp(1 - np.array([3.5**2, 3.5, 4**2])), rtol=1e-4)
    assert_allclose(derivatives, -values * np.log(3.5) * np.array([3.5**2, 3.5, np.nan]), rtol=1e-3)


@pytest.mark.slow
def test_the_gradients_of_a_quantile_and_of_a_mean():
    def quantities(mu):
        output = fj.propagate(jnp.exp, fj.Normal(mu, 0.5), key=KEY, samples=256)
        return jnp.stack([output.ppf(1e-6), output.mean()])

    values, derivatives = jax.jit(lambda mu: jax.jvp(quantities, (mu,), (1.0,)), compiler_options=QUICK)(0.0)
    assert_allclose(values, np.exp([0.5 * stats.norm.ppf(1e-6), 0.125]), rtol=0.02)
    assert_allclose(derivatives, values, rtol=1e-6)


def test_there_is_no_second_derivative():
    with pytest.raises(fj.DataError, match="first derivatives only"):
        jax.eval_shape(jax.hessian(lambda mu: fj.propagate(jnp.exp, fj.Normal(mu, 1.0), key=KEY).mean()), 0.0)


@pytest.mark.slow
@pytest.mark.option("propagate", "samples")
def test_the_largest_call_is_one_program_of_bounded_memory():
    def probability(key):
        inputs = fj.Normal(T(np.zeros(1000), 1.0, 2.0), 1.0)
        return fj.propagate(lambda x: x @ x, inputs, key=key, samples=10**8, levels=101).cdf(900.0)

    lowered = jax.jit(probability).lower(KEY)
    assert "callback" not in lowered.as_text()
    assert lowered.compile(QUICK).memory_analysis().temp_size_in_bytes < 2e8


ON_DEVICES = """
import json, jax, fuzzyjax as fj
def probability(devices):
    inputs = fj.Weibull(300.0, 8.0), fj.LogNormal(4.6, 0.2)
    margin = fj.propagate(lambda r, s: r - s, *inputs, key=jax.random.key(0), samples=1000, devices=devices)
    return [float(margin.cdf(0.0)), float(margin.stderr(0.0))]
print(json.dumps([jax.device_count(), probability(None), probability(jax.devices())]))
"""


@pytest.mark.slow
@pytest.mark.option("propagate", "devices")
def test_devices_share_the_same_draws():
    """It passes devices=jax.devices()."""
    settings = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_ENABLE_X64": "1"}
    done = subprocess.run([sys.executable, "-c", ON_DEVICES], env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    count, alone, shared = json.loads(done.stdout)
    assert count == 3
    assert_allclose(shared, alone, rtol=1e-8)
