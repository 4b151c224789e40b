"""Rows that sum up other rows: totals, averages and the like. Both label and arithmetic are evidence."""

import functools
import re
from collections.abc import Callable, Iterable

import numpy as np

from fuzzyjax.errors import DataError, require_whole
from fuzzyjax.files.cells.quantities import is_quantity
from fuzzyjax.files.columns import clues, names
from fuzzyjax.files.columns.ages import is_missing, likely_ages
from fuzzyjax.files.tables.distinct import Cell
from fuzzyjax.files.tables.header import holds_a_date
from fuzzyjax.files.tables.table import UNCOMPUTED, Table, listed_rows

LAST_ROWS = 12  # how far up an unlabelled total is looked for
MOST_SUBTOTALS = 2000
LABELLED_TOLERANCE = 0.005  # a labelled statistic may have been computed before the data were rounded
_STATISTICS: dict[str, Callable[[np.ndarray], list[float]]] = {
    "sum": lambda x: [x.sum()],
    "mean": lambda x: [x.mean()],
    "median": lambda x: [np.median(x)],
    "least": lambda x: [x.min()],
    "greatest": lambda x: [x.max()],
    "spread": lambda x: [x.std(), x.std(ddof=int(len(x) > 1))],
    "variance": lambda x: [x.var(), x.var(ddof=int(len(x) > 1))],
    "range": lambda x: [np.ptp(x)],
    "count": lambda x: [len(x)],
    "ratio": lambda x: [x.mean()],
}
_FOOTER_ADVICE = (
    "Give the number of rows to leave out at the bottom with footer (--footer); 0 keeps every row"
)


def _decimals(value: float) -> int:
    return len(np.format_float_positional(value, trim="-").partition(".")[2])


def _agrees(value: float, statistic: float, tolerance: float) -> bool:
    """Whether `value` is `statistic` to the digits that it shows."""
    return abs(value - statistic) <= 0.5000001 * 10.0 ** -_decimals(value) + (tolerance + 1e-12) * abs(
        statistic
    )


