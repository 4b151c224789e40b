"""What groups and failure modes say in words."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.fitting.bounds.answers import Answers, quantities_without_bounds
from fuzzyjax.fitting.bounds.wording import (
    PROBABILITIES,
    bound_headings,
    bounded_cells,
    bounds_table,
    conclusions,
    leading,
    listed,
    quantities_heading,
    under,
)
from fuzzyjax.fitting.bounds.wording import label as shown_name
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.summaries.formatting import Section, as_text, outline
from fuzzyjax.summaries.rounding import rounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, Note

SIGNIFICANCE = 0.05
MOST_NAMED = 4  # groups in one sentence
TESTS_DISAGREE = Note(
    "The two tests disagree, which can happen if the groups' curves cross. Compare the reliabilities at the "
    "age that matters."
)


def failures_of(fit: FitResult) -> float:
    if isinstance(fit.data, EventData):
        return float(len(fit.data.time))
    rows = rows_of(fit.data)
    return float(rows.count @ rows.failed)


def parameters_text(fit: FitResult) -> str:
    if fit.model is None:
        return "no estimate"
    shown = {
        name: as_text(x if is_fuzzy(x) else float(f"{float(x):.4g}"))
        for name, x in (fit._reported or fit.parameters).items()
    }
    return ", ".join(f"{name} {text}" for name, text in shown.items())


def merged_notes(notes: Sequence[str], labels: Collection[str]) -> list[Note]:
    """A note that stands under every label is made once, under none."""
    merged = []
    for note in notes:
        texts = (note.removeprefix(f"{label}: ") for label in labels)
        shared = (text for text in texts if all(f"{label}: {text}" in notes for label in labels))
        merged.append(Note(next(shared, note)))
    return list(dict.fromkeys(merged))


def _without_bounds(column: str, fits: Mapping[str, FitResult]) -> list[Section]:
    rows: list[list[object]] = [
        [name, label, x] for label, fit in fits.items() for name, x in quantities_without_bounds(fit).items()
    ]
    return [[["quantity, with no confidence bounds", column, "estimate"], *rows]] if rows else []


def fit_tables(column: str, fits: Mapping[str, FitResult]) -> list[Section]:
    """The estimates of each, and then each quantity with its bounds."""
    table: list[list[object]] = [[column, "units", "failures", "status", "parameters"]]
    table += [[x, fit.n, failures_of(fit), fit.status, parameters_text(fit)] for x, fit in fits.items()]
    head: list[Section] = [table]
    if law := next(filter(None, (fit.task.regression for fit in fits.values())), None):
        head.append(f"Those are the parameters of the baseline distribution, which {law!r} then scales.")
    answers = {label: fit._answers for label, fit in fits.items() if fit._answers}
    if not any(own.quantities for own in answers.values()):
        return [*head, *_without_bounds(column, fits)]
    questions = max((own.questions for own in answers.values()), key=lambda x: len(x.conditions))
    headings = bound_headings(questions.side, questions.confidence)
    rows: list[list[object]] = [[quantities_heading(questions.conditions), column, "estimate", *headings]]
    for name in dict.fromkeys(name for own in answers.values() for name in own.quantities):
        for label, own in answers.items():
            if name in own.quantities and name != "mean life":
                cells = bounded_cells(own.quantities[name], questions.side, name.startswith(PROBABILITIES))
                rows.append([shown_name(name), label, *cells])
    return [rows, *head, *_without_bounds(column, fits)]


def side_by_side(fits: Mapping[str, FitResult], unit: str | None) -> list[Section]:
    """The leading quantities of the groups. Of many groups only the two extremes are named."""
    answers = {label: fit._answers for label, fit in fits.items() if fit._answers and fit._answers.quantities}
    if len(answers) < 2:
        return []
    first, sentences = next(iter(answers.values())), list[Section]()
    for name in leading(first):
        found = {x: own.quantities[name].estimate for x, own in answers.items() if name in own.quantities}
        labels = sorted(found, key=found.__getitem__, reverse=True)
        is_share = name.startswith(PROBABILITIES)
        names_an_age = is_share or name.startswith("mean count by ")  # so the unit belongs to that age
        subject = with_unit(shown_name(name), unit) if names_an_age else name
        of_value = None if names_an_age else unit
        values = [f"{with_unit(rounded(found[x], share=is_share), of_value)} for {x}" for x in labels]
        span = (
            f"is {listed(values)}" if len(values) <= MOST_NAMED else f"runs from {values[-1]} to {values[0]}"
        )
        sentences.append(Conclusion(under(first.questions.conditions, f"the estimated {subject} {span}.")))
    return sentences


def _span(value: Value | float, digits: int) -> str:
    least, *_, most = outline(value)
    return " to ".join(dict.fromkeys(f"{end:.{digits}g}" for end in (least, most)))


def verdict_of(
    test: str, finding: str, statistic: Value | float, degrees: int, p_value: Value | float
) -> str:
    freedom = f"{degrees} degree{'s' * (degrees != 1)} of freedom"
    numbers = f"{_span(statistic, 4)} on {freedom}, p = {_span(p_value, 2)}"
    return Conclusion(f"At the 5% level {finding} ({test} test: {numbers}).")


def ratio_verdict(statistic: float, degrees: int, p_value: float) -> str:
    if np.isnan(statistic):
        return Conclusion("Fewer than two groups have an estimate, so there is no likelihood-ratio test.")
    finding = (
        "the groups differ" if p_value <= SIGNIFICANCE else "the data show no difference between the groups"
    )
    return verdict_of("likelihood-ratio", finding, statistic, degrees, p_value)


def whole_life(
    whole: Mapping[str, float], without: Mapping[str, Mapping[str, float]], gains: Mapping[str, float]
) -> list[Section]:
    def cells(quantities: Mapping[str, float]) -> list[str]:
        return [
            f"{x:.4g}" if name.startswith("reliability") else rounded(x) for name, x in quantities.items()
        ]

    if not whole:
        return [
            Conclusion(
                "The life of the whole unit needs the conditions of use; give them with --at, "
                "or use model.at(...)."
            )
        ]
    table = [["all modes together", *whole, "gain in B10"], ["as it is", *cells(whole), "-"]]
    table += [[f"without {x}", *cells(own), f"{100 * (gains[x] - 1):z.0f}%"] for x, own in without.items()]
    best = " or ".join(label for label, x in gains.items() if x >= 0.999 * max(gains.values()))
    if not best:
        return [table]
    gain = f"{100 * (max(gains.values()) - 1):z.0f}%"
    return [
        table,
        Conclusion(f"Removing the mode {best} would lengthen the B10 life most, by {gain}."),
        Detail("The gains from removing a mode are estimates, without confidence bounds."),
    ]


def whole_bounds(answers: Answers | None, unit: str | None) -> list[Section]:
    if answers is None:
        return []
    return [
        *conclusions(answers, unit),
        bounds_table("all modes together", answers.quantities, answers.questions),
        Detail(
            "The confidence bounds are likelihood-ratio bounds, "
            "which allow for the error of every mode's fit."
        ),
    ]
