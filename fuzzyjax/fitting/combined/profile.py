"""The chance along the threshold for any shifted family and any rows, from a fit at each of many."""

import numpy as np

from fuzzyjax.fitting.combined.near_threshold import NearThreshold
from fuzzyjax.fitting.combined.starts import Starts
from fuzzyjax.fitting.combined.weibull_profile import Peaks
from fuzzyjax.fitting.estimates import Outcome, chosen
from fuzzyjax.numerics.arrays import Array

SPACING = 0.3  # in ln of the gap between the threshold and the first failure
MOST_KNOTS = 8
FAR = 10  # times the lead of the first failure. Beyond such a gap the chance turns once at most.
NOISE = 1e-7  # in a log-chance, for each failure
HALVINGS = 12


def _heights(outcome: Outcome) -> Array:
    return np.where(outcome.verdict.converged, outcome.log_chance, np.nan)


def noise(near: NearThreshold) -> Array:
    return NOISE * near.search.searcher.size


def knots(near: NearThreshold) -> Array:
    """The lower ends of vague failures, where the chance can have a corner. Other rows give infinity."""
    rows = near.search.rows
    return np.where((rows.count * rows.failed > 0) & (rows.lower < near.first[:, None]), rows.lower, np.inf)


def _first_width(near: NearThreshold) -> Array:
    """The least among the failures that end first."""
    rows = near.search.rows
    ends = rows.lower if rows.upper is None else rows.upper
    ends_first = (rows.count * rows.failed > 0) & (ends == near.first[:, None])
    return near.first - np.where(ends_first, rows.lower, 0).max(1)


def _thresholds(near: NearThreshold) -> Array:
    """In order, with axes (data set, threshold)."""
    first, wait = near.first, near.lead / near.search.searcher.size
    nearest = np.minimum(first - near.ceiling, np.maximum(1e-2 * wait, 1e-12 * first))
    farthest = np.minimum(first, FAR * np.maximum(near.lead, _first_width(near)))
    count = int(np.log(farthest / nearest).max() / SPACING) + 2
    steps = first[:, None] - np.geomspace(farthest, nearest, count, axis=1)
    latest = [np.unique(each[each < np.inf])[-MOST_KNOTS:] for each in knots(near)]
    padded = np.array([np.pad(each, (MOST_KNOTS - len(each), 0)) for each in latest])
    return np.unique(np.sort(np.hstack([steps, np.maximum(padded, steps[:, :1])]), 1), axis=1)


def scan(near: NearThreshold, depth: float = 0.0) -> list[Outcome]:
    """Fits in order of their thresholds.

    Near the end of a vague failure a falling chance only fades, so it stops there once `depth` below the
    best. It goes back towards 0 only while the chance grows.
    """
    thresholds, faded = _thresholds(near), near.first - 0.1 * _first_width(near)
    fits = [near.held(thresholds[:, 0])]
    for threshold in thresholds.T[1:]:
        fits.append(near.held(threshold))
        falling = fits[-1].log_chance < fits[-2].log_chance - noise(near)
        deep = fits[-1].log_chance < np.max([fit.log_chance for fit in fits], 0) - depth
        if ((threshold > faded) & falling & deep).all():
            break
    threshold, growing = thresholds[:, 0], thresholds[:, 0] > 0
    while growing.any():
        threshold = np.where(growing, np.maximum(near.first - 3 * (near.first - threshold), 0), threshold)
        fits.insert(0, near.held(threshold))
        growing &= (threshold > 0) & (_heights(fits[0]) > fits[1].log_chance - noise(near))
    return fits


def held_peaks(near: NearThreshold) -> Peaks:
    """The highest point that some later one lies below is the highest maximum."""
    fits = scan(near)
    heights = np.array([_heights(each) for each in fits])
    lowest_later = np.fmin.accumulate(heights[::-1])[::-1]
    falls = heights - lowest_later > noise(near)
    index = np.where(falls, heights, -np.inf).argmax(0)
    found = np.asarray(falls.any(0))
    best = near.held(near.ceiling) if not found.all() else fits[0]
    for number in np.unique(index[found]):
        best = chosen(found & (index == number), fits[number], best)
    return Peaks(near.end_of(best), found)


def closed_in(near: NearThreshold, starts: Starts) -> tuple[Array, Outcome]:
    """The best threshold within about a step of the scan, and its fit. It needs no slope."""
    threshold = starts["threshold"][:, 0]
    best = near.held(threshold)
    for step in 0.2 * 0.5 ** np.arange(HALVINGS):
        for factor in np.exp([step, -step]):
            tried = np.maximum(near.first - factor * (near.first - threshold), 0)
            other = near.held(tried)
            threshold, best = chosen(_heights(other) > best.log_chance, (tried, other), (threshold, best))
    return threshold, best
