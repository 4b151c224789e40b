"""Compiled code kept between runs, in the user's own cache folder."""

import os
import pathlib
import warnings

import jax
import platformdirs

from fuzzyjax.numerics.compiled import keep_programs_in

MAX_BYTES = 1 << 29


def _trim(folder: pathlib.Path) -> None:
    entries = sorted(
        (entry.stat().st_mtime, entry.stat().st_size, entry) for entry in folder.glob("jit_*-cache")
    )
    excess = sum(size for _, size, _ in entries) - MAX_BYTES
    for _, size, entry in entries:
        if excess > 0:
            entry.unlink()
        excess -= size


def use_cache() -> None:
    """FUZZYJAX_CACHE names another folder, or none if it is empty."""
    named = os.environ.get("FUZZYJAX_CACHE", platformdirs.user_cache_dir("fuzzyjax"))
    if not named or jax.config.values["jax_compilation_cache_dir"]:
        return
    folder = pathlib.Path(named) / "compiled"
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        _trim(folder)
    except OSError:
        if not os.path.isdir(folder):
            return
    if hasattr(os, "getuid") and folder.stat().st_uid not in (os.getuid(), 0):
        return  # someone else's code
    keep_programs_in(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def ignore_cache_warnings() -> None:
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
