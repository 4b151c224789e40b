"""The compiled fit over several devices: one data set by its rows, and a batch by its data sets.

Under `jax.distributed` every process holds all the data and makes the same call.
"""

import functools
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from fuzzyjax.errors import DataError
from fuzzyjax.fitting.batch_search import AXIS, Problem, Program, solve_batch
from fuzzyjax.likelihood.packing import capacity
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.tables import NODES

_WHOLE: Any = PartitionSpec()
_BY_SET: Any = PartitionSpec(AXIS)
_BY_ROW: Any = PartitionSpec(None, AXIS)


def mesh_of(devices: Any) -> Mesh | None:
    if devices is None:
        return None
    if not (
        isinstance(devices, list | tuple) and devices and all(isinstance(x, jax.Device) for x in devices)
    ):
        raise DataError(f"devices must be a list such as jax.devices(), not {devices!r}")
    return Mesh(np.array(devices), (AXIS,))


def _dealt(block: Any, rows: int, devices: int) -> tuple[Any, int]:
    """Each device gets an equal run of rows, in whole panels of a table, and its own padding."""
    share = -(-rows // (NODES * devices)) * NODES
    place = np.arange(capacity(share))
    index = np.arange(devices)[:, None] * share + place
    block = jax.tree.map(lambda x: x[:, index.ravel() % rows], block)
    block.weight[:, ((place >= share) | (index >= rows)).ravel()] = 0
    return block, share


def _specs(program: Program) -> tuple[Any, ...]:
    return _WHOLE, Problem(_WHOLE, _WHOLE, _WHOLE, _BY_ROW) if program.shares_rows else _BY_SET, _WHOLE


@functools.cache
def _compiled(program: Program, mesh: Mesh) -> Any:
    ends = _WHOLE if program.shares_rows else _BY_SET
    each = jax.shard_map(
        functools.partial(solve_batch, program),
        mesh=mesh,
        in_specs=_specs(program),
        out_specs=ends,
        check_vma=False,
    )
    return jax.jit(each, out_shardings=NamedSharding(mesh, _WHOLE))


def sharded_solve(mesh: Mesh, program: Program, constants: Any, problem: Problem, counts: Array) -> Any:
    sets = len(problem.size)
    if sets == 1:
        blocks, used = zip(
            *(
                _dealt(block, rows, mesh.size)
                for block, rows in zip(problem.blocks, counts[2:].tolist(), strict=True)
            ),
            strict=True,
        )
        program, problem = program._replace(shares_rows=True), problem._replace(blocks=list(blocks))
        counts = np.array([*counts[:2], *used], np.int32)
    else:
        problem = jax.tree.map(lambda x: x[np.arange(-(-sets // mesh.size) * mesh.size) % sets], problem)

    def placed(spec: PartitionSpec, tree: Any) -> Any:
        sharding = NamedSharding(mesh, spec)
        return jax.tree.map(
            lambda x: jax.make_array_from_callback(np.shape(x), sharding, np.asarray(x).__getitem__), tree
        )

    arguments = jax.tree.map(placed, _specs(program), (constants, problem, counts))
    return jax.tree.map(lambda x: np.asarray(x)[:sets], _compiled(program, mesh)(*arguments))
