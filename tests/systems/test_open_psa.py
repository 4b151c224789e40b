"""Open-PSA's names, connectives, common causes and files. All models are made up."""

import itertools
import json
import math
import socket

import pytest

import fuzzyjax as fj
from fuzzyjax.systems import read_system, review
from fuzzyjax.systems.files.open_psa import documents
from tests.systems.xml_text import TIME, A, B, event, floats, gate, model, tag, tree, xml

TRUE = tag("constant", value="true")
EITHER = tree(gate("top", tag("or", A, B)))
DATA = tag("model_data", event("a", 0.1), event("b", 0.25))


def component(name, *content, role=None):
    return tag("define_component", *content, name=name, role=role)


@pytest.mark.parametrize("parameters", [False, True])
@pytest.mark.parametrize(
    ("name", "has_own", "expected"),
    [
        ("a", False, 0.01),
        ("a", True, 0.5),
        ("part.a", False, 0.7),
        ("tree.outer.a", True, 0.3),
        ("tree.outer.inner.part.a", True, 0.7),
        ("outer.a", True, None),
        ("inner.a", True, None),
    ],
)
def test_a_name_is_local_or_else_public_or_a_whole_path(name, has_own, expected, parameters, file):
    def define(value):
        return tag("define_parameter" if parameters else "define_basic_event", floats(value), name="a")

    user = gate("top", tag("event", name="z" if parameters else name))
    user += tag("define_basic_event", tag("parameter", name=name), name="z") * parameters
    inner = component("inner", user, define(0.5) * has_own, component("part", define(0.7)))
    path = file(
        model(tree(component("outer", define(0.3), inner, role="private")), tag("model_data", define(0.01)))
    )
    if expected is None:
        with pytest.raises(fj.DataError, match=f"'{name}' is not defined here; write its whole path"):
            read_system(path)
    else:
        assert read_system(path).probability() == expected


@pytest.mark.parametrize(("reference", "expected"), [("event", 1), ("house_event", 1), ("basic_event", 0.1)])
def test_a_typed_reference_skips_a_local_name_of_another_type(reference, expected, file):
    house = tag("define_house_event", TRUE, name="a", role="private")
    assert (
        read_system(file(model(tree(gate("top", tag(reference, name="a")), house), DATA))).probability()
        == expected
    )


def test_a_constant_gate_can_be_the_top_and_a_house_event_cannot(file):
    path = file(model(tree(gate("sure", TRUE), gate("other", A)), DATA))
    with pytest.raises(fj.DataError, match="any of 'sure', 'other'"):
        read_system(path)
    assert read_system(path, top="sure").probability() == 1
    assert review(read_system(file(model(tree(gate("sure", TRUE)), DATA)))).to_dict()["probability"] == 1
    house = tag("define_house_event", TRUE, name="spare")
    assert read_system(file(model(tree(gate("other", A), house), DATA))).probability() == 0.1


def test_a_cycle_does_not_hand_the_top_to_another_gate(file):
    with pytest.raises(fj.DataError, match="cycle: 'loop' -> 'loop'"):
        read_system(file(model(tree(gate("loop", tag("gate", name="loop")), gate("other", A)), DATA)))


@pytest.mark.parametrize(
    ("connective", "settings", "size", "truth"),
    [
        ("imply", {}, 2, lambda a, b: not a or b),
        ("iff", {}, 2, lambda a, b: a == b),
        ("iff", {}, 4, lambda a, b, c, d: ((a == b) == c) == d),
        ("xor", {}, 3, lambda a, b, c: a ^ b ^ c),
        ("xor", {}, 1, lambda a: a),
        *(
            (
                "cardinality",
                {"min": least, "max": most},
                4,
                lambda *x, ends=(least, most): ends[0] <= sum(x) <= ends[1],
            )
            for least, most in [(0, 0), (0, 2), (0, 4), (1, 3), (2, 2), (2, 4), (4, 9)]
        ),
    ],
)
def test_connectives_against_their_truth_tables(connective, settings, size, truth, file):
    chances = dict(zip("abcd"[:size], [0.1, 0.25, 0.4, 0.7], strict=False))
    formula = tag(connective, *(tag("event", name=name) for name in chances), **settings)
    expected = sum(
        math.prod(p if occurs else 1 - p for p, occurs in zip(chances.values(), state, strict=True))
        for state in itertools.product([False, True], repeat=size)
        if truth(*state)
    )
    path = file(model(tree(gate("top", formula), *itertools.starmap(event, chances.items()))))
    assert read_system(path).probability() == pytest.approx(expected, rel=1e-12)


