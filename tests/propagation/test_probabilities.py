"""Probabilities against closed forms, quadrature and published values."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import fuzzyjax as fj
from experiments import propagation_coverage as coverage
from experiments import structural_reliability as public
from fuzzyjax.numerics.arrays import with_usual_promotion

T, KEY, SPREAD = fj.Triangular, jax.random.key(0), np.hypot(20, 25)
LEVELS = np.array([0.0, 0.35, 1.0])


def linear(**options):
    inputs = fj.Normal(T(280, 300, 310), 20), fj.Normal(T(150, 180, 230), 25), T(0, 10, 30)
    return fj.propagate(lambda r, s, w: r - s - w, *inputs, key=KEY, **options)


def linear_cut(level, y=0.0, left=90, right=50):
    """Its mean margin is a triangle about 110."""
    return stats.norm.cdf(y, [110 + right * (1 - level), 110 - left * (1 - level)], SPREAD)


def average(function):
    return integrate.quad(function, 0, 1, epsabs=0)[0]


def assert_agrees(margin, expected, support):
    assert abs(margin.cdf(0.0) - expected) < min(3 * margin.stderr(0.0), 0.03 * expected)
    misses = np.abs(np.array(margin.fuzzy_cdf(0.0).cut(0.0)) - support)
    errors = np.array(with_usual_promotion(margin._chance)(0.0).end_errors)[:, 0]
    assert (misses < np.minimum(3 * errors, 0.03 * np.array(support))).all()


def test_a_linear_margin_is_exact():
    margin = linear()
    assert_agrees(margin, 0.02882497, [2.903008e-7, 0.2660856])
    assert_allclose(margin.fuzzy_cdf(0.0).cut(LEVELS), linear_cut(LEVELS), rtol=1e-9)
    assert margin.fuzzy_cdf(0.0).mean() == pytest.approx(float(margin.cdf(0.0)), rel=1e-12)
    tails = [average(lambda level, y=y: linear_cut(level, y).mean()) for y in (-200, 110)]
    assert_allclose(margin.cdf([-200.0, 110.0]), tails, rtol=1e-9)
    assert_allclose(margin.fuzzy_sf(400.0).cut(0.0), stats.norm.sf(400, [20, 160], SPREAD), rtol=1e-9)


def test_the_sensitivities_and_the_summary():
    def width(left, right):
        return average(lambda level: np.diff(linear_cut(level, 0, left, right))[0])

    shares = linear().sensitivity(0.0)
    assert list(shares) == ["r.loc", "s.loc", "w"]
    expected = [1 - width(*sides) / width(90, 50) for sides in [(70, 40), (40, 20), (70, 40)]]
    assert_allclose(list(shares.values()), expected, rtol=1e-6)
    assert_allclose(linear().fuzzy_mean().cut(LEVELS), [20 + 90 * LEVELS, 160 - 50 * LEVELS], atol=1)
    assert linear().mean() == pytest.approx(100, abs=1)
    lines = [line.split() for line in linear().summary(0.0).splitlines()]
    assert ["s.loc", f"{expected[1]:.0%}"] in lines and any(
        x[:4] == ["output", "<=", "0", "0.028825"] for x in lines
    )


def test_the_summary_leads_with_its_conclusion():
    def text(*arguments, **options):
        return " ".join(linear().summary(*arguments, **options).split())

    short = text(0.0)
    assert short.startswith("The average chance that the output is at most 0 is 0.0288")
    assert "allow a probability from 2.90e-07 to 0.266." in short
    assert "Note:" not in short and "line sampling" not in short
    assert short.endswith("summary(verbose=True) shows the details.")
    assert "Each fuzzy quantity is unknown but fixed" in text(0.0, verbose=True)
    assert text().startswith("The mean of the output is 100")
    assert text(250.0).startswith("The average chance that the output is above 250 is")
    assert text([0.0, 50.0]).startswith("The average chance ranges from 0.0288 for output <= 0 to")


@pytest.mark.option("plot", "at")
def test_the_pictures():
    ax = fj.plot(linear(), Figure().subplots(), at=[0.0, 110.0])
    assert_allclose(ax.lines[0].get_ydata(), linear().cdf([0.0, 110.0]))
    assert len(ax.collections) == 6
    bars = fj.plot(linear(), Figure().subplots(), kind="sensitivity").patches
    assert bars[-1].get_width() == pytest.approx(float(linear().sensitivity(0.0)["s.loc"]))
    path = fj.plot(T(0.0, np.array([1.0, 2.0]), 3.0), Figure().subplots(), at=[5, 7]).lines[0]
    assert path.get_xydata().tolist() == [[5, 1], [7, 2]]


@pytest.mark.slow
def test_quantiles():
    def excess(y, q):
        return np.log(average(lambda level: linear_cut(level, y).mean()) / q)

    expected = [optimize.brentq(excess, -300, 300, (q,)) for q in (1e-12, 0.9)]
    assert_allclose(linear().ppf([1e-12, 0.9]), expected, atol=0.01)
    assert_allclose(linear().fuzzy_ppf(0.1).cut(0.5), stats.norm.ppf(0.1, [65, 135], SPREAD), atol=0.01)


def test_a_weibull_strength():
    function, inputs, probability = coverage.FUZZY["a fuzzy Weibull strength"]
    margin = fj.propagate(function, *inputs, key=KEY)
    assert_agrees(margin, probability, [5.486094e-5, 2.324256e-3])
    assert_allclose(margin.fuzzy_cdf(0.0).cut(1.0), 5.462915e-4, rtol=0.01)


@pytest.mark.option("propagate", "per_draw")
@pytest.mark.parametrize(
    ("per_draw", "ends"),
    [(False, [5.069745e-3, 0.3508491]), pytest.param(True, [1.017828e-4, 0.4427990], marks=pytest.mark.slow)],
)
def test_an_extreme_inside_the_box(per_draw, ends):
    function, inputs, _ = coverage.FUZZY["an extreme inside the box"]
    assert_agrees(fj.propagate(function, *inputs, key=KEY, per_draw=per_draw), np.mean(ends), ends)


@pytest.mark.slow
def test_a_fuzzy_spread_far_in_the_tail_and_in_float32():
    with jax.enable_x64(False), jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        margin = fj.propagate(
            lambda x, y: 9 + x + y, fj.Interval(-1, 1), fj.Normal(0, fj.Interval(1, 2)), key=KEY
        )
        assert margin.cdf(0.0).dtype == np.float32
        assert_agrees(margin, 3.167124e-5 / 2, [7.619853e-24, 3.167124e-5])


EXACT = public.exact_values()
PUBLIC = {name: (g, EXACT.get(name, listed)) for name, (g, listed) in public.PLANAR.items()}
ODD = {
    "never": (lambda x: 1 + x @ x, 0.0),
    "hidden": (lambda x: jnp.where(abs(x - 4).max() < 1e-3, -1.0, 1.0), 0.0),
    "undefined": (lambda x: jnp.log(x[0]) + 1, np.nan),
    "undefined far out": (lambda x: 4 - jnp.sqrt(x[0] + 12), stats.norm.sf(4)),
}
PLANAR = coverage.among(coverage.OF_TWO | PUBLIC | ODD, 2)


def in_the_plane(name):
    function, inputs, _ = PLANAR[name]
    return fj.propagate(function, *inputs, key=KEY)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_hard_and_published_problems_in_float32():
    with jax.enable_x64(False):
        for name in [*coverage.OF_TWO, *PUBLIC, "never", "undefined far out"]:
            assert in_the_plane(name).cdf(0.0) == pytest.approx(PLANAR[name][2], rel=0.03, abs=0), name
        with pytest.warns(UserWarning, match="The estimate of a probability is uncertain"):
            in_the_plane("hidden").cdf(0.0)
        with pytest.raises(fj.DataError, match="NaN at likely values"):
            in_the_plane("undefined").cdf(0.0)
        for name in ("four regions", "a product, two regions"):
            found, errors = coverage.repeated(*PLANAR[name][:2], keys=20)
            assert np.mean(np.abs(found - PLANAR[name][2]) < 2 * errors) >= 0.9


@pytest.mark.slow
def test_thirty_inputs():
    for name, (function, inputs, truth) in coverage.among(coverage.OF_THIRTY, 30).items():
        (found,), (error,) = coverage.repeated(function, inputs, keys=1)
        assert abs(found - truth) < 3 * error < 0.07 * truth, name


@pytest.mark.slow
@pytest.mark.option("propagate", "levels")
def test_a_fuzzy_number_with_unbounded_sides():
    margin = fj.propagate(jnp.add, fj.Induced(fj.Normal(0, 1)), fj.Normal(0, 1), key=KEY, levels=61)
    assert abs(margin.cdf(-6.0) - stats.norm.cdf(-6 / 2**0.5)) < margin.stderr(-6.0) < 3e-7


def test_without_a_random_input_the_average_chance_is_a_credibility():
    product = fj.propagate(jnp.multiply, T(0, 1, 2), T(1, 2, 4), key=KEY)
    level = 2 - 1.5**0.5  # at which (2 - level)(4 - 2 level) is 3
    assert product.cdf(3.0) == pytest.approx(1 - level / 2) and product.ppf(1 - level / 2) == pytest.approx(3)
    assert np.array(product.fuzzy_cdf(3.0).cut(np.array([0.7, 0.8]))).tolist() == [[0, 1], [1, 1]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* is uncertain")  # since few of its searches agree
def test_the_worst_corner_among_many_local_ones():
    def load(x, v):
        return x + 0.15 * jnp.sum(jnp.diff(v) ** 2)

    output = fj.propagate(load, fj.Normal(0, 1), fj.Interval(np.zeros(20), 1.0), key=KEY, levels=3)
    assert_allclose(output.fuzzy_sf(6.0).cut(0.0), stats.norm.sf([6, 6 - 0.15 * 19]), rtol=0.01)


@pytest.mark.slow
def test_two_rare_switches_that_must_both_trip():
    def margin(x):
        return 7 - 4.9 * (x[1:] > 3.7).all() - x[0]

    found, errors = coverage.repeated(margin, [fj.Normal(np.zeros(3), 1.0)], keys=12)
    truth = stats.norm.sf(7) + stats.norm.sf(3.7) ** 2 * stats.norm.sf(2.1)
    assert (np.abs(found - truth) < np.minimum(4 * errors, 0.1 * truth)).all()


def test_the_mean_of_a_rare_loss():
    def loss(excess):
        return fj.propagate(lambda x, c: jnp.maximum(x - c, 0), fj.Normal(0, 1), excess, key=KEY)

    truth, found = stats.norm.pdf(4) - 4 * stats.norm.sf(4), loss(4.0)._mean()
    assert abs(found.value - truth) < 3 * found.error < 0.5 * truth
    with pytest.warns(UserWarning, match="depends on a few rare draws"):
        loss(9.0).mean()
    assert "Note: A mean depends on a few rare draws" in loss(9.0).summary()


@pytest.mark.slow
def test_the_rounding_of_large_inputs_is_part_of_the_error():
    with jax.enable_x64(False):
        margin = fj.propagate(jnp.subtract, fj.Normal(1e6, 1.0), fj.Normal(1e6, 1.0), key=KEY)
        assert abs(margin._chance(-6.0).cdf - stats.norm.cdf(-6 / 2**0.5)) < margin.stderr(-6.0)
