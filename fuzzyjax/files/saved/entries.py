"""Entries: JSON objects with a `kind`, each of which stands for an instance of one class."""

import copy
import dataclasses
import operator
from collections.abc import Callable, Mapping, Sized
from typing import TypeVar, cast

import jax
import numpy as np

from fuzzyjax.data.reading import Reading, reading_of, with_reading
from fuzzyjax.distributions.catalogue import COMBINATIONS, family_named
from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Parameterised, declared_by, unchecked
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.codecs import (
    ARRAY,
    NOTES,
    NUMBER,
    TEXT,
    WHOLES,
    Codec,
    Json,
    ListOf,
    Named,
    Place,
    Rigour,
    TupleOf,
)
from fuzzyjax.fuzzy.number import FuzzyNumber, is_fuzzy
from fuzzyjax.models.model import is_network
from fuzzyjax.numerics.arrays import Array

Built = TypeVar("Built")

OWN = "own:"  # before the name of a user's class


def constructed(kind: type[Built], /, **fields: object) -> Built:
    return kind(**fields)


@dataclasses.dataclass(frozen=True)
class Form:
    """The schema of one kind of entry. It is the format; the class behind it may change.

    A field is read from the attribute of its name, or from its dotted path in `paths`. One that is
    `optional` is written only when it holds something.
    """

    kind: str
    fields: Mapping[str, Codec]
    paths: Mapping[str, str] = dataclasses.field(default_factory=dict)
    build: Callable[..., object] = constructed
    check: Callable[..., None] | None = None
    optional: tuple[str, ...] = ()

    def extended(self, kind: str, fields: Mapping[str, Codec]) -> "Form":
        return dataclasses.replace(self, kind=kind, fields={**self.fields, **fields})


# The forms of classes in the layers below this one, which `basics` fills in. Others have a `saved_as`.
BASIC_FORMS: dict[type, Form] = {}


def form_of(kind: type) -> Form:
    if form := BASIC_FORMS.get(kind) or vars(kind).get("saved_as"):
        return form
    if issubclass(kind, Combination) and kind._kinds:
        parts = ", ".join(form_of(part).kind for part in kind._kinds)
        return Form(f"{kind._verb}({parts})", dict.fromkeys(declared_by(kind), VALUE))
    if dataclasses.is_dataclass(kind) and not kind.__module__.startswith("fuzzyjax."):
        return _own_form(kind)
    raise DataError(
        f"cannot save a {kind.__name__}: a saved result holds numbers, not code. "
        "Use a distribution for a prior, and Cuts for a fuzzy number that was made by a function"
    )


def _own_form(kind: type) -> Form:
    """Its keys get a dot in front, so that a field may be called "kind"."""
    names = {f".{field.name}": field.name for field in dataclasses.fields(kind)}

    def build(kind: type, /, **fields: object) -> object:
        return unchecked(kind, **{names[key]: value for key, value in fields.items()})

    def check(built: object) -> None:
        if isinstance(built, Parameterised):
            copy.copy(built)._store_fields()

    return Form(OWN + kind.__name__, dict.fromkeys(names, _Anything()), names, build, check)


class UnknownKind(DataError):
    """The file may be sound, and only need one of the user's classes."""


def _class_named(saved: Json, bases: tuple[type, ...], place: Place) -> type:
    name = place.expect(saved, str)
    if name.endswith(")") and name.startswith(tuple(COMBINATIONS)) and issubclass(Family, bases or object):
        return family_named(name, lambda part: _plain_class(part, (Family,), place))
    return _plain_class(name, bases, place)


def _plain_class(name: str, bases: tuple[type, ...], place: Place) -> type:
    if name not in place.classes:
        raise UnknownKind(
            f"the file needs the class {name.removeprefix(OWN)!r}; "
            "pass your own classes as load(path, classes=[...])"
        )
    if not issubclass(place.classes[name], bases):
        raise ValueError(f"{place.key} cannot be of the kind {name!r}")
    return place.classes[name]


class ClassOf(Codec[type]):
    def __init__(self, *bases: type) -> None:
        self.bases = bases

    def encode(self, value: type) -> Json:
        return form_of(value).kind

    def decode(self, saved: Json, place: Place) -> type:
        return _class_named(saved, self.bases, place)


class _TextOrList(Codec[object]):
    def encode(self, value: object) -> Json:
        return NOTES.encode(value) if isinstance(value, list | tuple) else str(value)

    def decode(self, saved: Json, place: Place) -> object:
        return saved if isinstance(saved, str) else NOTES.decode(saved, place)


_READING = Form(
    "reading",
    {
        "source": TEXT,
        "found": TEXT,
        "columns": Named(_TextOrList()),
        "unused": NOTES,
        "notes": NOTES,
        "rows": WHOLES,
        "headings": Named(TEXT),
        "layout": TEXT,
        "unit": TEXT,
        "systems": NOTES,
        "out_of_service": NOTES,
        "forecast_warnings": NOTES,
    },
    optional=("layout", "unit", "systems", "out_of_service", "forecast_warnings"),
)


