"""How a fitted law changes the life between the levels of its data."""

from collections.abc import Mapping

import numpy as np

from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import as_text

MAX_LEVELS_LISTED = 12


def _log_factors(model: StressModel, stresses: Array) -> Array:
    """ln g of each row of `stresses`, which has a column for each of the law's."""
    columns = list(stresses.T)
    effects = np.asarray(model.coefficients) @ np.array(model.law.features(columns, np))
    return effects + model.law.known_part(columns, np)


def _stresses(model: StressModel, covariates: Mapping[str, Array]) -> Array:
    return np.stack([covariates[name] for name in model.law.columns], 1)


def _rows_at(model: StressModel, stresses: Array, shares: list[float]) -> Array:
    """The rows at these quantiles of the law's factor."""
    order = np.argsort(_log_factors(model, stresses), kind="stable")
    places = np.round(np.multiply(shares, len(order) - 1)).astype(int)
    return stresses[order[places]]


def listed_levels(model: StressModel, covariates: Mapping[str, Array]) -> Array:
    """Each tested combination of the stresses. Of many, a mild, a middle and a harsh one that rows have."""
    stresses = _stresses(model, covariates)
    levels = np.unique(stresses, axis=0)
    if len(levels) <= MAX_LEVELS_LISTED:
        return levels
    if not model.law.levels:
        return np.unique(_rows_at(model, stresses, [0.1, 0.5, 0.9]), axis=0)
    categories = stresses[:, [model.law.levels_of(name) is not None for name in model.law.columns]]
    groups = np.unique(categories, axis=0)[:MAX_LEVELS_LISTED]
    return np.concatenate([_rows_at(model, stresses[(categories == x).all(1)], [0.5]) for x in groups])


def reversed_effects(model: StressModel, covariates: Mapping[str, Array]) -> list[str]:
    """A note for each stress with which the fitted life grows, at any tested level of the others."""
    law = model.law
    if not law.coefficient_names:  # its columns are any covariates, which may well lengthen the life
        return []
    stresses, notes = _stresses(model, covariates), []
    for number, name in enumerate(law.columns):
        low, high = stresses.copy(), stresses.copy()
        low[:, number], high[:, number] = covariates[name].min(), covariates[name].max()
        if not (_log_factors(model, high) < _log_factors(model, low)).any():
            continue
        coefficient, value = law.names[number], model.coefficients[number]
        negative = f" The {coefficient.replace('_', ' ')} is negative, {as_text(value)}." if value < 0 else ""
        notes.append(
            f"The fitted life grows with {name!r}, although the law takes it for a stress that shortens "
            f"life.{negative} Check that column, and that the units fail in the same way at every level. "
            "Do not extrapolate this fit to other conditions."
        )
    return notes
