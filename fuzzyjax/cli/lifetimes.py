"""The commands that take lifetimes."""

from typing import Annotated, Any

from typer import Option

import fuzzyjax as fj
from fuzzyjax.analyses.mean_life.counting import COUNTINGS
from fuzzyjax.analyses.mean_life.review import review_mean_life
from fuzzyjax.analyses.regression.use_conditions import use_conditions
from fuzzyjax.cli.app import Source, command
from fuzzyjax.cli.options import LIFE_COLUMNS, family_named, law_from, pairs, split, values
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.distributions.laws import LAWS

Model = Annotated[str, Option(help=f"The family: {', '.join(FAMILIES)}.", metavar="NAME")]
Fuzzy = Annotated[
    list[str] | None,
    Option(help="Fit a parameter as interval, triangular or trapezoidal.", metavar="NAME=SHAPE"),
]
Fix = Annotated[list[str] | None, Option(help="Hold a parameter at a value.", metavar="NAME=VALUE")]
LawName = Annotated[str | None, Option(help=f"A stress law: {', '.join(LAWS)}.", metavar="NAME")]
Stresses = Annotated[
    list[str] | None, Option(help="The law's columns, with a temperature first.", metavar="COLUMN,...")
]
Unit = Annotated[
    str | None, Option(help="The temperature's unit; by default its heading's, or C.", metavar="C|K|F")
]
Resamples = Annotated[int, Option(help="Resamples for intervals and the test of fuzziness.", metavar="N")]


def life_data(source: Source, covariates: Any = ()) -> fj.LifeData:
    return source.read(
        fj.read_life_data, covariates=list(covariates), corners=split(source.options["corners"])
    )


def with_bootstrap(result: Any, resamples: int, source: Source, test: bool = True) -> dict[str, Any]:
    if not resamples or result.status == "failed":
        return {"fit": result}
    return {"fit": result, "bootstrap": result.bootstrap(source.key(), resamples, test=test)}


@command(LIFE_COLUMNS)
def fit(
    source: Source,
    model: Model = "weibull",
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
) -> dict[str, Any]:
    """Fit a lifetime model by maximum average chance.

    Example: fuzzyjax fit cement_roller --model weibull --fuzzy scale=triangular --bootstrap 200

    Example: fuzzyjax fit cement_roller --law proportional-hazards --stress D,B,W --at D=13 --at B=12 --at
    W=1000
    """
    family, shapes, fixed = family_named(model), pairs("--fuzzy", fuzzy), values("--fix", fix)
    regression, conditions = law_from(law, stress, unit), values("--at", at)
    if conditions and regression is None:
        raise fj.DataError("--at needs a law; name one with --law and its columns with --stress")
    data = life_data(source, regression.columns if regression else ())
    result = fj.fit(family, data, fuzzy=shapes, fixed=fixed, regression=regression)
    if not conditions or result.status == "failed":
        return with_bootstrap(result, bootstrap or 0, source)
    result.at(**conditions)  # a bad condition is refused before the resampling
    results = with_bootstrap(result, 200 if bootstrap is None else bootstrap, source, bool(bootstrap))
    return results | {"use": use_conditions(result, conditions, results.get("bootstrap"))}


@command(LIFE_COLUMNS)
def compare(
    source: Source,
    model: Annotated[
        list[str] | None, Option(help="A family to include. The default is all nine.", metavar="NAME")
    ] = None,
    fuzzy: Annotated[
        str, Option(help="The shape of the fuzzy variants, or none.", metavar="SHAPE")
    ] = "triangular",
) -> dict[str, Any]:
    """Rank families, crisp and fuzzy, by AIC.

    Example: fuzzyjax compare tddb --model exponential --model weibull
    """
    families = [family_named(name) for item in model for name in item.split(",")] if model else None
    return {"comparison": fj.compare(life_data(source), families, fuzzy=fuzzy.lower() != "none" and fuzzy)}


@command(LIFE_COLUMNS)
def mttf(
    source: Source,
    required: Annotated[
        float | None, Option(help="Test that the mean life is at least this.", metavar="LIFE")
    ] = None,
    confidence: Annotated[float, Option(help="Of the limits; the test's significance is 1 minus it.")] = 0.95,
    counting: Annotated[
        str | None,
        Option(help=f"One of {', '.join(COUNTINGS)}. Each attitude has its own by default.", metavar="NAME"),
    ] = None,
    threshold: Annotated[float, Option(help="The degree above which the threshold counting counts.")] = 0.5,
) -> dict[str, Any]:
    """Estimate the mean life and its limits, as an optimist and as a pessimist.

    Example: fuzzyjax mttf field_reports --required 1000
    """
    counting = counting and counting.lower().replace("-", "_")
    return {"mttf": review_mean_life(life_data(source), required, confidence, counting, threshold)}
