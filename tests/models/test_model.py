"""Models of a user's own. All data are made up."""

import pickle
import warnings

import jax
import jax.numpy as jnp
import matplotlib
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import fuzzyjax as fj
from tests.user_models import Exposed, Loaded, Logistic, Network, Wear

T, KEY = fj.Triangular, jax.random.key(0)
HOURS = np.array([500.0, 1000, 1500, 2500, 3000, 4000])
WEAR = np.array([0.9, 2.3, 2.7, 5.4, 5.8, 8.3])
YEARS, TRIALS, HITS = (
    np.arange(2015.0, 2023),
    np.array([9, 12, 8, 15, 11, 9, 14, 10]),
    np.array([1, 3, 2, 7, 5, 7, 10, 9]),
)


def wear(values=WEAR, hours=HOURS):
    return fj.Observations(values, covariates={"hours": hours})


def model_of(distribution):
    class Own(fj.Model):
        a: float = fj.parameter(domain="real")

    Own.distribution = lambda self, x: distribution(self.a, x)
    return Own


def test_a_fuzzy_load():
    data = fj.LifeData([30.0], covariates={"load": T(1, 2, 4)})
    assert fj.log_chance(Loaded(100.0), data) == pytest.approx(-4.08627368)
    under_a_law = fj.StressModel(fj.Weibull(100.0, 2.0), fj.PowerRule("load"), [1.0])
    assert fj.log_chance(under_a_law, data) == pytest.approx(-4.08627368)


@pytest.mark.filterwarnings("ignore:Own has a corner")
@pytest.mark.parametrize(
    ("formula", "proved"),
    [
        (lambda a, x: fj.Normal(3 - jnp.exp(a * x["z"]), 1.0), True),
        (lambda a, x: fj.Binomial(5, jax.nn.sigmoid(a / x["z"])), True),
        (lambda a, x: fj.Weibull(1 / (1 + jnp.exp(a)) ** 2, 1.0), True),
        (lambda a, x: fj.Normal(a**2, 1.0), False),
        (lambda a, x: fj.Normal(1 / a, 1.0), False),
        (lambda a, x: fj.Normal(a - jnp.exp(a), 1.0), False),
        (lambda a, x: fj.Normal(jnp.sin(a), 1.0), False),
        (lambda a, x: fj.Normal(jnp.where(a > 0, a, 0), 1.0), False),
        (lambda a, x: fj.Normal(a, jnp.exp(a)), False),
        (lambda a, x: fj.AdditiveBathtub(jnp.exp(a), 0.3), False),
        (lambda a, x: dist.Normal(a, 1.0), False),
    ],
)
def test_the_search_is_skipped_only_where_the_formula_is_monotone(formula, proved):
    life = model_of(formula)(T(-1, 0.5, 2))._given({"z": np.float64(2)})
    assert (life._declared()[0].cdf == "monotone") == proved


def test_a_count_whose_mean_turns_inside_a_cut():
    """The least mean lies inside the cut, so the mass is no mixture of masses."""
    count = model_of(lambda a, x: fj.Poisson(1 + a**2))(T(-1, 0.5, 2)).at()

    def cdfs(level):
        lower, upper = -1 + 1.5 * level, 2 - 1.5 * level
        return stats.poisson.cdf([[1], [2]], [1 + max(lower, 0) ** 2, 1 + upper**2]).mean(1)

    before, here = integrate.quad_vec(cdfs, 0, 1, points=[2 / 3])[0]
    assert count.pdf(2.0) == pytest.approx(here - before, rel=1e-8)


def test_at_gives_a_distribution():
    assert_allclose(Wear(2.0, 0.5).at(hours=HOURS).sf(4.0), stats.norm.sf(4, HOURS / 500, 0.5), 1e-12)
    vague = Wear(T(1, 2, 3), 0.5).at(hours=4000)
    assert_allclose(vague.fuzzy_sf(10.0).cut(0.5), stats.norm.sf(10, [6, 10], 0.5), 1e-10)
    assert pickle.loads(pickle.dumps(vague)).sf(10.0) == pytest.approx(fj.Normal(T(4, 8, 12), 0.5).sf(10.0))


