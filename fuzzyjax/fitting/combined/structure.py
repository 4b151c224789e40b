"""What a family's declarations tell its fit: its parts, its threshold and its limited dispersions."""

import functools
from typing import NamedTuple

import jax.numpy as jnp

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import declared_by, unchecked
from fuzzyjax.fitting.kernel.starts import direction_of


class Part(NamedTuple):
    """`names` has, for each of its parameters, the name that it goes by in the whole."""

    kind: type[Family]
    names: dict[str, str]


def parts_of(kind: type) -> list[Part]:
    """Those that the class declares, which for most is none."""
    return list(map(Part, getattr(kind, "_kinds", ()), getattr(kind, "_names", ())))


def plain_parts(kind: type[Family]) -> list[Part]:
    """The parts of its parts, down to families that have none."""
    found = [
        Part(inner.kind, {own: part.names[name] for own, name in inner.names.items()})
        for part in parts_of(kind)
        for inner in plain_parts(part.kind)
    ]
    return found or [Part(kind, {name: name for name in declared_by(kind)})]


@functools.cache
def own_parameters(kind: type[Family], role: str) -> list[str]:
    """Those with this role that belong to none of its parts."""
    of_parts = {name for part in parts_of(kind) for name in part.names.values()}
    return [name for name, each in declared_by(kind).items() if each.role == role and name not in of_parts]


def _fails_before(kind: type[Family], threshold: str) -> bool:
    """As a model does whose hazard only changes there."""
    values = dict.fromkeys(declared_by(kind), jnp.asarray(0.7))
    return bool(unchecked(kind, **values).crisp_logsf(values[threshold]) < -1e-3)


@functools.cache
def threshold_of(kind: type[Family]) -> str | None:
    """The parameter, from 0 up, before which no unit of the whole family fails."""
    parts, own = parts_of(kind), own_parameters(kind, "threshold")
    if len(own) != 1:
        return threshold_of(parts[0].kind) if len(parts) == 1 else None
    from_zero = kind.support == "positive" and declared_by(kind)[own[0]].domain == "nonnegative"
    return own[0] if from_zero and (parts or not _fails_before(kind, own[0])) else None


def limited_dispersions(kind: type[Family]) -> dict[str, Part]:
    """With the part of each. A part can close in on single failures only where another explains the rest."""
    parts = plain_parts(kind) if parts_of(kind) else []
    return {
        part.names[own]: part
        for part in parts
        for own, declared in declared_by(part.kind).items()
        if len(parts) > 1 and direction_of(declared)
    }
