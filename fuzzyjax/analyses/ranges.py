"""Ranges and fuzzy numbers as they stand in the summaries of analyses, rounded."""

from collections.abc import Mapping
from typing import SupportsFloat

import numpy as np

from fuzzyjax.fuzzy.number import FuzzyNumber, Value, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import Table, outline
from fuzzyjax.summaries.rounding import rounded

MOST_IN_CONCLUSION = 4  # quantities; the table has the rest
_LEVEL_NAMES = {0.0: "0 (support)", 1.0: "1 (core)"}
_NEGLIGIBLE_WIDTH = 1e-6  # relative; a narrower range is one number


def _rounded_ends(ends: list[float], probability: bool) -> list[str]:
    """To three digits, or to as many as tell the first end from the last."""
    width = abs(ends[-1] - ends[0])
    size = max(abs(ends[0]), abs(ends[-1]))
    resolution = width if _NEGLIGIBLE_WIDTH * size < width < size / 100 else np.nan
    return [rounded(end, resolution, share=probability) for end in ends]


def range_text(lower: SupportsFloat, upper: SupportsFloat, *, probability: bool = False) -> str:
    """As "1.20 to 2.54", or as one number where the ends agree."""
    return " to ".join(dict.fromkeys(_rounded_ends([float(lower), float(upper)], probability)))


def support_text(number: FuzzyNumber, *, probability: bool = False) -> str:
    least, *_, most = outline(number)
    return range_text(least, most, probability=probability)


def fuzzy_text(value: Value) -> str:
    """A number, or the corners of a fuzzy one in brackets."""
    if not is_fuzzy(value):
        return rounded(value)
    corners = list(map(float, value.corners)) if isinstance(value, Cornered) else outline(value)
    return f"({', '.join(_rounded_ends(corners, False))})"


def cuts_table(numbers: Mapping[str, FuzzyNumber], levels: Array) -> Table:
    """A row for each level, and a column for each fuzzy number. Where all levels agree, one row serves."""

    def column(name: str) -> list[str]:
        cuts = np.transpose(numbers[name].cut(levels))
        return [range_text(*cut, probability=name.startswith("reliability")) for cut in cuts]

    rows = list(zip(*map(column, numbers), strict=True))
    labels = [_LEVEL_NAMES.get(level, f"{level:g}") for level in levels]
    if len(set(rows)) == 1:
        rows, labels = rows[:1], ["any"]
    return [["membership level", *numbers], *([label, *row] for label, row in zip(labels, rows, strict=True))]
