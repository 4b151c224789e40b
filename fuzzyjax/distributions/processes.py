"""Random fuzzy Poisson processes (Guo, Nyirenda and Guo)."""

import abc
import dataclasses
import warnings
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.average import log_average
from fuzzyjax.distributions.families.standard import GammaBased
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import (
    Declared,
    Parameter,
    StoredOnInit,
    parameter,
    unchecked,
)
from fuzzyjax.errors import DataError, refuse_where, require_choice, require_whole
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, open_uniform, unit_interval
from fuzzyjax.numerics.arrays import Array, Real, is_traced, promoted, shown, stored
from fuzzyjax.numerics.compiled import jit, jit_with
from fuzzyjax.numerics.special import log1mexp, log_gamma_kernel, safe_log

MAX_EVENTS = 10_000_000
MAX_SIMULATED = 200_000_000


def checked_number(
    value: ArrayLike, name: str, least: float = 0, most: float = np.inf, whole: bool = False
) -> Array:
    value = stored(value, name)
    xp = jnp if is_traced(value) else np
    value = xp.asarray(value)
    good = (
        (value >= least) & (value <= most) & xp.isfinite(value) & ((xp.floor(value) == value) | (not whole))
    )
    if is_traced(good):
        return jnp.where(good, value, jnp.nan)
    wanted = f"a whole number from {least} to {most:,}" if whole else "finite and not negative"
    refuse_where(~good, f"{name} must be {wanted}, not {{}}", value)
    return value[()]


class Paths(NamedTuple):
    """Simulated failure histories of repairable systems, which `EventData` accepts.

    Attributes:
        times: The ages at the events, in order along the last axis. Entries after the horizon are inf.
        count: The number of finite times in each path.
        truncated: Whether each path has more events by the horizon than `times` can hold.
    """

    times: Array
    count: Array  # type: ignore[assignment]
    truncated: Array


