"""The levels of a categorical covariate, and the codes by which a stress law refers to them."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, cast

import numpy as np

from fuzzyjax.errors import DataError, suggestion
from fuzzyjax.fuzzy.number import Code, Value, is_fuzzy
from fuzzyjax.numerics.arrays import is_traced

MAX_LEVELS = 50


def label_of(value: object) -> str:
    """A value as a label. A number is written as in a file, and a missing value is empty."""
    if not isinstance(value, str) and str(value) in ("None", "nan", "<NA>", "NaT"):
        return ""
    if isinstance(value, Code):
        return value.label
    return repr(float(value)).removesuffix(".0") if isinstance(value, float | np.floating) else str(value)


def in_natural_order(labels: Iterable[str]) -> list[str]:
    """The labels sorted with their numbers by value, so that 9 comes before 10."""

    def key(label: str) -> tuple[list[tuple[float, str]], str]:
        parts = re.findall(r"(^-?\d+\.?\d*|\d+)|(\D)", label.casefold())
        return [(float(number), "") if number else (np.inf, letter) for number, letter in parts], label

    return sorted(labels, key=key)


class Levels(NamedTuple):
    """A level's code is its index among the `labels`. Each level but the `base` has a coefficient."""

    column: str
    labels: tuple[str, ...]
    base: str

    @classmethod
    def among(cls, column: str, labels: Sequence[str], base: str | None) -> "Levels":
        ordered = tuple(in_natural_order(set(labels)))
        if "" in ordered:
            raise DataError(f"{column!r} has an empty cell; give those rows a level such as 'unknown'")
        if not 1 < len(ordered) <= MAX_LEVELS:
            raise DataError(f"a category needs 2 to {MAX_LEVELS} levels, and {column!r} has {len(ordered):,}")
        levels = cls(column, ordered, ordered[0] if base is None else base)
        levels.code(levels.base)
        return levels

    @property
    def others(self) -> dict[str, int]:
        """The codes of the levels other than the base, by the names of their coefficients."""
        return {f"{self.column}[{x}]": code for code, x in enumerate(self.labels) if x != self.base}

    def code(self, value: object) -> Code:
        label = label_of(value)
        if label not in self.labels:
            raise DataError(
                f"the data have no level {label!r} of {self.column!r}; {suggestion(label, self.labels)}"
            )
        return Code(self.labels.index(label), label)

    def codes(self, given: object) -> Value:
        """The codes of one label or an array of them. A traced value is taken to be a code already."""
        if is_fuzzy(given):
            raise DataError(f"{self.column!r} is a category, so it takes a label, not a fuzzy number")
        if is_traced(given):
            return cast(Value, given)
        if np.asarray(given).ndim == 0:
            return cast(Value, self.code(given if isinstance(given, Code) else np.asarray(given).item()))
        labels = np.array(given, object) if isinstance(given, list | tuple) else np.asarray(given)
        known = {value: self.code(value) for value in set(labels.ravel().tolist())}
        return np.reshape([known[value] for value in labels.ravel().tolist()], labels.shape)
