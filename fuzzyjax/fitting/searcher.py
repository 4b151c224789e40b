"""Searches on the host's data, with the tables refined until they are exact enough."""

import concurrent.futures
import contextlib
from collections.abc import Iterator
from typing import cast

import jax
import numpy as np

from fuzzyjax.fitting import pilot_runs
from fuzzyjax.fitting.batch_search import (
    MAX_STARTS,
    Effort,
    SearchEnds,
    SearchInputs,
    Settings,
    compiled_search,
)
from fuzzyjax.fitting.batches import in_batches
from fuzzyjax.fitting.estimates import Options, Outcome, outcome_of
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknowns, coordinates_of, squared_mask
from fuzzyjax.fitting.kernel.maximum import default_budget
from fuzzyjax.fitting.kernel.objective import Objective, Parabola
from fuzzyjax.fitting.sharding import sharded_search
from fuzzyjax.fitting.tasks.task import Batch, Task
from fuzzyjax.likelihood.chance import PackedChance
from fuzzyjax.likelihood.packing import packed
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.likelihood.segments import Segments
from fuzzyjax.likelihood.totals import TABLE_TOLERANCE
from fuzzyjax.numerics.arrays import Array, for_other_threads
from fuzzyjax.numerics.optimise.minimise import Minimum
from fuzzyjax.numerics.optimise.trial import rounding_noise
from fuzzyjax.numerics.pytrees import element

TABLE_PANELS = (8, 16, 128, 1024, None)
PILOT_FROM = 4  # starts
TOLERABLE_ERROR = 1e-5  # in a log-likelihood, which would move a bound by a few millionths of its distance


class Searcher:
    """It keeps one batch's packed terms from one search to the next."""

    def __init__(self, task: Task, rows: Batch, options: Options) -> None:
        self.task, self.options = task, options
        self.lives = rows if isinstance(rows, Rows) and rows.group is None else None
        self.terms = task.terms(rows)
        self.size = np.maximum(task.size(rows), 1e-6)
        self.refinements = iter(TABLE_PANELS[1:] if task.fuzzy else TABLE_PANELS)
        self._refine()

    def _refine(self) -> None:
        self.panels = next(self.refinements)
        self.blocks, self.rows = packed(self.terms, self.task.traits, self.panels)

    def _too_coarse(self, minimum: Minimum) -> bool:
        if not minimum.error_estimate.max() > TABLE_TOLERANCE:
            return False
        tolerance = max(TABLE_TOLERANCE, rounding_noise(self.options.dtype))
        return bool((minimum.error_estimate > tolerance * (10 + np.abs(minimum.value))).any())

    def _run(self, unknowns: Unknowns, inputs: SearchInputs, effort: Effort) -> SearchEnds:
        sets, used, coordinates = inputs.starts.shape
        padded = np.zeros((sets, MAX_STARTS, coordinates))
        padded[:, :used] = inputs.starts
        settings, inputs = Settings(unknowns, self.options.optimizer), inputs._replace(starts=padded)
        builder, dtype, mesh = self.task.builder(), self.options.dtype, self.options.mesh
        if dtype != "float64":
            builder, inputs = jax.tree.map(
                lambda x: x.astype(dtype) if x.dtype.kind == "f" else x, (builder, inputs)
            )
        if mesh is None:
            return compiled_search(settings, builder, inputs, effort.joined()).opened()
        return sharded_search(mesh, settings, builder, inputs, effort).opened()

    def ends(
        self, unknowns: Unknowns, scaling: Scaling, starts: Array, budget: int, extra: Parabola | None = None
    ) -> SearchEnds:
        """From `starts` with axes (data set, start, coordinate)."""
        while True:
            inputs = SearchInputs(scaling, starts, self.size, self.blocks, extra)
            ends = self._run(unknowns, inputs, Effort(starts.shape[1], budget, 1, 1, self.rows))
            if not self._too_coarse(ends.minimum):
                return ends
            self._refine()

    @contextlib.contextmanager
    def compiling(self, unknowns: Unknowns) -> Iterator[None]:
        """Meanwhile another core builds the program for these unknowns, by a search from no start."""
        units = np.ones((len(self.size), len(unknowns)))
        starts = np.ones((len(self.size), 1, len(squared_mask(unknowns))))
        inputs = SearchInputs(Scaling(units, units), starts, self.size, self.blocks)
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            if self.options.mesh is None:  # work that spans devices must run in order
                pool.submit(for_other_threads(self._run), unknowns, inputs, Effort(0, 0, 1, 0, self.rows))
            yield

    def measured(
        self, unknowns: Unknowns, scaling: Scaling, point: Array, loss_limit: float, budget: int = 1
    ) -> SearchEnds:
        """One data set at one point, or after a descent from it, without a Hessian.

        A loss surely above the limit may stay rough.
        """
        while True:
            inputs = SearchInputs(scaling, point[None, None], self.size, self.blocks)
            ends = self._run(unknowns, inputs, Effort(1, budget, 1, 0, self.rows))
            value, error_estimate = ends.minimum.value[0], ends.minimum.error_estimate[0]
            if not (
                value - error_estimate < loss_limit
                and error_estimate * self.size[0] > TOLERABLE_ERROR
                and self._too_coarse(ends.minimum)
            ):
                return ends
            self._refine()

    def _worth_pilot_runs(self, starts: Array) -> bool:
        sets, count, _ = starts.shape
        if sets > 1 or count < PILOT_FROM or self.options.is_custom or self.lives is None:
            return False
        tabulated = self.task.traits.tabulated and any(isinstance(x, Segments) for x in self.blocks)
        return tabulated or max(map(int, self.rows)) > 2 * pilot_runs.SAMPLED

    def _after_pilot_runs(self, unknowns: Unknowns, scaling: Scaling, starts: Array) -> Array:
        """The first start, which is the simplest, and the places that pilot runs reach from the others."""
        sample = self.task.terms(pilot_runs.sample_of(cast(Rows, self.lives)))
        blocks, rows = packed(sample, self.task.traits, self.panels, like=self.blocks)
        effort = Effort(1, pilot_runs.BUDGET, pilot_runs.COARSENESS, 0, rows)

        def pilot_run(start: Array) -> Minimum:
            inputs = SearchInputs(scaling, start[None, None], self.size, blocks)
            return self._run(unknowns, inputs, effort).minimum

        ends = in_batches(
            pilot_run, list(starts[0, 1:]), "Pilot runs", False, in_order=bool(self.options.mesh)
        )
        return np.vstack([starts[0, :1], pilot_runs.distinct_ends(ends, squared_mask(unknowns))])[None]

    def outcome(
        self, unknowns: Unknowns, scaling: Scaling, corners: list[Array], steps: int | None = None
    ) -> Outcome:
        """From each unknown's linked corners, with axes (data set, start, corner)."""
        is_custom = self.options.optimizer is not None
        budget = (
            self.options.max_steps or (None if is_custom else steps) or default_budget(self.options.optimizer)
        )
        starts = coordinates_of(unknowns, scaling, corners)
        if self._worth_pilot_runs(starts):
            starts = self._after_pilot_runs(unknowns, scaling, starts)
        ends = self.ends(unknowns, scaling, starts, budget)
        return outcome_of(ends, unknowns, self.size, self.options.dtype)


def whole_objective(
    task: Task, rows: Batch, unknowns: Unknowns, scaling: Scaling, panels: int | None
) -> Objective:
    """Minus the log-likelihood of a batch of one."""
    blocks, used = packed(task.terms(rows), task.traits, panels)
    return Objective(PackedChance(element(blocks, 0), used), np.ones(()), task.builder(), scaling, unknowns)
