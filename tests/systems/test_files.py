"""Files of systems, and opinions. All but the public trees are made up."""

import csv
import pathlib
import re

import matplotlib
import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fuzzyjax as fj
from fuzzyjax.report import system_plots
from fuzzyjax.systems import pool_opinions, read_system, review, score_to_probability
from tests.systems.xml_text import TIME, A, B, floats, xml

T, MANUAL = fj.Triangular, pathlib.Path(__file__).parents[2] / "docs" / "system-files.md"
POOL = 0.211146, 0.311146, 0.343854, 0.443854
EITHER = 'gates.top = { any_of = ["a", "b"] }\n'


@pytest.mark.parametrize("largest", [False, pytest.param(True, marks=pytest.mark.wide)])
def test_the_public_trees_to_six_digits(largest, shared):
    table = shared("fault_trees/probabilities")
    rows = list(csv.DictReader(table.read_text().splitlines()))
    for row in (x for x in rows if largest == bool(re.search("das9701|cea9601|edf920[34]", x["file"]))):
        found = read_system(table.parent / row["file"]).probability(8760.0)
        assert f"{found:.6g}" == row["probability"], row["file"]
    assert len(rows) == 51


@pytest.mark.wide
def test_the_tree_that_no_engine_solves_is_refused(shared):
    with pytest.raises(fj.DataError, match="past the limit"):
        read_system(shared("fault_trees/probabilities").parent / "aralia" / "nus9601.xml").probability()


@pytest.mark.option("pool_opinions", "weights")
def test_the_check_values_of_opinions():
    pool = pool_opinions(
        [T(0.1, 0.2, 0.3), fj.Trapezoidal(0.2, 0.3, 0.4, 0.5), T(0.4, 0.5, 0.6)], weights=[5, 3, 2]
    )
    assert_allclose(pool.corners, POOL, atol=1e-6)
    assert_allclose(score_to_probability(pool).cut(0.0), [0.00026888, 0.00330633], atol=1e-8)
    assert score_to_probability([0, 1]).tolist() == [0, 1] and pool_opinions([0, 1]).mean() == 0.5
    for call in (lambda: pool_opinions([T(1, 2, 3)]), lambda: score_to_probability(T(0.5, 1, 2))):
        with pytest.raises(fj.DataError, match="outside"):
            call()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (xml(f"<xor>{A}{B}</xor>"), 0.1 * 0.75 + 0.9 * 0.25),
        (xml(f"<nand>{A}<nor>{B}<constant value='false'/></nor></nand>"), 1 - 0.1 * 0.75),
        (xml(f"<and>{A}<not>{A}</not></and>"), 0),
        (xml("<not>" * 5001 + A + "</not>" * 5001), 0.9),
        (xml(A, a=f"<Weibull>{floats(100, 2, 10)}{TIME}</Weibull>"), 1 - np.exp(-0.16)),
        (xml(A, a=f"<exponential>{floats(0.01, 20)}</exponential>"), 1 - np.exp(-0.2)),
        (xml(A, a=f"<GLM>{floats(0.5, 0.01, 0.03)}{TIME}</GLM>"), 0.25 + 0.25 * np.exp(-2)),
        (xml(A, a=f"<periodic-test>{floats(0.01, 20, 5)}{TIME}</periodic-test>"), 1 - np.exp(-0.05)),
        (xml(A, a=f"<periodic-test>{floats(0.01, 25, 0)}{TIME}</periodic-test>"), 1 - np.exp(-0.25)),
        (xml(A, a=f"<div>{floats(1)}<uniform-deviate>{floats(2, 6)}</uniform-deviate></div>"), 0.25),
        (
            EITHER + "events = { a = false, b = { rate = 0.01, repair_rate = 0.03 } }",
            0.25 - 0.25 * np.exp(-2),
        ),
    ],
    ids=range(11),
)
def test_constructs(text, expected, file):
    assert read_system(file(text)).probability(50.0) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("tag", "numbers"),
    [
        ("exponential", [0.01]),
        ("Weibull", [100, 2, 10]),
        ("GLM", [0.5, 0.01, 0.03]),
        ("periodic-test", [0.01, 20, 5]),
    ],
)
def test_a_multiple_of_the_mission_time(tag, numbers, file):
    def probability(time, t):
        return read_system(file(xml(A, a=f"<{tag}>{floats(*numbers)}{time}</{tag}>"))).probability(t)

    faster = f"<div><mul>{floats(6)}{TIME}</mul>{floats(2)}</div>"
    assert probability(faster, 17.0) == pytest.approx(probability(TIME, 51.0), rel=1e-12)


