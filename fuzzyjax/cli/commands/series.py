"""The command that forecasts a series."""

from typing import Annotated

import numpy as np
from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli.commands.lifetimes import bootstrapped
from fuzzyjax.cli.options import Resamples, column
from fuzzyjax.cli.output import Results
from fuzzyjax.cli.source import Source
from fuzzyjax.errors import require_whole

COLUMNS = {"value": column("The series."), "time": column("The time of each value, or none.")}


def demr(
    source: Source,
    order: Annotated[int, Option(help="The order of the differential equation.", metavar="N")] = 1,
    step: Annotated[
        float | None, Option(help="The time between values, without a time column.", metavar="TIME")
    ] = None,
    accumulate: Annotated[bool, Option(help="Fit the running sum, as the grey model GM(1,1) does.")] = False,
    fuzzy: Annotated[bool, Option("--fuzzy/--crisp", help="Whether the error has a fuzzy mean.")] = True,
    anchor: Annotated[
        str | None,
        Option(
            help="Forecast from the last values, or from the first as --accumulate does.",
            metavar="last|first",
        ),
    ] = None,
    forecast: Annotated[int, Option(help="How many values to forecast.", metavar="N")] = 3,
    bootstrap: Resamples = 0,
) -> Results:
    """Where is a series, such as wear, heading? It fits a differential equation.

    Example: fuzzyjax demr wear --order 1 --forecast 5
    """
    from fuzzyjax.analyses.regression.demr import Forecast
    from fuzzyjax.analyses.regression.equation import MAX_FORECAST
    from fuzzyjax.files.value_reader import read_series

    require_whole("--forecast", forecast, 0, MAX_FORECAST)
    columns = source.read(read_series).columns
    series, times = columns["value"], columns.get("time")
    if times is not None and step is not None:
        raise fj.DataError("the file has a time column, so leave --step out, or pass --time none")
    steps = np.diff(times) if times is not None else 1.0 if step is None else step
    result = fj.fit_demr(series, order=order, step=steps, accumulate=accumulate, fuzzy=fuzzy, anchor=anchor)
    results: Results = {"fit": result, **bootstrapped(result, bootstrap, source)}
    if forecast and result.status != "failed":
        now = result.times[-1] if times is None else times[-1]
        ahead = now + result.steps.mean() * np.arange(1, forecast + 1)
        results["forecast"] = Forecast(ahead, result.forecast(forecast), *result.forecast_interval(forecast))
    return results
