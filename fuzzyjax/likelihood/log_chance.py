"""The log-likelihood of data under a model. With fuzzy parameters it is the log average chance."""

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
    """Refuse rows that are impossible at any value of the parameters."""
    with jax.ensure_compile_time_eval():
        lower, upper = data.bounds(0.0)
    counted, name = data.count > 0, type(model).__name__
    if isinstance(data, LifeData):
        counted = counted & (data.failed > 0)
    elif life.discrete:
        message = f"the value {{}} is not a count, and {name} gives only 0, 1, 2 and so on"
        refuse_where(counted & (np.floor(upper) < np.maximum(lower, 0)), message, upper)
    elif life.support == "positive":
        negative = (upper < 0) | ((upper == 0) & (lower < 0))
        message = (
            f"the value {{}} is negative, and {name} gives no such value. A family of your own that does "
            "needs support = 'real'"
        )
        refuse_where(counted & negative, message, lower)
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
            "Give it as an interval from 0 to the smallest value that could be recorded, such as <1 in a "
            "file",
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
    """The model and the data's log-likelihood function in one precision, after checking that they match."""
    if isinstance(model, AnyProcess):
        if shared_by is not None:
            raise DataError(SHARED_BY_SYSTEM)
        refuse_options("a process", history=history)
        return promoted(model, BlocksChance([histories_of(systems_for(model, data))], np.ones(())))
    if not isinstance(model, RowModel) or not isinstance(data, RowData):
        raise DataError(
            "give a distribution or a Model with LifeData or Observations, or a process with EventData, "
            f"not {model!r} with {type(data).__name__}. A starting distribution needs values for its "
            "parameters, as in Weibull(100.0, 1.0)"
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
    """The log-likelihood of data under a model. With fuzzy parameters it is the log average chance.

    It is a pure function of two pytrees, so `jax.jit`, `vmap`, `grad` and `hessian` apply to it. It adds a
    term for each row, times the row's count. With the density f, the cdf F and the reliability R, and with
    the cuts [L(a), U(a)] of a fuzzy time, the terms are as follows. They extend Thesis 6.1::

        failure at t                    ln f(t)
        right censored at t             ln R(t)
        interval censored in [l, u]     ln(F(u) - F(l))
        failure at a fuzzy time         ln of the integral over a of F(U(a)) - F(L(a))
        right censored at a fuzzy time  ln of the integral over a of (R(L(a)) + R(U(a))) / 2
        partial failure of degree d     d * the failure term + (1 - d) * the censored term
        left truncated at e             subtract ln R(e)
        right truncated at c            subtract ln F(c), or with both, ln(F(c) - F(e))

    A truncated row's time is limited to its window. For a process, each system's history is one term.

    Args:
        model: A distribution, a `Model` or a process, with values for its parameters. A distribution's array
            parameter has one element for each row.
        data: `LifeData` or `Observations`; for a process, `EventData`.
        shared_by: The name of a column. The model's one fuzzy parameter then takes a single value for all the
            rows with the same label there, like a random effect. By default the rows are independent.
        history: The name of a column of `LifeData`. Rows with the same label there are the successive periods
            of one unit, each from its `entry` to its time, as in a step-stress test.

    Returns:
        A scalar. It is -inf if the model gives a row the probability 0, and NaN for invalid traced input.

    Raises:
        DataError: If the model and the data do not match, or `shared_by` or `history` does not apply to them.

    Example:
        One failure at 2 and one unit suspended at 3, both made up:

        >>> print(f"{fj.log_chance(fj.Exponential(rate=1.0), fj.LifeData([2.0, 3.0], [1, 0])):.3f}")
        -5.000
    """
    model, chance = chance_of(model, data, shared_by, history)
    return jnp.asarray(chance(model))
