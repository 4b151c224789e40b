"""Life data as plain arrays, and the terms of the log-likelihood that its rows give.

On the host the arrays have a leading axis of data sets, so that a batch is handled at once.
"""

from collections.abc import Iterable, Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.formulas import PDF, SF
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered, Interval
from fuzzyjax.likelihood.groups import grouped
from fuzzyjax.likelihood.row_life import CUTOFF
from fuzzyjax.likelihood.terms import Points, Ramps, Response, Spans, Terms
from fuzzyjax.numerics.arrays import Array, Flag
from fuzzyjax.numerics.pytrees import batch_of_one


class Rows(NamedTuple):
    count: Array  # type: ignore[assignment]
    failed: Array
    lower: Array  # the time, or the lower end of its support
    upper: Array | None  # None for crisp times
    shares: Array | None  # None unless the times have sloping sides
    ends: Array | None
    entry: Array | None
    covariates: dict[str, Value]
    group: Array | None = None  # whose rows share a value of the fuzzy parameter
    copies: Array | None = None  # of that group
    response: Response = Response.LIFETIMES
    alive: Array | None = None  # an age after the entry that the unit is known to have reached

    def as_batch(self) -> "Rows":
        """With a leading axis of one data set. `jax.tree.map` would be a large part of a small fit's time."""
        batched: list[Any] = [x[None] if isinstance(x, np.ndarray | jax.Array) else x for x in self]
        return Rows(*batched)._replace(covariates=batch_of_one(self.covariates) if self.covariates else {})

    @property
    def weight(self) -> Array:
        """How often each row counts."""
        return self.count if self.copies is None else self.count * self.copies

    def core(self) -> tuple[Array, Array]:
        if self.ends is not None:
            return self.ends[..., -1, 0, 1], self.ends[..., -1, 1, 1]
        return self.lower, self.lower if self.upper is None else self.upper

    def first_failure(self) -> Array:
        """The earliest age by which some unit has certainly failed."""
        latest = self.lower if self.upper is None else self.upper
        return np.where(self.count * self.failed > 0, latest, np.inf).min(-1)

    def middle(self, xp: ModuleType = np) -> Array:
        """A single time for each row."""
        lower, upper = self.core()
        if self.upper is None:
            return lower
        if self.response is Response.LIFETIMES:
            lower = xp.maximum(lower, 0)
        else:
            lower = xp.where(xp.isinf(lower), xp.where(xp.isinf(upper), 0, upper), lower)
        return xp.where(xp.isinf(upper), lower, (lower + upper) / 2)


def crisp_rows(
    time: Array,
    failed: Array | None = None,
    count: Array | None = None,
    entry: Array | None = None,
    covariates: Mapping[str, Value] | None = None,
) -> Rows:
    """By default each row is one failure."""
    ones = np.ones(time.shape)
    count, failed = ones if count is None else count, ones if failed is None else failed
    return Rows(count, failed, time, None, None, None, entry, dict(covariates or {}))


def rows_of(data: RowData, xp: ModuleType = np, columns: Iterable[str] = ()) -> Rows:
    time, shares, ends, upper = data._response, None, None, None
    if isinstance(time, Cornered):
        a, b, c, d = time.trapezoid
        lower, upper = a, d
        if not isinstance(time, Interval):
            shares, ends = xp.ones_like(a)[..., None], xp.stack([a, b, d, c], -1).reshape(*a.shape, 1, 2, 2)
    elif is_fuzzy(time):
        lower, upper = map(xp.asarray, time.cut(0.0))
        levels, ends = map(xp.asarray, time._polygon())
        shares = xp.broadcast_to(xp.diff(levels), ends.shape[:-2])
    else:
        lower = time
    covariates = {name: data.covariates[name] for name in columns}
    if isinstance(data, LifeData):
        if data._right_truncated:
            covariates[CUTOFF] = xp.asarray(data.cutoff)
        return Rows(data.count, data.failed, lower, upper, shares, ends, data.entry, covariates)
    seen = xp.ones_like(data.count)
    return Rows(
        data.count, seen, lower, upper, shares, ends, None, covariates, response=Response.OBSERVATIONS
    )


def _joined(blocks: Sequence[Terms], axis: int, xp: ModuleType) -> list[Terms]:
    blocks = [block for block in blocks if xp is jnp or block.weight.any()]
    return [jax.tree.map(lambda *parts: xp.concatenate(parts, axis), *blocks)] if len(blocks) > 1 else blocks


