"""An analysis described in a TOML file. Its keys are the command's own options."""

import datetime
import inspect
import pathlib
from collections.abc import Mapping

from fuzzyjax.cli.output import FILES
from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.files import bundled_files
from fuzzyjax.toml_files import read_toml

CORNERED = {"planned", "unplanned", "shape", "threshold"}  # a list there is a fuzzy number's corners
_ENDINGS = {"json_file": ".json", "plot": ".png", "report": ".html"}


def _text(key: str, value: object, mark: str) -> str:
    if isinstance(value, list):
        return mark.join(_text(key, item, mark) for item in value)
    if isinstance(value, bool) or not isinstance(value, str | int | float | datetime.date):
        raise DataError(f"the key {key!r} takes text or a number, not {value!r}")
    return str(value)


def _flags(key: str, value: object, parameter: inspect.Parameter) -> list[str]:
    flag = "--" + key.replace("_", "-")
    repeats = "list[" in str(parameter.annotation)
    if isinstance(parameter.default, bool):
        if not isinstance(value, bool):
            raise DataError(f"the key {key!r} takes true or false, not {value!r}")
        return [] if value == parameter.default else [flag if value else "--crisp"]
    if repeats and isinstance(value, dict):
        return [f"{flag}={name}={_text(key, item, ':')}" for name, item in value.items()]
    mark = ":" if key in CORNERED else ","
    return [
        f"{flag}={_text(key, item, mark)}"
        for item in (value if repeats and isinstance(value, list) else [value])
    ]


def command_line_for(
    config: pathlib.Path, output: pathlib.Path, analyses: Mapping[str, list[inspect.Parameter]]
) -> tuple[list[str], list[str]]:
    """The arguments that the config stands for, and the files that they will write."""
    settings = {key.replace("-", "_"): value for key, value in read_toml(config).items()}
    everything = ["analysis", *dict.fromkeys(each.name for own in analyses.values() for each in own)]
    analysis = str(settings.pop("analysis", ""))
    parameters = {each.name: each for each in analyses.get(analysis, [])}
    for key in settings:
        require_choice("key", key, parameters or everything)
    if not analysis or ("file" not in settings and "file" in (parameters or ["file"])):
        raise DataError(
            f'{config} needs the keys analysis and file, as in analysis = "fit" and file = "lives.csv"'
        )
    require_choice("analysis", analysis, analyses)

    known = bundled_files.FILES | bundled_files.SYSTEMS
    for key in {"file", "vocabulary", "steps", "events", "scale", *FILES} & set(settings):
        name = _text(key, settings[key], "")
        folder = output if key in FILES else config.parent
        bundled = key == "file" and name in [*known, "-"] and not (folder / name).is_file()
        settings[key] = str(known.get(name, name) if bundled else folder / name)
    for key, ending in _ENDINGS.items():
        settings.setdefault(key, str(output / (config.stem + ending)))
    file = ["--", str(settings.pop("file"))] if "file" in settings else []
    more = settings.pop("more_files", [])
    for each in more if isinstance(more, list) else [more]:
        file.append(str(config.parent / _text("more_files", each, "")))
    flags = [flag for key, value in settings.items() for flag in _flags(key, value, parameters[key])]
    return [analysis, *flags, *file], [str(settings[key]) for key in FILES if key in settings]
