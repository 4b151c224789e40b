"""The parts of a summary, and the order in which a reader gets them."""

import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from fuzzyjax.errors import printable
from fuzzyjax.summaries.formatting import Section, Table, as_text

MOST_NOTES = 3


class Conclusion(str):
    """A sentence that answers the question, with its units. It comes first."""


class Recommendation(Conclusion):
    """A conclusion that says what to do. It comes before the others."""


class Rejection(Conclusion):
    """A finding that the data contradict the model. It comes before all that rests on that model."""


class Note(str):
    """A caveat that applies to this result, with what to do about it. The most serious is listed first."""


class Detail(str):
    """A paragraph on the method or the background, which is shown on request."""


class DetailTable(list):
    """A table that is shown on request."""


class Arranged(NamedTuple):
    conclusions: list[str]
    tables: list[Section]  # with their captions
    notes: list[str]
    more_notes: list[str]
    details: list[Section]


def arranged(parts: Iterable[Section], unit: str | None, already_said: Iterable[str] = ()) -> Arranged:
    """A sentence that comes twice is kept once, and a note that was `already_said` not at all."""
    parts, said = list(parts), set(already_said)
    conclusions = [x for x in parts if isinstance(x, Conclusion)]
    conclusions.sort(key=lambda x: (not isinstance(x, Rejection), not isinstance(x, Recommendation)))
    notes: list[str] = list(dict.fromkeys(x for x in parts if isinstance(x, Note) and x not in said))
    details = [x for x in parts if isinstance(x, Detail | DetailTable)]
    tables = [x for x in parts if not isinstance(x, Conclusion | Note | Detail | DetailTable)]
    if unit and conclusions and tables:
        tables.insert(0, f"Times are in {unit}.")
    return Arranged(
        conclusions=list(dict.fromkeys(conclusions)),
        tables=tables,
        notes=notes[:MOST_NOTES],
        more_notes=notes[MOST_NOTES:],
        details=[x for i, x in enumerate(details) if isinstance(x, list) or x not in details[:i]],
    )


def laid_out(parts: Arranged, verbose: bool, option: str) -> str:
    """As text. `option` is how the reader asks for a verbose one."""
    notes = parts.notes + parts.more_notes * verbose
    blocks = [_wrapped("\n".join(parts.conclusions)), *map(_block, parts.tables)]
    blocks.append("\n".join(_wrapped(f"Note: {note}", indent="  ") for note in notes))
    if verbose:
        blocks += map(_block, parts.details)
    elif hidden := len(parts.more_notes):
        details = " and the details" * bool(parts.details)
        blocks.append(f"{option} shows {hidden} more note{'s' * (hidden > 1)}{details}.")
    elif parts.details:
        blocks.append(f"{option} shows the details.")
    return "\n\n".join(filter(None, blocks))


def as_detail(part: Section) -> Section:
    return Detail(part) if isinstance(part, str) else DetailTable(part)


def _block(part: Section) -> str:
    return _wrapped(part) if isinstance(part, str) else _table(part)


def _wrapped(text: str, indent: str = "") -> str:
    lines = map(printable, text.split("\n"))
    return "\n".join(textwrap.fill(x, 100, subsequent_indent=indent, break_on_hyphens=False) for x in lines)


def _table(rows: Table) -> str:
    cells = [[printable(as_text(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in cells)
