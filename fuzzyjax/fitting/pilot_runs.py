"""Many starts on many or vague rows: pilot runs go first, on a sample of the rows and a coarse table.

Only the distinct points that they reach are then searched with all rows and in full precision.
"""

import jax
import numpy as np

from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.optimise.minimise import Minimum

COARSENESS = 4
BUDGET = 100  # evaluations; a pilot run that needs more hands over where it stands
SAMPLED = 2048  # failures, and as many right censored rows
SAME_PLACE = 0.05
SAME_VALUE = 1e-7
PARTED = 0.1


def sample_of(rows: Rows) -> Rows:
    """A sample of a batch of one. Rows are drawn in proportion to their counts, and reweighted."""
    if rows.count.shape[1] <= 2 * SAMPLED:
        return rows
    count, failure = rows.count[0], rows.failed[0] > 0
    totals = np.where(failure, count @ failure, count @ ~failure)
    probability = np.minimum(SAMPLED * count / np.maximum(totals, 1e-300), 1)
    # Even steps through the sorted rows give a far closer sample than random ones.
    order = np.lexsort((rows.middle()[0], failure))
    drawn = order[np.diff(np.floor(0.5 + np.cumsum(probability[order])), prepend=0) > 0]
    sample = jax.tree.map(lambda x: x[:, drawn], rows)
    return sample._replace(count=sample.count / probability[drawn])


def distinct_ends(ends: list[Minimum], squared: np.ndarray) -> Array:
    """The distinct end points, best first. Squares are moved off 0, where they would never move."""
    points, values = np.concatenate([x.point for x in ends]), np.concatenate([x.value for x in ends])
    points = np.where(squared, np.abs(points), points)
    kept: list[int] = []
    for i in np.argsort(values):
        near = np.abs(points[kept] - points[i]).max(-1) < SAME_PLACE
        level = np.isclose(values[kept], values[i], rtol=0, atol=SAME_VALUE)
        if not (near | level).any():
            kept.append(i)
    return np.where(squared, np.maximum(points[kept], PARTED), points[kept])
