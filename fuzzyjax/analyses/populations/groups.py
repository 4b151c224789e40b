"""A fit for each group, against one fit for all."""

import dataclasses
from collections.abc import Mapping
from typing import ClassVar, cast

import numpy as np

from fuzzyjax.analyses.populations import wording
from fuzzyjax.analyses.populations.labels import answering, lookalikes, rows_by_group, rows_by_label, sentence
from fuzzyjax.analyses.populations.log_rank import LogRank, log_rank
from fuzzyjax.analyses.populations.modes import ModeFits, as_one_fit, fit_modes
from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.combinations.several import MAX_COMPETING
from fuzzyjax.errors import DataError, FitError, refuse_options
from fuzzyjax.files.saved.codecs import NOTES, TEXT, Named, OrNull
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.caveats import outside_the_levels
from fuzzyjax.fitting.bounds.problem import ENOUGH_FAILURES
from fuzzyjax.fitting.bounds.questions import Questions
from fuzzyjax.fitting.bounds.results import Method
from fuzzyjax.fitting.estimates import Options
from fuzzyjax.fitting.result import FitResult, failed_result, fit_task
from fuzzyjax.fitting.tasks.choice import AnyStart, Start, task_for
from fuzzyjax.fitting.tasks.request import Forms, Held
from fuzzyjax.fitting.tasks.rows import require_row_data
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.number import ValueLike
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.numerics.arrays import in_float64
from fuzzyjax.progress import tracked
from fuzzyjax.summaries.formatting import Record, Section, outline
from fuzzyjax.summaries.sections import DetailTable
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(eq=False, repr=False)
class GroupFits(Summary):
    """A fit for each group, with tests of whether the groups differ, from `fit_groups`.

    `statistic`, `degrees` and `p_value` are the likelihood-ratio test that the groups with an estimate all
    have the same parameters.

    Attributes:
        data: The data of all the groups.
        column: The name of the column that holds the groups.
        groups: The `FitResult` of each group by its label, or with `mode` its `ModeFits`. A group without an
            estimate has the status "failed".
        pooled: One fit to all the groups that have an estimate, or None if fewer than two have.
        log_rank: The `LogRank` test of all the groups. It is None where that test does not apply, as with
            covariates, `shared_by` or `history`, or for data other than `LifeData`.
        notes: Sentences on what to know about the fits and the tests.

    Example:
        >>> data = fj.LifeData([1, 2, 3, 10, 20, 30], categories={"maker": list("AAABBB")})  # made up
        >>> fits = fj.fit_groups(fj.Exponential, data, "maker")
        >>> fits.status, round(fits.statistic, 2), fits.degrees, round(fits.p_value, 3)
        ('converged', 6.64, 1, 0.01)
    """

    data: RowData | EventData
    column: str
    groups: dict[str, FitResult | ModeFits]
    pooled: FitResult | ModeFits | None
    log_rank: LogRank | None
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "groups",
        {
            "data": Entry(RowData, EventData),
            "column": TEXT,
            "groups": Named(Entry(FitResult, ModeFits)),
            "pooled": OrNull(Entry(FitResult, ModeFits)),
            "log_rank": OrNull(Entry(LogRank)),
            "notes": NOTES,
        },
    )

    @property
    def _fits(self) -> dict[str, FitResult]:
        return {label: as_one_fit(fit) for label, fit in self.groups.items()}

    @property
    def _fitted(self) -> list[FitResult]:
        return [fit for fit in self._fits.values() if fit.status != "failed"]

    def _answering(self, asked: Questions, at: Mapping[str, ValueLike]) -> "GroupFits":
        groups = {
            label: fit._answering(asked, at) if isinstance(fit, ModeFits) else answering(fit, asked, at)
            for label, fit in self.groups.items()
        }
        return dataclasses.replace(self, groups=groups)

    def _with_method(self, method: Method) -> "GroupFits":
        fits = {
            x: fit if fit.status == "failed" else fit._with_method(method) for x, fit in self._fits.items()
        }
        return dataclasses.replace(self, groups=dict(fits))

    @property
    def status(self) -> str:
        """It is "failed" if no group has an estimate, and otherwise "converged"."""
        return "converged" if self._fitted else "failed"

    @property
    def degrees(self) -> int:
        """The test's degrees of freedom, which are the groups' parameters less those of the pooled fit."""
        return max((fit.free_parameters for fit in self._fitted), default=0) * max(len(self._fitted) - 1, 0)

    @property
    def statistic(self) -> float:
        """Twice the gain in log-likelihood of the separate fits over the pooled one, or NaN without that."""
        if self.pooled is None or as_one_fit(self.pooled).status == "failed":
            return np.nan
        return max(2 * (sum(fit.log_chance for fit in self._fitted) - self.pooled.log_chance), 0.0)

    @property
    def p_value(self) -> float:
        """The chi-square p-value of `statistic`. A small one means that the groups differ."""
        from scipy.special import chdtrc

        return float(chdtrc(max(self.degrees, 1), self.statistic))

    def sections(self) -> list[Section]:
        first = next(iter(self._fits.values()))
        parts: list[Section] = [
            f"{first.task.title}, fitted separately for each {self.column!r}. In all there are "
            f"{first.task.by_unit(self.data).describe()}."
        ]
        parts += wording.fit_tables(self.column, self._fits)
        parts += wording.side_by_side(self._fits, self._time_unit())
        parts.append(wording.ratio_verdict(self.statistic, self.degrees, self.p_value))
        if self.log_rank:
            verdict, table = self.log_rank.sections()[:2]
            parts += [verdict, DetailTable(table)]
            if self.p_value <= wording.SIGNIFICANCE < outline(self.log_rank.p_value)[0]:
                parts.append(wording.TESTS_DISAGREE)
        return [*parts, *wording.merged_notes(self._all_notes(), self.groups)]

    def _all_notes(self) -> list[str]:
        far = [f"{label}: {note}" for label, fit in self._fits.items() for note in outside_the_levels(fit)]
        return [*self.notes, *far]

    def _record(self) -> Record:
        test = {"statistic": self.statistic, "degrees": self.degrees, "p_value": self.p_value}
        fits = {label: fit._record() for label, fit in self.groups.items()}
        ranked = self.log_rank and self.log_rank._record()
        return {"column": self.column, "groups": fits, **test, "log_rank": ranked, "notes": self._all_notes()}

    def __repr__(self) -> str:
        return f"GroupFits({len(self.groups)} groups by {self.column!r}, p_value={self.p_value:.3g})"


