import json
import pathlib
import re
import tomllib

import pytest

import fuzzyjax as fj
import fuzzyjax.cli.main  # noqa: F401  (registers the commands)
from fuzzyjax.cli.app import ANALYSES
from tests.released import surface

CONFIGS = sorted((pathlib.Path(__file__).parents[2] / "configs").glob("*.toml"))


@pytest.mark.parametrize(
    "config",
    [pytest.param(x, marks=[pytest.mark.heavy] * (x.stem in ("bayes", "fit"))) for x in CONFIGS],
    ids=lambda path: path.stem,
)
@pytest.mark.slow
def test_each_config_writes_its_json_pictures_and_report(config, cli, tmp_path):
    quick = tmp_path / config.name
    quick.write_text('save = "saved.json"\n' + surface.quick(config))
    status, summary, errors = cli("run", quick, "--output", tmp_path / "out")
    assert status == 0, errors
    stem = tmp_path / "out" / config.stem
    assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert ("The rows as they were read" in stem.with_suffix(".html").read_text("utf-8")) == (
        config.stem not in ("demonstrate", "system")
    )
    printed = json.loads(stem.with_suffix(".json").read_text())
    assert printed.get("status", "converged") == "converged"
    for released in pathlib.Path(surface.__file__).parent.glob("*/keys.json"):
        assert not set(json.loads(released.read_text()).get(config.stem, [])) - surface.keys(printed)
    # The command's further results add lines, and may push a note out of the first three.
    reloaded = re.split(r"\nNote: |\nsummary\(verbose", fj.load(tmp_path / "out" / "saved.json").summary())[0]
    assert set(reloaded.splitlines()) <= set(summary.splitlines())


def test_every_analysis_has_a_config_and_an_example(cli):
    assert {tomllib.loads(path.read_text())["analysis"] for path in CONFIGS} == set(ANALYSES)
    helps = [cli(*name.split(), "--help")[1] for name in ["", *ANALYSES, "read", "run"]]
    assert all("Example: fuzzyjax" in text and not re.search("<[a-z]+>", text) for text in helps)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('analysis = "fit"\nfile = "tddb"\nmodle = "gamma"', "unknown key 'modle'; did you mean 'model'"),
        ('analisys = "fit"\nfile = "tddb"', "did you mean 'analysis'"),
        ('analysis = "fit"\nfile = "tddb"\nbootstrap = "many"', "valid integer"),
        ('analysis = "fit"', "needs the keys"),
        ("analysis = fit", "cannot read"),
    ],
)
def test_a_bad_config(text, cause, cli, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    status, _, errors = cli("run", tmp_path / "bad.toml", "--output", tmp_path)
    assert status == 2 and cause in errors


def test_an_output_never_replaces_the_input(cli, tmp_path):
    (tmp_path / "lives.csv").write_text("time\n1\n2\n4\n")
    status, _, errors = cli("fit", tmp_path / "lives.csv", "--report", tmp_path / "lives.csv")
    assert status == 2 and "also the input" in errors