def group(kind, factors, members="cde", distribution=None):
    listed = tag("members", *(tag("basic_event", name=name) for name in members))
    levels = tag("factors", *(tag("factor", floats(x), level=level) for level, x in factors.items()))
    return tag(
        "define_CCF_group",
        listed,
        tag("distribution", distribution or floats(0.2)),
        levels,
        name="g",
        model=kind,
    )


@pytest.mark.parametrize(
    ("kind", "factors", "shares"),
    [
        ("MGL", {3: 0.4, 2: 0.1}, [0.9, 0.1 * 0.6 / 2, 0.1 * 0.4]),
        ("MGL", {2: 0.1}, [0.9, 0.05, 0]),
        ("alpha-factor", {1: 0.7, 2: 0.2, 3: 0.1}, [0.7 / 1.4, 0.2 / 1.4, 0.3 / 1.4]),
        ("phi-factor", {1: 0.7, 2: 0.2, 3: 0.1}, [0.7, 0.2, 0.1]),
    ],
)
def test_common_cause_models(kind, factors, shares, file, tmp_path):
    two_of_three = tag("atleast", *(tag("event", name=name) for name in "cde"), min=2)
    distribution = tag("mul", floats(0.01), TIME)
    system = read_system(file(xml(two_of_three, group(kind, factors, distribution=distribution))))
    one, two, three = (0.2 * share for share in shares)
    survives = (1 - three) * (1 - two) ** 3 * ((1 - one) ** 3 + 3 * one * (1 - one) ** 2)
    review(system, 20.0).save(tmp_path / "saved.json")
    for each in (system, fj.load(tmp_path / "saved.json").system):
        assert each.probability(20.0) == pytest.approx(1 - survives, rel=1e-12)


def test_an_unused_member_of_a_group_is_no_top(file):
    system = read_system(file(xml(tag("event", name="c"), group("beta-factor", {3: 0.1}))))
    assert system.probability() == pytest.approx(1 - (1 - 0.18) * (1 - 0.02))


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        (group("MGL", {3: 0.1}), "levels must run from 2"),
        (group("alpha-factor", {1: 0.5, 4: 0.5}), "level from 1 to 3"),
        (group("alpha-factor", {1: 1.5}), r"in \[0, 1\], not 1.5"),
        (group("phi-factor", {1: 0.5, 2: 0.1}), "sum to 1"),
        (group("beta-factor", {2: 0.1, 3: 0.1}), "has one factor"),
        (group("beta-factor", {2: 0.1}, "cd") + group("beta-factor", {2: 0.1}, "ef"), "'g' is defined twice"),
        (group("MGL", dict.fromkeys(range(2, 21), 0.1), "cdefghijklmnopqrstuv"), "past 200,000 events"),
    ],
    ids=range(7),
)
def test_bad_groups(rest, cause, file):
    with pytest.raises(fj.DataError, match=cause):
        read_system(file(xml(tag("event", name="c"), rest)))


EXTERN = tag("extern_function", name="f")


