"""Periods of one unit under a law. Data that are not read from a file are made up."""

import io

import jax
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import fuzzyjax as fj

STEPS = "id,start,stop,event,load\n1,0,10,0,1\n1,10,14,1,2\n2,0,10,0,1\n2,10,19,1,2\n3,0,8,1,1\n4,0,3,1,2"


def test_an_accelerating_law_refuses_a_unit_whose_stress_changes():
    data = fj.read_life_data(io.StringIO(STEPS), covariates=["load"])
    with pytest.raises(fj.DataError, match="row 3 of.*'id'.*--history"):
        fj.fit(fj.Weibull, data, regression=fj.PowerRule("load"))


def test_without_names_the_ages_give_a_warning():
    data = fj.read_life_data(io.StringIO(STEPS), ignore="id")
    with pytest.warns(UserWarning, match="step test"):
        fj.fit(fj.Exponential, data, regression=fj.PowerRule("load"))


@pytest.mark.filterwarnings("error::UserWarning")
def test_periods_at_one_stress_are_the_whole_lives():
    steady = fj.read_life_data(
        io.StringIO(STEPS.replace("10,0,1\n1", "10,0,2\n1").replace("19,1,2", "19,1,1"))
    )
    whole = fj.LifeData([14.0, 19, 8, 3], covariates={"load": [2, 1, 1, 2]})
    first, second = (fj.fit(fj.Exponential, x, regression=fj.PowerRule("load")) for x in (steady, whole))
    assert first.log_chance == pytest.approx(second.log_chance)


def test_proportional_hazards_take_the_periods(shared):
    data = fj.read_life_data(shared("heart"), time="days")
    result = fj.fit(fj.Weibull, data, regression=fj.ProportionalHazards("age", "transplant"))
    assert result.log_chance == pytest.approx(-494.460124, abs=1e-6)
    joined = fj.fit(
        fj.Weibull, data, regression=fj.ProportionalHazards("age", "transplant"), history="patient"
    )
    assert (joined.log_chance, joined.n) == (pytest.approx(-494.460124, abs=1e-6), 103)


class Loaded(fj.Model):
    scale: float = fj.parameter("scale")
    shape: float = fj.parameter("sharpness")

    def distribution(self, x):
        return fj.Weibull(self.scale / x["z"] ** 3, self.shape)


def two_steps(time=(100.0, 130.0), failed=(0, 1), entry=(0.0, 100.0), z=(1.0, 2.0), **more):
    return fj.LifeData(time, failed, entry=entry, covariates={"z": z}, categories={"unit": "AA"}, **more)


def power_rule(scale):
    return fj.StressModel(fj.Weibull(scale, 2.0), fj.PowerRule("z"), [3.0])


@pytest.mark.option("log_chance", "history")
@pytest.mark.parametrize("model", [power_rule(500.0), Loaded(500.0, 2.0)], ids=["law", "own"])
def test_the_check_value_and_its_gradient_in_a_stress(model):
    assert fj.log_chance(model, two_steps(failed=[0, 0]), history="unit") == pytest.approx(-0.4624)

    def of_stress(z):
        return fj.log_chance(model, two_steps(z=z), history="unit")

    def by_hand(z):
        worn = 100 * z[0] ** 3 + 30 * z[1] ** 3
        return jax.numpy.log(2 * worn / 500**2 * z[1] ** 3) - (worn / 500) ** 2

    z = np.array([1.0, 2.0])
    for found, wanted in zip(jax.value_and_grad(of_stress)(z), jax.value_and_grad(by_hand)(z), strict=True):
        assert np.asarray(found) == pytest.approx(wanted)


def test_a_fuzzy_scale_keeps_one_value_through_the_steps_and_a_vague_time_starts_at_the_last():
    def cdf(t):
        def at_level(a):
            return sum(-np.expm1(-(((100 + 8 * (t - 100)) / s) ** 2)) for s in (400 + 100 * a, 700 - 200 * a))

        return integrate.quad(at_level, 0, 1)[0] / 2

    data = two_steps(fj.Interval([100.0, 90.0], [100.0, 130.0]))
    found = fj.log_chance(power_rule(fj.Triangular(400, 500, 700)), data, history="unit")
    assert found == pytest.approx(np.log(cdf(130) - cdf(100)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"entry": [0.0, 90.0]}, "row 2 .*unit 'A' in 'unit' has periods that overlap.* 90,.* 100"),
        ({"entry": None}, "row 2 .*overlap.*--entry"),
        ({"entry": [0.0, 110.0]}, "row 2 .*unit 'A' in 'unit' has a gap.* 110,.* 100"),
        ({"failed": [1, 1]}, "row 1 .*unit 'A' in 'unit' fails at 100 and has a later period"),
        ({"count": [2, 1]}, "row 2 .*different counts"),
        ({"time": fj.Interval([95.0, 130.0], [100.0, 130.0])}, "row 1 .*vague end"),
        ({"z": fj.Interval([1.0, 2.0], [1.0, 3.0])}, "must be crisp"),
    ],
)
def test_bad_periods_are_named(changes, cause):
    with pytest.raises(fj.DataError, match=cause):
        fj.log_chance(power_rule(500.0), two_steps(**changes), history="unit")


STARTS, VOLTS, END = np.array([0.0, 300, 400, 460]), np.array([20.0, 30, 40, 50]), 500.0
PROFILE = "duration,volts\n300,20\n100,30\n60,40\n40,50"


def exposure(t, exponent):
    spent = np.clip(np.asarray(t)[..., None] - STARTS, 0, np.diff(STARTS, append=np.inf))
    return spent @ (VOLTS / 20) ** exponent


