import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import fuzzyjax as fj

LIFE = fj.Weibull(1000.0, 2.5)


def rates_on_a_grid(sf, planned, unplanned, last):
    t = np.linspace(0, last, 400_001)
    served = integrate.cumulative_simpson(sf(t), x=t)
    return t[1:], (unplanned - (unplanned - planned) * sf(t[1:])) / served


def test_the_check_values(tmp_path):
    with jax.enable_x64(False):
        fj.replacement_age(LIFE, 1, 5).save(tmp_path / "best.json")
    best = fj.load(tmp_path / "best.json")
    assert best.age == pytest.approx(493.047, abs=5e-4)
    assert_allclose([best.cost_rate, best.run_to_failure], [0.00346204, 0.00563530], atol=5e-9)
    assert_allclose(best.cost_curve([best.age, np.inf]), [best.cost_rate, best.run_to_failure])
    assert "Replace each unit at the age of 493." in best.summary()


@pytest.mark.heavy
def test_the_check_values_of_a_fuzzy_scale():
    best = fj.replacement_age(fj.Weibull(fj.Triangular(800, 1000, 1500), 2.5), 1, 5)
    assert best.age == pytest.approx(508.687, abs=5e-4)
    assert best.cost_rate == pytest.approx(0.00339448, abs=5e-9)
    ends = [rates_on_a_grid(stats.weibull_min(2.5, scale=x).sf, 1, 5, best.age)[1][-1] for x in (1500, 800)]
    record = best.to_dict()
    assert_allclose(record["fuzzy_cost_rate"][::3], ends, rtol=1e-8)
    assert_allclose(record["age_support"], [0.8 * 493.047, 1.5 * 493.047], rtol=1e-6)
    assert record["regret"] == pytest.approx(ends[0] / (0.00346204 / 1.5) - 1, rel=1e-4)
    assert record["vagueness_matters"] is True


@pytest.mark.parametrize(("corners", "matters"), [((4.9, 5, 5.1), False), ((0.5, 5, 9.5), True)])
def test_fuzzy_costs(corners, matters):
    best = fj.replacement_age(LIFE, 1, fj.Triangular(*corners))
    assert best.age == pytest.approx(493.047, abs=5e-4) and best.to_dict()["vagueness_matters"] is matters
    assert ("could change the decision" in best.summary()) == matters


@pytest.mark.parametrize(("shape", "planned"), [(1.0, 1), (0.6, 1), (2.5, 5), (2.5, 9)])
def test_where_no_age_pays(shape, planned):
    best = fj.replacement_age(fj.Weibull(1000.0, shape), planned, 5)
    assert best.age == np.inf and "Run each unit to failure" in best.summary()
    assert best.cost_rate == pytest.approx(5 / stats.weibull_min.mean(shape, scale=1000))


def test_seeded_weibull_lives():
    generator = np.random.default_rng(0)
    for scale, shape, ratio in np.exp(generator.uniform([-14, 0.2, 1], [20, 3, 12], (12, 3))):
        best = fj.replacement_age(fj.Weibull(scale, shape), 1, ratio)
        ages, rates = rates_on_a_grid(stats.weibull_min(shape, scale=scale).sf, 1, ratio, 3 * best.age)
        assert_allclose([best.age, best.cost_rate], [ages[rates.argmin()], rates.min()], rtol=1e-5)


@pytest.mark.parametrize("unplanned", [3.0, 30.0, 60.0, 300.0])
def test_the_better_of_two_minima(unplanned):
    class TwoBatches(fj.Family):
        share: float = fj.parameter(domain="unit")

        def crisp_logsf(self, t):
            return jnp.logaddexp(jnp.log(self.share) - t**8, jnp.log1p(-self.share) - (t / 6) ** 8)

    def sf(t):
        return 0.1 * np.exp(-(t**8)) + 0.9 * np.exp(-((t / 6) ** 8))

    ages, rates = rates_on_a_grid(sf, 1, unplanned, 9)
    assert fj.replacement_age(TwoBatches(0.1), 1, unplanned).age == pytest.approx(
        ages[rates.argmin()], rel=1e-4
    )


def test_a_batch_with_derivatives_where_no_age_pays():
    def rate(shape):
        return fj.replacement_age(fj.Weibull(1000.0, shape), 1, 5).cost_rate

    shapes = jnp.array([0.8, 2.5])
    expected = [(rate(float(x) + 1e-5) - rate(float(x) - 1e-5)) / 2e-5 for x in shapes]
    assert_allclose(jax.vmap(jax.grad(rate))(shapes), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("life", "planned", "cause"),
    [
        (LIFE, -1, "planned cost must be positive"),
        (LIFE, fj.Interval(-1, 2), "must be positive"),
        (LIFE, [1, 2], "one number"),
        (fj.Weibull, 1, "must be a distribution"),
        (fj.Weibull([1.0, 2.0], 2.0), 1, "vmap"),
    ],
)
def test_bad_input(life, planned, cause):
    with pytest.raises(fj.DataError, match=cause):
        fj.replacement_age(life, planned, 5)
