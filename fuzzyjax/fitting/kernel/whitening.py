"""A design matrix: its checks, and coordinates in which its coefficients are uncorrelated."""

from types import ModuleType

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.numerics.arrays import Array

MAX_COEFFICIENTS = 100
COLLINEAR = 1e-9


def _triangle(features: Array, weight: Array, centred: bool, xp: ModuleType) -> tuple[Array, Array]:
    """The R of the weighted columns' QR form, after each is divided by its size; and those sizes."""
    share = weight / weight.sum()
    offsets = features - share @ features
    sizes = xp.abs(xp.where(weight[:, None] > 0, offsets, 0)).max(0)
    scaled = xp.sqrt(share)[:, None] * (offsets if centred else features) / sizes
    return xp.linalg.qr(scaled, mode="r"), sizes


def whitening(features: Array, weight: Array, centred: bool = True, xp: ModuleType = np) -> Array:
    """The matrix M that gives `features @ M` unit, uncorrelated columns."""
    columns = features.shape[1]
    if len(features) < columns or not columns:
        return xp.full((columns, columns), np.nan, features.dtype)
    triangle, sizes = _triangle(features, weight, centred, xp)
    return xp.linalg.inv(triangle) / sizes[:, None]


def refuse_useless_columns(features: Array, weight: Array, names: list[str]) -> None:
    if len(names) > MAX_COEFFICIENTS:
        raise DataError(f"a regression takes at most {MAX_COEFFICIENTS} coefficients, not {len(names)}")
    if not names:
        return
    features, weight = features[weight > 0], weight[weight > 0]
    for name, column in zip(names, features.T, strict=True):
        if np.ptp(column) <= 1e-13 * np.abs(column).max():
            raise DataError(
                f"{name} is constant: with only one level its effect cannot be estimated. "
                "Add data at a second level, fix its coefficient, or leave it out"
            )
    triangle, _ = _triangle(features, weight, True, np)
    for i, name in enumerate(names):
        if i >= len(triangle) or abs(triangle[i, i]) < COLLINEAR * np.linalg.norm(triangle[:, i]):
            blend = np.linalg.solve(triangle[:i, :i], triangle[:i, i])
            partners = " and ".join(other for other, x in zip(names, blend, strict=False) if abs(x) > 1e-6)
            raise DataError(
                f"{name} is collinear with {partners}, so their effects cannot be told apart. "
                "Leave one out, or add data in which they vary separately"
            )
