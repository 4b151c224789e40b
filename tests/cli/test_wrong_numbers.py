"""Ordinary files that are easy to misread. Each gives its right values, or is refused with the cause."""

import csv
import datetime
import io
import json
import math
import pathlib
import re
import shlex
import tomllib

import openpyxl
import pytest

CASES = [
    case
    for name in ("wrong_numbers.toml", "layouts.toml", "meanings.toml")
    for case in tomllib.loads(pathlib.Path(__file__).with_name(name).read_text("utf-8"))["case"]
]


def typed(cell):
    """What a spreadsheet makes of a cell's text."""
    if re.fullmatch(r"-?\d+(\.\d+)?", cell):
        return float(cell)
    if re.fullmatch(r"\d{4}-\d\d(-\d\d)?", cell):
        return datetime.datetime.fromisoformat(f"{cell}-01"[:10])
    if clock := re.fullmatch(r"(\d+):(\d\d)", cell):
        return datetime.timedelta(hours=int(clock[1]), minutes=int(clock[2]))
    return cell or None


def workbook(text, convert):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader(io.StringIO(text)):
        book.active.append(list(map(convert, row)))
    book.save(content)
    return content.getvalue()


def separated(text, mark):
    rows = csv.reader(io.StringIO(text))
    return "\r\n".join(mark.join(re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", x) for x in row) for row in rows)


FORMS = {
    "csv": str.encode,
    "xlsx": lambda text: workbook(text, typed),
    "xlsx of text": lambda text: workbook(text, str),
    "semicolons in a code page": lambda text: separated(text, ";").encode("cp1252"),
    "tabs in UTF-16": lambda text: separated(text, "\t").encode("utf-16"),
    "bars with a mark": lambda text: separated(text, "|").encode("utf-8-sig"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_right_number_or_a_refusal(case, form, cli, tmp_path):
    (tmp_path / "input.csv").write_bytes(FORMS[form](case["text"]))
    command, *options = shlex.split(case["command"])
    status, output, errors = cli(command, tmp_path / "input.csv", *options, "--json")
    warned = [line for line in errors.splitlines() if line.startswith("warning:")]
    if "warning" in case and any(case["warning"] in line for line in warned):
        return
    if status:
        assert status == 2 and (case.get("refusal") or case["warning"]) in errors.rpartition("error:")[2]
        return
    for path, expected in case["expect"].items():
        found = json.loads(output)
        for key in path.split("."):
            found = found[int(key) if isinstance(found, list) else key]
        assert (math.inf if found is None else found) == pytest.approx(
            expected, rel=case.get("tolerance", 1e-5)
        )


def test_what_was_assumed_stands_in_the_summary_the_json_and_the_report(cli, cli_json, tmp_path):
    (tmp_path / "lives.csv").write_text("hours,shift\n5,A\n7,B\n12,A\n")
    arguments = "mttf", tmp_path / "lives.csv", "--report", tmp_path / "report.html"
    summary, reading = cli(*arguments, "--verbose")[1], cli_json(*arguments)["reading"]
    assert reading["not_used"] == ["shift"] and "all 3 rows are failures" in reading["notes"][0]
    for text in (summary, (tmp_path / "report.html").read_text("utf-8")):
        assert "no state column, so all 3 rows are failures" in text and "Not used: " in text


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("fit", "hours\n5\n0\n7"),
        ("estimate", "hours\n5\n0\n7"),
        ("estimate", "hours\n5\n<3\n7"),
        ("fit --law power-rule --stress load", "hours,load\n5,1\n6,0\n7,2"),
        ("process --model power-law", "system,hours\nA,5\nB,0\nB,4"),
        ("membership --model weibull", "value\n5\n-1\n7\n9"),
    ],
)
def test_an_error_from_a_fit_names_the_files_own_row(command, text, cli, tmp_path):
    (tmp_path / "input.csv").write_text(text)
    name, *options = command.split()
    status, _, errors = cli(name, tmp_path / "input.csv", *options)
    assert status == 2 and "row 3 of input.csv" in errors


def test_a_headings_unit_counts_under_a_shorter_name_and_yields_to_the_option(cli_json, tmp_path):
    (tmp_path / "oven.csv").write_text("hours,Temperature (K)\n10,300\n30,300\n1,400\n3,400")
    arguments = "fit", tmp_path / "oven.csv", "--model=exponential", "--law=arrhenius", "--stress=temperature"
    for flags, zero in [((), 0), (("--unit", "C"), 273.15)]:
        found = cli_json(*arguments, *flags)
        expected = math.log(10) * 8.617333262e-5 / (1 / (300 + zero) - 1 / (400 + zero))
        assert found["parameters"]["activation_energy"] == pytest.approx(expected)
        assert ("its heading says K" in str(found.get("warnings"))) == bool(flags)


def test_the_summary_of_the_mean_life_leads_with_what_is_demonstrated(cli, tmp_path):
    (tmp_path / "test.csv").write_text("hours,failed,count\n1000,0,20")
    for required, words in [(8000, "is demonstrated"), (9000, "is not demonstrated")]:
        summary = cli("mttf", tmp_path / "test.csv", "--confidence", 0.9, "--required", required)[1]
        assert words in summary.splitlines()[0] and "8690" in summary and "no upper limit" in summary