def _form(cell: Cell) -> str:
    """What the names P7 and Q12 share."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", str(cell)))


class _Rows:
    """A table's rows, with those found so far to sum up others."""

    def __init__(self, table: Table) -> None:
        self.table, self.size = table, len(table.rows)
        self.numbers = {name: likely_ages(table, name) for name in table.columns}
        self.is_data = np.ones(self.size, bool)
        self._sums: dict[str, tuple[float, int]] = {}
        self.labels: dict[int, str] = {}

    def cell(self, name: str, row: int) -> Cell:
        if self.table.columns[name].dtype != object:
            return None if np.isnan(self.numbers[name][row]) else self.numbers[name][row]
        cells, codes = self.table.distinct(name)
        return cells[codes[row]]

    def statistics(self, row: int) -> dict[str, float]:
        return {name: x[row] for name, x in self.numbers.items() if np.isfinite(x[row])}

    def texts(self, row: int) -> dict[str, Cell]:
        cells = {name: self.cell(name, row) for name, x in self.numbers.items() if np.isnan(x[row])}
        return {name: cell for name, cell in cells.items() if cell is not None and cell is not UNCOMPUTED}

    def _neighbours(self, row: int) -> list[int]:
        """Rows to compare with. Near the bottom only those above, since more totals may follow."""
        at_the_bottom = row >= max(self.size - LAST_ROWS, 3)
        nearby = range(max(row - 200, 0), row if at_the_bottom else min(row + 200, self.size))
        return [i for i in nearby if i != row and self.is_data[i] and i not in self.labels]

    def is_dated(self, row: int) -> bool:
        return any(holds_a_date(cell, self.table.vocabulary) for cell in self.texts(row).values())

    def has_a_mark(self, row: int) -> bool:
        """Whether a star or a phrase stands where others have a time."""
        return any(x == "*" or is_quantity(str(x), self.table.vocabulary) for x in self.texts(row).values())

    def looks_ordinary(self, row: int) -> bool:
        """Whether it has a date, or a word or a numbered name like those of the other rows."""
        if self.is_dated(row) or "*" in self.texts(row).values():
            return True
        for name, cell in self.texts(row).items():
            others = {self.cell(name, i) for i in self._neighbours(row)}
            numbered = "0" in _form(cell) and _form(cell) in map(_form, others)
            if cell in others or numbered:
                return True
        return False

    def stands_out(self, row: int) -> bool:
        """Whether it has a gap where no other row has, or a word among numbers and numbered names."""
        for name in self.numbers:
            cell, others = self.cell(name, row), [self.cell(name, i) for i in self._neighbours(row)]
            if not others or None in others:
                continue
            if cell is None or ("0" not in _form(cell) and all("0" in _form(other) for other in others)):
                return True
        return False

    def is_named_like_a_statistic(self, row: int) -> bool:
        """Whether "Weibull slope", "95% LCL" or "B10" stands below names that all run like P1, P2."""
        for name, cell in {} if self.is_dated(row) else self.texts(row).items():
            if is_missing(cell) or is_quantity(str(cell), self.table.vocabulary):
                continue
            others = [str(self.cell(name, i)) for i in self._neighbours(row)]
            stems = {re.sub(r"\d+", "#", other) for other in others}
            if len(set(others)) < 4 or len(stems) > 1 or "#" not in next(iter(stems)):
                continue
            in_a_time = names.find([name], "time", loosely=True) or len(self.numbers) == 1
            statistic = re.search(r"^\D+$|%|^[bl] ?(1|5|10|50)\b", str(cell))
            if statistic and not in_a_time and re.sub(r"\d+", "#", str(cell)) not in stems:
                return True
        return False

    def without_a_group(self) -> list[int]:
        """Rows with a gap, or a text of their own, in a column whose other texts repeat."""
        found: set[int] = set()
        for name, column in self.table.columns.items():
            if column.dtype == object and np.isnan(self.numbers[name]).all():
                codes = self.table.distinct(name)[1]
                alone = self.table.blanks(name) | (np.bincount(codes)[codes] == 1)
                found |= set(np.flatnonzero(alone).tolist()) if 2 * alone.sum() <= self.size else set()
        return sorted(found) if len(found) <= MOST_SUBTOTALS else []

    def is_exact_sum(self, row: int, rows: np.ndarray) -> bool:
        statistics = self.statistics(row)
        if not all(
            _agrees(value, np.nansum(self.numbers[name][rows]), 0) for name, value in statistics.items()
        ):
            return False
        columns = (self.numbers[name][rows] for name in statistics)
        return any(len(np.unique(x[x > 0])) > 1 for x in columns)

    def _candidates(self, name: str, kind: str, rows: np.ndarray) -> list[float]:
        """The statistic for these rows of a column. Another column may weight it, or count the failures."""
        known = rows[np.isfinite(self.numbers[name][rows])]
        x = self.numbers[name][known]
        found = _STATISTICS[kind](x) if len(x) else []
        if kind in ("sum", "count"):
            found += [len(rows)]
        others = [column[known] for other, column in self.numbers.items() if other != name]
        for weights in others if kind in ("sum", "mean", "ratio") else ():
            if (weights >= 0).all() and 0 < weights.sum() < np.inf:
                weighted, units = x @ weights, weights.sum()
                found += [weighted] if kind == "sum" else [weighted / units, x.sum() / units]
        return found

    def holds(self, row: int, name: str, kinds: Iterable[str], rows: np.ndarray) -> bool:
        statistics = (statistic for kind in kinds for statistic in self._candidates(name, kind, rows))
        return any(
            _agrees(self.numbers[name][row], statistic, LABELLED_TOLERANCE) for statistic in statistics
        )

    def blocks(self, row: int) -> list[np.ndarray]:
        """The rows that a total here could be of: all above, the block above, and the same below."""
        plain = self.is_data.copy()
        plain[[row, *self.labels]] = False
        kept, breaks = np.flatnonzero(plain), np.flatnonzero(~plain)
        above, below = kept[kept < row], kept[kept > row]
        start = breaks[breaks < above[-1]].max(initial=-1) if len(above) else 0
        stop = breaks[breaks > below[0]].min(initial=self.size) if len(below) else 0
        return [rows for rows in (above, above[above > start], below, below[below < stop]) if len(rows)]

    def cannot_check(self, row: int) -> bool:
        """Whether words or gaps stand among the numbers that the row would sum up."""
        blocks = self.blocks(row)[:1]
        return any(
            not np.isfinite(self.numbers[name][rows]).all()
            for name in self.statistics(row)
            for rows in blocks
        )

    def _can_tell(self, name: str, kinds: list[str], rows: np.ndarray) -> bool:
        """In a column of states, every real row equals the least or the greatest."""
        return (
            bool({"sum", "count"} & set(kinds))
            or len(np.unique(self.numbers[name][rows])) > 2
            or len(rows) < 3
        )

    def confirms(self, row: int, kinds: list[str]) -> bool:
        """Whether one number of the row is what its label says, and each is some statistic of its column."""
        filled = list(self.statistics(row))
        return any(
            any(self.holds(row, name, kinds, rows) for name in filled if self._can_tell(name, kinds, rows))
            and all(self.holds(row, name, _STATISTICS, rows) for name in filled)
            for rows in self.blocks(row)
        )

    def _sum_above(self, name: str, row: int) -> tuple[float, int]:
        """The sum and the number of the data above one of the last rows. A long column is added up once."""
        x, split = self.numbers[name], max(self.size - LAST_ROWS, 0)

        def over(rows: slice) -> tuple[float, int]:
            counted = self.is_data[rows] & np.isfinite(x[rows])
            return x[rows].sum(where=counted), int(np.count_nonzero(counted))

        if name not in self._sums:
            self._sums[name] = over(slice(split))
        (early, many), (late, few) = self._sums[name], over(slice(split, row))
        return early + late, many + few

    def unlabelled_statistic(self, row: int) -> str | None:
        """The sum or the mean, if every number of the row is exactly that of the rows above."""
        statistics = self.statistics(row)
        for kind in ("sum", "mean") if statistics else ():
            telling = False
            for name, value in statistics.items():
                total, count = self._sum_above(name, row)
                if count < 3 or not _agrees(value, total if kind == "sum" else total / count, 0):
                    break
                x = self.numbers[name][max(row - 200, 0) : row]
                # A round mean is too often a real value as well.
                precise = kind == "sum" or len(f"{value:.12g}".replace(".", "").strip("-0")) >= 3
                telling |= precise and len(np.unique(x[np.isfinite(x) & (x != 0)])) >= 3
            else:
                if telling:
                    return kind
        return None

    def too_exact_for_coincidence(self, row: int, kind: str) -> bool:
        if kind == "sum":
            return row >= 5
        above = slice(max(row - 200, 0), row)
        return any(
            _decimals(value) > max(map(_decimals, np.nan_to_num(self.numbers[name][above])))
            for name, value in self.statistics(row).items()
        )


