"""What the decisions take: single positive numbers, which may be fuzzy, and may be traced."""

import numpy as np

from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import Value, ValueLike, is_fuzzy, support_of, value_of
from fuzzyjax.numerics.arrays import is_traced


def positive_value(given: ValueLike, name: str, may_be_fuzzy: bool = True) -> Value:
    value = value_of(given, name)
    if value.shape or (is_fuzzy(value) and not may_be_fuzzy):
        raise DataError(f"{name} must be one {'' if may_be_fuzzy else 'crisp '}number, not {given!r}")
    for end in () if is_traced(ends := support_of(value)) else ends:
        refuse_where(not 0 < end < np.inf, f"{name} must be positive and finite, not {{}}", end)
    return value
