"""`var`, and the distribution that NumPyro sees."""

import pickle

import jax
import numpy as np
import numpyro
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import fuzzyjax as fj

KEY = jax.random.key(0)


@pytest.mark.parametrize(
    ("life", "peer"),
    [
        (fj.Exponential(0.2), stats.expon(scale=5)),
        (fj.Weibull(3.0, 0.7), stats.weibull_min(0.7, scale=3)),
        (fj.LogNormal(1.0, 0.5), stats.lognorm(0.5, scale=np.e)),
        (fj.Normal(1e9, 2.0), stats.norm(1e9, 2)),
        (fj.Gamma(2.5, 4.0), stats.gamma(2.5, scale=0.25)),
        (fj.LogLogistic(2.0, 3.0), stats.fisk(3, scale=2)),
        (fj.ExtremeValue(5.0, 2.0), stats.gumbel_l(5, 2)),
        (fj.SmithBain(2.0, 0.8), stats.exponpow(0.8, scale=0.5)),
    ],
    ids=lambda x: type(x).__name__,
)
def test_a_crisp_variance(life, peer):
    assert_allclose(life.var(), peer.var(), rtol=1e-7)


def test_a_fuzzy_scale_adds_its_spread():
    scale = fj.Triangular(1.0, 2.0, 5.0)
    square = (integrate.quad(np.square, 1, 2)[0] + integrate.quad(np.square, 2, 5)[0] / 3) / 2
    assert_allclose(fj.Weibull(scale, 2.0).var(), square - (2.5 * special.gamma(1.5)) ** 2, rtol=1e-8)


def test_a_variance_that_does_not_exist():
    assert fj.LogLogistic(2.0, 1.9).var() == np.inf


def test_numpyro_draws_and_scores_an_average_chance_distribution():
    life = fj.to_numpyro(fj.Exponential(fj.Interval([1.0, 2.0], 3.0)))

    def model(hours=None):
        with numpyro.plate("kinds", 2), numpyro.plate("units", 4000):
            return numpyro.sample("hours", life, obs=hours)

    hours = np.asarray(numpyro.handlers.seed(model, KEY)())
    # An interval's two ends each have half the credibility.
    densities = (stats.expon.pdf(hours, scale=[1, 1 / 2]) + stats.expon.pdf(hours, scale=1 / 3)) / 2
    assert_allclose(numpyro.infer.util.log_density(model, (hours,), {}, {})[0], np.log(densities).sum())
    assert_allclose(hours.mean(0), [2 / 3, 5 / 12], rtol=0.05)
    assert not life.support(-1.0)
    with pytest.raises(fj.DataError, match="takes a distribution"):
        fj.to_numpyro(fj.Weibull)


SHIFTED, VAGUE = fj.shifted(fj.Weibull), fj.Triangular(20.0, 30.0, 50.0)


@pytest.mark.parametrize(
    ("life", "first"),
    [
        (fj.Weibull(VAGUE, 2.0), 0),
        (fj.Normal(VAGUE, 2.0), -np.inf),
        (SHIFTED(9.0, 2.0, np.array([30.0, 5.0])), [30, 5]),
        (SHIFTED(9.0, 2.0, VAGUE), 20),
        (fj.shifted(fj.LogNormal)(fj.Induced(fj.Normal(0.0, 1.0)), 2.0, 30.0), 30),
        (SHIFTED(9.0, 2.0, 30.0).given(12.0), 18),
        (fj.defective(SHIFTED)(9.0, 2.0, 30.0, 0.5), 30),
        (fj.mixture(SHIFTED, SHIFTED)(9.0, 2.0, 30.0, 9.0, 2.0, VAGUE, 0.5), 20),
        (fj.competing(SHIFTED, fj.Exponential)(9.0, 2.0, 30.0, 1.0), 0),
        (fj.StressModel(SHIFTED(9.0, 2.0, 30.0), fj.PowerRule("load"), [1.0]).at(load=fj.Interval(2, 3)), 10),
    ],
    ids=lambda x: type(x).__name__,
)
def test_numpyro_knows_the_support_after_pickling(life, first):
    copy = pickle.loads(pickle.dumps(fj.to_numpyro(life)))
    assert repr(copy.life) == repr(life)
    assert_allclose(getattr(copy.support, "lower_bound", -np.inf), first, rtol=1e-12)
