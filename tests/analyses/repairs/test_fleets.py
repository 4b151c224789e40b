"""Covariates, groups, imperfect repair and the current MTBF. The data are made up."""

import io

import jax
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import fuzzyjax as fj


def repairs(generator, factor, end, scale=100.0, shape=2.5, repaired=0.0, start=0.0):
    times, age, virtual = [], start, factor * repaired + start - repaired
    while (
        age := age + scale * ((virtual / scale) ** shape + generator.exponential()) ** (1 / shape) - virtual
    ) < end:
        times.append(age)
        virtual = factor * age
    return np.array(times)


def log_likelihood(times, end, scale, shape, factor):
    life, before = stats.weibull_min(shape, scale=scale), np.append(0, times)
    ages = factor * before + np.diff(before, append=end)
    return life.logpdf(ages[:-1]).sum() + life.logsf(ages[-1]) - life.logsf(factor * before).sum()


def scipys(loss, start):
    return optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})


def test_imperfect_repair_agrees_with_scipy_and_forecasts_as_a_simulation(tmp_path):
    generator = np.random.default_rng(0)
    paths = [repairs(generator, 0.3, 600) for _ in range(5)]
    result = fj.fit(fj.KijimaProcess, fj.EventData(paths, 600))
    best = scipys(
        lambda x: -sum(log_likelihood(own, 600, *np.exp(x)) for own in paths), np.log([100, 2.5, 0.3])
    )
    scale, shape, factor = np.exp(best.x)
    assert list(result.parameters.values()) == pytest.approx([scale, shape, factor], 1e-4)
    ages = np.array([600 - (1 - factor) * own[-1] for own in paths])
    assert result.current_mtbf == pytest.approx(
        1 / np.mean(shape / scale * (ages / scale) ** (shape - 1)), 1e-4
    )
    counts = np.array(
        [
            sum(len(repairs(generator, factor, 800, scale, shape, own[-1], 600)) for own in paths)
            for _ in range(3000)
        ]
    )
    mean, variance = result.expected_failures(200)._fleet(result.model)
    assert (mean, variance) == (
        pytest.approx(counts.mean(), abs=4 * counts.std() / 3000**0.5),
        pytest.approx(counts.var(), 0.1),
    )
    result.save(tmp_path / "fleet.json")
    assert fj.load(tmp_path / "fleet.json").current_mtbf == result.current_mtbf


def test_the_mean_count_at_both_ends_and_of_samples():
    assert fj.KijimaProcess(100.0, 2.5, 1.0).mean_count(np.array([0.0, 50, 400])) == pytest.approx(
        [0, 0.5**2.5, 32], 2e-3
    )
    assert fj.KijimaProcess(100.0, 1.0, 0.0).mean_count(1e5) == pytest.approx(1000, 2e-3)
    process = fj.KijimaProcess(100.0, 2.5, 0.3)
    counts = np.asarray(process.sample(jax.random.key(0), 20_000, horizon=600.0).count)
    assert counts.mean() == pytest.approx(process.mean_count(600.0), abs=4 * counts.std() / 20_000**0.5)
    with pytest.raises(fj.DataError, match="closed form"):
        process.count_cdf(3, 10.0)
    with pytest.raises(fj.DataError, match="every repair since new"):
        fj.fit(fj.KijimaProcess, fj.EventData([[5, 7]], 9, entry=2))


@pytest.mark.parametrize("factor", [0.3, 1.0])
def test_vague_repair_times_are_integrated_out(factor):
    def chance(second, first):
        grade = np.interp(first, [60, 80, 90], [0, 1, 0]) * np.interp(second, [120, 150, 170], [0, 1, 0])
        return grade * np.exp(log_likelihood([first, second], 200, 100.0, 2.5, factor))

    first, second = np.linspace(60, 90, 13), np.linspace(120, 170, 21)
    wanted = integrate.simpson(
        integrate.simpson([[chance(b, a) for b in second] for a in first], x=second), x=first
    )
    process = fj.KijimaProcess(100.0, 2.5, factor) if factor < 1 else fj.PowerLawProcess(100.0, 2.5)
    data = fj.EventData(fj.Triangular([60.0, 120], [80.0, 150], [90.0, 170]), 200)
    assert fj.log_chance(process, data) == pytest.approx(np.log(wanted), abs=1e-4)


