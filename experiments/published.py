"""What the reproductions share: a published figure beside the computed one, and the public data."""

import pathlib
from typing import Any, NamedTuple

import fuzzyjax as fj

SHARED = pathlib.Path(__file__).parents[2] / "shared" / "data"


class Figure(NamedTuple):
    """`published` is text, because its last digit sets the tolerance. ">= x" is a floor."""

    label: str
    published: str
    computed: Any
    digits: float = 1.0  # how many units of the last printed digit the two may differ by

    def agrees(self) -> bool:
        text = self.published.removeprefix(">= ")
        mantissa, _, exponent = text.partition("e")
        unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
        excess = float(self.computed) - float(text)
        return excess >= -unit / 2 if text != self.published else abs(excess) <= self.digits * unit


def public_file(name: str) -> pathlib.Path:
    """A data set whose licence keeps it out of the project."""
    path = SHARED / f"{name}.csv"
    if not path.exists():
        raise FileNotFoundError(f"../shared/data/{name}.csv is absent")
    return path


def public_lifetimes(name: str, **options: Any) -> fj.LifeData:
    return fj.read_life_data(public_file(name), quiet=True, **options)
