"""Draws in ArviZ's container, which differs between ArviZ 0.x and 1.x."""

import contextlib
import importlib
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from types import ModuleType
from typing import Any, TypeAlias

from fuzzyjax.fuzzy.shapes import CORNERS, Cornered
from fuzzyjax.numerics.arrays import Array

Container: TypeAlias = Any  # an InferenceData or a DataTree, by the version of ArviZ


@contextlib.contextmanager
def _scratch_cache() -> Iterator[None]:
    """ArviZ 0.23 writes to the user's cache folder as it loads. It asks platformdirs where that is."""
    from unittest import mock

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("platformdirs.user_cache_dir", return_value=folder),
    ):
        yield


def load_arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces its successor on import
        try:
            return importlib.import_module("arviz")
        except OSError:
            # The failed import leaves submodules behind, which a new package would not pick up.
            for name in [name for name in sys.modules if name.startswith("arviz.")]:
                del sys.modules[name]
            with _scratch_cache():
                return importlib.import_module("arviz")


def _storable(names: Iterable[str], dimensions: set[str]) -> dict[str, str]:
    """A name for each variable that is no dimension's, and that netCDF can hold."""
    given = list(names)
    found: dict[str, str] = {}
    for name in given:
        safe = name.replace("/", " per ").replace("  ", " ").strip()
        while safe in dimensions or safe in found.values() or (safe != name and safe in given):
            safe += "_effect"
        found[name] = safe
    return found


def to_arviz(groups: dict[str, dict[str, Array]], fuzzy: Mapping[str, type[Cornered]]) -> Container:
    """Arrays have the axes (chain, draw, ...), except for the observed data."""
    arviz = load_arviz()
    coords = {f"{name}_corner": list(CORNERS[form]) for name, form in fuzzy.items()}
    dims = {name: [f"{name}_corner"] for name in fuzzy}
    names = _storable(groups["posterior"], {"chain", "draw", *coords})
    if renamed := [f"{old!r} is {new!r}" for old, new in names.items() if old != new]:
        warnings.warn(f"ArviZ cannot hold every name, so in its container {', '.join(renamed)}", stacklevel=2)
    drawn = [group for group in groups if group in ("posterior", "prior")]
    posterior: dict[str, dict[str, Array]] = {
        group: {names[name]: x for name, x in groups[group].items()} for group in drawn
    }
    by_unit = {group: values for group, values in groups.items() if group not in drawn}
    # A covariate may be called "time", like the data, so the two kinds of group get their dimensions apart.
    container = _from_dict(arviz, by_unit, {}, dict.fromkeys(groups.get("observed_data", ()), ["unit"]))
    whole = _from_dict(arviz, posterior, coords, dims)
    for group in by_unit:
        if arviz.__version__.startswith("0."):
            whole.add_groups({group: container[group]})
        else:
            whole[group] = container[group]
    return whole


def _from_dict(
    arviz: ModuleType,
    groups: dict[str, dict[str, Array]],
    coords: dict[str, list[str]],
    dims: dict[str, list[str]],
) -> Container:
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=dims)
    return arviz.from_dict(groups, coords=coords, dims=dims)
