"""The report: one page that needs nothing else, and in which all text is escaped."""

import base64
import importlib.metadata
import platform
from collections.abc import Sequence
from html import escape
from typing import cast

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.observations import Observations
from fuzzyjax.data.reading import reading_of
from fuzzyjax.data.row_data import centres
from fuzzyjax.errors import printable
from fuzzyjax.files.value_reader import Values
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import Section, as_text
from fuzzyjax.summaries.sections import Note
from fuzzyjax.summaries.summary import Summary

MAX_ROWS_SHOWN = 500
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ccc }
h1, p, li { overflow-wrap: anywhere } p { white-space: pre-line } img { max-width: 100% }
div { overflow: auto; margin: 1rem 0 } .data { max-height: 24rem }
.warning { border-left: 4px solid #d95f02; padding-left: .7rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .9rem; text-align: left; border-bottom: 1px solid #e3e3e3 }
th { background: #eef4f9; position: sticky; top: 0 }
@media print { .data { max-height: none } }
"""


def _html(part: Section, style: str = "") -> str:
    """A paragraph, or a table as a list of rows."""
    styled = f' class="{style}"' * bool(style)
    if isinstance(part, str):
        return f"<p{styled}>{escape(part)}</p>"

    def row(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(as_text(cell))}</{tag}>" for cell in cells) + "</tr>"

    rows = row(part[0], "th") + "".join(row(cells, "td") for cells in part[1:])
    return f"<div{styled}><table>{rows}</table></div>"


def _columns(data: object) -> list[tuple[str, Array | list[str]]]:
    if isinstance(data, EventData):
        paths = [
            ", ".join(f"{t:.12g}" for t in path[:50]) + ", ..." * (len(path) > 50) for path in data.times
        ]
        entry = [] if data.entry is None else [("observed from", data.entry)]
        events = "events at" if data.periods is None else "events in the periods up to"
        return [("system", np.arange(data.n) + 1), *entry, ("observed to", data.end), (events, paths)]
    if isinstance(data, Observations):
        lower, upper = data.bounds(0.0)
        values = [("value", lower)] if np.array_equal(lower, upper) else [("lower", lower), ("upper", upper)]
        return [*data.categories.items(), *centres(data.covariates).items(), *values]
    if not isinstance(data, LifeData):
        return list(cast(Values, data).columns.items())
    (a, d), (b, c) = data.bounds(0.0), data.bounds(1.0)
    times = (
        [("time", a)]
        if np.array_equal(a, d)
        else [("earliest", a), ("core from", b), ("core to", c), ("latest", d)]
    )
    entry = [] if data.entry is None else [("entry", data.entry)]
    return [
        *times,
        ("failed", data.failed),
        ("count", data.count),
        *([] if data._in_service is None else [("in service", data.in_service)]),
        *entry,
        *([] if data.cutoff is None else [("cutoff", data.cutoff)]),
        *centres(data.covariates).items(),
        *data.categories.items(),
    ]


def _data_as_read(data: object) -> list[str]:
    names, columns = zip(*_columns(data), strict=True)
    rows = zip(*(column[:MAX_ROWS_SHOWN] for column in columns), strict=True)
    table = [names, *([cell if isinstance(cell, str) else f"{cell:.12g}" for cell in row] for row in rows)]
    if len(columns[0]) <= MAX_ROWS_SHOWN:
        return [_html(table, "data")]
    return [_html(f"The first {MAX_ROWS_SHOWN} of {len(columns[0]):,} rows."), _html(table, "data")]


def page(
    title: str,
    results: list[Summary],
    picture: bytes | None,
    data: object,
    warnings: list[str],
    settings: dict[str, object],
) -> str:
    """`picture` is a PNG, and `settings` the options of the run."""
    reading = reading_of(data)
    said, assumed = (reading.lines()[:2], reading.notes) if reading else ([], [])
    notes = [note for result in results for note in result._marked_sections() if isinstance(note, Note)]
    versions = {
        name: importlib.metadata.version(name) for name in ("fuzzyjax", "jax", "optax", "numpy", "scipy")
    }
    record = settings | versions | {"Python": platform.python_version()}
    image = base64.b64encode(picture or b"").decode()
    parts = {
        "Result": [_html(part) for result in results for part in result.sections() if part not in notes],
        "Warnings and notes": [_html(note, "warning") for note in dict.fromkeys(warnings + assumed + notes)]
        or [_html("None.")],
        "Pictures": [
            f'<img alt="Pictures of the result" src="data:image/png;base64,{image}">'
            if image
            else _html("None.")
        ],
        "The data as read": [] if data is None else [*map(_html, said), *_data_as_read(data)],
        "Settings and versions": [
            _html([["name", "value"], *([name, str(x)] for name, x in record.items())])
        ],
    }
    body = "\n".join(
        f"<h2>{heading}</h2>\n" + "\n".join(content) for heading, content in parts.items() if content
    )
    document = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}\n</body></html>\n"
    )
    return printable(document, keep="\n")
