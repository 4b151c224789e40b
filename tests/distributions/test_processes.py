import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import fuzzyjax as fj

T = fj.Triangular
PROCESSES = {
    "stationary": fj.PoissonProcess(T(0.5, 1, 2)),
    "linear": fj.LinearPoissonProcess(T(0, 0.5, 1), T(0.1, 0.2, 0.6)),
    "power law": fj.PowerLawProcess(T(0.8, 1.5, 2), T(1.1, 1.4, 1.6)),
}


def over_sides(function, a, b, c, points=None):
    return (
        sum(
            integrate.quad(function, *side, points=points, epsabs=1e-13)[0] / np.ptp(side)
            for side in [(a, b), (b, c)]
        )
        / 2
    )


@pytest.mark.parametrize("name", PROCESSES)
@pytest.mark.heavy
@pytest.mark.wide
def test_simulated_counts_and_waiting_times_follow_the_computed_ones(name):
    process, keys = PROCESSES[name], jax.random.split(jax.random.key(0), 20_000)
    paths = jax.jit(jax.vmap(lambda key: process.sample(key, horizon=4.0)))(keys)
    assert not paths.truncated.any()
    k, t = np.array([1.0, 3, 7]), np.array([1.0, 2.5, 4])
    assert_allclose((paths.count[:, None] <= k).mean(0), process.count_cdf(k, 4.0), atol=0.012)
    assert_allclose((paths.times[:, 2:3] <= t).mean(0), process.waiting_time(3).cdf(t), atol=0.012)
    assert paths.count.mean() == pytest.approx(float(process.mean_count(4.0)), rel=0.02)


@pytest.mark.option("Process.sample", "draw")
def test_a_draw_for_each_gap_makes_the_gaps_independent():
    process = fj.PoissonProcess(T(0.2, 1, 5))
    for draw, expected in [("gap", False), ("path", True)]:
        gaps = np.diff(process.sample(jax.random.key(1), 5000, events=2, draw=draw).times, prepend=0)
        assert (stats.spearmanr(gaps)[0] > 0.1) == expected
        assert stats.kstest(gaps[:, 1], fj.Exponential(process.rate).cdf).pvalue > 0.01
    times = fj.PowerLawProcess(2.0, 1.5).sample(jax.random.key(2), 5000, events=3, draw="gap").times
    assert stats.kstest((times[:, 2] / 2) ** 1.5, stats.gamma(3).cdf).pvalue > 0.01


def test_a_short_path_is_flagged():
    with pytest.warns(UserWarning, match="cut short"):
        paths = fj.PoissonProcess(5.0).sample(jax.random.key(0), 3, events=4, horizon=100.0)
    assert paths.truncated.all()
    with pytest.raises(fj.DataError, match="cut short"):
        fj.EventData(paths, 100.0)


def test_ten_thousand_events():
    process = fj.PoissonProcess(T(90, 100, 120))
    expected = over_sides(lambda rate: stats.poisson.cdf(10_000, 97 * rate), 90, 100, 120)
    assert process.count_cdf(10_000, 97.0) == pytest.approx(expected, abs=1e-9)
    density = over_sides(lambda rate: stats.gamma.pdf(97, 10_000, scale=1 / rate), 90, 100, 120)
    assert process.waiting_time(10_000).pdf(97.0) == pytest.approx(density, rel=1e-8)
    with jax.enable_x64(False):
        single = float(fj.PoissonProcess(1.0).count_cdf(10_000, 1e4))
    assert single == pytest.approx(stats.poisson.cdf(10_000, 1e4), abs=1e-4)
    spares = process.count_ppf(0.95, 97.0)
    assert process.count_cdf(spares - 1, 97.0) < 0.95 <= process.count_cdf(spares, 97.0)


def test_crisp_counts_and_the_next_gap():
    process, k = fj.PowerLawProcess(2.0, 1.5), np.array([0, 3, 8, 60])
    assert_allclose(process.count_pmf(k, 8.0), stats.poisson.pmf(k, 8), rtol=1e-10)
    assert_allclose(process.count_ppf([0.01, 0.5, 0.99], 8.0), stats.poisson.ppf([0.01, 0.5, 0.99], 8))
    assert process.count_cdf(-1, 8.0) == 0 and process.count_cdf(0, 0.0) == 1
    gap = fj.LinearPoissonProcess(0.5, T(0.1, 0.2, 0.6)).next_gap(3.0)
    assert gap.sf(1.0) == pytest.approx(over_sides(lambda slope: np.exp(-0.5 - 3.5 * slope), 0.1, 0.2, 0.6))
    assert_allclose(PROCESSES["linear"].fuzzy_mean_count(2.0).cut(0.0), [0.2, 3.2])
    with pytest.raises(fj.DataError, match="whole number"):
        process.waiting_time(0)
