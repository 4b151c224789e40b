"""The notes on confidence bounds. Each says what is uncertain, and what to do about it."""

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.observations import Observations
from fuzzyjax.data.row_data import centres
from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.fitting.bounds.answers import Answers
from fuzzyjax.fitting.bounds.problem import ENOUGH_FAILURES
from fuzzyjax.fitting.bounds.quantities import QUANTILE, SURVIVAL
from fuzzyjax.fitting.bounds.questions import questions_of
from fuzzyjax.fitting.bounds.wording import label, listed
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.summaries.formatting import as_text, outline
from fuzzyjax.summaries.sections import Conclusion, Detail, Note

FAR = 1.5  # times the oldest age in the data
RARE = 0.1  # expected failures among the data's units
CLOSE_TOGETHER = 3e-5  # the range of the times, over the first
TRY_ANOTHER = "Try another distribution too, and see whether the answer holds."


def beyond_the_data(names: list[str], oldest: float) -> list[str]:
    if not names:
        return []
    subject = f"The {listed(list(map(label, names)))} {'lie' if len(names) > 1 else 'lies'}"
    return [Note(f"{subject} far beyond the data, whose oldest age is {as_text(oldest)}. {TRY_ANOTHER}")]


def outside_the_levels(fit: Fit) -> list[str]:
    notes: list[str] = []
    for name, value in questions_of(fit).conditions.items():
        tested = centres(fit.data.covariates)[name]
        ends = outline(value) if is_fuzzy(value) else [float(value)]
        if min(ends) < tested.min() or max(ends) > tested.max():
            notes.append(
                Note(
                    f"{name} = {as_text(value)} lies beyond the data, which run from "
                    f"{as_text(tested.min())} to {as_text(tested.max())}. "
                    "Rely on this extrapolation only if you know that the model holds there."
                )
            )
    return notes


def _extrapolations(fit: Fit, answers: Answers) -> list[str]:
    outside = outside_the_levels(fit)
    if isinstance(fit.data, Observations) and not fit._describes_a_life:
        return outside
    oldest, late, rare = fit._oldest_age, [], []
    for name, (kind, argument) in answers.asked.items():
        is_an_age = kind == SURVIVAL or isinstance(fit.data, EventData)
        if (argument if is_an_age else answers.quantities[name].estimate) > FAR * oldest:
            late.append(name)
        elif kind == QUANTILE and argument * fit.n < RARE:
            rare.append(name)
    notes = outside or beyond_the_data(late, oldest)  # the first explains the second
    if rare:
        early = f"With {fit.n:,.12g} units, hardly any would fail by the {listed(rare)}"
        notes.append(Note(f"{early}, so that lies far beyond the data. {TRY_ANOTHER}"))
    return notes


def few_failures(failures: float, advice: str, unit: str = "failure") -> list[str]:
    if failures >= ENOUGH_FAILURES:
        return []
    count = f"{failures:.3g} {unit}{'s' * (failures != 1)}"
    return [Note(f"With only {count} the true uncertainty may be larger than these intervals show. {advice}")]


def _coverage(fit: Fit, answers: Answers) -> list[str]:
    if answers.bounds.method == "calibrated":
        rough = Note("The intervals of a fuzzy fit stay approximate after calibration, so allow a margin.")
        return [rough] * bool(fit.task.fuzzy)
    advice = (
        "Use --bounds calibrated (in Python, result.calibrated)."
        if fit._parts == [fit]
        else "Allow a margin."
    )
    observed = isinstance(fit.data, Observations)
    notes = few_failures(answers.bounds._problem.size, advice, "observation" if observed else "failure")
    if fit.task.fuzzy:
        flaw = "approximate" if observed else "too narrow for early failures, so allow a margin"
        notes.append(Note(f"The intervals of a fuzzy fit are {flaw}. For its corners use the bootstrap."))
    return notes


def vague_times(fit: Fit) -> list[str]:
    if not isinstance(fit.data, LifeData) or np.array_equal(*fit.data.bounds(0.0)):
        return []
    return [
        Detail(
            "Some times are vague, and the confidence intervals allow for that. The command 'estimate' shows "
            "how far the vagueness alone could move the model."
        )
    ]


def _of_a_threshold(fit: Fit, answers: Answers) -> list[str]:
    if "threshold" not in answers.parameters or not issubclass(fit.task.family, Combination):
        return []
    notes, rows, threshold = [], rows_of(fit.data), answers.parameters["threshold"]
    first = float(rows.first_failure())
    if rows.upper is None and first - threshold.upper < 0.1 * (first - threshold.estimate):
        notes.append(
            "The data allow a threshold right at the first failure, where the likelihood is irregular, so "
            "the intervals are rough. Fix the threshold if you know it."
        )
    if abs(fit._oldest_age - first) < CLOSE_TOGETHER * first:
        notes.append("The times are so alike that the bounds lose digits. Subtract a round number from all.")
    return list(map(Note, notes))


def _missing_ends(fit: Fit, answers: Answers) -> list[str]:
    notes = []
    rows = answers.parameters | answers.quantities
    if missing := [label(name) for name, row in rows.items() if np.isnan(row).any()]:
        notes.append(f"No confidence bound could be found for {listed(missing)}; try the bootstrap.")
    for side in ("lower", "upper"):
        if names := [label(name) for name, end in answers.open_ends() if end == side]:
            notes.append(
                f"The data set no {side} bound on {listed(names)}. To get one, "
                "fit a simpler model or add data."
            )
    if answers.loose_corner:
        notes.append(
            f"The data do not identify every corner of {listed(list(fit.task.fuzzy))}, so an interval may "
            "be too narrow on one side, as is often the median's upper one. Compare with the bootstrap."
        )
    return list(map(Note, notes))


def caveats(fit: Fit, answers: Answers) -> list[str]:
    """The most serious first."""
    notes = _extrapolations(fit, answers) + _of_a_threshold(fit, answers) + _coverage(fit, answers)
    notes += _missing_ends(fit, answers)
    if all(part.task.may_last_for_ever for part in fit._parts):
        notes.append(
            Conclusion(
                "In this model some units never fail, so it has no mean life, and no B-life past the "
                "fraction that can fail."
            )
        )
    return notes
