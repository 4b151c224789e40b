"""The commands that take lifetimes."""

from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli import choices
from fuzzyjax.cli.options import (
    FamilyName,
    Fix,
    Fuzzy,
    LawName,
    Stresses,
    Unit,
    family_named,
    law_from,
    pairs,
    values,
)
from fuzzyjax.cli.output import Results
from fuzzyjax.cli.source import Source

if TYPE_CHECKING:
    from fuzzyjax.fitting.bootstrap import Bootstrap
    from fuzzyjax.fitting.result import FitResult


def with_bootstrap(result: "FitResult", resamples: int, source: Source, test: bool = True) -> Results:
    if not resamples or result.status == "failed":
        return {"fit": result}
    return {"fit": result, "bootstrap": result.bootstrap(source.key(), resamples, test=test)}


def fit(
    source: Source,
    model: FamilyName = "weibull",
    fuzzy: Fuzzy = None,
    fix: Fix = None,
    bootstrap: Annotated[
        int | None,
        Option(help="Resamples for intervals and the test of fuzziness. With --at, 200.", metavar="N"),
    ] = None,
    law: LawName = None,
    stress: Stresses = None,
    unit: Unit = None,
    at: Annotated[
        list[str] | None,
        Option(help="A condition of use: a number, or corners such as 35:40:50.", metavar="COLUMN=VALUE"),
    ] = None,
) -> Results:
    """Fit a lifetime model by maximum average chance.

    Example: fuzzyjax fit cement_roller --model weibull --fuzzy scale=triangular --bootstrap 200

    Example: fuzzyjax fit cement_roller --law proportional-hazards --stress D,B,W --at D=13 --at B=12 --at
    W=1000
    """
    from fuzzyjax.analyses.regression.use_conditions import use_conditions

    family, shapes, fixed = family_named(model), pairs("--fuzzy", fuzzy), values("--fix", fix)
    regression, conditions = law_from(law, stress, unit), values("--at", at)
    if conditions and regression is None:
        raise fj.DataError("--at needs a law; name one with --law and its columns with --stress")
    data = source.life_data(regression)
    result = fj.fit(family, data, fuzzy=shapes, fixed=fixed, regression=regression)
    if not conditions or result.status == "failed":
        return with_bootstrap(result, bootstrap or 0, source)
    result.at(**conditions)  # a bad condition is refused before the resampling
    results = with_bootstrap(result, 200 if bootstrap is None else bootstrap, source, test=bool(bootstrap))
    resamples = cast("Bootstrap | None", results.get("bootstrap"))
    return results | {"use": use_conditions(result, conditions, resamples)}


def compare(
    source: Source,
    model: Annotated[
        list[str] | None, Option(help="A family to include. The default is all nine.", metavar="NAME")
    ] = None,
    fuzzy: Annotated[
        str, Option(help="The shape of the fuzzy variants, or none.", metavar="SHAPE")
    ] = "triangular",
) -> Results:
    """Rank families, crisp and fuzzy, by AIC.

    Example: fuzzyjax compare tddb --model exponential --model weibull
    """
    families = [family_named(name) for item in model for name in item.split(",")] if model else None
    return {"comparison": fj.compare(source.life_data(), families, fuzzy=fuzzy.lower() != "none" and fuzzy)}


def mttf(
    source: Source,
    required: Annotated[
        float | None, Option(help="Test that the mean life is at least this.", metavar="LIFE")
    ] = None,
    confidence: Annotated[float, Option(help="Of the limits; the test's significance is 1 minus it.")] = 0.95,
    counting: Annotated[
        str | None,
        Option(help=f"One of {choices.COUNTINGS}. Each attitude has its own by default.", metavar="NAME"),
    ] = None,
    threshold: Annotated[float, Option(help="The degree above which the threshold counting counts.")] = 0.5,
) -> Results:
    """Estimate the mean life and its limits, as an optimist and as a pessimist.

    Example: fuzzyjax mttf field_reports --required 1000
    """
    from fuzzyjax.analyses.mean_life.review import review_mean_life

    counting = counting and counting.lower().replace("-", "_")
    return {"mttf": review_mean_life(source.life_data(), required, confidence, counting, threshold)}
