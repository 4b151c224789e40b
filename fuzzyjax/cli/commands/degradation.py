"""The command for repeated measurements of wear."""

from typing import Annotated

from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli.commands.decisions import Decisions, Planned, Survived, Unplanned
from fuzzyjax.cli.commands.lifetimes import bootstrapped, with_bounds
from fuzzyjax.cli.options import (
    TIME_OPTIONS,
    Ages,
    BLives,
    BoundsName,
    Confidence,
    Fix,
    Resamples,
    Side,
    column,
    number_from,
    values,
)
from fuzzyjax.cli.output import Results
from fuzzyjax.cli.source import Source

COLUMNS = {
    "value": column("The measurements."),
    "lower": column("The lower bounds of the measurements."),
    "upper": column("The upper bounds of the measurements."),
    "time": column("The unit's age at each, as numbers or words."),
    "unit_id": column("The name of the unit."),
    "time_unit": TIME_OPTIONS["time_unit"],
}


def degrade(
    source: Source,
    threshold: Annotated[
        str,
        Option(
            help="The level at which a unit has failed: a number, or corners such as 9:10:12.",
            metavar="LEVEL",
        ),
    ],
    path: Annotated[str, Option(help="linear, power or exponential.", metavar="NAME")] = "linear",
    rate: Annotated[
        str,
        Option(
            help="How the units' rates differ: lognormal, weibull, gamma or normal; "
            "or interval, triangular or trapezoidal.",
            metavar="NAME",
        ),
    ] = "lognormal",
    fix: Fix = None,
    bootstrap: Resamples = 0,
    bounds: BoundsName = None,
    age: Ages = None,
    b_life: BLives = None,
    confidence: Confidence = 0.95,
    side: Side = "both",
    survived: Survived = None,
    planned: Planned = None,
    unplanned: Unplanned = None,
) -> Results:
    """When will wear reach its limit? It fits a path to each unit's measurements, and gives the life.

    Example: fuzzyjax degrade brake_pads --threshold 3 --age 40000
    """
    from fuzzyjax.files.measurement_reader import read_measurements

    level, fixed = number_from("--threshold", threshold), values("--fix", fix)
    decisions = Decisions(survived, planned, unplanned, None)
    data = source.read(read_measurements)
    (ages,), (units,) = data.covariates, data.categories
    result = fj.fit_degradation(data, level, age=ages, unit=units, path=path.lower(), rate=rate, fixed=fixed)
    if result.status == "failed":
        return {"fit": result}
    result = result.answering(ages=age or (), b_lives=b_life or (), confidence=confidence, side=side)
    bounded = with_bounds(result, bounds, source)
    return {"fit": bounded} | bootstrapped(bounded, bootstrap, source, test=False) | decisions.of(result)