def test_a_common_cause_of_lives(file):
    members = "".join(f'<basic-event name="{name}"/>' for name in "cd")
    life = f"<distribution><exponential>{floats(0.01)}{TIME}</exponential></distribution>"
    content = f"<members>{members}</members>{life}<factor>{floats(0.2)}</factor>"
    group = f'<define-CCF-group name="g" model="beta-factor">{content}</define-CCF-group>'
    system, q = read_system(file(xml(f"<and>{members}</and>", group))), 1 - np.exp(-0.5)
    assert system.probability(50.0) == pytest.approx(1 - (1 - 0.2 * q) * (1 - (0.8 * q) ** 2))
    assert system.cut_sets() == [("g (common cause)",), ("c (alone)", "d (alone)")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (xml(f"<inhibit>{A}{B}</inhibit>"), "<inhibit> is not supported"),
        (xml(f"<imply>{A}</imply>"), "<imply> with 1 inputs"),
        (xml(A, a=f"<periodic-test>{floats(1, 2, 3, 4)}{TIME}</periodic-test>"), "with 5 arguments"),
        (xml(A, a=floats(1.2)), "outside"),
        (xml(A, a=floats("0,5")), "not '0,5'"),
        (xml(A, a=""), "'a' has no value"),
        (xml(f'<atleast min="1" max="1">{A}{B}</atleast>'), "<atleast> with the attribute 'max'"),
        ('{"format": "fuzzyjax"}', "is JSON"),
        (EITHER + "events = { a = 0.1, b = nan }", "nan is not a finite number"),
        (EITHER + 'events = { a = 0.1, b = { model = "weibull", eta = 1 } }', "takes scale and shape"),
        (xml('<gate name="a"/>'), "used as a gate"),
        (xml(f'<or>{A}<gate name="top"/></or>'), "cycle: 'top' -> 'top'"),
        (xml(A, '<define-parameter name="p"><parameter name="p"/></define-parameter>'), "cycle through"),
        (xml(A, f'<define-basic-event name="a">{floats(0)}</define-basic-event>'), "defined twice"),
        ('<!DOCTYPE x [<!ENTITY p "0.1">]>' + xml(A, a=floats("&p;")), "entities are not expanded"),
        (xml(A)[:-5], "not well-formed"),
        (EITHER + "events = { a = 0.1, bb = 0.1 }", "'b', which is not defined; did you mean 'bb'"),
        (EITHER + "events = { a = 0.1, b = [0.3, 0.2] }", "the event 'b': .*out of order"),
        (EITHER + 'events = { a = 0.1, b = "lov" }', "did you mean 'low'"),
        (EITHER + 'events = { a = 0.1, b = { model = "weibull", scale = 1 } }', "needs shape"),
        (EITHER + "events = { a = 0.1, b = { rate = 1, tested = 5 } }", "unknown key 'tested'"),
        (EITHER + 'gates.other = { all_of = ["a"] }\nevents = { a = 0, b = 0 }', "any of 'top', 'other'"),
        ('gates = { a = { negation = "b" }, b = { negation = "a" } }', "cycle: 'a' -> 'b' -> 'a'"),
        ('gates.top = { at_least = 3, of = ["a", "b"] }', "from 1 to 2"),
    ],
    ids=lambda text: text if len(text) < 45 else "",
)
def test_what_is_refused(text, cause, file):
    with pytest.raises(fj.DataError, match=cause):
        read_system(file(text))


