"""From the first rows of a file: its delimiter, and which row is the header."""

import collections
import csv
import datetime
import io
import itertools
import re
from collections.abc import Sequence

from fuzzyjax.errors import DataError
from fuzzyjax.files.cells.date_spellings import MONTHS, is_date
from fuzzyjax.files.cells.quantities import is_quantity
from fuzzyjax.files.columns import names
from fuzzyjax.fuzzy.words import NUMBER, Vocabulary, tidy

HEAD_ROWS = 300
NO_DELIMITER = "\x1f"
_PLAIN = re.compile(rf"[+-]?{NUMBER}%?")


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_number(cell: object, vocabulary: Vocabulary) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    text = tidy(cell)
    return bool(_PLAIN.fullmatch(text)) or vocabulary.time(text, lambda _: 1.0) is not None


def holds_a_date(cell: object, vocabulary: Vocabulary) -> bool:
    return is_date(tidy(cell), vocabulary) if isinstance(cell, str) else isinstance(cell, datetime.date)


def is_value(cell: object, vocabulary: Vocabulary) -> bool:
    """Whether it is a number, a time or a date."""
    if _is_number(cell, vocabulary) or holds_a_date(cell, vocabulary):
        return True
    return (
        is_quantity(tidy(cell), vocabulary) if isinstance(cell, str) else isinstance(cell, datetime.timedelta)
    )


def _heads_a_chart(row: Sequence[object], vocabulary: Vocabulary) -> bool:
    """A warranty chart's headings are words, and after them periods that look like values."""
    cells = [cell for cell in row if not is_blank(cell)]
    periods = [is_value(cell, vocabulary) or tidy(str(cell)) in MONTHS for cell in cells]
    words = [str(cell) for cell, period in zip(cells, periods, strict=True) if not period]
    if sum(periods) < 2 or not any(names.says(x, "shipped", "count") for x in words):
        return False
    first = periods.index(True)
    return all(periods[first : first + sum(periods)]) or any(names.says(word, "period") for word in words)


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


def _is_stray(mark: str, text: str) -> bool:
    """Whether it stands only in a few lines, which like most others hold another delimiter."""
    lines = [line for line in text.split("\n", HEAD_ROWS)[:HEAD_ROWS] if line.strip()]
    marked = [line for line in lines if mark in line]
    for other in set("\t;|,") - {mark}:
        in_the_header = any(other in line and mark not in line for line in lines[:1])
        everywhere = all(other in line for line in marked) and sum(other in x for x in lines) > len(marked)
        if everywhere and (
            2 * len(marked) < len(lines) or (in_the_header and all(other in x for x in lines))
        ):
            return True
    return False


def find_delimiter(text: str, vocabulary: Vocabulary, decimal: str | None) -> str:
    """The mark that splits most rows. A comma needs a header to confirm it, as numbers hold commas."""
    for delimiter in "\t;|,":
        if delimiter not in text:
            continue
        rows = [row for row in split_rows(text, delimiter, HEAD_ROWS)[0] if not all(map(is_blank, row))]
        valued = [any(is_value(cell, vocabulary) for cell in row) for row in rows]
        values = list(itertools.compress(rows, valued)) or rows
        words = [row for row, has_value in zip(rows, valued, strict=True) if not has_value]
        split = sum(len(row) > 1 for row in values)
        if delimiter != "," and 2 * split > len(values) and not _is_stray(delimiter, text):
            return delimiter
        if delimiter == "," and rows:
            above = [row for row in rows[: rows.index(values[0])] if len(row) > 1 or names.is_known(row[0])]
            named = [row for row in words if any(map(names.is_known, row))]
            header = max(named, key=len) if named and max(map(len, named)) > 1 and split else None
            charted = any(_heads_a_chart(row, vocabulary) for row in values[:5])
            if header or charted or (above and len(above[-1]) > 1 and 2 * split > len(values)):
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
    full = (
        i for i in valued if len(filled[i]) >= usual and all(_is_number(x, vocabulary) for x in filled[i])
    )
    last = next(full, len(rows))
    keys = {names.key(name) for name in wanted}
    dated = any(holds_a_date(cell, vocabulary) for i in valued[-3:] for cell in filled[i])

    of_dates = ("date", "life_start", "life_failure", "life_end") if dated else ()

    def recognised(i: int) -> int:
        texts = map(str, filled[i])
        return sum(names.is_known(x) or names.key(x) in keys or names.says(x, *of_dates) for x in texts)

    def is_title(i: int) -> bool:
        """A date or a time with a unit, above a row of words."""
        following = next((j for j in filled if j > i), i)
        return following not in valued and not any(_is_number(cell, vocabulary) for cell in filled[i])

    valued = [i for i in valued if i > 10 or not is_title(i)]
    worded = [i for i in filled if i < last and i not in valued]
    wide = [i for i in worded if len(filled[i]) >= usual - 1 and recognised(i)]
    chart = next((i for i in valued[:5] if i < last and _heads_a_chart(rows[i], vocabulary)), None)
    if chart is not None and not any(i < chart and len(filled[i]) >= len(filled[chart]) for i in worded):
        return chart, chart + 1
    if wide:
        # In one column a title and the header look alike, and the header is the nearer to the data.
        header = (
            wide[-1]
            if usual == 1 and len(filled[wide[-1]]) == 1
            else max(
                wide,
                key=lambda i: (
                    len(filled[i]) >= usual,
                    any(names.key(str(cell)) in keys for cell in filled[i]),
                    recognised(i) if i < min(valued, default=last) else 1,
                    -i,
                ),
            )
        )
        return header, header + 1
    widest = max(filled, key=lambda i: len(filled[i]))
    if not valued and len(filled[widest]) > 1:  # whatever the cells are, the reader will name the first
        return widest, widest + 1
    first = next((i for i in valued if len(filled[i]) >= usual), len(rows))
    above = [i for i in filled if i < first]
    if len(above) > 1 and all(re.fullmatch(r"\s*[(\[].*[)\]]\s*", str(cell)) for cell in filled[above[-1]]):
        above.pop()  # a row of units
    if above and len(filled[above[-1]]) >= max(usual - 1, min(usual, 2)):
        if (
            usual == 1
            and re.search(r"\d", str(filled[above[-1]][0]))
            and names.key(str(filled[above[-1]][0])) not in keys
        ):
            raise DataError(
                f"row {above[-1] + 1}: {filled[above[-1]][0]!r} could be a header or a mistyped time. Put a "
                "header such as 'time' above the times; if spaces separate the cells, pass --delimiter space"
            )
        return above[-1], above[-1] + 1
    return None, min(valued, default=first)
