"""A fit for each known failure mode, the life of the whole, and the gain from removing a mode."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from typing import ClassVar, cast

import numpy as np

from fuzzyjax.analyses.populations import wording
from fuzzyjax.analyses.populations.groups import attempted
from fuzzyjax.analyses.populations.labels import lookalikes, rows_by_label
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.combinations.several import MAX_COMPETING, Competing, Mixture, competing
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.standard import Exponential
from fuzzyjax.errors import DataError, FitError, printable, require_choice
from fuzzyjax.files.saved.codecs import NOTES, TEXT, Named
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.questions import b_life_name, questions_of, spelt
from fuzzyjax.fitting.bounds.wording import beyond_the_data, few_failures
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.fitting.tasks.request import Forms, Held, checked_request
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.numerics.arrays import in_float64
from fuzzyjax.progress import tracked
from fuzzyjax.summaries.figures import Record, Section
from fuzzyjax.summaries.summary import Summary

Start = type[Family] | Family
Figures = dict[str, float]


def _in_series(lives: list[Family]) -> Family:
    if len(lives) == 1:
        return lives[0]
    kind = cast(type[Combination], competing(*map(type, lives)))
    pairs = zip(lives, kind._names, strict=True)
    return kind(**{flat: getattr(life, own) for life, names in pairs for own, flat in names.items()})


@dataclasses.dataclass(eq=False, repr=False)
class ModeFits(Summary):
    """`modes` has each label's fit, and `model` is the life of the whole: their `competing` distribution."""

    data: LifeData
    column: str
    modes: dict[str, FitResult]
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "modes", {"data": Entry(LifeData), "column": TEXT, "modes": Named(Entry(FitResult)), "notes": NOTES}
    )

    @property
    def model(self) -> Family:
        return self.without()

    @property
    def log_chance(self) -> float:
        return sum(fit.log_chance for fit in self.modes.values())

    def without(self, *labels: str) -> Family:
        """The life of the whole, once these modes are removed."""
        for label in labels:
            require_choice("mode", label, self.modes)
        lives = [fit.model for label, fit in self.modes.items() if label not in labels]
        if not lives:
            raise DataError("without any mode nothing fails")
        return _in_series(lives)

    def _figures(self, life: Family) -> Figures:
        ages, asked = max(questions_of(fit)[:2] for fit in self.modes.values())
        percents = sorted({10.0, 50.0, *asked})
        names = ["median life" if x == 50 else b_life_name(x) for x in percents]
        found = dict(zip(names, np.asarray(life.ppf(np.array(percents) / 100)).tolist(), strict=True))
        return found | {f"reliability at {spelt(t, ages)}": float(life.sf(t)) for t in ages}

    @functools.cached_property
    @in_float64
    def _lives(self) -> tuple[Figures, dict[str, Figures]]:
        removable = self.modes if len(self.modes) > 1 else ()
        return self._figures(self.model), {label: self._figures(self.without(label)) for label in removable}

    @property
    def gains(self) -> dict[str, float]:
        """For each mode, the factor by which the B10 life grows if it is removed."""
        whole, without = self._lives
        return {label: own["B10 life"] / whole["B10 life"] for label, own in without.items()}

    def _cautions(self) -> list[str]:
        oldest, (whole, without) = float(np.max(self.data.bounds(1.0)[0])), self._lives
        lives = {"of the whole": whole} | {f"without {label}": own for label, own in without.items()}
        far = [f"{name} {of}" for of, own in lives.items() for name, x in own.items() if x > 1.5 * oldest > 1]
        fewest = min(float(fit.data.count @ fit.data.failed) for fit in self.modes.values())
        return [
            *self.notes,
            *beyond_the_data(far[:6], oldest, "Such figures hold"),
            *few_failures(fewest, "bounds of a mode"),
        ]

    def sections(self) -> list[Section]:
        head = (
            f"The failure modes in {self.column!r}, from {self.data.describe()}. They are taken as "
            "independent."
        )
        parts = [
            head,
            *wording.fit_tables(self.column, self.modes),
            *wording.whole_life(*self._lives, self.gains),
        ]
        return [*parts, *self._cautions()]

    def _record(self) -> Record:
        fits, (whole, without) = {label: fit._record() for label, fit in self.modes.items()}, self._lives
        lives = {"whole": whole, "without": without, "gains": self.gains}
        return {
            "column": self.column,
            "modes": fits,
            **lives,
            "log_chance": self.log_chance,
            "notes": self._cautions(),
        }

    def __repr__(self) -> str:
        return printable(f"ModeFits({', '.join(self.modes)})")


def _tasks(
    family: Start | Mapping[str, Start], labels: Iterable[str], fuzzy: Forms | None, fixed: Held | None
) -> dict[str, LifeTask]:
    families = family if isinstance(family, Mapping) else dict.fromkeys(labels, family)
    if set(families) != set(labels):
        raise DataError(f"give a family for each of the modes {list(labels)}, and not for {list(families)}")
    tasks = {x: LifeTask(**vars(checked_request(families[x], Family, fuzzy, fixed))) for x in labels}
    if any(issubclass(task.family, Mixture | Competing) for task in tasks.values()):
        raise DataError("a mode's family can be shifted or defective, but cannot have several parts")
    return tasks


@untraced
@in_float64
def fit_modes(
    family: Start | Mapping[str, Start],
    data: LifeData,
    column: str,
    *,
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
) -> ModeFits:
    """Fit each failure mode in a column, with the other modes' failures as survivors.

    `family` may be a dict with one for each mode. A mode with no estimate gets a constant hazard.

    >>> import fuzzyjax as fj
    >>> data = fj.LifeData([1, 2, 3, 4], [1, 1, 1, 0], categories={"mode": ["seal", "seal", "shaft", ""]})
    >>> round(float(fit_modes(fj.Exponential, data, "mode").without("seal").mean()), 6)
    10.0
    """
    masks = rows_by_label(data, column, np.asarray(require_life_data(data).failed) > 0, MAX_COMPETING, "mode")
    if not masks:
        raise FitError("the data hold no failure, so there is no mode to fit")
    tasks, modes, notes = _tasks(family, masks, fuzzy, fixed), {}, lookalikes(list(masks))
    for label, rows in tracked(iter(masks.items()), len(masks), "Fitting the modes", True):
        tasks[label].rows(data)  # a bad row is named by its place in the file
        own = LifeData(
            data.time, data.failed * rows, count=data.count, entry=data.entry, in_service=data.in_service
        )
        fit = attempted(tasks[label], own)
        if fit.status == "failed":
            notes.append(f"{label}: {' '.join(fit.notes)} A constant hazard stands in for this mode.")
            fit = attempted(LifeTask(Exponential, {}, {}), own)
        if fit.status == "failed":
            raise FitError(f"the mode {label!r} has no estimate. {' '.join(fit.notes)}")
        modes[label] = fit
        notes += [f"{label}: {note}" for note in fit.notes]
    if len(masks) > 1 and not np.array_equal(*data.bounds(0.0)):
        notes.append(
            "A vague failure counts as a survivor of that vague age for the other modes, which is rough."
        )
    return ModeFits(data, column, modes, notes)
