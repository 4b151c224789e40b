"""What posterior draws say, and what casts doubt on them."""

import dataclasses
from typing import ClassVar

import numpy as np

from fuzzyjax.files.saved.codecs import ARRAY, NOTES, Named, Numbers
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.models.components import element_names
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.arviz_container import Container, load_arviz
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(eq=False, repr=False)
class PosteriorReview(Summary):
    """The draws of each parameter or corner, with their figures and what casts doubt on them."""

    draws: dict[str, Array]
    figures: dict[str, dict[str, float]]
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "posterior draws",
        {"draws": Named(ARRAY), "figures": Named(Named(Numbers(ndim=0, unknown=True))), "notes": NOTES},
    )

    def sections(self) -> list[Section]:
        chains, draws = next(iter(self.draws.values())).shape
        table = [["parameter", "mean", "sd", "2.5%", "97.5%", "R-hat", "effective draws"]]
        rows = [[name, *row.values()] for name, row in self.figures.items()]
        return [f"Posterior from {chains} chains of {draws:,} draws.", table + rows, *self.notes]

    def _record(self) -> Record:
        return {"parameters": self.figures, "notes": self.notes}


def review_draws(container: Container) -> PosteriorReview:
    draws: dict[str, Array] = {}
    arviz = load_arviz()
    figures, notes = {}, []
    for name, values in container.posterior.data_vars.items():
        names = element_names(name, values.shape[2:])
        if f"{name}_corner" in values.dims:
            names = [f"{name}.{corner}" for corner in values[f"{name}_corner"].values]
        draws |= dict(
            zip(names, np.moveaxis(values.values.reshape(*values.shape[:2], -1), -1, 0), strict=True)
        )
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
