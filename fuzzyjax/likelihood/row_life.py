"""The distribution of a row, given the way in which it was observed.

A cutoff and a history are stored with a row's covariates, so every likelihood term, simulation and
residual allows for them in the same way.
"""

from collections.abc import Mapping
from typing import TypeVar

from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.parameters import unchecked
from fuzzyjax.distributions.truncated import RightTruncated
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.models.model import Model
from fuzzyjax.models.steps import STEP, stepped_life

CUTOFF = "\0cutoff"  # no column has such a name
Column = TypeVar("Column")


def plain_covariates(covariates: Mapping[str, Column]) -> dict[str, Column]:
    """The covariates that the model reads. In a history they are the last period's."""
    return {name: x for name, x in covariates.items() if not name.startswith((CUTOFF, STEP))}


def is_plain(covariates: Mapping[str, object]) -> bool:
    """Whether rows have neither a cutoff nor a history."""
    return len(plain_covariates(covariates)) == len(covariates)


def row_life(model: RowModel, covariates: Mapping[str, Value]) -> Family:
    steps = {name: x for name, x in covariates.items() if name.startswith(STEP)}
    if steps and isinstance(model, Model):
        life = stepped_life(model, steps)
    else:
        life = model._given(plain_covariates(covariates))
    return unchecked(RightTruncated, life=life, cutoff=covariates[CUTOFF]) if CUTOFF in covariates else life
