"""All series here are made up, but for the textbook's example of GM(1,1)."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj

DIRECTION = np.cos(np.arange(24))


def wear(seed):
    """A rise that levels off, with skewed shocks for an odd seed and normal ones for an even."""
    series, generator = [1.0], np.random.default_rng(seed)
    for shock in 0.3 * (generator.exponential if seed % 2 else generator.normal)(size=23):
        series.append(3 + 0.9 * series[-1] + shock)
    return np.array(series)


def with_slopes(**options):
    """One program for the coefficients and two forecasts, and their slopes in the series and the step."""

    def figures(series, step):
        found = fj.solve_demr(series, step=step, **options)
        values = jnp.append(found.coefficients, found.forecast(2))
        return values, (values, found.converged)

    return jax.jacrev(figures, (0, 1), has_aux=True)


def of_the_fit(series, step, **options):
    result = fj.fit_demr(series, step=step, **options)
    return np.append(result.coefficients, result.forecast(2))


def assert_slopes(in_series, in_step, series, step, **options):
    along_step = DIRECTION[1:] if np.ndim(step) else 1.0
    ahead, behind = (of_the_fit(series + h * DIRECTION, step, **options) for h in (2e-5, -2e-5))
    assert_allclose(in_series @ DIRECTION, (ahead - behind) / 4e-5, rtol=1e-3, atol=1e-6)
    ahead, behind = (of_the_fit(series, step + h * along_step, **options) for h in (2e-5, -2e-5))
    assert_allclose(np.dot(in_step, along_step), (ahead - behind) / 4e-5, rtol=1e-3, atol=1e-6)


@pytest.fixture(autouse=True)
def strict_promotion():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


def test_a_batch_with_fuzzy_errors_agrees_with_a_loop_of_fits_and_their_differences():
    exact, constant, missing = 1.1 ** np.arange(24), np.full(24, 0.3), np.append(wear(0)[1:], np.nan)
    batch = np.array([*map(wear, range(6)), exact, constant, missing])
    (in_series, in_step), (values, converged) = jax.device_get(
        jax.jit(jax.vmap(with_slopes(), (0, None)))(batch, 0.5)
    )
    assert converged.tolist() == [True] * 7 + [False] * 2 and np.isnan(values[7:]).all()
    assert_allclose(values[:7], [of_the_fit(x, 0.5) for x in batch[:7]], rtol=1e-6, atol=1e-12)
    assert {fj.fit_demr(x).status for x in batch[:6]} == {"converged", "at_limit"}
    for i in range(6):
        assert_slopes(in_series[i], in_step[i], batch[i], 0.5)
    assert_slopes(in_series[6], in_step[6], exact, 0.5, fuzzy=False)


@pytest.mark.parametrize(
    ("step", "options"),
    [
        pytest.param(0.5, {"order": 2, "anchor": "first"}, marks=pytest.mark.wide),
        (1 + np.arange(23) % 3 / 2, {"accumulate": True, "anchor": "last"}),
    ],
)
@pytest.mark.option("solve_demr", "order step anchor")
def test_crisp_slopes_agree_with_differences(step, options):
    slopes, (values, converged) = jax.device_get(jax.jit(with_slopes(fuzzy=False, **options))(wear(1), step))
    assert converged
    assert_allclose(values, of_the_fit(wear(1), step=step, fuzzy=False, **options), rtol=1e-9)
    assert_slopes(*slopes, wear(1), step, fuzzy=False, **options)


@pytest.mark.option("solve_demr", "accumulate")
def test_the_textbooks_grey_model_has_too_few_rows_for_a_fuzzy_error():
    found = fj.solve_demr([2.874, 3.278, 3.337, 3.390, 3.679], accumulate=True)
    assert_allclose(found.coefficients, [3.0653633, 0.03720438], rtol=1e-7)
    assert_allclose(found.forecast(1), [3.750656], rtol=1e-7)
    assert "converged=True" in repr(found)


@pytest.mark.option("solve_demr", "fuzzy")
def test_a_batch_in_float32_is_least_squares_and_forecasts_as_a_whole():
    batch = np.array([wear(2), wear(3), wear(3)], "float32")
    steps = np.array([1, 0.5, -1], "float32")
    found = jax.jit(jax.vmap(lambda x, step: fj.solve_demr(x, step=step, fuzzy=False)))(batch, steps)
    forecast = np.asarray(found.forecast([2.0]))
    assert found.coefficients.dtype == forecast.dtype == np.float32
    assert found.converged.tolist() == [True, True, False] and np.isnan(forecast[2])
    for i, x in enumerate(batch[:2].astype(float)):
        w1, w0, *_ = stats.linregress((x[1:] + x[:-1]) / 2, np.diff(x) / steps[i])
        assert_allclose(found.coefficients[i], [w0, w1], rtol=1e-5)
        assert_allclose(forecast[i], (x[-1] * (1 + w1) + 2 * w0) / (1 - w1), rtol=1e-5)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_series_of_a_lower_order_does_not_converge(dtype):
    t = np.arange(24)
    batch = np.array([np.sin(t), 1.1**t, 100 + 0.1 * t, 0 * t], dtype)
    found = jax.jit(jax.vmap(lambda x: fj.solve_demr(x, order=2, fuzzy=False)))(batch)
    assert found.converged.tolist() == [True, False, False, False]
    assert np.isnan(np.asarray(found.coefficients)[1:]).all()


def test_refusals():
    with pytest.raises(fj.DataError, match="too short for order 2"):
        jax.jit(lambda x: fj.solve_demr(x, order=2))(np.arange(5.0))
    with pytest.raises(fj.DataError, match="one-dimensional"):
        jax.jit(fj.solve_demr)(np.ones((3, 9)))
    with pytest.raises(fj.DataError, match="row 2.*the value is nan"):
        fj.solve_demr([1, np.nan, 2, 3])
    with pytest.raises(fj.DataError, match="only for order 1"):
        jax.jit(lambda x: fj.solve_demr(x, order=2, step=np.arange(1, 24)))(wear(0))
    with pytest.raises(fj.DataError, match="cannot be traced"):
        jax.jit(lambda x, steps: fj.solve_demr(x, fuzzy=False).forecast(steps))(wear(0), 3)
