"""What a user asks to have fitted, checked."""

import dataclasses
from collections.abc import Mapping
from typing import Generic, TypeVar

import jax
import numpy as np

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Parameter, declared_by
from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.fuzzy.number import Value, ValueLike, is_fuzzy, value_of
from fuzzyjax.fuzzy.shapes import CORNERS, SHAPES, Cornered
from fuzzyjax.numerics.arrays import Tree

Kind = TypeVar("Kind")
Forms = Mapping[str, type[Cornered] | type[Family] | str]
Held = Mapping[str, ValueLike]


@dataclasses.dataclass(frozen=True, eq=False)
class Request(Generic[Kind]):
    """A family, which of its parameters are fuzzy or fixed, and perhaps values to start from."""

    family: type[Kind]
    fuzzy: dict[str, type[Cornered]]
    fixed: dict[str, Value]
    start: dict[str, Value] | None = None
    shared_by: str | None = None
    history: str | None = None

    def _shapes(self) -> dict[str, type]:
        return dict(self.fuzzy)

    @property
    def title(self) -> str:
        shapes = " and ".join(f"{form.__name__.lower()} {name}" for name, form in self._shapes().items())
        fuzzy = f" with {'an' if shapes[0] in 'ie' else 'a'} {shapes}" if shapes else ""
        return self.family.__name__ + fuzzy + (f" shared by {self.shared_by!r}" if self.shared_by else "")

    def free(self) -> dict[str, Parameter]:
        return {name: each for name, each in declared_by(self.family).items() if name not in self.fixed}


def on_host(values: Tree) -> Tree:
    return jax.tree.map(lambda leaf: np.asarray(leaf, np.float64)[()], values)


def checked_forms(asked: Mapping[str, object]) -> dict[str, type[Cornered]]:
    forms = {}
    for name, form in asked.items():
        if isinstance(form, str):
            require_choice("fuzzy shape", form.lower(), SHAPES)
            form = SHAPES[form.lower()]
        if not isinstance(form, type) or form not in CORNERS:
            raise DataError(
                f"{name} can be fitted as the class Interval, Triangular or Trapezoidal, not {form!r}"
            )
        forms[name] = form
    return forms


def class_of(family: object, base: type[Kind]) -> type[Kind]:
    kind = family if isinstance(family, type) else type(family)
    if not issubclass(kind, base):
        raise DataError(f"expected a class or an instance of {base.__name__}, not {family!r}")
    return kind


def checked_request(
    family: object, base: type[Kind], fuzzy: Forms | None = None, fixed: Held | None = None
) -> Request[Kind]:
    """From the arguments that all fitting functions share. An instance in place of its class is the start."""
    kind = class_of(family, base)
    declared = declared_by(kind)
    for what, given in (("fuzzy", fuzzy), ("fixed", fixed)):
        if given is not None and not isinstance(given, Mapping):
            raise DataError(f"{what} must be a dict by parameter name, not {given!r}")
        for name in given or {}:
            require_choice(f"parameter of {kind.__name__}", name, declared)

    held = {name: value_of(value, name) for name, value in (fixed or {}).items()}
    start = {} if family is kind else {name: getattr(family, name) for name in declared}
    for name, value in (start | held).items():
        declared[name].check(name, value)
        if value.shape:
            raise DataError(f"{name} must be a single number, not an array of shape {value.shape}")
    if both := [name for name in fuzzy or {} if name in held]:
        raise DataError(
            f"{both[0]} cannot be both fixed and fitted as fuzzy; fix it at a fuzzy number instead"
        )

    for name in (name for name, own in declared.items() if own.is_given and name not in held):
        if name not in start:
            raise DataError(f"{name} is not estimated; give it with fixed=")
        held[name] = start[name]
    start = {name: value for name, value in start.items() if name not in held}
    started_fuzzy = {name: type(value) for name, value in start.items() if is_fuzzy(value)}
    forms = checked_forms({**started_fuzzy, **(fuzzy or {})})
    return Request(kind, forms, on_host(held) if held else {}, on_host(start) if start else None)
