"""The search for a threshold. The chance can grow without end as it nears the first failure."""

from typing import NamedTuple, cast

import numpy as np

from fuzzyjax.distributions.combinations.single import shifted
from fuzzyjax.distributions.standard import Weibull
from fuzzyjax.fitting.combined.near_threshold import QUICK_STEPS, NearThreshold, can_be_scanned
from fuzzyjax.fitting.combined.profile import closed_in, held_peaks, knots, noise
from fuzzyjax.fitting.combined.search import CombinedSearch, within_limits
from fuzzyjax.fitting.combined.weibull_profile import Peaks, weibull_peaks
from fuzzyjax.fitting.estimates import Outcome, chosen
from fuzzyjax.fitting.kernel.coordinates import Scaling
from fuzzyjax.numerics.arrays import Array

AT_A_KNOT = 1e-2  # of the gap


class CombinedFit(NamedTuple):
    """With the data sets whose threshold is held at the ceiling, or lies at a corner of the chance."""

    scaling: Scaling
    outcome: Outcome
    at_the_ceiling: Array
    at_a_corner: Array
    unshifted: Array | None = None  # the log-chance of the plain Weibull, if the scan gave it


def _peaks(near: NearThreshold) -> Peaks:
    task, rows = near.search.task, near.search.rows
    closed_form = rows.upper is None and rows.entry is None and task.family is shifted(Weibull)
    quick = weibull_peaks(rows, near.ceiling) if closed_form and not task.fixed else None
    return quick or held_peaks(near)


def _at_the_peak(near: NearThreshold, peaks: Peaks) -> tuple[Outcome, Array]:
    """And whether it meets a vague failure, where the slopes are too rough for a search to settle."""
    outcome = near.freed(peaks.starts)
    lacking = peaks.found & ~outcome.verdict.converged
    if not lacking.any() or near.search.searcher.options.own_way:
        return outcome, np.zeros_like(lacking)

    threshold, held = closed_in(near, peaks.starts)
    again = near.freed(near.end_of(held))
    smooth = again.verdict.converged & (again.log_chance > held.log_chance - noise(near))
    earliest = knots(near).min(1)
    cornered = lacking & ~smooth & (threshold > earliest - AT_A_KNOT * (near.first - threshold))
    return chosen(cornered, held, chosen(lacking, again, outcome)), cornered


def _by_a_scan(search: CombinedSearch) -> CombinedFit:
    near = NearThreshold(search)
    peaks = _peaks(near)
    if not peaks.found.any():
        outcome = near.held(near.ceiling, peaks.starts, rising=True)
        return CombinedFit(search.loose, outcome, ~peaks.found, peaks.found, peaks.unshifted)

    outcome, cornered = _at_the_peak(near, peaks)
    if peaks.certain:
        outcome = outcome.with_verdict(diverging=np.zeros_like(outcome.verdict.diverging))
    if not peaks.found.all():
        last = np.where(peaks.found, peaks.starts["threshold"][:, 0], near.ceiling)
        outcome = chosen(peaks.found, outcome, near.held(last, peaks.starts, rising=True))
    return CombinedFit(search.loose, outcome, ~peaks.found, cornered, peaks.unshifted)


def _from_starts(search: CombinedSearch) -> CombinedFit:
    """The first true maximum that the starts reach.

    They go one by one, since a search that runs into the first failure would beat them all.
    """
    starts, found = search.starts(), None
    for number in range(starts["threshold"].shape[1]):
        start = {name: x[:, number, None] for name, x in starts.items()}
        scaling, outcome, end = within_limits(search, start, None if search.rows.covariates else QUICK_STEPS)
        retreating = ~outcome.verdict.converged & (end["threshold"] < start["threshold"])[:, 0]
        if retreating.any():  # along a ridge, which can be long
            scaling, outcome, _ = within_limits(search, end)
        found = chosen(found[1].verdict.converged, found, (scaling, outcome)) if found else (scaling, outcome)
        if found[1].verdict.converged.all():
            break
    nowhere = np.zeros(len(search.rows.count), bool)
    return CombinedFit(*cast(tuple[Scaling, Outcome], found), nowhere, nowhere)


def with_a_threshold(search: CombinedSearch) -> CombinedFit:
    return _by_a_scan(search) if can_be_scanned(search.task, search.rows) else _from_starts(search)
