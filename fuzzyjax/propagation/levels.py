"""A fuzzy number whose cuts are known at some levels, and interpolated between them."""

import math
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jax.typing import DTypeLike

from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.fuzzy.shapes import between
from fuzzyjax.numerics.arrays import Array, Shape, promoted
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.special import largest_score, ndtr

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


class Spacing(eqx.Module):
    """Levels at even steps of a place from 0 to 1.

    With a `reach` they are normal tails out to that score, for sides that may be unbounded at level 0.
    """

    reach: float = eqx.field(static=True, default=0.0)

    @classmethod
    def for_curved_sides(cls, dtype: DTypeLike) -> "Spacing":
        return cls(7.5 if dtype == jnp.float64 else 5.0)

    def levels(self, places: np.ndarray) -> np.ndarray:
        return np.vectorize(math.erfc)(self.reach * (1 - places) / 2**0.5) if self.reach else places

    def place(self, level: Array) -> Array:
        return jnp.clip(1 + ndtri(jnp.maximum(level, 1e-30) / 2) / self.reach, 0, 1) if self.reach else level

    def density(self, places: np.ndarray) -> np.ndarray:
        """The density of the levels, up to a constant factor."""
        return np.exp(-((self.reach * (1 - places)) ** 2) / 2)


def _knot_derivatives(values: Array) -> Array:
    """Derivatives of parabolas through the neighbours, limited to keep each cubic monotone (Hyman)."""
    rises = jnp.diff(values)
    if rises.shape[-1] == 1:
        return jnp.concatenate([rises, rises], -1)
    before = jnp.concatenate([rises[..., :1], rises], -1)
    after = jnp.concatenate([rises, rises[..., -1:]], -1)
    first, last = rises[..., :1] - rises[..., 1:2], rises[..., -1:] - rises[..., -2:-1]
    derivatives = (before + after + jnp.concatenate([first, 0 * rises[..., 1:], last], -1)) / 2
    most = 3 * jnp.where(jnp.abs(before) < jnp.abs(after), before, after)
    # Flat pieces are not limited, so that their gradients stay right as a side begins to tilt.
    limited = jnp.where(
        derivatives * most < 0, 0, jnp.where(jnp.abs(derivatives) > jnp.abs(most), most, derivatives)
    )
    return jnp.where(before * after < 0, 0, limited)


def _pieces(values: Array) -> Array:
    """The start, the stop and the two curvature terms of each cubic piece, on a new last axis."""
    is_finite = jnp.isfinite(values)
    values_or_0 = jnp.where(is_finite, values, 0)
    derivatives, rises = _knot_derivatives(values_or_0), jnp.diff(values_or_0)
    curvature_terms = [
        jnp.where(is_finite[..., 1:] & is_finite[..., :-1], x - rises, 0)
        for x in (derivatives[..., :-1], derivatives[..., 1:])
    ]
    return jnp.stack([values[..., :-1], values[..., 1:], *curvature_terms], -1)


def _cubic(piece: Array, t: Array) -> Array:
    start, stop, first, last = jnp.moveaxis(piece, -1, 0)
    return between(start, stop, t) + t * (1 - t) * ((1 - t) * first - t * last)


class Interpolated(FuzzyNumber):
    """`ends` has the axes (..., side, level). For a probability they are its normal scores."""

    ends: Array
    spacing: Spacing
    is_probability: bool = eqx.field(static=True)

    @classmethod
    def nested(cls, ends: Array, spacing: Spacing, is_probability: bool) -> "Interpolated":
        """From ends whose sampling errors may have left a cut wider than the one below it."""
        detached = jax.lax.stop_gradient(ends)
        lower = jax.lax.cummin(detached.min(-2), detached.ndim - 2, reverse=True)
        upper = jax.lax.cummax(detached.max(-2), detached.ndim - 2, reverse=True)
        hull = jnp.stack([lower, upper], -2)
        return cls(hull + jnp.where(jnp.isfinite(detached), ends - detached, 0), spacing, is_probability)

    @property
    def shape(self) -> Shape:
        return self.ends.shape[:-2]

    def _take(self, positions: Array) -> Self:
        flat = jnp.reshape(self.ends, (-1, *self.ends.shape[-2:]))
        return type(self)(jnp.take(flat, positions, 0), self.spacing, self.is_probability)

    def complement(self) -> "Interpolated":
        """1 minus this probability."""
        return Interpolated(-self.ends[..., ::-1, :], self.spacing, True)

    def _natural(self, values: Array) -> Array:
        if not self.is_probability:
            return values
        return jnp.where(values <= -largest_score(values.dtype), 0, ndtr(values))

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        count, shape = self.ends.shape[-1] - 1, jnp.broadcast_shapes(self.shape, alpha.shape)
        place = jnp.broadcast_to(self.spacing.place(alpha) * count, shape)
        index = jnp.clip(jnp.floor(place), 0, count - 1)
        pieces = jnp.broadcast_to(_pieces(self.ends), (*shape, 2, count, 4))
        piece = jnp.take_along_axis(pieces, index.astype(int)[..., None, None, None], -2)[..., 0, :]
        ends = self._natural(_cubic(piece, (place - index)[..., None]))
        return ends[..., 0], ends[..., 1]

    def areas(self) -> Array:
        """Half the area under each side from each level to the next, with the axes (..., side, piece)."""
        ends, pieces = self.ends, self.ends.shape[-1] - 1
        t = ((_NODES + 1) / 2).astype(ends.dtype)
        weights = _WEIGHTS * self.spacing.density((np.arange(pieces)[:, None] + t) / pieces)
        values = self._natural(_cubic(_pieces(ends)[..., None, :], t))
        return jnp.sum((weights / weights.sum() / 2).astype(ends.dtype) * values, -1)

    def mean(self) -> Array:
        """Half the integral of both ends over the levels."""
        return _mean(*promoted(self))

    def error_of_mean(self, errors: Array) -> Array:
        """The error estimate, from the fully correlated `errors` of the ends and from the interpolation."""
        fine, places = self.areas(), np.linspace(0, 1, self.ends.shape[-1])
        natural, widths = self._natural(self.ends), np.diff(self.spacing.levels(places)).astype(fine.dtype)
        rise = errors[..., 1:] + errors[..., :-1]
        sampling = rise * widths / 4
        if self.is_probability:
            # A probability may change many times over between two levels, and its error with it.
            total = natural[..., 1:] + natural[..., :-1]
            sampling = jnp.where(rise < total, fine * rise / total, sampling)
            # Where it reaches 0 or 1 between them, all that is known is that it is monotone.
            certain = jnp.abs(self.ends) >= largest_score(fine.dtype)
            sampling += (certain[..., 1:] | certain[..., :-1]) * jnp.abs(jnp.diff(natural)) * widths / 4
        coarse = Interpolated(self.ends[..., ::2], self.spacing, self.is_probability).areas()
        return sampling.sum((-1, -2)) + jnp.abs(fine[..., ::2] + fine[..., 1::2] - coarse).sum((-1, -2))


@jit
def _mean(number: Interpolated) -> Array:
    return number.areas().sum((-1, -2))


class Indicator(FuzzyNumber):
    """The probability of an event that is not random: 1 or 0, each with its possibility."""

    holds: Array
    fails: Array

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        may_hold, may_fail = ((x >= alpha) & (x > 0) for x in (self.holds, self.fails))
        return (~may_fail).astype(alpha.dtype), may_hold.astype(alpha.dtype)

    def complement(self) -> "Indicator":
        return Indicator(self.fails, self.holds)

    def mean(self) -> Array:
        return (self.holds + 1 - self.fails) / 2