def test_gradients_and_batches_through_solve():
    def slope(values):
        return fj.solve(Wear(1.0, 1.0), wear(values)).model.slope

    x = HOURS / 1000
    assert_allclose(jax.grad(slope)(WEAR), x / (x @ x), 1e-7)  # that of least squares
    batch = WEAR * np.array([[1.0], [-300], [1e-3]])
    assert_allclose(jax.jit(jax.vmap(slope))(batch), batch @ x / (x @ x), 1e-7)


@pytest.mark.parametrize("unit", [1e-7, 1e8])
def test_a_fit_needs_no_good_start_or_units(unit):
    result = fj.fit(Wear, wear(WEAR * unit, HOURS * 1e3))
    (slope,), (squares,), *_ = np.linalg.lstsq(HOURS[:, None], WEAR * unit)
    assert result.status == "converged"
    assert_allclose([result.model.slope, result.model.noise], [slope, (squares / 6) ** 0.5], 1e-7)


def test_a_binomial_regression_on_years(tmp_path):
    data = fj.Observations(HITS, covariates={"trials": TRIALS, "year": YEARS, "spare": 0})
    result, design = fj.fit(Logistic(np.zeros(2)), data), np.stack([YEARS**0, YEARS], 1)

    def profile(slope):
        def loss(level):
            return -stats.binom.logpmf(HITS, TRIALS, special.expit(level + slope * (YEARS - 2018))).sum()

        return -optimize.minimize_scalar(loss).fun

    chances = special.expit(design @ result.model.effects)
    assert_allclose(design.T @ (TRIALS * chances), design.T @ HITS, 1e-8)
    information = design.T * TRIALS * chances * (1 - chances) @ design
    assert_allclose(result.stderr["effects"], np.sqrt(np.linalg.inv(information).diagonal()), 1e-5)
    for ends in result.likelihood_ratio().interval("effects"):
        assert 2 * (result.log_chance - profile(ends[1])) == pytest.approx(stats.chi2.ppf(0.95, 1), 1e-6)
    assert "effects[1]" in result.summary() and "does not read 'spare'" in result.summary()
    resamples = result.bootstrap(KEY, 39)
    assert resamples.interval("effects[1]", 0.5) == tuple(np.sort(resamples.draws["effects"][:, 1])[[9, 29]])
    resamples.save(tmp_path / "resamples.json")
    assert fj.load(tmp_path / "resamples.json", classes=[Logistic]).to_dict() == resamples.to_dict()
    with pytest.raises(fj.DataError, match="needs the class 'Logistic'"):
        fj.load(tmp_path / "resamples.json")
    matplotlib.use("Agg")
    assert_allclose(fj.plot(result).lines[0].get_xdata(), TRIALS * chances)
    separated = fj.Observations(TRIALS * (YEARS > 2018), covariates=data.covariates)
    with pytest.raises(fj.FitError, match="do not identify"):
        fj.fit(Logistic(np.zeros(2)), separated)


def test_parameters_that_cannot_be_told_apart_have_no_estimate():
    class Twice(fj.Model):
        a: float = fj.parameter(domain="real")
        b: float = fj.parameter(domain="real")

        def distribution(self, x):
            return fj.Normal((self.a + self.b) * x["hours"], 1.0)

    with pytest.raises(fj.FitError, match="do not identify"):
        fj.fit(Twice, wear())


