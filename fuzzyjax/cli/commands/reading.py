"""The command that shows how a file is understood."""

import json
import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli.commands import processes
from fuzzyjax.cli.options import FLEET_COLUMNS
from fuzzyjax.cli.output import check_targets
from fuzzyjax.cli.source import Source
from fuzzyjax.errors import refuse_options, require_whole
from fuzzyjax.files.writing import write_atomically

if TYPE_CHECKING:
    from fuzzyjax.data.events import EventData
    from fuzzyjax.data.life import LifeData

COLUMNS = processes.COLUMNS | FLEET_COLUMNS


def _data(source: Source, events: bool) -> "LifeData | EventData":
    given = {name for name, value in source.options.items() if value is not None}
    events = events or bool(given & {"system", "gap"}) or source.options["layout"] in ("events", "periods")
    others = set(COLUMNS) - set(processes.COLUMNS if events else FLEET_COLUMNS)
    refuse_options("a repair log", **{name: source.options.pop(name) for name in sorted(others)})
    if events:
        return source.read(fj.read_event_data, quiet=True)
    return source.read(fj.read_life_data, corners=source.corners(), quiet=True)


def read(
    source: Source,
    events: Annotated[bool, Option("--events", help="Read a repair log, as `process` does.")] = False,
    rows: Annotated[int, Option(help="The most rows to show; --json shows all.", metavar="N")] = 200,
    csv: Annotated[
        str | None, Option(help="Write all rows as a plain CSV; - prints it.", metavar="FILE")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print all rows as one JSON object.")] = False,
) -> None:
    """How is a file understood? It is shown row by row, and nothing is fitted.

    Example: fuzzyjax read field_reports --csv plain.csv
    """
    from fuzzyjax.files.plain_table import as_csv
    from fuzzyjax.summaries.as_read import AsRead

    require_whole("rows", rows, 0, sys.maxsize)
    refuse_options("a CSV on standard output", json=(as_json and csv == "-") or None)
    check_targets([None if csv == "-" else csv], source.inputs())
    shown = AsRead(_data(source, events), rows)
    if csv == "-":
        print(*shown.reading.lines(), sep="\n", file=sys.stderr)
        sys.stdout.buffer.write(as_csv(shown.columns))
        return
    print(json.dumps(shown.to_dict(), indent=2) if as_json else shown.summary())
    if csv:
        write_atomically(csv, as_csv(shown.columns))
