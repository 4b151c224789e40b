import pathlib
import re
import shutil

import matplotlib
import numpy as np
import pytest
from scipy import optimize, stats

import fuzzyjax as fj
from docs.site.outputs import write_page
from fuzzyjax.cli import choices
from fuzzyjax.distributions.processes import Process
from fuzzyjax.files.saved.basics import BASIC_CLASSES
from fuzzyjax.files.saved.entries import form_of
from fuzzyjax.loading import SAVED_CLASSES
from fuzzyjax.models.stress.laws import Law

ROOT = pathlib.Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


HEAVY_PAGES = "bayes", "fuzzy-estimates", "differentiable"


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def assert_the_fits_inside_jax_are_right(data, influence, shapes, variances, log_gaps, chain, **rest):
    def b10(count):
        shape, _, scale = stats.weibull_min.fit(weighted(count), floc=0)
        return stats.weibull_min.ppf(0.1, shape, scale=scale)

    def weighted(count):
        failures, survivors = (np.repeat(data.time, count * (data.failed == x)) for x in (1, 0))
        return stats.CensoredData(failures, right=survivors)

    one = (np.arange(len(data)) == rest["strongest"]).astype(int)
    assert influence @ one == pytest.approx((b10(20 + one) - b10(20 - one)) * 10, rel=0.01)
    assert shapes.mean() / 2 == pytest.approx(1.17, abs=0.035)  # about three standard errors

    def shares(logs):
        edges = np.append(0, np.cumsum(np.exp(np.float64(log_gaps))))
        return -np.diff(np.append(np.exp(-((edges / np.exp(logs[0])) ** np.exp(logs[1]))), 0))

    truth = np.log([100, 2])
    slopes = optimize.approx_fprime(truth, shares)
    information, towards = (
        slopes.T @ (slopes / shares(truth)[:, None]),
        np.array([1, -np.log(-np.log(0.9)) / 2]),
    )
    assert np.exp(variances[-1]) == pytest.approx(towards @ np.linalg.solve(information, towards), rel=0.01)
    assert variances[-1] < variances[0] - 0.1
    low, high = rest["scale_at"](rest["weights"], np.array([-0.8, 0.8]))
    assert high.c / high.a > 3 * low.c / low.a and low.b == pytest.approx(np.exp(np.sin(-1.6)), rel=0.15)
    assert chain.get_extra_fields()["diverging"].sum() == 0
    assert np.exp(chain.get_samples()["typical"]).mean() == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.heavy] * (page.stem in HEAVY_PAGES)) for page in PAGES],
    ids=lambda page: page.stem,
)
@pytest.mark.manual
def test_examples_run_as_a_user_would_run_them(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    text, names = write_page(page)
    if page.stem == "differentiable":
        assert_the_fits_inside_jax_are_right(**names)
    printed = "".join(re.findall(r":class: output\n(.*?)```", text, re.DOTALL))
    assert not re.search(r"\bnan\b", printed)
    if page.stem == "README":
        assert set("".join(blocks(page, "text")).splitlines()) <= {"  ...", *printed.splitlines()}


def test_the_toml_examples_are_read(tmp_path):
    (tmp_path / "words.toml").write_text(blocks(ROOT / "docs" / "files.md", "toml")[0])
    (tmp_path / "lives.csv").write_text("time,state\nabout 100,leaking\n")
    data = fj.read_life_data(tmp_path / "lives.csv", vocabulary=tmp_path / "words.toml")
    assert (data.time.a[0], data.failed[0]) == (90, 0.6)
    assert blocks(ROOT / "docs" / "output.md", "toml")[0] in (ROOT / "configs" / "stress.toml").read_text()


def test_each_layout_is_shown_in_three_lines(cli_json, tmp_path):
    shown = re.findall(r"```csv (\S+)(.*)\n((?:.*\n){3})```", (ROOT / "docs" / "files.md").read_text("utf-8"))
    assert sorted(x[0] for x in shown) == sorted(f"{choices.LIFE_LAYOUTS}, {choices.LOG_LAYOUTS}".split(", "))
    for layout, flags, text in shown:
        (tmp_path / "example.csv").write_text(text)
        assert cli_json("read", tmp_path / "example.csv", *flags.split())["reading"]["layout"] == layout


def test_links_lead_somewhere_and_the_api_page_is_whole():
    """The build of the site checks the anchors."""
    for page in PAGES:
        for path in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text("utf-8")):
            assert (page.parent / path).exists(), f"{page.name}: {path}"
    assert [name for name in fj.__all__ if f"`{name}`" not in (ROOT / "docs" / "api.md").read_text()] == []


def test_the_architecture_page_names_real_files_and_functions():
    package, text = ROOT / "fuzzyjax", (ROOT / "docs" / "architecture.md").read_text().split("## Checks")[0]
    source = "".join(path.read_text("utf-8") for path in package.rglob("*.py"))
    for name in re.findall(r"`([\w./]+)`", text):
        if "/" in name:
            assert (package / name).exists() or (ROOT / name).exists(), name
        else:
            assert re.search(rf"(def|class) {name}\b|^{name}\b", source, re.MULTILINE), name


def test_the_saved_format_is_as_documented(tmp_path):
    page, documented = ROOT / "docs" / "saved-results.md", {}
    for kinds, keys in re.findall(r"^\| (`.*?) \| (.*) \|$", page.read_text(), re.MULTILINE):
        documented |= dict.fromkeys(re.findall("`(.*?)`", kinds), re.findall("`(.*?)`", keys))
    by_rule = fj.Family, Process, Law, fj.copulas.Copula
    forms = [form_of(kind) for kind in BASIC_CLASSES + SAVED_CLASSES if not issubclass(kind, by_rule)]
    assert documented == {form.kind: list(form.fields) for form in forms}
    (tmp_path / "example.json").write_text(blocks(page, "json")[0])
    assert fj.load(tmp_path / "example.json").model.mean() == pytest.approx(6)
