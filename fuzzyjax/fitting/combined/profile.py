"""The profile likelihood of a threshold, for any family and any rows, from a fit at each of many values.

Each fit is in units that suit the ages beyond its threshold. The spread of the times themselves says nothing
of those ages, and would make a good maximum look flat.
"""

import functools

import numpy as np

from fuzzyjax.fitting.combined.search import CombinedSearch
from fuzzyjax.fitting.combined.starts import Starts, rows_like, starts_of, with_each
from fuzzyjax.fitting.estimates import Outcome, chosen
from fuzzyjax.fitting.kernel.coordinates import Scaling, coordinates_of, squared_mask
from fuzzyjax.fitting.kernel.starts import life_guess
from fuzzyjax.fitting.searcher import Searcher
from fuzzyjax.numerics.arrays import Array

QUICK_STEPS = 70  # a search that runs into the first failure would spend its whole budget there
LEAST_GAP = 1e-4  # before the first failure, as a share of its age or of the life that is left after it
ROOM = 3  # below a freed threshold, in its own steps
SPACING = 0.3  # in ln of the gap between the threshold and the first failure
MOST_KNOTS = 8
FAR = 10  # times the lead of the first failure. Beyond such a gap the likelihood turns once at most.
NOISE = 1e-7  # in a log-likelihood, for each failure
HALVINGS = 12


def _heights(outcome: Outcome) -> Array:
    return np.where(outcome.verdict.converged, outcome.log_chance, np.nan)


