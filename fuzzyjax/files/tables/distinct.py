"""A column's distinct cells, so that each is looked at once however long the column is."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from fuzzyjax.files.cells.date_spellings import shape_of
from fuzzyjax.fuzzy.words import Vocabulary, tidy

# Text, a number, or None for an empty cell. Workbooks and DataFrames can also hold dates and durations.
Cell = object
_WORTH_LOADING_PANDAS = 20_000  # rows
_OTHER_SPACES = "\t\n\v\f\r\x1c\x1d\x1e\x1f"


def as_objects(cells: Sequence[Cell]) -> np.ndarray:
    return np.fromiter(cells, object, len(cells))


def distinct_cells(column: np.ndarray) -> tuple[list[Cell], np.ndarray]:
    """In order of appearance, with None for an empty one, and each row's index among them."""
    if len(column) < _WORTH_LOADING_PANDAS:
        places: dict[Cell, int] = {}
        codes = [places.setdefault(cell if cell == cell else None, len(places)) for cell in column.tolist()]
        return list(places), np.array(codes, int)
    import pandas

    found, values = pandas.factorize(column)
    cells = values.tolist()
    if (empty := found < 0).any():
        place = int(found[: empty.argmax()].max(initial=-1)) + 1
        found = np.where(empty, place, found + (found >= place))
        cells.insert(place, None)
    return cells, found


def grouped(codes: np.ndarray) -> list[np.ndarray]:
    """The places that have each code, in their order."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _all_tidied(texts: list[str]) -> list[str]:
    """Plain text needs only its case changed, and that can be done for all at once."""
    joined = "\0".join(["", *texts, ""])
    spaced = " " in joined and any(mark in joined for mark in ("  ", " \0", "\0 "))
    if spaced or not joined.isascii() or any(mark in joined for mark in _OTHER_SPACES):
        return list(map(tidy, texts))
    lowered = joined.lower()
    return texts if lowered == joined else lowered.split("\0")[1:-1]


class Distinct:
    """`raw` has the cells as the source spelt them, `cells` has them tidied, and `codes` is each row's."""

    def __init__(self, column: np.ndarray, vocabulary: Vocabulary) -> None:
        self.raw, self.codes = distinct_cells(column)
        self.vocabulary = vocabulary

    @functools.cached_property
    def texts(self) -> list[str]:
        """The tidy text of each cell, which is empty for one that holds no text."""
        texts = _all_tidied([x if isinstance(x, str) else "" for x in self.raw])
        return list(map(self.vocabulary.bare, texts)) if len(texts) < _WORTH_LOADING_PANDAS else texts

    @functools.cached_property
    def textless(self) -> np.ndarray:
        """The indices of the cells that are empty or hold something else than text."""
        return np.zeros(0, int) if all(self.texts) else np.flatnonzero(as_objects(self.texts) == "")

    @functools.cached_property
    def cells(self) -> list[Cell]:
        cells: list[Cell] = list(self.texts)
        for i in self.textless.tolist():
            cells[i] = None if isinstance(self.raw[i], str) else self.raw[i]
        return cells

    @functools.cached_property
    def blanks(self) -> np.ndarray:
        """For each row, whether it is empty."""
        empty = np.zeros(len(self.raw), bool)
        empty[[i for i in self.textless.tolist() if self.cells[i] is None]] = True
        return empty[self.codes]

    @functools.cached_property
    def shapes(self) -> dict[str, np.ndarray]:
        """The cells' indices by their text with 0 for every digit. Serials and dates have few shapes."""
        joined = shape_of("\0".join(self.texts))
        first = joined[: len(self.texts[0]) + 1]
        if first * len(self.texts) == joined + "\0":
            return {first[:-1]: np.arange(len(self.texts))}
        shapes, codes = distinct_cells(as_objects(joined.split("\0")))
        return dict(zip(map(str, shapes), grouped(codes), strict=True))

    def shaped(self, test: Callable[[str], object]) -> list[int]:
        """The indices of the text cells whose shape passes the test."""
        groups = [group for shape, group in self.shapes.items() if shape and test(shape)]
        return np.sort(np.concatenate(groups)).tolist() if groups else []

    def row_of(self, code: int) -> int:
        return int(np.argmax(self.codes == code))
