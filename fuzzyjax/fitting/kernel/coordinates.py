"""The coordinates that the optimiser moves, and how they become a model's parameters.

On each parameter's link scale, its corners are origin + matrix @ z, with some of z squared first.
A square reaches 0 smoothly, which lets corners coincide and a limit be met exactly.
"""

import functools
import itertools
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.parameters import Parameter, unchecked
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.fuzzy.shapes import CORNERS, Cornered
from fuzzyjax.numerics.arrays import Array


class Unknown(NamedTuple):
    """A parameter to estimate. `limit` is +1 if it has a floor, -1 if a ceiling, and 0 if neither."""

    name: str
    declared: Parameter
    form: type[Cornered] | None = None
    limit: int = 0

    @property
    def size(self) -> int:
        return len(CORNERS[self.form]) if self.form else 1

    @property
    def anchor(self) -> int:
        """The corner that has a coordinate of its own. The others lie at squared distances from it."""
        return {1: 0, -1: self.size - 1, 0: (self.size - 1) // 2}[self.limit]


Unknowns = tuple[Unknown, ...]


class Scaling(NamedTuple):
    """For each unknown, on the last axis: where its coordinates start from, and their unit."""

    origin: Array
    unit: Array


def floor_of(declared: Parameter) -> int:
    """The `limit` of a parameter that only its domain bounds."""
    return int(declared.domain == "nonnegative")


def has_a_threshold(unknowns: Unknowns) -> bool:
    return any(each.declared.role == "threshold" for each in unknowns)


@functools.cache
def squared_mask(unknowns: Unknowns) -> np.ndarray:
    return np.array([i != each.anchor or each.limit != 0 for each in unknowns for i in range(each.size)])


def by_unknown(unknowns: Unknowns, coordinates: Array) -> list[Array]:
    """Each unknown's own part of anything that has an entry for each coordinate."""
    stops = itertools.accumulate(each.size for each in unknowns)
    return [coordinates[stop - each.size : stop] for each, stop in zip(unknowns, stops, strict=True)]


def _value_at(unknown: Unknown, origin: Array, unit: Array, own: Array) -> Value:
    anchor = unknown.anchor
    shift = unknown.limit * own[anchor] ** 2 if unknown.limit else own[anchor]
    linked = [origin + unit * shift]
    for i in range(anchor + 1, unknown.size):
        linked.append(linked[-1] + unit * own[i] ** 2)
    for i in reversed(range(anchor)):
        linked.insert(0, linked[0] - unit * own[i] ** 2)
    if unknown.form is None:
        return unknown.declared.unlink(linked[0])
    # A diverging corner is clipped, so that the likelihood levels off before anything overflows.
    reach = 0.9 * np.log(jnp.finfo(own.dtype).max) if unknown.declared.domain == "positive" else np.inf
    corners = unknown.declared.unlink(jnp.clip(jnp.stack(linked), -float(reach), float(reach)))
    return unchecked(unknown.form, **dict(zip(CORNERS[unknown.form], corners, strict=True)))


def values_at(unknowns: Unknowns, scaling: Scaling, z: Array) -> dict[str, Value]:
    own = by_unknown(unknowns, z)
    return {
        each.name: _value_at(each, scaling.origin[i], scaling.unit[i], own[i])
        for i, each in enumerate(unknowns)
    }


def linked_values(unknowns: Unknowns, scaling: Scaling, z: Array) -> Array:
    """The values of crisp unknowns on their link scales, on the host."""
    limits = np.array([each.limit for each in unknowns])
    return scaling.origin + scaling.unit * np.where(limits, limits * z**2, z)


def coordinates_of(unknowns: Unknowns, scaling: Scaling, corners: list[Array], xp: ModuleType = np) -> Array:
    """The inverse of `values_at`, from each unknown's linked corners with axes (..., start, corner)."""
    parts = []
    for number, (each, linked) in enumerate(zip(unknowns, corners, strict=True)):
        x = (linked - scaling.origin[..., number, None, None]) / scaling.unit[..., number, None, None]
        if not each.form and not each.limit:
            parts.append(x)
            continue
        anchor = x[..., each.anchor : each.anchor + 1]
        if each.limit:
            least = 0.01 if each.limit < 0 or each.form else 0
            anchor = xp.sqrt(xp.maximum(each.limit * anchor, least))
        widths = xp.sqrt(xp.maximum(xp.diff(x), 0))
        parts += [widths[..., : each.anchor], anchor, widths[..., each.anchor :]]
    return xp.concatenate(parts, -1)


def linked_start(unknown: Unknown, value: Value, unit: Array, xp: ModuleType = np) -> Array:
    """A given value's corners, for one start. Those that coincide are parted, or they would never move."""
    given = xp.stack(value.corners) if isinstance(value, Cornered) else xp.reshape(value, 1)
    linked, parting = unknown.declared.link(given, xp), 0.01
    if len(given) != unknown.size:
        linked, parting = xp.full(unknown.size, linked.mean()), 0.5
    shortfall = xp.maximum(parting - xp.diff(linked) / unit[..., None, None], 0)
    nudge = xp.cumsum(xp.insert(shortfall, 0, 0, axis=-1), -1)
    return linked + unit[..., None, None] * (nudge - nudge.mean(-1, keepdims=True))
