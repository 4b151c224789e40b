"""Where the fit of a user's model starts if only its class is given."""

from collections.abc import Collection

import numpy as np

from fuzzyjax.data.row_data import centres
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.distributions.parameters import Parameter, declared_by
from fuzzyjax.errors import DataError
from fuzzyjax.likelihood.row_life import plain_covariates
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.numerics.arrays import Array

START_SIZES = 1.0, 1e-2, 1e-4, 1e-8
CANDIDATES = 200


def default_starts(kind: type[RowModel], columns: Collection[str]) -> list[RowModel]:
    """1, which unlike 0 leaves no factor of the formula without an effect; or 1/2 for a share.

    Then smaller real numbers, for a formula that overflows at 1 times a large covariate.
    """
    try:
        models = [
            kind(
                **{
                    name: {"unit": 0.5, "real": size}.get(x.domain, 1.0)
                    for name, x in declared_by(kind).items()
                }
            )
            for size in START_SIZES
        ]
        models[0]._signature(columns)
    except DataError:
        raise
    except (TypeError, IndexError, ValueError) as error:
        raise DataError(
            f"{kind.__name__} does not work with a single number in each field ({error}). "
            "If a field is an array or a network, give an instance as the start"
        ) from error
    return models


def _size(values: Array) -> float:
    sizes = np.abs(np.asarray(values, float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.median(sizes)) if len(sizes) else 1.0


def starts_in_the_units_of(kind: type[RowModel], rows: Rows) -> list[RowModel]:
    """Each field takes the size of the response, of a covariate, of its inverse, or of their ratio."""
    response = _size(rows.middle())
    covariates = np.array([_size(x) for x in centres(plain_covariates(rows.covariates)).values()])
    sizes = np.concatenate([[1.0, response], covariates, 1 / covariates, response / covariates])
    generator = np.random.default_rng(0)

    def drawn(declared: Parameter) -> float:
        if declared.domain == "unit":
            return 0.5
        signs = [-1.0, 1.0] if declared.domain == "real" else [1.0]
        return float(generator.choice(sizes) * generator.choice(signs))

    fields = declared_by(kind)
    values = dict.fromkeys(tuple(map(drawn, fields.values())) for _ in range(CANDIDATES))
    return [kind(**dict(zip(fields, each, strict=True))) for each in values]
