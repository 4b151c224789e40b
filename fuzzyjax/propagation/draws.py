"""Quasi-random draws in independent blocks, so that the spread of the blocks gives the error."""

import functools
from collections.abc import Callable
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array, Count, Tree
from fuzzyjax.numerics.devices import AXIS
from fuzzyjax.numerics.pytrees import choose

BLOCK = 64
LATTICE = 1, 19, 29, 11, 13, 3, 27, 5  # each in turn gives the least P2 discrepancy

# One number, from what it is differentiated in and from a standard normal score for each random input.
Outcome = Callable[[Tree, Array], Array]


class Estimate(NamedTuple, Generic[Tree]):
    value: Array
    error: Array
    gradient: Tree


@functools.cache
def _strata(columns: int) -> np.ndarray:
    """A Latin hypercube of one block. Its first columns are a lattice, which is even in pairs too."""
    generator = np.random.default_rng(0)
    lattice = [np.arange(BLOCK) * multiplier % BLOCK for multiplier in LATTICE]
    rest = [generator.permutation(BLOCK) for _ in range(columns - len(lattice))]
    return (np.transpose([*lattice, *rest][:columns]) * (2**32 // BLOCK)).astype(np.uint32)


def normal_scores(uniform: Array) -> Array:
    return 2**0.5 * jax.lax.erf_inv(2 * uniform - 1)


def chunk_length(size: int) -> int:
    """The draws that are worked on at once, for so many random inputs."""
    return BLOCK * (2 if size <= 4 else 4 if size <= 12 else 8)


class Draws(NamedTuple):
    """`chunks` of draws of `size` random inputs. With none, a pilot run gives a rough answer."""

    key: Array
    size: int
    dtype: np.dtype
    batch: int  # evaluations that fit in memory at once
    chunks: Count
    most_chunks: int  # that a probability may take, if its pilot run shows a wide spread
    devices: int = 0  # that share the chunks, if any do

    @property
    def length(self) -> int:
        return chunk_length(self.size)

    def uniform(self, chunk: Count, columns: int) -> Array:
        """Each block is shifted at random, modulo 1. Pilot runs have negative numbers."""
        key = jax.random.fold_in(self.key, jnp.asarray(chunk).astype(jnp.uint32))
        shifts = jax.random.bits(key, (self.length // BLOCK, 1, columns), jnp.uint32)
        digits = min(jnp.finfo(self.dtype).nmant, 32)
        whole = (_strata(columns) + shifts) >> (32 - digits)
        return (whole.reshape(-1, columns).astype(self.dtype) + 0.5) / 2.0**digits

    def own_chunk(self, turn: Count) -> Count:
        """The chunk that this device takes at its `turn`."""
        return turn * self.devices + jax.lax.axis_index(AXIS) if self.devices else turn

    def joined(self, sums: Tree) -> Tree:
        """The sums over the devices. All have made the same pilot run."""
        if not self.devices:
            return sums
        return choose(self.chunks > 0, jax.lax.psum(sums, AXIS), sums)

    @property
    def total(self) -> Array:
        """The number of draws behind an answer."""
        return jnp.maximum(self.chunks, 1).astype(self.dtype) * self.length
