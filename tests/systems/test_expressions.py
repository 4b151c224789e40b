"""Open-PSA's units and formulas of the mission time. All models are made up."""

import json
import math

import jax
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import fuzzyjax as fj
from fuzzyjax.report import system_plots
from fuzzyjax.systems import read_system, review
from tests.systems.xml_text import TIME, A, floats, tag, xml

IN_YEARS = '<system-mission-time unit="years"/>'
FIT, YEARLY, HOURLY, YEARS, HOURS, DERIVED, BARE = (
    tag("parameter", name=name) for name in ("fit", "yearly", "hourly", "years", "hours", "derived", "bare")
)
PARAMETERS = "".join(
    tag("define_parameter", value, name=name, unit=unit)
    for name, value, unit in [
        ("fit", floats(500), "fit"),
        ("yearly", tag("lognormal_deviate", floats(0.2, 3, 0.95)), "years-1"),
        ("hourly", floats(1e-5), "hours-1"),
        ("years", floats(2), "years"),
        ("hours", floats(720), "hours"),
        ("derived", tag("mul", floats(3), YEARLY), "years-1"),
        ("bare", floats(0.2), None),
        ("by-hand", tag("div", YEARLY, floats(8760)), "hours-1"),
        ("daily", floats(0.1), "days-1"),
    ]
)


def exponential(rate, time=TIME):
    return tag("exponential", rate, time)


@pytest.mark.parametrize(
    ("expression", "t", "hazard"),
    [
        (exponential(FIT), 8760, 500e-9 * 8760),
        (exponential(FIT, floats(1000)), 1, 500e-9 * 1000),
        (exponential(YEARLY), 4380, 0.1),
        (exponential(DERIVED), 4380, 0.3),
        (exponential(tag("parameter", name="bare", unit="years-1")), 4380, 0.1),
        (exponential(tag("add", FIT, YEARLY, HOURLY)), 8760, 0.2 + 1.05e-5 * 8760),
        (exponential(tag("div", floats(1), YEARS)), 8760, 0.5),
        (exponential(HOURLY, YEARS), 1, 1e-5 * 17520),
        (exponential(YEARLY, IN_YEARS), 3, 0.6),
        (exponential(HOURLY, IN_YEARS), 3, 1e-5 * 26280),
        (tag("Weibull", YEARS, floats(2, 0), TIME), 8760, 0.25),
        (tag("periodic_test", YEARLY, HOURS, floats(0), TIME), 1000, 0.2 * 280 / 8760),
        (tag("sub", floats(1), tag("exp", tag("neg", tag("mul", YEARLY, TIME)))), 4380, 0.1),
    ],
    ids=range(13),
)
def test_units_are_converted(expression, t, hazard, file):
    system = read_system(file(xml(A, PARAMETERS, expression)))
    assert system.probability(float(t)) == pytest.approx(-math.expm1(-hazard), rel=1e-12)
    assert f"Times are in {'years' if IN_YEARS in expression else 'hours'}." in system.notes


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (exponential(tag("mul", FIT, floats(1e-9))), "may convert it already"),
        (exponential(tag("parameter", name="by-hand")), "may convert it already"),
        (exponential(YEARLY, tag("div", TIME, floats(8760))), "may convert it already"),
        (exponential(YEARLY, floats(1)), "has no unit"),
        (exponential(BARE, YEARS), "has no unit"),
        (exponential(YEARS), "not the right one"),
        (exponential(tag("add", FIT, floats(20))), "has no unit"),
        (YEARLY, "used as a probability"),
        (exponential(tag("parameter", name="daily")), "the unit 'days-1' is not supported"),
        (exponential(tag("parameter", name="fit", unit="hours-1")), "has the unit 'fit', not 'hours-1'"),
        (tag("mul", IN_YEARS, tag("system_mission_time", unit="hours")), "all in hours or all in years"),
    ],
    ids=range(11),
)
def test_a_conversion_in_doubt_is_refused(expression, cause, file):
    with pytest.raises(fj.DataError, match=cause):
        read_system(file(xml(A, PARAMETERS, expression)))


