"""The coordinates that the optimiser moves, and how they become a model's parameters.

On each parameter's link scale, its corners are origin + matrix @ z, with some of z squared first.
A square reaches 0 smoothly, which lets corners coincide and a limit be met exactly.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.parameters import Parameter, unchecked
from fuzzyjax.fuzzy.shapes import CORNERS
from fuzzyjax.numerics.arrays import Array


class Unknown(NamedTuple):
    """A parameter to estimate. `limit` is +1 if it has a floor, -1 if a ceiling, and 0 if neither."""

    name: str
    declared: Parameter
    form: Any = None
    limit: int = 0

    @property
    def size(self) -> int:
        return len(CORNERS[self.form]) if self.form else 1

    @property
    def anchor(self) -> int:
        """The corner that has a coordinate of its own. The others lie at squared distances from it."""
        return {1: 0, -1: self.size - 1, 0: (self.size - 1) // 2}[self.limit]


class Frame(NamedTuple):
    """For each data set and corner: where its coordinates start from, and their unit."""

    origin: Array
    unit: Array


@functools.cache
def squared(unknowns: tuple[Unknown, ...]) -> Array:
    return np.array([i != each.anchor or each.limit != 0 for each in unknowns for i in range(each.size)])


def limited(unknowns: tuple[Unknown, ...]) -> Array:
    return np.array([i == each.anchor and each.limit != 0 for each in unknowns for i in range(each.size)])


def owners(unknowns: tuple[Unknown, ...]) -> Array:
    """The unknown that each coordinate belongs to."""
    return np.array([number for number, each in enumerate(unknowns) for _ in range(each.size)])


def values_at(unknowns: tuple[Unknown, ...], frame: Frame, z: Array) -> dict[str, Any]:
    values, first = {}, 0
    for number, each in enumerate(unknowns):
        own, unit = z[first : first + each.size], frame.unit[number]
        shift = each.limit * own[each.anchor] ** 2 if each.limit else own[each.anchor]
        corners = [frame.origin[number] + unit * shift]
        for i in range(each.anchor + 1, each.size):
            corners.append(corners[-1] + unit * own[i] ** 2)
        for i in reversed(range(each.anchor)):
            corners.insert(0, corners[0] - unit * own[i] ** 2)
        natural = each.declared.unlink(jnp.stack(corners))
        named = dict(zip(CORNERS[each.form], natural, strict=True)) if each.form else {}
        values[each.name] = unchecked(each.form, **named) if each.form else natural[0]
        first += each.size
    return values


def coordinates(unknowns: tuple[Unknown, ...], frame: Frame, corners: list[Array]) -> Array:
    """The inverse of `values_at`, on the host, from linked corners with axes (data set, start, corner)."""
    parts = []
    for number, (each, x) in enumerate(zip(unknowns, corners, strict=True)):
        x = (x - frame.origin[:, number, None, None]) / frame.unit[:, number, None, None]
        if not each.form and not each.limit:
            parts.append(x)
            continue
        anchor = x[..., each.anchor : each.anchor + 1]
        if each.limit:
            anchor = np.sqrt(np.maximum(each.limit * anchor, 0.01 if each.limit < 0 or each.form else 0))
        widths = np.sqrt(np.maximum(np.diff(x), 0))
        parts += [widths[..., : each.anchor], anchor, widths[..., each.anchor :]]
    return np.concatenate(parts, -1)
