"""One suite that every crisp family passes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj
from tests.oracles import SCIPY, over_credibility, quad

CRISP = {
    "Exponential": {"rate": 0.3},
    "Weibull": {"scale": 4.0, "shape": 1.7},
    "LogNormal": {"mu": -0.4, "sigma": 1.2},
    "Normal": {"loc": 3.0, "scale": 2.0},
    "Gamma": {"shape": 2.5, "rate": 0.8},
    "LogLogistic": {"scale": 4.0, "shape": 2.5},
    "ExtremeValue": {"loc": 5.0, "scale": 3.0},
    "SmithBain": {"rate": 0.1, "shape": 0.6},
}
T, Q = np.array([0.01, 0.7, 3.0, 12.0]), np.array([1e-6, 0.1, 0.5, 0.999])


@pytest.mark.parametrize("name", CRISP)
def test_crisp_families_match_scipy_under_jit(name):
    model, expected = getattr(fj, name)(**CRISP[name]), SCIPY[name](**CRISP[name])
    found = jax.jit(lambda m: [m.logpdf(T), m.logsf(T), m.logcdf(T), m.hazard(T), m.ppf(Q), m.mean()])(model)
    hazard = expected.pdf(T) / expected.sf(T)
    wanted = [expected.logpdf(T), expected.logsf(T), expected.logcdf(T), hazard, expected.ppf(Q)]
    assert_allclose(found[:5], wanted, rtol=1e-9)
    assert found[5] == pytest.approx(expected.mean(), rel=1e-7)


def test_the_additive_bathtub_integrates_its_hazard():
    def hazard(t):
        return 0.3 + 0.7 * (5 * t + 0.3) ** -0.7 + 0.3 * (5 * t) ** 0.3

    model = fj.AdditiveBathtub(rate=5.0, shape=0.3)
    assert_allclose(model.logsf(T), [-quad(hazard, 0, t) for t in T], rtol=1e-9)
    assert_allclose(model.hazard(T), hazard(T), rtol=1e-10)


class Gompertz(fj.Family):
    rate: float = fj.parameter("rate")
    level: float = fj.parameter(cdf="rises")

    def crisp_cumulative_hazard(self, t):
        return self.level * jnp.expm1(self.rate * t)


class Rayleigh(fj.Family):
    scale: float = fj.parameter("scale")

    def crisp_cdf(self, t):
        return -jnp.expm1(-((t / self.scale) ** 2) / 2)


def test_a_family_from_a_cumulative_hazard_gets_average_chance():
    model = Gompertz(rate=fj.Triangular(0.1, 0.2, 0.5), level=0.4)
    expected = over_credibility(lambda rate: stats.gompertz(0.4, scale=1 / rate).pdf(3), 0.1, 0.2, 0.2, 0.5)
    assert model.pdf(3.0) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "reference"),
    [
        (fj.Weibull(2.0, 1.5), stats.weibull_min(1.5, scale=2)),
        (fj.Uniform(1.0, 5.0), stats.uniform(1, 4)),
        (Gompertz(0.2, 0.4), stats.gompertz(0.4, scale=5)),
        (Rayleigh(2.0), stats.rayleigh(scale=2)),
    ],
)
def test_every_family_has_both_defining_formulas(model, reference):
    t = jnp.asarray(3.0)
    assert model.crisp_cdf(t) == pytest.approx(reference.cdf(3), rel=1e-12)
    assert model.crisp_cumulative_hazard(t) == pytest.approx(-reference.logsf(3), rel=1e-12)


def test_a_family_without_a_formula_is_told_to_define_one():
    class Blank(fj.Family):
        scale: float = fj.parameter("scale")

    with pytest.raises(TypeError, match="Blank must define crisp_cumulative_hazard or crisp_cdf"):
        Blank(1.0).sf(1.0)


def test_a_family_from_a_cdf_is_fitted():
    times = stats.rayleigh(scale=40).rvs(60, random_state=0)
    result = fj.fit(Rayleigh, fj.LifeData(times))
    assert result.model.scale == pytest.approx(np.sqrt((times**2).mean() / 2), rel=1e-7)
    assert result.model.mean() == pytest.approx(result.model.scale * np.sqrt(np.pi / 2), rel=1e-7)


def test_the_edges_of_the_support():
    model = fj.Weibull(scale=2.0, shape=np.array([[0.5], [1.0], [2.0]]))
    assert_allclose(model.pdf(np.array([-1, 0, np.inf])), [[0, np.inf, 0], [0, 0.5, 0], [0, 0, 0]])
    assert_allclose(model.cdf(np.array([-1, 0, np.inf])), [[0, 0, 1]] * 3)


def test_bad_parameters_raise_when_concrete_and_give_nan_when_traced():
    with pytest.raises(fj.DataError, match="support of scale must be positive"):
        fj.Weibull(scale=fj.Triangular(-1, 1, 2), shape=1.0)
    assert np.isnan(jax.jit(lambda rate: fj.Exponential(rate=rate).sf(1.0))(-1.0))


@pytest.mark.parametrize(("shape", "point", "rate"), [(0.2, 1024, 0.042655), (0.25, 81, 0.185977)])
def test_the_thesis_bottom_points(shape, point, rate):
    indices = fj.SmithBain(rate=1.0, shape=shape).indices()
    assert indices.bottom_point == pytest.approx(point) and indices.bottom_rate == pytest.approx(
        rate, abs=1e-6
    )


def test_the_misprinted_bottom_rate():
    assert fj.SmithBain(rate=1.0, shape=0.05).indices().bottom_rate == pytest.approx(
        4.51e-18, rel=1e-3, abs=0
    )


@pytest.mark.parametrize(
    "model", [fj.SmithBain(rate=0.3, shape=0.4), fj.AdditiveBathtub(rate=2.0, shape=0.2)]
)
def test_bathtub_indices_match_a_grid(model):
    t = np.geomspace(1e-3, 1e4, 400_001)
    hazard, found = np.asarray(model.hazard(t)), model.indices(0.05)
    flat = t[hazard <= hazard.min() + 0.05]
    expected = [t[hazard.argmin()], hazard.min(), flat[0], flat[-1], np.ptp(flat), hazard.min() + 0.05]
    assert_allclose(found, expected, rtol=2e-4)


def test_a_rising_hazard_has_no_bottom():
    with pytest.raises(fj.DataError, match="no bathtub"):
        fj.SmithBain(rate=1.0, shape=1.5).indices()
