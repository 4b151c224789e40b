"""The search for a threshold. The chance can grow without end as it nears the first failure."""

from typing import NamedTuple, cast

import numpy as np

from fuzzyjax.distributions.combinations.single import shifted
from fuzzyjax.distributions.standard import Weibull
from fuzzyjax.fitting.combined.limits import limited_dispersions
from fuzzyjax.fitting.combined.near_threshold import QUICK_STEPS, NearThreshold
from fuzzyjax.fitting.combined.profile import closed_in, held_peaks, knots, noise
from fuzzyjax.fitting.combined.search import CombinedSearch, within_limits
from fuzzyjax.fitting.combined.weibull_profile import Peaks, weibull_peaks
from fuzzyjax.fitting.estimates import Outcome, chosen
from fuzzyjax.fitting.kernel.coordinates import Frame
from fuzzyjax.numerics.arrays import Array

LEAST_GAP = 1e-4  # before the first failure, as a share of its age or of the life that is left after it
AT_A_KNOT = 1e-2  # of the gap


class CombinedFit(NamedTuple):
    """With the data sets whose threshold is held at the ceiling, or lies at a corner of the chance."""

    frame: Frame
    outcome: Outcome
    at_the_ceiling: Array
    at_a_corner: Array
    unshifted: Array | None = None  # the log-chance of the plain Weibull, if the scan gave it


def _ceiling(near: NearThreshold) -> Array:
    """The latest threshold of each data set."""
    rows, first = near.search.rows, near.first
    later = np.maximum(rows.middle() - first[:, None], 0)
    left = (rows.count * later).sum(1) / np.maximum((rows.count * (later > 0)).sum(1), 1e-300)
    gap = LEAST_GAP * np.where(left > 0, np.minimum(first, left), first)
    return first - np.maximum(gap, 4 * np.finfo(near.search.searcher.options.dtype).eps * first)


def _peaks(near: NearThreshold, ceiling: Array) -> Peaks:
    task, rows = near.search.task, near.search.rows
    closed_form = rows.upper is None and rows.entry is None and task.family is shifted(Weibull)
    quick = weibull_peaks(rows, ceiling) if closed_form and not task.fixed else None
    return quick or held_peaks(near, ceiling)


def _at_the_peak(near: NearThreshold, peaks: Peaks) -> tuple[Outcome, Array]:
    """And whether it is a corner, at which no search by slopes can settle."""
    outcome = near.freed(peaks.starts)
    lacking = peaks.found & ~outcome.verdict.settled
    if not lacking.any() or near.search.searcher.options.own_way:
        return outcome, np.zeros_like(lacking)

    threshold, held = closed_in(near, peaks.starts)
    again = near.freed(near.end_of(held))
    smooth = again.verdict.settled & (again.log_chance > held.log_chance - noise(near))
    distance = np.abs(knots(near) - threshold[:, None]).min(1)
    cornered = lacking & ~smooth & (threshold > 0) & (distance < AT_A_KNOT * (near.first - threshold))
    return chosen(cornered, held, chosen(lacking, again, outcome)), cornered


def _by_a_scan(search: CombinedSearch) -> CombinedFit:
    near = NearThreshold(search)
    ceiling = _ceiling(near)
    peaks = _peaks(near, ceiling)
    if not peaks.found.any():
        outcome = near.held(ceiling, peaks.starts, rising=True)
        return CombinedFit(search.loose, outcome, ~peaks.found, peaks.found, peaks.unshifted)

    outcome, cornered = _at_the_peak(near, peaks)
    if not peaks.found.all():
        last = np.where(peaks.found, peaks.starts["threshold"][:, 0], ceiling)
        outcome = chosen(peaks.found, outcome, near.held(last, peaks.starts, rising=True))
    return CombinedFit(search.loose, outcome, ~peaks.found, cornered, peaks.unshifted)


def _from_starts(search: CombinedSearch) -> CombinedFit:
    """The first true maximum that the starts reach.

    They go one by one, since a search that runs into the first failure would beat them all.
    """
    starts, found = search.starts(), None
    for number in range(starts["threshold"].shape[1]):
        start = {name: x[:, number, None] for name, x in starts.items()}
        frame, outcome, end = within_limits(search, start, None if search.rows.covariates else QUICK_STEPS)
        retreating = ~outcome.verdict.settled & (end["threshold"] < start["threshold"])[:, 0]
        if retreating.any():  # along a ridge, which can be long
            frame, outcome, _ = within_limits(search, end)
        found = chosen(found[1].verdict.settled, found, (frame, outcome)) if found else (frame, outcome)
        if found[1].verdict.settled.all():
            break
    nowhere = np.zeros(len(search.rows.count), bool)
    return CombinedFit(*cast(tuple[Frame, Outcome], found), nowhere, nowhere)


def with_a_threshold(search: CombinedSearch) -> CombinedFit:
    """Under a law the first failure moves with the coefficients, and several parts have many maxima."""
    if search.rows.covariates or limited_dispersions(search.kind):
        return _from_starts(search)
    return _by_a_scan(search)
