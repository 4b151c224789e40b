"""Numbers as they stand in summaries and in JSON."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeGuard

import numpy as np

from fuzzyjax.files.saved.codecs import Json
from fuzzyjax.fuzzy.number import Code, Value, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import in_float64

Table = Sequence[Sequence[object]]  # rows, the header first
Section = str | Table
Record = dict[str, object]


def as_text(value: object) -> str:
    """A number, a list of them or a fuzzy number, to six digits."""
    if isinstance(value, str):
        return value
    if isinstance(value, Code):
        return value.label
    if is_fuzzy(value):
        a, b, c, d = outline(value)
        if as_text(a) == as_text(d):
            return as_text(a)
        if a == b and c == d:
            return f"[{as_text(a)}, {as_text(d)}]"
        return as_text([a, b, d] if b == c else [a, b, c, d])
    if _is_list(value):
        return f"({', '.join(map(as_text, value))})"
    number = float(np.asarray(value, float))  # None becomes NaN
    return "-" if math.isnan(number) else f"{number:.6g}"


def _is_list(value: object) -> TypeGuard[Iterable[object]]:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


@in_float64
def outline(number: Value | float) -> list[float]:
    """The ends of a number's support and core, in rising order. Those of a crisp one are all equal."""
    if not is_fuzzy(number):
        return [float(number)] * 4
    if isinstance(number, Cornered):
        return [float(corner) for corner in number.trapezoid]
    (a, b), (d, c) = np.asarray(number.cut(np.array([0.0, 1.0])))
    return [float(a), float(b), float(c), float(d)]


def plain(value: object) -> Json:
    """The value in JSON's types. Fuzzy numbers become their corners, and what is not finite None."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Code):
        return value.label
    if value is None or isinstance(value, str | bool | int):
        return value
    if is_fuzzy(value):
        return plain(value.corners if isinstance(value, Cornered) else outline(value))
    if _is_list(value):
        return [plain(item) for item in value]
    number = np.asarray(value).item()
    return number if math.isfinite(number) else None
