"""The application, and what every command does around its analysis."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import typer

from fuzzyjax.cli.options import FILE, FILE_OPTIONS, source_of
from fuzzyjax.cli.output import OUTPUT_OPTIONS, check_outputs, deliver
from fuzzyjax.data.reading import reading_of, with_reading
from fuzzyjax.numerics.arrays import in_float64

app = typer.Typer(
    help=(
        "Reliability statistics for vague data.\n\nExample: "
        "fuzzyjax fit cement_roller --fuzzy scale=triangular"
    ),
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
Data = TypeVar("Data")
ANALYSES: dict[str, list[inspect.Parameter]] = {}


class Source:
    """The file that a command was given, and its seed. It keeps what was read for the report."""

    def __init__(self, file: str, options: dict[str, Any], seed: int) -> None:
        self.path, self.options, self.seed = source_of(file), options, seed
        self.data: Any = None
        self.drew = False

    def read(self, reader: Callable[..., Data], **options: Any) -> Data:
        self.data = reader(self.path, **self.options | options)
        return self.data

    def key(self) -> jax.Array:
        self.drew = True
        return jax.random.key(self.seed)


def command(columns: dict[str, Any]) -> Callable[[Any], Any]:
    """Register `analysis(source, **its own options)`, which returns results by name, the main one first."""

    def register(analysis: Any) -> Any:
        reading = columns | FILE_OPTIONS

        @in_float64
        def run(file: str, **given: Any) -> None:
            output = {name: given.pop(name) for name in OUTPUT_OPTIONS}
            settings = {
                name: " ".join(map(str, x)) if isinstance(x, list) else x
                for name, x in given.items()
                if x is not None
            }
            source = Source(file, {name: given.pop(name) for name in reading}, output["seed"])
            check_outputs(output, [source.path, source.options["vocabulary"]])
            with warnings.catch_warnings(record=True) as caught:
                results = analysis(source, **given)
            warned = list(dict.fromkeys(str(each.message) for each in caught))
            if source.seed and not source.drew:
                warned.append("nothing is drawn at random here, so every --seed gives this result")
            main = with_reading(next(iter(results.values())), reading_of(source.data))
            print("".join(f"warning: {message}\n" for message in warned), end="", file=sys.stderr)
            title = (
                f"fuzzyjax {analysis.__name__}: {'standard input' if file == '-' else os.path.basename(file)}"
            )
            deliver(
                results,
                output,
                title,
                data=source.data,
                warnings=warned,
                settings=settings | {"seed": source.seed},
            )
            if getattr(main, "status", None) == "failed":
                raise typer.Exit(1)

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
        ANALYSES[analysis.__name__] = parameters
        return analysis

    return register
