"""Searches at or near a given threshold, in units that suit the ages beyond it.

The spread of the times themselves says nothing of those ages, and would make a good maximum look flat.
"""

import functools
from typing import cast

import numpy as np

from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.combinations.single import Shifted, defective
from fuzzyjax.distributions.family import Family
from fuzzyjax.fitting.combined.limits import limited_dispersions
from fuzzyjax.fitting.combined.search import CombinedSearch
from fuzzyjax.fitting.combined.starts import Starts, rows_like, starts_of
from fuzzyjax.fitting.estimates import Outcome
from fuzzyjax.fitting.kernel.coordinates import Scaling, coordinates_of, linked_values, squared_mask
from fuzzyjax.fitting.kernel.starts import life_guess
from fuzzyjax.fitting.searcher import Searcher
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.numerics.arrays import Array

QUICK_STEPS = 70  # a search that runs into the first failure would spend its whole budget there
LEAST_GAP = 1e-4  # before the first failure, as a share of its age or of the life that is left after it
ROOM = 3  # below a freed threshold, in its own steps


def _unshifted(kind: type[Family]) -> type[Family]:
    part = cast(type[Combination], kind)._kinds[0]
    return part if issubclass(kind, Shifted) else defective(_unshifted(part))


def can_be_scanned(task: LifeTask, rows: Rows) -> bool:
    """Under a law the first failure moves with the coefficients, and several parts have many maxima."""
    shifted = issubclass(task.family, Combination) and "threshold" in task.free()
    return shifted and not rows.covariates and not limited_dispersions(task.family)


class NearThreshold:
    """Every threshold has one entry for each data set. Outcomes are in the search's `loose` scaling."""

    def __init__(self, search: CombinedSearch) -> None:
        self.search, self.unknowns = search, search.unknowns
        self.which = np.array([each.name == "threshold" for each in search.unknowns])
        self.first, self.lead = search.rows.first_failure(), search.sample.lead()

    @functools.cached_property
    def ceiling(self) -> Array:
        """Where a threshold is held if the chance has no maximum."""
        rows, first = self.search.rows, self.first
        later = np.maximum(rows.middle() - first[:, None], 0)
        left = (rows.count * later).sum(1) / np.maximum((rows.count * (later > 0)).sum(1), 1e-300)
        gap = LEAST_GAP * np.where(left > 0, np.minimum(first, left), first)
        return first - np.maximum(gap, 4 * np.finfo(self.search.searcher.options.dtype).eps * first)

    def _scaling(self, threshold: Array, origin: Array, unit: Array) -> Scaling:
        task, loose = self.search.task, self.search.loose
        ages = rows_like(self.search.sample.beyond(threshold))
        free = task.free()
        units = life_guess(task.family, free, ages).scaling(free).unit
        which = self.which
        return Scaling(np.where(which, origin[:, None], loose.origin), np.where(which, unit[:, None], units))

    def _outcome(
        self, searcher: Searcher, scaling: Scaling, starts: Starts, steps: int | None = None
    ) -> Outcome:
        corners = [starts[each.name][..., None] for each in self.unknowns]
        outcome = searcher.outcome(self.unknowns, scaling, corners, steps)
        linked = linked_values(self.unknowns, scaling, outcome.point)
        point = coordinates_of(self.unknowns, self.search.loose, list(linked.T[..., None, None]))
        stretch = np.abs(scaling.unit / self.search.loose.unit) ** np.where(
            squared_mask(self.unknowns), 0.5, 1
        )
        inverse = outcome.verdict.inverse * stretch[:, None] * stretch[..., None]
        return outcome._replace(point=point[:, 0]).with_verdict(inverse=inverse)

    def end_of(self, outcome: Outcome) -> Starts:
        return self.search.as_starts(self.search.loose, outcome)

    def held(self, threshold: Array, starts: Starts | None = None, rising: bool = False) -> Outcome:
        """The best fit with this threshold. With `rising` it is settled only if the chance grows there.

        A squared coordinate that starts at 0 stays there, so the one compiled search serves. Its unit
        decides which slope the verdict accepts: one below 0 turns the floor into a ceiling.
        """
        search = self.search
        if starts is None:
            starts = starts_of(_unshifted(search.kind), search.sample.beyond(threshold), {})
        starts = starts | {"threshold": threshold[:, None] + 0 * next(iter(starts.values()))}
        unit = (self.first - threshold) * (-1 if rising else 1e-20)
        outcome = self._outcome(search.standard_searcher, self._scaling(threshold, threshold, unit), starts)
        return outcome.with_verdict(at_bound=outcome.verdict.at_bound & ~self.which)

    def freed(self, starts: Starts) -> Outcome:
        """The maximum next to one start. Its floor is close by, since a large square loses digits."""
        threshold = starts["threshold"][:, 0]
        gap = self.first - threshold
        step = np.sqrt(gap) * np.sqrt(np.maximum(gap, self.lead))
        floor = np.maximum(threshold - ROOM * step, 0)
        scaling = self._scaling(threshold, floor, step / (4 * ROOM))
        outcome = self._outcome(self.search.searcher, scaling, starts, QUICK_STEPS)
        stopped_short = outcome.verdict.at_bound[:, self.which.argmax()] & (floor > 0)
        return outcome.with_verdict(converged=outcome.verdict.converged & ~stopped_short)
