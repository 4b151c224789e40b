"""Each folder here pins a release: its names, arguments, flags, JSON keys and saved files."""

import json
import pathlib

import pytest

import fuzzyjax as fj
from tests.released import surface

RELEASES = sorted(path.parent for path in pathlib.Path(__file__).parent.glob("*/names.json"))
CONFIGS = [config for release in RELEASES for config in sorted(release.glob("configs/*.toml"))]
SAVED = [file for release in RELEASES for file in sorted(release.glob("saved/*.json"))]
# Without a unit, the one in the column's heading now counts. "C" is still the last resort.
CORRECTED_DEFAULTS = {("unit", "'C'"): "None"}

pytestmark = pytest.mark.filterwarnings("ignore:the saved limits")


def pinned(release, what):
    return json.loads((release / f"{what}.json").read_text())


def label(path):
    return f"{path.parents[1].name}-{path.stem}"


def assert_takes_the_same_calls(name, now, then):
    current = {argument: (kind, default) for argument, kind, default in now}
    for argument, kind, default in then:
        assert argument in current, f"{name} lost {argument}"
        assert current[argument][0] in (kind, "positional_or_keyword"), f"{name}: {argument}"
        assert default is None or current[argument][1] == CORRECTED_DEFAULTS.get(
            (argument, default), default
        ), name
    positional = [argument for argument, kind, _ in then if kind.startswith("positional")]
    assert list(current)[: len(positional)] == positional, f"{name} changed its order"
    added = set(current) - {argument for argument, _, _ in then}
    assert all(current[x][1] is not None or current[x][0].startswith("var") for x in added), name


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_names_and_arguments_are_kept(release):
    now, then = surface.names(release), pinned(release, "names")
    assert not set(then) - set(now)
    for name in then:
        assert_takes_the_same_calls(name, now[name], then[name])


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_flags_and_their_defaults_are_kept(release):
    now, then = surface.flags(), pinned(release, "flags")
    assert {flag: now.get(flag) for flag in then} == then


def tier(config):
    """The test of today's configs checks the keys of those that have not changed."""
    current = pathlib.Path(__file__).parents[2] / "configs" / config.name
    return (
        pytest.mark.wide
        if current.exists() and current.read_text() == config.read_text()
        else pytest.mark.slow
    )


@pytest.mark.parametrize("config", [pytest.param(x, marks=tier(x)) for x in CONFIGS], ids=label)
def test_configs_run_and_json_keys_are_kept(config, cli, tmp_path):
    (tmp_path / config.name).write_text(surface.quick(config))
    status, _, errors = cli("run", tmp_path / config.name, "--output", tmp_path)
    assert status == 0, errors
    printed = json.loads((tmp_path / f"{config.stem}.json").read_text())
    assert not set(pinned(config.parents[1], "keys")[config.stem]) - surface.keys(printed)


# The record's own note says that this bound may be too near: a search that gets further corrects it.
TOO_NEAR = "fit.bounds.intervals.median life.upper"
# No file holds it, so it is simulated anew. The record has the noise of its own 59 data sets (0.483), and
# the reference is what 0c9ec62 gives with 1,999.
SIMULATED, RELEASED_P_VALUE = "comparison.goodness_of_fit.p_value", 0.408
# A note that a file holds comes back word for word. These are composed anew, and are now worded otherwise.
REWORDED = {
    "The data set no upper bound on shape": "The data set no upper bound on shape",
    "do not hold every corner of scale": "do not identify every corner of scale",
    "The bounds of a fuzzy fit are optimistic": "The intervals of a fuzzy fit are too narrow",
    "some units never fail": "some units never fail",
    "Onisawa's formula": "Onisawa's formula",
    "With periodic tests": "periodic tests",
} | {f"With only {count} failures": f"With only {count} failures" for count in range(15)}


def assert_has_the_notes(found, expected, path):
    for note in (x for x in expected if x not in found):
        assert any(old in note and new in " ".join(found) for old, new in REWORDED.items()), (path, note)


def assert_holds(found, expected, path=""):
    """Later releases may add keys and notes. The mean life's lower limits were wrong, and have a test."""
    if path.endswith(".notes"):
        assert_has_the_notes(found, expected, path)
    elif isinstance(expected, dict | list):
        assert isinstance(expected, dict) or len(found) == len(expected)
        for key in expected if isinstance(expected, dict) else range(len(expected)):
            if not (key == "lower" and path.startswith(("limits", "mean_life"))):
                assert_holds(found[key], expected[key], f"{path}.{key}")
    elif path == SIMULATED:
        standard_error = (RELEASED_P_VALUE * (1 - RELEASED_P_VALUE) / 59) ** 0.5
        assert abs(found - RELEASED_P_VALUE) < standard_error, path
    elif path == TOO_NEAR:
        assert found >= expected * (1 - 1e-4), path
    else:
        assert found == (pytest.approx(expected, rel=1e-4) if isinstance(expected, float) else expected), path


@pytest.mark.slow
@pytest.mark.heavy
@pytest.mark.parametrize("file", SAVED, ids=label)
def test_saved_files_open_whole_and_save_again(file, tmp_path):
    fj.load(file).save(tmp_path / "again.json")
    result = fj.load(tmp_path / "again.json")
    assert_holds(result.to_dict(), pinned(file.parents[1], "saved_records")[file.stem], file.stem)
    result.save(tmp_path / "third.json")
    assert (tmp_path / "third.json").read_text() == (tmp_path / "again.json").read_text()