@pytest.mark.heavy
def test_a_network_is_fitted_and_saved_without_code(tmp_path):
    x = np.linspace(-2, 2, 80)
    data = fj.Observations(np.tanh(2 * x) + np.random.default_rng(0).normal(0, 0.05, 80), covariates={"x": x})
    start = Network(KEY)
    assert np.isfinite(jax.tree.leaves(jax.jit(jax.grad(fj.log_chance))(start, data))[0]).all()
    result = fj.fit(start, data)
    assert result.status != "failed" and result.free_parameters == 8
    assert_allclose(result.at(x=x).mean(), np.tanh(2 * x), atol=0.05)
    result.save(tmp_path / "fit.json")
    loaded = fj.load(tmp_path / "fit.json", classes=[start])
    assert loaded.at(x=0.3).mean() == result.at(x=0.3).mean() and loaded.summary() == result.summary()
    with pytest.raises(fj.DataError, match="only the weights"):
        fj.load(tmp_path / "fit.json", classes=[Network])


def test_a_numpyro_distribution_without_a_cdf():
    own = model_of(lambda a, x: dist.BetaBinomial(jnp.exp(a), 3.0, 10))
    data = fj.Observations([0, 4, 1, 9], categories={"unit": "aabb"})

    def chance(a, rows=slice(None)):
        return stats.betabinom.pmf(data.values[rows], 10, np.exp(a), 3).prod()

    best = optimize.minimize_scalar(lambda a: -np.log(chance(a)), (0, 1), tol=1e-10).x
    assert fj.fit(own, data).model.a == pytest.approx(best)
    shared = [integrate.quad(chance, 0, 2, args=(rows,))[0] / 2 for rows in (slice(2), slice(2, 4))]
    assert fj.log_chance(own(T(0, 1, 2)), data, shared_by="unit") == pytest.approx(np.log(shared).sum())
    vague = fj.Observations(fj.Interval([1], [3]))
    for call in (
        lambda: fj.log_chance(own(T(0, 1, 2)), data),
        lambda: fj.fit(own, vague),
        lambda: own(1.0).at().sf(1),
    ):
        with pytest.raises(fj.DataError, match="BetaBinomial has no cdf"):
            call()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Wear(1.0, -1.0), "noise must be positive"),
        (lambda: Wear(T([1, 2], 3, 4), 1.0), "array of fuzzy numbers"),
        (lambda: Wear(fj.Normal(0.0, 1.0), 1.0), "Induced"),
        (lambda: Wear(1.0, 1.0).at(hour=1), "did you mean 'hour'"),
        (lambda: Wear(1.0, 1.0).at(hours=1, load=2), "does not read the covariate 'load'"),
        (lambda: Wear(1.0, 1.0).at(hours=np.nan), "is nan"),
        (lambda: Exposed(1.0).at(exposure=-1), "not a valid distribution"),
        (lambda: Wear(np.ones(2), 1.0).at(hours=1), "one number for one row"),
        (lambda: fj.fit(Wear, fj.Observations([1.0])), "reads the covariate 'hours'"),
        (lambda: fj.fit(Wear, wear(), fixed={"slop": 1}), "did you mean 'slope'"),
        (lambda: fj.fit(Wear, wear(), fixed={"slope": 1, "noise": 1}), "every parameter is fixed"),
        (lambda: fj.fit(Wear, wear(), regression=fj.LogLinear("hours")), "reads its covariates"),
        (lambda: fj.fit(Logistic(np.zeros(501)), wear()), "at most 500"),
        (lambda: model_of(lambda a, x: fj.Normal(a if a > 0 else 0, 1.0))(1.0).at(), "jnp.where"),
        (lambda: model_of(lambda a, x: a)(1.0).at(), "must return.*not a number"),
        (lambda: model_of(lambda a, x: fj.Normal(a * x.dose, 1.0))(1.0).at(dose=1), r"as x\['dose'\]"),
        (lambda: fj.fit(Logistic(np.zeros(2)), wear(), fixed={"effects[1]": 0}), "a field of its own"),
        (lambda: model_of(lambda a, x: fj.Normal(T(0, 1, 2) + a, 1.0))(1.0).at(), "a crisp distribution"),
        (lambda: fj.fit(Network, wear()), "give an instance"),
        (lambda: fj.Model().at(), "must define distribution"),
    ],
)
def test_a_mistake_is_named(call, words):
    with pytest.raises(fj.DataError, match=words):
        call()


