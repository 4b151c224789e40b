"""Numbers as they stand in summaries and in JSON."""

import math
from typing import Any

import numpy as np

from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import in_float64


def figure(value: Any) -> str:
    """A number, a list of them or a fuzzy number, to six digits."""
    if isinstance(value, str):
        return value
    if is_fuzzy(value):
        a, b, c, d = outline(value)
        if figure(a) == figure(d):
            return figure(a)
        if a == b and c == d:
            return f"[{figure(a)}, {figure(d)}]"
        return figure([a, b, d] if b == c else [a, b, c, d])
    if np.ndim(value):
        return f"({', '.join(map(figure, value))})"
    return "-" if value is None or math.isnan(value) else f"{float(value):.6g}"


@in_float64
def outline(number: Any) -> list[float]:
    """The ends of a fuzzy number's support and core, in rising order."""
    if isinstance(number, Cornered):
        return [float(corner) for corner in number.trapezoid]
    (a, b), (d, c) = np.asarray(number.cut(np.array([0.0, 1.0])))
    return [float(a), float(b), float(c), float(d)]


def cut_table(numbers: dict[str, Any], levels: Any) -> list[list[Any]]:
    """A row for each level, and a column of cuts for each fuzzy number."""
    columns = [
        [f"{figure(a)} to {figure(b)}" for a, b in np.transpose(x.cut(levels))] for x in numbers.values()
    ]
    return [["level", *numbers], *map(list, zip(levels, *columns, strict=True))]


def plain(value: Any) -> Any:
    """The value in JSON's types. Fuzzy numbers become their corners, and what is not finite None."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if value is None or isinstance(value, str | bool | int):
        return value
    if is_fuzzy(value):
        return plain(value.corners if isinstance(value, Cornered) else outline(value))
    if isinstance(value, list | tuple) or np.ndim(value):
        return [plain(item) for item in value]
    number = np.asarray(value).item()
    return number if math.isfinite(number) else None
