"""The commands that keep the data's vagueness, and Bayes."""

import re
from typing import TYPE_CHECKING, Annotated

from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli.options import (
    FamilyName,
    Fix,
    Fuzzy,
    LawName,
    Stresses,
    Unit,
    family_named,
    law_from,
    number_from,
    pairs,
    values,
)
from fuzzyjax.cli.output import Results
from fuzzyjax.cli.source import Source
from fuzzyjax.errors import require_choice

if TYPE_CHECKING:
    from fuzzyjax.analyses.bayes.fuzzy_posterior import FuzzyPosterior
    from fuzzyjax.analyses.vague.fuzzy_estimate import FuzzyEstimate
    from fuzzyjax.analyses.vague.kaplan_meier import KaplanMeier
    from fuzzyjax.distributions.family import Family
    from fuzzyjax.fuzzy.shapes import Cuts

DRAWS, LEVELS = 1000, 11
LevelCount = Annotated[int, Option(help="How many levels to compute.", metavar="N")]
Ages = Annotated[list[float] | None, Option(help="An age at which to give the reliability.", metavar="TIME")]


def _reliabilities(
    result: "KaplanMeier | FuzzyEstimate | FuzzyPosterior", ages: list[float] | None
) -> "dict[str, Cuts]":
    return {f"reliability at {_spelt(age, ages)}": result.sf(age) for age in ages or ()}


def _as_results(figures: "dict[str, Cuts]") -> Results:
    from fuzzyjax.analyses.vague.fuzzy_estimate import FuzzyFigures

    return {"figures": FuzzyFigures(figures)} if figures else {}


def _spelt(age: float, ages: list[float] | None) -> str:
    """Six digits, unless another age would then share its name."""
    alike = {other for other in ages or () if f"{other:g}" == f"{age:g}"}
    return f"{age:g}" if len(alike) == 1 else repr(age)


def estimate(
    source: Source,
    model: Annotated[str, Option(help="A family as for fit, or kaplan-meier.", metavar="NAME")] = "weibull",
    fix: Fix = None,
    age: Ages = None,
    levels: LevelCount = LEVELS,
) -> Results:
    """Show how far the vagueness of the times could move the estimates.

    Example: fuzzyjax estimate cement_roller --lower grey_lower --upper grey_upper --age 100
    """
    result: KaplanMeier | FuzzyEstimate
    figures: dict[str, Cuts]
    if re.fullmatch("kaplan[-_]?meier", model.lower()):
        if fix:
            raise fj.DataError("the Kaplan-Meier curve has no parameter to fix")
        result, figures = fj.kaplan_meier(source.life_data(), levels=levels), {}
    else:
        result = fj.fuzzy_estimate(
            family_named(model), source.life_data(), fixed=values("--fix", fix), levels=levels
        )
        figures = {"B10 life": result.ppf(0.1)}
    figures |= _reliabilities(result, age)
    return {"estimate": result, **_as_results(figures)}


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
            help="grid keeps the vagueness; nuts averages it, and is the default with --fuzzy or --law.",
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
) -> Results:
    """Update a prior with the data.

    Example: fuzzyjax bayes tddb --model exponential --prior rate=gamma,1:2:3,3000 --age 500
    """
    from fuzzyjax.analyses.bayes.review import review_draws

    family, fixed = family_named(model), values("--fix", fix)
    regression = law_from(law, stress, unit)
    priors = {name: _prior(text) for name, text in pairs("--prior", prior).items()}
    method = method or ("nuts" if fuzzy or regression else "grid")
    require_choice("method", method, ["grid", "nuts"])
    if (method == "grid" and (fuzzy or regression)) or (method == "nuts" and age):
        raise fj.DataError("--fuzzy and --law go with --method nuts, and --age with --method grid")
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
    posterior = fj.fuzzy_posterior(family, data, priors, fixed=fixed, levels=levels)
    return {"posterior": posterior, **_as_results(_reliabilities(posterior, age))}
