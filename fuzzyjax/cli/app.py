"""The application, and the one list of its commands."""

import os
import pathlib
import sys
from typing import Annotated

import typer

import fuzzyjax
from fuzzyjax.cli.command import Analysis, as_command, as_reading_command, parameters_of
from fuzzyjax.cli.commands import (
    decisions,
    degradation,
    lifetimes,
    membership,
    processes,
    reading,
    series,
    systems,
    vague,
)
from fuzzyjax.cli.config import command_line_for
from fuzzyjax.cli.options import FLEET_COLUMNS, LIFE_COLUMNS, PERIOD_COLUMNS, Options
from fuzzyjax.cli.parsers import PlainCommand, PlainGroup
from fuzzyjax.errors import DataError

# In the order of a user's questions: each analysis, with the options that name its file's columns.
COMMANDS: list[tuple[Analysis, Options | None]] = [
    (lifetimes.fit, FLEET_COLUMNS),
    (lifetimes.compare, PERIOD_COLUMNS),
    (degradation.degrade, degradation.COLUMNS),
    (decisions.weibayes, LIFE_COLUMNS),
    (decisions.demonstrate, None),
    (systems.system, None),
    (lifetimes.mttf, LIFE_COLUMNS),
    (processes.process, processes.COLUMNS),
    (vague.estimate, LIFE_COLUMNS),
    (vague.bayes, LIFE_COLUMNS),
    (series.demr, series.COLUMNS),
    (membership.membership, membership.COLUMNS),
]
ANALYSES = {analysis.__name__: parameters_of(analysis, columns) for analysis, columns in COMMANDS}


def run(
    config: Annotated[
        pathlib.Path,
        typer.Argument(
            help="A TOML file with `analysis`, `file` and that command's options.", metavar="CONFIG"
        ),
    ],
    output: Annotated[
        pathlib.Path, typer.Option(help="The folder for the JSON, pictures and report.", metavar="FOLDER")
    ] = pathlib.Path("results"),
) -> None:
    """Run the analysis that a config describes, and write its JSON, pictures and report.

    Example: fuzzyjax run configs/fit.toml --output results
    """
    arguments, targets = command_line_for(config, output, ANALYSES)
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"cannot make the folder {output}: {error.strerror}") from None
    status = app(arguments, prog_name="fuzzyjax", standalone_mode=False)
    print(f"Wrote {', '.join(filter(os.path.exists, targets))}.", file=sys.stderr)
    raise typer.Exit(status or 0)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fuzzyjax {fuzzyjax.__version__}")
        raise typer.Exit


def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


app = typer.Typer(
    cls=PlainGroup,
    callback=_before_any_command,
    help="Reliability analysis of censored and roughly reported data.\n\n"
    "Example: fuzzyjax fit pumps --planned 1000 --unplanned 6000",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command("read", cls=PlainCommand)(as_reading_command(reading.read, reading.COLUMNS))
for analysis, columns in COMMANDS:
    app.command(analysis.__name__, cls=PlainCommand)(as_command(analysis, columns))
app.command(cls=PlainCommand)(run)