@pytest.mark.option("read_life_data", "steps")
@pytest.mark.option("fit", "history")
def test_one_profile_with_inspections_across_its_steps_agrees_with_scipy_and_recovers_the_truth():
    ages = np.linspace(0, 2000, 200_001)
    lives = np.interp(4000 * np.random.default_rng(0).weibull(1.8, 400), exposure(ages, 4.0), ages)
    lower, failed = np.minimum(lives // 35 * 35, 490), lives < 490
    rows = [f"{a},{a + 35 if died else ''}" for a, died in zip(lower, failed, strict=True)]
    text = "\n".join(["lower,upper", *rows])
    data = fj.read_life_data(io.StringIO(text), steps=io.StringIO(PROFILE), quiet=True)
    with pytest.raises(fj.DataError, match="pass history='unit'"):
        fj.fit(fj.Weibull, data, regression=fj.ProportionalHazards("volts"))
    result = fj.fit(fj.Weibull, data, regression=fj.PowerRule("volts"), history="unit")

    def loss(x):
        life = stats.weibull_min(np.exp(x[1]), scale=np.exp(x[0]))
        return -np.log(life.sf(exposure(lower, x[2])) - failed * life.sf(exposure(lower + 35, x[2]))).sum()

    best = optimize.minimize(loss, [8, 0.5, 4], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    assert (result.log_chance, result.model.exponent) == pytest.approx((-best.fun, best.x[2]), 1e-5)
    assert result.n == 400
    for name, truth in {"shape": 1.8, "exponent": 4.0}.items():
        assert abs(result.parameters[name] - truth) < 3 * result.stderr[name]


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ("time,volts\n300,20", "start, end or duration"),
        ("start,volts\n10,20\n300,30", "steps of .*row 2.*from 0"),
        ("start,end,volts\n0,100,20\n120,300,30", "row 3.*where the one before ends"),
        ("step,duration,volts\n2,200,30\n1,200,20", "row 3.*one profile, in their order"),
        ("end,volts\n100,20\n200,30", "row 3 .*after the last step"),
        ("start,volts\n0,\n600,30\n1700,40", "of the steps .*Row 1 is taken as a title"),
    ],
)
def test_a_bad_profile_is_named(profile, cause):
    with pytest.raises(fj.DataError, match=cause):
        fj.read_life_data(io.StringIO("hours\n50\n250"), steps=io.StringIO(profile), quiet=True)


@pytest.mark.option("solve", "history")
@pytest.mark.option("compare", "history")
@pytest.mark.option("read_life_data", "history")
def test_a_step_test_is_solved_compared_saved_and_simulated_by_its_plan(tmp_path):
    data, law = fj.datasets.step_test(), fj.PowerRule("volts")
    result = fj.fit(fj.Weibull, data, regression=law, history="unit")
    assert fj.solve(result.model, data, history="unit").log_chance == pytest.approx(result.log_chance)
    ranked = fj.compare(data, [fj.Weibull], fuzzy=False, regression=law, history="unit")
    assert ranked.best.log_chance == pytest.approx(result.log_chance)
    assert (result.residuals("martingale")).sum() == pytest.approx(0, abs=1e-5)
    result.save(tmp_path / "steps.json")
    assert fj.load(tmp_path / "steps.json").task.history == "unit"
    drawn = result.task.simulated(result.model, result.task.rows(data), np.random.default_rng(0), 200)
    life = stats.weibull_min(result.model.shape, scale=result.at(volts=20.0).scale)
    share = life.cdf(600 + 50 * 1.5 ** float(result.model.exponent))  # the first 15 go to 30 volts at 600
    assert (drawn.lower[:, :15] < 650).mean() == pytest.approx(share, abs=0.025)


@pytest.mark.option("fit_groups", "history")
def test_groups_of_histories():
    data = fj.datasets.step_test()
    lots = {"lot": [int(name) % 2 for name in data.labels("unit")], "unit": data.labels("unit")}
    data = fj.LifeData(data.time, data.failed, entry=data.entry, covariates=data.covariates, categories=lots)
    options = {"regression": fj.PowerRule("volts"), "history": "unit"}
    groups = fj.fit_groups(fj.Weibull, data, "lot", **options)
    assert groups.pooled.log_chance == pytest.approx(fj.fit(fj.Weibull, data, **options).log_chance)
    assert [fit.n for fit in groups.groups.values()] == [15, 15]


@pytest.mark.option("sample_posterior", "history")
@pytest.mark.slow
def test_the_posterior_of_a_rate_under_steps_is_conjugate():
    prior, law = {"rate": fj.Gamma(shape=3.0, rate=100.0)}, fj.PowerRule("z")
    options = {"regression": law, "fixed": {"exponent": 3.0}, "key": jax.random.key(0), "chains": 1}
    draws = fj.sample_posterior(fj.Exponential, two_steps(), prior, history="unit", **options)
    assert float(draws.posterior["rate"].mean()) == pytest.approx(4 / 440, 0.1)


def test_a_cumulative_duration_is_an_end_and_steps_need_a_law():
    steps = io.StringIO("Cumulative duration,volts\n100,20\n300,30\n400,40")
    data = fj.read_life_data(io.StringIO("hours\n50\n250\n350"), steps=steps, quiet=True)
    assert np.unique(data.entry).tolist() == [0, 100, 300]
    with pytest.warns(UserWarning, match="change nothing without a law"):
        fj.fit(fj.Weibull, data, history="unit")


def test_a_history_that_begins_late_is_noted():
    data = fj.datasets.step_test()
    result = fj.fit(
        fj.Weibull, data[np.arange(1, len(data))], regression=fj.PowerRule("volts"), history="unit"
    )
    assert f"unit '{data.labels('unit')[0]}' begin after the age 0" in result.notes[0]
