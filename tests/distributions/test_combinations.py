"""Combinations and Hjorth's family against SciPy. All values are made up."""

import pickle
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import fuzzyjax as fj
from fuzzyjax.distributions.catalogue import family_named

W, T = fj.Weibull, np.array([0.01, 0.7, 3.0, 12.0])
EARLY, LATE, BELL = stats.weibull_min(0.8, scale=2), stats.weibull_min(4, scale=6), stats.norm(5, 2)


def hjorth_sf(t):
    return np.exp(-integrate.quad(lambda x: 0.05 * x + 0.6 / (1 + 2 * x), 0, t, epsabs=0, epsrel=1e-13)[0])


# Each with its reliability and its density.
LIVES = {
    "mixture": (
        fj.mixture(W, W, fj.Normal)(2.0, 0.8, 6.0, 4.0, 5.0, 2.0, weight_1=0.2, weight_2=0.3),
        lambda t: 0.2 * EARLY.sf(t) + 0.3 * LATE.sf(t) + 0.5 * BELL.sf(t),
        lambda t: 0.2 * EARLY.pdf(t) + 0.3 * LATE.pdf(t) + 0.5 * BELL.pdf(t),
    ),
    "competing": (
        fj.competing(W, W)(2.0, 0.8, 6.0, 4.0),
        lambda t: EARLY.sf(t) * LATE.sf(t),
        lambda t: EARLY.pdf(t) * LATE.sf(t) + EARLY.sf(t) * LATE.pdf(t),
    ),
    "shifted": (fj.shifted(W)(6.0, 4.0, 0.5), lambda t: LATE.sf(t - 0.5), lambda t: LATE.pdf(t - 0.5)),
    "defective": (
        fj.defective(W)(2.0, 0.8, 0.7),
        lambda t: 1 - 0.7 * EARLY.cdf(t),
        lambda t: 0.7 * EARLY.pdf(t),
    ),
    "hjorth": (fj.Hjorth(0.05, 0.6, 2.0), hjorth_sf, lambda t: (0.05 * t + 0.6 / (1 + 2 * t)) * hjorth_sf(t)),
}


@pytest.mark.parametrize("name", LIVES)
def test_values_moments_and_quantiles_under_jit(name):
    life, sf, pdf = LIVES[name]
    found = jax.jit(lambda m: [m.sf(T), m.pdf(T), m.cdf(T), m.ppf(0.6), m.mean(), m.var()])(life)
    survival = np.array(list(map(sf, T)))
    assert_allclose(found[:3], [survival, list(map(pdf, T)), 1 - survival], rtol=1e-9)
    assert found[3] == pytest.approx(optimize.brentq(lambda t: sf(t) - 0.4, 1e-3, 50), rel=1e-9)
    if name == "defective":
        assert (
            found[4:] == [np.inf] * 2 and life.ppf(0.8) == np.inf and life.cdf(np.inf) == pytest.approx(0.7)
        )
        return
    pieces = [(-30, 0), (0, 1), (1, 60), (60, 900)][name != "mixture" :]
    first, second = (sum(integrate.quad(lambda t, k=k: t**k * pdf(t), *x)[0] for x in pieces) for k in (1, 2))
    assert_allclose(found[4:], [first, second - first**2], rtol=1e-6)


def test_a_fuzzy_weight_is_averaged():
    life = fj.mixture(W, W)(2.0, 0.8, 6.0, 4.0, fj.Triangular(0.1, 0.2, 0.7))
    assert_allclose(life.sf(T), 0.3 * EARLY.sf(T) + 0.7 * LATE.sf(T), rtol=1e-9)


def test_a_part_far_from_a_time_leaves_the_derivatives_finite():
    life = fj.mixture(W, W)(1.0, 300.0, 1e4, 2.0, 0.5)
    curvature = jax.hessian(lambda m: m.logpdf(2e4))(life)
    assert np.isfinite(jax.tree.leaves(curvature)).all()
    assert life.logsf(1e-3) == pytest.approx(-0.5e-14, rel=1e-6)


def test_names_and_pickles():
    kind = fj.mixture(fj.shifted(W), fj.LogNormal)
    assert family_named("Mixture(shifted-weibull, lognormal)") is kind
    assert family_named("competing-weibull") is fj.competing(W, W)
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    life = LIVES["competing"][0]
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(life), capture_output=True)
    assert done.stdout.decode().strip() == repr(life)


def test_pickles_keep_their_released_class_path_and_take_a_users_parts():
    released = b"cfuzzyjax.distributions.combinations.base\nShifted(Weibull)\n."
    assert pickle.loads(released) is fj.shifted(W)

    class Own(W):
        pass

    assert pickle.loads(pickle.dumps(fj.shifted(Own))) is fj.shifted(Own)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: fj.mixture(W), "2 to 5"),
        (lambda: fj.competing(W, W(1.0, 2.0)), "takes families"),
        (lambda: fj.mixture(W, fj.mixture(W, W)), "several parts"),
        (lambda: fj.shifted(fj.Normal), "location"),
        (lambda: fj.defective(fj.defective(W)), "already has a share"),
        (lambda: fj.mixture(*[fj.Exponential] * 3)(1.0, 2.0, 3.0, 0.6, 0.5), "add up to 1.1"),
        (lambda: fj.Hjorth(0.0, 0.0, 1.0), "both 0"),
        (lambda: family_named("mixture(weibul, gamma)"), "did you mean 'weibull'"),
    ],
)
def test_bad_combinations(make, cause):
    with pytest.raises(fj.DataError, match=cause):
        make()
