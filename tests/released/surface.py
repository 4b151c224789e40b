"""What a program can rely on: names, arguments, flags and JSON keys.

To pin a release, put its saved files and configs in a new folder here, and run this file with that release
installed: python tests/released/surface.py FOLDER
"""

import inspect
import json
import pathlib
import re
import subprocess
import sys
import tempfile

import typer

import fuzzyjax as fj
import fuzzyjax.cli.main
from fuzzyjax.cli.app import app

MODULES = {"": fj, "copulas.": fj.copulas, "datasets.": fj.datasets, "systems.": fj.systems}
OPERATORS = re.findall(r"\w+", "add radd sub rsub mul rmul truediv rtruediv neg len iter getitem")


def spelt(default):
    """A module's repr would hold the place where it is installed."""
    return f"<module {default.__name__!r}>" if inspect.ismodule(default) else repr(default)


def arguments(function):
    """Each argument as its name, its kind and its default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [each.name, each.kind.name.lower(), None if each.default is each.empty else spelt(each.default)]
        for each in parameters
        if each.name != "self"
    ]


def members(label, thing):
    found = {}
    for name in dir(thing):
        member = inspect.getattr_static(thing, name)
        operator = inspect.isfunction(member) and name.strip("_") in OPERATORS and name.startswith("__")
        if operator or not name.startswith("_"):
            is_method = inspect.isfunction(member) or isinstance(member, classmethod)
            found[f"{label}.{name}"] = arguments(getattr(thing, name)) if is_method and not operator else []
    return found


def names(folder):
    """The exported names and their members, and the members of the results, which are reached by calls."""
    found = {}
    for prefix, module in MODULES.items():
        for name in module.__all__:
            thing = getattr(module, name)
            found[prefix + name] = arguments(thing) if callable(thing) else []
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                found |= members(prefix + name, thing)
    for path in sorted((folder / "saved").glob("*.json")):
        found |= members(f"saved {path.stem}", fj.load(path))
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return {
        f"{name} {flag}": str(option.default)
        for name, command in commands.items()
        for option in command.params
        for flag in option.opts + option.secondary_opts
    }


def keys(record, path=""):
    """The path of every key in a JSON value."""
    if isinstance(record, list):
        return {key for item in record for key in keys(item, f"{path}[]")}
    if not isinstance(record, dict):
        return {path}
    return {path}.union(*(keys(item, f"{path}.{name}") for name, item in record.items()))


def quick(config):
    return config.read_text().replace("bootstrap = 200", "bootstrap = 8")


def printed_keys(config):
    with tempfile.TemporaryDirectory() as folder:
        copy = pathlib.Path(folder, config.name)
        copy.write_text(quick(config))
        command = [sys.executable, "-m", fuzzyjax.__name__, "run", copy, "--output", folder]
        subprocess.run(command, check=True, capture_output=True)
        return sorted(keys(json.loads(copy.with_suffix(".json").read_text())))


def write(path, table):
    rows = ",\n".join(f"{json.dumps(name)}: {json.dumps(row)}" for name, row in table.items())
    path.write_text(f"{{\n{rows}\n}}\n")


if __name__ == "__main__":
    release = pathlib.Path(sys.argv[1])
    write(release / "names.json", names(release))
    write(release / "flags.json", flags())
    write(release / "keys.json", {x.stem: printed_keys(x) for x in sorted(release.glob("configs/*.toml"))})
