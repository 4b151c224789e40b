import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import fuzzyjax as fj

CEMENT, PRIOR = fj.datasets.cement_roller(), {"rate": fj.Gamma(shape=2.0, rate=300.0)}
MIDDLE = np.array([2.0, 3.0, 4.5, 7.0])
VAGUE = fj.LifeData(fj.Triangular(0.7 * MIDDLE, MIDDLE, 1.5 * MIDDLE), [1, 1, 1, 0])


def hpd(distribution):
    tail = optimize.minimize_scalar(
        lambda p: np.ptp(distribution.ppf([p, p + 0.95])), bounds=(0, 0.05), options={"xatol": 1e-10}
    ).x
    return distribution.ppf([tail, tail + 0.95])


@pytest.mark.parametrize(
    "data",
    [CEMENT, fj.LifeData(np.random.default_rng(0).exponential(150, 10_000)), fj.LifeData([50, 90], 0)],
    ids=repr,
)
def test_crisp_data_give_the_conjugate_posterior(data):
    shape, rate = 2 + data.failed.sum(), 300 + data.time.sum()
    exact, posterior = stats.gamma(shape, scale=1 / rate), fj.fuzzy_posterior(fj.Exponential, data, PRIOR)
    x = exact.ppf([0.001, 0.3, 0.9])
    assert_allclose(posterior.density_bounds({"rate": x}, 0.4), [exact.pdf(x)] * 2, rtol=1e-8)
    assert_allclose(posterior.probability({"rate": (0, x[1])}).cut(0.0), 0.3, rtol=1e-8)
    assert_allclose(posterior.sf(100.0).cut(0.0), (rate / (rate + 100)) ** shape, rtol=1e-8)
    assert_allclose(posterior.hpd()["rate"].cut(0.0), hpd(exact), rtol=1e-3)


def test_a_vague_proper_prior_with_no_failure():
    data, exact = fj.LifeData([50, 90], 0), stats.gamma(0.001, scale=1 / 140.001)
    posterior = fj.fuzzy_posterior(fj.Exponential, data, {"rate": fj.Gamma(0.001, 0.001)})
    assert_allclose(posterior.probability({"rate": (0, 1e-4)}).cut(0.0), exact.cdf(1e-4), rtol=1e-8)
    assert_allclose(posterior.sf(100.0).cut(0.0), (140.001 / 240.001) ** 0.001, rtol=1e-8)
    assert_allclose(posterior.hpd(0.999)["rate"].cut(0.0), [0, exact.ppf(0.999)], rtol=1e-3)
    with pytest.raises(fj.FitError, match="improper"):
        fj.fuzzy_posterior(fj.Exponential, data, {"rate": lambda rate, alpha: (1 / rate, 1 / rate)})


def test_lognormal_bounds_with_a_fuzzy_prior_match_scipy():
    lower, upper = VAGUE.bounds(0.25)

    def bounds(mu):
        life, mode = stats.lognorm(0.5, scale=np.exp(mu)), np.exp(mu - 0.25)
        least = np.minimum(life.pdf(lower), life.pdf(upper))[:3].prod() * life.sf(upper[3])
        most = life.pdf(np.clip(mode, lower, upper))[:3].prod() * life.sf(lower[3])
        return np.array(
            [
                least * stats.norm.pdf(mu, [0.25, 1.75]).min(),
                most * stats.norm.pdf(mu, np.clip(mu, 0.25, 1.75)),
            ]
        )

    def integral(weight, start=-2, stop=5):
        return integrate.quad_vec(lambda mu: bounds(mu) * weight(mu), start, stop, epsrel=1e-7)[0]

    prior = {"mu": fj.Normal(loc=fj.Triangular(0, 1, 2), scale=1.0)}
    posterior = fj.fuzzy_posterior(fj.LogNormal, VAGUE, prior, fixed={"sigma": 0.5}, levels=[0, 0.25, 1])
    total = integral(lambda _: 1)
    for mu in (0.9, 1.35, 2.0):
        assert_allclose(posterior.density_bounds({"mu": mu}, 0.25), bounds(mu) / total.mean(), rtol=1e-5)
    predictive = integral(lambda mu: stats.lognorm.pdf(4, 0.5, scale=np.exp(mu))) / total.mean()
    assert_allclose(posterior.predictive_bounds(4.0, 0.25), predictive, rtol=1e-5)
    inside = integral(lambda _: 1, 1.2, 1.8) / total.mean()
    outside = total / total.mean() - inside
    expected = max(inside[0], 1 - outside[1]), min(inside[1], 1 - outside[0])
    assert_allclose(posterior.probability({"mu": (1.2, 1.8)}).cut(0.25), expected, rtol=1e-4)


