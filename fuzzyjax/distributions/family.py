"""The interface of every distribution, and what follows from one crisp formula."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import ClassVar, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.average import central, extremes_move, log_average
from fuzzyjax.distributions.evaluation import Call, Method, at_each, over_cuts, without_width
from fuzzyjax.distributions.levels import Levels
from fuzzyjax.distributions.moments import mean_and_variance, tail_moment
from fuzzyjax.distributions.parameters import Parameter, Parameterised, Sides, StoredOnInit, unchecked
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import (
    FuzzyNumber,
    Value,
    ValueLike,
    crisp,
    is_fuzzy,
    open_uniform,
    unit_interval,
    value_of,
)
from fuzzyjax.numerics.arrays import Array, Real, is_traced, promoted, shown, stored
from fuzzyjax.numerics.derivatives import slope_of
from fuzzyjax.numerics.roots import Bracket, implicit_root, narrowed, solve_increasing
from fuzzyjax.numerics.series import log_sum
from fuzzyjax.numerics.special import LOG_2, log1mexp, log_difference, log_ndtr, safe_log

PDF, SF, CDF = 0, 1, 2
Which = Array | int  # one of those three, perhaps traced
Kinds = tuple[int, ...]  # all that it may be
ANY_MOVE = ("rises", "falls", "monotone", "unknown")  # a density or a hazard can turn in any parameter


def pick(kinds: Kinds, kind: Which, formulas: Sequence[Callable[[], Array]]) -> Array:
    """formulas[kind](), tracing only those among `kinds`."""
    value = formulas[kinds[0]]()
    for other in kinds[1:]:
        value = jnp.where(kind == other, formulas[other](), value)
    return value


class Signature(NamedTuple):
    """What holds for a model's distribution at any parameters."""

    name: str
    columns: tuple[str, ...]  # the covariates that it reads
    support: str
    discrete: bool
    has_a_cdf: bool
    may_last_for_ever: bool
    is_ours: bool = True  # and not NumPyro's


class RowModel(Parameterised):
    """What describes rows of data: a family, or a model with covariates."""

    @abc.abstractmethod
    def _given(self, covariates: Mapping[str, Value]) -> "Family":
        """The distribution of rows with these covariates, unchecked."""

    @abc.abstractmethod
    def _at(self, covariates: Mapping[str, ValueLike]) -> "Family":
        """The same for a user's covariates, once they are seen to suit the model."""

    @abc.abstractmethod
    def _signature(self, available: Collection[str]) -> Signature:
        """The covariates that it reads must be among those `available`."""

    def _literal(self) -> "RowModel":
        return self

    @property
    def _levels(self) -> tuple[Levels, ...]:
        """Of the categories that it reads."""
        return ()

    def _coded(self, covariates: Mapping[str, object]) -> dict[str, Value]:
        """A user's covariates as numbers, with a category's label as its code."""
        return {name: value_of(x, name) for name, x in covariates.items()}

    def _check_covariates(self, covariates: Mapping[str, Value]) -> None:
        """Refuse concrete values that it cannot take."""


