"""What fits, bootstraps and comparisons say in words."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.observations import Observations
from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.families.bathtub import Bathtub
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.processes import Process
from fuzzyjax.fitting.bounds.answers import Answers, quantities_without_bounds, stress_levels
from fuzzyjax.fitting.bounds.caveats import caveats
from fuzzyjax.fitting.bounds.quantities import QUANTILE, SURVIVAL, LifeQuantity, life_of
from fuzzyjax.fitting.bounds.questions import Questions, b_life_name, questions_of, spelt
from fuzzyjax.fitting.bounds.wording import (
    bound_headings,
    bounded_cells,
    bounds_table,
    conclusions,
    label,
    listed,
    method_detail,
    quantity_tables,
    trend_sections,
)
from fuzzyjax.fitting.fitted import Fit, ObservationTally
from fuzzyjax.fitting.kernel.coordinates import Unknown, Unknowns, by_unknown, has_a_threshold
from fuzzyjax.fitting.kernel.maximum import Verdict
from fuzzyjax.fuzzy.number import Value, crisp
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.models.stress.processes import ProcessRegression
from fuzzyjax.models.stress.regression import Regression
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.summaries.formatting import Section, as_text
from fuzzyjax.summaries.rounding import Bounded, p_value_text, percent, rounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, Note

FEW_FAILURES = 10
MOST_NAMED = 5  # parameters in one sentence
FAILED = "The fit failed, so there is no estimate to rely on."
_REPAIRS = (
    "A repair at the age t leaves a system as if its age were age_factor * t: 0 is as good as new, and 1 as "
    "bad as old. Above 1 each repair does harm, or else the systems differ from one another, which a fuzzy "
    "scale allows for. With a shape near 1 age hardly matters, so the data cannot tell the factor."
)
THRESHOLD_ADVICE = (
    "None need exist, since the likelihood can grow without end as a threshold nears an exact failure time. "
    "Fix the threshold, or fit the family without one."
)


def _limit_note(unknown: Unknown) -> str:
    if unknown.declared.domain == "nonnegative":
        return f"The best {unknown.name} reaches 0, the least that it can be."
    return (
        f"The estimate of {unknown.name} is at its limit, a tenth of the crisp fit's dispersion, because "
        "the fit follows clusters in these data. Treat it with care, and compare it with the crisp fit."
    )


def _diverging_note(unknown: Unknown) -> str:
    if unknown.declared.role == "weight":
        return (
            "Other weights of the network fit as well, as is usual. Use its predictions, and not the weights."
        )
    what = f"every corner of {unknown.name}" if unknown.form else unknown.name
    return (
        f"The data do not identify {what}: the likelihood stays level or keeps growing towards an end of its "
        "range. Do not use the value shown; fix that parameter, or fit a simpler model."
    )


def _coinciding_note(name: str, all_meet: bool) -> str:
    if all_meet:
        return f"The data show no fuzziness in {name}: its corners meet at one value. Fit the crisp model."
    return f"Two corners of {name} coincide, so it has no standard errors. Use the bootstrap for it."


def remarks_on(unknowns: Unknowns, verdict: Verdict, log_chance: float) -> tuple[str, list[str], set[str]]:
    """The status and notes of one search, and the parameters whose Wald errors would mislead."""
    everything = {each.name for each in unknowns}
    if not verdict.converged:
        reached = np.isfinite(log_chance)
        cause = (
            f"its gradient is still {verdict.largest_gradient:.2g}"
            if reached
            else "the data have a likelihood of 0 at every start"
        )
        advice = "Try a model as the starting point, more steps, or fewer free parameters."
        if has_a_threshold(unknowns):
            advice = THRESHOLD_ADVICE
        return "failed", [f"The search found no maximum: {cause}. {advice}"], everything
    at_limit, notes, unreliable = False, [], set()
    parts = by_unknown(unknowns, verdict.at_bound), by_unknown(unknowns, verdict.diverging)
    for each, at_bound, diverging in zip(unknowns, *parts, strict=True):
        if at_bound[each.anchor]:
            notes.append(_limit_note(each))
        if diverging.any() and (note := _diverging_note(each)) not in notes:
            notes.append(note)
        at_limit |= bool(at_bound[each.anchor] or diverging.any())
        closed = np.delete(at_bound, each.anchor)
        if closed.any():
            notes.append(_coinciding_note(each.name, bool(closed.all())))
            unreliable.add(each.name)
    return ("at_limit", notes, everything) if at_limit else ("converged", notes, unreliable)


def _life_findings(model: Family, bounded: bool, unit: str | None) -> list[Section]:
    found: list[Section] = []
    if not bounded:
        tenth, half = (with_unit(rounded(x), unit) for x in np.asarray(model.ppf(np.array([0.1, 0.5]))))
        found.append(Conclusion(f"One unit in ten fails by {tenth} (the B10 life), and half fail by {half}."))
    if isinstance(model, Bathtub) and not model._has_fuzzy() and model._dips():
        point, rate = (rounded(crisp(x)) for x in model.indices()[:2])
        bottom = f"its bottom of {rate} at the age of {with_unit(point, unit)}"
        found.append(Conclusion(f"The fitted hazard is a bathtub, with {bottom}."))
    return found


def equation_of(model: Regression) -> str:
    """With the numbers of the fit."""
    literal, law = model._literal(), model.law
    exponent = law.written(list(map(as_text, model.coefficients)))
    if literal.reference:
        exponent += f" + {as_text(-literal.reference)}".replace("+ -", "- ")
    if isinstance(model, ProcessRegression):
        form = (
            f"the mean cumulative function is {'m0(g t)' if law.accelerates else 'g m0(t)'}, where m0 is that"
        )
    elif law.accelerates:
        form = "a unit ages g times as fast as one with the baseline distribution, which is that"
    else:
        form = "a unit has g times the baseline hazard, which is that"
    constants = " T is in kelvin, and k = 8.617333e-5 eV/K." * bool(law.unit)
    return f"Fitted equation: ln g = {exponent}, and {form} of {literal.baseline!r}.{constants}"


def _stress_findings(model: StressModel, covariates: dict[str, Value], bounded: bool) -> list[Section]:
    law = model.law
    found: list[Section] = [equation_of(model)]
    if law.unit:
        found = [f"{found[0]} The activation energy is in eV, and {law.columns[0]!r} in {law.unit}."]
    if model._literal().reference:
        found.append(
            f"The baseline holds at the middle of the data, where ln g = {as_text(model.reference)}."
        )
    if bounded:
        return found
    levels = stress_levels(model, covariates)
    given = {name: [crisp(level[name]) for level in levels] for name in law.columns}
    lives = np.asarray(model.at(**given).ppf(np.array([[0.1], [0.5]]))).T
    rows = [[*level.values(), *map(rounded, life)] for level, life in zip(levels, lives, strict=True)]
    return [*found, [[*given, "B10 life", "median life"], *rows]]


def _process_findings(model: Process, data: EventData, unit: str | None) -> list[Section]:
    age = float(np.median(data.end))
    seen = f"the data show {rounded(float(data.mean_count(age)))}"
    if (data.unobserved()[0] < age).any():
        seen = "by the model alone for the ages at which no system was observed"
    count = rounded(float(model.mean_count(age)))
    mean = f"By the age of {with_unit(as_text(age), unit)} a system has {count} events on average ({seen})"
    if not model._is_poisson:
        return [f"{mean}.", Detail(_REPAIRS)]
    spares = as_text(model.count_ppf(0.95, age))
    return [
        f"{mean}.",
        Detail(f"Up to that age {spares} spares suffice for a new system, with a probability of 95%."),
    ]


def _findings(fit: Fit, bounded: bool, unit: str | None) -> list[Section]:
    if isinstance(fit.data, Observations | ObservationTally):
        return []
    match fit.model:
        case Family():
            return _life_findings(fit.model, bounded, unit)
        case StressModel():
            return _stress_findings(fit.model, fit.data.covariates, bounded)
        case ProcessRegression():
            return [equation_of(fit.model), *[Detail(_REPAIRS)] * (not fit.model.baseline._is_poisson)]
        case Process():
            return _process_findings(fit.model, fit.data, unit)
    return []


def _fuzziness(fit: Fit) -> list[Section]:
    gain = fit.log_chance - fit.crisp_log_chance
    if not fit.task.fuzzy or not gain >= 1e-6:
        return []
    cost = fit.free_parameters - len(fit.task.free())
    crisp = "the crisp model" + " (one value for all groups)" * bool(fit.task.shared_by)
    verdict = f"prefers this model to {crisp}" if gain > cost else f"prefers {crisp} to this one"
    return [
        Conclusion(
            f"AIC {verdict}: fuzziness raises the log-likelihood by {gain:.2f}, with {cost} more "
            f"parameter{'s' if cost > 1 else ''}."
        ),
        Detail("The bootstrap tests whether the gain from fuzziness is significant."),
    ]


def _plain_row(name: str, value: Value, error: Real | None) -> list[object]:
    estimate = value.corners if isinstance(value, Cornered) else value
    if error is None:
        return [name, estimate, "fixed"]
    return [name, estimate, "-" if np.isnan(error).all() else error]


def _two_digits(error: float) -> str:
    return rounded(error, error)


def _bounded_row(name: str, fit: Fit, answers: Answers) -> list[object]:
    value, side = fit._reported[name], answers.questions.side
    blank = ["-"] * (2 if side == "both" else 1)
    if name not in fit._errors:
        return [name, value, *blank, "fixed"]
    errors = np.atleast_1d(fit._errors[name])
    if not isinstance(value, Cornered):
        return [name, *bounded_cells(answers.parameters[name], side), _two_digits(errors[0])]
    width = float(value.corners[-1] - value.corners[0])
    corners = [
        rounded(x, np.fmin(error, width or np.nan)) for x, error in zip(value.corners, errors, strict=True)
    ]
    return [name, corners, *blank, "-" if np.isnan(errors).all() else list(map(_two_digits, errors))]


def _parameter_table(fit: Fit, answers: Answers | None) -> Section:
    if answers is None:
        errors = fit._errors
        rows = [_plain_row(name, value, errors.get(name)) for name, value in fit._reported.items()]
        return [["parameter", "estimate", "standard error"], *rows]
    bounds = bound_headings(answers.questions.side, answers.questions.confidence)
    rows = [_bounded_row(name, fit, answers) for name in fit._reported]
    headings = ["parameter", "estimate", *bounds, "standard error"]
    if p_values := answers.bounds.p_values:
        headings.append("p-value")
        for name, row in zip(fit._reported, rows, strict=True):
            row.append(p_value_text(p_values.get(name, np.nan)))
    return [headings, *rows]


def _estimates_line(fit: Fit) -> str:
    """For a model that has no usual quantity, such as a user's own."""
    estimated = {name: x for name, x in fit._reported.items() if name in fit._errors}
    if not 0 < len(estimated) <= MOST_NAMED:
        return f"The fit has {fit.free_parameters:,} estimates, which the table lists."
    rounded_values = {
        name: list(map(rounded, x.corners)) if isinstance(x, Cornered) else rounded(crisp(x))
        for name, x in estimated.items()
    }
    values = listed([f"{name} = {as_text(x)}" for name, x in rounded_values.items()])
    return f"The maximum likelihood fit has {values}."


