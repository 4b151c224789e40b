"""The command for repairable systems."""

from typing import Annotated

from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli import choices
from fuzzyjax.cli.lifetimes import with_bootstrap
from fuzzyjax.cli.options import STATE_COLUMNS, Fix, Fuzzy, Resamples, column, named, pairs, values
from fuzzyjax.cli.output import Results
from fuzzyjax.cli.source import Source

COLUMNS = {
    "system": column("The system of each event, or none."),
    "time": column("The system's age at each event."),
    "gap": column("The time since the system's previous event."),
    "end": column("The age at which the system's observation ended, or none."),
    **STATE_COLUMNS,
}


def process(
    source: Source,
    model: Annotated[str, Option(help=f"The process: {choices.PROCESSES}.", metavar="NAME")] = "poisson",
    fuzzy: Fuzzy = None,
    fix: Fix = None,
    method: Annotated[str, Option(help="chance or order-statistics.", metavar="NAME")] = "chance",
    bootstrap: Resamples = 0,
) -> Results:
    """Fit a Poisson process to the failures of repairable systems.

    Example: fuzzyjax process fleet --model power-law --fuzzy scale=triangular
    """
    from fuzzyjax.distributions.processes import PROCESSES

    kind, shapes, fixed = named("model", model, PROCESSES), pairs("--fuzzy", fuzzy), values("--fix", fix)
    events = source.read(fj.read_event_data)
    return with_bootstrap(
        fj.fit_process(kind, events, fuzzy=shapes, fixed=fixed, method=method), bootstrap, source
    )