@pytest.mark.parametrize(
    "model",
    [
        fj.Weibull(T(80, 90, 150), 2.0),
        fj.Uniform(T(0, 1, 2), 3.0),
        fj.Binomial(7, 0.2),
        fj.mixture(*[fj.Exponential] * 3)(1.0, 2.0, 3.0, 0.2, 0.7),
        fj.LinearPoissonProcess(0.0, 2.0),
        fj.StressModel(fj.LogNormal(3.0, 0.5), fj.LogLinear("x"), [0.2]),
        Wear(fj.Induced(fj.Normal(2.0, 0.4)), 0.5),
        Logistic(np.array([1.0, -2])),
    ],
    ids=lambda model: type(model).__name__,
)
def test_unconstrain_gives_a_valid_model_from_any_vector(model):
    vector, restore = fj.unconstrain(model)
    assert_allclose(np.hstack(jax.tree.leaves(restore(vector))), np.hstack(jax.tree.leaves(model)), 1e-12)
    vectors = np.random.default_rng(0).normal(size=(60, len(vector))) * np.geomspace(0.1, 1e4, 60)[:, None]
    assert jax.jit(jax.vmap(lambda x: restore(x)._valid()))(vectors).all()


class Dose(fj.Model):
    a: float = fj.parameter(domain="real")
    b: float = fj.parameter(domain="real")

    def distribution(self, x):
        return fj.Binomial(x["n"], jax.nn.sigmoid(self.a + self.b * x["dose"]))


def doses(killed=(1, 4, 8, 19, 17, 20), n=(20, 25, 20, 30, 20, 20)):
    return fj.Observations(killed, covariates={"dose": 10.0 * np.arange(1, 7), "n": n})


def test_a_class_whose_formula_overflows_at_1_is_fitted():
    data = doses()

    def cost(x):
        share = special.expit(x[0] + x[1] * data.covariates["dose"])
        return -stats.binom.logpmf(data.values, data.covariates["n"], share).sum()

    best = optimize.minimize(cost, [0, 0], method="Nelder-Mead", tol=1e-10)
    assert_allclose(list(fj.fit(Dose, data).parameters.values()), best.x, 1e-6)


def test_rows_with_an_invalid_distribution_or_zero_likelihood_are_named():
    halves = doses(n=(20, 25, 20.5, 30, 20, 20))
    assert np.isnan(fj.log_chance(Dose(0.0, 0.0), halves))
    with pytest.raises(fj.DataError, match=r"row 3.*not a valid distribution"):
        fj.fit(Dose, halves)
    with pytest.raises(fj.DataError, match=r"row 6.*value 21 has the likelihood 0"):
        fj.fit(Dose, doses(killed=(1, 4, 8, 19, 17, 21)))


def test_an_index_past_the_end_of_a_field_is_refused():
    class Levels(fj.Model):
        means: jax.Array = fj.parameter(domain="real")

        def distribution(self, x):
            return fj.Normal(self.means[x["level"].astype(int)], 1.0)

    data, short = fj.Observations([1.0, 2, 3], covariates={"level": [0, 1, 2]}), Levels(np.zeros(2))
    assert_allclose(fj.fit(Levels(np.zeros(3)), data).model.means, [1, 2, 3], 1e-6)
    for call in (
        lambda: fj.fit(short, data),
        lambda: short.at(level=2),
        lambda: jax.jit(lambda: fj.log_chance(short, data))(),
    ):
        with pytest.raises(fj.DataError, match="past the end"):
            call()


def test_a_changed_formula_is_refused_on_loading(tmp_path):
    def on_logs(self, x):
        return fj.Binomial(x["n"], jax.nn.sigmoid(self.a + self.b * jnp.log(x["dose"])))

    fj.fit(Dose, doses()).save(tmp_path / "fit.json")
    assert fj.load(tmp_path / "fit.json", classes=[Dose]).status == "converged"
    with pytest.raises(fj.DataError, match="not the formula that was fitted"):
        fj.load(tmp_path / "fit.json", classes=[type("Dose", (Dose,), {"distribution": on_logs})])


