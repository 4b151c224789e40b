"""Pictures of groups and of failure modes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fuzzyjax.analyses.populations.log_rank import LogRank
from fuzzyjax.analyses.populations.modes import ModeFits
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import Family
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.report.curves import curves
from fuzzyjax.report.ink import DATA, FUZZY, SAMPLING, as_text, finish
from fuzzyjax.report.life_plots import Paper, reach

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 12


def probability(
    ax: "Axes", fits: Mapping[str, FitResult], data: LifeData, column: str, whole: Family | None = None
) -> None:
    fitted = [fit for fit in fits.values() if fit.status != "failed"]
    paper, heights = Paper(fitted[0].model), []
    t = paper.ages(*reach(data))
    for number, (label, fit) in enumerate(fits.items()):
        colour, named = f"C{number % 10}", as_text(label) if number < _MOST_NAMED else None
        if fit.status != "failed":
            ax.plot(t, paper.height(curves(fit.model, t).sf), color=colour)
        moments, marks = (
            paper.marks(fit.data, fit.model) if fit.data.failed.any() else (np.zeros(0), np.zeros(0))
        )
        ax.plot(moments, marks, "os^vD"[number % 5], color=colour, markersize=3.5, label=named)
        heights.append(marks)
    if whole is not None:
        ax.plot(t, paper.height(curves(whole, t).sf), color=DATA, label="the whole")
        heights.append(paper.marks(data, whole)[1])
    paper.finish(ax, np.concatenate(heights), as_text(f"By {column},"))


def gains(ax: "Axes", result: ModeFits) -> None:
    ranked = sorted(result.gains, key=result.gains.__getitem__)
    ax.barh(list(map(as_text, ranked)), [100 * (result.gains[label] - 1) for label in ranked], color=FUZZY)
    finish(ax, "The gain from removing each mode", "longer B10 life, in %", "")


def failures(ax: "Axes", test: LogRank) -> None:
    places = np.arange(len(test.observed))
    ax.bar(places - 0.2, list(test.observed.values()), 0.4, color=FUZZY, label="seen")
    ax.bar(places + 0.2, list(test.expected.values()), 0.4, color=SAMPLING, label="expected if alike")
    ax.set_xticks(places, list(map(as_text, test.observed)))
    finish(ax, "Failures by group", test.column, "failures")