@functools.cache
def _any_label() -> re.Pattern[str]:
    return re.compile("|".join(clues.pattern("summaries", kind).pattern for kind in _STATISTICS))


def _kinds(label: str) -> list[str]:
    return [kind for kind in _STATISTICS if clues.hints("summaries", kind, clues.words_of(label))]


def _is_label(text: str) -> bool:
    """Unlike "n/a" or "30 min", which only hold such a word."""
    if re.fullmatch(r"(?:n|count) ?(?:[=:] ?\d*)?", text):
        return True
    kinds = set(_kinds(re.sub(r"\bn\b", "", text)))
    return bool(kinds & {"sum", "mean", "ratio"} if re.search(r"\d", text) else kinds)


def _labelled(table: Table) -> list[tuple[str, list[int]]]:
    """Each text that holds a word such as "total", with its rows."""
    found = []
    for name in (name for name, column in table.columns.items() if column.dtype == object):
        distinct = table.cells(name)
        for code in distinct.shaped(lambda shape: len(shape) <= 40 and _any_label().search(shape)):
            if _is_label(distinct.texts[code]):
                found.append((distinct.texts[code], np.flatnonzero(distinct.codes == code).tolist()))
            if len(found) > MOST_SUBTOTALS:  # no file has so many subtotals, so these are remarks
                return [(label, rows) for label, rows in found if rows[-1] >= len(table.rows) - LAST_ROWS]
    return found


def _is_plain_total(label: str) -> bool:
    """Unlike "max" or "total loss", such a label is hardly ever a unit's name or a remark."""
    words = [
        word for word in clues.words_of(label) if word not in ("grand", "sub", "all") and not word.isdecimal()
    ]
    return all(bool({"sum", "mean", "ratio", "median"} & set(_kinds(word))) for word in words)


def _sums_up(rows: _Rows, row: int, label: str) -> bool:
    kinds, ordinary = _kinds(label), rows.looks_ordinary(row)
    if not rows.statistics(row):
        return not ordinary and (_is_plain_total(label) or kinds == ["count"])
    if _is_plain_total(label) and not ordinary and rows.cannot_check(row):
        return True
    # The least or the greatest equals a real row's value whenever there is a tie.
    arithmetic = bool({"sum", "mean", "ratio", "spread", "variance"} & set(kinds))
    return (rows.stands_out(row) or not ordinary or arithmetic) and rows.confirms(row, kinds)


def _leave_out_labelled(rows: _Rows) -> None:
    groups = [(label, own) for label, own in _labelled(rows.table) if 2 * len(own) <= rows.size]
    # A label that comes again and again is a category, unless each of its rows adds up.
    groups = [(label, own) for label, own in groups if len(own) <= MOST_SUBTOTALS]
    for _ in range(2):  # a category's rows are data, which the totals include
        rows.labels = {row: label for label, own in groups for row in own}
        confirmed = [(label, own) for label, own in groups if all(_sums_up(rows, row, label) for row in own)]
        if len(confirmed) == len(groups):
            break
        groups = [group for group in groups if group in confirmed or _is_lone_total(rows, *group)]
    rows.labels = {row: label for label, own in groups for row in own}
    for _, own in confirmed:
        rows.is_data[own] = False