class Process(StoredOnInit):
    """A process of repeated failures, whose mean cumulative function m(t) may have fuzzy parameters.

    A fuzzy parameter takes one value for each system. Probabilities are then average chances.
    """

    _log_linear: ClassVar[bool] = True  # ln intensity is linear in ln t, so a path has sufficient statistics
    _is_poisson: ClassVar[bool] = True  # an event does not change the later intensity

    @abc.abstractmethod
    def _log_intensity(self, t: Array) -> Array: ...

    @abc.abstractmethod
    def _log_mean(self, t: Array, after: Array) -> Array:
        """ln(m(after + t) - m(after)), for t > 0."""

    def _mean(self, t: Array, after: Array) -> Array:
        """The same without the logarithm, whose rounding error a large count would magnify."""
        return jnp.exp(self._log_mean(t, after))

    @abc.abstractmethod
    def _time_for(self, count: Array, after: Array) -> Array:
        """The t at which that difference reaches `count`."""

    @abc.abstractmethod
    def _powers(self, accelerates: bool) -> dict[str, Real]:
        """How the parameters grow with a factor on the time, or else on the intensity."""

    def _scaled(self, log_factor: Array, accelerates: bool) -> Self:
        def moved(name: str, power: Real) -> object:
            return jax.tree.map(lambda x: x * jnp.exp(power * log_factor), getattr(self, name))

        return self._with_parameters({name: moved(name, x) for name, x in self._powers(accelerates).items()})

    def _given(self, covariates: Mapping[str, Value]) -> "Process":
        return self

    def _virtual_age(self, repaired_at: Array) -> Array:
        return repaired_at

    def _count_moments(self, t: Array, age: Array, repaired_at: Array) -> tuple[Array, Array]:
        """The expected number of events within `t` after an `age`, and the excess of its variance over it."""
        mean = self._mean(t, age)
        return mean, 0 * mean

    def _arrivals(self, gaps: Array, credibility: Array, draw: str) -> Array:
        """Each time is an extreme over the box of cuts, so it has the average-chance distribution."""
        if draw == "path":
            return self.waiting_time(1)._extended("_time_for", jnp.cumsum(gaps, 0)).ppf(credibility[0])

        def step(age: jax.Array, drawn: tuple[Array, Array]) -> tuple[jax.Array, Array]:
            age += self.next_gap(age)._extended("_time_for", drawn[0]).ppf(drawn[1])
            return age, age

        return jax.lax.scan(step, jnp.zeros_like(gaps[0]), (gaps, credibility))[1]

    def waiting_time(self, n: ArrayLike, *, after: ArrayLike | None = None) -> Family:
        """The distribution of the time to the `n`-th event.

        Args:
            n: Which event, as a whole number from 1, or an array of them.
            after: The age from which both time and events are counted. The default is 0.

        Returns:
            A distribution whose cdf at t is the probability of at least `n` events within the time t.

        Raises:
            DataError: If `n` is not a whole number from 1, or `after` is negative or not finite.

        Example:
            >>> print(f"{fj.PoissonProcess(rate=2.0).waiting_time(2).sf(1.0):.4f}")  # 3 exp(-2)
            0.4060
        """
        n = checked_number(n, "n", 1, MAX_EVENTS + 1, whole=True)
        age = checked_number(0 if after is None else after, "after")
        return unchecked(WaitingTime, process=self, n=n, after=age, later=after is not None)

    def next_gap(self, after: ArrayLike) -> Family:
        """The distribution of the time from a given age to the next event.

        Args:
            after: The system's age, which is not negative. Under imperfect repair it is the age at the latest
                repair.

        Returns:
            The same distribution as `waiting_time(1, after=after)`.

        Example:
            >>> print(f"{fj.PoissonProcess(rate=2.0).next_gap(10.0).sf(1.0):.4f}")
            0.1353
        """
        return self.waiting_time(1, after=after)

    def count_cdf(self, k: ArrayLike, t: ArrayLike) -> Array:
        """The probability that a system has at most `k` events by the age `t`.

        Args:
            k: A number of events, or an array of them. It is rounded down.
            t: An age that is not negative, or an array of them.

        Returns:
            The probability, with the broadcast shape of the arguments and the parameters.

        Example:
            >>> print(f"{fj.PoissonProcess(rate=2.0).count_cdf(1, 1.0):.4f}")
            0.4060
        """
        k = stored(k, "k")
        xp = jnp if is_traced(k) else np
        at_most = self.waiting_time(xp.floor(xp.maximum(k, 0)) + 1).sf(checked_number(t, "t"))
        return jnp.where(k < 0, 0, at_most)

    def count_pmf(self, k: ArrayLike, t: ArrayLike) -> Array:
        """The probability that a system has exactly `k` events by the age `t`.

        Args:
            k: A whole number from 0 to 10,000,000, or an array of them.
            t: An age that is not negative, or an array of them.

        Returns:
            The probability, which for crisp parameters is m(t)^k exp(-m(t)) / k!.

        Example:
            >>> print(f"{fj.PoissonProcess(rate=2.0).count_pmf(3, 1.0):.4f}")
            0.1804
        """
        return jnp.exp(self.count_logpmf(k, t))

    def count_logpmf(self, k: ArrayLike, t: ArrayLike) -> Array:
        """The log of `count_pmf`, computed without underflow in the far tails.

        Args:
            k: A whole number from 0 to 10,000,000, or an array of them.
            t: An age that is not negative, or an array of them.

        Returns:
            The log of the probability of exactly `k` events by the age `t`.

        Example:
            >>> print(f"{fj.PoissonProcess(rate=2.0).count_logpmf(0, 1000.0):.0f}")
            -2000
        """
        k, t = checked_number(k, "k", 0, MAX_EVENTS, True), checked_number(t, "t")
        return self.waiting_time(k + 1)._at_each("_log_count_mass", t)

    def count_ppf(self, q: ArrayLike, t: ArrayLike) -> Array:
        """A quantile of the number of events: the spares that last to the age `t` with probability `q`.

        Args:
            q: A probability from 0 to 1, or an array of them.
            t: An age that is not negative, or an array of them.

        Returns:
            The smallest k for which `count_cdf(k, t)` is at least `q`, as a float.

        Raises:
            DataError: If an argument is out of range, or the quantile exceeds 10,000,000 events.

        Example:
            >>> int(fj.PoissonProcess(rate=2.0).count_ppf(0.95, 1.0))
            5
        """
        count = _least_count(*promoted(self, unit_interval(q, "probability"), checked_number(t, "t")))
        if not is_traced(count) and np.isnan(count).any():
            raise DataError(f"this quantile exceeds the limit of {MAX_EVENTS:,} events")
        return count

    def fuzzy_mean_count(self, t: ArrayLike) -> FuzzyNumber:
        """The mean cumulative function (MCF) as a fuzzy number.

        Args:
            t: An age that is not negative, or an array of them.

        Returns:
            A fuzzy number whose cuts are the ranges of m(t) over the parameters' cuts.

        Example:
            >>> process = fj.PoissonProcess(rate=fj.Triangular(1.0, 2.0, 4.0))
            >>> print(np.round(process.fuzzy_mean_count(10.0).cut(0.0)))
            [10. 40.]
        """
        return self.waiting_time(1)._extended("_mean_count", checked_number(t, "t"))

    def mean_count(self, t: ArrayLike) -> Array:
        """The mean cumulative function (MCF): the expected number of events of one system by the age `t`.

        Args:
            t: An age that is not negative, or an array of them.

        Returns:
            m(t). With fuzzy parameters it is the credibility mean of `fuzzy_mean_count(t)`.

        Example:
            >>> print(f"{fj.PoissonProcess(rate=2.0).mean_count(10.0):.1f}")
            20.0
        """
        return self.fuzzy_mean_count(t).mean()

    def sample(
        self,
        key: Array,
        shape: int | tuple[int, ...] = (),
        *,
        events: int | None = None,
        horizon: ArrayLike | None = None,
        draw: str = "path",
    ) -> Paths:
        """Simulate failure histories, up to a number of events, a horizon, or whichever comes first.

        Args:
            key: A JAX random key.
            shape: The number of systems, or their shape. The default is one system.
            events: The most events in a path. By default it is enough to reach the horizon; it must be given
                if the parameters or the horizon are traced. A warning says if it cuts any path short.
            horizon: The age at which observation ends. By default there is none.
            draw: "path" draws a fuzzy parameter once for each system, and "gap" anew after every event.

        Returns:
            The paths, whose `times` have the shape `shape` followed by `events`.

        Raises:
            DataError: If neither `events` nor `horizon` is given, a parameter is an array, or there would be
                more than 10,000,000 events in a path or 200,000,000 in all.

        Example:
            >>> paths = fj.PoissonProcess(rate=2.0).sample(jax.random.key(0), 3, events=5)
            >>> paths.times.shape, paths.count.tolist()
            ((3, 5), [5, 5, 5])
        """
        require_choice("draw", draw, ["path", "gap"])
        if self._batch_shape():
            raise DataError("sample takes single parameters; use jax.vmap for a batch of processes")
        horizon = None if horizon is None else checked_number(horizon, "horizon")
        events = self._events_needed(horizon) if events is None else events
        require_whole("events", events, 1, min(MAX_EVENTS, MAX_SIMULATED // max(int(np.prod(shape)), 1)))
        uniforms = open_uniform(key, (2, events + 1, *np.atleast_1d(shape)), (), self)
        times = jnp.moveaxis(arrivals(*promoted(self, uniforms), draw), 0, -1)
        within = times <= (jnp.inf if horizon is None else jnp.asarray(horizon)[..., None])
        truncated = within[..., -1] & (horizon is not None)
        if not is_traced(truncated) and truncated.any():
            warnings.warn(
                f"{truncated.sum()} paths have over {events} events by the horizon and are cut short; "
                "raise `events`",
                stacklevel=2,
            )
        return Paths(
            jnp.where(within | jnp.isnan(times), times, jnp.inf)[..., :-1],
            within[..., :-1].sum(-1),
            truncated,
        )

    def _events_needed(self, horizon: ArrayLike | None) -> int:
        if horizon is None or is_traced(self, horizon):
            raise DataError(
                "give `events` or `horizon`; if JAX traces the horizon or a parameter, give `events`"
            )
        with jax.ensure_compile_time_eval():
            most = float(self.fuzzy_mean_count(np.max(horizon)).cut(0.0)[1])
        return int(min(most + 9 * most**0.5 + 20, 1e18))


@jit_with(static=(2,))
def arrivals(process: Process, uniforms: Array, draw: str) -> Array:
    return process._arrivals(-jnp.log(uniforms[0]), uniforms[1], draw)


@jit
def _least_count(process: Process, q: Array, t: Array) -> Array:
    def short(k: Array) -> Array:
        return process.count_cdf(k, t) < q

    def narrow(ends: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        # The count doubles until it is enough, because a far larger one would be slow to evaluate.
        k = jnp.minimum(jnp.ceil((ends[0] + ends[1]) / 2), 2 * ends[0] + 2).clip(0, MAX_EVENTS)
        more = short(k)
        return jnp.where(more, k, ends[0]), jnp.where(more, ends[1], k)

    zero = jnp.zeros(jnp.broadcast_shapes(q.shape, t.shape, process._batch_shape()), q.dtype)
    start = zero - 1, zero + jnp.where(q == 1, 0, MAX_EVENTS + 1)
    count = jax.lax.while_loop(lambda ends: (ends[1] - ends[0] > 1).any(), narrow, start)[1]
    valid = (count <= MAX_EVENTS) & process._valid() & ~jnp.isnan(q + t)
    return jnp.where(valid, jnp.where((q == 1) & (t > 0), jnp.inf, count), jnp.nan)


class WaitingTime(GammaBased):
    """The time from the age `after` to the `n`-th event that follows."""

    process: Process
    n: Array
    after: Array
    later: bool = eqx.field(static=True)

    def _declared(self) -> list[Parameter]:
        own = self.process._declared()
        if self.later:  # a difference of two powers need not be monotone in their exponent
            own = [dataclasses.replace(x, cdf="unknown") if x.cdf == "monotone" else x for x in own]
        return [*own, Parameter(), Parameter()]

    def _typical_time(self) -> Array:
        return self._like(1.0)

    def _arguments(self, t: Array) -> tuple[Array, Array, Array]:
        return self.n, self.process._log_mean(t, self.after), self.process._mean(t, self.after)

    def crisp_logpdf(self, t: Array) -> Array:
        return self._crisp_log_count_mass(t) + self.process._log_intensity(self.after + t)

    def _crisp_log_count_mass(self, t: Array) -> Array:
        """ln of the probability of exactly n - 1 events within `t`."""
        _, log_mean, mean = self._arguments(t)
        zero_mean = log_mean == -jnp.inf
        log_mean = jnp.where(zero_mean, 0, log_mean)
        log_mass = log_gamma_kernel(self.n, log_mean, mean) - log_mean
        return jnp.where(zero_mean, jnp.where(self.n == 1, 0, -jnp.inf), log_mass)

    def _log_count_mass(self, t: Array) -> Array:
        """Its average chance. Every count's cdf is extreme at the same parameters, so the masses average."""
        log_mass = log_average(self, WaitingTime._crisp_log_count_mass, jnp.where(t == 0, 1, t))
        return jnp.where(t == 0, jnp.where(self.n == 1, 0, -jnp.inf), log_mass)

    def _mean_count(self, t: Array) -> Array:
        return jnp.where(t == 0, 0, jnp.exp(self.process._log_mean(jnp.where(t == 0, 1, t), self.after)))

    def _time_for(self, count: Array) -> Array:
        return self.process._time_for(count, self.after)

    def __repr__(self) -> str:
        return f"{self.process!r}.waiting_time({shown(self.n)}{f', after={shown(self.after)}' * self.later})"


class PoissonProcess(Process):
    """The homogeneous Poisson process (HPP), in which failures occur at a constant rate.

    The times between events are exponential. A fuzzy rate takes one value for each system, as in the random
    fuzzy process of Guo, Nyirenda and Guo. The mean cumulative function is::

        m(t) = rate * t

    Args:
        rate: The expected number of events per unit of time, which is 1 / MTBF. It is positive.

    Example:
        >>> print(f"{fj.PoissonProcess(rate=2.0).mean_count(10.0):.1f}")
        20.0
    """

    rate: Declared = parameter("rate")
    _trend = "constant"

    def _log_intensity(self, t: Array) -> Array:
        return jnp.log(self.rate) + 0 * t

    def _log_mean(self, t: Array, after: Array) -> Array:
        return jnp.log(self.rate) + jnp.log(t)

    def _mean(self, t: Array, after: Array) -> Array:
        return self.rate * t

    def _time_for(self, count: Array, after: Array) -> Array:
        return count / self.rate

    def _powers(self, accelerates: bool) -> dict[str, Real]:
        return {"rate": 1}


class LinearPoissonProcess(Process):
    """The non-homogeneous Poisson process (NHPP) whose intensity rises linearly with age.

    A fuzzy parameter takes one value for each system. The intensity and the mean cumulative function are::

        intensity(t) = intercept + slope * t
        m(t) = intercept * t + slope * t^2 / 2

    Args:
        intercept: The intensity at age 0, in events per unit of time. It is not negative.
        slope: The increase of the intensity per unit of time. It is not negative, and it and `intercept`
            cannot both be 0.

    Example:
        >>> print(f"{fj.LinearPoissonProcess(intercept=1.0, slope=0.2).mean_count(10.0):.1f}")
        20.0
    """

    intercept: Declared = parameter("rate", domain="nonnegative")
    slope: Declared = parameter("rate", domain="nonnegative")
    _log_linear: ClassVar[bool] = False
    _trend = "slope", 0.0

    def __check_init__(self) -> None:
        if not is_traced(self) and not self._has_fuzzy():
            refuse_where(
                np.asarray(self.intercept) + np.asarray(self.slope) == 0,
                "the intercept and the slope are both 0",
            )

    def _log_intensity(self, t: Array) -> Array:
        return safe_log(self.intercept + self.slope * t)

    def _log_mean(self, t: Array, after: Array) -> Array:
        return jnp.log(t) + self._log_intensity(after + t / 2)

    def _mean(self, t: Array, after: Array) -> Array:
        return t * (self.intercept + self.slope * (after + t / 2))

    def _time_for(self, count: Array, after: Array) -> Array:
        intensity = self.intercept + self.slope * after
        return 2 * count / (intensity + jnp.sqrt(intensity**2 + 2 * self.slope * count))

    def _powers(self, accelerates: bool) -> dict[str, Real]:
        return {"intercept": 1, "slope": 2 if accelerates else 1}


class PowerLawProcess(Process):
    """The Crow-AMSAA model: the non-homogeneous Poisson process (NHPP) with a power-law intensity.

    Each repair is minimal, and leaves the system as bad as old. A fuzzy parameter takes one value for each
    system. In the usual form m(t) = lambda t^beta, beta is the shape and lambda is scale^(-shape)::

        m(t) = (t / scale)^shape

    Args:
        scale: The age by which one event is expected. It is positive.
        shape: A positive number. Below 1 failures become rarer (reliability growth), and above 1 more
            frequent (deterioration).

    Example:
        >>> print(f"{fj.PowerLawProcess(scale=100.0, shape=0.5).mean_count(400.0):.1f}")
        2.0
    """

    scale: Declared = parameter("scale")
    shape: Declared = parameter("sharpness")
    _trend: ClassVar[tuple[str, float] | None] = "shape", 1.0

    def _log_intensity(self, t: Array) -> Array:
        return jnp.log(self.shape / self.scale) + (self.shape - 1) * jnp.log(t / self.scale)

    def _log_mean(self, t: Array, after: Array) -> Array:
        log_fraction = log1mexp(-self.shape * jnp.log1p(t / jnp.where(after > 0, after, t)))
        return self.shape * jnp.log((after + t) / self.scale) + jnp.where(after > 0, log_fraction, 0)

    def _mean(self, t: Array, after: Array) -> Array:
        return jnp.where(after > 0, super()._mean(t, after), (t / self.scale) ** self.shape)

    def _time_for(self, count: Array, after: Array) -> Array:
        age = jnp.where(after > 0, after, self.scale)
        growth = jnp.logaddexp(0, jnp.log(count) - self.shape * jnp.log(age / self.scale)) / self.shape
        return jnp.where(after > 0, age * jnp.expm1(growth), self.scale * count ** (1 / self.shape))

    def _powers(self, accelerates: bool) -> dict[str, Real]:
        return {"scale": -1 if accelerates else -1 / self.shape}


PROCESSES: dict[str, type[Process]] = {
    "poisson": PoissonProcess,
    "linear": LinearPoissonProcess,
    "power-law": PowerLawProcess,
}
