import io

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import fuzzyjax as fj

FLEET, RATE = fj.datasets.fleet(), {"rate": fj.Triangular}


@pytest.mark.heavy
@pytest.mark.wide
def test_a_triangle_is_recovered_from_2000_systems():
    paths = fj.PoissonProcess(fj.Triangular(0.5, 1, 2)).sample(jax.random.key(0), 2000, horizon=30.0)
    result = fj.fit_process(fj.PoissonProcess, fj.EventData(paths, 30.0), fuzzy=RATE)
    assert result.status == "converged"
    assert_allclose(result.model.rate.corners, [0.5, 1, 2], rtol=0.06)


def test_the_chance_of_whole_paths_is_the_defining_integral():
    data = fj.EventData([[1, 2, 2, 4.5], [], [3]], end=[5, 2, None])

    def chance(level, times, end):
        ends = [(0.2 + 0.3 * level, 0.1 * level), (1 - 0.5 * level, 0.4 - 0.3 * level)]
        return sum(np.prod(a + b * times) * np.exp(-a * end - b * end**2 / 2) for a, b in ends) / 2

    expected = sum(
        np.log(integrate.quad(chance, 0, 1, pair)[0]) for pair in zip(data.times, data.end, strict=True)
    )
    process = fj.LinearPoissonProcess(fj.Triangular(0.2, 0.5, 1), fj.Triangular(0, 0.1, 0.4))
    assert jax.jit(lambda model: fj.log_chance(model, data))(process) == pytest.approx(expected, rel=1e-10)


def test_the_linear_process_matches_scipy_and_stops_at_a_zero_slope():
    def loss(p):
        a, b = p * [1e-3, 1e-6]
        return a * FLEET.end.sum() + b * (FLEET.end**2).sum() / 2 - np.log(a + b * FLEET.time).sum()

    best = optimize.minimize(loss, [3, 1], method="Nelder-Mead", tol=1e-10)
    assert fj.fit_process(fj.LinearPoissonProcess, FLEET).log_chance == pytest.approx(-best.fun, abs=1e-7)
    improving = fj.fit_process(fj.LinearPoissonProcess, fj.EventData([1, 2, 3, 5], end=50))
    assert improving.status == "at_limit" and improving.model.slope == 0


@pytest.mark.parametrize("method", [pytest.param("chance", marks=pytest.mark.wide), "order_statistics"])
def test_the_bootstrap_finds_the_fleets_fuzziness(method):
    result = fj.fit_process(fj.PoissonProcess, FLEET, fuzzy=RATE, method=method)
    assert result.log_chance == pytest.approx(fj.log_chance(result.model, FLEET))
    resamples = result.bootstrap(jax.random.key(0), 20)
    assert resamples.p_value < 0.05 and "MCF at" in resamples.summary()


@pytest.mark.heavy
@pytest.mark.wide
def test_the_bootstrap_of_one_system_gives_the_exact_interval():
    events = fj.EventData(100 * np.cumsum(np.random.default_rng(0).exponential(size=22)) ** 1.5)
    result = fj.fit_process(fj.PowerLawProcess, events)
    resamples = result.bootstrap(jax.random.key(0), 1500)
    exact = result.model.shape * np.array(stats.chi2(42).interval(0.95)) / 44
    assert_allclose(resamples.interval("shape"), exact, rtol=0.04)
    assert "simulated from the fitted process" in resamples.summary().replace("\n", " ")


def test_a_few_fuzzy_systems_are_simulated_with_their_fuzziness():
    few = fj.EventData([np.linspace(1, 9, count) for count in (1, 2, 4, 20, 24)], 10.0)
    result = fj.fit_process(fj.PoissonProcess, few, fuzzy={"rate": fj.Interval})
    corners = np.median(result.bootstrap(jax.random.key(0), 20, test=False).draws["rate"], 0)
    assert_allclose(corners, result.model.rate.corners, rtol=0.3)


def test_resamples_that_cannot_differ_are_refused():
    with pytest.raises(fj.FitError, match="no width"):
        fj.fit(fj.Exponential, fj.LifeData([5.0], count=[9])).bootstrap(jax.random.key(0))


@pytest.mark.parametrize(
    ("times", "end", "cause"),
    [
        ([[1, 2], [5, 4]], None, "system 2: the times are out of order"),
        ([[1, 9]], 5, "after the end"),
        ([[1], []], None, "system 2 needs an end"),
        ([[-1]], 2, "negative"),
    ],
)
def test_bad_histories(times, end, cause):
    with pytest.raises(fj.DataError, match=cause):
        fj.EventData(times, end)


def test_fits_that_cannot_be_made():
    with pytest.raises(fj.DataError, match="too few systems"):
        fj.fit_process(fj.PoissonProcess, fj.EventData([[1, 2], [3]]), fuzzy=RATE)
    with pytest.raises(fj.FitError, match="no system has an event"):
        fj.fit_process(fj.PowerLawProcess, fj.EventData([[], []], 5))


@pytest.mark.parametrize(
    "text",
    [
        "unit,hours,status\nA,2,1\nB,4,0\nA,5,1\nA,9,0",
        "machine,gap,event\nA,2,yes\nA,3,yes\nA,4,no\nB,4,no",
        "system;time;end\nA;2;9\nA;5;9\nB;;4",
    ],
)
def test_three_layouts_of_one_fleet(text):
    data = fj.read_event_data(io.StringIO(text))
    assert [path.tolist() for path in data.times] == [[2, 5], []] and data.end.tolist() == [9, 4]


def test_the_reader_names_the_row():
    with pytest.raises(fj.DataError, match="row 4, column 'time': the times are out of order"):
        fj.read_event_data(io.StringIO("system,time\nA,2\nA,5\nA,3"))


def test_the_command(cli_json):
    found = cli_json("process", "fleet", "--model", "power-law", "--fuzzy", "scale=triangular")
    assert found["n"] == 20 and found["parameters"]["shape"] == pytest.approx(1.3, abs=0.2)