def _is_lone_total(rows: _Rows, label: str, own: list[int]) -> bool:
    """Whether the rows look like totals, whatever their arithmetic."""
    # A supplier may be called Total: a word that recurs is a total's only if it adds up somewhere.
    plain = _is_plain_total(label) and (len(own) == 1 or any(_sums_up(rows, row, label) for row in own))
    like_totals = (bool(rows.statistics(row)) and (plain or rows.stands_out(row)) for row in own)
    return all(like_totals) and not any(rows.looks_ordinary(row) for row in own)


def _leave_out_unlabelled_subtotals(rows: _Rows) -> None:
    start = 0
    for row in sorted({*rows.without_a_group(), *rows.labels}):
        unexplained = row not in rows.labels and not rows.looks_ordinary(row) and not rows.has_a_mark(row)
        if unexplained and rows.is_exact_sum(row, np.arange(start, row)):
            rows.is_data[row] = False
        start = start if rows.is_data[row] else row + 1


def _judge_first_row(rows: _Rows) -> None:
    if not any(x[0] >= np.nansum(x[1:5]) > 0 for x in rows.numbers.values()):
        return  # which spares a long file its sums
    below = np.flatnonzero(rows.is_data)[1:]
    if rows.is_data[0] and len(below) >= 5 and not rows.looks_ordinary(0) and rows.is_exact_sum(0, below):
        if not rows.stands_out(0):
            cause = "this is the sum of the rows below, with no label. Remove it, or keep it with --footer 0"
            raise rows.table.error(0, None, cause)
        rows.is_data[0] = False


def _judge_last_rows(rows: _Rows) -> None:
    table, below_a_total = rows.table, False
    for row in range(max(rows.size - LAST_ROWS, 1), rows.size):
        unexplained = rows.is_data[row] and row not in rows.labels and not rows.unlabelled_statistic(row)
        at_the_end = below_a_total or all(map(rows.is_named_like_a_statistic, range(row + 1, rows.size)[:1]))
        if unexplained and at_the_end and rows.is_named_like_a_statistic(row):
            raise table.error(row, None, f"this row is not named like the data above it. {_FOOTER_ADVICE}")
        if not rows.is_data[row] or row in rows.labels or rows.looks_ordinary(row):
            below_a_total = not rows.is_data[row]
            continue
        kind, odd = rows.unlabelled_statistic(row), rows.stands_out(row)
        if odd and (kind or (below_a_total and rows.confirms(row, list(_STATISTICS)))):
            rows.is_data[row], below_a_total = False, True
        elif odd and below_a_total:
            raise table.error(
                row, None, f"this row below a total does not look like the data. {_FOOTER_ADVICE}"
            )
        elif kind and row >= rows.size - 2 and rows.too_exact_for_coincidence(row, kind):
            raise table.error(
                row, None, f"this is the {kind} of the rows above, with no label. {_FOOTER_ADVICE}"
            )
        elif kind == "sum" and row == rows.size - 1:
            table.notes.append(f"Row {table.rows[row]} is the sum of the rows above, but is taken as data.")


def _cut_footer(table: Table, footer: int) -> None:
    require_whole("footer", footer, 0, len(table.rows) - 1)
    if footer:
        table.notes.append(f"{listed_rows(table.rows[-footer:].tolist())}: left out, as footer asks.")
        table.keep(np.arange(len(table.rows) - footer))


def leave_out_totals(table: Table, footer: int | None) -> None:
    """`footer` is the number of rows to leave out at the bottom. With 0, no row is questioned."""
    if footer is not None:
        _cut_footer(table, footer)
    if footer == 0:
        return
    rows = _Rows(table)
    _leave_out_labelled(rows)
    _leave_out_unlabelled_subtotals(rows)
    _judge_last_rows(rows)
    _judge_first_row(rows)
    for row, label in rows.labels.items():
        if rows.is_data[row]:
            cause = f"it is labelled {label!r}, but its numbers could not be confirmed from the other rows"
            raise table.error(row, None, f"{cause}. {_FOOTER_ADVICE}")
    if not rows.is_data.any():
        raise DataError("the data are empty: there is no row but totals")
    if not rows.is_data.all():
        labels = ", ".join(map(repr, list(dict.fromkeys(rows.labels.values()))[:8]))
        what = "left out as a total, an average or the like" + (f" ({labels})" if labels else "")
        table.note_rows(~rows.is_data, what)
        table.keep(rows.is_data)
