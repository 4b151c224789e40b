"""Searches at or near a given threshold, in units that suit the ages beyond it.

The spread of the times themselves says nothing of those ages, and would make a good maximum look flat.
"""

from typing import cast

import numpy as np

from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.combinations.single import Shifted, defective
from fuzzyjax.distributions.family import Family
from fuzzyjax.fitting.combined.search import CombinedSearch
from fuzzyjax.fitting.combined.starts import Starts, rows_like, starts_of
from fuzzyjax.fitting.estimates import Outcome
from fuzzyjax.fitting.kernel.coordinates import Frame, coordinates_of, linked_values
from fuzzyjax.fitting.kernel.starts import life_guess
from fuzzyjax.fitting.searcher import Searcher
from fuzzyjax.numerics.arrays import Array

QUICK_STEPS = 70  # a search that runs into the first failure would spend its whole budget there
ROOM = 3  # below a freed threshold, in its own steps


def _unshifted(kind: type[Family]) -> type[Family]:
    part = cast(type[Combination], kind)._kinds[0]
    return part if issubclass(kind, Shifted) else defective(_unshifted(part))


class NearThreshold:
    """Every threshold has one entry for each data set. Outcomes are in the search's `loose` frame."""

    def __init__(self, search: CombinedSearch) -> None:
        self.search, self.unknowns = search, search.unknowns
        self.which = np.array([each.name == "threshold" for each in search.unknowns])
        self.first, self.lead = search.rows.first_failure(), search.sample.lead()

    def _frame(self, threshold: Array, origin: Array, unit: Array) -> Frame:
        task, loose = self.search.task, self.search.loose
        ages = rows_like(self.search.sample.beyond(threshold))
        units = life_guess(task.family, task.free(), ages).frame(task.free()).unit
        which = self.which
        return Frame(np.where(which, origin[:, None], loose.origin), np.where(which, unit[:, None], units))

    def _outcome(self, searcher: Searcher, frame: Frame, starts: Starts, steps: int | None = None) -> Outcome:
        corners = [starts[each.name][..., None] for each in self.unknowns]
        outcome = searcher.outcome(self.unknowns, frame, corners, steps)
        linked = linked_values(self.unknowns, frame, outcome.point)
        point = coordinates_of(self.unknowns, self.search.loose, list(linked.T[..., None, None]))
        return outcome._replace(point=point[:, 0])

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
        outcome = self._outcome(search.standard_searcher, self._frame(threshold, threshold, unit), starts)
        return outcome._replace(verdict=outcome.verdict._replace(pinned=outcome.verdict.pinned & ~self.which))

    def freed(self, starts: Starts) -> Outcome:
        """The maximum next to one start. Its floor is close by, since a large square loses digits."""
        threshold = starts["threshold"][:, 0]
        gap = self.first - threshold
        step = np.sqrt(gap) * np.sqrt(np.maximum(gap, self.lead))
        floor = np.maximum(threshold - ROOM * step, 0)
        frame = self._frame(threshold, floor, step / (4 * ROOM))
        outcome = self._outcome(self.search.searcher, frame, starts, QUICK_STEPS)
        stopped_short = outcome.verdict.pinned[:, self.which.argmax()] & (floor > 0)
        return outcome._replace(
            verdict=outcome.verdict._replace(settled=outcome.verdict.settled & ~stopped_short)
        )
