"""Confidence bounds as tables and sentences."""

from collections.abc import Mapping

import numpy as np

from fuzzyjax.distributions.combinations.several import Mixture
from fuzzyjax.distributions.combinations.single import Shifted
from fuzzyjax.distributions.processes import Process
from fuzzyjax.fitting.bounds.answers import CURRENT_MTBF, FLEET_MTBF, Answers
from fuzzyjax.fitting.bounds.questions import Questions
from fuzzyjax.fitting.bounds.trend import Trend
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import crisp
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.summaries.formatting import Section, Table, as_text
from fuzzyjax.summaries.rounding import Bounded, percent, rounded, rounded_row, with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, DetailTable

PROBABILITIES = "reliability at ", "chance above ", "chance of "  # how their names begin
# The names are JSON keys, so only their labels can use the usual terms.
LABELS = {"mean count by ": "MCF at ", "chance above ": "probability above ", "chance of ": "probability of "}
MOST_CONCLUSIONS = 3


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def label(name: str) -> str:
    start = next((start for start in LABELS if name.startswith(start)), None)
    return LABELS[start] + name.removeprefix(start) if start else name


def conditions_text(conditions: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {as_text(value)}" for name, value in conditions.items())


def under(conditions: Mapping[str, object], sentence: str) -> str:
    """A sentence that begins in lower case, with the conditions at which it holds."""
    return (
        f"At {conditions_text(conditions)}, {sentence}" if conditions else sentence[0].upper() + sentence[1:]
    )


def quantities_heading(conditions: Mapping[str, object]) -> str:
    return f"at {conditions_text(conditions)}" if conditions else "quantity"


def bound_headings(side: str, confidence: float) -> list[str]:
    return [f"{end} {percent(confidence)}" for end in ("lower", "upper") if side in ("both", end)]


def bounded_cells(row: Bounded, side: str, is_probability: bool = False) -> list[str]:
    """The estimate, and the bounds that were asked for."""
    asked = row._replace(**{end: np.nan for end in ("lower", "upper") if side not in ("both", end)})
    estimate, lower, upper = rounded_row(asked, share=is_probability)
    return [estimate, *{"both": [lower, upper], "lower": [lower], "upper": [upper]}[side]]


def bounds_table(heading: str, rows: Mapping[str, Bounded], questions: Questions) -> Table:
    side = questions.side
    table = [[heading, "estimate", *bound_headings(side, questions.confidence)]]
    return table + [
        [label(x), *bounded_cells(row, side, x.startswith(PROBABILITIES))] for x, row in rows.items()
    ]


def with_interval(row: Bounded, questions: Questions, unit: str | None, is_probability: bool = False) -> str:
    """An estimate for a sentence, as in: 41 hours (95% confidence interval 22 to 62)."""
    estimate, *ends = bounded_cells(row, questions.side, is_probability)
    if "-" in ends:
        return with_unit(estimate, unit)
    kind = "confidence interval" if questions.side == "both" else f"{questions.side} confidence bound"
    span = " to ".join(ends).replace("infinite", "infinity")
    return f"{with_unit(estimate, unit)} ({percent(questions.confidence)} {kind} {span})"


def _sentence(name: str, row: Bounded, questions: Questions, unit: str | None) -> str:
    if name == "B10 life":
        return f"one unit in ten fails by the B10 life of {with_interval(row, questions, unit)}."
    if name.startswith("mean count by "):
        age = with_unit(name.removeprefix("mean count by "), unit)
        return f"the mean number of events for each system by {age} is {with_interval(row, questions, None)}."
    if name.startswith(PROBABILITIES):
        return f"the {with_unit(label(name), unit)} is {with_interval(row, questions, None, True)}."
    name = name.replace("MTBF", "mean time between failures (MTBF)")
    return f"the {name} is {with_interval(row, questions, unit)}."


def leading(answers: Answers) -> list[str]:
    """The quantities that were asked for, or else the one that most users want."""
    questions = answers.questions
    arguments = {*questions.ages, *(x / 100 for x in questions.b_lives)}
    asked = [name for name, quantity in answers.asked.items() if quantity.argument in arguments]
    usual = [name for name in ("B10 life", CURRENT_MTBF, FLEET_MTBF) if name in answers.quantities]
    return asked[:MOST_CONCLUSIONS] or usual or list(answers.quantities)[:1]


def conclusions(answers: Answers, unit: str | None) -> list[Section]:
    """None where the fit has only parameters."""
    questions = answers.questions
    if answers.levels and not answers.quantities:
        ends = [extreme(answers.levels, key=lambda x: x.b10.estimate) for extreme in (max, min)]
        best, worst = (
            f"{with_unit(rounded(x.b10.estimate), unit)} at {conditions_text(x.stresses)}" for x in ends
        )
        advice = "--at (at=) gives the life under the conditions of use."
        return [
            Conclusion(f"The B10 life, by which one unit in ten fails, runs from {best} to {worst}. {advice}")
        ]
    sentences = [_sentence(name, answers.quantities[name], questions, unit) for name in leading(answers)]
    return [Conclusion(under(questions.conditions, sentence)) for sentence in sentences]


def _trend_sections(trend: Trend, confidence: float, family: type) -> list[Section]:
    is_process = issubclass(family, Process)
    subject = "the rate of events" if is_process else "the hazard"
    subject += " past the threshold" * issubclass(family, Shifted)
    if trend.assumed:
        verb = "is constant" if trend.direction == "constant" else trend.direction + " with age"
        return [
            Detail(f"This model assumes that {subject} {verb}. A model with a free shape would test that.")
        ]
    sure = f"{percent(confidence)} confidence"
    if trend.direction == "unknown":
        return [Conclusion(f"At {sure} the data cannot tell whether {subject} rises or falls with age.")]
    rises = trend.direction == "rises"
    meaning = "the systems deteriorate" if rises else "reliability grows"
    if not is_process:
        meaning = "the units wear out" if rises else "failures come early"
    if not trend.ages:
        return [Conclusion(f"{subject.capitalize()} {trend.direction} with age, at {sure}: {meaning}.")]
    start, stop = map(rounded, trend.ages)
    before = "before" if trend.since is None else f"from {rounded(trend.since)} to {start}"
    compared = f"the mean hazard is {'higher' if rises else 'lower'} from {start} to {stop} than {before}."
    return [
        Conclusion(f"Over the ages in the data the hazard mostly {trend.direction}, at {sure}."),
        Detail(
            f"{under(trend.stresses, compared)} In this model it need not move the same way at every age."
        ),
    ]


def trend_sections(fit: Fit, answers: Answers) -> list[Section]:
    if not answers.trend:
        return []
    first, *rest = _trend_sections(answers.trend, answers.questions.confidence, fit.model._kind)
    more = ""
    if fit.task.shared_by:
        more = (
            f" That is the hazard of all the groups in {fit.task.shared_by!r} together. It can fall although "
            "no group's own does, since the weakest fail first."
        )
    if answers.trend.direction != "rises" and issubclass(fit.model._kind, Mixture):
        more += " A mixture's hazard can fall although each part wears out: see the parts' own shapes."
    return [type(first)(f"{first}{more}"), *rest]  # type: ignore[call-arg]


def _level_table(model: StressModel, answers: Answers) -> list[Section]:
    _, _, confidence, side, conditions = answers.questions
    ratio = "acceleration factor" if model.law.accelerates else "hazard ratio"
    table: list[list[object]] = [
        [*model.law.columns, "B10 life", *bound_headings(side, confidence), "median life", ratio]
    ]
    columns = {name: [crisp(x.stresses[name]) for x in answers.levels] for name in model.law.columns}
    factors = crisp(model.acceleration_factor(columns, answers.levels[0].stresses))
    for level, factor in zip(answers.levels, np.asarray(factors), strict=True):
        cells = [*bounded_cells(level.b10, side), rounded(level.median), rounded(factor)]
        table.append([*level.stresses.values(), *cells])
    caption = f"The life at levels of the data, with the {ratio} against the first:"
    return [Detail(caption), DetailTable(table)] if conditions else [caption, table]


def quantity_tables(fit: Fit, answers: Answers) -> list[Section]:
    questions, parts = answers.questions, list[Section]()
    if answers.quantities:
        parts.append(bounds_table(quantities_heading(questions.conditions), answers.quantities, questions))
    return parts + (_level_table(fit.model, answers) if answers.levels else [])


def method_detail(answers: Answers) -> Detail:
    sides = "" if answers.questions.side == "both" else "one-sided "
    lines = [f"The confidence bounds are {sides}{answers.bounds.method} bounds."]
    if any(name.startswith("mean count") for name in answers.quantities):
        lines.append(
            "The MCF, or mean cumulative function, is the mean number of events for each system by an age."
        )
    if CURRENT_MTBF in answers.quantities:
        lines.append("The current MTBF is one system's mean time between failures at the end of observation.")
    if FLEET_MTBF in answers.quantities:
        lines.append(
            "The current MTBF is that of the systems in the data, each with its own covariates; --by gives "
            "each group's."
        )
    if answers.bounds.p_values:
        lines.append("Each p-value tests that its coefficient is 0.")
    return Detail(" ".join(lines))