class ThresholdProfile:
    """Every threshold has one entry for each data set. Outcomes are in the search's `loose` scaling."""

    def __init__(self, search: CombinedSearch, name: str) -> None:
        self.search, self.name, self.rows = search, name, search.rows
        self.which = np.array([each.name == name for each in search.unknowns])
        self.first, self.lead = search.rows.first_failure(), search.sample.lead()
        self.noise = NOISE * search.searcher.size

    @functools.cached_property
    def ceiling(self) -> Array:
        """Where a threshold is held if the likelihood has no maximum."""
        rows, first = self.rows, self.first
        later = np.maximum(rows.middle() - first[:, None], 0)
        left = (rows.count * later).sum(1) / np.maximum((rows.count * (later > 0)).sum(1), 1e-300)
        gap = LEAST_GAP * np.where(left > 0, np.minimum(first, left), first)
        return first - np.maximum(gap, 4 * np.finfo(self.search.searcher.options.dtype).eps * first)

    @functools.cached_property
    def knots(self) -> Array:
        """The lower ends of vague failures, where the profile can have a corner. Others give infinity."""
        rows = self.rows
        return np.where(
            (rows.count * rows.failed > 0) & (rows.lower < self.first[:, None]), rows.lower, np.inf
        )

    @functools.cached_property
    def _first_width(self) -> Array:
        """The least width among the failures that end first."""
        rows = self.rows
        ends = rows.lower if rows.upper is None else rows.upper
        ends_first = (rows.count * rows.failed > 0) & (ends == self.first[:, None])
        return self.first - np.where(ends_first, rows.lower, 0).max(1)

    def _outcome(
        self, searcher: Searcher, starts: Starts, origin: Array, unit: Array, steps: int | None = None
    ) -> Outcome:
        """`origin` and `unit` are those of the threshold's coordinate."""
        search, loose, free = self.search, self.search.loose, self.search.task.free()
        ages = rows_like(search.sample.beyond(starts[self.name][:, 0]))
        units = life_guess(search.kind, free, ages).scaling(free).unit
        origins = np.where(self.which, origin[:, None], loose.origin)
        scaling = Scaling(origins, np.where(self.which, unit[:, None], units))

        outcome = searcher.outcome(search.unknowns, scaling, search.corners(starts), steps)
        point = coordinates_of(search.unknowns, loose, search.corners(search.end_of(scaling, outcome)))
        stretch = np.abs(scaling.unit / loose.unit) ** np.where(squared_mask(search.unknowns), 0.5, 1)
        inverse = outcome.verdict.inverse * stretch[:, None] * stretch[..., None]
        return outcome._replace(point=point[:, 0]).with_verdict(inverse=inverse)

    def end_of(self, outcome: Outcome) -> Starts:
        return self.search.end_of(self.search.loose, outcome)

    def held(self, threshold: Array, starts: Starts | None = None, rising: bool = False) -> Outcome:
        """The best fit with this threshold. With `rising` it converges only if the profile grows there.

        A squared coordinate that starts at 0 stays there, so the one compiled search serves. Its unit
        decides which gradient the verdict accepts: one below 0 turns the floor into a ceiling.
        """
        starts = starts or starts_of(self.search.kind, self.search.sample, threshold=threshold)
        starts = with_each(starts, {self.name: threshold})
        unit = (self.first - threshold) * (-1 if rising else 1e-20)
        outcome = self._outcome(self.search.standard_searcher, starts, threshold, unit)
        return outcome.with_verdict(at_bound=outcome.verdict.at_bound & ~self.which)

    def freed(self, starts: Starts) -> Outcome:
        """The maximum next to one start. Its floor is close by, since a large square loses digits."""
        threshold = starts[self.name][:, 0]
        gap = self.first - threshold
        step = np.sqrt(gap) * np.sqrt(np.maximum(gap, self.lead))
        floor = np.maximum(threshold - ROOM * step, 0)
        outcome = self._outcome(self.search.searcher, starts, floor, step / (4 * ROOM), QUICK_STEPS)
        stopped_short = outcome.verdict.at_bound[:, self.which.argmax()] & (floor > 0)
        return outcome.with_verdict(converged=outcome.verdict.converged & ~stopped_short)

    def _thresholds(self) -> Array:
        """In order, with axes (data set, threshold)."""
        first, wait = self.first, self.lead / self.search.searcher.size
        nearest = np.minimum(first - self.ceiling, np.maximum(1e-2 * wait, 1e-12 * first))
        farthest = np.minimum(first, FAR * np.maximum(self.lead, self._first_width))
        count = int(np.log(farthest / nearest).max() / SPACING) + 2
        steps = first[:, None] - np.geomspace(farthest, nearest, count, axis=1)
        latest = [np.unique(each[each < np.inf])[-MOST_KNOTS:] for each in self.knots]
        padded = np.array([np.pad(each, (MOST_KNOTS - len(each), 0)) for each in latest])
        return np.unique(np.sort(np.hstack([steps, np.maximum(padded, steps[:, :1])]), 1), axis=1)

    def scan(self, depth: float = 0.0) -> list[Outcome]:
        """Fits in order of their thresholds.

        Near the end of a vague failure a falling likelihood keeps falling, so it stops there once `depth`
        below the best. It goes back towards 0 only while the likelihood grows.
        """
        thresholds, faded = self._thresholds(), self.first - 0.1 * self._first_width
        fits = [self.held(thresholds[:, 0])]
        for threshold in thresholds.T[1:]:
            fits.append(self.held(threshold))
            falling = fits[-1].log_chance < fits[-2].log_chance - self.noise
            deep = fits[-1].log_chance < np.max([fit.log_chance for fit in fits], 0) - depth
            if ((threshold > faded) & falling & deep).all():
                break
        threshold, growing = thresholds[:, 0], thresholds[:, 0] > 0
        while growing.any():
            threshold = np.where(growing, np.maximum(self.first - 3 * (self.first - threshold), 0), threshold)
            fits.insert(0, self.held(threshold))
            growing &= (threshold > 0) & (_heights(fits[0]) > fits[1].log_chance - self.noise)
        return fits

    def highest_maximum(self) -> tuple[Starts, Array]:
        """The highest point of the scan that some later one lies below, or else its last; and which it is."""
        fits = self.scan()
        heights = np.array([_heights(each) for each in fits])
        lowest_later = np.fmin.accumulate(heights[::-1])[::-1]
        falls = heights - lowest_later > self.noise
        found, best = np.asarray(falls.any(0)), fits[0]
        index = np.where(found, np.where(falls, heights, -np.inf).argmax(0), -1)
        for number in np.unique(index):
            best = chosen(index == number, fits[number], best)
        return self.end_of(best), found

    def refined(self, threshold: Array) -> tuple[Array, Outcome]:
        """The best threshold within about a step of the scan, and its fit. It needs no gradient."""
        best = self.held(threshold)
        for step in 0.2 * 0.5 ** np.arange(HALVINGS):
            for factor in np.exp([step, -step]):
                tried = np.maximum(self.first - factor * (self.first - threshold), 0)
                other = self.held(tried)
                threshold, best = chosen(_heights(other) > best.log_chance, (tried, other), (threshold, best))
        return threshold, best


def profile_of(search: CombinedSearch) -> ThresholdProfile | None:
    """Under a law the first failure moves with the coefficients, and several parts have many maxima."""
    if search.threshold is None or search.rows.covariates or search.limited:
        return None
    return ThresholdProfile(search, search.threshold)
