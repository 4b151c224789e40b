"""A design matrix: its checks, and coordinates in which its coefficients are uncorrelated."""

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.numerics.arrays import Array

MAX_COEFFICIENTS = 100
COLLINEAR = 1e-9


def whitening(features: Array, weight: Array, names: list[str], centred: bool = True) -> Array:
    """The matrix M that gives `features @ M` unit, uncorrelated columns. Useless columns are refused."""
    if len(names) > MAX_COEFFICIENTS:
        raise DataError(f"a regression takes at most {MAX_COEFFICIENTS} coefficients, not {len(names)}")
    if not names:
        return np.zeros((0, 0))
    features, share = features[weight > 0], weight[weight > 0] / weight.sum()
    offsets = features - share @ features
    sizes = np.abs(offsets).max(0)
    for name, size, column in zip(names, sizes, features.T, strict=True):
        if size <= 1e-13 * np.abs(column).max() or np.ptp(column) == 0:
            raise DataError(
                f"{name} is constant: with only one level its effect cannot be estimated. "
                "Add data at a second level, fix its coefficient, or leave it out"
            )
    root = np.sqrt(share)[:, None]
    triangle: Array = np.linalg.qr(root * offsets / sizes, mode="r")
    for i, name in enumerate(names):
        if i >= len(triangle) or abs(triangle[i, i]) < COLLINEAR * np.linalg.norm(triangle[:, i]):
            blend = np.linalg.solve(triangle[:i, :i], triangle[:i, i])
            partners = " and ".join(other for other, x in zip(names, blend, strict=False) if abs(x) > 1e-6)
            raise DataError(
                f"{name} is collinear with {partners}, so their effects cannot be told apart. "
                "Leave one out, or add data in which they vary separately"
            )
    if not centred:
        triangle = np.linalg.qr(root * features / sizes, mode="r")
    return np.linalg.inv(triangle) / sizes[:, None]
