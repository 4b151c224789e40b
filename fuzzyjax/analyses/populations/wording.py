"""What groups and failure modes say in words."""

from collections.abc import Mapping

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.fitting.bounds.answers import Answers, figures_without_bounds
from fuzzyjax.fitting.bounds.wording import (
    SHARES,
    bound_headings,
    bounded_cells,
    bounds_table,
    figures_heading,
)
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.summaries.formatting import Section, as_text, outline
from fuzzyjax.summaries.rounding import rounded

SIGNIFICANCE = 0.05


def failures_of(fit: FitResult) -> float:
    if isinstance(fit.data, EventData):
        return float(len(fit.data.time))
    rows = rows_of(fit.data)
    return float(rows.count @ rows.failed)


def _parameters(fit: FitResult) -> str:
    if fit.model is None:
        return "no estimate"
    shown = {
        name: as_text(x) if is_fuzzy(x) else f"{float(x):.4g}"
        for name, x in (fit._reported or fit.parameters).items()
    }
    return ", ".join(f"{name} {text}" for name, text in shown.items())


def _without_bounds(column: str, fits: Mapping[str, FitResult]) -> list[Section]:
    rows: list[list[object]] = [
        [name, label, x] for label, fit in fits.items() for name, x in figures_without_bounds(fit).items()
    ]
    return [[["figure, with no bounds", column, "estimate"], *rows]] if rows else []


def fit_tables(column: str, fits: Mapping[str, FitResult]) -> list[Section]:
    """The estimates of each, and then each figure with its bounds."""
    table: list[list[object]] = [[column, "units", "failures", "status", "parameters"]]
    table += [[x, fit.n, failures_of(fit), fit.status, _parameters(fit)] for x, fit in fits.items()]
    head: list[Section] = [table]
    if law := next(filter(None, (fit.task.regression for fit in fits.values())), None):
        head.append(f"Those are the parameters of the baseline life, which {law!r} then scales.")
    answers = {label: fit._answers for label, fit in fits.items() if fit._answers}
    if not any(own.figures for own in answers.values()):
        return [*head, *_without_bounds(column, fits)]
    questions = max((own.questions for own in answers.values()), key=lambda x: len(x.conditions))
    headings = bound_headings(questions.side, questions.confidence)
    figures: list[list[object]] = [[figures_heading(questions.conditions), column, "estimate", *headings]]
    for name in dict.fromkeys(name for own in answers.values() for name in own.figures):
        for label, own in answers.items():
            if name in own.figures and name != "mean life":
                cells = bounded_cells(own.figures[name], questions.side, name.startswith(SHARES))
                figures.append([name, label, *cells])
    return [*head, figures, *_without_bounds(column, fits)]


def ratio_verdict(statistic: float, degrees: int, p_value: float) -> str:
    if np.isnan(statistic):
        return "Fewer than two groups have an estimate, so there is no likelihood ratio."
    verdict = "the groups differ" if p_value <= SIGNIFICANCE else "one model for all cannot be ruled out"
    test = f"{statistic:.4g} on {_degrees(degrees)}, p = {p_value:.2g}"
    return f"Likelihood ratio: {test}. At the 5% level {verdict}."


def _degrees(number: int) -> str:
    return f"{number} degree{'s' * (number != 1)} of freedom"


def _ends(value: Value) -> tuple[float, float]:
    ends = outline(value) if is_fuzzy(value) else [float(value)]
    return ends[0], ends[-1]


def _span(value: Value, digits: int) -> str:
    return " to ".join(dict.fromkeys(f"{end:.{digits}g}" for end in _ends(value)))


def log_rank_verdict(
    statistic: Value,
    degrees: int,
    p_value: Value,
    observed: Mapping[str, float],
    expected: Mapping[str, float],
) -> str:
    least, most = _ends(p_value)
    best, *others, worst = sorted(
        (x for x in observed if expected[x]), key=lambda x: observed[x] / expected[x]
    )
    if most <= SIGNIFICANCE:
        verdict = f"{best} lasts longer than {worst}"
        verdict = f"the groups differ: {best} lasts longest, and {worst} least" if others else verdict
    elif least <= SIGNIFICANCE:
        verdict = "it depends on where the times lie within their vagueness"
    else:
        verdict = "the data cannot tell that any group lasts longer"
    test = f"{_span(statistic, 4)} on {_degrees(degrees)}, p = {_span(p_value, 2)}"
    return f"Log-rank test: {test}. At the 5% level {verdict}."


def disagreement(ratio: float, ranked: Value) -> list[str]:
    if ratio <= SIGNIFICANCE < _ends(ranked)[0]:
        return [
            "The two tests disagree, as they do where the curves cross. Compare the lives at the age that "
            "matters."
        ]
    return []


def whole_life(
    whole: Mapping[str, float], without: Mapping[str, Mapping[str, float]], gains: Mapping[str, float]
) -> list[Section]:
    def cells(figures: Mapping[str, float]) -> list[str]:
        return [f"{x:.4g}" if name.startswith("reliability") else rounded(x) for name, x in figures.items()]

    if not whole:
        return [
            "The life of the whole needs the conditions of use; give them with --at, or use model.at(...)."
        ]
    table = [["the whole", *whole, "gain in B10"], ["as it is", *cells(whole), "-"]]
    table += [[f"without {x}", *cells(own), f"{100 * (gains[x] - 1):z.0f}%"] for x, own in without.items()]
    best = " or ".join(label for label, x in gains.items() if x >= 0.999 * max(gains.values()))
    return [
        table,
        *([f"Removing {best} gains most in the B10 life. The gains have no bounds."] if best else []),
    ]


def whole_bounds(answers: Answers | None) -> list[Section]:
    if answers is None:
        return []
    table = bounds_table("the whole", answers.figures, answers.questions)
    return [table, "These are likelihood-ratio bounds, which allow for the error of every mode's fit."]
