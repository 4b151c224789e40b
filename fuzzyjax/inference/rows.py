"""Life data as plain arrays, and the terms of the log-chance that its rows give.

On the host the arrays have a leading axis of data sets, so that a batch is handled at once.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import SF
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered, Interval
from fuzzyjax.inference.terms import Points, Ramps, Spans, Terms
from fuzzyjax.numerics.arrays import Array


class Rows(NamedTuple):
    count: Array
    failed: Array
    lower: Array  # the time, or the lower end of its support
    upper: Array | None  # None for crisp times
    shares: Array | None  # None unless the times have sloping sides
    ends: Array | None
    entry: Array | None
    covariates: dict[str, Array]

    def as_batch(self) -> "Rows":
        """With a leading axis of one data set. `jax.tree.map` would be a large part of a small fit's time."""
        fields: list[Any] = [None if x is None else x[None] for x in self[:-1]]
        fields.append({name: x[None] for name, x in self.covariates.items()})
        return Rows(*fields)

    def core(self) -> tuple[Array, Array]:
        if self.ends is not None:
            return self.ends[..., -1, 0, 1], self.ends[..., -1, 1, 1]
        return self.lower, self.lower if self.upper is None else self.upper

    def middle(self) -> Array:
        """A single time for each row."""
        lower, upper = self.core()
        return lower if self.upper is None else np.where(np.isinf(upper), lower, (lower + upper) / 2)


def rows_of(data: LifeData, xp: Any = np, columns: Any = ()) -> Rows:
    time, shares, ends, upper = data.time, None, None, None
    lower = time
    if isinstance(time, Cornered):
        a, b, c, d = time.trapezoid
        lower, upper = a, d
        if not isinstance(time, Interval):
            shares, ends = xp.ones_like(a)[..., None], xp.stack([a, b, d, c], -1).reshape(*a.shape, 1, 2, 2)
    elif is_fuzzy(time):
        lower, upper = map(xp.asarray, time.cut(0.0))
        levels, ends = map(xp.asarray, time._polygon())
        shares = xp.broadcast_to(xp.diff(levels), ends.shape[:-2])
    covariates = {name: data.covariates[name] for name in columns}
    return Rows(data.count, data.failed, lower, upper, shares, ends, data.entry, covariates)


def _joined(blocks: list[Any], axis: int, xp: Any) -> list[Terms]:
    blocks = [block for block in blocks if xp is jnp or block.weight.any()]
    return [jax.tree.map(lambda *parts: xp.concatenate(parts, axis), *blocks)] if len(blocks) > 1 else blocks


def terms_of(rows: Rows, xp: Any) -> list[Terms]:
    """A block of terms for each kind of row. Rows of another kind have weight 0 in it."""
    count, failed, lower, upper, shares, ends, entry, covariates = rows
    survivor = failed == 0
    first = count * (failed + survivor), survivor.astype("int8")  # PDF is 0 and SF is 1
    parts = [first]
    if xp is jnp or not np.array_equal(survivor, failed < 1):
        parts.append((xp.where(survivor, 0, count * (1 - failed)), xp.full_like(first[1], SF)))
    axis = count.ndim - 1

    def only(weight: Array, wanted: Array) -> Array:
        return weight if upper is None else xp.where(wanted, weight, 0)

    crisp = True if upper is None else lower == upper
    points = [Points(only(weight, crisp), covariates, lower, kind) for weight, kind in parts]
    if entry is not None:
        points.append(Points(xp.where(entry > 0, -count, 0), covariates, entry, xp.full_like(first[1], SF)))
    blocks = _joined(points, axis, xp)
    if upper is None:
        return blocks
    sloped: Array = False
    if ends is not None:
        # Under a trace one block is cheaper to compile than two, and an interval is a flat ramp.
        sloped = (
            ~crisp if xp is jnp else (ends[..., 0] != ends[..., 1]).any((-1, -2)) | (rows.core()[0] > lower)
        )
        sloped = sloped if xp is jnp else sloped | (rows.core()[1] < upper)
        entered = xp.zeros_like(lower) if entry is None else entry
        ramps = [
            Ramps(only(weight, sloped), covariates, shares, ends, entered, kind) for weight, kind in parts
        ]
        blocks += _joined(ramps, axis, xp)
    if ends is None or xp is np:
        start = lower if entry is None else xp.maximum(lower, entry)
        flat = ~crisp & ~xp.asarray(sloped)
        blocks += _joined(
            [Spans(only(weight, flat), covariates, start, upper, kind) for weight, kind in parts], axis, xp
        )
    return blocks
