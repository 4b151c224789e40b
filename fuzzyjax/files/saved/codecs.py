"""How each sort of value is spelt in a saved file, and which values a file may hold for it."""

import abc
import dataclasses
import enum
import reprlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from fuzzyjax.numerics.arrays import Array, Real, shown

Json: TypeAlias = "bool | int | float | str | list[Json] | dict[str, Json] | None"
Saved = TypeVar("Saved")
Spelt = TypeVar("Spelt")

STATUSES = ["converged", "at_limit", "failed"]


class Rigour(enum.Enum):
    """A search that diverged, or failed, leaves values that no constructor would take."""

    STRICT = enum.auto()
    NO_NAN = enum.auto()
    NONE = enum.auto()


class Place(NamedTuple):
    """Where in a file a value stands."""

    key: str
    classes: Mapping[str, type]  # all that the file may name
    status: Json = None  # of the entry around it
    rigour: Rigour = Rigour.STRICT
    networks: Sequence[object] = ()  # into which saved weights are read

    def at(self, key: str) -> "Place":
        return self._replace(key=key)

    def expect(self, saved: Json, sort: type[Spelt]) -> Spelt:
        if not isinstance(saved, sort):
            raise ValueError(f"{self.key} cannot be {reprlib.repr(saved)}")
        return saved


class Codec(abc.ABC, Generic[Saved]):
    @abc.abstractmethod
    def encode(self, value: Saved) -> Json: ...

    @abc.abstractmethod
    def decode(self, saved: Json, place: Place) -> Saved:
        """A `ValueError` names what is wrong."""


def _spelt(numbers: np.ndarray) -> Json:
    """JSON has no infinity and no NaN, so those are text."""
    if np.isfinite(numbers).all():
        return numbers.tolist()
    return np.where(np.isfinite(numbers), numbers.astype(object), numbers.astype(str)).tolist()


def _floats(saved: Json, key: str) -> np.ndarray:
    cells = np.array(saved, object)
    sorts = set(map(type, cells.flat))
    words = {cell for cell in cells.flat if isinstance(cell, str)} if str in sorts else set()
    if not (sorts <= {int, float, str} and words <= {"inf", "-inf", "nan"}):
        raise ValueError(f"{key} must be numbers, not {reprlib.repr(saved)}")
    return cells.astype(np.float64)


@dataclasses.dataclass(frozen=True)
class Numbers(Codec[Real]):
    """A number, or nested lists of them, that pass a `test`. NaN stands only for what may be `unknown`."""

    wording: str = ""
    test: Callable[[np.ndarray], Array] | None = None
    ndim: int | None = None
    unknown: bool = False
    whole: bool = False

    def encode(self, value: Real) -> Json:
        return _spelt(np.asarray(value, int if self.whole else float))

    def decode(self, saved: Json, place: Place) -> Real:
        numbers = _floats(saved, place.key)
        if self.ndim not in (None, numbers.ndim):
            raise ValueError(f"{place.key} cannot have the shape {numbers.shape}")
        missing = np.isnan(numbers)
        if missing.any() and not self.unknown and place.rigour is not Rigour.NONE:
            raise ValueError(f"{place.key} is NaN")
        if self.test and place.rigour is Rigour.STRICT and not (self.test(numbers) | missing).all():
            raise ValueError(f"{place.key} must be {self.wording}, not {shown(numbers)}")
        numbers = numbers.astype(int) if self.whole else numbers
        return numbers.item() if self.ndim == 0 else numbers[()]


class _Flag(Codec[bool]):
    def encode(self, value: bool) -> Json:
        return bool(value)

    def decode(self, saved: Json, place: Place) -> bool:
        return place.expect(saved, bool)


@dataclasses.dataclass(frozen=True)
class Choice(Codec[str]):
    """Text, which is one of the `allowed` if they are given."""

    allowed: Collection[str] | None = None

    def encode(self, value: str) -> Json:
        return str(value)

    def decode(self, saved: Json, place: Place) -> str:
        text = place.expect(saved, str)
        if self.allowed is not None and text not in self.allowed:
            raise ValueError(f"{place.key} cannot be {text!r}")
        return text


@dataclasses.dataclass(frozen=True)
class OrNull(Codec[Saved | None]):
    codec: Codec[Saved]

    def encode(self, value: Saved | None) -> Json:
        return None if value is None else self.codec.encode(value)

    def decode(self, saved: Json, place: Place) -> Saved | None:
        return None if saved is None else self.codec.decode(saved, place)


@dataclasses.dataclass(frozen=True)
class ListOf(Codec[Sequence[Saved]]):
    codec: Codec[Saved]
    least: int = 0

    def encode(self, value: Sequence[Saved]) -> Json:
        return [self.codec.encode(item) for item in value]

    def decode(self, saved: Json, place: Place) -> Sequence[Saved]:
        items = place.expect(saved, list)
        if len(items) < self.least:
            raise ValueError(f"{place.key} needs {self.least} or more entries")
        return [self.codec.decode(item, place) for item in items]


class TupleOf(ListOf[Saved]):
    def decode(self, saved: Json, place: Place) -> Sequence[Saved]:
        return tuple(super().decode(saved, place))


@dataclasses.dataclass(frozen=True)
class Named(Codec[dict[str, Saved]]):
    """A JSON object, which has just these `keys` if they are given."""

    codec: Codec[Saved]
    keys: Collection[str] | None = None

    def encode(self, value: dict[str, Saved]) -> Json:
        return {name: self.codec.encode(item) for name, item in value.items()}

    def decode(self, saved: Json, place: Place) -> dict[str, Saved]:
        items = place.expect(saved, dict)
        if self.keys is not None and set(items) != set(self.keys):
            raise ValueError(f"{place.key} needs the keys {list(self.keys)}, not {list(items)}")
        return {name: self.codec.decode(item, place.at(name)) for name, item in items.items()}


@dataclasses.dataclass(frozen=True)
class Estimated(Codec[Saved]):
    """What a search found. It is checked as far as the `status` beside it allows."""

    codec: Codec[Saved]

    def encode(self, value: Saved) -> Json:
        return self.codec.encode(value)

    def decode(self, saved: Json, place: Place) -> Saved:
        rigour = {"converged": Rigour.STRICT, "failed": Rigour.NONE}.get(str(place.status), Rigour.NO_NAN)
        return self.codec.decode(saved, place._replace(rigour=rigour))


ARRAY = Numbers()
FINITE = Numbers("finite", np.isfinite)
POSITIVES = Numbers("positive and finite", lambda x: (x > 0) & (x < np.inf))
NOT_NEGATIVES = Numbers("finite and not negative", lambda x: (x >= 0) & (x < np.inf))
WHOLES = Numbers("whole and not negative", lambda x: (x >= 0) & (x < 2**62) & (x == np.floor(x)), whole=True)
NUMBER = Numbers(ndim=0)
POSITIVE = dataclasses.replace(POSITIVES, ndim=0)
NOT_NEGATIVE = dataclasses.replace(NOT_NEGATIVES, ndim=0)
WHOLE = dataclasses.replace(WHOLES, ndim=0)
DEGREE = Numbers("from 0 to 1", lambda x: (x >= 0) & (x <= 1), ndim=0)
FRACTION = Numbers("between 0 and 1", lambda x: (x > 0) & (x < 1), ndim=0)
FLAG = _Flag()
TEXT = Choice()
NOTES = ListOf(TEXT)
STATUS = Choice(STATUSES)
