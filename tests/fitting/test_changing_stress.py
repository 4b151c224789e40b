"""Periods of one unit under a law. Data that are not read from a file are made up."""

import io

import pytest

import fuzzyjax as fj

STEPS = "id,start,stop,event,load\n1,0,10,0,1\n1,10,14,1,2\n2,0,10,0,1\n2,10,19,1,2\n3,0,8,1,1\n4,0,3,1,2"


def test_an_accelerating_law_refuses_a_unit_whose_stress_changes():
    data = fj.read_life_data(io.StringIO(STEPS), covariates=["load"])
    with pytest.raises(fj.DataError, match="row 3 of.*'id'.*proportional-hazards"):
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
