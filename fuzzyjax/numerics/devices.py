"""The device that a computation runs on, or those that share it."""

from collections.abc import Sequence

import jax
import numpy as np
from jax.sharding import Mesh

from fuzzyjax.errors import DataError

AXIS = "devices"


def default_device() -> jax.Device:
    """It follows `jax.default_device`, which `jax.default_backend` ignores."""
    chosen = jax.default_device.value
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def on_cpu() -> bool:
    chosen = jax.default_device.value or jax.default_backend()
    return getattr(chosen, "platform", chosen) == "cpu"


def mesh_of(devices: Sequence[jax.Device] | None) -> Mesh | None:
    if devices is None:
        return None
    is_list = isinstance(devices, list | tuple) and len(devices) > 0
    if not is_list or not all(isinstance(each, jax.Device) for each in devices):
        raise DataError(f"devices must be a list such as jax.devices(), not {devices!r}")
    return Mesh(np.array(devices), (AXIS,))