def fit_sections(fit: Fit, answers: Answers | None, unit: str | None) -> list[Section]:
    head = f"{fit._title}, fitted to {fit._units.describe()}.\nStatus: {fit.status}."
    notes = list(map(Note, fit.notes))
    if fit.model is None:
        return [Conclusion(FAILED), head, *notes]
    estimates = [
        f"{head} Log-likelihood {fit.log_chance:.4f}, AIC {fit.aic:.4f}.",
        _parameter_table(fit, answers),
    ]
    if fit.status == "failed":
        return [Conclusion(FAILED), *estimates, *notes]
    parts: list[Section] = []
    if answers:
        parts = [*conclusions(answers, unit), *trend_sections(fit, answers), *quantity_tables(fit, answers)]
    if plain := {label(name): x for name, x in quantities_without_bounds(fit).items()}:
        parts = [[["quantity, with no confidence bounds", "estimate"], *map(list, plain.items())]]
    parts += [*estimates, *_findings(fit, answers is not None or bool(plain), unit)]
    if not any(isinstance(part, Conclusion) for part in parts):
        parts.insert(0, Conclusion(fit._own_conclusion() or _estimates_line(fit)))
    rest = [*caveats(fit, answers), method_detail(answers)] if answers else []
    return [*parts, *_fuzziness(fit), *notes, *rest]


