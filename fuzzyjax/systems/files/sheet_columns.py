"""Which columns of a sheet of events hold the names, the values and the experts' opinions."""

import difflib
import re
from collections.abc import Collection

from fuzzyjax.distributions.levels import label_of
from fuzzyjax.errors import DataError
from fuzzyjax.files.cells.units import unit_named
from fuzzyjax.files.columns import names
from fuzzyjax.files.tables.table import Table
from fuzzyjax.systems.files.spellings import Scale, is_word, said_by

HEADINGS = {
    "event": ["event", "basic_event", "event_name", "events", "name", "id", "component", "part"],
    "value": [
        *("value", "probability", "likelihood", "prob", "p"),
        *("opinion", "word", "rating", "judgement", "judgment"),
    ],
    "rate": ["rate", "failure_rate", "lambda"],
    "expert": ["expert", "assessor"],
    "weight": ["weight", "weights"],
}
CORNER_HEADINGS = ["a", "b", "c", "d"], ["a", "b", "c"]
UNIT_HEADINGS = "unit", "units", "uom", "dimension"
# Risk sheets grade these in the same words as the likelihood.
OTHER_GRADES = re.compile(
    "sever|confiden|certain|consequen|impact|effect|risk|priorit|detect|critical|importan|urgen|cost|"
    "quality|exposure|experience|damage|hazard|harm|level|rank|class"
)
_MULTIPLIED = re.compile(r"\de-?\d|10 ?\^|\b10+\b|[×‰⁻]|\b(per|pro|ppm|ppb|fit|log|ln|thousand|million)|/")
_ON_DEMAND = re.compile(r"(per |1? ?/ ?)(demand|mission|cent)\b|percent(age)?")
_PER_UNIT = re.compile(r"(?:per |1? ?/ ?)(\w+)|(\w+) ?(?:\^?-1|⁻¹)")


def _is_a_unit(text: str) -> bool:
    return bool(_MULTIPLIED.search(_ON_DEMAND.sub("", text)) or unit_named(text))


def share_of(column: str) -> float:
    """What 1 means under the heading of a probability."""
    remark = names.bracketed(column).casefold()
    if _is_a_unit(remark):
        raise DataError(
            f"by its heading {column!r} holds no plain probabilities. Write them out, as in 5e-4, or call a "
            "column of failure rates 'rate'"
        )
    return 0.01 if "%" in column or re.search("per ?cent", remark) else 1.0


def unit_of_rates(column: str) -> str | None:
    """The unit of time in a heading such as "rate (1/h)"."""
    remark = names.bracketed(column).casefold()
    found = _PER_UNIT.fullmatch(remark)
    unit = unit_named(found[1] or found[2]) if found else None
    if (remark and not unit) or "%" in column:
        raise DataError(
            f"write the rates under {column!r} out, as in 2e-6, under a heading like 'rate (1/h)'"
        )
    return unit


class Columns:
    """`declared` are the experts that the system's file names."""

    def __init__(self, table: Table, scale: Scale, declared: Collection[str]) -> None:
        self.table, self.scale, self.declared = table, scale, declared
        self.keys = {names.key(name): name for name in table.columns}
        self.roles = {role: self._headed(role) for role in HEADINGS}
        if self.roles["event"] is None:
            raise DataError(f"no column is called 'event'; there are {list(table.columns)}")
        self.events = self.labels(self.roles["event"])
        weighing = [i for i, event in enumerate(self.events) if event.casefold() in HEADINGS["weight"]]
        self.weight_row = weighing[0] if weighing and not self.roles["expert"] else None
        self.corners = self._corner_columns()
        self.experts = list(filter(self._is_an_expert, table.spare(*self.roles.values(), *self.corners)))
        self.unused = table.spare(*self.roles.values(), *self.corners, *self.experts)
        self._check()

    def _check(self) -> None:
        if not (self.roles["value"] or self.roles["rate"] or self.corners or self.experts):
            raise DataError(
                "no column holds the probabilities. Call it 'value' or 'rate', or give the columns 'low', "
                "'likely' and 'high', or one for each expert and a row called 'weight'"
            )
        if self.roles["weight"] and not self.roles["expert"]:
            raise DataError(
                "a column of weights needs a column 'expert'; beside experts' columns give a row 'weight'"
            )
        for column in (name for name in self.unused if names.key(name) in UNIT_HEADINGS):
            for text in (x for x in map(str.casefold, self.labels(column)) if "%" in x or _is_a_unit(x)):
                raise DataError(
                    f"the column {column!r} holds {text!r}, and a column of units is not applied. Write the "
                    "values out, with rates in a column like 'rate (1/h)'"
                )
        if self.experts and self.weight_row is None:
            for column in filter(self._may_be_an_expert, self.unused):
                raise DataError(
                    f"the column {column!r} could be an expert's. Add a row called 'weight', with a number "
                    "under each expert and nothing under the other columns"
                )

    def _headed(self, role: str) -> str | None:
        found = [self.keys[key] for key in HEADINGS[role] if key in self.keys]
        if len(found) > 1 and role != "event":
            raise DataError(f"the {role} could be in any of {found}; rename all but one")
        return found[0] if found else None

    def labels(self, column: str) -> list[str]:
        return [label_of(cell).strip() for cell in self.table.as_written(column)]

    def _is_about_something_else(self, column: str) -> bool:
        return bool(OTHER_GRADES.search(column.casefold())) or names.subject(column) == "remark"

    def _is_an_expert(self, column: str) -> bool:
        if self.roles["expert"]:
            return False
        has_words = any(is_word(cell, self.scale) for cell in self.table.distinct(column)[0])
        if self.weight_row is None:
            return column in self.declared or (has_words and not self._is_about_something_else(column))
        cells, codes = self.table.distinct(column)
        weight = cells[codes[self.weight_row]]
        return weight is not None and (has_words or any(map(str.isdecimal, str(weight))))

    def _is_like_an_opinion(self, cell: object, column: str) -> bool:
        if isinstance(cell, str) and difflib.get_close_matches(cell.casefold(), self.scale, cutoff=0.7):
            return True
        try:
            said_by(cell, Scale(), self.table.number_reader(column))
        except DataError:
            return False
        return cell not in (0, 1, "0", "1")

    def _may_be_an_expert(self, column: str) -> bool:
        cells = self.table.distinct(column)[0]
        like = any(self._is_like_an_opinion(cell, column) for cell in cells if cell is not None)
        return like and not self._is_about_something_else(column)

    def _corner_columns(self) -> list[str]:
        spare = [name for name in self.table.spare(*self.roles.values()) if not self._is_an_expert(name)]
        for keys in CORNER_HEADINGS:
            if all(self.keys.get(key) in spare for key in keys):
                return [self.keys[key] for key in keys]
        lower, mode, upper = (names.find(spare, role) for role in ("lower", "mode", "upper"))
        if not lower or not upper:
            return []
        between = list(self.table.columns)[list(self.table.columns).index(lower) + 1 :][:2]
        mode = mode or (between[0] if between[1:] == [upper] and between[0] != self.roles["event"] else None)
        return [name for name in (lower, mode, upper) if name]

    def notes(self) -> list[str]:
        said = [f"the columns {self.unused} are not used."] * bool(self.unused)
        said += [f"the corners are {self.corners}."] * bool(self.corners)
        said += [f"the experts are {self.experts}."] * bool(self.experts)
        return [*said, *self.table.notes]
