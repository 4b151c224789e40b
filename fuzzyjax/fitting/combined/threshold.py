"""The best fit along a threshold's profile. The likelihood can grow without end towards the first failure."""

from typing import NamedTuple

import numpy as np

from fuzzyjax.fitting.combined.profile import ThresholdProfile
from fuzzyjax.fitting.combined.starts import Starts
from fuzzyjax.fitting.combined.weibull_profile import weibull_maximum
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


def _at_the_maximum(profile: ThresholdProfile, starts: Starts, found: Array) -> tuple[Outcome, Array]:
    """The fit at the local maximum, and whether that meets a vague failure, where it is not smooth."""
    outcome = profile.freed(starts)
    lacking = found & ~outcome.verdict.converged
    if not lacking.any() or profile.search.searcher.options.is_custom:
        return outcome, np.zeros_like(lacking)

    threshold, held = profile.refined(starts[profile.name][:, 0])
    again = profile.freed(profile.end_of(held))
    smooth = again.verdict.converged & (again.log_chance > held.log_chance - profile.noise)
    past_a_knot = threshold > profile.knots.min(1) - AT_A_KNOT * (profile.first - threshold)
    cornered = lacking & ~smooth & past_a_knot
    return chosen(cornered, held, chosen(lacking, again, outcome)), cornered


def profiled_fit(profile: ThresholdProfile) -> CombinedFit:
    """The highest maximum before the first failure, or for want of one the best fit at the ceiling."""
    search = profile.search
    in_closed_form = weibull_maximum(search.task, search.rows, profile.ceiling)
    starts, found, unshifted = in_closed_form or (*profile.highest_maximum(), None)
    if not found.any():
        outcome = profile.held(profile.ceiling, starts, rising=True)
        return CombinedFit(search.loose, outcome, ~found, found, unshifted)

    outcome, cornered = _at_the_maximum(profile, starts, found)
    if search.rows.upper is None and outcome.verdict.diverging.any():
        # The scan has shown that the maximum exists, however flat, unless another parameter diverges.
        diverges = profile.held(starts[profile.name][:, 0], starts).verdict.diverging.any(1, keepdims=True)
        outcome = outcome.with_verdict(diverging=outcome.verdict.diverging & diverges)
    if not found.all():
        last = np.where(found, starts[profile.name][:, 0], profile.ceiling)
        outcome = chosen(found, outcome, profile.held(last, starts, rising=True))
    return CombinedFit(search.loose, outcome, ~found, cornered, unshifted)
