"""The commands that keep the data's vagueness, and Bayes."""

import re
from typing import Annotated, Any

from typer import Option

import fuzzyjax as fj
from fuzzyjax.analyses.bayes.review import review_draws
from fuzzyjax.analyses.vague.fuzzy_estimate import FuzzyFigures
from fuzzyjax.cli.app import Source, command
from fuzzyjax.cli.lifetimes import Fix, Fuzzy, LawName, Model, Stresses, Unit, life_data
from fuzzyjax.cli.options import LIFE_COLUMNS, family_named, law_from, pairs, value_of, values
from fuzzyjax.distributions.parameters import declared_by
from fuzzyjax.errors import require_choice

DRAWS, LEVELS = 1000, 11
Levels = Annotated[int, Option(help="How many levels to compute.", metavar="N")]
Ages = Annotated[list[float] | None, Option(help="An age at which to give the reliability.", metavar="TIME")]


def _reliabilities(result: Any, ages: list[float] | None) -> dict[str, Any]:
    return {f"reliability at {_spelt(age, ages)}": result.sf(age) for age in ages or ()}


def _spelt(age: float, ages: list[float] | None) -> str:
    """Six digits, unless another age would then share its name."""
    alike = {other for other in ages or () if f"{other:g}" == f"{age:g}"}
    return f"{age:g}" if len(alike) == 1 else repr(age)


@command(LIFE_COLUMNS)
def estimate(
    source: Source,
    model: Annotated[str, Option(help="A family as for fit, or kaplan-meier.", metavar="NAME")] = "weibull",
    fix: Fix = None,
    age: Ages = None,
    levels: Levels = LEVELS,
) -> dict[str, Any]:
    """Show how far the vagueness of the times could move the estimates.

    Example: fuzzyjax estimate cement_roller --lower grey_lower --upper grey_upper --age 100
    """
    result: Any
    if re.fullmatch("kaplan[-_]?meier", model.lower()):
        if fix:
            raise fj.DataError("the Kaplan-Meier curve has no parameter to fix")
        result, figures = fj.kaplan_meier(life_data(source), levels=levels), {}
    else:
        result = fj.fuzzy_estimate(
            family_named(model), life_data(source), fixed=values("--fix", fix), levels=levels
        )
        figures = {"B10 life": result.ppf(0.1)}
    figures |= _reliabilities(result, age)
    return {"estimate": result} | ({"figures": FuzzyFigures(figures)} if figures else {})


def _prior(text: str) -> Any:
    name, *arguments = filter(None, map(str.strip, re.split("[(,)]", text + ",")))
    family = family_named(name)
    names = list(declared_by(family))
    if len(arguments) != len(names):
        raise fj.DataError(f"--prior takes {name},{','.join(names).upper()}; got {text!r}")
    return family(*(value_of("--prior", argument) for argument in arguments))


@command(LIFE_COLUMNS)
def bayes(
    source: Source,
    model: Model = "weibull",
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
    levels: Levels = LEVELS,
    fuzzy: Fuzzy = None,
    law: LawName = None,
    stress: Stresses = None,
    unit: Unit = None,
    draws: Annotated[int, Option(help="Draws in each of the four chains of nuts.", metavar="N")] = DRAWS,
) -> dict[str, Any]:
    """Update a prior with the data.

    Example: fuzzyjax bayes tddb --model exponential --prior rate=gamma,1:2:3,3000 --age 500
    """
    family, fixed, regression = family_named(model), values("--fix", fix), law_from(law, stress, unit)
    priors = {name: _prior(text) for name, text in pairs("--prior", prior).items()}
    method = method or ("nuts" if fuzzy or regression else "grid")
    require_choice("method", method, ["grid", "nuts"])
    if (method == "grid" and (fuzzy or regression)) or (method == "nuts" and age):
        raise fj.DataError("--fuzzy and --law go with --method nuts, and --age with --method grid")
    if (method == "grid" and draws != DRAWS) or (method == "nuts" and levels != LEVELS):
        raise fj.DataError("--draws goes with --method nuts, and --levels with --method grid")
    data = life_data(source, regression.columns if regression else ())
    if method == "nuts":
        options: dict[str, Any] = {
            "fuzzy": pairs("--fuzzy", fuzzy),
            "fixed": fixed,
            "regression": regression,
            "draws": draws,
        }
        return {
            "posterior": review_draws(fj.sample_posterior(family, data, priors, key=source.key(), **options))
        }
    posterior = fj.fuzzy_posterior(family, data, priors, fixed=fixed, levels=levels)
    return {"posterior": posterior} | (
        {"figures": FuzzyFigures(_reliabilities(posterior, age))} if age else {}
    )
