"""The commands that take lifetimes."""

from typing import Annotated, Any

import jax
from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli.app import Source, command
from fuzzyjax.cli.options import LIFE_COLUMNS, family_named, pairs, split, values
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.inference.counting import COUNTINGS
from fuzzyjax.inference.mean_life_review import review_mean_life

Model = Annotated[str, Option(help=f"The family: {', '.join(FAMILIES)}.", metavar="NAME")]
Fuzzy = Annotated[
    list[str] | None,
    Option(help="Fit a parameter as interval, triangular or trapezoidal.", metavar="NAME=SHAPE"),
]
Fix = Annotated[list[str] | None, Option(help="Hold a parameter at a value.", metavar="NAME=VALUE")]
Resamples = Annotated[int, Option(help="Resamples for intervals and the test of fuzziness.", metavar="N")]


def life_data(source: Source, covariates: Any = ()) -> fj.LifeData:
    options = source.options | {"corners": split(source.options["corners"])}
    return fj.read_life_data(source.path, covariates=list(covariates), **options)


def with_bootstrap(result: Any, resamples: int, seed: int) -> dict[str, Any]:
    if not resamples or result.status == "failed":
        return {"fit": result}
    return {"fit": result, "bootstrap": result.bootstrap(jax.random.key(seed), resamples)}


@command(LIFE_COLUMNS)
def fit(
    source: Source, model: Model = "weibull", fuzzy: Fuzzy = None, fix: Fix = None, bootstrap: Resamples = 0
) -> dict[str, Any]:
    """Fit a lifetime model by maximum average chance.

    Example: fuzzyjax fit cement_roller --model weibull --fuzzy scale=triangular --bootstrap 200
    """
    family, shapes, fixed = family_named(model), pairs("--fuzzy", fuzzy), values("--fix", fix)
    result = fj.fit(family, life_data(source), fuzzy=shapes, fixed=fixed)
    return with_bootstrap(result, bootstrap, source.seed)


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
