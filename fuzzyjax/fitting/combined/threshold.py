"""The best fit along a threshold's profile. The likelihood can grow without end towards the first failure."""

from typing import NamedTuple

import numpy as np

from fuzzyjax.fitting.combined.profile import ThresholdProfile
from fuzzyjax.fitting.combined.starts import Starts
from fuzzyjax.fitting.combined.weibull_profile import weibull_peak
from fuzzyjax.fitting.estimates import Outcome, chosen
from fuzzyjax.fitting.kernel.coordinates import Scaling
from fuzzyjax.numerics.arrays import Array

AT_A_KNOT = 1e-2  # of the gap


class CombinedFit(NamedTuple):
    """With the data sets whose threshold is held at the ceiling, or lies at a corner of the likelihood."""

    scaling: Scaling
    outcome: Outcome
    at_the_ceiling: Array = np.array(False)
    at_a_corner: Array = np.array(False)
    unshifted: Array | None = None  # the log-likelihood at a threshold of 0, if a closed form gave it


def _at_the_peak(profile: ThresholdProfile, starts: Starts, found: Array) -> tuple[Outcome, Array]:
    """And whether it meets a vague failure, where the slopes are too rough for a search to converge."""
    outcome = profile.freed(starts)
    lacking = found & ~outcome.verdict.converged
    if not lacking.any() or profile.search.searcher.options.own_way:
        return outcome, np.zeros_like(lacking)

    threshold, held = profile.closed_in(starts[profile.name][:, 0])
    again = profile.freed(profile.end_of(held))
    smooth = again.verdict.converged & (again.log_chance > held.log_chance - profile.noise)
    past_a_knot = threshold > profile.knots.min(1) - AT_A_KNOT * (profile.first - threshold)
    cornered = lacking & ~smooth & past_a_knot
    return chosen(cornered, held, chosen(lacking, again, outcome)), cornered


def profiled_fit(profile: ThresholdProfile) -> CombinedFit:
    """The highest maximum before the first failure, or for want of one the best fit at the ceiling."""
    search = profile.search
    in_closed_form = weibull_peak(search.task, search.rows, profile.ceiling)
    starts, found, unshifted = in_closed_form or (*profile.highest_peak(), None)
    if not found.any():
        outcome = profile.held(profile.ceiling, starts, rising=True)
        return CombinedFit(search.loose, outcome, ~found, found, unshifted)

    outcome, cornered = _at_the_peak(profile, starts, found)
    if search.rows.upper is None and outcome.verdict.diverging.any():
        # The scan has shown that the peak exists, however flat its ridge, unless another parameter runs off.
        runs_off = profile.held(starts[profile.name][:, 0], starts).verdict.diverging.any(1, keepdims=True)
        outcome = outcome.with_verdict(diverging=outcome.verdict.diverging & runs_off)
    if not found.all():
        last = np.where(found, starts[profile.name][:, 0], profile.ceiling)
        outcome = chosen(found, outcome, profile.held(last, starts, rising=True))
    return CombinedFit(search.loose, outcome, ~found, cornered, unshifted)
