import pathlib
import re
import shlex
import shutil

import jax
import matplotlib
import pytest

import fuzzyjax as fj

ROOT = pathlib.Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.heavy] * (page.stem in ("bayes", "fuzzy-estimates")))
        for page in PAGES
        if blocks(page, "(?:python|sh)")
    ],
    ids=lambda page: page.stem,
)
@pytest.mark.slow
def test_examples_run_as_a_user_would_run_them(page, cli, capsys, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    with jax.enable_x64(False):
        exec("\n".join(blocks(page, "python")), {"__name__": "example"})
    assert not re.search(r"\bnan\b", capsys.readouterr().out)
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("fuzzyjax "):
            status, _, errors = cli(*shlex.split(line, comments=True)[1:])
            assert status == 0, errors


def test_the_toml_examples_are_read(tmp_path):
    (tmp_path / "words.toml").write_text(blocks(ROOT / "docs" / "files.md", "toml")[0])
    (tmp_path / "lives.csv").write_text("time,state\nabout 100,leaking\n")
    data = fj.read_life_data(tmp_path / "lives.csv", vocabulary=tmp_path / "words.toml")
    assert (data.time.a[0], data.failed[0]) == (90, 0.6)
    assert blocks(ROOT / "docs" / "output.md", "toml")[0] in (ROOT / "configs" / "stress.toml").read_text()


def test_links_lead_somewhere_and_the_api_page_is_whole():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
            assert (page.parent / path).exists(), f"{page.name}: {path}"
            heading = f"## {anchor.replace('-', ' ')}\n"
            assert not anchor or heading in (page.parent / path).read_text("utf-8").lower()
    assert [name for name in fj.__all__ if f"`{name}`" not in (ROOT / "docs" / "api.md").read_text()] == []
