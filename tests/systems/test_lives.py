"""Systems of made-up lives, against closed forms and SciPy."""

import json

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import fuzzyjax as fj
from fuzzyjax.systems import Event, System, parallel, series

T, TIMES = fj.Triangular, np.array([0, 1e-3, 400.0, 1500, 9000])


def station(scale, shape=2.5):
    pumps = [Event(name, fj.Weibull(scale, shape)) for name in ("duty", "spare")]
    return System(series(parallel(*pumps), Event("drive", fj.Exponential(1e-4))))


def reliability(t, scale, shape=2.5):
    pump = stats.weibull_min.sf(t, shape, scale=scale)
    return pump * (2 - pump) * np.exp(-1e-4 * t)


def averaged(function):
    return (
        sum(
            integrate.quad(lambda u, x=x: function(x + u * (1000 - x)), 0, 1, epsabs=0)[0]
            for x in (900, 1200)
        )
        / 2
    )


@pytest.mark.option("System.probability System.fuzzy_probability System.importance System.cut_sets", "t")
def test_answers_over_time():
    system = station(T(900, 1000, 1200))
    expected = [averaged(lambda x, t=t: 1 - reliability(t, x)) for t in TIMES]
    assert_allclose(system.probability(t=TIMES), expected, rtol=1e-8)
    ends = system.fuzzy_probability(t=TIMES)[2:].cut(0.5)
    assert_allclose(ends, [1 - reliability(TIMES[2:], x) for x in (1100, 950)])
    crisp = station(1000.0)
    birnbaum = reliability(TIMES, 1000) * np.exp(1e-4 * TIMES)
    assert_allclose(crisp.importance(t=TIMES)["birnbaum"]["drive"], birnbaum, rtol=1e-9)
    assert crisp.cut_sets(t=100.0)[0] == ("drive",) == crisp.cut_sets(t=2000.0)[1]


def test_a_fuzzy_shape_takes_either_end_by_the_age():
    found = station(1000.0, fj.Interval(1, 3)).fuzzy_probability(np.array([500.0, 2000])).cut(0.0)
    assert_allclose(found, 1 - reliability(np.array([500, 2000]), 1000, np.array([[3, 1], [1, 3]])))


def test_the_mean_of_a_fuzzy_shape_is_said_to_be_wide():
    life = System(Event("a", fj.Weibull(1000.0, fj.Interval(1, 4)))).life
    with pytest.warns(UserWarning, match="wider"):
        life.fuzzy_mean()
    areas = [integrate.quad(stats.weibull_min(k, scale=1000).sf, 0, 50_000, points=[1000])[0] for k in (1, 4)]
    assert life.mean() == pytest.approx(np.mean(areas))


def test_a_crisp_life_keeps_its_far_tail_and_has_derivatives():
    life = station(1000.0).life
    assert_allclose(life.sf(TIMES), reliability(TIMES, 1000), rtol=1e-11)
    pump = stats.weibull_min(2.5, scale=1000)
    assert life.hazard(9000.0) == pytest.approx(pump.pdf(9000) / pump.sf(9000) + 1e-4)
    assert np.isnan(life.hazard(1e5))
    assert life.mean() == pytest.approx(integrate.quad(reliability, 0, 9000, (1000,))[0])
    slope = jax.grad(lambda scale: station(scale).life.sf(800.0))(1000.0)
    assert slope == pytest.approx((reliability(800, 1000.01) - reliability(800, 999.99)) / 0.02)


def test_a_life_ends_unless_the_parts_that_may_last_keep_it_going():
    lasting, plain = Event("a", fj.defective(fj.Exponential)(1.0, 0.5)), Event("b", fj.Exponential(1.0))
    assert System(series(lasting, plain)).life.mean() == pytest.approx(0.75)
    assert System(parallel(lasting, plain)).life.mean() == np.inf


def test_a_replacement_needs_no_time(cli, tmp_path):
    (tmp_path / "one.toml").write_text('events.a = { model = "weibull", scale = 1000, shape = 2.5 }')
    found = json.loads(cli("system", tmp_path / "one.toml", "--planned", 1, "--unplanned", 5, "--json")[1])
    assert found["time"] == found["replacement"]["age"] == pytest.approx(493.047)


@pytest.mark.wide
@pytest.mark.heavy
def test_decisions_on_a_fuzzy_life(tmp_path):
    life = station(T(900, 1000, 1200)).life

    def rate(age):
        served = averaged(lambda x: integrate.quad(reliability, 0, age, (x,))[0])
        return (10 - 9 * averaged(lambda x: reliability(age, x))) / served

    best, found = optimize.minimize_scalar(rate, bounds=(100, 2000)), fj.replacement_age(life, 1, 10)
    assert (found.age, found.cost_rate) == pytest.approx((best.x, best.fun), rel=1e-6)
    assert_allclose(life.fuzzy_sf(700.0).cut(0.0), reliability(700, np.array([900, 1200])))
    ratio = averaged(lambda x: reliability(900, x)) / averaged(lambda x: reliability(500, x))
    assert life.given(500.0).sf(400.0) == pytest.approx(ratio)
    found.save(tmp_path / "age.json")
    loaded = fj.load(tmp_path / "age.json")
    assert_allclose([loaded.age, loaded.life.sf(700.0)], [found.age, life.sf(700.0)], rtol=1e-14)
