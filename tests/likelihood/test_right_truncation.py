"""Rows that are seen only if they fail by a cutoff. The data are made up."""

import io

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import fuzzyjax as fj

CLAIMS = fj.LifeData([2, 3, 5, 7, 11], cutoff=[12, 6, 20, 9, 15])
LIFE = stats.weibull_min(1.5, scale=10)


def test_the_check_value_survives_saving(tmp_path):
    result = fj.fit(fj.Exponential, CLAIMS)
    assert (result.model.rate, result.log_chance) == pytest.approx((0.0409368, -12.116497), 1e-5)
    result.save(tmp_path / "claims.json")
    assert fj.log_chance(result.model, fj.load(tmp_path / "claims.json").data) == pytest.approx(-12.116497)


@pytest.mark.option("LifeData", "cutoff")
def test_every_kind_of_row_is_limited_to_before_its_cutoff():
    time = fj.Triangular([3.0, 4, 5, 5, 12], [3.0, 4, 8, 8, 12], [3.0, 4, 14, 14, 12])
    data = fj.LifeData(time, [1, 0, 1, 1, 1], entry=[1, 0, 6, 0, 0], cutoff=[9, 9, 11, np.inf, 12])

    def vague(first, last):
        return integrate.quad(
            lambda t: np.interp(t, [5, 8, 14], [0, 1, 0]) * LIFE.pdf(t), first, last, points=[8]
        )[0]

    seen = [LIFE.pdf(3), LIFE.cdf(9) - LIFE.cdf(4), vague(6, 11), vague(5, 14), LIFE.pdf(12)]
    wanted = np.log(seen / (LIFE.cdf(data.cutoff) - LIFE.cdf(data.entry))).sum()
    value, gradient = jax.value_and_grad(lambda scale: fj.log_chance(fj.Weibull(scale, 1.5), data))(10.0)
    step = fj.log_chance(fj.Weibull(10.001, 1.5), data) - fj.log_chance(fj.Weibull(9.999, 1.5), data)
    assert (value, gradient) == (pytest.approx(wanted, 1e-7), pytest.approx(float(step) / 0.002, 1e-4))


def test_a_fuzzy_models_average_chance_is_conditioned():
    life = fj.Exponential(fj.Triangular(0.05, 0.1, 0.3))
    wanted = (life.logpdf(CLAIMS.time) - life.logcdf(CLAIMS.cutoff)).sum()
    assert fj.log_chance(life, CLAIMS) == pytest.approx(wanted)


def test_many_rows_recover_the_truth_and_simulations_keep_the_cutoff():
    generator = np.random.default_rng(0)
    lives, cutoff = LIFE.rvs(6000, generator), generator.uniform(2, 25, 6000)
    data = fj.LifeData(lives[lives < cutoff], cutoff=cutoff[lives < cutoff])
    result = fj.fit(fj.Weibull, data)
    assert abs(result.model.scale - 10) < 3 * result.stderr["scale"] < 1
    drawn = result.task.simulated(result.model, result.task.rows(data), generator, 1).lower[0]
    assert (
        stats.kstest(np.asarray(result.model.cdf(drawn) / result.model.cdf(data.cutoff)), "uniform").pvalue
        > 0.01
    )


@pytest.mark.parametrize(
    "analysis",
    [
        fj.kaplan_meier,
        fj.turnbull,
        fj.mttf,
        fj.plot,
        lambda x: fj.weibayes(x, 2),
        lambda x: fj.fuzzy_estimate(fj.Weibull, x),
    ],
)
def test_what_cannot_allow_for_a_cutoff_refuses_it(analysis):
    with pytest.raises(fj.DataError, match="right truncation"):
        analysis(CLAIMS)


@pytest.mark.parametrize("cutoff", [4.0, 0.0, np.nan])
def test_a_time_after_its_cutoff_is_named(cutoff):
    with pytest.raises(fj.DataError, match="row 2 .*cutoff"):
        fj.LifeData([2, 5], cutoff=[9, cutoff])


@pytest.mark.option("read_life_data", "cutoff")
@pytest.mark.parametrize(
    ("text", "cutoff", "wanted"),
    [
        ("days,cutoff\n2,12\n3,", None, [12, np.inf]),
        ("days,window (weeks)\n2,2\n3,1", "window (weeks)", [14, 7]),
        ("sold,failed on\n2025-01-01,2025-01-05\n2025-01-11,2025-01-31", "2025-01-31", [30, 20]),
        (
            "sold,failed on,closed\n2025-01-01,2025-01-05,2025-01-09\n2025-01-11,2025-01-20,2025-01-31",
            "closed",
            [8, 20],
        ),
    ],
)
def test_a_file_gives_the_cutoff_as_ages_or_dates(text, cutoff, wanted):
    data = fj.read_life_data(io.StringIO(text), cutoff=cutoff, time_unit="days", quiet=True)
    assert data.cutoff.tolist() == wanted


def test_a_column_that_is_called_so_but_lies_below_the_times_is_questioned():
    with pytest.warns(UserWarning, match="--cutoff"):
        assert fj.read_life_data(io.StringIO("hours,cutoff\n20,3\n30,4"), quiet=True).cutoff is None


@pytest.mark.option("LifeData.from_intervals", "cutoff")
def test_an_interval_ends_at_its_cutoff():
    data = fj.LifeData.from_intervals([2.0], [9.0], cutoff=6.0)
    assert fj.log_chance(fj.Weibull(10.0, 1.5), data) == pytest.approx(np.log(1 - LIFE.cdf(2) / LIFE.cdf(6)))


def test_an_empty_column_of_cutoffs_is_mentioned():
    with pytest.warns(UserWarning, match="no row has a cutoff"):
        fj.read_life_data(io.StringIO("hours,failed,limit\n20,1,\n30,1,"), cutoff="limit", quiet=True)
