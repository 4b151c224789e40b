import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import fuzzyjax as fj
from fuzzyjax import copulas


class Joe(copulas.Archimedean):
    theta_range = (1.0, 30.0)

    def generator(self, t):
        return -jnp.log1p(-((1 - t) ** self.theta))


def frank(theta):
    return lambda u, v: -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta


FORMULAS = [
    (copulas.Product(), lambda u, v: u * v),
    (copulas.Frank(0.0), lambda u, v: u * v),
    (copulas.UpperBound(), np.minimum),
    (copulas.LowerBound(), lambda u, v: np.maximum(u + v - 1, 0)),
    (copulas.FarlieGumbelMorgenstern(-0.7), lambda u, v: u * v * (1 - 0.7 * (1 - u) * (1 - v))),
    (copulas.AliMikhailHaq(0.8), lambda u, v: u * v / (1 - 0.8 * (1 - u) * (1 - v))),
    (copulas.Clayton(2.0), lambda u, v: (u**-2 + v**-2 - 1) ** -0.5),
    (copulas.Clayton(2.0).survival(), lambda u, v: u + v - 1 + ((1 - u) ** -2 + (1 - v) ** -2 - 1) ** -0.5),
    (copulas.Gumbel(3.0), lambda u, v: np.exp(-((-(np.log(u) ** 3) - np.log(v) ** 3) ** (1 / 3)))),
    (copulas.Frank(8.0), frank(8)),
    (copulas.Frank(-5.0), frank(-5)),
    (Joe(2.0), lambda u, v: 1 - np.sqrt((1 - u) ** 2 + (1 - v) ** 2 - ((1 - u) * (1 - v)) ** 2)),
]


@pytest.mark.parametrize(("copula", "formula"), FORMULAS, ids=[repr(pair[0]) for pair in FORMULAS])
def test_formula_margins_two_increase_density_and_samples(copula, formula):
    edges = np.concatenate([[0], np.sort(np.random.default_rng(1).uniform(0.03, 0.97, 12)), [1]])
    grid, (u, v) = np.asarray(copula.cdf(edges[:, None], edges)), np.meshgrid(edges[1:-1], edges[1:-1])
    np.testing.assert_allclose(grid[1:-1, 1:-1], formula(v, u), atol=1e-12)
    np.testing.assert_allclose(
        [grid[0], grid[:, 0], grid[-1], grid[:, -1]], [0 * edges, 0 * edges, edges, edges]
    )
    assert np.diff(np.diff(grid), axis=0).min() > -1e-12
    pairs = np.asarray(copula.sample(jax.random.key(0), 20_000))
    assert (pairs <= [0.3, 0.8]).all(1).mean() == pytest.approx(formula(0.3, 0.8), abs=0.01)
    if isinstance(copula, copulas.UpperBound | copulas.LowerBound):
        with pytest.raises(fj.DataError, match="no density"):
            copula.pdf(0.5, 0.5)
        return
    box = sum(a * b * formula(u + a * 1e-4, v + b * 1e-4) for a in (-1, 1) for b in (-1, 1))
    np.testing.assert_allclose(copula.pdf(u, v), box / 4e-8, rtol=1e-3, atol=1e-5)


def test_covariances():
    assert copulas.UpperBound().covariance() == pytest.approx(1 / 12, abs=1e-7)
    rho = integrate.dblquad(lambda u, v: frank(8)(u, v) - u * v, 0, 1, 0, 1)[0]
    assert copulas.Frank(8.0).covariance() == pytest.approx(rho, abs=1e-7)
    # The covariance is theta times the two integrals of F (1 - F): 1/4 and 3/4.
    joint = copulas.FarlieGumbelMorgenstern(0.6).joint(fj.Exponential(rate=2.0), fj.Interval(1, 4))
    assert joint.covariance() == pytest.approx(0.6 * 0.25 * 0.75, abs=1e-6)


def test_a_joint_distribution():
    joint = copulas.Product().joint(fj.Normal(loc=0.0, scale=1.0), fj.Triangular(0, 1, 3))
    found = [joint.cdf(0.5, 2), joint.sf(0.5, 2), joint.pdf(0.5, 2)]
    np.testing.assert_allclose(
        found, [stats.norm.cdf(0.5) * 0.75, stats.norm.sf(0.5) / 4, stats.norm.pdf(0.5) / 4]
    )
    assert joint.sample(jax.random.key(0), 4000)[:, 1].mean() == pytest.approx(1.25, abs=0.05)
    np.testing.assert_allclose(copulas.UpperBound().local_dependence([0.3, 0], [0.3, 0.5]), [1, 0])
    with pytest.raises(fj.DataError, match="theta from 1 to"):
        copulas.Gumbel(0.5)


@pytest.mark.parametrize(
    "truth",
    [
        copulas.Frank(-5.0),
        *(pytest.param(x, marks=pytest.mark.wide) for x in [copulas.Clayton(2.0), copulas.Gumbel(2.0)]),
    ],
    ids=repr,
)
@pytest.mark.heavy
@pytest.mark.wide
def test_a_parameter_is_recovered_from_2000_pairs(truth):
    u, v = np.asarray(truth.sample(jax.random.key(3), 2000)).T
    result = fj.fit_copula(type(truth), stats.norm.ppf(u), stats.weibull_min(2).ppf(v))
    assert result.status == "converged" and not result.notes
    assert result.model.theta == pytest.approx(truth.theta, rel=0.1)
    with pytest.raises(fj.FitError, match="least W2"):
        fj.fit_copula(type(truth), u[:200], v[:200], tolerance=1e-4)


@pytest.mark.heavy
def test_dependence_of_the_wrong_sign_stops_at_a_limit_with_a_note():
    result = fj.fit_copula(copulas.Clayton, copulas.Frank(-5.0).sample(jax.random.key(3), 200))
    assert result.status == "at_limit" and result.model.theta < 0.01 and "another copula" in result.notes[-1]
    x = fj.datasets.cement_roller().time
    assert fj.fit_copula(copulas.Clayton, x, -x).model.theta < 0.01


def test_strong_dependence_stays_finite_in_float32():
    with jax.enable_x64(False):
        found = [
            copulas.Frank(250.0).cdf(0.4, 0.5),
            copulas.Frank(-250.0).cdf(0.7, 0.5),
            copulas.Clayton(900.0).cdf(0.4, 0.5),
        ]
    np.testing.assert_allclose(found, [0.4, 0.2, 0.4], rtol=1e-4)
