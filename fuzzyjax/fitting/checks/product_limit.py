"""The classical product-limit curve, and Greenwood's variance."""

from typing import Literal, NamedTuple

import numpy as np

from fuzzyjax.numerics.arrays import Array


class Weights(NamedTuple):
    """Each row's units that failed and that survived, and their age at entry."""

    died: Array
    lived: Array
    entry: Array | None

    @classmethod
    def of(cls, count: Array, failed: Array, entry: Array | None) -> "Weights":
        return cls(count * failed, count * (1 - failed), entry)

    def of_rows(self, rows: Array) -> "Weights":
        return Weights(self.died[rows], self.lived[rows], None if self.entry is None else self.entry[rows])


def weight_from(positions: Array, weights: Array, t: Array, side: Literal["left", "right"] = "left") -> Array:
    """The weight at or after each `t`; with side="right", strictly after."""
    order = np.argsort(positions)
    return np.append(np.cumsum(weights[order][::-1])[::-1], 0)[np.searchsorted(positions[order], t, side)]


def surviving(deaths: Array, at_risk: Array) -> Array:
    return np.where(deaths > 0, np.maximum(1 - deaths / np.maximum(at_risk, 1e-300), 0), 1)


def at_risk(failures: Array, survivors: Array, weights: Weights, moments: Array) -> Array:
    """Each row's failed and surviving parts have their own times."""
    died, lived, entry = weights
    found = weight_from(failures, died, moments) + weight_from(survivors, lived, moments)
    if entry is None:
        return found
    late = (died + lived) * (entry > 0)
    found -= weight_from(entry, late * (entry < failures), moments)
    return found - weight_from(entry, late * (entry >= failures), moments, "right")


def _steps(failures: Array, survivors: Array, weights: Weights) -> tuple[Array, Array, Array]:
    moments, which = np.unique(failures, return_inverse=True)
    return moments, np.bincount(which, weights.died), at_risk(failures, survivors, weights, moments)


def product_limit(failures: Array, survivors: Array, weights: Weights, t: Array) -> Array:
    moments, deaths, exposed = _steps(failures, survivors, weights)
    return np.append(1, np.cumprod(surviving(deaths, exposed)))[np.searchsorted(moments, t, "right")]


def greenwood(times: Array, weights: Weights, t: Array, score: float) -> tuple[Array, Array]:
    """The bounds at so many standard errors of ln(-ln R). At a reliability of 0 or 1 they have no width."""
    moments, deaths, exposed = _steps(times, times, weights)
    curve = product_limit(times, times, weights, t)
    with np.errstate(all="ignore"):
        terms = np.where(deaths > 0, deaths / (exposed * (exposed - deaths)), 0)
        error = np.sqrt(np.append(0, np.cumsum(terms))[np.searchsorted(moments, t, "right")]) / -np.log(curve)
        error = np.where((curve > 0) & (curve < 1), error, 0)
        return curve ** np.exp(score * error), curve ** np.exp(-score * error)
