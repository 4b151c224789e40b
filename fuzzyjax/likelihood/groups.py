"""Rows that share one value of a fuzzy parameter, as terms of the log-likelihood."""

import dataclasses
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.distributions.shared import log_shared
from fuzzyjax.errors import DataError, literal, refuse_where
from fuzzyjax.likelihood.terms import SharedTerms, Terms, copied_over, weighted_sums
from fuzzyjax.numerics.arrays import Array, Tree
from fuzzyjax.numerics.chunks import chunk_size
from fuzzyjax.numerics.pytrees import pytree

ROWS_A_CHUNK = 256
SIZE_RATIO = 4  # between the largest and the smallest group that are padded to one width


def _power_of_two(least: int) -> int:
    return 1 << (max(least, 1) - 1).bit_length()


def _stop_gradient_unless(wanted: Array, tree: Tree) -> Tree:
    return jax.tree.map(lambda x: jnp.where(wanted, x, jax.lax.stop_gradient(x)), tree)


def _crisp_total(model: RowModel, blocks: list[Terms]) -> Array:
    """A block in which the group has no row may contain anything, so its derivative is stopped."""

    def total(block: Terms) -> Array:
        own_model, own_rows = _stop_gradient_unless((block.weight != 0).any(), (model, block))
        return weighted_sums(block.weight, *own_rows.terms_and_errors(own_model))[0]

    return jnp.stack(list(map(total, blocks))).sum()


@pytree
class Groups(SharedTerms):
    """The leaves of `blocks` have the axes (group, row of that group, ...)."""

    blocks: list[Terms]

    def log_term(self, model: Parameterised) -> Array:
        blocks = [dataclasses.replace(copied_over(x, x.weight != 0), weight=x.weight) for x in self.blocks]
        return log_shared(model, _crisp_total, blocks)

    def chunk_rows(self, model: Parameterised, crisp_rows: int) -> int:
        cost = sum(block.weight.shape[-1] * block.cost for block in self.blocks)
        return chunk_size(_power_of_two(ROWS_A_CHUNK // cost))

    def capacity(self, rows: int) -> int:
        return _power_of_two(rows)


def group_codes(data: RowData, column: str, fuzzy: list[str]) -> np.ndarray:
    """Each row's group as a number from 0, after checking that the parameter can be shared."""
    if not isinstance(column, str):
        raise DataError(f"shared_by takes the name of a column, not {column!r}")
    if len(fuzzy) > 1:
        raise DataError(f"only one parameter can be shared, and the others must be crisp; {fuzzy} are fuzzy")
    return label_codes(data, column, "so the row has no group")


def label_codes(data: RowData, column: str, if_empty: str) -> np.ndarray:
    """Each row's label as a number from 0, in order of appearance. `if_empty` ends the refusal of a blank."""
    labels = data.labels(column)
    with rows_of_file(reading_of(data)):
        refuse_where(labels == "", f"{literal(column)} is empty, {if_empty}")
    codes: dict[str, int] = {}
    return np.array([codes.setdefault(label, len(codes)) for label in labels.tolist()])


def _size_classes(sizes: np.ndarray) -> list[np.ndarray]:
    """The groups that are padded to one width. Each class is compiled, so one is used if padding is small."""
    if len(sizes) * sizes.max() <= SIZE_RATIO * sizes.sum() + 1024:
        return [np.arange(len(sizes))]
    classes = np.floor(np.log(sizes) / np.log(SIZE_RATIO))
    return [np.flatnonzero(classes == each) for each in np.unique(classes)]


def _by_group(block: Terms, codes: np.ndarray, groups: np.ndarray, xp: ModuleType) -> list[Terms]:
    """The block's rows of these groups, side by side; or nothing, if they have none."""
    *batch, length = block.weight.shape
    codes = np.resize(codes, length)  # a block may repeat the rows, for another kind of term
    counted = np.ones(length, bool) if xp is jnp else (block.weight != 0).reshape(-1, length).any(0)
    rows = np.flatnonzero(counted & np.isin(codes, groups))
    if not len(rows):
        return []
    rows = rows[np.argsort(codes[rows], kind="stable")]
    firsts = np.searchsorted(codes[rows], groups, "left")
    stops = np.searchsorted(codes[rows], groups, "right")
    indices = firsts[:, None] + np.arange((stops - firsts).max())
    index = (*[slice(None)] * len(batch), rows[np.minimum(indices, len(rows) - 1)])
    gathered = jax.tree.map(lambda x: x[index], block)
    return [dataclasses.replace(gathered, weight=xp.where(indices < stops[:, None], gathered.weight, 0))]


def grouped(blocks: list[Terms], codes: np.ndarray, copies: Array, xp: ModuleType) -> list[Terms]:
    """The same terms by group. `copies` says for each row how often its group counts."""
    _, first_rows, sizes = np.unique(codes, return_index=True, return_counts=True)
    found: list[Terms] = []
    for groups in _size_classes(sizes):
        if own := [part for block in blocks for part in _by_group(block, codes, groups, xp)]:
            found.append(Groups(copies[..., first_rows[groups]], {}, own))
    return found
