"""Where a command's results go."""

import dataclasses
import inspect
import json
import os
import sys
from typing import TYPE_CHECKING, Annotated, NamedTuple

from fuzzyjax.cli.options import in_panel
from fuzzyjax.cli.startup import ahead
from fuzzyjax.errors import DataError, printable, require_choice
from fuzzyjax.files.writing import FilePath, write_atomically
from fuzzyjax.progress import doing

if TYPE_CHECKING:
    from fuzzyjax.summaries.formatting import Record
    from fuzzyjax.summaries.sections import Arranged
    from fuzzyjax.summaries.summary import Summary

FILES = "json_file", "plot", "report", "save"  # the options that name a file to write

Results = dict[str, "Summary"]  # the main one first


def _option(text: str, metavar: str | None, *flags: str) -> object:
    return in_panel("Output", text, metavar, *flags)


class Background(NamedTuple):
    """What a report shows beside the results."""

    question: str  # that the command answers
    title: str
    data: object
    warnings: list[str]
    settings: dict[str, object]


def complain(kind: str, message: object) -> None:
    """Print a "warning" or an "error" on standard error."""
    print(printable(f"{kind}: {message}", keep="\n"), file=sys.stderr)


def _file_type(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def check_targets(targets: list[str | None], inputs: list[FilePath]) -> None:
    taken = [os.path.realpath(path) for path in inputs if path]
    for path in (path for path in targets if path is not None):
        real = os.path.realpath(path)
        if real in taken:
            raise DataError(f"{path} is also the input or another output; choose another name")
        if os.path.isdir(real) or not os.path.isdir(os.path.dirname(real)):
            raise DataError(f"cannot write {path}: give a file name in a folder that exists")
        taken.append(real)


def _as_json(results: Results, parts: "Arranged", warnings: list[str]) -> str:
    (_, main), *others = results.items()
    record: Record = {**main.to_dict(), **{name: result.to_dict() for name, result in others}}
    details = [part for part in parts.details if isinstance(part, str)]
    record["summary"] = {
        "conclusions": parts.conclusions,
        "notes": parts.notes + parts.more_notes,
        "details": details,
    }
    if warnings:
        record["warnings"] = warnings
    return json.dumps(record, indent=2)


@dataclasses.dataclass(frozen=True)
class Output:
    """The options that all analyses share."""

    json: Annotated[bool, _option("Print one JSON object instead of the summary.", None, "--json")] = False
    verbose: Annotated[
        bool, _option("Print every note, and the details of the method.", None, "--verbose")
    ] = False
    json_file: Annotated[str | None, _option("Write that JSON object to a file.", "FILE")] = None
    plot: Annotated[str | None, _option("Draw the pictures in a PNG, SVG or PDF file.", "FILE")] = None
    report: Annotated[str | None, _option("Write a self-contained HTML report.", "FILE")] = None
    save: Annotated[str | None, _option("Save the result, with its data, for fuzzyjax.load.", "FILE")] = None
    seed: Annotated[int, _option("The seed of all random draws.", "N")] = 0

    def check(self, inputs: list[FilePath]) -> None:
        """Refuse before the analysis what could not be written after it, or would overwrite its input."""
        if not 0 <= self.seed < 2**63:
            raise DataError(f"the seed must lie from 0 to 2^63 - 1, not {self.seed}")
        if self.plot is not None:
            require_choice("picture type", _file_type(self.plot), ["png", "svg", "pdf"])
        check_targets([self.json_file, self.plot, self.report, self.save], inputs)

    def deliver(self, results: Results, background: Background) -> None:
        from fuzzyjax.summaries.sections import arranged, laid_out

        main = next(iter(results.values()))
        if self.plot or self.report:
            from fuzzyjax.report.plots import compile_curves

            ahead(lambda: compile_curves(main))
        with doing("Summing up"):
            sections = [part for result in results.values() for part in result._marked_sections()]
            parts = arranged(sections, main._time_unit(), already_said=background.warnings)
            record = _as_json(results, parts, background.warnings) if self.json or self.json_file else ""
            with_account = parts._replace(details=parts.details + main._account())
            text = record if self.json else laid_out(with_account, self.verbose, "--verbose")
        background = background._replace(
            warnings=[x for x in background.warnings if x not in parts.conclusions]
        )
        for message in background.warnings:
            complain("warning", message)
        print(text, flush=True)
        if self.json_file:
            write_atomically(self.json_file, f"{record}\n".encode())
        if self.save:
            main.save(self.save)
        if self.plot or self.report:
            with doing("Drawing"):
                self._draw(results, parts, background)

    def _draw(self, results: Results, parts: "Arranged", background: Background) -> None:
        from fuzzyjax.report import page, plots

        views = plots.all_views(results)
        if self.plot and views:
            write_atomically(self.plot, plots.picture(views, _file_type(self.plot)))
        if self.report:
            pictures = {kind: plots.picture({kind: view}) for kind, view in views.items()}
            html = page.page(parts, pictures, *background)
            write_atomically(self.report, html.encode(errors="replace"))


OUTPUT_OPTIONS = dict(inspect.signature(Output).parameters)
