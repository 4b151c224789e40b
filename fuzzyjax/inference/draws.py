"""Draws in ArviZ's container, which differs between ArviZ 0.x and 1.x, and what they say."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from fuzzyjax.inference.space import CORNERS
from fuzzyjax.inference.wording import Summary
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
