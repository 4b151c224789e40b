"""Draws in ArviZ's container, which differs between ArviZ 0.x and 1.x, and what they say."""

import contextlib
import dataclasses
import importlib
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any

import numpy as np

from fuzzyjax.inference.space import CORNERS
from fuzzyjax.inference.wording import Summary
from fuzzyjax.numerics.arrays import Array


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


def to_arviz(groups: dict[str, dict[str, Array]], fuzzy: dict[str, Any]) -> Any:
    """Arrays have the axes (chain, draw, ...), except for the observed data."""
    arviz = load_arviz()
    coords = {f"{name}_corner": list(CORNERS[form]) for name, form in fuzzy.items()}
    dims = {name: [f"{name}_corner"] for name in fuzzy}
    names = _storable(groups["posterior"], {"chain", "draw", *coords})
    if renamed := [f"{old!r} is {new!r}" for old, new in names.items() if old != new]:
        warnings.warn(f"ArviZ cannot hold every name, so in its container {', '.join(renamed)}", stacklevel=2)
    posterior = {"posterior": {names[name]: x for name, x in groups["posterior"].items()}}
    by_unit = {group: values for group, values in groups.items() if group != "posterior"}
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
) -> Any:
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=dims)
    return arviz.from_dict(groups, coords=coords, dims=dims)


@dataclasses.dataclass(eq=False, repr=False)
class PosteriorReview(Summary):
    """The draws of each parameter or corner, with their figures and what casts doubt on them."""

    draws: dict[str, Array]
    figures: dict[str, dict[str, float]]
    notes: list[str]

    def sections(self) -> list[Any]:
        chains, draws = next(iter(self.draws.values())).shape
        table = [["parameter", "mean", "sd", "2.5%", "97.5%", "R-hat", "effective draws"]]
        rows = [[name, *row.values()] for name, row in self.figures.items()]
        return [f"Posterior from {chains} chains of {draws:,} draws.", table + rows, *self.notes]

    def _record(self) -> dict[str, Any]:
        return {"parameters": self.figures, "notes": self.notes}


def review_draws(container: Any) -> PosteriorReview:
    draws: dict[str, Array] = {}
    arviz, figures, notes = load_arviz(), {}, []
    for name, values in container.posterior.data_vars.items():
        corners = (
            [f"{name}.{corner}" for corner in values[values.dims[2]].values] if values.ndim > 2 else [name]
        )
        draws |= dict(zip(corners, np.moveaxis(np.atleast_3d(values.values), -1, 0), strict=True))
    for name, x in draws.items():
        halves = x if len(x) > 1 else x[0, : x.shape[1] // 2 * 2].reshape(2, -1)
        lower, upper = np.quantile(x, [0.025, 0.975])
        mixing = {"r_hat": float(arviz.rhat(halves)), "ess": float(np.round(arviz.ess(halves)))}
        figures[name] = {"mean": x.mean(), "sd": x.std(ddof=1), "lower": lower, "upper": upper} | mixing
    if "sample_stats" in container and (diverged := int(container.sample_stats["diverging"].sum())):
        notes.append(
            f"{diverged} draws diverged, so the posterior may be biased. "
            "Raise target_accept, or use a firmer prior."
        )
    if poor := [name for name, row in figures.items() if not row["r_hat"] <= 1.01]:
        notes.append(
            f"R-hat is above 1.01 for {', '.join(poor)}: the chains disagree. Take more warmup and draws."
        )
    return PosteriorReview(draws, figures, notes)