def headlines(fit: Fit) -> dict[str, Callable[..., Array]]:
    """The functions of a model that a bootstrap's summary gives intervals for."""
    if isinstance(fit.model, Process):
        age = float(np.median(fit.data.end))
        return {f"mean count by {as_text(age)}": lambda model: model.mean_count(age)}
    asked = questions_of(fit)
    if not fit._describes_a_life or fit._life_columns or not life_of(fit.model, {})._has_a_cdf:
        return {}
    usual = [float(f"{np.median(rows_of(fit.data).middle()):.2g}")] if isinstance(fit.data, LifeData) else []
    ages = [*usual, *asked.ages]
    shares = {"B10 life": 0.1, "median life": 0.5} | {b_life_name(x): x / 100 for x in asked.b_lives}
    named = {name: LifeQuantity(QUANTILE, share) for name, share in shares.items()}
    named |= {f"reliability at {spelt(t, ages)}": LifeQuantity(SURVIVAL, t) for t in ages}
    return {name: lambda model, x=x: x.of(life_of(model, {})) for name, x in named.items()}


def bootstrap_notes(asked: int, diverging: Array, failures: float, simulated: bool) -> list[str]:
    """`diverging` has an element for each resample with an estimate."""
    notes = []
    if simulated:
        notes.append(
            "There are too few systems to resample, so the histories were simulated from the fitted process. "
            "Check that the model fits, since the intervals hold only if it does."
        )
    if failures < FEW_FAILURES:
        notes.append(
            f"The resamples rest on only {failures:g} observed values, so the intervals are rough. "
            "Prefer calibrated bounds."
        )
    if len(diverging) < asked:
        notes.append(
            f"{asked - len(diverging)} of {asked} resamples had no estimate and are left out, "
            "so the intervals may be too narrow. Compare them with the likelihood-ratio bounds."
        )
    if diverging.mean() > 0.01:
        notes.append(
            f"In {diverging.sum()} resamples the data did not identify a parameter, "
            "so read a huge bound as no bound."
        )
    if asked < 100:
        notes.append(f"{asked} resamples give only rough intervals; take 200 or more.")
    return notes


