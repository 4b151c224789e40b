"""The names of systems. They are text, whatever they look like."""

import collections
import re
import unicodedata

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.tables.distinct import Cell, distinct_cells
from fuzzyjax.files.tables.table import Table, refuse_uncomputed
from fuzzyjax.fuzzy.words import tidy

EXACT_DIGITS = 15  # of a number in a spreadsheet or a float
_SHORTENED = re.compile(r"\d[.,]\d+e\+\d\d")


def _spelling(cell: Cell) -> str:
    """A name as it was written."""
    refuse_uncomputed(cell)
    if isinstance(cell, float):
        text = np.format_float_positional(cell, trim="-")
        rounded = abs(cell) >= 10**EXACT_DIGITS
    else:
        text = "" if cell is None else str(cell).strip()
        rounded = bool(_SHORTENED.fullmatch(text.casefold()))
    if rounded:
        raise DataError(
            f"the name {cell} was stored as a number and has lost its last digits, so systems could merge. "
            "Store or read the column as text"
        )
    if not _visible(text):
        raise DataError("the system's name is empty")
    return text


def _visible(text: str) -> str:
    """A name without its letter case, and without what cannot be seen in it."""
    if text.isascii() and text.isprintable():
        return tidy(text)
    letters = unicodedata.normalize("NFKC", tidy(re.sub(r"\x1b\[[\d;]*m", "", text)))
    return tidy("".join(x for x in letters if x != "\ufffd" and unicodedata.category(x) not in ("Cc", "Cf")))


def _near_twins(known: list[str], rows: np.ndarray) -> list[tuple[int, int]]:
    """Pairs of names that differ in one character outside ASCII, which only a single row has."""
    places = {name: i for i, name in enumerate(known)}
    rare = [name for name in known if not name.isascii() and rows[places[name]] == 1][:200]
    pairs = []
    for name in rare:
        for at in (i for i, letter in enumerate(name) if not letter.isascii()):
            pattern = re.compile(f"{re.escape(name[:at])}.?{re.escape(name[at + 1 :])}")
            pairs += [(places[name], places[x]) for x in known if x != name and pattern.fullmatch(x)]
    return pairs


def _note_lookalikes(table: Table, spellings: list[str], known: list[str]) -> None:
    merged = collections.defaultdict(list)
    for spelling in dict.fromkeys(spellings):
        merged[_visible(spelling)].append(spelling)
    apart = collections.defaultdict(list)
    for name in known:
        apart[tuple(re.findall(r"[^\W\d_]|\d+", re.sub(r"<.*?>|&\w+;", "", name)))].append(merged[name][0])
    for groups, verdict in ((merged.values(), "one system"), (apart.values(), "different systems")):
        alike = [" and ".join(map(repr, group[:4])) for group in groups if len(group) > 1]
        if alike:
            more = f", like {len(alike) - 3:,} more such names" if len(alike) > 3 else ""
            table.notes.append(f"{'; '.join(alike[:3])}: taken as {verdict}{more}.")


def system_numbers(table: Table, name: str | None) -> tuple[np.ndarray, list[str]]:
    """Each row's system, numbered in order of appearance, and the first spelling of each one's name."""
    if name is None:
        return np.zeros(len(table.rows), int), ["1"]
    cells, codes = distinct_cells(table.as_written(name))
    spellings = []
    for code, cell in enumerate(cells):
        try:
            spellings.append(_spelling(cell))
        except DataError as error:
            raise table.error(int(np.argmax(codes == code)), name, str(error)) from None
    if any(isinstance(cell, float) and cell % 1 for cell in cells):
        table.notes.append(
            f"The names in {name!r} are stored as numbers, in which 1.1 and 1.10 are the same."
        )
    places: dict[str, int] = {}
    numbers = np.array([places.setdefault(_visible(text), len(places)) for text in spellings])[codes]
    known = list(places)
    for one, other in _near_twins(known, np.bincount(numbers)):
        twins = f"{known[one]!r} differs from {known[other]!r} in one character"
        if table.guessed_encoding:
            cause = (
                f"{twins}, which may be a stray byte. Correct it, or confirm the code page with --encoding"
            )
            raise table.error(int(np.argmax(numbers == one)), name, cause)
        table.notes.append(f"{twins}, and is taken as another system.")
        break
    _note_lookalikes(table, spellings, known)
    return numbers, [spellings[codes[row]] for row in np.unique(numbers, return_index=True)[1]]