@pytest.mark.parametrize(
    ("sheet", "corners"),
    [
        ("event,value\na,0.01:0.02:0.05\nb,0", (0.01, 0.02, 0.05)),
        ('Event,Probability,Remark\na,"(0.01, 0.02, 0.05)",seal\nb,0,', (0.01, 0.02, 0.05)),
        ("event;value\na;1% to 2,5%\nb;0", (0.01, 0.025)),
        ("event,value\na,1e-3-2e-3\nb,0", (0.001, 0.002)),
        ("Title\n\nname;min;best;max\na;0,01;0,02;0,05\nb;0;0;0", (0.01, 0.02, 0.05)),
        ("event,low (%),high (%)\na,0.5,1\nb,0,0", (0.005, 0.01)),
        ("event,probability (per demand),severity\na,0.01:0.02,high\nb,0,low", (0.01, 0.02)),
        ("event,likelihood,severity\na,low,very high\nb,0,high", (0.1, 0.2, 0.2, 0.3)),
        ("event,x,y,confidence\na,low,low,high\nb,low,low,high", (0.1, 0.2, 0.2, 0.3)),
        ("event,low,likely,high\na,0.01,0.02,0.05\nb,,0.1,", (0.01, 0.02, 0.05)),
        ("event,x,y,seen\na,low,low,yes\nb,low,low,yes\nweight,70%,30%,yes", (0.1, 0.2, 0.2, 0.3)),
        ("event,ops,design,field\na,low,fairly low,MEDIUM\nb,low,high,low\nweight,5,3,2", POOL),
        ("event,expert,opinion,weight\na,x,low,5\n,y,Fairly-low,3\n,z,medium,2\nb,x,0,1", POOL),
    ],
)
@pytest.mark.parametrize("workbook", [False, True])
def test_sheets_of_events(sheet, corners, workbook, file):
    path = file(sheet, "events.csv")
    if workbook:
        book, path = openpyxl.Workbook(), path.with_suffix(".xlsx")
        for row in csv.reader(sheet.splitlines(), delimiter=";" if ";" in sheet else ","):
            book.active.append([float(x) if re.fullmatch(r"[\d.]+", x) else x for x in row])
        book.save(path)
    value = read_system(file(f'sheet = "{path.name}"\n{EITHER}')).values["a"]
    assert_allclose(getattr(value, "score", value).corners, corners, atol=1e-6)


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        ("event,cost\na,0.1", "no column holds the probabilities"),
        ("event,value\na,0.1\na,0.2", "row 3: 'a' is given twice"),
        ("event,value\na,5", "row 2: 5 is outside"),
        ("event,value\na,1:100", "is not a number"),
        ("event,value\na,0.1\n,0.1\nb,0.1", "row 3: it needs an event's name"),
        ("event,value\na,1:2:5%", "every corner its % sign"),
        ("event,value\ntop,0.1", "is a gate"),
        ("event,probability (x 1e-3)\na,0.5", "no plain probabilities"),
        ("event,value (per hour)\na,2e-4", "no plain probabilities"),
        ("event,low [ppm],high [ppm]\na,0.1,0.5", "no plain probabilities"),
        ("event,value,unit\na,0.5,%", "column 'unit' holds '%'"),
        ("event,rate,Units\na,0.5,FIT", "column 'Units' holds 'fit'"),
        ("event,rate (FIT)\na,0.5", "write the rates"),
        ("event,rate (per 1e6 h)\na,0.5", "write the rates"),
        ("event,value,rate\na,0.1,0.1", "both 'value' and 'rate'"),
        ("event,x,y\na,low,low\nb,low,low\nGewicht,0.7,0.3", "call it 'weight'"),
        ("event,x,y,z\na,low,low,0.05", "'z' could be an expert's"),
        ("event,x,y,z\na,low,low,hihg", "'z' could be an expert's"),
        ("event,value\naa,0.1", "no event 'aa'; did you mean 'a'"),
    ],
)
def test_bad_sheets(sheet, cause, file):
    with pytest.raises(fj.DataError, match=cause):
        read_system(file(xml(f"<or>{A}{B}</or>")), events=file(sheet, "events.csv"))


@pytest.mark.parametrize(
    "sheet",
    [
        "event,x,y,z\na,low,fairly low,medium",
        "event,expert,value\na,x,low\na,y,fairly low\na,z,medium",
    ],
)
def test_a_file_s_weights_hold_for_its_sheet(sheet, file):
    path = file(EITHER + "events.b = 0\nexperts = { x = 5, y = 3, z = 2 }")
    found = read_system(path, events=file(sheet, "events.csv")).values["a"]
    assert_allclose(found.score.corners, POOL, atol=1e-6)
    for other, cause in [
        ("event,x,w\na,low,low", "unknown expert 'w'"),
        ("event,x\na,low\nweight,1", "keep one"),
    ]:
        with pytest.raises(fj.DataError, match=cause):
            read_system(path, events=file(other, "events.csv"))


def test_rates_and_blanks_in_a_sheet(file):
    sheet = file("event,value,rate (1/h)\na,,1:2:4\nb,,\nc,,0", "events.csv")
    tree = 'gates.top = { any_of = ["a", "b", "c"] }\nevents = { b = 0.5, c = { rate = 0 } }'
    system = read_system(file(tree), events=sheet)
    assert_allclose(system.fuzzy_probability(0.1).cut(0.0), 1 - 0.5 * np.exp([-0.1, -0.4]))
    assert {"events.csv: it gives nothing for 'b'.", "Times are in hours."} <= set(system.notes)


