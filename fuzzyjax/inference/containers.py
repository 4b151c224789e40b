"""Draws in ArviZ's container, whose constructor differs between ArviZ 0.x and 1.x."""

import warnings
from typing import Any

from fuzzyjax.inference.space import CORNERS
from fuzzyjax.numerics.arrays import Array


def load_arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces its successor on import
        import arviz

    return arviz


def to_arviz(groups: dict[str, dict[str, Array]], fuzzy: dict[str, Any]) -> Any:
    """Arrays have the axes (chain, draw, ...), except for the observed data."""
    arviz = load_arviz()
    coords = {f"{name}_corner": list(CORNERS[form]) for name, form in fuzzy.items()}
    dims = {name: [f"{name}_corner"] for name in fuzzy} | dict.fromkeys(
        groups.get("observed_data", ()), ["unit"]
    )
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=dims)
    return arviz.from_dict(groups, coords=coords, dims=dims)
