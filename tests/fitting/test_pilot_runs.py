import numpy as np
import pytest

import fuzzyjax as fj
from fuzzyjax.fitting import pilot_runs, searcher
from fuzzyjax.likelihood.rows import rows_of

SCALE = {"scale": fj.Triangular}


def test_a_sample_keeps_rare_failures_heavy_rows_and_the_totals():
    generator = np.random.default_rng(0)
    time, failed, count = generator.weibull(2, 50_000), np.arange(50_000) < 30, np.ones(50_000)
    count[-1] = 1e4
    sample = pilot_runs.sample_of(rows_of(fj.LifeData(time, failed, count=count)).as_batch())
    assert sample.count.size < 2 * pilot_runs.SAMPLED
    assert set(sample.lower[sample.failed > 0]) == set(time[:30])
    assert sample.count[sample.lower == time[-1]] == 1e4
    assert np.sum(sample.count * sample.lower) == pytest.approx(count @ time, rel=1e-3)


@pytest.mark.heavy
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.wide)], ids=str)
def test_pilot_runs_lead_to_the_maximum_that_all_starts_find_on_all_rows(seeds, monkeypatch):
    for seed in seeds:
        generator = np.random.default_rng(seed)
        corners = np.exp(np.sort(generator.normal(0, 0.5, 3)))
        load, scale = generator.random(6000), np.interp(generator.random(6000), [0, 0.5, 1], corners)
        life = scale * generator.weibull(generator.choice([1.5, 4]), 6000) * np.exp(load)
        limit = np.quantile(life, 0.8)
        data = fj.LifeData(np.minimum(life, limit), life < limit, covariates={"load": load})
        piloted = fj.fit(fj.Weibull, data, fuzzy=SCALE, regression=fj.LogLinear("load"))
        with monkeypatch.context() as patch:
            patch.setattr(searcher, "PILOT_FROM", np.inf)
            plain = fj.fit(fj.Weibull, data, fuzzy=SCALE, regression=fj.LogLinear("load"))
        assert piloted.log_chance >= plain.log_chance - 1e-5
    assert piloted.log_chance == pytest.approx(float(fj.log_chance(piloted.model, data)), rel=1e-10)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("seed", "status", "best"), [(103, "converged", -297.48362), (3103, "at_limit", -317.592137)]
)
def test_forty_failures_among_20000_units(seed, status, best):
    """SciPy found the values. One maximum has a long early side, and the other a corner that runs off."""
    generator, rows = np.random.default_rng(seed), 20_000
    scale = np.where(
        generator.random(rows) < 0.5, generator.uniform(50, 80, rows), generator.uniform(80, 300, rows)
    )
    load = generator.normal(size=rows)
    life = scale * generator.weibull(3, rows) * np.exp(-0.5 * load)
    limit = np.sort(life)[40]
    data = fj.LifeData(np.minimum(life, limit), life < limit, covariates={"load": load})
    result = fj.fit(fj.Weibull, data, fuzzy=SCALE, regression=fj.LogLinear("load"))
    assert result.status == status and result.log_chance == pytest.approx(best, abs=1e-5)
