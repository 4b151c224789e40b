"""The one fitting routine: a crisp fit, and then fuzzy ones around it, for a batch of data sets."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.fitting.batch_search import MAX_STARTS, Outcome, Problem, Program, compiled_solve, judged
from fuzzyjax.fitting.kernel import starts
from fuzzyjax.fitting.kernel.coordinates import Frame, Unknown, coordinates
from fuzzyjax.fitting.sharding import sharded_solve
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.log_chance import TABLE_TOLERANCE
from fuzzyjax.likelihood.packing import packed
from fuzzyjax.numerics.arrays import Array

DISPERSION_LIMIT = 10.0
TABLE_PANELS = (8, 16, 128, 1024, None)


class Options(NamedTuple):
    optimizer: Any = None
    max_steps: int | None = None
    dtype: str = "float64"
    mesh: Any = None


class Estimates(NamedTuple):
    """The fits of a batch. `obstacles` says, by data set, why no estimate exists."""

    unknowns: tuple[Unknown, ...]
    outcome: Outcome
    crisp: Outcome
    obstacles: dict[int, str]
    frame: Any = None

    def usable(self) -> Array:
        usable = self.outcome.settled.copy()
        usable[list(self.obstacles)] = False
        return usable


class _Runner:
    """Solves for one batch of data, keeping its packed terms from one solve to the next."""

    def __init__(self, task: Task, rows: Any, options: Options) -> None:
        self.task, self.options = task, options
        self.terms, self.size = task.terms(rows), np.maximum(task.size(rows), 1e-6)
        self.refinements = iter(TABLE_PANELS[bool(task.fuzzy) :])
        self.blocks = packed(self.terms, task.positive, next(self.refinements))

    def __call__(self, unknowns: tuple[Unknown, ...], frame: Frame, corners: list[Array]) -> Outcome:
        assemble, constants = self.task.assembly()
        optimizer, max_steps, dtype, mesh = self.options
        solve = compiled_solve if mesh is None else functools.partial(sharded_solve, mesh)
        program = Program(assemble, unknowns, optimizer)
        points = coordinates(unknowns, frame, corners)
        padded = np.zeros((len(points), MAX_STARTS, points.shape[2]))
        padded[:, : points.shape[1]] = points
        budget = max_steps or (600 if optimizer is None else 20_000)
        while True:
            problem = Problem(frame, padded, self.size, [block for block, _ in self.blocks])
            counts = np.array([points.shape[1], budget, *(rows for _, rows in self.blocks)], np.int32)
            arguments = constants, problem
            if dtype != "float64":
                arguments = jax.tree.map(lambda x: x.astype(dtype) if x.dtype.kind == "f" else x, arguments)
            outcome = judged(program, self.size, *solve(program, *arguments, counts))
            if not outcome.doubt.max() > TABLE_TOLERANCE:
                return outcome
            allowed = max(TABLE_TOLERANCE, 200 * np.finfo(dtype).eps) * (
                10 + np.abs(outcome.log_chance / self.size)
            )
            if not (outcome.doubt > allowed).any():
                return outcome
            self.blocks = packed(self.terms, self.task.positive, next(self.refinements))


def whole_problem(task: Task, rows: Any, frame: Frame, panels: int | None) -> tuple[Problem, list[Array]]:
    """One data set, and its rows in use, for which `objective` is minus the whole log-chance."""
    blocks, used = zip(*packed(task.terms(rows), task.positive, panels), strict=True)
    return Problem(frame, None, np.float64(1), jax.tree.map(lambda x: x[0], list(blocks))), list(used)


def given_start(task: Task, unknowns: tuple[Unknown, ...], default: Array, unit: Array) -> list[Array]:
    """The user's model as one start. Corners that coincide are parted, or they would never move."""
    assert task.start is not None
    corners = []
    for number, each in enumerate(unknowns):
        if each.name not in task.start.parameters:
            corners.append(default[:, number, None, None])
            continue
        value = task.start.parameters[each.name]
        given = each.declared.link(np.array(value.corners if is_fuzzy(value) else [value], float), np)
        x = given if len(given) == each.size else np.full(each.size, given.mean())
        nudge = np.cumsum(np.append(0, np.diff(x) == 0)) * (0.01 if len(given) == each.size else 0.5)
        corners.append(x + unit[:, number, None, None] * (nudge - nudge.mean()))
    return corners


