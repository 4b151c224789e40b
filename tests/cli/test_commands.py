import contextlib
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from fuzzyjax.analyses.mean_life.counting import COUNTINGS
from fuzzyjax.cli import choices
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.distributions.processes import PROCESSES
from fuzzyjax.models.stress.laws import LAWS


def test_fit_prints_one_json_object(cli_json):
    found = cli_json("fit", "cement_roller", "--fuzzy", "scale=triangular")
    assert found["model"] == "Weibull" and found["n"] == 31 and found["status"] == "converged"
    assert len(found["parameters"]["scale"]) == 3 and found["log_chance"] >= -105.12305
    assert found["aic"] == pytest.approx(8 - 2 * found["log_chance"])


def test_fit_says_in_words_that_there_is_no_fuzziness(cli):
    status, output, errors = cli(
        "fit", "cement_roller", "--model", "exponential", "--fuzzy", "rate=triangular"
    )
    assert (
        status == 0 and "The data show no fuzziness" in output and "18 failures, 13 right censored" in errors
    )


def test_compare(cli_json):
    results = cli_json("compare", "tddb", "--model", "exponential,weibull")["results"]
    assert len(results) == 4 and (np.diff([each["aic"] for each in results]) >= 0).all()


def test_a_law_with_use_conditions(cli_json):
    found = cli_json("fit", "cement_roller", "--law", "power-rule", "--stress", "W", "--at", "W=900")
    life = found["use"]["lives"]["B10"]
    scale, shape, exponent = found["parameters"].values()
    assert life["lower"] < life["estimate"] < life["upper"]
    assert life["estimate"] == pytest.approx(scale / 900**exponent * (-np.log(0.9)) ** (1 / shape))


def test_mttf_shows_both_attitudes(cli, cli_json):
    found = cli_json("mttf", "field_reports", "--required", "1000")
    assert (found["optimistic"]["failures"], found["pessimistic"]["failures"]) == (9, 12)
    assert "optimistic" in cli("mttf", "field_reports")[1].splitlines()[-8]


def test_demr_reads_a_series_with_its_times(cli_json, tmp_path):
    (tmp_path / "wear.csv").write_text(
        "year,wear\n" + "".join(f"{2000 + k},{3 * 1.1**k}\n" for k in range(8))
    )
    forecast = cli_json("demr", tmp_path / "wear.csv", "--forecast", 1)["forecast"]
    assert forecast["times"] == [2008] and forecast["values"][0] == pytest.approx(3 * 1.1**8, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "missing.csv"], "cannot read"),
        (["fit", "tddb", "--model", "weibul"], "did you mean 'weibull'"),
        (["fit", "tddb", "--fix", "shape=-1"], "must be positive"),
        (["fit", "tddb", "--law", "jurkov", "--stress", "heat"], "TEMPERATURE,STRESS"),
        (["demr", "cement_roller"], "--value"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    status, output, errors = cli(*arguments)
    assert (status, output) == (2, "") and message in errors and "Traceback" not in errors


def test_a_fit_without_an_estimate_exits_with_1(cli, tmp_path):
    (tmp_path / "survivors.csv").write_text("time,failed\n5,0\n6,0\n")
    status, _, errors = cli("fit", tmp_path / "survivors.csv")
    assert status == 1 and "no failure" in errors


def test_an_empty_series_is_not_replaced_by_its_times(cli, tmp_path):
    (tmp_path / "series.csv").write_text("month,depth\n1,\n2,\n3,\n4,\n5,\n")
    status, _, errors = cli("demr", tmp_path / "series.csv")
    assert status == 2 and "row 2, column 'depth': the cell is empty" in errors


def test_an_empty_first_row_is_mentioned(cli, tmp_path):
    (tmp_path / "lives.csv").write_text("time\n\n2\n3\n5\n")
    assert "Skipped 1 empty row" in cli("mttf", tmp_path / "lives.csv")[2]


def test_the_help_lists_the_real_choices():
    listed = choices.MODELS, choices.LAWS, choices.PROCESSES, choices.COUNTINGS
    models, processes = [*FAMILIES, "spline-3"], [*PROCESSES, "kijima"]
    assert listed == tuple(map(", ".join, (models, LAWS, processes, COUNTINGS)))


@pytest.mark.parametrize(
    ("arguments", "said"), [("fit --help", "--fuzzy"), ("--version", "0.1"), ("fit x --fuzy", "fuzzy")]
)
def test_help_and_mistakes_do_not_wait_for_jax(arguments, said):
    command = [sys.executable, "-X", "importtime", "-m", "fuzzyjax", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert not re.search(r"\| +(jax|scipy|pandas|matplotlib)$", done.stderr, re.MULTILINE)
    assert said in done.stdout + re.sub("import time:.*", "", done.stderr)


def test_a_terminal_shows_what_is_being_done():
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    environment = os.environ | {"FUZZYJAX_CACHE": "", "TERM": "xterm"}
    command = [sys.executable, "-m", "fuzzyjax", "fit", "tddb"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as running:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
        assert running.stdout.read().startswith(b"One unit in ten")
    os.close(screen)
    assert b"Loading JAX" in shown and b"Running fit (compiling)" in shown
