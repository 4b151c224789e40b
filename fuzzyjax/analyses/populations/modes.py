"""A fit for each failure mode, the lifetime under all of them, and the gain from removing a mode."""

import dataclasses
import functools
from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np

from fuzzyjax.analyses.populations import wording
from fuzzyjax.analyses.populations.labels import answering, attempted, lookalikes, rows_by_label
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.reading import with_reading
from fuzzyjax.distributions.combinations.several import MAX_COMPETING, Competing, Mixture
from fuzzyjax.distributions.families.standard import Exponential
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.errors import DataError, FitError, printable, require_choice
from fuzzyjax.files.saved.codecs import NOTES, STATUSES, TEXT, Named
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.answers import Answers, life_quantities
from fuzzyjax.fitting.bounds.caveats import beyond_the_data, few_failures, outside_the_levels
from fuzzyjax.fitting.bounds.questions import Questions, questions_of
from fuzzyjax.fitting.bounds.results import LikelihoodRatio, Wald
from fuzzyjax.fitting.decisions.expected_failures import ExpectedFailures
from fuzzyjax.fitting.decisions.of_a_fit import ReplacementAdvice
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fitting.tasks.choice import Start, row_task
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.fitting.tasks.request import Forms, Held
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.number import Value, ValueLike
from fuzzyjax.models.series import InSeries
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.numerics.arrays import in_float64
from fuzzyjax.progress import tracked
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.sections import Note
from fuzzyjax.summaries.summary import Summary

Quantities = dict[str, float]


@dataclasses.dataclass(eq=False, repr=False)
class WholeLife(FitResult[RowModel, LifeData]):
    """The modes' fits as one fit, with the confidence intervals and decisions of any other."""

    modes: dict[str, FitResult]

    @property
    def _parts(self) -> list[Fit]:
        return list(self.modes.values())

    def _joined(self) -> InSeries:
        return InSeries()

    @property
    def _title(self) -> str:
        return "the whole life of the modes"

    @property
    def _reported(self) -> dict[str, Value]:
        return {}

    @property
    def parameters(self) -> dict[str, Value]:
        """Each mode's parameters, with its label in front."""
        return {
            f"{label} {name}": x for label, fit in self.modes.items() for name, x in fit._reported.items()
        }

    @property
    def free_parameters(self) -> int:
        """How many numbers were estimated, in all modes."""
        return sum(fit.free_parameters for fit in self.modes.values())


