"""What the bounds of a fit say in words."""

from collections.abc import Mapping

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.observations import Observations
from fuzzyjax.data.row_data import centres
from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.combinations.several import Mixture
from fuzzyjax.distributions.combinations.single import Shifted
from fuzzyjax.distributions.processes import Process
from fuzzyjax.fitting.bounds.answers import CURRENT_MTBF, FLEET_MTBF, Answers
from fuzzyjax.fitting.bounds.problem import ENOUGH_FAILURES
from fuzzyjax.fitting.bounds.quantities import QUANTILE, SURVIVAL
from fuzzyjax.fitting.bounds.questions import Questions, questions_of
from fuzzyjax.fitting.bounds.trend import Trend
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import crisp, is_fuzzy
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.summaries.formatting import Section, Table, as_text, outline
from fuzzyjax.summaries.rounding import Bounded, percent, rounded, rounded_row

SHARES = "reliability at ", "chance above ", "chance of "  # how the names of probabilities begin
FAR = 1.5  # times the oldest age in the data
RARE = 0.1  # expected failures among the data's units
CLOSE_TOGETHER = 3e-5  # the range of the times, over the first


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def conditions_text(conditions: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {as_text(value)}" for name, value in conditions.items())


def figures_heading(conditions: Mapping[str, object]) -> str:
    return f"at {conditions_text(conditions)}" if conditions else "figure"


def bound_headings(side: str, confidence: float) -> list[str]:
    return [f"{end} {percent(confidence)}" for end in ("lower", "upper") if side in ("both", end)]


def bounded_cells(row: Bounded, side: str, share: bool = False) -> list[str]:
    """The estimate, and the bounds that were asked for."""
    asked = row._replace(**{end: np.nan for end in ("lower", "upper") if side not in ("both", end)})
    estimate, lower, upper = rounded_row(asked, share=share)
    return [estimate, *{"both": [lower, upper], "lower": [lower], "upper": [upper]}[side]]


def bounds_table(heading: str, rows: Mapping[str, Bounded], questions: Questions) -> Table:
    side = questions.side
    table = [[heading, "estimate", *bound_headings(side, questions.confidence)]]
    return table + [[x, *bounded_cells(row, side, x.startswith(SHARES))] for x, row in rows.items()]


def _trend_line(trend: Trend, confidence: float, family: type) -> str:
    is_process = issubclass(family, Process)
    subject = "the rate of events" if is_process else "the hazard"
    subject += " past the threshold" * issubclass(family, Shifted)
    if trend.assumed:
        verb = "is constant" if trend.direction == "constant" else trend.direction + " with age"
        return f"In this model {subject} {verb} by assumption; the data were not asked."
    sure = f"{percent(confidence)} confidence"
    if trend.direction == "unknown":
        return f"At {sure} the data cannot tell whether {subject} rises or falls with age."
    rises = trend.direction == "rises"
    meaning = "the systems deteriorate" if rises else "reliability grows"
    if not is_process:
        meaning = "the units wear out" if rises else "failures come early"
    if not trend.ages:
        return f"{subject.capitalize()} {trend.direction} with age, at {sure}: {meaning}."
    where = f"at {conditions_text(trend.stresses)} " if trend.stresses else ""
    start, stop = map(rounded, trend.ages)
    before = "before" if trend.since is None else f"from {rounded(trend.since)} to {start}"
    return (
        f"On the whole the hazard {trend.direction} with age, at {sure}: {where}it is "
        f"{'higher' if rises else 'lower'} from {start} to {stop} than {before}. "
        "In this model it need not move the same way at every age."
    )


def _level_table(model: StressModel, answers: Answers) -> list[Section]:
    _, _, confidence, side, _ = answers.questions
    ratio = "acceleration" if model.law.accelerates else "hazard ratio"
    table: list[list[object]] = [
        [*model.law.columns, "B10 life", *bound_headings(side, confidence), "median life", ratio]
    ]
    columns = {name: [crisp(x.stresses[name]) for x in answers.levels] for name in model.law.columns}
    factors = crisp(model.acceleration_factor(columns, answers.levels[0].stresses))
    for level, factor in zip(answers.levels, np.asarray(factors), strict=True):
        cells = [*bounded_cells(level.b10, side), rounded(level.median), rounded(factor)]
        table.append([*level.stresses.values(), *cells])
    return [f"The life at levels of the data, with the {ratio} against the first:", table]


def figure_sections(fit: Fit, answers: Answers) -> list[Section]:
    _, _, confidence, side, conditions = answers.questions
    parts = _level_table(fit.model, answers) if answers.levels else []
    if answers.figures:
        parts.append(bounds_table(figures_heading(conditions), answers.figures, answers.questions))
    sides = "" if side == "both" else "one-sided "
    lines = [f"These are {sides}{answers.method} bounds."]
    if "B10 life" in answers.figures or answers.levels:
        lines[0] += " One unit in ten fails by the B10 life."
    if CURRENT_MTBF in answers.figures:
        lines[0] += " The current MTBF is one system's mean time between failures at the end of observation."
    if FLEET_MTBF in answers.figures:
        lines[0] += (
            " The current MTBF, or mean time between failures, is that of the systems in the data, each with "
            "its own covariates; --by gives each group's."
        )
    if answers.p_values:
        lines[0] += " Each p tests that its coefficient is 0."
    if answers.trend:
        lines.append(_trend_line(answers.trend, confidence, fit.model._kind))
    if answers.trend and fit.task.shared_by:
        lines.append(
            f"That is the hazard of all the groups in {fit.task.shared_by!r} together. It can fall although "
            "no group's own does, since the weakest fail first."
        )
    if answers.trend and answers.trend.direction != "rises" and issubclass(fit.model._kind, Mixture):
        lines.append("A mixture's hazard can fall although each part wears out: see the parts' own shapes.")
    return [*parts, "\n".join(lines)]


def beyond_the_data(names: list[str], oldest: float, holding: str = "The bounds hold") -> list[str]:
    if not names:
        return []
    several = len(names) > 1
    return [
        f"The {listed(names)} {'lie' if several else 'lies'} far beyond the data, whose oldest age is "
        f"{as_text(oldest)}. {holding} only if the model does out there, which the data cannot show."
    ]


def outside_the_levels(fit: Fit) -> list[str]:
    notes = []
    for name, value in questions_of(fit).conditions.items():
        tested = centres(fit.data.covariates)[name]
        ends = outline(value) if is_fuzzy(value) else [float(value)]
        if min(ends) < tested.min() or max(ends) > tested.max():
            notes.append(
                f"{name} = {as_text(value)} lies beyond the data, which run from {as_text(tested.min())} to "
                f"{as_text(tested.max())}. The answer there rests on the model alone."
            )
    return notes


def _extrapolations(fit: Fit, answers: Answers) -> list[str]:
    if isinstance(fit.data, Observations) and not fit._describes_a_life:
        return outside_the_levels(fit)
    oldest, late, rare = fit._oldest_age, [], []
    for name, (kind, argument) in answers.asked.items():
        is_an_age = kind == SURVIVAL or isinstance(fit.data, EventData)
        if (argument if is_an_age else answers.figures[name].estimate) > FAR * oldest:
            late.append(name)
        elif kind == QUANTILE and argument * fit.n < RARE:
            rare.append(name)
    notes = beyond_the_data(late, oldest) + outside_the_levels(fit)
    if rare:
        notes.append(
            f"With {fit.n:,.12g} units, hardly any would fail by the {listed(rare)}, so that "
            "lies far beyond the data and rests on the model's tail."
        )
    return notes


def few_failures(failures: float, what: str = "bounds", unit: str = "failure") -> list[str]:
    if failures >= ENOUGH_FAILURES:
        return []
    count = f"{failures:.3g} {unit}{'s' * (failures != 1)}"
    return [f"With only {count} the {what} are optimistic: they mislead more often than they say."]


def _coverage(fit: Fit, answers: Answers) -> list[str]:
    if answers.method == "calibrated":
        return ["The bounds of a fuzzy fit stay approximate after calibration."] * bool(fit.task.fuzzy)
    notes = few_failures(
        answers.failures, unit="observation" if isinstance(fit.data, Observations) else "failure"
    )
    if notes and fit._parts == [fit]:
        notes.append("--bounds calibrated, or result.calibrated(key), gives bounds that allow for that.")
    if fit.task.fuzzy:
        rough = "approximate" if isinstance(fit.data, Observations) else "optimistic for early lives"
        notes.insert(0, f"The bounds of a fuzzy fit are {rough}, and its corners need the bootstrap.")
    return notes


def vague_times(fit: Fit) -> list[str]:
    if not isinstance(fit.data, LifeData) or np.array_equal(*fit.data.bounds(0.0)):
        return []
    return [
        "The times are vague, and their vagueness is averaged into the bounds. `estimate` shows how far it "
        "alone could move the model."
    ]


def _of_a_threshold(fit: Fit, answers: Answers) -> list[str]:
    if "threshold" not in answers.parameters or not issubclass(fit.task.family, Combination):
        return []
    notes, rows, threshold = [], rows_of(fit.data), answers.parameters["threshold"]
    first = float(rows.first_failure())
    if rows.upper is None and first - threshold.upper < 0.1 * (first - threshold.estimate):
        notes.append(
            "The data allow a threshold right at the first failure, where the chance is irregular, so the "
            "bounds are rough. Fix the threshold if you know it."
        )
    if abs(fit._oldest_age - first) < CLOSE_TOGETHER * first:
        notes.append("The times are so alike that the bounds lose digits. Subtract a round number from all.")
    return notes


def cautions(fit: Fit, answers: Answers) -> list[str]:
    notes = []
    for side, words in (("lower", "no lower bound"), ("upper", "no upper bound")):
        if names := [name for name, end in answers.open_ends() if end == side]:
            notes.append(
                f"The data set {words} on {listed(names)}: the end shown is that of the whole range."
            )
    if missing := [
        name for name, row in (answers.parameters | answers.figures).items() if np.isnan(row).any()
    ]:
        notes.append(f"No bound could be found for {listed(missing)}; try the bootstrap.")
    if answers.loose_corner:
        notes.append(
            f"The data do not hold every corner of {listed(list(fit.task.fuzzy))}: a model with one far out "
            "fits about as well. Bounds on that side, such as the upper one on the median, may be too near."
        )
    if all(part.task.may_last_for_ever for part in fit._parts):
        notes.append(
            "In this model some units never fail, so it has no mean life, and no B-life past the share "
            "that can fail."
        )
    return [*notes, *_of_a_threshold(fit, answers), *_extrapolations(fit, answers), *_coverage(fit, answers)]
