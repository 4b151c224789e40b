import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fuzzyjax as fj

CEMENT, SCALE, RATE = fj.datasets.cement_roller(), {"scale": fj.Triangular}, {"rate": fj.Triangular}


def test_a_fuzzy_scale_is_recovered_from_20000_lifetimes():
    truth = fj.Weibull(scale=fj.Triangular(50, 100, 220), shape=5.0)
    result = fj.fit(fj.Weibull, fj.LifeData(truth.sample(jax.random.key(0), 20_000)), fuzzy=SCALE)
    assert result.status == "converged"
    assert_allclose(jax.tree.leaves(result.model), jax.tree.leaves(truth), rtol=0.05)
    assert (
        np.abs(np.subtract(result.model.scale.corners, (50, 100, 220))) < 4 * result.stderr["scale"]
    ).all()
    assert result.log_chance == pytest.approx(float(fj.log_chance(result.model, result.data)), rel=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_time_unit_does_not_matter(unit):
    plain = fj.fit(fj.Weibull, CEMENT, fuzzy=SCALE)
    scaled = fj.fit(fj.Weibull, fj.LifeData(CEMENT.time * unit, CEMENT.failed), fuzzy=SCALE)
    assert_allclose(np.array(scaled.model.scale.corners) / unit, plain.model.scale.corners, rtol=1e-5)


def test_coinciding_corners_have_no_wald_error():
    result = fj.fit(fj.Exponential, fj.datasets.tddb(), fuzzy=RATE)
    assert result.model.rate.a == result.model.rate.b and np.isnan(result.stderr["rate"]).all()
    assert "bootstrap" in result.notes[0]


def test_the_test_of_fuzziness_tells_the_two_cases_apart():
    fuzzy = fj.fit(fj.Exponential, fj.datasets.tddb(), fuzzy=RATE).bootstrap(jax.random.key(0), 99)
    crisp = fj.fit(fj.Exponential, CEMENT, fuzzy=RATE)
    assert fuzzy.p_value <= 0.05 and "the data show fuzziness" in fuzzy.summary().replace("\n", " ")
    assert crisp.bootstrap(jax.random.key(0), 8).p_value == 1 and "no fuzziness" in crisp.summary()


def test_the_dispersion_limit_is_reported(shared):
    data = fj.read_life_data(shared("aarset"))
    result = fj.fit(fj.Weibull, data, fuzzy=SCALE)
    assert result.status == "at_limit" and result.model.shape == pytest.approx(9.49043, rel=1e-5)
