"""A fit that sees its data one batch at a time."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.laws import Law
from fuzzyjax.errors import DataError, FitError, require_whole
from fuzzyjax.fitting.batch_search import Problem, Program, judged, objective, reported
from fuzzyjax.fitting.batches import tracked
from fuzzyjax.fitting.fit import checked_options, life_task
from fuzzyjax.fitting.kernel.coordinates import squared
from fuzzyjax.fitting.multistart import Options, estimate, whole_problem
from fuzzyjax.fitting.result import FitResult, host_fit, results_of
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.optimise import Solution, as_function

CLOSING_PASSES = 12
_PROBE = 1e-5


class Tally(NamedTuple):
    """What a result keeps of data that were never in memory at once. The covariates are the first batch's."""

    n: float
    batches: int
    covariates: dict[str, Array]

    def describe(self) -> str:
        return f"{self.n:,.12g} units in {self.batches:,} batches"


@jax.jit(static_argnums=0)
def _trials(program: Program, constants: Any, problem: Problem, used: Any, points: Array) -> Any:
    return jax.lax.map(functools.partial(objective, program, constants, problem, used), points)


@jax.jit(static_argnums=0)
def _step(program: Program, constants: Any, problem: Problem, used: Any, z: Array, memory: Any) -> Any:
    """One step of the user's optimiser on one batch, whose objective a line search may call again."""
    on_batch = functools.partial(objective, program, constants, problem, used)
    trial = on_batch(z)
    update, memory = program.optimizer.step(z, memory, trial.value, trial.gradient, as_function(on_batch))
    return z + update, memory


@host_fit
def fit_minibatch(
    family: Any,
    batches: Any,
    *,
    fuzzy: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    regression: Law | None = None,
    optimizer: Any = None,
    epochs: int = 3,
    progress: bool = True,
) -> FitResult:
    """`fit` for data too large for memory: a list of `LifeData`, or a function that yields them anew.

    The first batch, which should be typical, gives the start. `optimizer` (by default Adam) takes a step
    for each batch in each epoch. A few passes over all batches then close in by Newton's method, and give
    the status and the standard errors.
    """
    require_whole("epochs", epochs, 1, 10**6)
    optimizer = checked_options(optax.adam(0.01) if optimizer is None else optimizer).optimizer
    if isinstance(batches, Iterator | LifeData) or not (callable(batches) or isinstance(batches, Iterable)):
        raise DataError("the batches are read several times, so give a list, or a function that returns them")
    source = batches if callable(batches) else lambda: batches
    first: Any = next(iter(source()), None)
    task = life_task(family, [first], fuzzy, fixed, regression)
    start = estimate(task, task.rows(first), Options())
    if start.obstacles:
        raise FitError(f"the first batch gives no start for {task.title}: {start.obstacles[0]}")
    (assemble, constants), squared = task.assembly(), squared(start.unknowns)
    program, frame = Program(assemble, start.unknowns), jax.tree.map(lambda x: x[0], start.frame)

    def checked_rows(data: LifeData) -> Rows:
        if task.columns():
            life_task(family, [first, data], fuzzy, fixed, regression)  # checks the batch's covariates
        return task.rows(data)

    def measured(data: LifeData, points: Array) -> tuple[Array, Array, float]:
        """Minus the batch's log-chance and its gradient at each point, and its failures."""
        rows = checked_rows(data)
        for panels in (128, None):
            problem, used = whole_problem(task, rows, frame, panels)
            value, gradient, error = jax.device_get(_trials(program, constants, problem, used, points))
            if (error <= 1e-10 * np.abs(value)).all():
                break
        return value, gradient, task.size(rows)[0]

    found = start.outcome.point[0]
    origin = np.where(squared & (found == 0), 0.1, found)  # a width of 0 never moves
    z, memory, typical = origin, optimizer.rule.init(origin), task.size(task.rows(first))[0]
    for _ in tracked(range(epochs), epochs, "Epochs", progress):
        for data in source():
            problem, used = whole_problem(task, checked_rows(data), frame, 128)
            walker = program._replace(optimizer=optimizer)
            z, memory = _step(walker, constants, problem._replace(size=typical), used, z, memory)
    # Steps that suit one whole objective, like Polyak's, can stray on batches.
    ends = np.stack([z, origin])
    z = ends[np.argmin(np.nan_to_num(sum(measured(data, ends)[0] for data in source()), nan=np.inf))]

    best, shrink, probes = None, 1.0, _PROBE * np.vstack([0 * z, np.eye(len(z)), -np.eye(len(z))])
    for _ in tracked(range(CLOSING_PASSES), CLOSING_PASSES, "Closing in", progress):
        parts = [(*measured(data, z + probes), data.n, 1) for data in source()]
        value, gradient, size, units, count = (np.sum(part, 0) for part in zip(*parts, strict=True))
        hessian = np.subtract(*np.split(gradient[1:], 2)) / (2 * _PROBE * size)
        here = Solution(z, value[0] / size, gradient[0] / size, (hessian + hessian.T) / 2, 0.0, 0)
        best, shrink = (here, 1.0) if best is None or here.value <= best.value + 1e-12 else (best, shrink / 4)
        if not np.abs(best.gradient).max() > 1e-8:
            break
        curvatures, axes = np.linalg.eigh(best.hessian)
        z = best.point - shrink * np.clip(
            axes @ (best.gradient @ axes / np.maximum(np.abs(curvatures), 1e-8)), -1, 1
        )
        z = np.where(squared & (np.abs(z) < 1e-4), 0, z)
    ends = jax.tree.map(lambda x: x[None], reported(program, constants, frame, best))
    outcome = judged(program, np.array([size]), *ends)
    crisp = outcome._replace(log_chance=np.full(1, np.nan)) if task.fuzzy else outcome
    return results_of(
        task, [Tally(units, count, first.covariates)], start._replace(outcome=outcome, crisp=crisp)
    )[0]