@dataclasses.dataclass(eq=False, repr=False)
class ModeFits(Summary):
    """A fit for each failure mode, and the competing risks model that they make, from `fit_modes`.

    A unit fails at the first failure by any mode. The modes are taken as independent, so their
    log-likelihoods add up, and the combined model has confidence intervals and decisions as one fit does.

    Attributes:
        data: The lifetimes that were fitted.
        column: The name of the column that holds the modes.
        modes: The `FitResult` of each mode, by its label.
        notes: Sentences on what to know about the fits.

    Example:
        In these made-up data the seal fails twice and the shaft once, in a total time of 10.

        >>> data = fj.LifeData([1, 2, 3, 4], [1, 1, 1, 0], categories={"mode": ["seal", "seal", "shaft", ""]})
        >>> fits = fj.fit_modes(fj.Exponential, data, "mode")
        >>> round(float(fits.model.mean()), 2), round(float(fits.without("seal").mean()), 2)
        (3.33, 10.0)
        >>> round(fits.log_chance, 2), {mode: round(gain, 2) for mode, gain in fits.gains.items()}
        (-8.52, {'seal': 3.0, 'shaft': 1.5})
        >>> [round(float(end), 2) for end in fits.likelihood_ratio().interval("mean")]
        [1.29, 13.4]
        >>> [round(float(end), 2) for end in fits.wald().interval("mean")]
        [1.08, 10.34]
        >>> round(fits.expected_failures(1).mean, 3)  # 1 - exp(-0.3), for the one unit in service
        0.259
        >>> fits.replacement(1, 10).age  # with a constant hazard, running to failure is best
        inf
    """

    data: LifeData
    column: str
    modes: dict[str, FitResult]
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "modes", {"data": Entry(LifeData), "column": TEXT, "modes": Named(Entry(FitResult)), "notes": NOTES}
    )

    @property
    def model(self) -> RowModel:
        """The lifetime distribution under all the modes. Under a regression, its `at` gives one."""
        return self.without()

    @property
    def log_chance(self) -> float:
        """The sum of the modes' log-likelihoods."""
        return sum(fit.log_chance for fit in self.modes.values())

    @functools.cached_property
    def _whole(self) -> WholeLife:
        fits = list(self.modes.values())
        task = min((fit.task for fit in fits), key=lambda task: (not task.columns(), task.positive))
        status = max((fit.status for fit in fits), key=STATUSES.index)
        whole = WholeLife(
            self.model, self.log_chance, {}, status, [], np.nan, task.kept(self.data), task, self.modes
        )
        vars(whole)["_questions"] = max(map(questions_of, fits), key=lambda x: (len(x.conditions), x[:2]))
        return whole

    def likelihood_ratio(self) -> LikelihoodRatio:
        """Likelihood-ratio confidence intervals for the combined `model`.

        Returns:
            A `LikelihoodRatio`, for reliabilities, B-lives, the mean and any function of the model. For a
            mode's parameters use that mode's own fit.
        """
        return self._whole.likelihood_ratio()

    def wald(self) -> Wald:
        """Wald confidence intervals for the combined `model`. Their coverage is poor with few failures.

        Returns:
            A `Wald`, for reliabilities, B-lives, the mean and any function of the model.

        Raises:
            FitError: If the fit of a mode has the status "at_limit".
        """
        return self._whole.wald()

    def replacement(
        self, planned: ValueLike, unplanned: ValueLike, **covariates: ValueLike
    ) -> ReplacementAdvice:
        """Find the best age of preventive replacement under all the modes, as `FitResult.replacement` does.

        Args:
            planned: The cost of a replacement before failure. It is positive, and may be fuzzy.
            unplanned: The whole cost of a replacement after a failure by any mode. It may be fuzzy too.
            **covariates: For a regression, the conditions of use.

        Returns:
            A `ReplacementAdvice`, with the best `age`, its `cost_rate` and a confidence `interval()`.

        Raises:
            DataError: If a cost is invalid, or if a covariate is missing.
        """
        return self._whole.replacement(planned, unplanned, **covariates)

    def expected_failures(self, horizon: float) -> ExpectedFailures:
        """Forecast the failures by any mode among the units in service, none of which is replaced.

        Args:
            horizon: The further time in service of each unit, in the data's time unit.

        Returns:
            An `ExpectedFailures`, with the expected number as `mean`, and a prediction `interval()`.

        Raises:
            DataError: If the horizon is not positive, or if every unit has failed.
        """
        return self._whole.expected_failures(horizon)

    def _answering(self, asked: Questions, at: Mapping[str, ValueLike]) -> "ModeFits":
        return dataclasses.replace(
            self, modes={x: answering(fit, asked, at) for x, fit in self.modes.items()}
        )

    def without(self, *labels: str) -> RowModel:
        """The lifetime distribution that is left if some failure modes are removed.

        Args:
            *labels: The labels of the modes to remove.

        Returns:
            The competing risks distribution of the other modes. Under a regression it is a model, whose `at`
            gives the distribution.

        Raises:
            DataError: If a label is unknown, or if no mode would be left.
        """
        for label in labels:
            require_choice("mode", label, self.modes)
        lives = [fit.model for label, fit in self.modes.items() if label not in labels]
        if not lives:
            raise DataError("without any mode nothing fails; keep at least one mode")
        return InSeries()(lives)

    def _quantities(self, model: RowModel) -> Quantities:
        asked = questions_of(self._whole)
        life = model._at(
            {name: asked.conditions[name] for name in model._signature(asked.conditions).columns}
        )
        return {name: float(x.of(life)) for name, x in life_quantities(asked, with_mean=False).items()}

    @functools.cached_property
    @in_float64
    def _lives(self) -> tuple[Quantities, dict[str, Quantities]]:
        """The quantities with all modes, and without each. A regression needs the conditions of use."""
        if self._whole.task.columns() and not questions_of(self._whole).conditions:
            return {}, {}
        removable = self.modes if len(self.modes) > 1 else ()
        return self._quantities(self.model), {
            label: self._quantities(self.without(label)) for label in removable
        }

    @property
    def _answers(self) -> Answers | None:
        """The intervals of a fuzzy model would take minutes, so they are left to `likelihood_ratio`."""
        return self._whole._answers if self._lives[0] and not self.model._has_fuzzy() else None

    @property
    def gains(self) -> dict[str, float]:
        """For each mode, the factor by which the B10 life grows if that mode is removed.

        It is empty if there is only one mode. It is also empty under a regression, where the gain depends on
        the conditions of use, unless the command line gave them with `--at`. In Python, divide
        `without(mode).at(**conditions).ppf(0.1)` by `model.at(**conditions).ppf(0.1)`.
        """
        whole, without = self._lives
        return {label: own["B10 life"] / whole["B10 life"] for label, own in without.items()}

    def _all_notes(self) -> list[str]:
        oldest, (whole, without) = float(np.max(self.data.bounds(1.0)[0])), self._lives
        lives = {"of all modes together": whole} | {f"without {label}": own for label, own in without.items()}
        far = [f"{name} {of}" for of, own in lives.items() for name, x in own.items() if x > 1.5 * oldest > 1]
        failures = {label: wording.failures_of(fit) for label, fit in self.modes.items()}
        rarest = min(failures, key=failures.__getitem__)
        few = few_failures(
            failures[rarest],
            f"That is the number of failures by {rarest}, the rarest mode, so allow a margin for it.",
        )
        return [*self.notes, *(outside_the_levels(self._whole) or beyond_the_data(far[:6], oldest)), *few]

    def sections(self) -> list[Section]:
        head = (
            f"The failure modes in {self.column!r}, from {self.data.describe()}. They are taken as "
            "independent."
        )
        return [
            head,
            *wording.whole_bounds(self._answers, self._time_unit()),
            *wording.fit_tables(self.column, self.modes),
            *wording.whole_life(*self._lives, self.gains),
            *map(Note, self._all_notes()),
        ]

    def _record(self) -> Record:
        fits, (whole, without) = {label: fit._record() for label, fit in self.modes.items()}, self._lives
        lives = {"whole": whole, "without": without, "gains": self.gains}
        bounds = {"bounds": self._answers.record()} if self._answers else {}
        return {
            "column": self.column,
            "modes": fits,
            **lives,
            **bounds,
            "log_chance": self.log_chance,
            "notes": self._all_notes(),
        }

    def __repr__(self) -> str:
        return printable(f"ModeFits({', '.join(self.modes)})")


