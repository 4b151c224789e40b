"""From the first rows of a file: its delimiter, and which row is the header."""

import collections
import csv
import io
import itertools
import re
from collections.abc import Sequence

from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import names
from fuzzyjax.fuzzy.words import NUMBER, Vocabulary, tidy

HEAD_ROWS = 300
NO_DELIMITER = "\x1f"
_PLAIN = re.compile(rf"[+-]?{NUMBER}%?")


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_value(cell: object, vocabulary: Vocabulary) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    text = tidy(cell)
    return bool(_PLAIN.fullmatch(text)) or vocabulary.time(text, lambda _: 1.0) is not None


def split_rows(
    text: str, delimiter: str, most: int | None = None, skipped: int = 0
) -> tuple[list[list[str]], list[int]]:
    """The rows, and the number of lines read before each."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, lines = [], [0]
    try:
        for row in itertools.islice(reader, most):
            if most is None and row and "\n" in row[-1] and text.endswith(row[-1][-20:]):
                raise csv.Error("a cell runs to the end of the file")
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error as error:
        raise DataError(f"row {skipped + len(rows) + 1}: {error}; is a quotation mark left open?") from None
    return rows, lines


def find_delimiter(text: str, vocabulary: Vocabulary, decimal: str | None) -> str:
    """The mark that splits most rows. A comma needs a header to vouch for it, as numbers hold commas."""
    for delimiter in "\t;|,":
        rows = [row for row in split_rows(text, delimiter, HEAD_ROWS)[0] if not all(map(is_blank, row))]
        values = [row for row in rows if any(is_value(cell, vocabulary) for cell in row)] or rows
        words = [row for row in rows if not any(is_value(cell, vocabulary) for cell in row)]
        split = sum(len(row) > 1 for row in values)
        if delimiter != "," and 2 * split > len(values):
            return delimiter
        if delimiter == "," and rows:
            above = [row for row in rows[: rows.index(values[0])] if len(row) > 1 or names.is_known(row[0])]
            named = [row for row in words if any(map(names.is_known, row))]
            header = max(named, key=len) if named and max(map(len, named)) > 1 and split else None
            if header or (above and len(above[-1]) > 1 and 2 * split > len(values)):
                return delimiter
            whole = all(is_value(",".join(row), vocabulary) for row in values)
            if split and not whole and not above:
                return delimiter
            if (
                split
                and not above
                and not decimal
                and not any(len(row) == 1 or "." in "".join(row) for row in values)
            ):
                raise DataError(
                    f"{','.join(values[0])!r} has no header above it, and could be one number or several "
                    "columns. Add a header, or set decimal (--decimal) or delimiter (--delimiter)"
                )
    return NO_DELIMITER


def find_header(
    rows: Sequence[Sequence[object]], vocabulary: Vocabulary, wanted: list[str]
) -> tuple[int | None, int]:
    """The header's row, or None, and the row where the data start."""
    filled = {
        i: cells for i, row in enumerate(rows) if (cells := [cell for cell in row if not is_blank(cell)])
    }
    if not filled:
        raise DataError("the data are empty: the file has no row")
    valued = [i for i, cells in filled.items() if any(is_value(cell, vocabulary) for cell in cells)]
    usual = collections.Counter(len(filled[i]) for i in valued).most_common(1)[0][0] if valued else 1
    # A header cannot come after a full row of numbers, or that row would be lost.
    full = (i for i in valued if len(filled[i]) >= usual and all(is_value(x, vocabulary) for x in filled[i]))
    last = next(full, len(rows))
    keys = {names.key(name) for name in wanted}

    def recognised(i: int) -> int:
        return sum(names.is_known(str(cell)) or names.key(str(cell)) in keys for cell in filled[i])

    worded = [i for i in filled if i < last and i not in valued]
    wide = [i for i in worded if len(filled[i]) >= usual - 1 and recognised(i)]
    if wide:
        # In one column a title and the header look alike, and the header is the nearer to the data.
        header = (
            wide[-1]
            if usual == 1 and len(filled[wide[-1]]) == 1
            else max(
                wide,
                key=lambda i: (
                    len(filled[i]) >= usual,
                    recognised(i) if i < min(valued, default=last) else 1,
                    -i,
                ),
            )
        )
        return header, header + 1
    first = next((i for i in valued if len(filled[i]) >= usual), len(rows))
    above = [i for i in filled if i < first]
    if above and len(filled[above[-1]]) >= max(usual - 1, min(usual, 2)):
        if (
            usual == 1
            and re.search(r"\d", str(filled[above[-1]][0]))
            and names.key(str(filled[above[-1]][0])) not in keys
        ):
            raise DataError(
                f"row {above[-1] + 1}: {filled[above[-1]][0]!r} could be a header or a mistyped time. "
                "Put a header such as 'time' above the times"
            )
        return above[-1], above[-1] + 1
    return None, min(valued, default=first)
