"""All that is derived from a family's crisp formula, for a single model at a single time."""

import contextlib
import functools
import warnings
import weakref
from collections.abc import Callable, Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.average import central, extremes_move, log_average
from fuzzyjax.distributions.moments import mean_and_variance, tail_moment
from fuzzyjax.distributions.parameters import Sides, StoredOnInit
from fuzzyjax.fuzzy.number import crisp, is_fuzzy, open_uniform
from fuzzyjax.numerics.arrays import Array, Real, is_traced
from fuzzyjax.numerics.derivatives import slope_of
from fuzzyjax.numerics.roots import Bracket, implicit_root, narrowed, solve_increasing
from fuzzyjax.numerics.series import log_sum
from fuzzyjax.numerics.special import LOG_2, both_tails, log1mexp, log_difference, log_ndtr, safe_log

PDF, SF, CDF = 0, 1, 2
Which = Array | int  # one of those three, possibly traced
Kinds = tuple[int, ...]  # the values that a `Which` may take
_checked: weakref.WeakSet[type] = weakref.WeakSet()


def pick(kinds: Kinds, kind: Which, formulas: Sequence[Callable[[], Array]]) -> Array:
    """formulas[kind](), tracing only those among `kinds`."""
    value = formulas[kinds[0]]()
    for other in kinds[1:]:
        value = jnp.where(kind == other, formulas[other](), value)
    return value


