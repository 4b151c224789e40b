"""A fit for each group, against one fit for all."""

import dataclasses
from typing import ClassVar

import numpy as np

from fuzzyjax.analyses.populations import wording
from fuzzyjax.analyses.populations.labels import lookalikes, rows_by_label
from fuzzyjax.analyses.populations.log_rank import MAX_GROUPS, LogRank, log_rank
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.reading import Reading, reading_of
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.files.saved.codecs import NOTES, TEXT, Named, OrNull
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.wording import ENOUGH_FAILURES
from fuzzyjax.fitting.estimates import Options
from fuzzyjax.fitting.fit import fit_task
from fuzzyjax.fitting.result import FitResult, failed_result
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.fitting.tasks.request import Forms, Held, checked_request
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.numerics.arrays import in_float64
from fuzzyjax.progress import tracked
from fuzzyjax.summaries.figures import Record, Section
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(eq=False, repr=False)
class GroupFits(Summary):
    """`groups` has each label's fit. `statistic` and `p_value` test by likelihood ratio that all are alike.

    That test is of the groups with an estimate, whose joint fit is `pooled`. It is NaN if they are not two.
    """

    data: LifeData
    column: str
    groups: dict[str, FitResult]
    pooled: FitResult | None
    log_rank: LogRank | None
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "groups",
        {
            "data": Entry(LifeData),
            "column": TEXT,
            "groups": Named(Entry(FitResult)),
            "pooled": OrNull(Entry(FitResult)),
            "log_rank": OrNull(Entry(LogRank)),
            "notes": NOTES,
        },
    )

    @property
    def _fitted(self) -> list[FitResult]:
        return [fit for fit in self.groups.values() if fit.status != "failed"]

    @property
    def status(self) -> str:
        """It has failed only if no group has an estimate."""
        return "converged" if self._fitted else "failed"

    @property
    def degrees(self) -> int:
        return sum(fit.free_parameters for fit in self._fitted[1:])

    @property
    def statistic(self) -> float:
        if self.pooled is None or self.pooled.status == "failed":
            return np.nan
        return max(2 * (sum(fit.log_chance for fit in self._fitted) - self.pooled.log_chance), 0.0)

    @property
    def p_value(self) -> float:
        from scipy.special import chdtrc

        return float(chdtrc(max(self.degrees, 1), self.statistic))

    def _source(self) -> Reading | None:
        return reading_of(self) or reading_of(self.data)

    def sections(self) -> list[Section]:
        first = next(iter(self.groups.values()))
        parts: list[Section] = [
            f"{first.task.title}, fitted to each {self.column!r} of {self.data.describe()}."
        ]
        parts += wording.fit_tables(self.column, self.groups)
        parts.append(wording.ratio_verdict(self.statistic, self.degrees, self.p_value))
        if self.log_rank:
            parts += self.log_rank.sections()[:2]
            parts += wording.disagreement(self.p_value, self.log_rank.p_value)
        return [*parts, *self.notes]

    def _record(self) -> Record:
        test = {"statistic": self.statistic, "degrees": self.degrees, "p_value": self.p_value}
        fits = {label: fit._record() for label, fit in self.groups.items()}
        ranked = self.log_rank and self.log_rank._record()
        return {"column": self.column, "groups": fits, **test, "log_rank": ranked, "notes": self.notes}

    def __repr__(self) -> str:
        return f"GroupFits({len(self.groups)} groups by {self.column!r}, p_value={self.p_value:.3g})"


def attempted(task: LifeTask, data: LifeData) -> FitResult:
    try:
        return fit_task(task, data, Options())
    except FitError as error:
        return failed_result(task, data, f"{str(error).capitalize()[:1]}{str(error)[1:]}.")


def _notes(task: LifeTask, groups: dict[str, FitResult]) -> list[str]:
    notes = lookalikes(list(groups)) + [
        f"{x}: {' '.join(fit.notes)}" for x, fit in groups.items() if fit.notes
    ]
    fitted = [fit for fit in groups.values() if fit.status != "failed"]
    if len(fitted) < len(groups):
        notes.append("A group with no estimate is in the log-rank test, but not in the likelihood ratio.")
    if any(fit.data.count @ fit.data.failed < ENOUGH_FAILURES for fit in fitted):
        notes.append(
            f"With fewer than {ENOUGH_FAILURES} failures in a group, its bounds are optimistic and the "
            "likelihood ratio finds a difference too easily."
        )
    if task.fuzzy or any(fit.status == "at_limit" for fit in fitted):
        notes.append(
            "For fuzzy fits and fits at a limit, the likelihood ratio's p-value is only a rough guide."
        )
    return notes


@untraced
@in_float64
def fit_groups(
    family: type[Family] | Family,
    data: LifeData,
    column: str,
    *,
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
) -> GroupFits:
    """Fit the family to each group in a column of text or numbers, and test whether the groups differ.

    A group with no estimate has the status "failed", and stops no other.

    >>> import fuzzyjax as fj
    >>> data = fj.LifeData([1, 2, 3, 10, 20, 30], categories={"maker": "AAABBB"})
    >>> round(float(fit_groups(fj.Exponential, data, "maker").groups["B"].model.rate), 6)
    0.05
    """
    task = LifeTask(**vars(checked_request(family, Family, fuzzy, fixed)))
    masks = rows_by_label(data, column, np.ones(len(require_life_data(data)), bool), MAX_GROUPS, "group")
    if len(masks) < 2:
        raise DataError(f"{column!r} has only one group, so there is nothing to compare")
    task.rows(data)  # a bad row is named by its place in the whole
    each = tracked(iter(masks.items()), len(masks), "Fitting the groups", True)
    groups = {label: attempted(task, data[rows]) for label, rows in each}
    fitted = [rows for label, rows in masks.items() if groups[label].status != "failed"]
    pooled = attempted(task, data[np.any(fitted, 0)]) if len(fitted) > 1 else None
    notes = _notes(task, groups)
    try:
        ranked = log_rank(data, column)
    except (FitError, DataError) as error:
        ranked, notes = None, [*notes, f"There is no log-rank test: {error}."]
    return GroupFits(data, column, groups, pooled, ranked, notes)
