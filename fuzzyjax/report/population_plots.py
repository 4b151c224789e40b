"""Pictures of groups and of failure modes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fuzzyjax.analyses.populations.log_rank import LogRank
from fuzzyjax.analyses.populations.modes import ModeFits
from fuzzyjax.analyses.populations.wording import parameters_text
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.row_data import centres
from fuzzyjax.fitting.bounds.answers import has_answers
from fuzzyjax.fitting.bounds.questions import questions_of
from fuzzyjax.fitting.bounds.wording import conditions_text
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.report.bands import Band
from fuzzyjax.report.curves import curves
from fuzzyjax.report.ink import DATA, FUZZY, SAMPLING, as_text, finish
from fuzzyjax.report.life_plots import Paper, reach

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 12
_MOST_BANDS = 6  # more would hide one another


def _conditions(fit: FitResult, data: LifeData) -> Mapping[str, Value]:
    """Those of use, or else the middle ones of all the data."""
    columns = centres(fit.task.kept(data).covariates)
    middles = {name: np.quantile(columns[name], 0.5, method="nearest") for name in fit.task.columns()}
    return questions_of(fit).conditions or middles


def probability(
    ax: "Axes", fits: Mapping[str, FitResult], data: LifeData, column: str, whole: FitResult | None = None
) -> None:
    """Under a law the failures came at other conditions, so only the fitted lines are drawn."""
    fitted = {label: fit for label, fit in fits.items() if fit.status != "failed"}
    at = _conditions(whole or next(iter(fitted.values())), data)
    lives = {label: fit.model._given(at) for label, fit in fitted.items()}
    paper, heights = Paper(next(iter(lives.values()))), []
    t = paper.ages(*(np.asarray(next(iter(lives.values())).ppf([0.01, 0.99])) if at else reach(data)))
    shading = None
    for number, (label, fit) in enumerate(fits.items()):
        colour = f"C{number % 10}"
        named = as_text(f"{label}: {parameters_text(fit)}") if number < _MOST_NAMED else None
        if len(fits) <= _MOST_BANDS and has_answers(fit):
            band = Band(fit._bounds, at)
            ax.fill_between(t, *paper.height(band.filled(t)), color=colour, alpha=0.15, linewidth=0)
            shading = f"shaded: {band.label}"
        if label in lives:
            line = paper.height(curves(lives[label], t).sf)
            ax.plot(t, line, color=colour, label=named if at else None)
            heights += [line[np.isfinite(line)]] * bool(at)
        if not at:
            moments, marks = (
                paper.marks(fit.data, lives.get(label)) if fit.data.failed.any() else np.zeros((2, 0))
            )
            ax.plot(moments, marks, "os^vD"[number % 5], color=colour, markersize=3.5, label=named)
            heights.append(marks)
    if whole is not None:
        life = whole.model._given(at)
        ax.plot(t, paper.height(curves(life, t).sf), color=DATA, label="all modes together")
        heights += [] if at else [paper.marks(data, life)[1]]
    ax.fill_between([], [], [], color=DATA, alpha=0.15, linewidth=0, label=shading)
    where = f" at {conditions_text(at)}" if at else ""
    paper.finish(ax, np.concatenate(heights), as_text(f"By {column}{where},"))


def gains(ax: "Axes", result: ModeFits) -> None:
    ranked = sorted(result.gains, key=result.gains.__getitem__)
    ax.barh(list(map(as_text, ranked)), [100 * (result.gains[label] - 1) for label in ranked], color=FUZZY)
    finish(ax, "The gain from removing each mode", "longer B10 life, in %", "")


def failures(ax: "Axes", test: LogRank) -> None:
    places = np.arange(len(test.observed))
    ax.bar(places - 0.2, list(test.observed.values()), 0.4, color=FUZZY, label="observed")
    ax.bar(
        places + 0.2,
        list(test.expected.values()),
        0.4,
        color=SAMPLING,
        label="expected if the groups were alike",
    )
    ax.set_xticks(places, list(map(as_text, test.observed)))
    finish(ax, "Failures by group", test.column, "failures")