def fields_written(form: Form, value: object) -> dict[str, Json]:
    fields = {key: operator.attrgetter(form.paths.get(key, key))(value) for key in form.fields}
    absent = [
        key
        for key in form.optional
        if fields[key] is None or (isinstance(fields[key], Sized) and not len(fields[key]))
    ]
    return {key: codec.encode(fields[key]) for key, codec in form.fields.items() if key not in absent}


def fields_read(form: Form, saved: dict[str, Json], place: Place) -> dict[str, object]:
    if set(saved) | set(form.optional) != set(form.fields):
        raise ValueError(f"{form.kind!r} has the keys {list(form.fields)}, not {list(saved)}")
    within = place._replace(status=saved.get("status"))
    return {
        key: codec.decode(saved[key], within.at(key)) for key, codec in form.fields.items() if key in saved
    }


class Entry(Codec[object]):
    """An instance of a subclass of one of the `bases`, with how it was read if it came from a file."""

    def __init__(self, *bases: type) -> None:
        self.bases = bases

    def encode(self, value: object) -> Json:
        value = value._literal() if isinstance(value, Parameterised) else value
        form = form_of(type(value))
        entry: dict[str, Json] = {"kind": form.kind, **fields_written(form, value)}
        if reading := reading_of(value):
            entry["reading"] = fields_written(_READING, reading)
        return entry

    def decode(self, saved: Json, place: Place) -> object:
        entry = dict(place.expect(saved, dict))
        kind = _class_named(entry.pop("kind", None), self.bases, place)
        form, reading = form_of(kind), entry.pop("reading", None)
        fields = fields_read(form, entry, place)
        strict = place.rigour is Rigour.STRICT
        build = unchecked if form.build is constructed and not strict else form.build
        built = build(kind, **fields)
        if form.check and strict:
            form.check(built)
        if reading is not None:
            told = fields_read(_READING, place.at("reading").expect(reading, dict), place)
            with_reading(built, constructed(Reading, **told))
        return built


class _NumberOrEntry(Codec[object]):
    def encode(self, value: object) -> Json:
        return Entry().encode(value) if is_fuzzy(value) else ARRAY.encode(cast(Array, value))

    def decode(self, saved: Json, place: Place) -> object:
        codec: Codec = Entry(FuzzyNumber) if isinstance(saved, dict) else ARRAY
        return codec.decode(saved, place)


VALUE = _NumberOrEntry()


def _is_only_weights(value: object) -> bool:
    """Whether it is a network, whose layers and functions are code."""
    parts = jax.tree.leaves(value, is_leaf=lambda x: x is not value and callable(x))
    return is_network(value) and not isinstance(value, Parameterised) and any(map(callable, [value, *parts]))


class _Weights(Codec[object]):
    """They are read into a network of the same shape, which the user gives."""

    def encode(self, value: object) -> Json:
        return {"network": type(value).__name__, "arrays": ListOf(ARRAY).encode(jax.tree.leaves(value))}

    def decode(self, saved: Json, place: Place) -> object:
        entry = place.expect(saved, dict)
        arrays = ListOf(ARRAY).decode(entry["arrays"], place)
        for network in place.networks:
            leaves, structure = jax.tree.flatten(network)
            if (type(network).__name__, list(map(np.shape, leaves))) == (
                entry["network"],
                list(map(np.shape, arrays)),
            ):
                return jax.tree.unflatten(structure, arrays)
        raise UnknownKind(
            f"the file has only the weights of its {entry['network']!r}; pass a model with a network of "
            "the same shape, as in load(path, classes=[model])"
        )


_WEIGHTS = _Weights()


class _Anything(Codec[object]):
    """A field of a user's class, whose sort the file must spell out."""

    def encode(self, value: object) -> Json:
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, Array | np.generic):
            return {"numbers": ARRAY.encode(np.asarray(value))}
        if isinstance(value, float):
            return {"float": ARRAY.encode(value)}
        if type(value) in (list, tuple):
            return {type(value).__name__: ListOf(self).encode(cast(list, value))}
        if isinstance(value, dict):
            return {"dict": ListOf(ListOf(self)).encode(list(value.items()))}
        if _is_only_weights(value):
            return {"weights": _WEIGHTS.encode(value)}
        return {"class": ClassOf().encode(value)} if isinstance(value, type) else Entry().encode(value)

    def decode(self, saved: Json, place: Place) -> object:
        if not isinstance(saved, dict):
            return saved
        if "kind" in saved:
            return Entry(object).decode(saved, place)
        ((sort, content),) = saved.items()
        if sort == "dict":
            return {pair[0]: pair[1] for pair in ListOf(ListOf(self, least=2)).decode(content, place)}
        codecs: dict[str, Codec] = {
            "numbers": ARRAY,
            "float": NUMBER,
            "list": ListOf(self),
            "tuple": TupleOf(self),
            "class": ClassOf(object),
            "weights": _WEIGHTS,
        }
        return codecs[sort].decode(content, place)
