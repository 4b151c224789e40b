"""The log average chance of data under a model."""

from collections.abc import Sequence
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.family import RowModel, Signature
from fuzzyjax.distributions.parameters import Fitted, Parameterised
from fuzzyjax.errors import DataError, refuse_options, refuse_where
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.likelihood.chance import BlocksChance, Chance, RowsChance
from fuzzyjax.likelihood.groups import group_codes
from fuzzyjax.likelihood.histories import histories_of, systems_for
from fuzzyjax.likelihood.periods import joined, periods_of, require_one_group
from fuzzyjax.likelihood.rows import Rows, rows_of, terms_of
from fuzzyjax.likelihood.totals import data_valid
from fuzzyjax.models.conditional import NO_CDF
from fuzzyjax.models.stress.processes import AnyProcess
from fuzzyjax.numerics.arrays import is_traced, promoted, with_usual_promotion

SHARED_BY_SYSTEM = "a process already gives each system one value of a fuzzy parameter; leave shared_by out"


def fuzzy_names(model: Parameterised) -> list[str]:
    return [name for name, value in model.parameters.items() if is_fuzzy(value)]


def _require_a_cdf(name: str, data: RowData, averages: bool) -> None:
    """`averages` says whether any row has its own average chance."""
    censored = False
    if isinstance(data, LifeData):
        censored = (
            data.entry is not None
            or data._right_truncated
            or (not is_traced(data.failed) and bool(np.any(data.failed < 1)))
        )
    needs = {
        "a fuzzy parameter or covariate": averages,
        "a fuzzy or censored value": is_fuzzy(data._response) or censored,
    }
    for what in (what for what, needed in needs.items() if needed):
        raise DataError(NO_CDF.format(name, what))


def _refuse_impossible_rows(model: RowModel, life: Signature, data: RowData) -> None:
    """Those that no value of the parameters could give."""
    with jax.ensure_compile_time_eval():
        lower, upper = data.bounds(0.0)
    counted, name = data.count > 0, type(model).__name__
    if isinstance(data, LifeData):
        counted = counted & (data.failed > 0)
    elif life.discrete:
        message = f"the value {{}} is no count, and {name} gives only 0, 1, 2 and so on"
        refuse_where(counted & (np.floor(upper) < np.maximum(lower, 0)), message, upper)
    elif life.support == "positive":
        negative = (upper < 0) | ((upper == 0) & (lower < 0))
        refuse_where(counted & negative, f"the value {{}} is negative, and {name} gives no such value", lower)
    at_zero = counted & (upper == 0) & (life.support == "positive")
    if (
        at_zero.any()
        and not is_traced(model)
        and not is_traced(density := model._given(data.covariates).logpdf(0.0))
    ):
        what = "failure at time" if isinstance(data, LifeData) else "value of"
        refuse_where(
            at_zero & ~np.isfinite(density),
            f"a {what} 0, where {name} has no finite density. "
            "Give it as an interval from 0 to the first moment that could be recorded",
        )


def check_rows(model: RowModel, data: RowData, shared: bool = False) -> None:
    """Refuse data that do not suit the model, as far as they are concrete."""
    life = model._signature(data.covariates)
    covariates = {name: data.covariates[name] for name in life.columns}
    with rows_of_file(reading_of(data)):
        model._check_covariates(covariates)
        if life.discrete and isinstance(data, LifeData):
            raise DataError("counts take Observations, not LifeData; a censored count is Interval(k, inf)")
        if not life.has_a_cdf:
            averages = any(map(is_fuzzy, covariates.values())) or (model._has_fuzzy() and not shared)
            _require_a_cdf(life.name, data, averages)
        if not is_traced(data):
            _refuse_impossible_rows(model, life, data)


def joined_rows(
    model_columns: Sequence[str],
    fuzzy: list[str],
    data: RowData,
    shared_by: str | None,
    history: str | None,
    xp: ModuleType,
) -> Rows:
    """A row for each unit, with its group if the `fuzzy` parameter is shared."""
    rows = rows_of(data, xp, model_columns)
    if shared_by is not None:
        rows = rows._replace(group=group_codes(data, shared_by, fuzzy), copies=np.ones(len(data)))
    if history is None:
        return rows
    periods = periods_of(data, history)
    if shared_by is not None:
        require_one_group(data, periods, np.asarray(rows.group), shared_by)
    return joined(rows, periods, xp)


def _joined_chance(model: RowModel, data: RowData, shared_by: str | None, history: str | None) -> Chance:
    if model._batch_shape():
        raise DataError("shared_by and history take single parameters; use vmap for a batch of models")
    traced = is_traced(data) or (is_fuzzy(data._response) and not isinstance(data._response, Cornered))
    xp = jnp if traced else np
    rows = joined_rows(
        model._signature(data.covariates).columns, fuzzy_names(model), data, shared_by, history, xp
    )
    return BlocksChance(terms_of(rows, xp), data_valid(data) if traced else np.ones(()))


def chance_of(
    model: Fitted, data: object, shared_by: str | None, history: str | None = None
) -> tuple[Fitted, Chance]:
    """The model and its data's chance in one precision, once they are seen to suit each other."""
    if isinstance(model, AnyProcess):
        if shared_by is not None:
            raise DataError(SHARED_BY_SYSTEM)
        refuse_options("a process", history=history)
        return promoted(model, BlocksChance([histories_of(systems_for(model, data))], np.ones(())))
    if not isinstance(model, RowModel) or not isinstance(data, RowData):
        raise DataError(
            "give a distribution and LifeData or Observations, a Model and those, or a process and "
            "EventData; a starting distribution is like Weibull(100.0, 1.0). "
            f"Not {model!r} and {type(data).__name__}"
        )
    data, model = data._coded_for(model._levels), model._in_range()
    check_rows(model, data, shared_by is not None)
    if shared_by is None and history is None:
        return promoted(model, RowsChance(data))
    return promoted(model, _joined_chance(model, data, shared_by, history))


@with_usual_promotion
def log_chance(
    model: RowModel | AnyProcess,
    data: RowData | EventData,
    *,
    shared_by: str | None = None,
    history: str | None = None,
) -> jax.Array:
    """The log average chance of the data: the sum over rows, each times its count.

    `model` is a distribution or a `Model`, with `LifeData` or `Observations`; or a process, with `EventData`.
    With crisp parameters and data the result is the log-likelihood. `shared_by` names a column: the model's
    fuzzy parameter then has one value for all the rows of each label there. `history` names a column too:
    rows with one label there are the successive periods of one unit, each from its `entry` to its time.
    It is a pure function of two pytrees, for `jit`, `vmap`, `grad` and `hessian`.

    >>> from fuzzyjax import Exponential, LifeData
    >>> float(log_chance(Exponential(rate=1.0), LifeData([2.0, 3.0], [1, 0])))
    -5.0
    """
    model, chance = chance_of(model, data, shared_by, history)
    return jnp.asarray(chance(model))
