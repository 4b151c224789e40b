"""Compiled code kept between runs, in the user's own cache folder.

An entry is machine code, so it is loaded only from where nobody else can write, and only on the kind of
processor that it was built for.
"""

import contextlib
import os
import pathlib
import stat
import sys

import jax
import platformdirs

from fuzzyjax.numerics.programs.folder import keep_programs_in, processor

MAX_BYTES = 1 << 29


def _trim(root: pathlib.Path) -> None:
    found = [*root.glob("compiled/jit_*-cache"), *root.glob("xla-*/jit_*-cache")]
    entries = sorted((entry.stat().st_mtime, entry.stat().st_size, entry) for entry in found)
    excess = sum(size for _, size, _ in entries) - MAX_BYTES
    for _, size, entry in entries:
        if excess > 0:
            entry.unlink()
        excess -= size


def _is_own_group(number: int) -> bool:
    """Many systems give each user a group of their own, and let it write by default."""
    import grp
    import pwd

    try:
        group = grp.getgrgid(number)
        return group.gr_name == pwd.getpwuid(os.getuid()).pw_name and not group.gr_mem
    except KeyError:
        return False


def _others_can_write(path: pathlib.Path, sticky_will_do: bool = False) -> bool:
    """In a sticky folder such as /tmp others can add entries, but cannot replace ours."""
    status = path.stat()
    if status.st_uid not in (os.getuid(), 0):
        return True
    if sticky_will_do and status.st_mode & stat.S_ISVTX:
        return False
    by_group = status.st_mode & stat.S_IWGRP and not _is_own_group(status.st_gid)
    return bool(by_group or status.st_mode & stat.S_IWOTH)


def _open_to_others(folder: pathlib.Path) -> pathlib.Path | None:
    """A place through which someone else could put code into the folder."""
    if not hasattr(os, "getuid"):  # Windows guards a user's profile by other means
        return None
    above = [path for path in folder.parents if _others_can_write(path, sticky_will_do=True)]
    private = not folder.stat().st_mode & (stat.S_IXGRP | stat.S_IXOTH)
    strangers = [path for path in folder.iterdir() if path.lstat().st_uid not in (os.getuid(), 0)]
    own = [path for path in (folder, *(() if private else folder.iterdir())) if _others_can_write(path)]
    return next(iter(own + above + strangers), None)


def _trusted(folder: pathlib.Path) -> pathlib.Path | None:
    """The folder's real path, if it exists or can be made, and is safe."""
    try:
        folder.parent.mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, exist_ok=True)
        real = folder.resolve()
        exposed = _open_to_others(real)
    except OSError:
        return None
    if exposed:
        print(f"warning: others can write to {exposed}, so compiled code is not kept", file=sys.stderr)
    return None if exposed else real


def use_cache() -> None:
    """FUZZYJAX_CACHE names another folder, or none if it is empty."""
    named = os.environ.get("FUZZYJAX_CACHE", platformdirs.user_cache_dir("fuzzyjax"))
    if not named or jax.config.values["jax_compilation_cache_dir"]:
        return
    root = pathlib.Path(named)
    if not (own := _trusted(root / "compiled")):
        return
    keep_programs_in(own)
    if jaxs := _trusted(root / f"xla-{processor()}"):
        jax.config.update("jax_compilation_cache_dir", str(jaxs))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    with contextlib.suppress(OSError):  # a read-only folder is still of use
        _trim(root)
