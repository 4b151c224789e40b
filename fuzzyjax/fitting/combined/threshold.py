"""The search for a threshold. The chance can grow without end as it nears the first failure."""

from typing import cast

import numpy as np

from fuzzyjax.distributions.combinations.single import shifted
from fuzzyjax.distributions.standard import Weibull
from fuzzyjax.fitting.combined.search import CombinedSearch, within_limits
from fuzzyjax.fitting.combined.starts import Starts
from fuzzyjax.fitting.combined.weibull_profile import Peaks, weibull_peaks
from fuzzyjax.fitting.estimates import Outcome, chosen
from fuzzyjax.fitting.kernel.coordinates import Frame
from fuzzyjax.numerics.arrays import Array

QUICK_STEPS = 70  # a search that runs into the first failure would spend its whole budget there
LEAST_GAP = 1e-4  # before the first failure, as a share of its age or of the life that is left after it


def _ceiling(search: CombinedSearch) -> Array:
    """The latest threshold of each data set."""
    rows = search.rows
    latest = rows.lower if rows.upper is None else rows.upper
    first = np.where(rows.count * rows.failed > 0, latest, np.inf).min(1)
    later = np.maximum(rows.middle() - first[:, None], 0)
    left = (rows.count * later).sum(1) / np.maximum((rows.count * (later > 0)).sum(1), 1e-300)
    gap = LEAST_GAP * np.where(left > 0, np.minimum(first, left), first)
    return first - np.maximum(gap, 800 * np.finfo(search.searcher.options.dtype).eps * first)


def scanned(search: CombinedSearch) -> Peaks | None:
    """The maxima along the threshold, where the model and the rows allow a scan."""
    rows = search.rows
    plain_rows = rows.upper is None and rows.entry is None and not rows.covariates
    if plain_rows and search.task.family is shifted(Weibull) and not search.task.fixed:
        return weibull_peaks(rows, _ceiling(search))
    return None


def _before_the_first_failure(search: CombinedSearch, starts: Starts) -> tuple[Frame, Outcome]:
    """The first true maximum that the starts reach.

    They go one by one, since a search that runs into the first failure would beat them all.
    """
    found, steps = None, None if search.rows.covariates else QUICK_STEPS
    for number in range(starts["threshold"].shape[1]):
        start = {name: x[:, number, None] for name, x in starts.items()}
        frame, outcome, end = within_limits(search, start, steps)
        retreating = ~outcome.verdict.settled & (end["threshold"] < start["threshold"])[:, 0]
        if retreating.any():  # along a ridge, which can be long
            frame, outcome, _ = within_limits(search, end)
        found = chosen(found[1].verdict.settled, found, (frame, outcome)) if found else (frame, outcome)
        if found[1].verdict.settled.all():
            break
    return cast(tuple[Frame, Outcome], found)


def _at_the_ceiling(search: CombinedSearch, frame: Frame, starts: Starts) -> Outcome:
    """The best fit with the threshold held there. It is settled only if the chance still grows."""
    ceiling = _ceiling(search)
    which = np.array([each.name == "threshold" for each in search.unknowns])
    # A unit below 0 turns the floor into a ceiling, so the same compiled search serves.
    below = Frame(np.where(which, ceiling[:, None], frame.origin), np.where(which, -frame.unit, frame.unit))
    start = {name: x[:, -1:] for name, x in starts.items()} | {"threshold": ceiling[:, None]}
    found, _ = search.from_starts(below, start)
    settled = found.verdict.settled & found.verdict.pinned[:, which.argmax()]
    return found._replace(
        point=np.where(which, np.sqrt(ceiling[:, None] / frame.unit), found.point),
        verdict=found.verdict._replace(settled=settled, pinned=found.verdict.pinned & ~which),
    )


def with_a_threshold(search: CombinedSearch, peaks: Peaks | None) -> tuple[Frame, Outcome, Array]:
    """A true maximum, or else the best fit just before the first failure, and which sets have the latter."""
    starts = peaks.starts if peaks else search.starts()
    hopeful = peaks.found if peaks else np.ones(len(search.rows.count), bool)
    if not hopeful.any():
        frame = search.tight_frame()
        outcome = _at_the_ceiling(search, frame, starts)
        return frame, outcome, outcome.verdict.settled

    frame, outcome = _before_the_first_failure(search, starts)
    lacking = ~hopeful if peaks else ~outcome.verdict.settled
    if search.rows.covariates or not lacking.any():
        return frame, outcome, np.zeros_like(lacking)
    held = _at_the_ceiling(search, frame, starts)
    limited = lacking & held.verdict.settled
    return frame, chosen(limited | ~hopeful, held, outcome), limited
