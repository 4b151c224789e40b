"""The application, and what every command does around its analysis."""

import inspect
import json
from collections.abc import Callable
from typing import Any

import typer

from fuzzyjax.cli.options import FILE, FILE_OPTIONS, option, source_of
from fuzzyjax.numerics.arrays import in_float64

app = typer.Typer(
    help="Reliability statistics for vague data.\n\nExample: fuzzyjax fit cement_roller --fuzzy scale=triangular",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

OUTPUT_OPTIONS = {
    "json": (option(bool, "Print one JSON object instead of the summary.", None, "Output", "--json"), False),
    "seed": (option(int, "The seed of all random draws.", "N", "Output"), 0),
}


class Source:
    """The file that a command was given, with the options for reading it."""

    def __init__(self, file: str, options: dict[str, Any], seed: int) -> None:
        self.path, self.options, self.seed = source_of(file), options, seed


def command(columns: dict[str, Any]) -> Callable[[Any], Any]:
    """Register `analysis(source, **its own options)`, which returns its results by name, the main one first."""

    def register(analysis: Any) -> Any:
        reading = columns | FILE_OPTIONS

        @in_float64
        def run(file: str, **given: Any) -> None:
            output = {name: given.pop(name) for name in OUTPUT_OPTIONS}
            source = Source(file, {name: given.pop(name) for name in reading}, output["seed"])
            _deliver(analysis(source, **given), output)

        keyword = inspect.Parameter.KEYWORD_ONLY
        own = [
            each.replace(kind=keyword) for each in list(inspect.signature(analysis).parameters.values())[1:]
        ]
        shared = {name: (annotation, None) for name, annotation in reading.items()} | OUTPUT_OPTIONS
        parameters = [inspect.Parameter("file", keyword, annotation=FILE), *own]
        parameters += [
            inspect.Parameter(name, keyword, annotation=a, default=d) for name, (a, d) in shared.items()
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        app.command(analysis.__name__, help=inspect.getdoc(analysis))(run)
        return analysis

    return register


def _deliver(results: dict[str, Any], output: dict[str, Any]) -> None:
    (_, main), *others = results.items()
    if output["json"]:
        print(json.dumps(main.to_dict() | {name: result.to_dict() for name, result in others}, indent=2))
    else:
        print("\n\n".join(result.summary() for result in results.values()))
    if getattr(main, "status", None) == "failed":
        raise typer.Exit(1)
