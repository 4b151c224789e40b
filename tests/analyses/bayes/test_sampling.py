import os
import subprocess
import sys
import types

import jax
import matplotlib
import numpy as np
import pytest
from scipy import stats

import fuzzyjax as fj
from fuzzyjax.analyses.bayes import chains, sampling
from fuzzyjax.analyses.bayes.review import review_draws
from fuzzyjax.fitting.tasks.stress import life_task
from fuzzyjax.numerics.pytrees import element
from fuzzyjax.summaries.arviz_container import load_arviz, to_arviz

matplotlib.use("Agg")
az, CEMENT, KEY = load_arviz(), fj.datasets.cement_roller(), jax.random.key(0)
PRIOR = {"rate": fj.Gamma(shape=2.0, rate=300.0)}


@pytest.fixture(scope="module")
def crisp():
    return fj.sample_posterior(fj.Exponential, CEMENT, PRIOR, key=KEY)


def test_the_conjugate_posterior_and_its_groups(crisp):
    rate = crisp.posterior["rate"].values
    assert stats.kstest(rate[:, ::4].ravel(), stats.gamma(20, scale=1 / 3303).cdf).pvalue > 0.01
    np.testing.assert_allclose(
        crisp.log_likelihood["time"][1, 7], CEMENT.failed * np.log(rate[1, 7]) - rate[1, 7] * CEMENT.time
    )
    assert crisp.posterior_predictive["time"].values.mean() == pytest.approx(3303 / 19, rel=0.02)
    np.testing.assert_array_equal(crisp.observed_data["time"], CEMENT.time)


@pytest.mark.option("sample_posterior", "fuzzy")
def test_fuzzy_corners_match_importance_sampling_and_arviz_takes_them(crisp):
    fuzzy = fj.sample_posterior(fj.Exponential, CEMENT, PRIOR, key=KEY, fuzzy={"rate": fj.Interval})
    corners = np.sort(np.random.default_rng(0).gamma(2, 1 / 300, (100_000, 2, 1)), 1)
    weight = (corners**CEMENT.failed * np.exp(-corners * CEMENT.time)).mean(1).prod(1)
    np.testing.assert_allclose(
        fuzzy.posterior["rate"].values.mean((0, 1)), np.average(corners[..., 0], 0, weight), rtol=0.04
    )
    assert len(az.summary(fuzzy)) == 2 and az.plot_trace(fuzzy) is not None and az.loo(fuzzy) is not None
    assert set(az.compare({"crisp": crisp, "fuzzy": fuzzy}).index) == {"crisp", "fuzzy"}


@pytest.mark.option("sample_posterior", "regression")
def test_regression_coefficients_match_a_grid():
    prior, d = {"rate": fj.LogNormal(-5.0, 3.0), "D": fj.Normal(0.0, 0.2)}, CEMENT.covariates["D"]
    found = fj.sample_posterior(
        fj.Exponential, CEMENT, prior, key=KEY, regression=fj.ProportionalHazards("D")
    )
    log_rate, w = np.meshgrid(np.linspace(-14, 3, 400), np.linspace(-0.7, 0.7, 400))
    linear = log_rate[..., None] + w[..., None] * d
    weight = np.exp(
        (CEMENT.failed * linear - np.exp(linear) * CEMENT.time).sum(-1)
        - (log_rate + 5) ** 2 / 18
        - w**2 / 0.08
    )
    draws = found.posterior["D"].values
    assert draws.mean() == pytest.approx(np.average(w, weights=weight), abs=0.1 * draws.std())


@pytest.mark.option("sample_posterior", "fixed chains draws warmup target_accept progress")
@pytest.mark.filterwarnings("ignore:R-hat")
def test_the_options_of_sampling_and_that_poor_sampling_warns(monkeypatch, capsys):
    def sampled(**options):
        options |= {"fixed": {"scale": 2.0}, "chains": 2, "draws": 400, "warmup": 30}
        return fj.sample_posterior(
            fj.Normal, fj.LifeData([5.0]), {"loc": fj.Normal(0.0, 1.0)}, key=KEY, **options
        )

    stages, advance = [], sampling.advance
    monkeypatch.setattr(sampling, "advance", lambda *given: stages.append(given[3]) or advance(*given))
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with pytest.warns(UserWarning, match="diverged"):
        poor = sampled(target_accept=0.02, progress=False)
    assert not capsys.readouterr().err and poor.sample_stats["acceptance_rate"].mean() < 0.5
    good = sampled()
    loc = good.posterior["loc"].values
    assert "Sampling" in capsys.readouterr().err and sum(x.step_size.sum() for x in stages) == 2 * 30
    assert np.ptp(good.sample_stats["step_size"].values, axis=1).max() == 0  # no draw of the warm-up is kept
    assert loc.shape == (2, 400) and loc.mean() == pytest.approx(1, abs=0.2)