def test_repairs_known_to_the_week_recover_the_truth(tmp_path):
    generator = np.random.default_rng(1)
    weeks = [repairs(generator, 0.3, 602) // 7 * 7 for _ in range(15)]
    result = fj.fit(fj.KijimaProcess, fj.EventData([fj.Interval(own, own + 7) for own in weeks], 602))
    for name, truth in {"scale": 100, "shape": 2.5, "age_factor": 0.3}.items():
        assert abs(result.parameters[name] - truth) < 3 * result.stderr[name] < truth
    result.save(tmp_path / "vague.json")
    assert np.array_equal(fj.load(tmp_path / "vague.json").data.corners, result.data.corners)


@pytest.mark.option("EventData", "covariates categories")
@pytest.mark.option("fit_process", "regression")
def test_covariates_and_groups_agree_with_scipy(tmp_path):
    generator, load = np.random.default_rng(0), np.tile([1.0, 2.0, 3.0], 4)
    paths = [repairs(generator, 1.0, 200, 150 / z**0.4) for z in load]
    events = fj.EventData(paths, 200, covariates={"load": load}, categories={"site": "aaaaaabbbbbb"})
    result = fj.fit_process(fj.PowerLawProcess, events, regression=fj.ProportionalHazards("load", "site"))

    def loss(x):
        scales = np.exp(x[0] - (x[2] * load + x[3] * (np.arange(12) > 5)) / x[1])
        return -sum(
            log_likelihood(own, 200, scale, x[1], 1.0) for own, scale in zip(paths, scales, strict=True)
        )

    ours = [np.log(result.model.scale), result.model.shape, *result.model.coefficients]
    assert result.log_chance == pytest.approx(-loss(ours)) and fj.log_chance(
        result.model, events
    ) == pytest.approx(-loss(ours))
    assert np.abs(optimize.approx_fprime(ours, loss, 1e-8)).max() < 1e-3
    each = result.at(load=load, site=list("aaaaaabbbbbb"))
    assert result.expected_failures(50).mean == pytest.approx(
        (each.mean_count(250.0) - each.mean_count(200.0)).sum()
    )
    result.answering(at={"load": 2, "site": "b"}).save(tmp_path / "fleet.json")
    figures = fj.load(tmp_path / "fleet.json").to_dict()["bounds"]["intervals"]
    assert figures["mean count by 200"]["estimate"] == pytest.approx(each.mean_count(200.0)[7])
    assert figures["current MTBF of the whole fleet"]["estimate"] == pytest.approx(result.current_mtbf)
    groups = fj.fit_groups(fj.PoissonProcess, events, "site").groups
    assert groups["b"].model.rate == pytest.approx(sum(map(len, paths[6:])) / 1200)


def test_the_current_mtbf_of_one_system_is_crows():
    times = np.array([3.0, 11, 40, 95, 210, 380])
    result = fj.fit(fj.PowerLawProcess, fj.EventData(times, 500))
    assert result.current_mtbf == pytest.approx(500 * np.log(500 / times).sum() / 36)
    lower, upper = result.likelihood_ratio().interval("MTBF")
    assert lower < result.current_mtbf < upper


@pytest.mark.option("read_event_data", "covariates categories")
def test_a_log_gives_each_system_its_covariates_and_vague_ages():
    text = "machine,hours,load,site\nA,10,1,north\nA,about 30,,\nB,5,2,south\nB,50,2,south"
    events = fj.read_event_data(io.StringIO(text), covariates=["load"], categories=["site"], quiet=True)
    assert (events.covariates["load"].tolist(), events.categories["site"].tolist()) == (
        [1, 2],
        ["north", "south"],
    )
    assert events.corners[1, 0] < 30 == events.time[1]
    with pytest.raises(fj.DataError, match="row 5.*must stay the same"):
        fj.read_event_data(io.StringIO(text.replace("50,2", "50,3")), covariates=["load"], quiet=True)


def test_repairs_at_the_same_age_leave_the_likelihood_bounded():
    data = fj.EventData([[30.0, 30.0, 90.0]], 100)
    tied = [fj.log_chance(fj.KijimaProcess(50.0, 0.5, factor), data) for factor in (1e-12, 1e-100)]
    hazards = 0.5 / 50 * (np.array([30, 10, 60]) / 50) ** -0.5
    wanted = np.log(hazards).sum() - np.sqrt(np.array([30, 60, 10]) / 50).sum()
    assert tied == pytest.approx([wanted] * 2, abs=1e-4)


@pytest.mark.option("KijimaProcess.waiting_time", "after")
def test_the_gap_after_a_repair_starts_at_the_virtual_age():
    gap = fj.KijimaProcess(100.0, 2.0, 0.5).waiting_time(1, after=200.0)
    assert gap.sf(50.0) == pytest.approx(np.exp(1 - 1.5**2))
