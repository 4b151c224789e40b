"""The devices that share a computation."""

from collections.abc import Sequence

import jax
import numpy as np
from jax.sharding import Mesh

from fuzzyjax.errors import DataError

AXIS = "devices"


def mesh_of(devices: Sequence[jax.Device] | None) -> Mesh | None:
    if devices is None:
        return None
    is_list = isinstance(devices, list | tuple) and len(devices) > 0
    if not is_list or not all(isinstance(each, jax.Device) for each in devices):
        raise DataError(f"devices must be a list such as jax.devices(), not {devices!r}")
    return Mesh(np.array(devices), (AXIS,))
