import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import fuzzyjax as fj

INF = np.inf
VARIABLES = [
    fj.Trapezoidal(1, 2, 4, 8),
    fj.Induced(fj.Weibull(scale=4.0, shape=2.0)),
    fj.Profile([0, 2, 4, 6, 9], [0, 0.7, 0.2, 1, 0]),
    fj.Tanh(loc=4.0, scale=2.0, limit=8.0),
]


@pytest.mark.parametrize("variable", VARIABLES, ids=lambda x: type(x).__name__)
def test_measures_match_a_grid_and_are_self_dual_and_monotone(variable):
    measure = jax.jit(fj.credibility)
    for a, b, c, d in np.sort(np.random.default_rng(0).uniform(0, 9, (10, 4))):
        grid = np.union1d(np.linspace(-1, 12, 13001), [8, np.sqrt(np.log(2)) * 4])
        grade = np.asarray(variable.membership(grid))
        inside = ((grid >= a) & (grid <= b)) | ((grid >= c) & (grid <= d))
        value = measure(variable, np.array([(a, b), (c, d)]))
        assert value == pytest.approx((grade[inside].max() + 1 - grade[~inside].max()) / 2, abs=1e-3)
        assert value + measure(variable, np.array([(-INF, a), (b, c), (d, INF)])) == pytest.approx(1)
        assert value <= measure(variable, np.array([(a, c), (b, d)])) + 1e-15
        assert measure(variable, np.array([(-INF, a), (-INF, b)])) == pytest.approx(variable.cdf(b))


def test_ends_of_events_count_at_a_jump_and_for_discrete_values():
    assert fj.necessity(fj.Interval(1, 2), (1, 2)) == 1
    assert fj.credibility(fj.Triangular(0, 2, 4), 1.0) == 0.25
    values = fj.Discrete([1, 2, 3], [0.4, 1, 0.6])
    assert fj.possibility(values, (1.2, 1.8)) == 0
    assert fj.credibility(values, 2) == pytest.approx(0.7)
    np.testing.assert_allclose(fj.possibility(fj.Triangular([0, 1], 2, 4), (0, 1.5)), [0.75, 0.5])


def test_conditional_credibility_follows_equation_2_21():
    x = fj.Triangular(0, 2, 6)
    both, rest, condition = (min(2 * fj.credibility(x, e), 1) for e in [(4, 5), (5, 9), (4, 9)])
    assert fj.credibility(x, (0, 5), given=(4, 9)) == pytest.approx((both + condition - rest) / condition / 2)
    with pytest.raises(fj.DataError, match="impossible"):
        fj.credibility(x, (0, 5), given=(7, 9))
    with pytest.raises(fj.DataError, match="not an interval"):
        fj.credibility(x, (5, 0))


def test_comparison_of_two_numbers():
    np.testing.assert_allclose(fj.at_most(fj.Triangular(1, 3, 5), fj.Triangular(0, 2, 4)), [0.75, 0, 0.375])
    np.testing.assert_allclose(fj.at_most(1.0, fj.Triangular(0, 2, 4)), [1, 0.5, 0.75])


def test_an_induced_variable_has_its_distribution_and_hazard():
    x, exact, t = (
        fj.Induced(fj.Weibull(scale=4.0, shape=2.0)),
        stats.weibull_min(2, scale=4),
        np.array([1, 3.5, 30]),
    )
    np.testing.assert_allclose(x.cdf(t), exact.cdf(t))
    np.testing.assert_allclose(x.cut(0.2), exact.ppf([0.1, 0.9]))
    np.testing.assert_allclose(fj.credibility_hazard(x, t), t / 8)
    capped = np.minimum(2 * exact.pdf(t), 1) / 2 / np.minimum(2 * exact.sf(t), 1)
    np.testing.assert_allclose(fj.capped_hazard(x, t), capped)
    assert fj.capped_hazard(fj.Triangular(0, 0.1, 0.2), 0.05) == 0.5
    mixed = fj.Normal(loc=fj.Induced(fj.Normal(loc=1.0, scale=3.0)), scale=4.0)
    assert mixed.cdf(6.0) == pytest.approx(stats.norm.cdf(1), abs=1e-6)


