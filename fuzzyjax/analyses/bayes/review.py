"""The summary of posterior draws, with their convergence diagnostics."""

import dataclasses
from typing import ClassVar

import numpy as np

from fuzzyjax.analyses.ranges import MOST_IN_CONCLUSION
from fuzzyjax.files.saved.codecs import ARRAY, NOTES, Named, Numbers
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.bounds.wording import listed
from fuzzyjax.models.components import element_names
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.arviz_container import Container, load_arviz
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.rounding import Bounded, rounded, rounded_row
from fuzzyjax.summaries.sections import Conclusion, Note
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(eq=False, repr=False)
class PosteriorReview(Summary):
    """The draws of each parameter or corner, with their summary statistics and diagnostics."""

    draws: dict[str, Array]
    figures: dict[str, dict[str, float]]
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "posterior draws",
        {"draws": Named(ARRAY), "figures": Named(Named(Numbers(ndim=0, unknown=True))), "notes": NOTES},
    )

    def sections(self) -> list[Section]:
        chains, draws = next(iter(self.draws.values())).shape
        table = [
            ["parameter", "mean", "standard deviation", "2.5%", "97.5%", "R-hat", "effective sample size"]
        ]
        estimates = []
        for name, row in self.figures.items():
            mean, lower, upper = rounded_row(Bounded(row["mean"], row["lower"], row["upper"]))
            diagnostics = f"{row['r_hat']:.3f}", f"{row['ess']:,.0f}"
            table.append([name, mean, rounded(row["sd"], row["sd"]), lower, upper, *diagnostics])
            estimates.append(f"{mean} for {name} ({lower} to {upper})")
        others = " The table has the other parameters." * (len(estimates) > MOST_IN_CONCLUSION)
        return [
            Conclusion(
                "The posterior mean, with its 95% credible interval, is "
                f"{listed(estimates[:MOST_IN_CONCLUSION])}.{others}"
            ),
            f"The posterior from {chains} chain{'s' * (chains > 1)} of {draws:,} draws:",
            table,
            *map(Note, self.notes),
        ]

    def _record(self) -> Record:
        return {"parameters": self.figures, "notes": self.notes}


def review_draws(container: Container) -> PosteriorReview:
    draws: dict[str, Array] = {}
    arviz = load_arviz()
    statistics, notes = {}, []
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
        statistics[name] = {"mean": x.mean(), "sd": x.std(ddof=1), "lower": lower, "upper": upper} | mixing
    if "sample_stats" in container and (diverged := int(container.sample_stats["diverging"].sum())):
        notes.append(
            f"{diverged} draws diverged, so the posterior may be biased. "
            "Raise target_accept, or use a more informative prior."
        )
    if poor := [name for name, row in statistics.items() if not row["r_hat"] <= 1.01]:
        notes.append(
            f"R-hat is above 1.01 for {', '.join(poor)}, so the chains have not converged. "
            "Take more warmup steps and more draws."
        )
    return PosteriorReview(draws, statistics, notes)
