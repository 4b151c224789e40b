import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import fuzzyjax as fj

CEMENT = fj.datasets.cement_roller().time
ROUNDED = 20 * np.ceil(CEMENT / 20)


def distance(levels, x):
    return 1 / (12 * len(x)) + np.sum((levels - (stats.rankdata(x) - 0.5) / len(x)) ** 2)


def weibull_by_slsqp(x, tolerance, most):
    """The scale and the shape of greatest entropy, with a scale of at most `most`."""

    def cdf(p):
        return stats.weibull_min.cdf(x, p[1], scale=100 * p[0])

    def loss(p):
        return -np.sum(special.entr(cdf(p)) + special.entr(1 - cdf(p)))

    within = {"type": "ineq", "fun": lambda p: tolerance - distance(cdf(p), x)}
    bounds = [(0.5, most / 100), (0.5, 5)]
    best = optimize.minimize(loss, [1, 2], jac="3-point", bounds=bounds, constraints=within, tol=1e-14)
    return best.x * [100, 1]


def scale_of(model):
    return model.scale


def weibull(x, tolerance, most):
    found = fj.solve_entropy(fj.Weibull, x, tolerance=tolerance, constraints=[(scale_of, -np.inf, most)])
    estimates = jnp.stack([found.model.scale, found.model.shape])
    return estimates, (estimates, found.converged)


@pytest.fixture(autouse=True)
def strict_promotion():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


@pytest.mark.option("solve_entropy", "tolerance")
def test_a_batch_agrees_with_slsqp_and_its_differences():
    good = [(CEMENT, 0.05, 200.0), (CEMENT, 0.1, 105.0), (ROUNDED, 0.1, 200.0)]
    unmet, without_maximum = (CEMENT, 0.01, 200.0), (CEMENT, np.inf, np.inf)
    bad = [(CEMENT - 50, 0.5, 200.0), (CEMENT, -1.0, 200.0), (1.0 + (CEMENT > 90), 9.0, 200.0)]
    batch = map(np.array, zip(*good, unmet, without_maximum, *bad, strict=True))
    program = jax.jit(jax.vmap(jax.jacrev(weibull, (0, 1, 2), has_aux=True)))
    slopes, (estimates, converged) = jax.device_get(program(*batch))
    assert converged.tolist() == [True] * 3 + [False] * 5
    assert np.isnan(slopes[1][3:]).all() and np.isnan(estimates[5:]).all()
    assert_allclose(estimates[0], [109.984, 1.8403], rtol=3e-5)
    assert_allclose(estimates[2], jax.tree.leaves(fj.fit_entropy(fj.Weibull, ROUNDED, tolerance=0.1).model))
    for i, (x, tolerance, most) in enumerate(good):
        assert_allclose(estimates[i], weibull_by_slsqp(x, tolerance=tolerance, most=most), rtol=1e-6)
        # Tied values move together, so that the ranks stay.
        for dx, dt, dm in [(0.01 * np.cos(x / 30), 0, 0), (0 * x, 1e-4, 0), (0 * x, 0, 0.01)]:
            ahead, behind = (weibull_by_slsqp(x + h * dx, tolerance + h * dt, most + h * dm) for h in (1, -1))
            change = slopes[0][i] @ dx + slopes[1][i] * dt + slopes[2][i] * dm
            assert_allclose(change, (ahead - behind) / 2, rtol=1e-3, atol=2e-6)


@pytest.mark.wide
@pytest.mark.option("solve_entropy", "constraints criterion fixed")
def test_a_traced_mean_and_a_traced_fixed_value_in_float32():
    def scale(mean, shape):
        found = fj.solve_entropy(
            fj.Weibull,
            jnp.asarray(CEMENT, "float32"),
            tolerance=None,
            constraints=[(fj.Weibull.mean, mean)],
            criterion="uncertainty",
            fixed={"shape": shape},
        )
        return found.model.scale, found.converged

    program = jax.jit(jax.value_and_grad(scale, (0, 1), has_aux=True))
    (value, converged), slopes = program(np.float32(90), np.float32(2))
    assert converged and value.dtype == np.float32
    expected = 90 / special.gamma(1.5) * np.array([1, 1 / 90, special.digamma(1.5) / 4])
    assert_allclose([value, *slopes], expected, rtol=1e-4)


@pytest.mark.wide
@pytest.mark.option("solve_entropy", "optimizer")
def test_an_optimiser_that_stands_still_does_not_converge():
    found = fj.solve_entropy(fj.Weibull(109.0, 2.0), CEMENT, tolerance=0.1, optimizer=optax.set_to_zero())
    assert_allclose([found.model.scale, found.model.shape], [109, 2])
    assert "converged=False" in repr(found)


@pytest.mark.wide
@pytest.mark.option("solve_entropy", "fuzzy")
def test_a_fuzzy_rate_agrees_with_differences_of_fits():
    x = fj.datasets.tddb().time

    def corners(function, tolerance):
        found = function(
            fj.Exponential, x, tolerance=tolerance, criterion="uncertainty", fuzzy={"rate": fj.Interval}
        )
        return found.model.rate.corners

    value, slope = jax.jvp(lambda tolerance: corners(fj.solve_entropy, tolerance), (0.5,), (1.0,))
    behind, here, ahead = np.array([corners(fj.fit_entropy, 0.5 + h) for h in (-1e-3, 0, 1e-3)])
    assert_allclose(value, here, rtol=1e-6)
    assert_allclose(slope, (ahead - behind) / 2e-3, rtol=1e-3)


def test_refusals():
    with pytest.raises(fj.DataError, match="values needs at least 3 distinct"):
        fj.solve_entropy(fj.Weibull, [1, 1, 2, 2])
    with pytest.raises(fj.DataError, match="values must be one list"):
        jax.jit(lambda x: fj.solve_entropy(fj.Weibull, x))(np.ones((3, 9)))
    with pytest.raises(fj.DataError, match="tolerance must be one number"):
        jax.jit(lambda tolerance: fj.solve_entropy(fj.Weibull, CEMENT, tolerance=tolerance))(np.ones(2))
    with pytest.raises(fj.DataError, match="a constraint is"):
        fj.solve_entropy(fj.Weibull, CEMENT, constraints=[(scale_of, 2, 1)])
