"""An analysis described in a TOML file. Its keys are the command's own options."""

import pathlib
import sys
from typing import Annotated, Any

import typer

from fuzzyjax.cli.app import ANALYSES, app
from fuzzyjax.cli.output import FILES
from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.files import datasets
from fuzzyjax.toml_files import read_toml

_ENDINGS = {"json_file": ".json", "plot": ".png", "report": ".html"}


def _text(key: str, value: Any, mark: str) -> str:
    if isinstance(value, list):
        return mark.join(_text(key, item, mark) for item in value)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise DataError(f"the key {key!r} takes text or a number, not {value!r}")
    return str(value)


def _flags(key: str, value: Any, parameter: Any) -> list[str]:
    flag, repeats = "--" + key.replace("_", "-"), "list[" in str(parameter.annotation)
    if isinstance(parameter.default, bool):
        if not isinstance(value, bool):
            raise DataError(f"the key {key!r} takes true or false, not {value!r}")
        return [] if value == parameter.default else [flag if value else "--crisp"]
    if repeats and isinstance(value, dict):
        return [f"{flag}={name}={_text(key, item, ':')}" for name, item in value.items()]
    return [
        f"{flag}={_text(key, item, ',')}"
        for item in (value if repeats and isinstance(value, list) else [value])
    ]


@app.command()
def run(
    config: Annotated[
        pathlib.Path, typer.Argument(help="A TOML file with `analysis`, `file` and that command's options.")
    ],
    output: Annotated[
        pathlib.Path, typer.Option(help="The folder for the JSON, pictures and report.", metavar="FOLDER")
    ] = pathlib.Path("results"),
) -> None:
    """Run the analysis that a config describes, and write its JSON, pictures and report.

    Example: fuzzyjax run configs/fit.toml --output results
    """
    settings = {key.replace("-", "_"): value for key, value in read_toml(config).items()}
    everything = ["analysis", *dict.fromkeys(each.name for own in ANALYSES.values() for each in own)]
    analysis = str(settings.pop("analysis", ""))
    parameters = {each.name: each for each in ANALYSES.get(analysis, [])}
    for key in settings:
        require_choice("key", key, parameters or everything)
    if not analysis or "file" not in settings:
        raise DataError(
            f'{config} needs the keys analysis and file, as in analysis = "fit" and file = "lives.csv"'
        )
    require_choice("analysis", analysis, ANALYSES)
    for key in {"file", "vocabulary", *FILES} & set(settings):
        name, folder = _text(key, settings[key], ""), output if key in FILES else config.parent
        bundled = key == "file" and name in [*datasets.FILES, "-"] and not (folder / name).is_file()
        settings[key] = str(datasets.FILES.get(name, name) if bundled else folder / name)
    settings = {key: str(output / (config.stem + ending)) for key, ending in _ENDINGS.items()} | settings
    file = settings.pop("file")
    arguments = [flag for key, value in settings.items() for flag in _flags(key, value, parameters[key])]
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"cannot make the folder {output}: {error.strerror}") from None
    status = app([analysis, *arguments, "--", file], prog_name="fuzzyjax", standalone_mode=False)
    written = [settings[key] for key in FILES if key in settings and pathlib.Path(settings[key]).exists()]
    print(f"Wrote {', '.join(written)}.", file=sys.stderr)
    raise typer.Exit(status or 0)
