"""An identifier that repeats: the rows are then periods, readings or claims of one unit, and not units."""

import re
import shlex

import numpy as np

from fuzzyjax.files.columns import clues, names
from fuzzyjax.files.columns.ages import is_missing
from fuzzyjax.files.columns.dates import is_dated
from fuzzyjax.files.columns.spare_columns import FEW, SpareColumn
from fuzzyjax.files.layouts import Records
from fuzzyjax.files.lives.rows import Lives
from fuzzyjax.files.lives.service import state_column

ENOUGH_REPEATS = 4  # for a pattern in the repeated rows not to be a coincidence
LARGEST_UNIT = 5000  # rows; a name with more is that of a group, unless its heading says otherwise
_TOLERANCE = 1e-9  # relative; ages in a converted unit are rounded


class Repeats:
    """The pairs of rows, `earlier` and `later`, that follow one another under one name in a column."""

    def __init__(self, column: SpareColumn, lives: Lives) -> None:
        self.column, self.lives = column, lives
        cells = column.table.cells(column.name)
        start = np.zeros(len(cells.codes)) if lives.starts is None else lives.starts
        begin = start if lives.entries is None else start + lives.entries
        end = start + (lives.corners[0] + lives.corners[-1]) / 2
        repeated = np.flatnonzero(np.bincount(cells.codes) > 1).tolist()
        named = [code for code in repeated if not _is_no_name(cells.cells[code])]
        rows = np.flatnonzero(np.isin(cells.codes, named))
        order = rows[np.lexsort([lives.degrees[rows], end[rows], begin[rows], cells.codes[rows]])]
        same = np.diff(cells.codes[order]) == 0
        self.earlier, self.later = earlier, later = order[:-1][same], order[1:][same]

        gap = begin[later] - (start + lives.corners[0])[earlier]
        tolerance = _TOLERANCE * np.abs(end[earlier])
        self.same_start = start[later] == start[earlier]
        self.successive = (gap >= -tolerance) & (begin[later] > begin[earlier])
        self.seamless = self.successive & self.same_start & (gap <= tolerance)
        self.overlapping = self.same_start & ~self.successive
        self.older = end[later] > end[earlier]
        self.after_a_failure = lives.degrees[earlier] > 0

    @property
    def numbered(self) -> bool:
        """Unlike "seal" and "bearing", which name kinds of unit."""
        cells, codes = self.column.table.distinct(self.column.name)
        return all(re.search(r"\d|^\w$", str(cells[code])) for code in codes[self.later[:100]])

    @property
    def names_units(self) -> bool:
        """Whether the heading says so."""
        return _is_identifier(self.column.name) or (self.column.subject == "thing" and self.numbered)

    def look_like_readings(self) -> bool:
        """Whether each unit's rows are ever older, and hardly any but its last is a failure."""
        own = self.overlapping
        if _is_identifier(self.column.name) and self.older[own].all() and not self.after_a_failure[own].any():
            return True
        in_order = np.sign(self.later - self.earlier)[own & self.older]
        regular = len(in_order) >= ENOUGH_REPEATS and abs(in_order.sum()) == len(in_order)
        failures_last = not self.after_a_failure[own].any() and (self.lives.degrees[self.later] > 0).sum() > 1
        return bool(
            regular and (failures_last or (self.numbered and self.after_a_failure[own].mean() <= 0.1))
        )


def _is_no_name(cell: object) -> bool:
    return is_missing(cell) or cell in ("unknown", "?")


def _is_identifier(name: str) -> bool:
    """Such as "serial number" or "pump id", unlike "lot id"."""
    words = names.words(name)
    if words == ["functional", "location"]:  # maintenance systems call a machine's place so
        return True
    others = [word for word in words if not clues.hints("headings", "identifier", [word])]
    grouping = any(clues.hints("headings", clue, others) for clue in ("label", "state", "cause", "kind"))
    numbering = names.subject(name) == "thing" and clues.hints("headings", "number", words[-1:])
    return (names.says(name, "identifier") or numbering) and not grouping


def _could_name_units(column: SpareColumn, lives: Lives) -> bool:
    if column.says("kind") or (column.numeric and not column.whole) or is_dated(column.table, column.name):
        return False
    if names.key(column.name) in ("part_number", "part_no"):  # it names a design
        return False
    if _is_identifier(column.name) or column.subject == "thing" or names.key(column.name) == "name":
        return True
    return column.subject is None and (not column.numeric or lives.entries is not None)


def _told_apart(repeats: Repeats, others: list[SpareColumn]) -> bool:
    """Whether one of the others, such as a wheel's position, shows that the rows are of different parts."""
    earlier, later = repeats.earlier[repeats.overlapping], repeats.later[repeats.overlapping]
    for other in others:
        if other is not repeats.column:
            cells = other.table.cells(other.name)
            if len(cells.raw) <= FEW and (cells.codes[earlier] != cells.codes[later]).all():
                return True
    return False