def test_chains_that_disagree_are_noted():
    apart = np.random.default_rng(0).normal(size=(2, 100)) + [[0], [3]]
    assert "R-hat" in review_draws(to_arviz({"posterior": {"rate": apart}}, {})).notes[0]


def test_arviz_checks_the_predictions_and_stores_the_draws(crisp, tmp_path):
    few = crisp.isel(draw=slice(20)) if az.__version__.startswith("0.") else crisp
    check = az.plot_ppc if hasattr(az, "plot_ppc") else az.plot_ppc_dist
    assert check(few) is not None
    assert crisp.posterior_predictive["failed"].mean() == pytest.approx(18 / 31, abs=0.15)
    crisp.to_netcdf(tmp_path / "draws.nc")
    np.testing.assert_array_equal(
        az.from_netcdf(tmp_path / "draws.nc").posterior["rate"], crisp.posterior["rate"]
    )


def test_names_that_arviz_cannot_hold(tmp_path):
    names = ["draw", "chain", "km/h", "time", "draw_effect"]
    draws = {name: np.full((2, 5), float(number)) for number, name in enumerate(names)}
    groups = {"posterior": draws, "observed_data": {"time": np.ones(3)}}
    with pytest.warns(UserWarning, match="'km/h' is 'km per h'"):
        to_arviz(groups, {}).to_netcdf(tmp_path / "draws.nc")
    stored = az.from_netcdf(tmp_path / "draws.nc").posterior
    kept = ["draw_effect_effect", "chain_effect", "km per h", "time", "draw_effect"]
    assert [float(stored[name].mean()) for name in kept] == [0, 1, 2, 3, 4]


def test_arviz_loads_without_a_cache_folder(tmp_path):
    (tmp_path / "file").touch()
    script = (
        "import numpy as np; from fuzzyjax.summaries.arviz_container import *\n"
        "from fuzzyjax.analyses.bayes.review import review_draws\n"
        "draws = to_arviz({'posterior': {'x': np.arange(40.0).reshape(2, 20)}}, {})\n"
        "print(review_draws(draws).figures['x']['mean'])"
    )
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "file" / "cache")}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.stdout.strip() == "19.5", done.stderr


def test_bootstrap_draws_convert():
    resamples = fj.fit(fj.Exponential, CEMENT).bootstrap(KEY, 100)
    np.testing.assert_array_equal(resamples.to_arviz().posterior["rate"][0], resamples.draws["rate"])


def test_the_warm_up_is_the_window_adaptation_of_blackjax():
    import blackjax

    task = life_task(fj.Weibull, [CEMENT], None, None, None)
    target = sampling.target_of(
        task, task.rows(CEMENT), dict.fromkeys(["scale", "shape"], fj.LogNormal(2.0, 3.0))
    )
    state, stages = chains.scattered_chains(target, np.random.default_rng(0), 1), chains.schedule(200, 50)
    start, rates, positions = state.state.position[0], [], []
    for block in range(5):
        keys = jax.random.split(jax.random.key(block), 1)
        state, (drawn, statistics) = chains.advance(
            target, keys, state, element(stages, block), np.float64(0.8)
        )
        positions.append(drawn[0])
        rates.append(statistics["acceptance_rate"][0])
    positions, rates = np.concatenate(positions), np.concatenate(rates)

    def replay(key, state, *_, **__):
        number = state.logdensity.astype(int)
        moved = state._replace(position=jax.numpy.asarray(positions)[number], logdensity=state.logdensity + 1)
        return moved, types.SimpleNamespace(acceptance_rate=jax.numpy.asarray(rates)[number])

    replayed = types.SimpleNamespace(init=blackjax.nuts.init, build_kernel=lambda integrator=None: replay)
    adaptation = blackjax.window_adaptation(
        replayed,
        lambda x: 0 * x.sum(),
        is_mass_matrix_diagonal=False,
        initial_step_size=0.1,
        adaptation_info_fn=lambda *_: None,
    )
    tuned = adaptation.run(KEY, start, 200)[0].parameters
    np.testing.assert_allclose(state.step_size[0], tuned["step_size"], rtol=1e-10)
    np.testing.assert_allclose(state.mass.inverse_mass_matrix[0], tuned["inverse_mass_matrix"], rtol=1e-10)