def test_a_sheet_in_another_unit_is_refused(file):
    path = file(xml(A, PARAMETERS, exponential(FIT)))
    with pytest.raises(fj.DataError, match="in years, and the others in hours"):
        read_system(path, events=file("event,rate (1/yr)\na,0.1", "events.csv"))


LINEAR = tag("mul", floats(0.01), TIME)
MEAN_UNAVAILABILITY = tag("sub", floats(1), tag("div", exponential(floats(0.01)), LINEAR))


def halved(curve, *numbers):
    return tag("div", tag(curve, floats(*numbers), TIME), floats(2))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (LINEAR, 0.5),
        (tag("sub", floats(1), tag("exp", tag("mul", floats(-1e-18), TIME))), 5e-17),
        (MEAN_UNAVAILABILITY, 1 + math.expm1(-0.5) / 0.5),
        (exponential(LINEAR, tag("sub", TIME, floats(48))), 1 - math.exp(-1)),
        (tag("min", floats(1), tag("pow", LINEAR, floats(3))), 0.125),
        (tag("ite", tag("gt", TIME, floats(60)), floats(0.9), tag("sqrt", LINEAR)), 0.5**0.5),
        (
            tag(
                "switch", tag("case", floats(0), tag("log", floats(0))), tag("case", TIME, LINEAR), floats(1)
            ),
            0.5,
        ),
        (tag("histogram", floats(0), tag("bin", floats(0.2, 3)), tag("bin", floats(0.6, 1))), 0.175),
        (halved("Weibull", 100, 2, 10), (1 - math.exp(-0.16)) / 2),
        (halved("GLM", 0.5, 0.01, 0.03), (0.25 + 0.25 * math.exp(-2)) / 2),
        (halved("periodic-test", 0.01, 20, 5), (1 - math.exp(-0.05)) / 2),
    ],
    ids=range(11),
)
def test_formulas_are_computed_and_saved(expression, expected, file, tmp_path):
    system = read_system(file(xml(A, a=expression)))
    review(system, 50.0).save(tmp_path / "saved.json")
    for each in (system, fj.load(tmp_path / "saved.json").system):
        assert each.probability(50.0) == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_formula_has_a_derivative_and_is_checked_at_each_time(file):
    system = read_system(file(xml(A, a=LINEAR)))
    assert jax.grad(system.probability)(50.0) == pytest.approx(0.01)
    with pytest.raises(fj.DataError, match="the formula of 'a' gives 1.5 at the time 150"):
        system.probability(np.array([[50.0, 150.0]]))
    with pytest.raises(fj.DataError, match="depends on the time"):
        system.probability()


def test_the_picture_leaves_out_a_time_at_which_a_formula_has_no_value(file):
    matplotlib.use("Agg")
    ax = Figure().subplots()
    system_plots.over_time(ax, review(read_system(file(xml(A, a=MEAN_UNAVAILABILITY))), 50.0))
    t, drawn = ax.lines[-1].get_data()
    assert len(t) == 400 and drawn == pytest.approx(1 + np.expm1(-0.01 * t) / (0.01 * t))
    assert ax.get_title() == "The top event over time"


def test_parameters_that_double_a_formula_are_computed_once(file):
    def doubled(level):
        below = tag("parameter", name=f"p{level - 1}") if level else LINEAR
        return tag("define_parameter", tag("mean", below, below), name=f"p{level}")

    path = file(xml(A, "".join(map(doubled, range(60))), tag("parameter", name="p59")))
    assert read_system(path).probability(50.0) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("key", "value"), [("operations", ["eval"]), ("arguments", [[0, 2]]), ("arguments", [])]
)
def test_a_damaged_saved_formula_is_refused(key, value, file, tmp_path):
    path = tmp_path / "saved.json"
    review(read_system(file(xml(A, a=LINEAR))), 50.0).save(path)

    def damaged(entry):
        return entry | {key: value} if entry.get("kind") == "time formula" else entry

    path.write_text(json.dumps(json.loads(path.read_text(), object_hook=damaged)))
    with pytest.raises(fj.DataError, match="operation"):
        fj.load(path)
