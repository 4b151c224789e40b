"""Where a command's results go."""

import json
import os
from typing import Any

from fuzzyjax.cli.options import option
from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.files.writing import write_atomically
from fuzzyjax.report import page, plots

FILES = {
    "json_file": "Write that JSON object to a file.",
    "plot": "Draw the pictures in a PNG, SVG or PDF file.",
    "report": "Write a self-contained HTML report.",
    "save": "Save the result, with its data, for fuzzyjax.load.",
}
OUTPUT_OPTIONS = {
    "json": (option(bool, "Print one JSON object instead of the summary.", None, "Output", "--json"), False),
    **{name: (option(str | None, text, "FILE", "Output"), None) for name, text in FILES.items()},
    "seed": (option(int, "The seed of all random draws.", "N", "Output"), 0),
}


def _file_type(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def check_outputs(output: dict[str, Any], inputs: list[Any]) -> None:
    """Refuse before the analysis what could not be written after it, or would overwrite its input."""
    if not 0 <= output["seed"] < 2**63:
        raise DataError(f"the seed must lie from 0 to 2^63 - 1, not {output['seed']}")
    if output["plot"] is not None:
        require_choice("picture type", _file_type(output["plot"]), ["png", "svg", "pdf"])
    taken = [os.path.realpath(path) for path in inputs if path]
    for path in (output[name] for name in FILES if output[name] is not None):
        real = os.path.realpath(path)
        if real in taken:
            raise DataError(f"{path} is also the input or another output; choose another name")
        if os.path.isdir(real) or not os.path.isdir(os.path.dirname(real)):
            raise DataError(f"cannot write {path}: give a file name in a folder that exists")
        taken.append(real)


def deliver(
    results: dict[str, Any], output: dict[str, Any], title: str, warnings: list[str], **background: Any
) -> None:
    """`background` is the rest of what a report shows."""
    (_, main), *others = results.items()
    if output["json"] or output["json_file"]:
        extras = {name: result.to_dict() for name, result in others}
        record = json.dumps(main.to_dict() | extras | ({"warnings": warnings} if warnings else {}), indent=2)
    print(record if output["json"] else "\n\n".join(result.summary() for result in results.values()))
    if output["json_file"]:
        write_atomically(output["json_file"], f"{record}\n".encode())
    if output["save"]:
        main.save(output["save"])
    pictures, png = plots.views(main, results) if output["plot"] or output["report"] else {}, None
    if output["plot"] and pictures:
        drawn = plots.picture(pictures, _file_type(output["plot"]))
        write_atomically(output["plot"], drawn)
        png = drawn if _file_type(output["plot"]) == "png" else None
    if output["report"]:
        png = png or (plots.picture(pictures) if pictures else None)
        write_atomically(
            output["report"],
            page.page(title, list(results.values()), png, warnings=warnings, **background).encode(
                errors="replace"
            ),
        )