class Family(RowModel, StoredOnInit):
    """A lifetime distribution. With a fuzzy parameter it is the average-chance distribution.

    To add a family, declare its fields with `parameter` and write `crisp_cumulative_hazard` or
    `crisp_cdf`. The `crisp_` methods see single crisp parameters and one time inside the support.
    The others among them are derived; override them where you know a more exact form.
    """

    support: ClassVar[str] = "positive"  # or "real"
    discrete: ClassVar[bool] = False  # its values are 0, 1, 2, ..., and its density is their mass
    _shape_adds_stages: ClassVar[bool] = False  # the mean grows with the shape, and the spread as its root
    _may_last_for_ever: ClassVar[bool] = False
    _has_a_cdf: ClassVar[bool] = True
    _why_no_fit: ClassVar[str | None] = None
    _guards_its_threshold: ClassVar[bool] = False  # its formulas hold before it too

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        for name in ("cdf", "sf", "pdf", "logpdf", "logsf", "logcdf", "ppf", "mean", "cumulative_hazard"):
            if name in vars(cls):
                raise TypeError(
                    f"{cls.__name__}: write `crisp_{name}`, not `{name}`; see help(fuzzyjax.Family)"
                )
        fields = [x for x in vars(cls).values() if isinstance(x, dataclasses.Field)]
        if any(x.metadata.get("parameter", Parameter()).role == "threshold" for x in fields):
            cls._has_a_kink = True
        for closed_form in ("_at_score", "_side_mean"):  # its parent's may not hold for other formulas
            if closed_form not in vars(cls) and any(name.startswith("crisp_") for name in vars(cls)):
                setattr(cls, closed_form, getattr(Family, closed_form))

    @property
    def _has_exact_tails(self) -> bool:
        """A family that states only its cdf loses the digits of its upper tail."""
        return type(self).crisp_cdf is Family.crisp_cdf

    @property
    def _has_closed_quantiles(self) -> bool:
        return type(self)._at_score is not Family._at_score

    def _require_a_cdf(self, method: Method) -> None:
        """Refuse a method that needs a cdf, if there is none."""

    def _refuse_arithmetic(self, *_: object) -> NoReturn:
        raise TypeError(
            "distributions have no arithmetic; write fuzzyjax.propagate(lambda r, s: r - s, R, S, key=key)"
        )

    __add__ = __sub__ = __mul__ = __truediv__ = __radd__ = __rsub__ = __rmul__ = __rtruediv__ = (
        _refuse_arithmetic
    )

    def crisp_cumulative_hazard(self, t: Array) -> Array:
        return -jnp.log1p(-self.crisp_cdf(t))

    def crisp_cdf(self, t: Array) -> Array:
        raise TypeError(f"{type(self).__name__} must define crisp_cumulative_hazard or crisp_cdf")

    def crisp_logsf(self, t: Array) -> Array:
        return -self.crisp_cumulative_hazard(t)

    def crisp_logcdf(self, t: Array) -> Array:
        return log1mexp(self.crisp_logsf(t))

    def crisp_logpdf(self, t: Array) -> Array:
        if type(self).crisp_cdf is not Family.crisp_cdf:
            return safe_log(slope_of(self.crisp_cdf, t))
        logsf, slope = jax.jvp(self.crisp_logsf, (t,), (jnp.ones_like(t),))
        return jnp.where(logsf == -jnp.inf, logsf, logsf + safe_log(-slope))

    def crisp_ppf(self, q: Array) -> Array:
        return self._quantile(q)

    def crisp_mean(self) -> Array:
        if self.discrete:
            return self._summed_moments()[0]
        quartiles = jax.vmap(self.crisp_ppf)(self._like([0.25, 0.5, 0.75]))
        lower, median, upper = jax.lax.stop_gradient(quartiles)
        kind = type(self)
        if self.support == "positive":
            return tail_moment(kind.crisp_logsf, self, jnp.zeros_like(median), median)
        above = tail_moment(kind.crisp_logsf, self, median, upper - lower)
        below = tail_moment(kind.crisp_logcdf, self, median, lower - upper)
        return median + above - below

    def crisp_var(self) -> Array:
        return self._integrated_moments()[1]

    def _rough_quartiles(self) -> Array:
        """Of a single crisp model, as a guide to where it lives."""
        return jax.vmap(self.crisp_ppf)(self._like([0.25, 0.5, 0.75]))

    def _summed_moments(self) -> tuple[Array, Array]:
        """Of a count, from its tails on either side of the median."""
        eps = float(jnp.finfo(self._like(0.0).dtype).eps)
        least, median, most = jax.vmap(jax.lax.stop_gradient(self)._plain_ppf)(
            self._like([eps, 0.5, 1 - eps])
        )

        def log_term(k: Array, model: Family, median: Array, square: Array) -> Array:
            log_tail = model._log(k, jnp.where(k < median, CDF, SF), (SF, CDF))
            return log_tail + square * jnp.log(jnp.abs(2 * (k - median) + 1))

        sums = jax.vmap(lambda first, last, square: log_sum(log_term, first, last, self, median, square))
        firsts, lasts = jnp.stack([least, median] * 2), jnp.stack([median - 1, most] * 2)
        below, above, square_below, square_above = jnp.exp(sums(firsts, lasts, self._like([0, 0, 1, 1])))
        return median + above - below, square_above + square_below - (above - below) ** 2

    def _integrated_moments(self) -> tuple[Array, Array]:
        if self.discrete:
            return self._summed_moments()
        middle_model = jax.lax.stop_gradient(central(self))
        quartiles = jax.vmap(middle_model.crisp_ppf)(self._like([0.25, 0.5, 0.75]))

        def log_tail(pair: tuple[Family, Array], t: Array) -> Array:
            model, sign = pair
            return model._log(t, jnp.where(sign > 0, SF, CDF), (SF, CDF))

        return mean_and_variance(log_tail, self, quartiles)

    def _side_mean(
        self, index: int, start: Array, stop: Array, t: Array, kind: Which, kinds: Kinds
    ) -> Array | None:
        """The log mean of a formula as one parameter runs from start to stop, if it has a closed form."""
        return None

    def _given(self, covariates: Mapping[str, Value]) -> "Family":
        return self

    def _signature(self, available: Collection[str]) -> Signature:
        traits = self.support, self.discrete, self._has_a_cdf, self._may_last_for_ever
        return Signature(type(self).__name__, (), *traits)

    def _at(self, covariates: Mapping[str, ValueLike]) -> "Family":
        if covariates:
            raise DataError(f"this fit has no covariates, so {', '.join(covariates)} cannot apply")
        return self

    def _linked_parameters(self, spread: Real | None) -> Array:
        """A crisp model's parameters, each on a scale where a step of 1 changes it plainly.

        A location counts in units of `spread`, or if that is None of the model's own.
        """
        pairs = [(crisp(x), own) for x, own in zip(self._values(), self._declared(), strict=True)]
        own_spread = next((x for x, own in pairs if own.role == "spread"), 1.0)
        unit = jax.lax.stop_gradient(own_spread if spread is None else spread)
        return jnp.stack(
            [x / unit if own.role in ("location", "threshold") else own.link(x) for x, own in pairs]
        )

    def _like(self, values: ArrayLike) -> Array:
        return jnp.asarray(values, jnp.result_type(float, *jax.tree.leaves(self)))

    def _crisp_log_odds(self, t: Array) -> Array:
        return self.crisp_logcdf(t) - self.crisp_logsf(t)

    def _crisp_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        formulas = (self.crisp_logpdf, self.crisp_logsf, self.crisp_logcdf)

        def at(time: Array) -> Array:
            return pick(kinds, kind, [functools.partial(formula, time) for formula in formulas])

        if self._guards_its_threshold or all(each.role != "threshold" for each in self._declared()):
            return at(t)
        # A formula need not hold before its threshold, unless units do fail there.
        still, eps = jax.lax.stop_gradient(self), jnp.finfo(t.dtype).eps
        first = still._first_age(jnp.zeros_like(t))
        before = (t <= first) & ~(still.crisp_logsf(first * (1 - 4 * eps)) < -eps)
        value = at(jnp.where(before, first + still._typical_time(), t))
        return jnp.where(before, jnp.where(kind == SF, 0, -jnp.inf), value)

    def _inner_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        """The log density, survival or cdf of a single straightened model, inside the support."""
        if self.discrete and PDF in kinds and extremes_move(self):
            return self._log_from_steps(t, kind)
        formula = functools.partial(type(self)._crisp_log, kinds=kinds)
        return log_average(
            self, formula, t, kind, pairs=functools.partial(type(self)._side_mean, kinds=kinds)
        )

    def _log_from_steps(self, t: Array, kind: Which) -> Array:
        """A count's mass as the step of its cdf, whose extremes at t and at t - 1 may lie apart."""
        tail = jnp.where(kind == PDF, self._smaller_tail(t), kind)
        here, before = jax.vmap(lambda t: self._log(t, tail, (SF, CDF)))(jnp.stack([t, t - 1]))
        step = log_difference(jnp.maximum(here, before), jnp.minimum(here, before))
        return jnp.where(kind == PDF, jnp.where(t == jnp.floor(t), step, -jnp.inf), here)

    def _inside(self, t: Array) -> tuple[Array, Array, Array]:
        """Whether t is before the support or after it, and a stand-in for t that is neither."""
        before = (t <= 0) if self.support == "positive" else (t == -jnp.inf) | (self.discrete & (t < 0))
        after = t == jnp.inf
        return before, after, jnp.where(before | after, self._typical_time(), t)

    def _typical_time(self) -> Array:
        time = self._like(1.0)
        for value, declared in zip(central(self)._values(), self._declared(), strict=True):
            if declared.role in ("scale", "location"):
                time = crisp(value)
            elif declared.role == "rate":
                time = 1 / crisp(value)
        return jax.lax.stop_gradient(jnp.abs(time) if self.support == "positive" else time)

    def _log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        """`_inner_log` at any time."""
        before, after, inner = self._inside(t)
        origin = (t == 0) & (kind == PDF) & (self.support == "positive")
        tiny = jnp.finfo(t.dtype).tiny ** 0.5 * self._typical_time()
        value = self._inner_log(jnp.where(origin, tiny, inner), kind, kinds)
        if PDF in kinds and self.support == "positive":
            value = value + jnp.where(origin, jax.lax.stop_gradient(self._at_origin(tiny)), 0)
        certain = jnp.where(before, kind == SF, kind == CDF)
        return jnp.where((before | after) & ~origin, jnp.where(certain, 0, -jnp.inf), value)

    def _at_origin(self, tiny: Array) -> Array:
        """0 if the density has a finite limit at time 0, and otherwise the infinity that its log tends to."""
        corners = [
            self._with_values([x.ends[0, side, 0] if isinstance(x, Sides) else x for x in self._nodes()])
            for side in (0, 1)
        ]
        rise = jnp.maximum(*(model.crisp_logpdf(tiny) - model.crisp_logpdf(tiny * 1e6) for model in corners))
        level = jnp.abs(rise) < 1e3 * jnp.finfo(tiny.dtype).eps
        return jnp.where(level, 0, jnp.where(rise > 0, jnp.inf, -jnp.inf))

    def _smaller_tail(self, t: Array) -> Array:
        """A tail that is at most 3/4, so that the other follows from it without loss."""
        before, after, inner = self._inside(t)
        return jnp.where(~after & (before | (central(self).crisp_logsf(inner) > -LOG_2)), CDF, SF)

    def _tails(self, t: Array) -> tuple[Array, Array]:
        """The log cdf and the log survival, each to full relative precision."""
        if not self._has_fuzzy():
            return self._log(t, CDF, (CDF,)), self._log(t, SF, (SF,))
        kind = self._smaller_tail(t)
        direct = self._log(t, kind, (SF, CDF))
        other = log1mexp(direct)
        return jnp.where(kind == CDF, direct, other), jnp.where(kind == CDF, other, direct)

    def _log_odds(self, t: Array) -> Array:
        """Of failing by `t`. Both tails follow from it with all their digits, so it need not be infinite."""
        logcdf, logsf = self._tails(t)
        return jnp.clip(logcdf - logsf, -1e4, 1e4)

    def _logpdf(self, t: Array) -> Array:
        return self._log(t, PDF, (PDF,))

    def _logpdf_and_logsf(self, t: Array) -> tuple[Array, Array]:
        """Both from one integral's code."""
        logs = jax.vmap(lambda kind: self._log(t, kind, (PDF, SF)))(jnp.array([PDF, SF]))
        return logs[0], logs[1]

    def _quantile(self, q: Array, plain: bool = False) -> Array:
        def excess(t: Array) -> Array:
            logcdf, logsf = self._tails(t)
            return jnp.where(q < 0.5, logcdf - jnp.log(q), jnp.log1p(-q) - logsf)

        if self.discrete:
            return jnp.round(jax.lax.stop_gradient(solve_increasing(excess, q, False, plain=True)))
        return solve_increasing(excess, q, self.support == "positive", plain)

    def _at_score(self, z: Array) -> Array:
        """The crisp quantile at the chance of a standard normal below `z`, exact in both tails."""
        target = jnp.arcsinh(log_ndtr(z) - log_ndtr(-z))
        still, unit = jax.lax.stop_gradient(self), jnp.abs(self._typical_time())
        unit = jnp.where(unit > 0, unit, 1)
        unfold = jnp.exp if self.support == "positive" else jnp.sinh

        def excess(t: Array, model: Family, target: Array) -> Array:
            return jnp.arcsinh(model._log_odds(t)) - target

        def between_counts(t: Array, model: Family, target: Array) -> Array:
            """A cdf of steps would leave the search nothing but bisection."""
            ends = jax.vmap(excess, (0, None, None))(jnp.floor(t) + self._like([0, 1]), model, target)
            return ends[0] + (t - jnp.floor(t)) * (ends[1] - ends[0])

        residual = between_counts if self.discrete else excess
        reach = jnp.full_like(z, 0.9 * np.log(jnp.finfo(z.dtype).max))
        start = Bracket.around(-reach, reach, 0 * reach, 0.5 * jnp.sign(z))
        wanted, eps = jax.lax.stop_gradient(target), float(jnp.finfo(z.dtype).eps)
        x = narrowed(lambda x: residual(unit * unfold(x), still, wanted), start, eps**0.8, untried=True).high
        if self.discrete:
            return jnp.maximum(jnp.ceil(unit * unfold(x)), 0)
        return jnp.where(
            x == reach, jnp.inf, implicit_root(excess, unit * unfold(x), x < reach, self, target)
        )

    def _plain_ppf(self, q: Array) -> Array:
        return self._ppf(q, plain=True)

    def _ppf(self, q: Array, plain: bool = False) -> Array:
        inner = jnp.where((q == 0) | (q == 1), 0.5, q)
        time = self._quantile(inner, plain) if self._has_fuzzy() else self.crisp_ppf(inner)
        first, last = self._support_ends()
        return jnp.where(q == 0, first, jnp.where(q == 1, last, time))

    def _support_ends(self) -> tuple[Real, Real]:
        return 0.0 if self.support == "positive" or self.discrete else -np.inf, np.inf

    def _cdf(self, t: Array) -> Array:
        return jnp.exp(self._log(t, CDF, (CDF,)))

    def _sf(self, t: Array) -> Array:
        return jnp.exp(self._log(t, SF, (SF,)))

    def _first_age(self, zero: Array) -> Array:
        """Where the support of a crisp model begins."""
        pairs = zip(self._values(), self._declared(), strict=True)
        thresholds = [crisp(value) for value, declared in pairs if declared.role == "threshold"]
        return sum(thresholds, zero if self.support == "positive" else zero - jnp.inf)

    def _mean(self, _: Array) -> Array:
        return self.crisp_mean()

    def _mean_of_draws(self, _: Array) -> Array:
        """It differs from `mean` where the cdf does not move one way with a fuzzy parameter."""
        return self._integrated_moments()[0] if self._has_fuzzy() else self.crisp_mean()

    def _var(self, _: Array) -> Array:
        return self._integrated_moments()[1] if self._has_fuzzy() else self.crisp_var()

    def _at_each(self, method: Method, x: Array) -> Array:
        return at_each(method, *promoted(self, x))

    def logpdf(self, t: ArrayLike) -> Array:
        """ln of the density."""
        return self._at_each("_logpdf", stored(t, "t"))

    def log_prob(self, value: ArrayLike) -> Array:
        """ln of the density at `value`, or of the mass for a count: `logpdf` under NumPyro's name."""
        return self.logpdf(value)

    def logcdf(self, t: ArrayLike) -> Array:
        """ln of the chance of failing by `t`."""
        return self._at_each("_tails", stored(t, "t"))[0]

    def logsf(self, t: ArrayLike) -> Array:
        """ln of the reliability."""
        return self._at_each("_tails", stored(t, "t"))[1]

    def pdf(self, t: ArrayLike) -> Array:
        """The density."""
        return jnp.exp(self.logpdf(t))

    def cdf(self, t: ArrayLike) -> Array:
        """The chance of failing by `t`."""
        return jnp.exp(self.logcdf(t))

    def sf(self, t: ArrayLike) -> Array:
        """The reliability: the chance of outliving `t`."""
        return jnp.exp(self.logsf(t))

    def hazard(self, t: ArrayLike) -> Array:
        """The density over the reliability."""
        return self._at_each("_hazard", stored(t, "t"))

    def _hazard(self, t: Array) -> Array:
        if self.discrete:  # the chance of t, among the values that reach it
            return jnp.exp(self._logpdf(t) - self._tails(t - 1)[1])
        logpdf = self._logpdf(t)
        logsf, slope = jax.jvp(lambda x: self._tails(x)[1], (t,), (jnp.ones_like(t),))
        # Far out the two logs cancel, and the slope of the log survival keeps its digits.
        far = logsf < -(jnp.finfo(t.dtype).eps ** -0.25)
        ratio = jnp.exp(jnp.where(far, 0, logpdf - logsf))
        return jnp.where(far, jnp.where(logsf == -jnp.inf, jnp.inf, -slope), ratio)

    def ppf(self, q: ArrayLike) -> Array:
        """The time by which a share `q` has failed. `ppf(0.1)` is the B10 life."""
        return self._at_each("_ppf" if is_traced(self, q) else "_plain_ppf", unit_interval(q, "probability"))

    def mean(self) -> Array:
        """The mean life; with fuzzy parameters, the credibility mean of the crisp means."""
        return self._mean_life()

    def _mean_life(self) -> Array:
        return self.fuzzy_mean().mean()

    def var(self) -> Array:
        """The variance of the lives that `sample` draws. Fuzzy parameters add their own spread to it."""
        fuzzy = list(filter(is_fuzzy, self._values()))
        if len(fuzzy) != 1 or fuzzy[0].straight_sided or not self._mixes_the_ends_of_cuts():
            return self._at_each("_var", np.zeros(()))

        def averaged(method: Method, x: Array) -> Array:
            """A curved number may have a tail that straight pieces would cut short."""
            return over_cuts(Call(method), self, (x,), (False,), gentle=False).mean()

        mean = averaged("_mean", np.zeros(()))
        spread = averaged("_mean_square_from", jnp.where(jnp.isinf(mean), 0, mean))
        return jnp.where(jnp.isinf(mean), jnp.inf, spread)

    def _mixes_the_ends_of_cuts(self) -> bool:
        return not extremes_move(self)

    def _mean_square_from(self, centre: Array) -> Array:
        return self.crisp_var() + (self.crisp_mean() - centre) ** 2

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        """Random lifetimes, of shape `shape` followed by the parameters' own shape."""
        chance, credibility = open_uniform(key, (2, *np.atleast_1d(shape)), self._batch_shape(), self)
        return self.fuzzy_ppf(chance).ppf(credibility)

    def _draw(self, key: Array) -> Array:
        """One value of a single crisp model."""
        return self.crisp_ppf(open_uniform(key, (), (), self))

    def fuzzy_sf(self, t: ArrayLike) -> FuzzyNumber:
        """The reliability at `t` as a fuzzy number. Its mean is `sf(t)`."""
        return self._extended("_sf", stored(t, "t"))

    def fuzzy_cdf(self, t: ArrayLike) -> FuzzyNumber:
        """The chance of a value up to `t` as a fuzzy number. Its mean is `cdf(t)`."""
        return self._extended("_cdf", stored(t, "t"))

    def fuzzy_ppf(self, q: ArrayLike) -> FuzzyNumber:
        """The `q`-quantile as a fuzzy number."""
        return self._extended("_ppf", unit_interval(q, "probability"))

    def fuzzy_mean(self) -> FuzzyNumber:
        """The mean life as a fuzzy number."""
        return self._extended("_mean", np.zeros(()), turning=("unknown", "monotone"))

    def _moves_one_way(self) -> bool:
        """Whether one corner of each cut has the least cdf at all ages, and the opposite one the greatest."""
        pairs = zip(self._values(), self._declared(), strict=True)
        return all(declared.cdf in ("rises", "falls") for value, declared in pairs if is_fuzzy(value))

    def _extended(self, method: Method, x: Array, turning: tuple[str, ...] = ("unknown",)) -> FuzzyNumber:
        pairs = zip(self._values(), self._declared(), strict=True)
        searched = tuple(declared.cdf in turning for value, declared in pairs if is_fuzzy(value))
        if not searched:
            return without_width(self._at_each(method, x))
        return over_cuts(Call(method), self, (x,), searched, gentle=turning == ANY_MOVE)

    def given(self, age: ArrayLike) -> "Family":
        """The distribution of the remaining life of a unit that has reached `age`: sf(age + t) / sf(age).

        Survival is evidence about a fuzzy parameter, so it is the average chance that is conditioned.

        >>> from fuzzyjax import Weibull
        >>> round(float(Weibull(1000.0, 2.5).given(600.0).sf(200.0)), 5)
        0.74559
        """
        if self.discrete:
            raise DataError("a count has no remaining life; divide sf(age + t) by sf(age)")
        if is_fuzzy(age):
            raise DataError("the age that a unit has reached must be a number, not a fuzzy number")
        age = stored(age, "age")
        if not is_traced(age):
            refuse_where(
                ~((age >= 0) & (age < np.inf)), "an age must be finite and not negative, not {}", age
            )
        if not is_traced(self, age) and not is_traced(survival := self.logsf(age)):
            message = "no unit reaches the age {}: its chance is past the range of floats"
            refuse_where(~np.isfinite(survival), message, age)
        return unchecked(Remaining, life=self, age=age)


