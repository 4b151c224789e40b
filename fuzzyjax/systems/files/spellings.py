"""How a file spells a probability or an opinion: as a number, corners or a word."""

import pathlib
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeGuard

import numpy as np

from fuzzyjax.errors import DataError, suggestion
from fuzzyjax.files.tables.spelling import to_number
from fuzzyjax.files.tables.table import NumberReader, plain_number
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.fuzzy.shapes import Interval, Trapezoidal, Triangular, as_trapezoid
from fuzzyjax.fuzzy.words import tidy
from fuzzyjax.summaries.formatting import as_text
from fuzzyjax.systems.opinions import Panel, score_of
from fuzzyjax.toml_files import read_toml

SCALE_TABLES = "scores", "probabilities"


class Said(NamedTuple):
    text: str
    number: Value
    is_score: bool = False


class Scale(dict[str, Said]):
    """By word. It is `used` once a file has said one of them."""

    used = False


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def number_from(given: object) -> Value:
    """A number, or a fuzzy one from a list of its corners."""
    corners = given if isinstance(given, list) else [given]
    if not 1 <= len(corners) <= 4 or not all(map(is_number, corners)):
        raise DataError(f"expected a number or a list of two to four corners, not {given!r}")
    if not np.isfinite(np.array(corners, float)).all():
        raise DataError(f"{given!r} is not a finite number")
    shapes: list[Callable[..., Value]] = [lambda x: np.array(x, float)[()], Interval, Triangular, Trapezoidal]
    return shapes[len(corners) - 1](*corners)


def within_unit(given: object) -> Value:
    number = number_from(given)
    if not all(0 <= corner <= 1 for corner in as_trapezoid(number)):
        raise DataError(f"{as_text(number)} is outside [0, 1]")
    return number


def _word(text: str) -> str:
    return re.sub("[-_]", " ", tidy(text)).rstrip(".")


def scale_from(document: Mapping[str, object]) -> Scale:
    """The words in the tables `scores` and `probabilities`, or the usual scale if there are none."""
    scale = Scale()
    for kind in SCALE_TABLES:
        table = document.get(kind, {})
        if not isinstance(table, dict):
            raise DataError(f"{kind} must be a table of words")
        for word, corners in table.items():
            if _word(word) in scale:
                raise DataError(f"the scale has the word {word!r} twice")
            scale[_word(word)] = Said(word, within_unit(corners), kind == "scores")
    return scale or scale_from(read_toml(pathlib.Path(__file__).with_name("scale.toml")))


def is_word(cell: object, scale: Scale) -> bool:
    return isinstance(cell, str) and _word(cell) in scale


def corners_in(text: str, read: NumberReader) -> list[float | None]:
    """As in 1e-3:2e-3:5e-3, (0.1, 0.2, 0.4), 0,1; 0,2 or 1% to 2%."""
    inner = re.sub(r"^[(\[](.*)[)\]]$", r"\1", text)
    marks = r"[:;]|, | to |(?<=[\d%]) ?- ?(?=\d)" + ("|," if inner.count(",") > 1 and "." in inner else "")
    parts = [part.strip() for part in re.split(marks, inner)]
    corners = [plain_number(part, read, percent=True) for part in parts]
    if None not in corners and len({part.endswith("%") for part in parts}) > 1:
        raise DataError(f"in {text!r} give every corner its % sign, or none")
    return [None] if re.fullmatch(r"1 ?: ?\d+", inner) else corners


def said_by(cell: object, scale: Scale, read: NumberReader = lambda token: to_number(token, ".")) -> Said:
    if not isinstance(cell, str):
        number = within_unit(cell)
        return Said(as_text(number), number)
    if is_word(cell, scale):
        scale.used = True
        return scale[_word(cell)]
    corners = corners_in(tidy(cell), read)
    if None in corners:
        words = suggestion(_word(cell), scale)
        raise DataError(
            f"{cell!r} is not a number, corners such as 0.01:0.02:0.05, or a word of the scale; {words}"
        )
    return said_by(corners, scale)


def panel_of(opinions: Mapping[str, Said], weights: Sequence[float]) -> Panel:
    """Where some give scores, the others' probabilities are turned into scores, corner by corner."""
    corners = np.array([as_trapezoid(said.number) for said in opinions.values()], float)
    is_score = np.array([said.is_score for said in opinions.values()])
    if is_score.any():
        corners = np.where(is_score[:, None], corners, score_of(corners))
    texts = [said.text for said in opinions.values()]
    return Panel(list(opinions), texts, corners, np.array(weights, float), bool(is_score.any()))


def value_of_said(said: Said) -> Value | Panel:
    return panel_of({"": said}, [1]) if said.is_score else said.number