def _notes(task: Task, groups: dict[str, FitResult | ModeFits]) -> list[str]:
    notes = lookalikes(list(groups)) + [
        f"{x}: {' '.join(fit.notes)}" for x, fit in groups.items() if fit.notes
    ]
    fitted = [fit for fit in map(as_one_fit, groups.values()) if fit.status != "failed"]
    if len(fitted) < len(groups):
        notes.append(
            "A group with no estimate is in the log-rank test, but not in the likelihood-ratio test. Use "
            "the log-rank test to compare all the groups."
        )
    if any(wording.failures_of(fit) < ENOUGH_FAILURES for fit in fitted):
        notes.append(
            f"With fewer than {ENOUGH_FAILURES} failures in a group, its confidence intervals are too "
            "narrow, and the likelihood-ratio test finds a difference too easily. Give more weight to the "
            "log-rank test."
        )
    if task.fuzzy or any(fit.status == "at_limit" for fit in fitted):
        notes.append(
            "For fuzzy fits and fits at a limit, take the likelihood ratio's p-value only as a rough guide."
        )
    return notes


@untraced
@in_float64
def fit_groups(
    family: AnyStart,
    data: RowData | EventData,
    column: str,
    *,
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
    regression: Law | None = None,
    shared_by: str | None = None,
    mode: str | None = None,
    history: str | None = None,
) -> GroupFits:
    """Fit the same model to each group of the data, and test whether the groups differ.

    A group without an estimate gets the status "failed", and does not stop the others. With fewer than 15
    failures in a group the likelihood-ratio test rejects too often, so give more weight to the log-rank test.

    Args:
        family: The class of the model, or an instance to start from, as for `fit`.
        data: `LifeData` or `Observations`, or `EventData` for a process.
        column: The name of a column of text or numbers, with 2 to 100 distinct values. The model must not
            read it.
        fuzzy, fixed, regression, shared_by, history: As for `fit`. They apply to every group.
        mode: The name of a column of failure modes. Each group is then fitted by `fit_modes`, which takes
            neither `shared_by` nor `history`.

    Returns:
        A `GroupFits`, with the fits in `groups` by their labels as text, the `p_value` of the
        likelihood-ratio test, and the `log_rank` test.

    Raises:
        DataError: If the column is unknown, has an empty label, or has too few or too many groups, or if
            another argument is invalid.

    Example:
        >>> data = fj.LifeData([1, 2, 3, 10, 20, 30], categories={"maker": list("AAABBB")})  # made up
        >>> round(float(fj.fit_groups(fj.Exponential, data, "maker").groups["B"].model.rate), 3)
        0.05
    """
    described = data._described() if isinstance(data, EventData) else require_row_data(data)
    masks = rows_by_group(described, column)
    if history is not None:  # a planned period has no count, but belongs to its unit
        masks = {label: described.labels(column) == label for label in masks}
    if mode is not None:
        refuse_options("failure modes, which are taken as independent", shared_by=shared_by, history=history)
        rows_by_label(described, mode, np.asarray(require_life_data(data).failed) > 0, MAX_COMPETING, "mode")
    task = task_for(family, [data], fuzzy, fixed, regression, shared_by, history=history)
    task.rows(data)  # a bad row is named by its place in the whole
    if column in (*task.columns(), shared_by):
        raise DataError(
            f"{column!r} is the same within each of its groups, so it cannot also be in the model"
        )

    def fit_of(rows: np.ndarray) -> FitResult | ModeFits:
        """The stress law keeps the units and the category levels of the whole data set."""
        part = data._subset(rows) if isinstance(data, EventData) else data[rows]
        law = regression and (task.regression or regression)
        try:
            if mode is not None:
                start, lives = cast(Start, family), require_life_data(part)
                return fit_modes(start, lives, mode, fuzzy=fuzzy, fixed=fixed, regression=law)
            own = task_for(family, [part], fuzzy, fixed, law, shared_by, history=history)
            return fit_task(own, part, Options())
        except (FitError, DataError) as error:
            return failed_result(task, part, sentence(error))

    each = tracked(iter(masks.items()), len(masks), "Fitting the groups", True)
    groups = {label: fit_of(rows) for label, rows in each}
    fitted = [rows for label, rows in masks.items() if as_one_fit(groups[label]).status != "failed"]
    pooled = fit_of(np.any(fitted, 0)) if len(fitted) > 1 else None
    notes = _notes(task, groups)
    if isinstance(data, EventData):
        return GroupFits(data, column, groups, pooled, None, notes)
    try:
        if task.columns() or shared_by or history or not isinstance(data, LifeData):
            raise DataError("it needs independent lifetimes, and cannot adjust for a covariate")
        ranked = log_rank(data, column)
    except (FitError, DataError) as error:
        ranked, notes = None, [*notes, f"There is no log-rank test: {error}."]
    return GroupFits(data, column, groups, pooled, ranked, notes)