def test_fuzzy_simulation_approaches_the_extension_principle():
    numbers = fj.Triangular(1, 4, 7), fj.Triangular(3, 6, 9)
    for bound in (12, 40):
        found = fj.simulate_credibility(jnp.multiply, *numbers, event=(-INF, bound), key=jax.random.key(0))
        assert found == pytest.approx(float((numbers[0] * numbers[1]).cdf(bound)), abs=2e-3)


def test_chance_measure_of_a_fuzzy_rate():
    found = fj.chance_measure(
        fj.Exponential(rate=fj.Triangular(1, 2, 4)), [(0, 0.3), (0.2, 0.5)], [0.25, 0.75]
    )
    np.testing.assert_allclose(found, -np.expm1(-0.5 * np.array([3, 1.5])))


def test_a_degradation_curve_keeps_its_unions_until_the_hull_is_asked_for():
    t = np.linspace(0, 10, 4001)
    life = fj.degradation_lifetime(
        t, lambda t: 0.6 * stats.norm.sf(t, 3, 0.4) + 0.4 * stats.norm.sf(t, 7, 0.4)
    )
    first, second = (0.4 * np.sqrt(2 * np.log(peak / 0.5)) for peak in (1, 2 / 3))
    np.testing.assert_allclose(life.cut(0.5), [(3 - first, 3 + first), (7 - second, 7 + second)], atol=1e-4)
    np.testing.assert_allclose(life.hull().cut(0.5), [3 - first, 7 + second], atol=1e-4)
    np.testing.assert_allclose(life.hull().cdf(t[::97]), life.cdf(t[::97]), atol=1e-9)
    with pytest.raises(fj.DataError, match="never changes"):
        fj.degradation_lifetime([0, 1, 2], [5, 5, 5])


LIFE, NUMBER, SIMULATION = fj.Weibull(1.0, 2.0), fj.Triangular(0, 1, 2), {"event": (0, 1), "n": 9}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fj.at_most(LIFE, NUMBER), "x must be a number or a fuzzy number, not Weibull.*Induced"),
        (lambda: fj.at_most(NUMBER, LIFE), "y must be a number or a fuzzy number, not Weibull.*Induced"),
        (lambda: fj.at_most(fj.Profile([0, 1, 2], [0, 1, 0]), 1.0), "hull"),
        (lambda: fj.at_most(NUMBER, np.nan), "y is NaN"),
        (lambda: fj.at_most(fj.Interval([0, 1], 2), np.ones(3)), "do not broadcast"),
        (lambda: fj.possibility(LIFE, (0, 1)), "Induced"),
        (lambda: fj.necessity(fj.Triangular, (0, 1)), "call the class"),
        (lambda: fj.credibility(NUMBER, NUMBER), "event must be crisp"),
        (lambda: fj.credibility(NUMBER, (0, 1), given=LIFE), "condition must be real numbers, not Weibull"),
        (lambda: fj.credibility_hazard(NUMBER, NUMBER), "x must be real numbers, not Triangular"),
        (lambda: fj.simulate_credibility(np.abs, LIFE, key=jax.random.key(0), **SIMULATION), "Induced"),
        (lambda: fj.simulate_credibility(np.abs, NUMBER, key=0, **SIMULATION), "JAX key"),
        (lambda: fj.simulate_credibility(np.sum, NUMBER, key=jax.random.key(0), **SIMULATION), "each of 9"),
    ],
)
def test_a_wrong_kind_of_argument_is_named(call, cause):
    with pytest.raises(fj.DataError, match=cause):
        call()


@pytest.mark.parametrize("lower", [3.0, np.nan])
def test_a_traced_event_that_is_no_interval_gives_nan(lower):
    x, key = fj.Triangular(0, 2, 4), jax.random.key(0)

    @jax.jit
    def measures(event):
        return (
            fj.credibility(x, event),
            fj.necessity(x, (0, 3), given=event),
            fj.simulate_credibility(jnp.square, x, event=event, key=key, n=10),
            fj.chance_measure(fj.Exponential(1.0), event, 0.5),
            fj.chance_measure([(fj.Exponential(1.0), 1.0)], event, 0.5),
        )

    assert np.isnan(measures((lower, 1.0))).all() and np.isfinite(measures((0.5, 1.0))).all()
