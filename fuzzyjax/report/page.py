"""The report: one page that needs nothing else, and in which all text is escaped."""

import base64
import importlib.metadata
import itertools
import platform
from collections.abc import Iterable, Sequence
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
from fuzzyjax.summaries.sections import Arranged, Recommendation, Rejection

MAX_ROWS_SHOWN = 500
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ccc }
h1, p, li { overflow-wrap: anywhere } p { white-space: pre-line }
.conclusions { background: #eef4f9; border-left: 4px solid #0b3c6f; padding: .1rem 1rem; font-size: 1.1rem }
.recommendation { font-weight: 600 } section { margin: 1.5rem 0 }
.warning { border-left: 4px solid #d95f02; padding-left: 1rem }
.pictures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)); gap: 1rem }
img { width: 100%; max-width: 40rem }
@media (min-width: 64rem) { .pictures { grid-template-columns: 1fr 1fr } }
div { overflow: auto; margin: 1rem 0 } .data { max-height: 24rem } summary { cursor: pointer }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .9rem; text-align: left; border-bottom: 1px solid #e3e3e3 }
th { background: #eef4f9; position: sticky; top: 0 }
@media (max-width: 30rem) { table { font-size: .8rem } th, td { padding: .2rem .35rem } }
@media print {
  body { font-size: 10pt; margin: 0 } div { overflow: visible }
  .data { max-height: none } th { position: static }
  .pictures { grid-template-columns: 1fr 1fr } img, tr { break-inside: avoid } h2 { break-after: avoid }
  div:not(.data) > table { break-inside: avoid }
  summary { display: none } details::details-content { content-visibility: visible }
}
"""


def _html(part: Section, style: str = "") -> str:
    """A paragraph, or a table as a list of rows."""
    styled = f' class="{style}"' * bool(style)
    if isinstance(part, str):
        return f"<p{styled}>{escape(part)}</p>"

    def row(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(as_text(cell))}</{tag}>" for cell in cells) + "</tr>"

    rows = "".join(row(cells, "td") for cells in part[1:])
    return f"<div{styled}><table><thead>{row(part[0], 'th')}</thead>{rows}</table></div>"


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


def _image(kind: str, png: bytes) -> str:
    return f'<img alt="Plot: {escape(kind)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _within(tag: str, style: str, content: Iterable[str]) -> str:
    inner = "\n".join(content)
    return f'<{tag} class="{style}">{inner}</{tag}>' if inner else ""


def _folded(label: str, content: Iterable[str]) -> str:
    return _within("details", "folded", [f"<summary>{label}</summary>", *content])


def _settings_table(settings: dict[str, object]) -> Section:
    packages = "fuzzyjax", "jax", "optax", "numpy", "scipy"
    versions = {name: importlib.metadata.version(name) for name in packages}
    record = settings | versions | {"Python": platform.python_version()}
    return [["setting or package", "value"], *([name, str(x)] for name, x in record.items())]


def page(
    parts: Arranged,
    pictures: dict[str, bytes],
    question: str,
    title: str,
    data: object,
    warnings: list[str],
    settings: dict[str, object],
) -> str:
    """`pictures` are PNGs by their kind, and `settings` the options of the run."""
    reading = reading_of(data)
    method = [*parts.more_notes, *parts.details, _settings_table(settings)]
    is_rejected = any(isinstance(x, Rejection) for x in parts.conclusions)
    stressed = Rejection if is_rejected else Recommendation
    conclusions = [_html(x, "recommendation" * isinstance(x, stressed)) for x in parts.conclusions]
    opening = [
        _within("section", "conclusions", conclusions),
        *(_html(note, "warning") for note in warnings + parts.notes),
        _within("section", "pictures", itertools.starmap(_image, pictures.items())),
    ]
    chapters = {
        "Tables": list(map(_html, parts.tables)),
        "Method": [_folded("Further notes, details, settings and versions", map(_html, method))],
    }
    if data is not None:
        account = map(_html, reading.lines() if reading else [])
        chapters["Data"] = [*account, _folded("The rows as they were read", _data_as_read(data))]
    later = [f"<h2>{heading}</h2>\n" + "\n".join(content) for heading, content in chapters.items() if content]
    body = "\n".join(opening + later)
    document = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(question)}</h1>\n{_html(title)}\n{body}\n</body></html>\n"
    )
    return printable(document, keep="\n")