@pytest.mark.heavy
def test_the_hpd_union_given_bounds_and_updating():
    def prior(rate, alpha):
        return stats.gamma.pdf(rate, 2, scale=0.1) * np.array([0.8 + 0.2 * alpha, 1.2 - 0.2 * alpha])[:, None]

    posterior = fj.fuzzy_posterior(fj.Exponential, VAGUE, {"rate": prior}, levels=3)
    ends = [hpd(stats.gamma(5, scale=1 / (10 + times.sum()))) for times in VAGUE.bounds(0.0)]
    assert_allclose(posterior.hpd()["rate"].cut(0.0), [ends[1][0], ends[0][1]], rtol=1e-3)
    edge = hpd(stats.gamma(5, scale=1 / (10 + VAGUE.bounds(0.5)[0].sum())))[1]
    assert posterior.hpd_membership({"rate": [-1, 0.2, 0.99 * edge, 1.01 * edge]}).tolist() == [0, 1, 0.5, 0]
    first, second = (
        fj.LifeData(fj.Triangular(*np.array(VAGUE.time.corners)[:, part]), VAGUE.failed[part])
        for part in (slice(2), slice(2, 4))
    )
    updated = fj.fuzzy_posterior(fj.Exponential, first, {"rate": prior}).update(second)
    assert_allclose(
        updated.density_bounds({"rate": 0.2}, 0.5), posterior.density_bounds({"rate": 0.2}, 0.5), rtol=1e-9
    )


@pytest.mark.heavy
@pytest.mark.slow
def test_two_strongly_correlated_parameters():
    x = np.random.default_rng(1).gamma(40, 1 / 4, 50)
    prior = {"shape": fj.LogNormal(3.0, 2.0), "rate": fj.LogNormal(0.0, 2.0)}
    posterior = fj.fuzzy_posterior(fj.Gamma, fj.LifeData(x), prior)
    log_shape, log_mean = np.meshgrid(
        np.linspace(1.5, 5.5, 401), np.log(x.mean()) + np.linspace(-0.3, 0.3, 201)
    )
    shape, rate = np.exp(log_shape), np.exp(log_shape - log_mean)
    weight = np.exp(
        stats.gamma.logpdf(x[:, None, None], shape, scale=1 / rate).sum(0)
        - ((log_shape - 3) ** 2 + np.log(rate) ** 2) / 8
    )
    assert_allclose(
        posterior.sf(11.0).cut(1.0),
        np.average(stats.gamma.sf(11, shape, scale=1 / rate), weights=weight),
        rtol=1e-6,
    )
    region = posterior.hpd_membership({"shape": shape[::2, ::2], "rate": rate[::2, ::2]}, 0.9)
    assert np.average(region, weights=weight[::2, ::2]) == pytest.approx(0.9, abs=0.005)
    for name in prior:
        ends = tuple(map(float, posterior.hpd(0.9)[name].cut(1.0)))
        assert posterior.probability({name: ends}).mean() == pytest.approx(0.9, abs=2e-4)


class ThreeParameters(fj.Family):
    a: float = fj.parameter("rate")
    b: float = fj.parameter()
    c: float = fj.parameter()


@pytest.mark.parametrize(
    ("family", "prior", "cause"),
    [
        (fj.Exponential, {"rate": fj.Normal(0.0, 1.0)}, "outside the domain"),
        (fj.Weibull, {"scale": PRIOR["rate"]}, "prior for shape is missing"),
        (ThreeParameters, {}, "too many parameters"),
    ],
)
def test_refusals(family, prior, cause):
    with pytest.raises(fj.DataError, match=cause):
        fj.fuzzy_posterior(family, CEMENT, prior)


def test_the_command(cli_json):
    found = cli_json(
        "bayes", "cement_roller", "--model", "exponential", "--prior", "rate=gamma,2,300", "--age", 100
    )
    assert_allclose(found["figures"]["reliability at 100"], (3303 / 3403) ** 20)


@pytest.mark.slow
@pytest.mark.heavy
def test_a_posterior_with_a_thin_tail_is_not_taken_for_improper():
    data, prior = fj.datasets.vague_lives(), {"scale": fj.LogNormal(5.0, 1.0), "shape": fj.Gamma(2.0, 1.0)}
    found = fj.fuzzy_posterior(fj.Weibull, data, prior).hpd()["shape"]
    shape, scale = np.linspace(0.01, 8, 4000)[:, None], np.geomspace(10, 5000, 500)
    logs = stats.gamma(2).logpdf(shape) + stats.norm(5).logpdf(np.log(scale))
    life = stats.weibull_min(shape, scale=scale)
    for time, failed in zip(data.time.b, data.failed, strict=True):
        logs = logs + (life.logpdf(time) if failed else life.logsf(time))
    masses = np.exp(logs).sum(1)
    order = np.argsort(-masses)
    inside = shape[order[np.cumsum(masses[order]) <= 0.95 * masses.sum()]]
    assert_allclose(found.cut(1.0), [inside.min(), inside.max()], atol=0.004)
    assert (np.diff(found.lower) > 0).all() and (np.diff(found.upper) < 0).all()
