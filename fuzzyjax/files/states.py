"""A state column as degrees of failure."""

from typing import Any

import numpy as np

from fuzzyjax.errors import DataError, suggestion
from fuzzyjax.files import names
from fuzzyjax.files.table import Table, plain_number
from fuzzyjax.fuzzy.words import tidy
from fuzzyjax.numerics.arrays import Array

_ANSWERS = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}


def find_state(table: Table, spare: list[str], failed: Any, censored: Any) -> tuple[str | None, bool]:
    """The state column, if there is one, and whether its 1 means a survivor."""
    if failed is not None and censored is not None:
        raise DataError("give failed (--failed) or censored (--censored), not both")
    if failed is not None or censored is not None:
        if str(failed).casefold() == "none":
            return None, False
        return table.name(censored if failed is None else failed), failed is None
    for loosely in (False, True):
        plain, inverse = (names.find(spare, role, loosely=loosely) for role in ("failed", "censored"))
        if plain and inverse:
            raise DataError(
                f"{plain!r} and {inverse!r} could each be the state; "
                "choose with failed (--failed) or censored (--censored)"
            )
        if plain or inverse:
            return plain or inverse, inverse is not None
    for name in spare:
        column = table.columns[name][:1000]
        cells = {tidy(cell) if isinstance(cell, str) else cell for cell in column.tolist()}
        worded = len(cells) > 1 and cells <= set(table.vocabulary.states)
        if worded and names.find([name], "unclear"):
            return name, False
        if (
            worded
            or names.find([name], "unclear")
            or cells in ({0, 1}, {"0", "1"}, {"yes", "no"}, {"true", "false"})
        ):
            raise DataError(
                f"column {name!r} could be the state. Name it with failed (--failed) if its 1 or yes is a "
                "failure, or with censored (--censored) if that is a survivor; --failed none takes every "
                "row as a failure"
            )
    return None, False


def read_states(table: Table, name: str, inverse: bool, failure_value: Any) -> Array:
    """The degree of failure of each row, and NaN for an empty cell."""
    column, read = table.columns[name], table.number_reader(name)
    if failure_value is None and column.dtype != object and ((column >= 0) & (column <= 1)).all():
        return 1 - column if inverse else column
    cells = table.distinct(name)[0]
    answers = _ANSWERS | ({"t": 1.0, "f": 0.0} if "t" in cells else {})

    def code(cell: Any) -> Any:
        number = plain_number(cell, read, percent=True)
        return cell if number is None else number

    def degree(cell: Any) -> float:
        if cell is None:
            return np.nan
        value = code(cell)
        if failure_value is not None:
            return float(value == code(tidy(str(failure_value))))
        value = answers.get(value, value)
        if not isinstance(value, float):
            if value not in table.vocabulary.states or (inverse and value == "f" and "s" not in cells):
                known = suggestion(value, table.vocabulary.states)
                raise DataError(
                    f"unknown state {str(cell)!r}; {known}. A vocabulary file (--vocabulary) adds words"
                )
            return table.vocabulary.states[value]
        if not 0 <= value <= 1:
            raise DataError(
                f"the state {value:g} is not 0, 1 or a degree between. If the states are codes, such as 1/2, "
                "name the one that means a failure with failure_value (--failure-value)"
            )
        return 1 - value if inverse else value

    degrees = table.convert(name, degree)
    if failure_value is not None and not (degrees == 1).any():
        raise DataError(f"no row of column {name!r} holds the failure value {failure_value!r}")
    return degrees
