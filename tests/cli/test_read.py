"""The command that shows how a file is understood. All data are made up."""

import csv
import io
from xml.etree import ElementTree

import pytest

import fuzzyjax as fj

DATED = "pump,installed,failure date\nP1,2021-01-01,March 2021\n\nP2,2021-06-01,\n"


@pytest.fixture
def file(tmp_path):
    def holding(text):
        (tmp_path / "input.csv").write_text(text, "utf-8")
        return tmp_path / "input.csv"

    return holding


def test_it_shows_each_row_with_its_meaning(cli, cli_json, file):
    arguments = "read", file(DATED), "--as-of", "2021-06-30"
    shown = cli(*arguments)[1]
    assert all(
        words in shown for words in ["Layout: dates", "failed between 59 and 89", "still running at 29"]
    )
    assert "first 1 of 2 rows" in cli(*arguments, "--rows", 1)[1]
    found = cli_json(*arguments)
    assert (found["rows"], found["data"]["upper (days)"], found["data"]["pump"]) == (
        [2, 4],
        [89, 29],
        ["P1", "P2"],
    )


def test_it_shows_a_repair_log(cli, file):
    log = file("unit,hours,failed\nA,5,1\nA,9,0")
    assert cli("read", log, "--events", "--csv", "-")[1].split() == [
        "system,time",
        "(hours),failed",
        "A,5,1",
        "A,9,0",
    ]
    assert "does not apply to a repair log" in cli("read", log, "--system", "unit", "--corners", "a,b,c")[2]


def test_text_stays_text_in_the_csv_and_in_the_terminal(cli, file, tmp_path):
    texts = [
        "=1+1",
        "+A1",
        "-2+3",
        "@SUM(A1)",
        "a;=1",
        "007",
        "1-2",
        "MAR1",
        "1E5",
        "'=1",
        "Müller",
        "\x1b[2J",
    ]
    content = io.StringIO()
    csv.writer(content).writerows([["hours", "failed", "=name"], *([5, 1, text] for text in texts)])
    status, shown, _ = cli("read", file(content.getvalue()), "--csv", tmp_path / "plain.csv")
    cells = [row[-1] for row in csv.reader(io.StringIO((tmp_path / "plain.csv").read_text("utf-8-sig")))]
    assert status == 0 and "\x1b" not in shown
    assert cells[:10] == [
        "'=name",
        "'=1+1",
        "'+A1",
        "'-2+3",
        "'@SUM(A1)",
        "a;'=1",
        "'007",
        "'1-2",
        "'MAR1",
        "'1E5",
    ]
    (again,) = fj.read_life_data(tmp_path / "plain.csv").categories.values()
    assert again.tolist() == [text.lstrip("'") for text in texts]


def test_a_spare_column_takes_no_role_in_the_csv(cli, file, tmp_path):
    source = file("hours,cycles,entry\n5,50,3\n7,70,4")
    cli("read", source, "--time", "cycles", "--entry", "none", "--csv", tmp_path / "plain.csv")
    data = fj.read_life_data(tmp_path / "plain.csv")
    assert data.time.tolist() == [50, 70] and data.entry is None
    assert "also the input" in cli("read", source, "--csv", source)[2]


@pytest.mark.parametrize("option", ["--by", "--mode"])
def test_a_control_character_in_a_label_is_spelt_out(option, cli, file, tmp_path):
    rows = "".join(f"{hours},{label}\n" for hours in (5, 8, 13) for label in ("a\x1b[2Jb", "c\x07\x9b"))
    pictures = "--plot", tmp_path / "plot.svg", "--report", tmp_path / "page.html"
    source = file(f"hours,lot\x01\n{rows}")
    status, shown, errors = cli("fit", source, "--model=exponential", option, "lot\x01", *pictures)
    assert status == 0 and r"a\x1b[2Jb" in shown and ElementTree.parse(tmp_path / "plot.svg")
    refusal = cli("fit", source, option, "other")[2]
    assert not set("\x01\x07\x1b\x9b") & set(
        shown + errors + refusal + (tmp_path / "page.html").read_text("utf-8")
    )


def test_a_control_character_in_an_events_name_is_spelt_out(cli, tmp_path):
    gates = 'gates = { "g\\u0007" = { any_of = ["a\\u001b[2J", "b"] } }'
    (tmp_path / "tree.toml").write_text(gates + '\nevents = { "a\\u001b[2J" = 0.1, b = 0.2 }')
    status, shown, errors = cli("system", tmp_path / "tree.toml", "--plot", tmp_path / "plot.svg")
    assert status == 0 and ElementTree.parse(tmp_path / "plot.svg")
    assert r"a\x1b[2J" in shown and not set("\x07\x1b") & set(shown + errors)