def bootstrap_sections(
    count: int, rows: Mapping[str, Bounded], p_value: float | None, questions: Questions
) -> list[Section]:
    side, confidence = questions.side, questions.confidence
    what = "confidence intervals" if side == "both" else "one-sided confidence bounds"
    caption = f"{percent(confidence)} {what} from {count:,} bootstrap resamples."
    parts: list[Section] = [caption, bounds_table("quantity", rows, questions)]
    if p_value is not None:
        verdict = "the data show fuzziness" if p_value <= 0.05 else "a crisp model cannot be ruled out"
        parts.append(Conclusion(f"Test of fuzziness: p = {p_value:.3g}, so at the 5% level {verdict}."))
    return parts


def comparison_sections(fits: Sequence[Fit]) -> list[Section]:
    first = fits[0]
    table: list[list[object]] = [
        ["model", "parameters", "log-likelihood", "AIC", "AIC above the best", "status"]
    ]
    for each in fits:
        scores = (each.log_chance, each.aic, each.aic - first.aic)
        shown = ["-" if each.status == "failed" else f"{value:.2f}" for value in scores]
        table.append([each.task.title, each.free_parameters, *shown, each.status])
    caption = f"Models for {first._units.describe()}, best first."
    if any(each.status == "at_limit" for each in fits):
        caption += " A fit at a limit owes its AIC partly to that limit, so it ranks after the others."
    parts: list[Section] = [caption, table]
    if first.status == "failed":
        parts.append(Conclusion("No model could be fitted."))
    else:
        close = [x.task.title for x in fits[1:] if x.status == "converged" and x.aic < first.aic + 2]
        rivals = f" Within 2 of its AIC, and so about as good: {', '.join(close)}." if close else ""
        parts.append(Conclusion(f"AIC prefers {first.task.title}.{rivals}"))
    mixed = any(issubclass(each.task.family, Combination) for each in fits)
    if first.task.fuzzy and first.status != "failed" and not mixed and isinstance(first.data, LifeData):
        parts.append(
            Note(
                "A fuzzy model can win merely because two populations or causes are mixed. Try those too, "
                "with --combinations (combinations=True)."
            )
        )
    return [*parts, *(Note(f"{x.task.title}: {' '.join(x.notes)}") for x in fits if x.status == "failed")]