def terms_of(rows: Rows, xp: ModuleType) -> list[Terms]:
    """A block of terms for each kind of row. Rows of another kind have weight 0 in it."""
    if rows.group is not None and rows.copies is not None:
        codes = np.asarray(rows.group).reshape(-1, rows.group.shape[-1])[0]
        return grouped(terms_of(rows._replace(group=None), xp), codes, rows.copies, xp)
    censored = rows.failed == 0
    failures, suspensions = rows.count * rows.failed, rows.count * (1 - rows.failed)
    parts = [(xp.where(censored, suspensions, failures), censored.astype("int8"))]  # PDF is 0 and SF is 1
    may_be_partial = xp is jnp or not np.array_equal(censored, rows.failed < 1)
    if may_be_partial and rows.response is Response.LIFETIMES:
        parts.append((xp.where(censored, 0, suspensions), xp.full_like(parts[0][1], SF)))
    if xp is np:
        return _blocks(rows, parts, -rows.count, np)
    # The derivatives in a weight of 0 are those of `zero_weight_terms`.
    parts = [(jnp.where(weight == 0, 0, weight), kind) for weight, kind in parts]
    return _blocks(rows, parts, jnp.where(rows.count == 0, 0, -rows.count), jnp)


def zero_weight_terms(rows: Rows, count: Array, failed: Array) -> list[tuple[Terms, Array]]:
    """The blocks of the terms whose weight is 0, each with a mask of those rows."""
    weights = count * failed, count * (1 - failed), -count
    kinds = [jnp.full(count.shape, kind, "int8") for kind in (PDF, SF)]

    def blocks(as_failure: Array, as_censored: Array, at_entry: Array) -> list[Terms]:
        parts = list(zip((as_failure, as_censored), kinds, strict=True))
        return _blocks(rows, parts if rows.response is Response.LIFETIMES else parts[:1], at_entry, jnp)

    weighted = blocks(*(jnp.where(weight == 0, weight, 0) for weight in weights))
    marked = blocks(*(weight == 0 for weight in weights))
    return [(block, marks.weight != 0) for block, marks in zip(weighted, marked, strict=True)]


def _blocks(
    rows: Rows, parts: Sequence[tuple[Array, Array]], entry_weight: Array, xp: ModuleType
) -> list[Terms]:
    """`parts` has pairs of a weight and a kind for each row."""
    _, _, lower, upper, shares, ends, entry, covariates, _, _, response, alive = rows
    alive = entry if alive is None else alive
    axis = lower.ndim - 1
    kinds = (PDF, SF) if response is Response.LIFETIMES else (PDF,)

    def is_point(kind: Array) -> Flag:
        # Under a trace a right-censored row stays a span, so that equal corners keep their own derivatives.
        return (lower == upper) & (xp is np or kind == PDF)

    if upper is None:
        points = [Points(weight, covariates, lower, kind, kinds) for weight, kind in parts]
    else:
        time = lower if xp is np else _shared_among_corners(rows, upper)
        points = [
            Points(xp.where(is_point(kind), weight, 0), covariates, time, kind, kinds)
            for weight, kind in parts
        ]
    if entry is not None:
        survival = xp.full_like(parts[0][1], SF)
        points.append(Points(xp.where(entry > 0, entry_weight, 0), covariates, entry, survival))
    blocks = _joined(points, axis, xp)
    if upper is None:
        return blocks
    parts = [(xp.where(is_point(kind), 0, weight), kind) for weight, kind in parts]
    sloped = _is_sloped(rows, upper, xp)
    if shares is not None and ends is not None:
        entered = xp.zeros_like(lower) if alive is None else alive
        ramps = [
            Ramps(xp.where(sloped, weight, 0), covariates, shares, ends, entered, kind, response)
            for weight, kind in parts
        ]
        blocks += _joined(ramps, axis, xp)
    if ends is None or xp is np:
        start = lower if alive is None else xp.where((alive > 0) & (lower < alive), alive, lower)
        spans = [
            Spans(xp.where(sloped, 0, weight), covariates, start, upper, kind, response)
            for weight, kind in parts
        ]
        blocks += _joined(spans, axis, xp)
    return blocks


def _is_sloped(rows: Rows, upper: Array, xp: ModuleType) -> Flag:
    """Under a trace one block is cheaper to compile than two, and an interval is a flat ramp."""
    if rows.ends is None or xp is jnp:
        return rows.ends is not None
    core_lower, core_upper = rows.core()
    bent = (rows.ends[..., 0] != rows.ends[..., 1]).any((-1, -2))
    return bent | (core_lower > rows.lower) | (core_upper < upper)


def _shared_among_corners(rows: Rows, upper: Array) -> Array:
    """The lower ends, with the derivative of the centroid where all of a failure's corners coincide."""
    if rows.shares is None or rows.ends is None:
        centroid = (rows.lower + upper) / 2
    else:
        # In the limit of narrow sides, each level has a weight that falls to 0 at level 1.
        above = 1 - jnp.cumsum(rows.shares, -1)
        weights = rows.shares[..., None] * (above[..., None] + rows.shares[..., None] * jnp.array([2, 1]) / 3)
        centroid = (weights * rows.ends.mean(-2)).sum((-1, -2))
    centroid = jnp.where(rows.lower == upper, centroid, rows.lower)
    return jax.lax.stop_gradient(rows.lower) + (centroid - jax.lax.stop_gradient(centroid))
