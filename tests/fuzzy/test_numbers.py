import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj

LEVELS = np.linspace(0, 1, 11)


def test_moments_and_entropy_match_their_closed_forms():
    number = fj.Trapezoidal(1, 2, 4, 9)
    assert number.mean() == 4
    assert number.entropy() == pytest.approx(4 + (np.log(2) - 0.5) * 2)
    assert fj.Triangular(1, 4, 7).var() == pytest.approx(36 / 24)


def test_the_variance_is_the_mean_of_the_squared_distance():
    number = fj.Trapezoidal(1, 2, 4, 19)
    lower, upper = (np.asarray(end) - 6.5 for end in number.cut((np.arange(20000) + 0.5) / 20000))
    least = np.where(lower * upper < 0, 0, np.minimum(lower**2, upper**2))
    assert number.var() == pytest.approx((least + np.maximum(lower**2, upper**2)).mean() / 2, rel=1e-7)


def test_samples_follow_the_credibility_distribution():
    draws = fj.Trapezoidal(1, 2, 4, 9).sample(jax.random.key(0), 5000)
    halves = stats.uniform(1, 1), stats.uniform(4, 5)
    assert stats.kstest(draws, lambda x: (halves[0].cdf(x) + halves[1].cdf(x)) / 2).pvalue > 0.01


def test_the_cdf_inverts_the_quantile_for_random_trapezoids():
    number = fj.Trapezoidal(*np.sort(np.random.default_rng(0).normal(size=(4, 50)), 0))
    q = np.linspace(0.01, 0.99, 20)[:, None]
    assert_allclose(number.cdf(number.ppf(q)), q + np.zeros(50), atol=1e-12)


@pytest.mark.parametrize("operation", [np.add, np.subtract, np.multiply, np.divide])
def test_arithmetic_is_interval_arithmetic_at_each_level(operation):
    x, y = fj.Trapezoidal(-2, 1, 2, 7), fj.Triangular(3, 6, 9)
    found = {np.add: x + y, np.subtract: x - y, np.multiply: x * y, np.divide: x / y}[operation]
    corners = np.array([operation(a, b) for a in x.cut(LEVELS) for b in y.cut(LEVELS)])
    assert_allclose(found.cut(LEVELS), [corners.min(0), corners.max(0)], atol=1e-12)


def test_the_printed_product():
    product = fj.Triangular(1, 4, 7) * fj.Triangular(3, 6, 9)
    assert_allclose(product.cut(np.array([0, 1])), [[3, 24], [63, 24]])


def test_extend_finds_extremes_inside_the_box():
    assert_allclose(fj.extend(lambda x: x * (1 - x), fj.Triangular(0, 0.3, 1)).cut(0.5), [0.1275, 0.25])
    wave = fj.extend(lambda x, y: jnp.sin(3 * x) * jnp.cos(y), fj.Triangular(0, 2, 5), fj.Interval(-1, 0.7))
    assert_allclose(wave.cut(0.0), [-1, 1], atol=1e-9)
    lower, upper = wave.cut(LEVELS)
    assert (np.diff(lower) >= -1e-9).all() and (np.diff(upper) <= 1e-9).all()


def test_the_product_t_norm():
    total = fj.extend(jnp.add, fj.Triangular(0, 1, 2), fj.Triangular(0, 1, 2), tnorm="product")
    assert_allclose(total.cut(LEVELS)[0], 2 * np.sqrt(LEVELS), atol=1e-9)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fj.Triangular([1, 5], [2, 4], [3, 6]), "row 2.*out of order"),
        (lambda: fj.Interval(np.nan, 1), "NaN"),
        (lambda: fj.Cuts([0, 1], [0, -1], [2, 2]), "does not contain the cut at the next level"),
        (lambda: fj.Interval(0, 1).cut(1.5), "outside"),
        (lambda: 1 / fj.Interval(-1, 1), "contains 0"),
    ],
)
def test_bad_numbers_are_refused(build, message):
    with pytest.raises(fj.DataError, match=message):
        build()


def test_traced_bad_corners_give_nan():
    assert np.isnan(jax.jit(lambda b: fj.Triangular(1.0, b, 3.0).mean())(5.0))


@pytest.mark.parametrize("index", [1, (0, 2), (slice(None), [2, 0]), (..., None), np.eye(2, 3) > 0], ids=str)
def test_an_array_of_numbers_is_indexed_as_its_cuts_are(index):
    peaks = np.arange(1.0, 7).reshape(2, 3)
    triangles = fj.Triangular(0.5, peaks, [7.0, 8, 9])
    cuts = fj.Cuts([0, 1], [peaks - 1, peaks], [peaks + 2, peaks])
    for number in (triangles, cuts, triangles * cuts, abs(triangles - 3)):
        assert number[index].shape == peaks[index].shape
        np.testing.assert_allclose(number[index].cut(0.3), [end[index] for end in number.cut(0.3)])


@pytest.mark.parametrize(
    ("operation", "corners"),
    [
        (abs, (-3, 1, 2)),
        (abs, (-3, -2, -1)),
        (lambda x: x**2, (-3, 1, 2)),
        (lambda x: x**3, (-3, 1, 2)),
        (lambda x: x**-2, (-3, -2, -1)),
        (lambda x: x**0.5, (0, 1, 4)),
        (lambda x: 0.5**x, (-3, 1, 2)),
    ],
)
def test_powers_and_magnitudes_span_the_values_in_each_cut(operation, corners):
    number = fj.Triangular(*corners)
    for level in (0.0, 0.6, 1.0):
        lower, upper = map(float, number.cut(level))
        values = operation(np.append(np.linspace(lower, upper, 101), np.clip(0, lower, upper)))
        np.testing.assert_allclose(operation(number).cut(level), [values.min(), values.max()], atol=1e-14)


def test_the_mean_of_a_magnitude_and_powers_without_a_value():
    # Its cuts are [0, 1 - a] up to level 1.
    assert abs(fj.Triangular(-1, 0, 1)).mean() == pytest.approx(0.25, abs=1e-14)
    for exponent in (0.5, -1, fj.Interval(1, 2)):
        with pytest.raises(fj.DataError, match="cannot raise"):
            fj.Triangular(-1, 1, 2) ** exponent
