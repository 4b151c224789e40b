"""A fit that sees its data one batch at a time."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import jax
import numpy as np
import optax

from fuzzyjax.data.observations import Observations
from fuzzyjax.data.row_data import RowData
from fuzzyjax.errors import DataError, FitError, require_whole
from fuzzyjax.fitting.batch_search import SearchEnds
from fuzzyjax.fitting.estimates import Estimates, NoEstimates, Options, outcome_of
from fuzzyjax.fitting.fitted import ObservationTally, Tally
from fuzzyjax.fitting.kernel.coordinates import squared_mask
from fuzzyjax.fitting.kernel.maximum import default_budget
from fuzzyjax.fitting.kernel.objective import Objective, Parabola
from fuzzyjax.fitting.multistart import estimate
from fuzzyjax.fitting.result import FitResult, host_fit, results_of, warned
from fuzzyjax.fitting.searcher import Searcher, whole_objective
from fuzzyjax.fitting.tasks.choice import Start, row_task
from fuzzyjax.fitting.tasks.request import Forms, Held
from fuzzyjax.fitting.tasks.rows import RowTask, require_row_data
from fuzzyjax.fitting.tasks.stress import StressTask, checked_law
from fuzzyjax.fitting.untraced import refuse_traced, untraced
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.optimise.optimisers import Optimiser, checked_optimiser
from fuzzyjax.numerics.optimise.trial import as_function, gradient_tolerance
from fuzzyjax.numerics.pytrees import element
from fuzzyjax.progress import tracked

CLOSING_PASSES = 12
Batches = Callable[[], Iterable[RowData]]


@jit_with(static=(0,))
def _step(
    optimizer: Optimiser, objective: Objective, z: Array, memory: optax.OptState
) -> tuple[Array, optax.OptState]:
    """One step of the user's optimiser on one batch, whose objective a line search may call again."""
    trial = objective.trial(z)
    update, memory = optimizer.step(z, memory, trial.value, trial.gradient, as_function(objective.trial))
    return z + update, memory


class _FullPass(NamedTuple):
    """The loss of all the data around one point, as a batch of one."""

    ends: SearchEnds
    size: Array
    tally: Tally

    @property
    def loss(self) -> float:
        return float(np.nan_to_num(self.ends.minimum.value[0], nan=np.inf))


@dataclasses.dataclass(frozen=True)
class _Stream:
    """The batches, in the coordinates of the fit of the `first`."""

    batches: Batches
    first: RowData
    task: RowTask
    law: Law | None  # as the user gave it, which leaves its unit to each batch's heading
    start: Estimates

    def _rows(self, data: RowData) -> Rows:
        if type(data) is not type(self.first):
            raise DataError(f"all batches must be {type(self.first).__name__}, and not {type(data).__name__}")
        if isinstance(self.task, StressTask):
            checked_law(self.law or self.task.law, [self.first, data], has_its_unit=self.law is None)
        return self.task.rows(data)

    def _searcher(self, data: RowData) -> Searcher:
        return Searcher(self.task, self._rows(data), Options())

    def _around(self, searcher: Searcher, z: Array) -> SearchEnds:
        """A search that takes no step gives the loss, its gradient and its Hessian."""
        return searcher.ends(self.start.unknowns, self.start.scaling, z[None, None], budget=1)

    def opened(self, z: Array) -> Array:
        """A width of 0 would never move."""
        return np.where(squared_mask(self.start.unknowns) & (z == 0), 0.1, z)

    def run_epochs(self, optimizer: Optimiser, z: Array, epochs: int, progress: bool) -> Array:
        memory, scaling = optimizer.rule.init(z), element(self.start.scaling, 0)
        typical = self._searcher(self.first).size[0]
        for _ in tracked(range(epochs), epochs, "Epochs", progress):
            for data in self.batches():
                objective = whole_objective(self.task, self._rows(data), self.start.unknowns, scaling, 128)
                z, memory = _step(optimizer, dataclasses.replace(objective, size=typical), z, memory)
        return np.asarray(z)

    def full_pass(self, z: Array) -> _FullPass:
        minima, sizes, units = [], [], 0.0
        for data in self.batches():
            searcher = self._searcher(data)
            ends = self._around(searcher, z)
            minima.append(ends.minimum)
            sizes.append(searcher.size[0])
            units += float(data.n)
        mean = jax.tree.map(lambda *parts: np.average(parts, 0, sizes), *minima)
        whole = ends._replace(minimum=mean._replace(point=ends.minimum.point))
        tally = ObservationTally if isinstance(self.first, Observations) else Tally
        return _FullPass(whole, np.array([sum(sizes)]), tally(units, len(sizes), self.first.covariates))

    def closer(self, full_pass: _FullPass, damping: float) -> Array:
        """The kernel's maximum for the first batch, with a parabola that stands for all the others."""
        searcher, whole = self._searcher(self.first), full_pass.ends.minimum
        z = whole.point[0]
        own = self._around(searcher, z).minimum
        ridge = damping * np.abs(whole.gradient).max() * np.eye(len(z))
        others = Parabola(whole.point, whole.gradient - own.gradient, whole.hessian - own.hessian + ridge)
        starts = np.stack([z, self.opened(z)])[None]
        ends = searcher.ends(self.start.unknowns, self.start.scaling, starts, default_budget(None), others)
        return ends.minimum.point[0]


