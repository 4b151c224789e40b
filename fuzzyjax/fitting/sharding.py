"""The compiled fit over several devices: one data set by its rows, and a batch by its data sets.

Under `jax.distributed` every process holds all the data and makes the same call.
"""

import dataclasses
import functools
import math
from collections.abc import Callable

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from fuzzyjax.fitting.batch_search import Effort, SearchEnds, SearchInputs, Settings, search_batch
from fuzzyjax.fitting.kernel.builders import Builder
from fuzzyjax.likelihood.terms import Terms, capacity
from fuzzyjax.numerics.arrays import Array, Count, Tree
from fuzzyjax.numerics.devices import AXIS
from fuzzyjax.numerics.pytrees import Bundle, element
from fuzzyjax.numerics.tables import NODES

_WHOLE = PartitionSpec()
_BY_SET = PartitionSpec(AXIS)
_BY_ROW = PartitionSpec(None, AXIS)


def _dealt(block: Terms, rows: int, devices: int) -> tuple[Terms, Count]:
    """Each device gets an equal run of rows, in whole panels of a table, and its own padding."""
    share = math.ceil(rows / (NODES * devices)) * NODES
    place = np.arange(capacity(share))
    index = np.arange(devices)[:, None] * share + place
    block = jax.tree.map(lambda x: x[:, index.ravel() % rows], block)
    padding = (place >= share) | (index >= rows)
    return dataclasses.replace(block, weight=np.where(padding.ravel(), 0, block.weight)), np.int32(share)


def _specs(settings: Settings) -> tuple[object, ...]:
    """How the builder, the problems and the effort are laid over the devices."""
    by_row = SearchInputs._make([_WHOLE, _WHOLE, _WHOLE, _BY_ROW, _WHOLE])
    return _WHOLE, by_row if settings.axis else _BY_SET, _WHOLE


@functools.cache
def _compiled(settings: Settings, mesh: Mesh) -> Callable[..., Bundle[SearchEnds]]:
    on_each = jax.shard_map(
        functools.partial(search_batch, settings),
        mesh=mesh,
        in_specs=_specs(settings),
        out_specs=_WHOLE if settings.axis else _BY_SET,
        check_vma=False,
    )
    return jax.jit(on_each, out_shardings=NamedSharding(mesh, _WHOLE))


def _placed(mesh: Mesh, spec: PartitionSpec, tree: Tree) -> Tree:
    sharding = NamedSharding(mesh, spec)

    def place(leaf: Array) -> Array:
        return jax.make_array_from_callback(np.shape(leaf), sharding, lambda index: np.asarray(leaf)[index])

    return jax.tree.map(place, tree)


def sharded_search(
    mesh: Mesh, settings: Settings, builder: Builder, inputs: SearchInputs, effort: Effort
) -> Bundle[SearchEnds]:
    sets = len(inputs.size)
    if sets == 1:
        pairs = zip(inputs.blocks, effort.rows, strict=True)
        dealt = [_dealt(block, int(rows), mesh.size) for block, rows in pairs]
        settings = settings._replace(axis=AXIS)
        inputs = inputs._replace(blocks=[block for block, _ in dealt])
        effort = effort._replace(rows=[rows for _, rows in dealt])
    else:
        filled = math.ceil(sets / mesh.size) * mesh.size
        inputs = element(inputs, np.arange(filled) % sets)
    arguments = jax.tree.map(
        functools.partial(_placed, mesh), _specs(settings), (builder, inputs, effort.joined())
    )
    ends = _compiled(settings, mesh)(*arguments)
    return element(jax.device_get(ends), slice(sets))
