"""The commands that keep the data's vagueness, and Bayes."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli.options import (
    Ages,
    At,
    BLives,
    FamilyName,
    Fix,
    Fuzzy,
    LawName,
    Stresses,
    Unit,
    conditions_from,
    family_named,
    law_from,
    number_from,
    pairs,
    question,
    values,
)
from fuzzyjax.cli.output import Results
from fuzzyjax.cli.source import Source
from fuzzyjax.errors import refuse_options, require_choice, require_fraction

if TYPE_CHECKING:
    from fuzzyjax.distributions.family import Family
    from fuzzyjax.fuzzy.number import ValueLike
    from fuzzyjax.summaries.summary import Summary

    Conditions = Mapping[str, ValueLike]

DRAWS, LEVELS = 1000, 11
LevelCount = Annotated[int, Option(help="How many levels to compute.", metavar="N")]
ARGUMENTS = {"t", "q", "name", "confidence"}  # of the methods that take the conditions as keywords
RELATIONS = {"<=": "at_most", ">=": "at_least", "=": "equal_to", "==": "equal_to"}


def _asked(ages: list[float] | None, percents: list[float] | None) -> dict[str, tuple[str, float, str]]:
    """By label: the method and its argument, and the name that a confidence set takes."""
    from fuzzyjax.fitting.bounds.questions import b_life_name, checked_questions, spelt

    ages, percents = ages or [], percents or []
    checked_questions(b_lives=percents)
    lives = {b_life_name(x): ("ppf", x / 100, f"B{x!r}") for x in percents}
    return lives | {f"reliability at {spelt(t, ages)}": ("sf", t, f"R({t!r})") for t in ages}


def _quantities(
    result: "Summary", asked: dict[str, tuple[str, float, str]], conditions: "Conditions"
) -> Results:
    from fuzzyjax.analyses.vague.fuzzy_estimate import FuzzyQuantities

    if taken := sorted(set(conditions) & ARGUMENTS):
        raise fj.DataError(
            f"this command cannot take a stress that is called {taken[0]!r}; rename the column"
        )
    numbers = {label: getattr(result, method)(x, **conditions) for label, (method, x, _) in asked.items()}
    return {"figures": FuzzyQuantities(numbers, conditions, time_unit=result._time_unit())} if numbers else {}


def _hypothesis(text: str) -> tuple[str, dict[str, float]]:
    found = re.fullmatch(r"\s*(.+?)\s*(<=|>=|==|=)\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*", text)
    if not found or found[3].count(".") > 1 or found[3] == ".":
        raise fj.DataError(
            f"--test takes a hypothesis such as 'shape<=1', 'B10>=50' or 'R(100)=0.9'; got {text!r}"
        )
    return found[1], {RELATIONS[found[2]]: float(found[3])}


def estimate(
    source: Source,
    model: Annotated[
        str, Option(help="A family as for fit, kaplan-meier or turnbull.", metavar="NAME")
    ] = "weibull",
    fix: Fix = None,
    age: Ages = None,
    levels: LevelCount = LEVELS,
    b_life: BLives = None,
    confidence: Annotated[
        float | None, question("Add confidence sets at this level, such as 0.95.", "SHARE")
    ] = None,
    test: Annotated[
        str | None,
        question(
            "A hypothesis, such as 'shape<=1' or 'B10<=50'. Its level is 1 - confidence, or 5%.", "TEXT"
        ),
    ] = None,
    law: LawName = None,
    stress: Stresses = None,
    unit: Unit = None,
    at: At = None,
) -> Results:
    """How far could the vagueness of the times move the answer?

    Example: fuzzyjax estimate cement_roller --lower grey_lower --upper grey_upper --age 100
    """
    from fuzzyjax.analyses.vague.fuzzy_estimate import FuzzyQuantities

    others = {"b_life": b_life, "confidence": confidence, "test": test, "law": law, "stress": stress}
    if re.fullmatch("kaplan[-_]?meier", model.lower()):
        if fix:
            raise fj.DataError("the Kaplan-Meier curve has no parameter to fix")
        refuse_options("the Kaplan-Meier curve", **others, unit=unit, at=at)
        curve = fj.kaplan_meier(source.life_data(), levels=levels)
        return {"estimate": curve, **_quantities(curve, _asked(age, None), {})}

    if model.lower() == "turnbull":
        given_levels = None if levels == LEVELS else levels
        refuse_options("Turnbull's curve", **others, unit=unit, at=at, fix=fix, age=age, levels=given_levels)
        return {"estimate": fj.turnbull(source.life_data())}

    regression = law_from(law, stress, unit)
    conditions = conditions_from(at, regression, needed=bool(age or b_life))
    asked = _asked(age, sorted({10.0, *(b_life or ())})) if conditions or not regression else {}
    name, hypothesis = _hypothesis(test) if test is not None else ("", {})
    if confidence is not None:
        require_fraction("confidence", confidence)
    family, data, fixed = family_named(model), source.life_data(regression), values("--fix", fix)
    result = fj.fuzzy_estimate(family, data, fixed=fixed, levels=levels, regression=regression)
    results: Results = {"estimate": result, **_quantities(result, asked, conditions)}
    if confidence is not None:
        sets = {x: result.confidence_set(x, confidence) for x in result.parameters}
        sets |= {
            label: result.confidence_set(x, confidence, **conditions) for label, (*_, x) in asked.items()
        }
        results["confidence_sets"] = FuzzyQuantities(sets, conditions, confidence, result._time_unit())
    if hypothesis:
        where = {} if name in result.parameters else conditions
        significance = 0.05 if confidence is None else round(1 - confidence, 14)
        results["test"] = result.test(name, significance=significance, **hypothesis, **where)  # type: ignore[arg-type]
    return results


def _prior(text: str) -> "Family":
    from fuzzyjax.distributions.parameters import declared_by

    name, *arguments = filter(None, map(str.strip, re.split("[(,)]", text + ",")))
    family = family_named(name)
    names = list(declared_by(family))
    if len(arguments) != len(names):
        raise fj.DataError(f"--prior takes {name},{','.join(names).upper()}; got {text!r}")
    return family(*(number_from("--prior", argument) for argument in arguments))


def bayes(
    source: Source,
    model: FamilyName = "weibull",
    prior: Annotated[
        list[str] | None,
        Option(
            help="A parameter's prior: a family and its values, which may be corners such as 1:2:3.",
            metavar="NAME=FAMILY,A,B",
        ),
    ] = None,
    method: Annotated[
        str | None,
        Option(
            help="grid keeps the vagueness; nuts averages it. The default is nuts with --fuzzy, "
            "or with --law but no --at.",
            metavar="NAME",
        ),
    ] = None,
    fix: Fix = None,
    age: Ages = None,
    levels: LevelCount = LEVELS,
    fuzzy: Fuzzy = None,
    law: LawName = None,
    stress: Stresses = None,
    unit: Unit = None,
    draws: Annotated[int, Option(help="Draws in each of the four chains of nuts.", metavar="N")] = DRAWS,
    b_life: BLives = None,
    at: At = None,
) -> Results:
    """What follows from the data together with what was known before?

    Example: fuzzyjax bayes tddb --model exponential --prior rate=gamma,1:2:3,3000 --age 500
    """
    from fuzzyjax.analyses.bayes.review import review_draws

    family, fixed = family_named(model), values("--fix", fix)
    regression = law_from(law, stress, unit)
    priors = {name: _prior(text) for name, text in pairs("--prior", prior).items()}
    asks = bool(age or b_life or at)
    method = method or ("nuts" if fuzzy or (regression and not asks) else "grid")
    require_choice("method", method, ["grid", "nuts"])
    if (method == "grid" and fuzzy) or (method == "nuts" and asks):
        raise fj.DataError("--fuzzy goes with --method nuts, and --age, --b-life and --at with --method grid")
    conditions = conditions_from(at, regression, needed=bool(age or b_life))
    asked = _asked(age, b_life or [10.0] * bool(conditions))
    if (method == "grid" and draws != DRAWS) or (method == "nuts" and levels != LEVELS):
        raise fj.DataError("--draws goes with --method nuts, and --levels with --method grid")
    data = source.life_data(regression)
    if method == "nuts":
        shapes = pairs("--fuzzy", fuzzy)
        sampled = fj.sample_posterior(
            family,
            data,
            priors,
            key=source.key(),
            fuzzy=shapes,
            fixed=fixed,
            regression=regression,
            draws=draws,
        )
        return {"posterior": review_draws(sampled)}
    posterior = fj.fuzzy_posterior(family, data, priors, fixed=fixed, levels=levels, regression=regression)
    return {"posterior": posterior, **_quantities(posterior, asked, conditions)}