class Formulas(StoredOnInit):
    """The part of a `Family` that sees no arrays: its crisp formulas, and their average chance.

    Example:
        >>> life, t = fj.Exponential(rate=0.01), jnp.asarray(100.0)
        >>> print(f"{life.crisp_cumulative_hazard(t):.3f} {life.crisp_cdf(t):.3f}")
        1.000 0.632
        >>> print(f"{life.crisp_logsf(t):.3f} {life.crisp_logcdf(t):.3f} {life.crisp_logpdf(t):.3f}")
        -1.000 -0.459 -5.605
        >>> print(f"{life.crisp_ppf(0.1):.2f} {life.crisp_mean():.0f} {life.crisp_var():.0f}")
        10.54 100 10000
    """

    support: ClassVar[str] = "positive"  # or "real"
    discrete: ClassVar[bool] = False  # its values are 0, 1, 2, ..., and its density is their mass
    _defined_before_threshold: ClassVar[bool] = False  # its formulas need no guard there

    def __check_init__(self) -> None:
        """The first plain instance of a user's family shows whether its cdf starts at 0."""
        kind, values = type(self), self.parameters.values()
        if kind in _checked or kind.__module__.startswith("fuzzyjax.") or self.support != "positive":
            return
        if self.discrete or is_traced(self) or any(is_fuzzy(x) or np.ndim(x) for x in values):
            return
        _checked.add(kind)
        at_zero = 0.0
        # A formula need not work at 0, and one that works nowhere is reported where it is used.
        with jax.ensure_compile_time_eval(), contextlib.suppress(Exception):
            at_zero = float(self.crisp_cdf(jnp.zeros(())))
        if at_zero > 1e-9:
            warnings.warn(
                f"the cdf of {kind.__name__} is {at_zero:.3g} at 0, and all of that is put at 0. If it has "
                "negative values, set the class attribute support = 'real'",
                stacklevel=3,
            )

    def _overrides(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Formulas, method)

    @property
    def _has_exact_tails(self) -> bool:
        """False for a family that defines only its cdf, since its upper tail loses precision."""
        return not self._overrides("crisp_cdf")

    @property
    def _has_closed_quantiles(self) -> bool:
        return self._overrides("_at_score")

    def crisp_cumulative_hazard(self, t: Array) -> Array:
        """Override this, or else `crisp_cdf`, to define a family. For arrays, use `-logsf(t)`.

        Args:
            t: One time inside the support.

        Returns:
            The cumulative hazard H(t) = -ln R(t).
        """
        if self._overrides("crisp_logsf") and not self._overrides("crisp_cdf"):
            return -self.crisp_logsf(t)
        return -jnp.log1p(-self.crisp_cdf(t))

    def crisp_cdf(self, t: Array) -> Array:
        """Override this to define a family by its cdf, which loses precision in the far upper tail.

        Args:
            t: One time inside the support.

        Returns:
            The cumulative distribution function F(t). For arrays, use `cdf`.
        """
        if not self._overrides("crisp_logsf") and not self._overrides("crisp_cumulative_hazard"):
            raise TypeError(f"{type(self).__name__} must define crisp_cumulative_hazard or crisp_cdf")
        return jnp.exp(self.crisp_logcdf(t))

    def crisp_logsf(self, t: Array) -> Array:
        """The formula behind `logsf`, for single crisp parameters.

        Args:
            t: One time inside the support.

        Returns:
            ln R(t).
        """
        return -self.crisp_cumulative_hazard(t)

    def crisp_logcdf(self, t: Array) -> Array:
        """The formula behind `logcdf`, for single crisp parameters.

        Args:
            t: One time inside the support.

        Returns:
            ln F(t).
        """
        return log1mexp(self.crisp_logsf(t))

    def crisp_logpdf(self, t: Array) -> Array:
        """The formula behind `logpdf`, for single crisp parameters. The default differentiates the cdf.

        Args:
            t: One time inside the support.

        Returns:
            ln f(t).
        """
        if self._overrides("crisp_cdf"):
            return safe_log(slope_of(self.crisp_cdf, t))
        logsf, derivative = jax.jvp(self.crisp_logsf, (t,), (jnp.ones_like(t),))
        return jnp.where(logsf == -jnp.inf, logsf, logsf + safe_log(-derivative))

    def crisp_ppf(self, q: Array) -> Array:
        """The formula behind `ppf`, for single crisp parameters. The default inverts the cdf numerically.

        Args:
            q: One probability strictly between 0 and 1.

        Returns:
            The `q`-quantile.
        """
        return self._quantile(q)

    def crisp_mean(self) -> Array:
        """The formula behind `mean`, for single crisp parameters. The default integrates the tails.

        Returns:
            The mean.
        """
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
        """The formula behind `var`, for single crisp parameters. The default integrates the tails.

        Returns:
            The variance.
        """
        return self._integrated_moments()[1]

    def _rough_quartiles(self) -> Array:
        """Approximate quartiles of a single crisp model, which give its location and spread."""
        return jax.vmap(self.crisp_ppf)(self._like([0.25, 0.5, 0.75]))

    def _summed_moments(self) -> tuple[Array, Array]:
        """The mean and variance of a count, from its tails on either side of the median."""
        eps = float(jnp.finfo(self._like(0.0).dtype).eps)
        least, median, most = jax.vmap(jax.lax.stop_gradient(self)._plain_ppf)(
            self._like([eps, 0.5, 1 - eps])
        )

        def log_term(k: Array, model: Formulas, median: Array, square: Array) -> Array:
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

        def log_tail(pair: tuple[Formulas, Array], t: Array) -> Array:
            model, sign = pair
            return model._log(t, jnp.where(sign > 0, SF, CDF), (SF, CDF))

        return mean_and_variance(log_tail, self, quartiles)

    def _side_mean(
        self, index: int, start: Array, stop: Array, t: Array, kind: Which, kinds: Kinds
    ) -> Array | None:
        """The log mean of a formula as one parameter runs from start to stop, if it has a closed form."""
        return None

    def _linked_parameters(self, spread: Real | None) -> Array:
        """A crisp model's parameters, each on a scale where a step of 1 is a substantial change.

        A location is in units of `spread`, or of the model's own spread if that is None.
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

        if self._defined_before_threshold or all(each.role != "threshold" for each in self._declared()):
            return at(t)
        # A formula need not be valid before its threshold, unless it gives failures there.
        constant, eps = jax.lax.stop_gradient(self), jnp.finfo(t.dtype).eps
        first = constant._first_age(jnp.zeros_like(t))
        before = (t <= first) & ~(constant.crisp_logsf(first * (1 - 4 * eps)) < -eps)
        value = at(jnp.where(before, first + constant._typical_time(), t))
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
        """A count's mass as the step of its cdf, whose extremes at t and t - 1 may be at other parameters."""
        tail = jnp.where(kind == PDF, self._smaller_tail(t), kind)
        here, before = jax.vmap(lambda t: self._log(t, tail, (SF, CDF)))(jnp.stack([t, t - 1]))
        step = log_difference(jnp.maximum(here, before), jnp.minimum(here, before))
        return jnp.where(kind == PDF, jnp.where(t == jnp.floor(t), step, -jnp.inf), here)

    def _inside(self, t: Array) -> tuple[Array, Array, Array]:
        """Whether t is before the support, whether it is after it, and a substitute inside the support."""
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
        return both_tails(self._log(t, kind, (SF, CDF)), kind == CDF)

    def _log_odds(self, t: Array) -> Array:
        """The log odds of failure by `t`, clipped to be finite. Both tails follow with full precision."""
        logcdf, logsf = self._tails(t)
        return jnp.clip(logcdf - logsf, -1e4, 1e4)

    def _logpdf(self, t: Array) -> Array:
        return self._log(t, PDF, (PDF,))

    def _logpdf_and_logsf(self, t: Array) -> tuple[Array, Array]:
        """The log density and the log survival, from one compiled integral."""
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
        """The crisp quantile at the standard normal probability of `z`, accurate in both tails."""
        target = jnp.arcsinh(log_ndtr(z) - log_ndtr(-z))
        constant, unit = jax.lax.stop_gradient(self), jnp.abs(self._typical_time())
        unit = jnp.where(unit > 0, unit, 1)
        inverse_link = jnp.exp if self.support == "positive" else jnp.sinh

        def excess(t: Array, model: Formulas, target: Array) -> Array:
            return jnp.arcsinh(model._log_odds(t)) - target

        def between_counts(t: Array, model: Formulas, target: Array) -> Array:
            """Interpolated, because a step function would reduce the root search to bisection."""
            ends = jax.vmap(excess, (0, None, None))(jnp.floor(t) + self._like([0, 1]), model, target)
            return ends[0] + (t - jnp.floor(t)) * (ends[1] - ends[0])

        residual = between_counts if self.discrete else excess
        limit = jnp.full_like(z, 0.9 * np.log(jnp.finfo(z.dtype).max))
        start = Bracket.around(-limit, limit, 0 * limit, 0.5 * jnp.sign(z))
        wanted, eps = jax.lax.stop_gradient(target), float(jnp.finfo(z.dtype).eps)
        x = narrowed(
            lambda x: residual(unit * inverse_link(x), constant, wanted), start, eps**0.8, untried=True
        ).high
        if self.discrete:
            return jnp.maximum(jnp.ceil(unit * inverse_link(x)), 0)
        return jnp.where(
            x == limit, jnp.inf, implicit_root(excess, unit * inverse_link(x), x < limit, self, target)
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

    def _hazard(self, t: Array) -> Array:
        if self.discrete:  # the probability of t, given a value of at least t
            return jnp.exp(self._logpdf(t) - self._tails(t - 1)[1])
        logpdf = self._logpdf(t)
        logsf, derivative = jax.jvp(lambda x: self._tails(x)[1], (t,), (jnp.ones_like(t),))
        # In the far tail the two logs cancel, while the derivative of the log survival stays accurate.
        far = logsf < -(jnp.finfo(t.dtype).eps ** -0.25)
        ratio = jnp.exp(jnp.where(far, 0, logpdf - logsf))
        return jnp.where(far, jnp.where(logsf == -jnp.inf, jnp.inf, -derivative), ratio)

    def _mean_square_from(self, centre: Array) -> Array:
        return self.crisp_var() + (self.crisp_mean() - centre) ** 2

    def _draw(self, key: Array) -> Array:
        """One value of a single crisp model."""
        return self.crisp_ppf(open_uniform(key, (), (), self))
