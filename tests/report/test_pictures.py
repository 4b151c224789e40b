import html.parser
import pathlib

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure

import fuzzyjax as fj

SAVED = pathlib.Path(__file__).parents[1] / "released" / "5364d86" / "saved"


def drawn(thing, **options):
    ax = Figure().subplots()
    assert fj.plot(thing, ax, **options) is ax
    return ax, dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))


def test_fuzziness_and_sampling_uncertainty_are_labelled_apart():
    result = fj.fit(fj.Exponential, fj.datasets.tddb(), fuzzy={"rate": fj.Triangular})
    ax, parts = drawn(result.bootstrap(jax.random.key(0), 8, test=False))
    assert [label.split(":")[0] for label in parts] == [
        "fuzziness",
        "average chance",
        "95% confidence bounds (bootstrap)",
        "Kaplan-Meier",
    ]
    t, reliability = parts["average chance"].get_data()
    np.testing.assert_allclose(reliability, result.model.sf(t))
    assert len(ax.collections) == 5
    with pytest.raises(fj.DataError, match="did you mean 'hazard'"):
        fj.plot(result, kind="hazzard")


def test_the_valve_seats_plot_holds_the_printed_mean_counts(shared):
    result = fj.fit_process(fj.PowerLawProcess, fj.read_event_data(shared("valve_seats")))
    _, parts = drawn(result)
    assert np.interp([377, 653], *parts["empirical"].get_data()) == pytest.approx([0.659, 1.543], abs=5e-4)
    age, count = parts["model"].get_data()
    np.testing.assert_allclose(count, (age / result.model.scale) ** result.model.shape)


@pytest.mark.parametrize(
    "name", ["regression", "limits", "test", "copula", "kaplan_meier", "minibatch", "entropy"]
)
def test_results_without_a_config_have_a_picture(name):
    ax, parts = drawn(fj.load(SAVED / f"{name}.json"))
    assert parts and ax.get_xlabel() and ax.get_title()


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_keeps_text_as_text(cli, tmp_path):
    name, title = r"<script>$\bad$</script>", "<img src=x onerror=alert(1)>"
    rows = [f"{time},{time % 3}" for time in (5, 9, 13, 22, 29, 41)]
    (tmp_path / "lives.csv").write_text("\n".join([title, f"time,{name}", *rows]))
    status, _, errors = cli(
        "fit",
        tmp_path / "lives.csv",
        "--law",
        "log-linear",
        "--stress",
        name,
        "--seed",
        77,
        "--report",
        tmp_path / "r.html",
    )
    assert status == 0, errors
    page = Page((tmp_path / "r.html").read_text("utf-8"))
    assert all(
        text in page.text for text in (name, title, "seed77", f"jax{jax.__version__}", "Log-likelihood")
    )
    assert not {"script", "link", "a"} & {tag for tag, _ in page.tags}
    assert {given["src"][:15] for _, given in page.tags if "src" in given} == {"data:image/png;"}


@pytest.mark.parametrize("kind", ["reliability", "probability"])
def test_a_fit_is_drawn_with_its_bounds(kind):
    result = fj.fit(fj.Weibull, fj.datasets.cement_roller()).answering(confidence=0.9, side="lower")
    ax = fj.plot(result, Figure().add_subplot(), kind=kind)
    (line,) = [x for x in ax.lines if x.get_linestyle() == "--"]
    t, shown = line.get_xydata()[20::20].T
    least = result.likelihood_ratio().sf(t, 0.8)[0]
    assert line.get_label() == "90% confidence bounds (likelihood-ratio)"
    np.testing.assert_allclose(shown if kind == "reliability" else np.exp(-np.exp(shown)), least, atol=2e-3)


def test_an_accelerated_test_has_a_probability_plot_by_level():
    result = fj.fit(fj.LogNormal, fj.datasets.oven_test(), regression=fj.Arrhenius("celsius"))
    ax = fj.plot(result.answering(at={"celsius": 40}), Figure().add_subplot(), kind="probability")
    lines = {line.get_label(): line.get_xydata().T for line in ax.lines}
    for label, celsius in [("celsius = 110", 110), ("in use: celsius = 40", 40)]:
        (t, score), life = lines[label], result.at(celsius=celsius)
        np.testing.assert_allclose(score[50:70], (np.log(t[50:70]) - life.mu) / life.sigma, atol=1e-6)
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_marker() == "o") == 30


def test_groups_have_bands_and_parameters_in_a_legend_below_the_curves():
    groups = fj.fit_groups(fj.Weibull, fj.datasets.pumps(), "supplier")
    ax = fj.plot(groups)
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y1 < ax.xaxis.label.get_window_extent().y0
    for (label, fit), band, text in zip(
        groups.groups.items(), ax.collections, ax.get_legend().texts, strict=False
    ):
        assert text.get_text() == f"{label}: scale {fit.model.scale:.4g}, shape {fit.model.shape:.4g}"
        age, heights = (outline := band.get_paths()[0].vertices)[:, 0].min(), outline[:, 1]
        drawn = np.exp(-np.exp(heights[outline[:, 0] == age]))
        assert (drawn.min(), drawn.max()) == pytest.approx(fit.likelihood_ratio().sf(age), abs=1e-6)


def test_a_report_opens_with_the_recommendation_and_the_plots(cli, tmp_path):
    assert cli("fit", "pumps", "--planned", 1, "--unplanned", 6, "--report", tmp_path / "a.html")[0] == 0
    page = (tmp_path / "a.html").read_text("utf-8")
    parts = "Replace each unit", 'alt="Plot: cost"', "<h2>Tables", "Log-likelihood", "<h2>Method", "<h2>Data"
    assert list(map(page.index, parts)) == sorted(map(page.index, parts))