def _refined(stream: _Stream, best: _FullPass, progress: bool) -> _FullPass:
    damping = 1.0
    for _ in tracked(range(CLOSING_PASSES), CLOSING_PASSES, "Converging", progress):
        if not np.abs(best.ends.minimum.gradient).max() > gradient_tolerance(np.float64):
            break
        tried = stream.full_pass(stream.closer(best, damping))
        if tried.loss <= best.loss + 1e-12:
            best, damping = tried, damping / 4
        else:
            damping = 10 * max(damping, 1)
    return best


@untraced
@host_fit
def fit_minibatch(
    family: Start,
    batches: Iterable[RowData] | Batches,
    *,
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
    regression: Law | None = None,
    optimizer: optax.GradientTransformation | None = None,
    epochs: int = 3,
    progress: bool = True,
) -> FitResult:
    """Fit a model to data that are too large for memory, reading one batch at a time.

    A fit to the first batch gives the starting point, so that batch should be typical. The optimiser then
    takes one step for each batch in each epoch. Up to 14 further passes over all the batches converge on the
    maximum of the whole likelihood, and give the status and the standard errors.

    Args:
        family: The class of a distribution or a `Model`, or an instance to start from.
        batches: A list of `LifeData` or of `Observations`, or a function without arguments that yields them
            anew at each call. An iterator will not do, because the batches are read several times.
        fuzzy, fixed, regression: As for `fit`.
        optimizer: An optax optimiser. The default is `optax.adam(0.01)`.
        epochs: How many times the optimiser goes through all the batches.
        progress: Whether to show progress bars on standard error.

    Returns:
        A `FitResult` that keeps no rows. It has `stderr`, but no confidence intervals, bootstrap or
        residuals.

    Raises:
        DataError: If an argument is invalid or traced, or if the batches are not all of one class.
        FitError: If the first batch has no estimate.

    Example:
        >>> batches = [fj.LifeData([1, 2, 3]), fj.LifeData([2, 3, 4])]  # made up
        >>> result = fj.fit_minibatch(fj.Exponential, batches, epochs=1, progress=False)
        >>> round(float(result.model.rate), 3)  # 6 failures in a total time of 15
        0.4
    """
    require_whole("epochs", epochs, 1, 10**6)
    optimiser = checked_optimiser(optax.adam(0.01) if optimizer is None else optimizer)
    assert optimiser is not None
    if isinstance(batches, Iterator | RowData) or not (callable(batches) or isinstance(batches, Iterable)):
        raise DataError("the batches are read several times, so give a list, or a function that returns them")
    source = batches if callable(batches) else lambda: batches
    first = require_row_data(next(iter(source()), None))
    refuse_traced("fit_minibatch", first)  # a function hid it from the decorator
    task = row_task(family, [first], fuzzy, fixed, regression)
    start = estimate(task, task.rows(first), Options())
    if isinstance(start, NoEstimates):
        raise FitError(f"the first batch gives no start for {task.title}: {start.causes[0]}")

    stream = _Stream(source, first, task, None if isinstance(family, StressModel) else regression, start)
    origin = stream.opened(start.outcome.point[0])
    trained = stream.run_epochs(optimiser, origin, epochs, progress)
    # Steps that suit one whole objective, like Polyak's, can diverge on batches.
    best = min(map(stream.full_pass, [trained, origin]), key=lambda full_pass: full_pass.loss)
    best = _refined(stream, best, progress)

    outcome = outcome_of(best.ends, start.unknowns, best.size)
    crisp = outcome._replace(log_chance=np.full(1, np.nan)) if task.fuzzy else outcome
    return warned(results_of(task, [best.tally], start._replace(outcome=outcome, crisp=crisp))[0])