def _question_overlaps(repeats: Repeats, others: list[SpareColumn]) -> None:
    column, dated = repeats.column, repeats.lives.starts is not None
    parts = [other for other in others if other.says("position") or other.subject == "thing"]
    if repeats.overlapping.any() and _told_apart(repeats, parts):
        return
    remedy = (
        "Pass --unit-id COLUMN to give each unit one life, up to its first failure or its last row; use "
        "`process` for repeated repairs; or pass --unit-id none if each row is a life of its own"
    )
    if repeats.overlapping.any() and (repeats.look_like_readings() or (dated and repeats.names_units)):
        raise column.refusal("the name of a unit that has several rows", remedy)
    if repeats.overlapping.any() and _told_apart(repeats, [x for x in others if x.subject == "label"]):
        return  # the numbers begin again in each lot or rig
    same_dates = dated and repeats.numbered and repeats.overlapping.all()
    if _is_identifier(column.name) or same_dates or (repeats.names_units and repeats.overlapping.any()):
        column.table.warn(
            f"Column {column.name!r} has the same name in several rows, and each row is taken as a unit "
            f"that began at the age 0. {remedy.replace('COLUMN', shlex.quote(column.name))}."
        )


def _one_life_each(repeats: Repeats, last: bool) -> np.ndarray:
    """The rows that stay: of those that overlap, the `last`, or else the first failure if any."""
    earlier, later = repeats.earlier[repeats.overlapping], repeats.later[repeats.overlapping]
    kept = np.ones(len(repeats.lives.degrees), bool)
    ended = (repeats.lives.degrees > 0) & (not last)
    for first, second in zip(earlier.tolist(), later.tolist(), strict=True):
        kept[second if ended[first] else first] = False
        ended[second] |= ended[first]
    return kept


def _with_histories(records: Records, lives: Lives, repeats: Repeats) -> Lives:
    """A row that goes on in a later one is right for a fit, but is no unit in service."""
    name, periods = repeats.column.name, repeats.successive & repeats.same_start
    if periods.any():
        records.history = name
        records.table.notes.append(f"Rows with the same {name!r} are taken as periods of one unit's life.")
    if (periods & repeats.after_a_failure).any() and not records.column("history"):
        records.table.warn(
            f"Some units in {name!r} go on after a failure, so each failure is taken as a first one at that "
            "age. Use `process` for repeated repairs, or pass --unit-id none if each row is a unit."
        )
    continued = np.zeros(len(lives.degrees), bool)
    continued[repeats.earlier[repeats.successive]] = True
    return lives._replace(stopped={f"whose {name!r} goes on in a later row": continued, **lives.stopped})


def _by_named_column(records: Records, lives: Lives, name: str) -> Lives:
    repeats = Repeats(SpareColumn(records.table, name), lives)
    # Readings with no state run to a failure. With dates, every row is a claim.
    readings = state_column(records) is None and lives.starts is None
    lives, kept = _with_histories(records, lives, repeats), _one_life_each(repeats, readings)
    end = "its last row" if readings else "its first failure or else its last row"
    if not kept.all():
        records.table.notes.append(
            f"Each unit in {name!r} has one life, observed from its age 0 or its entry up to {end}. "
            f"That leaves out {(~kept).sum():,} of the rows."
        )
    return lives.only(kept)


def by_unit(records: Records, lives: Lives) -> Lives:
    """The lives once repeated identifiers are explained. A file that leaves that ambiguous is refused."""
    if history := records.column("history"):  # a fit checks that its periods follow one another
        records.history = history
        return _with_histories(records, lives, Repeats(SpareColumn(records.table, history), lives))
    if records.named.get("unit_id") is not None:
        name = records.column("unit_id")
        return lives if name is None else _by_named_column(records, lives, name)
    if lives.origin is not None or (lives.counts is not None and (lives.counts > 1).any()):
        return lives
    columns = records.spare_columns()
    for column in (column for column in columns if _could_name_units(column, lives)):
        fewest = 1 if _is_identifier(column.name) else max(len(lives.degrees) / LARGEST_UNIT, 1)
        if column.numbers_the_rows or not fewest < len(column.table.cells(column.name).raw) < len(
            lives.degrees
        ):
            continue
        repeats = Repeats(column, lives)
        explained = repeats.successive.all() if repeats.names_units else repeats.seamless.all()
        if not explained:
            _question_overlaps(repeats, columns)
        if explained or (repeats.names_units and repeats.seamless.any()):
            lives = _with_histories(records, lives, repeats)
    return lives
