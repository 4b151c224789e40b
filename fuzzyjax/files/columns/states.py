"""A state column: which one it is, and its cells as degrees of failure."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzyjax.errors import DataError, nearest, refuse_options
from fuzzyjax.files.columns import clues, names, spare_columns
from fuzzyjax.files.columns.spare_columns import ANSWERS, SpareColumn
from fuzzyjax.files.tables.distinct import Cell
from fuzzyjax.files.tables.table import Table, plain_number
from fuzzyjax.fuzzy.words import tidy

_LEGEND = re.compile(r"(\w+)\s*[=:]\s*([^\W\d][^,;/=:()\[\]]*?)\s*(?=[,;/)\]]|\s\w+\s*[=:]|$)")
_FLAGS: dict[Cell, float] = {
    None: np.nan,
    "x": 1.0,
    "1": 1.0,
    "1.0": 1.0,
    1: 1.0,
    "0": 0.0,
    "0.0": 0.0,
    0: 0.0,
}
_FLAGS.update(ANSWERS.items())


class StateOptions(NamedTuple):
    """What the user said of the state."""

    failed: str | None = None
    censored: str | None = None
    failure_value: object = None
    survivor_value: object = None

    @property
    def column(self) -> str | None:
        return self.censored if self.failed is None else self.failed

    @property
    def coded(self) -> bool:
        return self.failure_value is not None or self.survivor_value is not None


class State(NamedTuple):
    name: str
    inverse: bool  # its 1 or yes means right censored


def _speaks_for_itself(column: SpareColumn) -> bool:
    """Whether every cell is a word for a state, with failures and suspensions among them."""
    states = column.table.vocabulary.states
    if column.numeric or not all(x in states for x in column.table.distinct(column.name)[0]):
        return False
    if column.subject in ("label", "measure", "thing") and all(len(text) <= 2 for text in column.texts):
        return False
    return {0, 1} <= {states[text] for text in column.texts}


def _could_hold_states(table: Table, name: str) -> bool:
    """Unlike a "state" of Texas and Nevada."""
    if table.columns[name].dtype != object or not np.isnan(table.likely_numbers(name)).all():
        return True
    return any(cell in table.vocabulary.states or cell in ANSWERS for cell in table.distinct(name)[0][:100])


def _by_heading(table: Table, spare: list[str]) -> State | None:
    rivals = names.find_all(spare, "failed")
    telling = [name for name in rivals if _could_hold_states(table, name)]
    spare = [name for name in spare if name in telling or name not in rivals or not telling]
    for loosely in (False, True):
        plain, inverse = (names.find(spare, role, loosely=loosely) for role in ("failed", "censored"))
        if plain and inverse:
            raise DataError(
                f"{plain!r} and {inverse!r} could each be the state; "
                "choose with failed (--failed) or censored (--censored)"
            )
        if name := plain or inverse:
            return State(name, inverse is not None)
    return None


def yes_or_no(table: Table, name: str) -> np.ndarray | None:
    """A column of flags as 1 and 0, with NaN for an empty cell. None if it holds anything else."""
    cells, codes = table.distinct(name)
    return np.array([_FLAGS[cell] for cell in cells])[codes] if all(x in _FLAGS for x in cells) else None


def explained_codes(name: str) -> dict[str, str]:
    """The words for each code in a heading such as "status (0 = failed, 1 = running)"."""
    return dict(_LEGEND.findall(tidy(name)))


def _legend(table: Table, name: str) -> dict[str, float]:
    """The degree of failure of each code that the heading explains."""
    found = {}
    for code, meaning in explained_codes(name).items():
        words = clues.words_of(meaning)
        if meaning in table.vocabulary.states:
            found[code] = table.vocabulary.states[meaning]
        elif clues.hints("cells", "suspension", words) != clues.hints("cells", "failure", words):
            found[code] = float(clues.hints("cells", "failure", words))
        elif meaning not in ANSWERS or ANSWERS[meaning] != ANSWERS.get(code, code == "1"):
            raise DataError(
                f"the heading {name!r} explains its codes in unknown words; name the code of a failure "
                "with failure_value (--failure-value)"
            )
    if len(found) == 1 and set(found) <= {"0", "1"}:
        ((code, degree),) = found.items()
        found["1" if code == "0" else "0"] = 1 - degree
    return found


def _refuse_unclear_sense(table: Table, state: State) -> None:
    """Under "censoring status" or "failed (%)", a 1 need not be a failure."""
    column = SpareColumn(table, state.name)
    if not (column.numeric or set(column.texts) <= set(ANSWERS)) or _legend(table, state.name):
        return
    negated = column.says("survival") and not state.inverse
    if negated or "%" in state.name or "uncensored" in state.name.casefold():
        raise column.refusal("a flag for either failure or suspension", spare_columns.AS_A_FLAG)


def _refuse_contradiction(table: Table, state: State, others: list[str]) -> None:
    for other in filter(_speaks_for_itself, spare_columns.spare_columns(table, others)):
        own = read_states(table, state, StateOptions(), noted=False)
        theirs = read_states(table, State(other.name, False), StateOptions(), noted=False)
        cause = f"{state.name!r} and {other.name!r} disagree on the state; choose with failed (--failed)"
        table.refuse(np.abs(own - theirs) == 1, None, cause)


def find_state(table: Table, spare: list[str], options: StateOptions) -> State | None:
    """The state column, if there is one. A column that only might be the state is refused."""
    if options.failed is not None and options.censored is not None:
        raise DataError("give failed (--failed) or censored (--censored), not both")
    if options.column is not None and not names.is_none(options.column):
        return State(table.name(options.column), options.failed is None)
    state = _found_state(table, spare, options.coded) if options.column is None else None
    if state is None:
        refuse_options(
            "a file without a state column, which failed (--failed) names",
            failure_value=options.failure_value,
            survivor_value=options.survivor_value,
        )
    return state


def _found_state(table: Table, spare: list[str], coded: bool) -> State | None:
    if state := _by_heading(table, spare):
        if not coded:
            _refuse_unclear_sense(table, state)
            _refuse_contradiction(table, state, [x for x in spare if x != state.name])
        return state
    columns = spare_columns.spare_columns(table, spare)
    if name := names.the_only([column.name for column in columns if _speaks_for_itself(column)], "failed"):
        table.notes.append(f"Column {name!r} is taken as the state, because of the words in it.")
        return State(name, False)
    spare_columns.refuse_possible_state(columns)
    return None


def _shown(codes: Sequence[Cell]) -> str:
    texts = ["an empty cell" if x is None else f"{x:g}" if isinstance(x, float) else repr(x) for x in codes]
    return ", ".join(texts[:8] + ["..."] * (len(texts) > 8))


def _by_given_codes(table: Table, name: str, options: StateOptions) -> np.ndarray:
    """The named codes are failures or suspensions. If only one side is named, all else is the other."""
    read = table.number_reader(name)

    def code(cell: Cell) -> Cell:
        number = plain_number(cell, read, percent=True)
        return cell if number is None else number

    present = list(dict.fromkeys(code(cell) for cell in table.distinct(name)[0]))
    degrees: dict[Cell, float] = {}
    for degree, given in ((1.0, options.failure_value), (0.0, options.survivor_value)):
        text = table.vocabulary.bare(tidy(str(given)))
        parts = [] if given is None else [text] if text in present else text.split(",")
        for wanted in (code(table.vocabulary.bare(part.strip()) or None) for part in parts):
            if wanted not in present or wanted in degrees:
                what = "failure" if degree else "survivor"
                raise DataError(f"no row of column {name!r} holds the {what} value {_shown([wanted])}")
            degrees[wanted] = degree
    rest = [each for each in present if each not in degrees]
    if len(set(degrees.values())) == 1 and rest:
        other = 1 - next(iter(degrees.values()))
        # An empty cell is the other side only where nothing else is.
        rest = [each for each in rest if each is not None] or rest
        words = [each for each in rest if isinstance(each, str) and len(each) > 1]
        running = [word for word in words if table.vocabulary.states.get(word) == 0]
        if other and running:
            raise DataError(f"column {name!r} also holds {_shown(running)}; add that to --survivor-value")
        bounded: list[Cell] = [
            word for word in words if re.fullmatch(r"(left|interval)([- ]censored)?", word)
        ]
        of_censoring = names.says(name, "censoring")
        sided = of_censoring or any(re.match("right|.*censored", str(cell)) for cell in present)
        bounded += [-1.0] * (of_censoring and {-1, 0, 1} <= set(present) and -1 in rest)
        if bounded and sided and (other or of_censoring):
            raise DataError(f"column {name!r} also holds {_shown(bounded)}; write such a time as <5 or 3-5")
        degrees |= dict.fromkeys(rest, other)
        table.notes.append(
            f"In {name!r}, these count as {'failures' if other else 'right censored'}: {_shown(rest)}."
        )

    def degree_of(cell: Cell) -> float:
        if cell is not None and code(cell) not in degrees:
            raise DataError(f"{str(cell)!r} is in neither --failure-value nor --survivor-value")
        return degrees.get(code(cell), np.nan)

    return table.convert(name, degree_of)


def read_states(table: Table, state: State, options: StateOptions, noted: bool = True) -> np.ndarray:
    """The degree of failure of each row, and NaN for an empty cell."""
    name, inverse = state
    if options.coded:
        return _by_given_codes(table, name, options)
    column, read, legend = table.columns[name], table.number_reader(name), _legend(table, name)
    neutral = not inverse and not legend and not clues.hints("cells", "failure", names.words(name))
    if noted and neutral and options.column is None and SpareColumn(table, name).numeric:
        table.notes.append(f"In {name!r}, 1 is taken as a failure; --censored reads it the other way.")
    if not legend and column.dtype != object and ((column >= 0) & (column <= 1)).all():
        return 1 - column if inverse else column
    cells = table.distinct(name)[0]
    in_percent = "%" in name and np.nanmax(table.likely_numbers(name), initial=0) > 1
    answers = ANSWERS | ({"t": 1.0, "f": 0.0} if "t" in cells else {})

    def degree(cell: Cell) -> float:
        if cell is None:
            return np.nan
        number = plain_number(cell, read, percent=True)
        if (code := cell if number is None else f"{number:g}") in legend:
            return legend[code]
        value = answers.get(str(cell)) if number is None else number / (100 if in_percent else 1)
        if value is None:
            false_or_failed = inverse and cell == "f" and not {"s", "c"} & set(cells)
            if cell not in table.vocabulary.states or false_or_failed:
                known = ", ".join(table.vocabulary.states)
                raise DataError(
                    f"unknown state {str(cell)!r}{nearest(str(cell), table.vocabulary.states) or '.'} "
                    "Correct it if it is mistyped. Otherwise name your codes with --failure-value or "
                    "--survivor-value, or add words with --vocabulary. A log of repairs is for the command "
                    f"'process'. The known states are {known}"
                )
            return table.vocabulary.states[cell]
        if not 0 <= value <= 1:
            raise DataError(
                f"the state {value:g} is not 0, 1 or a degree between. If the states are codes, such as 1/2, "
                "name the one that means a failure with failure_value (--failure-value); if they are numbers "
                "of failures, name the layout (--layout)"
            )
        return 1 - value if inverse else value

    return table.convert(name, degree)