def test_lives_in_two_units_are_converted_or_refused(file, cli):
    file("time (days)\n1\n3", "a.csv")
    path = file("time (hours)\n24\n72", "b.csv")
    events = 'events.a = { data = "a.csv", shape = 1 }\nevents.b = { data = "b.csv", shape = 1 }\n'
    with pytest.raises(fj.DataError, match="in hours, and the others in days"):
        read_system(file(EITHER + events))
    system = read_system(file(f'time_unit = "hours"\n{EITHER}{events}'))
    assert system.probability(24.0) == pytest.approx(1 - np.exp(-1))
    assert cli("fit", path, "--model", "exponential", "--save", path.with_suffix(".json"))[0] == 0
    with pytest.raises(fj.DataError, match="in hours, and the others in days"):
        read_system(file(f'time_unit = "days"\n{EITHER}events = {{ a = 0, b = "b.json" }}'))


def test_options_that_cannot_apply_are_refused(file, cli):
    path = file('gates.top = { negation = "a" }\nevents.a = 0.1')
    scale = file("scores.rare = 0.1", "scale.toml")
    for flags, cause in [
        (["--scale", scale], "no event"),
        (["--cut-sets", 3], "negated"),
        (["--max-order", 2], "negated"),
    ]:
        status, _, errors = cli("system", path, *flags)
        assert status == 2 and cause in " ".join(errors.split())


@pytest.mark.parametrize("tests", [40, 400])
def test_the_picture_has_every_tooth_of_periodic_tests(tests, file):
    matplotlib.use("Agg")
    system = read_system(file("events.a = { rate = [1, 2, 3], tested_every = 0.1 }"))
    ax = Figure().subplots()
    system_plots.over_time(ax, review(system, tests / 10 + 0.05))
    drawn, peak = ax.lines[-1].get_ydata(), system.probability(0.1)
    assert np.isclose(np.diff(drawn), -peak).sum() == min(tests, 60)