def as_one_fit(fit: FitResult | ModeFits) -> FitResult:
    return fit._whole if isinstance(fit, ModeFits) else fit


def _starts(family: Start | Mapping[str, Start], labels: Collection[str]) -> Mapping[str, Start]:
    families = family if isinstance(family, Mapping) else dict.fromkeys(labels, family)
    if set(families) != set(labels):
        raise DataError(f"give a family for each of the modes {list(labels)}, and not for {list(families)}")
    return families


@untraced
@in_float64
def fit_modes(
    family: Start | Mapping[str, Start],
    data: LifeData,
    column: str,
    *,
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
    regression: Law | None = None,
) -> ModeFits:
    """Fit each failure mode separately, as independent competing risks.

    In the fit of one mode, the failures by the other modes are right censored. A mode without an estimate in
    its family gets an exponential distribution instead, and a note says so.

    Args:
        family: The class of a distribution or a `Model`, or an instance to start from, as for `fit`. A dict
            by the modes' labels gives each mode its own. A family may be shifted or defective, but not a
            mixture or competing.
        data: The lifetimes, as `LifeData`.
        column: The name of the column that holds the mode of each failure. There may be 30 modes. A right
            censored row needs no label.
        fuzzy, fixed, regression: As for `fit`. They apply to every mode, and each mode gets its own
            coefficients.

    Returns:
        A `ModeFits`, with the fits in `modes` by their labels, the combined `model`, and the `gains` from
        removing each mode.

    Raises:
        DataError: If the column is unknown, if a failure has no mode, or if another argument is invalid.
        FitError: If no unit failed, or if a mode has no estimate even with a constant hazard.

    Example:
        >>> data = fj.LifeData([1, 2, 3, 4], [1, 1, 1, 0], categories={"mode": ["seal", "seal", "shaft", ""]})
        >>> fits = fj.fit_modes(fj.Exponential, data, "mode")  # of made-up data
        >>> {mode: round(float(fit.model.rate), 3) for mode, fit in fits.modes.items()}
        {'seal': 0.2, 'shaft': 0.1}
    """
    masks = rows_by_label(data, column, np.asarray(require_life_data(data).failed) > 0, MAX_COMPETING, "mode")
    if not masks:
        raise FitError("the data have no failure, so there is no mode to fit")
    starts, modes, notes = _starts(family, masks), {}, lookalikes(list(masks))
    for label, rows in tracked(iter(masks.items()), len(masks), "Fitting the modes", True):
        own = data._with(failed=data.failed * rows, in_service=data.in_service)
        task = row_task(starts[label], [own], fuzzy, fixed, regression)
        if issubclass(task.family, Mixture | Competing):
            raise DataError("a mode's family can be shifted or defective, but cannot have several parts")
        task.rows(own)  # a bad row is named by its place in the file
        read = {name: task.kept(own).covariates[name] for name in task.columns()}
        labels = {each.column: own.labels(each.column) for each in task.levels()}
        fit = attempted(task, with_reading(own._with(covariates=read, categories=labels), None))
        if fit.status == "failed":
            notes.append(f"{label}: {' '.join(fit.notes)} A constant hazard is used for this mode instead.")
            fit = attempted(LifeTask(Exponential, {}, {}), fit.data)
        if fit.status == "failed":
            raise FitError(f"the mode {label!r} has no estimate. {' '.join(fit.notes)}")
        modes[label] = fit
        notes += [f"{label}: {note}" for note in fit.notes]
    if len(masks) > 1 and not np.array_equal(*data.bounds(0.0)):
        notes.append(
            "Vague ages make the fits by mode approximate, since each mode takes another's failure as right "
            "censored at its vague age. Allow a margin if the ages are very vague."
        )
    return ModeFits(data, column, modes, notes)