def test_coinciding_corners_get_a_warning():
    with pytest.warns(UserWarning, match="Corners of scale coincide"):
        vector, restore = fj.unconstrain(fj.Weibull(T(80, 80, 150), 2.0))
    assert_allclose(restore(vector).scale.corners, [80, 80, 150])


def test_a_corner_of_the_formula_inside_a_cut_is_named():
    with pytest.warns(UserWarning, match="corner or a jump in the fuzzy 'z'"):
        model_of(lambda a, x: fj.Normal(jnp.abs(x["z"] - a), 1.0))(1.0).at(z=T(0, 2, 3))
    chosen = model_of(lambda a, x: fj.Normal(jnp.where(x["on"] > 0, a**2, 0), 1.0))
    with warnings.catch_warnings(action="error"):
        chosen(T(0, 2, 3)).at(on=1)


@pytest.mark.slow  # it empties JAX's caches, which later tests would have to fill again
def test_a_changed_global_variable_counts():
    settings = {"unit": 1.0, "offsets": np.zeros(2)}
    own = model_of(lambda a, x: fj.Normal(a * settings["unit"] + jnp.sum(settings["offsets"]), 1.0))
    data = fj.Observations([1.0, 2, 6])
    assert fj.fit(own, data).model.a == pytest.approx(3)
    assert fj.log_chance(own(1.0), data) == pytest.approx(stats.norm.logpdf(data.values, 1).sum())
    settings["unit"] = 1e-3
    assert fj.fit(own, data).model.a == pytest.approx(3000)
    assert fj.log_chance(own(1.0), data) == pytest.approx(stats.norm.logpdf(data.values, 1e-3).sum())
    settings["offsets"][0] = 1
    assert own(1.0).at().mean() == pytest.approx(1.001)


class Saturation(fj.Model):
    top: float = fj.parameter()
    half_dose: float = fj.parameter()
    noise: float = fj.parameter("spread")

    def distribution(self, x):
        return fj.Normal(self.top * x["dose"] / (self.half_dose + x["dose"]), self.noise)


def test_a_fit_from_the_class_finds_the_maximum_in_any_units():
    dose = np.tile([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 3)
    rate = 210 * dose / (0.07 + dose) + np.random.default_rng(1).normal(0, 10, 18)
    expected = optimize.curve_fit(lambda x, top, half: top * x / (half + x), dose, rate, [200, 0.1])[0]
    for units in np.array([[1, 1], [100, 1], [1, 1e-3], [1e-4, 1e5]]):
        model = fj.fit(
            Saturation, fj.Observations(rate * units[0], covariates={"dose": dose * units[1]})
        ).model
        assert_allclose([model.top, model.half_dose], expected * units, rtol=1e-5)


@pytest.mark.parametrize("column", [lambda x: x / x.max(), lambda x: jnp.log(x) - jnp.log(x).mean()])
def test_a_covariate_that_is_treated_as_a_column_is_refused(column):
    class Scaled(fj.Model):
        slope: float = fj.parameter()

        def distribution(self, x):
            return fj.Normal(self.slope * column(x["dose"]), 1.0)

    with pytest.raises(fj.DataError, match="only one row's value"):
        fj.fit(Scaled, fj.Observations([1.0, 2, 4], covariates={"dose": [1, 2, 3]}))


def test_a_family_on_the_real_line_must_say_so():
    class Forgotten(fj.Family):
        loc: float = fj.parameter("location")

        def crisp_cdf(self, t):
            return jax.nn.sigmoid(t - self.loc)

    class Declared(Forgotten):
        support = "real"

    with pytest.warns(UserWarning, match="is 0.269 at 0"):
        Forgotten(1.0)
    assert_allclose(Declared(1.0).mean(), 1.0, rtol=1e-7)