def _better(first: Outcome, second: Outcome) -> Outcome:
    wins = ~first.settled & ((second.log_chance >= first.log_chance - 1e-6) | ~np.isfinite(first.log_chance))
    return jax.tree.map(lambda a, b: np.where(wins, b.T, a.T).T, first, second)


def _runaway(unknowns: tuple[Unknown, ...], crisp: Outcome) -> dict[int, str]:
    """A crisp parameter that runs off to the end of its domain has no estimate."""
    found = {}
    for i in np.flatnonzero(crisp.settled & crisp.adrift.any(1)).tolist():
        loose = [each for each, adrift in zip(unknowns, crisp.adrift[i], strict=True) if adrift]
        if all(each.declared.role != "other" or each.declared.domain == "real" for each in loose):
            found[i] = (
                f"the data do not determine {' and '.join(each.name for each in loose)}: the chance is flat "
                "or keeps growing towards an end of the range. Fix a parameter, fit a simpler model, or "
                "add failures"
            )
    return found


def estimate(task: Task, rows: Any, options: Options) -> Estimates:
    free = task.free()
    if not free:
        raise DataError("every parameter is fixed, so there is nothing to fit; use log_chance for the value")
    if (direct := task.direct_estimates(rows, options)) is not None:
        return direct
    obstacles = task.obstacles(rows)
    unknowns = tuple(
        Unknown(name, each, None, int(each.domain == "nonnegative")) for name, each in free.items()
    )
    if len(obstacles) == len(rows.count):
        return Estimates(unknowns, None, None, obstacles)  # type: ignore[arg-type]
    run, guess = _Runner(task, rows, options), task.guess(rows)
    first, unit = guess.frame(free)
    floors = np.array([each.limit != 0 for each in unknowns])
    frame = Frame(np.where(floors, 0, first), unit)
    corners = starts.crisp_starts(unknowns, first, guess.log_time, thorough=False)
    if task.start is not None and not task.fuzzy:
        corners = given_start(task, unknowns, first, unit)
    crisp = run(unknowns, frame, corners)
    if (
        options.optimizer is None
        and options.max_steps is None
        and np.count_nonzero(~crisp.settled) > len(obstacles)
    ):
        corners = starts.crisp_starts(unknowns, first, guess.log_time, thorough=True)
        crisp = _better(crisp, run(unknowns, frame, corners))
    if crisp.adrift.any():
        obstacles = _runaway(unknowns, crisp) | obstacles
    if not task.fuzzy or len(obstacles) == len(rows.count):
        return Estimates(unknowns, crisp, crisp, obstacles, frame)

    centre = frame.origin + unit * np.where(floors, crisp.point**2, crisp.point)
    unknowns, frame = _fuzzy_space(task, unknowns, centre, unit)
    corners = starts.fuzzy_starts(unknowns, centre, frame.unit, task.stages)
    if task.start is not None:
        given = given_start(task, unknowns, centre, frame.unit)
        corners = [np.concatenate([x[:, :1], y], 1) for x, y in zip(corners, given, strict=True)]
    return Estimates(unknowns, run(unknowns, frame, corners), crisp, obstacles, frame)


def _fuzzy_space(
    task: Task, crisp: tuple[Unknown, ...], centre: Array, unit: Array
) -> tuple[tuple[Unknown, ...], Frame]:
    """Like any mixture the chance is unbounded as the dispersion shrinks, so that gets a limit."""
    unknowns, origin, unit = [], centre.copy(), unit.copy()
    power = 2 if task.stages else 1
    for number, each in enumerate(crisp):
        direction = starts.DISPERSIONS.get(each.declared.role, 0) * (each.declared.domain == "positive")
        unknowns.append(each._replace(form=task.fuzzy.get(each.name), limit=each.limit or direction))
        if each.limit:
            origin[:, number] = 0
        elif direction:
            origin[:, number] -= direction * power * np.log(DISPERSION_LIMIT)
            # Widths are measured in the crisp fit's own spread, which the sketch only guessed.
            places = [
                i for i, other in enumerate(crisp) if other.declared.role in starts.PLACES and not other.limit
            ]
            unit[:, places] = np.exp(direction * centre[:, number, None] / power)
    return tuple(unknowns), Frame(origin, unit)
