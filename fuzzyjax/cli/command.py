"""What every command does around its analysis: the shared options, the warnings and the output."""

import inspect
import os
import warnings
from collections.abc import Callable, Mapping

import typer

from fuzzyjax.cli.options import FILE, FILE_OPTIONS, Options
from fuzzyjax.cli.output import OUTPUT_OPTIONS, Background, Output, Results
from fuzzyjax.cli.source import Setting, Source, source_of
from fuzzyjax.cli.startup import start_computing
from fuzzyjax.progress import doing

# It takes a `Source` if it reads a file, and its options. It returns results by name, the main one first.
Analysis = Callable[..., Results]
Command = Callable[..., None]


def _reading_options(columns: Options | None) -> Options:
    return {} if columns is None else columns | FILE_OPTIONS


def parameters_of(
    analysis: Callable[..., object], columns: Options | None, outputs: Options = OUTPUT_OPTIONS
) -> list[inspect.Parameter]:
    """The file, the analysis's own options, and then the shared ones. Without `columns` it reads no table."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = [each.replace(kind=keyword) for each in inspect.signature(analysis).parameters.values()]
    if columns is not None:
        own[0] = inspect.Parameter("file", keyword, annotation=FILE)
    shared = _reading_options(columns) | outputs
    return own + [each.replace(name=name, kind=keyword) for name, each in shared.items()]


def _shown(given: Mapping[str, Setting]) -> dict[str, object]:
    """The settings as a report lists them."""
    stated = {name: x for name, x in given.items() if x is not None and name not in OUTPUT_OPTIONS}
    return {name: " ".join(map(str, x)) if isinstance(x, list) else x for name, x in stated.items()}


def _run(analysis: Analysis, columns: Options | None, file: str, given: dict[str, Setting]) -> None:
    from fuzzyjax.data.reading import reading_of, with_reading
    from fuzzyjax.numerics.arrays import in_float64

    output = Output(**{name: given[name] for name in OUTPUT_OPTIONS})  # type: ignore[arg-type]
    reading = {name: given[name] for name in _reading_options(columns)}
    own = {name: x for name, x in given.items() if name not in reading and name not in OUTPUT_OPTIONS}
    if "file" in inspect.signature(analysis).parameters:  # it holds no table, so the analysis reads it
        own["file"] = file
    source = Source(source_of(file), reading, output.seed)
    output.check(source.inputs())
    with doing(f"Running {analysis.__name__}"), warnings.catch_warnings(record=True) as caught:
        results = in_float64(analysis)(*[source] * (columns is not None), **own)
    warned = list(dict.fromkeys(str(each.message) for each in caught))
    if source.seed and not source.drew:
        warned.append("nothing is drawn at random here, so every --seed gives this result")
    main, title = next(iter(results.values())), f"fuzzyjax {analysis.__name__}"
    output.check([*main._inputs()])
    if columns is not None:
        with_reading(main, reading_of(source.data))
    if file:
        title += f": {'standard input' if file == '-' else os.path.basename(file)}"
    question = "".join((inspect.getdoc(analysis) or title).partition("?")[:2])
    background = Background(question, title, source.data, warned, _shown(given) | {"seed": source.seed})
    in_float64(output.deliver)(results, background)
    if getattr(main, "status", None) == "failed":
        raise typer.Exit(1)


def _signed(command: Command, parameters: list[inspect.Parameter], text: str | None) -> Command:
    """A function whose signature tells Typer all the options."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    command.__doc__ = text
    return command


def as_command(analysis: Analysis, columns: Options | None) -> Command:
    def command(file: str = "", **given: Setting) -> None:
        with doing("Loading JAX"):
            start_computing()
        _run(analysis, columns, file, given)

    return _signed(command, parameters_of(analysis, columns), inspect.getdoc(analysis))


def as_reading_command(show: Command, columns: Options) -> Command:
    """For one that only reads its file, and prints for itself."""

    def command(file: str, **given: Setting) -> None:
        reading = {name: given.pop(name) for name in _reading_options(columns)}
        show(Source(source_of(file), reading, seed=0), **given)

    return _signed(command, parameters_of(show, columns, {}), inspect.getdoc(show))
