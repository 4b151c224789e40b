"""Terms prepared for the compiled fit: compacted, tabulated if they are many, and padded to a few sizes."""

import dataclasses
from typing import NamedTuple, cast

import jax
import numpy as np

from fuzzyjax.distributions.formulas import PDF, SF
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.row_life import is_plain
from fuzzyjax.likelihood.segments import Rule, as_segments, segmented
from fuzzyjax.likelihood.tabulation import host_table
from fuzzyjax.likelihood.terms import Points, Ramps, Spans, Table, Terms, capacity
from fuzzyjax.numerics.arrays import Array, Count
from fuzzyjax.numerics.tables import NODES

TABULATE_FROM = 1024
MERGED_UP_TO = 20_000
READ_FROM = 512  # crisp rows or intervals, from which a table of the model is cheaper
# By resolution: the nodes along a vague time's side, and the panels of a fuzzy model's table.
RULES = {8: (8, 8), 16: (16, 16), 128: (48, 64), 1024: (96, 256)}


class Traits(NamedTuple):
    """What is known of a model before its search."""

    positive: bool
    smooth: bool = False  # its density has no kink, so a rule of fixed order can integrate it
    tabulated: bool = False  # it is fuzzy, and one table of it serves all rows
    costly: bool = False  # its fits take long enough that merging equal rows saves time
    exact: bool = False  # nothing is known to be smooth, so every row is taken as it is
    kinked: bool = False  # its density has a kink in time, so a table of many rows is seldom accurate enough


def _resized(block: Terms, size: int) -> Terms:
    """The block with its first row repeated, at no weight, up to `size`."""
    rows = block.weight.shape[1]
    if rows == size:
        return block

    def longer(x: Array) -> Array:
        resized = np.empty((len(x), size, *x.shape[2:]), x.dtype)
        resized[:, :rows], resized[:, rows:] = x, x[:, :1]
        return resized

    block = jax.tree.map(longer, block)
    block.weight[:, rows:] = 0
    return block


def _compact(block: Terms) -> Terms:
    """Rows with weight come first. The remaining ones repeat a real row, whose gradient is finite."""
    counted = block.weight != 0
    if counted.all():
        return block
    counts = counted.sum(1, keepdims=True)
    order = np.argsort(~counted, axis=1, kind="stable")[:, : max(counts.max(), 1)]
    padding = np.arange(order.shape[1]) >= counts
    index = np.arange(len(order))[:, None], np.where(padding, order[:, :1], order)
    block = jax.tree.map(lambda x: x[index], block)
    block.weight[padding] = 0
    return block


def _inside_support(block: Points, positive: bool) -> Points:
    weight, time = block.weight, block.time
    if positive and time.min() <= 0:
        # Survival to 0 is certain, and a density that is finite at 0 is continuous there.
        weight = np.where((time <= 0) & (block.kind == SF), 0, weight)
        time = np.where(time <= 0, np.where(block.kind == PDF, 1e-150, 1) * (time.max() or 1), time)
    return Points(weight, block.covariates, time, block.kind, block.kinds, inside=True)


def _ties_merged(block: Points | Spans, lower: Array, upper: Array) -> Terms:
    keys = np.where(block.kind[0] == SF, -1 - lower[0], lower[0]).astype(complex)
    keys.imag = upper[0]
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    merged = jax.tree.map(lambda x: x[:, first], block)
    return dataclasses.replace(merged, weight=np.bincount(inverse, block.weight[0])[None])


def _rule(traits: Traits, panels: int) -> Rule:
    nodes, read_panels = RULES[panels]
    return Rule(traits.positive, nodes, read_panels if traits.tabulated else 0)


def _cheapest_forms(block: Terms, traits: Traits, panels: int | None) -> list[Terms]:
    """The same rows in the forms that cost least. `panels` says how fine those are."""
    block = _compact(_inside_support(block, traits.positive) if isinstance(block, Points) else block)
    sets, rows = block.weight.shape
    if traits.exact or not is_plain(block.covariates) or any(map(is_fuzzy, block.covariates.values())):
        return [block]
    alone = sets == 1 and not block.covariates
    if isinstance(block, Points) and alone:
        if traits.costly and 128 < rows <= MERGED_UP_TO:
            block = cast(Points, _ties_merged(block, block.time, block.time))
            rows, panels = block.weight.shape[1], None if traits.kinked else panels
        if panels and rows > max(TABULATE_FROM, 2 * panels * NODES):
            return [host_table(block, traits.positive, panels)]
        return [Table(**vars(block), interpolated=0 * block.kind)]
    if isinstance(block, Spans) and alone and rows > TABULATE_FROM:
        block = _ties_merged(block, block.lower, block.upper)
    if not panels or not traits.smooth:
        return [block]
    many = traits.tabulated and block.weight.shape[1] > READ_FROM
    if isinstance(block, Points) and many:
        return [as_segments(block, _rule(traits, panels))]
    if (isinstance(block, Ramps) and block.ends.shape[2] == 1) or (isinstance(block, Spans) and many):
        return list(map(_compact, segmented(block, _rule(traits, panels))))
    return [block]


def _padded_size(block: Terms, panels: int | None) -> int:
    """The padded size of a block. All tables of one resolution share their compiled code."""
    rows = block.weight.shape[1]
    if not isinstance(block, Table):
        return block.capacity(rows)
    full_table = 2 * (panels or 0) * NODES if block.interpolated[0, 0] else 0
    return capacity(max(rows, TABULATE_FROM, full_table))


def packed(
    blocks: list[Terms], traits: Traits, panels: int | None, like: list[Terms] | None = None
) -> tuple[list[Terms], list[Count]]:
    """The blocks at their capacities, and the rows in use. `panels=None` keeps every row exact.

    A sample of the rows shares compiled code with all of them, packed as `like`, if it has the same kinds.
    """
    ready = [part for block in blocks for part in _cheapest_forms(block, traits, panels)]
    used: list[Count] = [np.int32(block.weight.shape[1]) for block in ready]
    sizes = [_padded_size(block, panels) for block in ready]
    if like and list(map(type, like)) == list(map(type, ready)):
        sizes = [
            max(size_needed, block.weight.shape[1]) for size_needed, block in zip(sizes, like, strict=True)
        ]
    return list(map(_resized, ready, sizes)), used