@pytest.mark.parametrize(
    ("definitions", "cause"),
    [
        (tag("define_basic_event", EXTERN, name="x"), "<extern-function> is not supported"),
        (
            tag("define_basic_event", tag("parameter", name="p"), name="x")
            + tag("define_parameter", EXTERN, name="p"),
            "<extern-function> is not supported",
        ),
        (
            gate("x", tag("inhibit", tag("gate", name="below"))) + gate("below", B),
            "<inhibit> is not supported",
        ),
        (group("binomial", {2: 0.1}, "xy"), "with the model 'binomial'"),
        (
            event("x", 0.5) + tag("define_substitution", tag("hypothesis", tag("event", name="x")), name="s"),
            "<define-substitution> is not supported",
        ),
        ("", "'x' is not defined"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_matters_only_under_the_top(definitions, cause, file):
    path = file(model(tree(gate("top", A), gate("other", tag("event", name="x")), definitions), DATA))
    system = read_system(path, top="top")
    assert system.probability() == 0.1 and "'other'" in " ".join(system.notes)
    with pytest.raises(fj.DataError, match=cause):
        read_system(path, top="other")
    with pytest.raises(fj.DataError, match="any of 'top', 'other';"):
        read_system(path)


def test_an_event_tree_is_named_as_unused(file):
    system = read_system(file(model(EITHER, DATA, tag("define_event_tree", A, name="leak"))))
    assert system.probability() == pytest.approx(0.325)
    assert "Only fault trees are read, so <define-event-tree> is not applied: 'leak'." in system.notes


@pytest.mark.parametrize("content", [None, "", EXTERN])
def test_events_that_only_a_sheet_gives_a_value(content, file):
    definition = "" if content is None else tag("model_data", tag("define_basic_event", content, name="a"))
    path = file(model(EITHER, definition))
    system = read_system(path, events=file("event,value\na,0.1\nb,0.25", "events.csv"))
    assert system.probability() == pytest.approx(0.325)
    with pytest.raises(fj.DataError, match="Give 'a' a value"):
        read_system(path, events=file("event,value\nb,0.25", "events.csv"))


def test_a_model_in_several_files(file, cli, cli_json, tmp_path):
    first, second = file(model(EITHER), "tree.xml"), file(model(DATA), "data.xml")
    assert read_system(second, first).probability() == pytest.approx(0.325)
    assert cli_json("system", first, second)["probability"] == pytest.approx(0.325)
    status, _, errors = cli("system", first, second, "--save", second)
    assert status == 2 and "also the input" in " ".join(errors.split())
    with pytest.raises(fj.DataError, match="must all be Open-PSA XML"):
        read_system(first, file("event,value\na,0.1", "events.csv"))
    with pytest.raises(fj.DataError, match="'a' is defined twice"):
        read_system(first, second, file(model(DATA), "copy.xml"))


@pytest.mark.slow
def test_a_config_names_several_files(file, cli, tmp_path):
    file(model(EITHER), "tree.xml"), file(model(DATA), "data.xml")
    config = file('analysis = "system"\nfile = "tree.xml"\nmore_files = ["data.xml"]', "both.toml")
    assert cli("run", config, "--output", tmp_path / "out")[0] == 0
    assert json.loads((tmp_path / "out" / "both.json").read_text())["probability"] == pytest.approx(0.325)


@pytest.mark.parametrize(
    "include",
    [
        tag("include", file="parts/data.xml"),
        tag("include", file="parts/next.xml") + tag("include", file="parts/data.xml"),
        tag("xi:include", href="parts/data.xml", xpointer="xpointer(/opsa-mef/*)"),
        tag("xi:include", href="parts/bare%20data.xml"),
        tag(
            "model_data", tag("xi:include", href="parts/data.xml", xpointer="xpointer(//define-basic-event)")
        ),
        tag(
            "define_fault_tree",
            component("c", tag("include", file="parts/data.xml"), role="private"),
            name="t",
        ),
    ],
    ids=range(6),
)
def test_includes(include, file, tmp_path):
    (tmp_path / "parts").mkdir()
    file(model(DATA), "parts/data.xml"), file(DATA, "parts/bare data.xml")
    file(model(tag("include", file="data.xml")), "parts/next.xml")
    assert read_system(file(model(EITHER, include))).probability() == pytest.approx(0.325)


@pytest.mark.parametrize(
    ("include", "cause"),
    [
        (tag("include", file="system.toml"), "cycle"),
        (tag("include", file="back.xml"), "'back.xml': the included file 'system.toml': there is a cycle"),
        (tag("include", file="absent.xml"), "no such file"),
        (tag("include", file="."), "no such file"),
        (tag("include", file="https://example.invalid/data.xml"), "only the path of a local file"),
        (tag("xi:include", href="//example.invalid/data.xml"), "only the path of a local file"),
        (tag("xi:include", href="data.xml", parse="text"), "parse='text' is not supported"),
        (tag("xi:include", href="data.xml", xpointer="xpointer(/other/*)"), "selects nothing"),
        (tag("xi:include", href="data.xml", xpointer="element(/1/1)"), "is not supported"),
    ],
    ids=range(9),
)
def test_bad_includes(include, cause, file, monkeypatch):
    for name in ("socket", "getaddrinfo"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("the reader used the network"))
    file(model(DATA), "data.xml"), file(model(tag("include", file="system.toml")), "back.xml")
    with pytest.raises(fj.DataError, match=cause):
        read_system(file(model(EITHER, include)))


@pytest.mark.parametrize(
    ("limit", "size"), [("MAX_BYTES", 5000), ("MAX_INCLUDES", 100), ("MAX_INCLUDE_DEPTH", 9)]
)
def test_includes_that_multiply_are_limited(limit, size, file, monkeypatch):
    monkeypatch.setattr(documents, limit, size)
    file("<model-data/>", "20.xml")
    for level in range(20):
        file(tag("model_data", tag("include", file=f"{level + 1}.xml") * 2), f"{level}.xml")
    with pytest.raises(fj.DataError, match=f" {size:,} (bytes|includes|deep)"):
        read_system(file(model(tag("include", file="0.xml"))))