class OneFormula(Family):
    """A family whose `_crisp_log` gives the density and both tails."""

    def crisp_logpdf(self, t: Array) -> Array:
        return self._crisp_log(t, PDF, (PDF,))

    def crisp_logsf(self, t: Array) -> Array:
        return self._crisp_log(t, SF, (SF,))

    def crisp_logcdf(self, t: Array) -> Array:
        return self._crisp_log(t, CDF, (CDF,))


def whole_life(life: Family) -> Array:
    """The integral of the reliability from 0, for a single straightened model."""
    unit = jnp.abs(life._typical_time()) + (life._typical_time() == 0)
    return tail_moment(lambda model, t: model._log(t, SF, (SF,)), life, jnp.zeros_like(unit), unit)


class Remaining(Family):
    """What is left of a `life` at an `age`. Its fuzzy figures range over the crisp lives' own remainders."""

    life: Family
    age: Array

    @property
    def parameters(self) -> dict[str, Value]:
        return self.life.parameters | {"age": self.age}

    def _declared(self) -> list[Parameter]:
        return [*self.life._declared(), Parameter(domain="nonnegative")]

    def _inner_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        # Over a very short step the two logs would cancel, so a longer one is scaled down.
        least = jnp.finfo(t.dtype).eps ** 0.5 * self.age
        step = jnp.where(t < least, least, t)
        now, later = jax.vmap(self.life._tails)(self.age + jnp.stack([0 * step, step]))[1]
        spent = jnp.maximum(now - later, 0) * jnp.where(t < least, t / step, 1)

        def logpdf() -> Array:
            return self.life._logpdf(self.age + t) - now

        return pick(kinds, kind, [logpdf, lambda: -spent, lambda: log1mexp(-spent)])

    def _smaller_tail(self, t: Array) -> Array:
        return jnp.where(self._log(t, SF, (SF,)) > -LOG_2, CDF, SF)

    def _tails(self, t: Array) -> tuple[Array, Array]:
        logsf = self._log(t, SF, (SF,))
        return log1mexp(logsf), logsf

    def crisp_logsf(self, t: Array) -> Array:
        return self._inner_log(t, SF, (SF,))

    def crisp_logpdf(self, t: Array) -> Array:
        return self._inner_log(t, PDF, (PDF,))

    def _mean(self, _: Array) -> Array:
        unit = jax.lax.stop_gradient(jnp.where(self.age > 0, self.age, self._typical_time()))
        return tail_moment(lambda model, t: model._log(t, SF, (SF,)), self, jnp.zeros_like(unit), unit)

    def _first_age(self, zero: Array) -> Array:
        return jnp.maximum(self.life._first_age(zero) - self.age, 0)

    def _mean_life(self) -> Array:
        return self._at_each("_mean", np.zeros(()))

    def _moves_one_way(self) -> bool:
        return not self._has_fuzzy()

    def _mixes_the_ends_of_cuts(self) -> bool:
        return False

    def _extended(self, method: Method, x: Array, turning: tuple[str, ...] = ANY_MOVE) -> FuzzyNumber:
        """A ratio of reliabilities can turn in any parameter."""
        return super()._extended(method, x, ANY_MOVE)

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        return self.ppf(open_uniform(key, shape, self._batch_shape(), self))

    def __repr__(self) -> str:
        return f"{self.life!r}.given({shown(self.age)})"