@pytest.mark.option("read_system", "events scale top")
def test_a_sheet_and_a_scale_for_one_branch(file):
    tree, scale = re.findall("```toml\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    assert read_system(file(tree), top="pump 3").probability(1000.0) == pytest.approx(1 - np.exp(-0.028))
    sheet = file("event,value\na,remote\nb,unlikely", "events.csv")
    found = read_system(file(xml(f"<or>{A}{B}</or>")), events=sheet, scale=file(scale, "scale.toml")).values
    assert found["a"].corners == (1e-6, 1e-5, 1e-4)
    assert found["b"].cut(1.0)[0] == pytest.approx(10 ** (-2.301 * 3 ** (1 / 3)))


def test_lives_from_saved_fits_and_from_data(file, cli):
    data = fj.LifeData([10.0, 30, 1, 3], covariates={"hot": [0, 0, 1, 1]})
    path = file(
        EITHER + 'events.a = { fit = "a.json", at = { hot = 1 } }\nevents.b = { data = "b.csv", shape = 1 }'
    )
    fj.fit(fj.Exponential, data, regression=fj.LogLinear("hot")).save(path.with_name("a.json"))
    file("hours\n2\n6", "b.csv")
    assert read_system(path).probability(1.0) == pytest.approx(1 - np.exp(-1 / 2 - 1 / 4))
    status, _, errors = cli("system", path, "--time", 1, "--save", path.with_name("a.json"))
    assert status == 2 and "also the input" in errors


@pytest.mark.option("review", "t leading max_order")
def test_a_review_saves_whole_and_keeps_names_as_text(file, cli, tmp_path):
    matplotlib.use("Agg")
    name = r"<b>$\x$</b>"
    path = file(
        f"gates.top = {{ at_least = 2, of = ['{name}', 'b', 'c'] }}\n[events]\n'{name}' = 0.5\n"
        "b = { rate = 0.01, tested_every = 30 }\nc = { opinions = { ops = 'low', design = 'high' } }"
    )
    result = review(read_system(path), t=[10, 50], leading=1, max_order=2)
    assert result.to_dict()["cut_sets"] == [
        {"events": [name, "b"], "probability": pytest.approx(0.5 - 0.5 * np.exp(-0.2))}
    ]
    text = " ".join(result.summary(verbose=True).split())
    assert "disagree on 'c'" in text and "a convention, not a measurement" in text
    result.save(tmp_path / "saved.json")
    assert fj.load(tmp_path / "saved.json").to_dict() == result.to_dict()
    assert cli("system", path, "--time", 50, "--report", tmp_path / "page.html")[0] == 0
    assert "<b>" not in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize(
    "sheet",
    [
        "event,probability (%)\na,5%\nb,10%",
        "event,probability (%)\na,5\nb,10",
        "event,probability (%)\na,5%\nb,10",
        "event,probability %\na,5 %\nb,10.0",
        "event,probability [percent]\na,5.00%\nb,10",
        "event,probability\na,5%\nb,0.1",
        "event;value (%)\na;5,0%\nb;10",
        "event,low (%),likely (%),high (%)\na,5%,5,5%\nb,,10%,",
        "event,x (%),y (%)\na,5%,5\nb,10,10%\nweight,70%,30%",
        "event,expert,value (%)\na,x,5%\na,y,5\nb,x,10%",
    ],
)
def test_a_percentage_counts_once(sheet, file):
    system = read_system(file(EITHER), events=file(sheet, "events.csv"))
    assert_allclose(system.fuzzy_probability().cut(0.0), 1 - 0.95 * 0.9, rtol=1e-12)


def test_a_toml_system_may_be_larger_than_a_config(file):
    padding = "# made up\n" * 110_000
    assert read_system(file(padding + "events.a = 0.25")).probability() == 0.25
    with pytest.raises(fj.DataError, match="past the limit of 1,048,576"):
        read_system(file("events.a = 'low'"), scale=file(padding + "scores.low = 0.1", "scale.toml"))


def test_a_summary_leads_with_the_probability_and_the_most_important_event(file, tmp_path):
    """The events are of the kinds that an earlier test has compiled."""
    events = "a = 0.5\nb = { rate = 0.01, tested_every = 30 }\nc = { opinions = { x = 'low', y = 'high' } }"
    gates = "gates.trip = { at_least = 2, of = ['a', 'b', 'c'] }"
    result = review(read_system(file(f"time_unit = 'days'\n{gates}\n[events]\n{events}")), 50.0)
    short, whole = (" ".join(result.summary(verbose).split()) for verbose in (False, True))
    probability = f"{result.answers[0].probability:.3g}"
    assert short.startswith(f"The probability of the top event 'trip' at 50 days is {probability}")
    assert short.index("The most important event is 'a'") < short.index("time (days)")
    assert "event Birnbaum criticality RAW RRW vagueness" in short
    assert list(result.to_dict()["importance"])[:4] == ["birnbaum", "criticality", "achievement", "reduction"]
    assert short.count("Note:") == 3 and "Times are in days." in result.notes
    assert all(text in whole and text not in short for text in ("Onisawa", "dP/dp", "farthest apart"))
    assert result.to_dict()["notes"] == result.notes and all(note in whole for note in result.notes)
    result.save(tmp_path / "saved.json")
    assert fj.load(tmp_path / "saved.json").summary() == result.summary()


def test_a_summary_tells_of_a_tie_and_of_an_unused_event(file):
    text = "top = 'g'\ngates.g.all_of = ['a', 'b']\nevents = { a = 0.1, b = 0.2, spare = 0.3 }"
    summary = " ".join(review(read_system(file(text))).summary().split())
    assert summary.startswith("The probability of the top event 'g' is 0.0200. The most important event is")
    assert "'a', tied with 1 other: eliminating it would lower the probability by 100%." in summary
    assert summary.count("Note:") == 1 and "does not depend on them: 'spare'" in summary


def test_a_range_says_that_it_leaves_out_sampling_error(file):
    """The events are of the kinds that an earlier test has compiled."""
    matplotlib.use("Agg")
    events = "a = 0.5\nb = { rate = 0.01, tested_every = 30 }\nc = { opinions = { x = 'low', y = 'high' } }"
    path = file(f"gates.top = {{ at_least = 2, of = ['a', 'b', 'c'] }}\n[events]\n{events}")
    result = review(read_system(path), 50.0)
    text = " ".join(result.summary().split())
    assert text.index("possible") < text.index("Importance") < text.index("leaves out the sampling error")
    assert any("leaves out the sampling error" in note for note in result.to_dict()["notes"])
    for draw in (system_plots.top_membership, system_plots.over_time):
        ax = Figure().subplots()
        draw(ax, result)
        assert "without the sampling error" in ax.get_title()
    assert not review(read_system(file("events.a = [0.1, 0.2]")))._range_notes


@pytest.mark.parametrize(
    "text",
    [
        'gates."a\\u001b" = { negation = "a\\u001b" }',
        'gates.top = { negation = "a\\u001b" }',
        'events."a\\u001b" = 2',
        'events = { "a\\u001b" = 0, b = 0 }',
    ],
)
def test_errors_quote_a_control_character(text, file):
    with pytest.raises(fj.DataError, match=r"'a\\x1b'") as refusal:
        read_system(file(text))
    assert str(refusal.value).isprintable()
