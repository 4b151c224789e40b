"""Groups, modes, laws, shared parameters, decisions and trees together. All data are made up."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import fuzzyjax as fj

RANDOM = np.random.default_rng(3)
SUPPLIER, HEAT = np.repeat(["A", "B"], 30), np.tile([350.0, 400.0], 30)
CAUSES = np.where(SUPPLIER == "A", 900, 1500) * RANDOM.weibull(3, (2, 60)) * [[1], [1.2]]
HOURS, FAILED = np.minimum(CAUSES.min(0), 1400).round(), CAUSES.min(0) < 1400
MODE = np.where(FAILED, np.where(CAUSES.argmin(0), "shaft", "seal"), "")
TABLE = pd.DataFrame({"hours": HOURS, "failed": FAILED * 1, "supplier": SUPPLIER, "mode": MODE, "heat": HEAT})
DATA = fj.LifeData(HOURS, FAILED, covariates=TABLE[["heat"]], categories=TABLE[["supplier", "mode"]])
DROP = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture
def pumps(tmp_path):
    TABLE.to_csv(tmp_path / "pumps.csv", index=False)
    return tmp_path / "pumps.csv"


def rate(rows, failed=FAILED):
    return failed[rows].sum() / HOURS[rows].sum()


def extremes(quantity, log_likelihood, start):
    """By SciPy: the estimate, and the least and greatest value within the likelihood-ratio region."""
    best = optimize.minimize(
        lambda x: -log_likelihood(x), start, method="Nelder-Mead", tol=1e-10, options={"maxiter": 9000}
    )
    inside = {"type": "ineq", "fun": lambda x: log_likelihood(x) + best.fun + DROP}
    ends = (
        optimize.minimize(lambda x, s=sign: s * np.log(quantity(x)), best.x, constraints=inside, tol=1e-11).x
        for sign in (1, -1)
    )
    return [quantity(best.x), *map(quantity, ends)]


def test_each_suppliers_replacement_age_over_both_modes(pumps, cli, tmp_path):
    options = ["--by", "supplier", "--mode", "mode", "--planned", "1000", "--unplanned", "6000"]
    files = "--json-file", tmp_path / "all.json", "--save", tmp_path / "saved.json"
    status, output, errors = cli("fit", pumps, *options, *files)
    assert status == 0 and "For supplier = B:" in output, errors
    t, own = HOURS[SUPPLIER == "B"], MODE[SUPPLIER == "B"]

    def log_likelihood(x):
        lives = [stats.weibull_min(np.exp(shape), scale=np.exp(scale)) for scale, shape in x.reshape(2, 2)]
        pairs = zip(lives, ["seal", "shaft"], strict=True)
        return sum(np.where(own == mode, life.logpdf(t), life.logsf(t)).sum() for life, mode in pairs)

    def best_age(x):
        scales, shapes = np.exp(x.reshape(2, 2).T)

        def condition(age):
            """At the best age the hazard times the mean time in use, less the cdf, is a ratio of costs."""
            used = integrate.quad(lambda u: np.exp(-np.sum((u / scales) ** shapes)), 0, age)[0]
            hazards = (age / scales) ** shapes
            return shapes @ hazards / age * used + np.expm1(-hazards.sum()) - 1000 / 5000

        return optimize.brentq(condition, 10, 5000)

    found = json.loads((tmp_path / "all.json").read_text())["replacement"]["B"]["intervals"]["best age"]
    assert_allclose(list(found.values()), extremes(best_age, log_likelihood, [7.3, 1, 7.5, 1]), 1e-4)
    assert fj.load(tmp_path / "saved.json").groups["B"].replacement(1000, 6000).age == pytest.approx(
        found["estimate"]
    )


@pytest.mark.option("fit_groups", "regression mode")
@pytest.mark.option("fit_modes compare", "regression")
def test_a_law_in_groups_modes_and_a_comparison():
    law, hot = fj.LogLinear("heat"), HEAT == 400
    groups = fj.fit_groups(fj.Exponential, DATA, "supplier", regression=law)
    assert groups.groups["A"].at(heat=400).rate == pytest.approx(rate(hot & (SUPPLIER == "A")))
    assert groups.degrees == 2 and groups.log_rank is None
    modes = fj.fit_modes(fj.Exponential, DATA, "mode", regression=law)
    assert modes.without("seal").at(heat=400).rate == pytest.approx(rate(hot, MODE == "shaft"))
    assert modes.model.at(heat=400).sf(500.0) == pytest.approx(np.exp(-500 * rate(hot)))
    spread = np.exp(np.array(stats.norm.interval(0.95)) / FAILED[hot].sum() ** 0.5)
    assert_allclose(modes.wald().interval("mean", heat=400), spread / rate(hot), 1e-6)
    assert "needs the conditions of use" in modes.summary()
    both = fj.fit_groups(fj.Exponential, DATA, "supplier", regression=law, mode="mode").groups["B"]
    assert both.modes["seal"].at(heat=400).rate == pytest.approx(
        rate(hot & (SUPPLIER == "B"), MODE == "seal")
    )
    best = fj.compare(DATA, [fj.Exponential], fuzzy=False, regression=law).best
    assert best.at(heat=400).rate == pytest.approx(rate(hot))


@pytest.mark.parametrize("split", [["--by", "supplier"], ["--mode", "mode"]], ids=["groups", "modes"])
def test_conditions_beyond_the_data_are_named(pumps, cli, split):
    law = "--model", "exponential", "--law", "log-linear", "--stress", "heat", "--at", "heat=300"
    output = " ".join(cli("fit", pumps, *law, *split)[1].split())
    assert "at heat = 300" in output and "heat = 300 lies beyond the data" in output
    assert "parameters of the baseline distribution" in output


def test_the_gains_under_a_law_need_the_conditions_of_use(pumps, cli_json):
    gain = rate(HEAT == 400) / rate(HEAT == 400, MODE == "shaft")
    law = "--model", "exponential", "--law", "log-linear", "--stress", "heat", "--at", "heat=400"
    assert cli_json("fit", pumps, *law, "--mode", "mode")["gains"]["seal"] == pytest.approx(gain)
    modes = fj.fit_modes(fj.Exponential, DATA, "mode", regression=fj.LogLinear("heat"))
    assert modes.gains == {}
    assert modes.without("seal").at(heat=400).ppf(0.1) / modes.model.at(heat=400).ppf(0.1) == pytest.approx(
        gain
    )


def test_a_law_on_the_command_line(pumps, cli_json, tmp_path):
    compared = ["compare", pumps, "--model", "exponential", "--fuzzy", "none"]
    (best,) = cli_json(*compared, *["--law", "arrhenius", "--stress", "heat", "--unit", "K"])["results"]
    energy = np.log(rate(HEAT == 400) / rate(HEAT == 350)) * 8.617333262e-5 / (1 / 350 - 1 / 400)
    assert best["parameters"]["activation_energy"] == pytest.approx(energy)
    (best,) = cli_json(*compared, *["--law", "log-linear", "--stress", "supplier", "--base", "supplier=B"])[
        "results"
    ]
    assert best["parameters"]["rate"] == pytest.approx(rate(SUPPLIER == "B"))
    options = [
        "--model",
        "exponential",
        "--by",
        "supplier",
        "--law",
        "log-linear",
        "--stress",
        "heat",
        "--at",
        "heat=400",
    ]
    found = cli_json("fit", pumps, *options, "--plot", tmp_path / "groups.png")["groups"]["A"]["bounds"]
    assert found["intervals"]["mean life"]["estimate"] == pytest.approx(
        1 / rate((HEAT == 400) & (SUPPLIER == "A"))
    )


@pytest.mark.heavy
@pytest.mark.option("fit_groups sample_posterior", "shared_by")
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")  # so short a chain is not meant to converge
def test_a_gamma_frailty_from_the_command_line_in_groups_and_by_sampling(cli_json, tmp_path):
    generator, batch = np.random.default_rng(3), np.arange(48) // 4
    times = generator.exponential(1 / generator.gamma(1.5, 0.01, 12)[batch])
    table = pd.DataFrame({"hours": times, "batch": batch, "site": np.where(batch < 6, "east", "west")})
    exposure = np.bincount(batch, times)

    def terms(shape, rate):
        stages = special.gammaln(shape + 4) - special.gammaln(shape)
        return stages + shape * np.log(rate) - (shape + 4) * np.log(rate + exposure)

    def best(batches):
        return -optimize.minimize(lambda x: -terms(*np.exp(x))[batches].sum(), [0, 4], tol=1e-12).fun

    data, start = (
        fj.LifeData(times, categories=table[["batch", "site"]]),
        fj.Exponential(fj.Induced(fj.Gamma(1.0, 50.0))),
    )
    groups = fj.fit_groups(start, data, "site", shared_by="batch")
    assert groups.statistic == pytest.approx(
        2 * (best(slice(6)) + best(slice(6, 12)) - best(slice(12))), abs=1e-6
    )
    prior = {"rate.shape": fj.LogNormal(0.0, 1.0), "rate.rate": fj.LogNormal(4.0, 1.0)}
    draws = fj.sample_posterior(
        start, data, prior, key=jax.random.key(0), shared_by="batch", chains=1, draws=10, warmup=20
    )
    last = [float(draws.posterior[name][0, -1]) for name in prior]
    assert_allclose(draws.log_likelihood["group"][0, -1], terms(*last), 1e-8)
    table[["hours", "batch"]].to_csv(tmp_path / "lives.csv", index=False)
    found = cli_json(
        "fit",
        tmp_path / "lives.csv",
        *["--model", "exponential", "--fuzzy", "rate=gamma", "--shared-by", "batch"],
    )
    assert found["log_chance"] == pytest.approx(best(slice(12)))


@pytest.mark.option("System.interval", "confidence side")
def test_a_trees_interval_from_groups_of_a_saved_fit_and_from_dates(tmp_path):
    fj.fit_groups(fj.Exponential, DATA, "supplier").save(tmp_path / "groups.json")
    (tmp_path / "valves.csv").write_text("installed,failure date\n2024-01-01,2024-04-10\n2024-01-01,\n")
    (tmp_path / "tree.toml").write_text("""
        time = 200
        gates = { top = { any_of = ["pumps", "valve", "power"] }, pumps = { all_of = ["one", "two"] } }
        [events]
        one = { fit = "groups.json", group = "A" }
        two = { fit = "groups.json", group = "A" }
        valve = { data = "valves.csv", model = "exponential", as_of = 2034-01-01 }
        power = 0.01
    """)
    system, rows = fj.systems.read_system(tmp_path / "tree.toml"), SUPPLIER == "A"
    failures, exposure = np.array([FAILED[rows].sum(), 1]), np.array([HOURS[rows].sum(), 100 + 3653])

    def top(x):
        pump, valve = -np.expm1(-200 * np.exp(x))
        return 1 - (1 - pump**2) * (1 - valve) * 0.99

    estimate, *ends = extremes(top, lambda x: failures @ x - exposure @ np.exp(x), [-7, -8])
    assert system.probability(200.0) == pytest.approx(estimate, rel=1e-6)
    assert system.interval(200.0, confidence=0.975, side="upper") == pytest.approx((0, ends[1]), rel=1e-5)
    fj.systems.review(system).save(tmp_path / "review.json")
    assert_allclose(fj.load(tmp_path / "review.json").to_dict()["interval"], ends, 1e-5)
    with pytest.raises(fj.DataError, match="nothing has a sampling error"):
        system.with_values(dict.fromkeys(["one", "two", "valve"], 0.1)).interval(200.0)
    (tmp_path / "tree.toml").write_text('gates.top.any_of = ["one"]\nevents.one = { fit = "groups.json" }')
    with pytest.raises(fj.DataError, match="choose one, as in group = 'A'"):
        fj.systems.read_system(tmp_path / "tree.toml")


@pytest.mark.parametrize(
    "option", ["delimiter = 7", "encoding = ['x']", "ignore = 1.5", "as_of = { day = 1 }"]
)
def test_a_reading_option_of_the_wrong_type_is_named(option, pumps):
    tree = pumps.with_name("tree.toml")
    tree.write_text(f'gates.top.any_of = ["one"]\nevents.one = {{ data = "pumps.csv", {option} }}')
    with pytest.raises(fj.DataError, match=f"{option.split()[0]} must be"):
        fj.systems.read_system(tree)


def test_a_mode_moves_with_the_whole_that_holds_it(tmp_path):
    modes = ["seal"] * 3 + ["shaft"] * 2
    data = fj.LifeData([50.0, 100, 150, 300, 400], categories={"mode": modes})
    fj.fit_modes(fj.Exponential, data, "mode").save(tmp_path / "modes.json")
    (tmp_path / "tree.toml").write_text("""
        gates.top.any_of = ["whole", "seal"]
        events = { whole = { fit = "modes.json" }, seal = { fit = "modes.json", mode = "seal" } }
    """)
    _, *ends = extremes(
        lambda x: -np.expm1(-20 * np.exp(x) @ [2, 1]), lambda x: x @ [3, 2] - 1000 * np.exp(x).sum(), [-6, -6]
    )
    assert_allclose(fj.systems.read_system(tmp_path / "tree.toml").interval(20.0), ends, 1e-5)


@pytest.mark.option("ReplacementAdvice.interval", "confidence side")
def test_a_one_sided_bound_on_the_best_age():
    advice = fj.fit(fj.Weibull, DATA).replacement(1, 6)
    assert advice.interval(confidence=0.95, side="lower") == pytest.approx((advice.interval(0.9)[0], np.inf))
