"""The distribution of a function's output. Each answer is worked out when it is asked for."""

import math
import warnings
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.numerics.arrays import Array, Returned, Shape, Traceable, is_traced, is_under_jit, stored
from fuzzyjax.numerics.indexing import Place
from fuzzyjax.propagation.answers import Chance, Mean, Setting, chance_of, mean_of
from fuzzyjax.propagation.levels import Interpolated
from fuzzyjax.propagation.quantiles import quantiles
from fuzzyjax.propagation.wording import chance_sections, mean_caution, mean_sections, opening, warn_if_rough
from fuzzyjax.summaries.sections import arranged, laid_out

MAX_VALUES = 10_000  # asked for in one call


@jax.tree_util.register_pytree_node_class
class Sensitivity(dict[str, Array]):
    """For each fuzzy quantity by name, how much narrower the cuts are with it at the middle of its core."""

    def tree_flatten(self) -> tuple[list[Array], tuple[str, ...]]:
        return list(self.values()), tuple(self)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], shares: list[Array]) -> "Sensitivity":
        return cls(zip(names, shares, strict=True))


def _for_each(function: Callable[..., Returned], *arrays: Array) -> Returned:
    """At each element of arrays of one shape. Outside `jit` all share one compiled program."""
    shape = np.shape(arrays[0])
    if not shape:
        return function(*arrays)
    rows = [x.ravel() for x in arrays]
    if is_under_jit():
        found = jax.lax.map(lambda row: function(*row), rows)
    else:
        found = jax.tree.map(lambda *parts: jnp.stack(parts), *map(function, *rows))
    return jax.tree.map(lambda x: x.reshape(shape + x.shape[1:]), found)


def _require_defined(values: Array) -> None:
    if not is_traced(values) and np.isnan(values).any():
        raise DataError("the function is NaN at likely values of its inputs; guard it with jnp.where")


class Propagation(Traceable):
    """What `propagate` returns. Arguments broadcast against the `shape` of the function's output."""

    setting: Setting
    quantities: tuple[tuple[str, Place], ...] = eqx.field(static=True)

    @property
    def shape(self) -> Shape:
        """That of the function's output."""
        return self.setting.sampler.response.function.program.shape

    def _rows(self, x: ArrayLike, name: str) -> tuple[Array, Array]:
        """The output's number and the argument, for each element of the answer."""
        x = stored(x, name)
        if not is_traced(x):
            refuse_where(np.isnan(x), f"{name} is NaN")
        try:
            shape = np.broadcast_shapes(x.shape, self.shape)
        except ValueError:
            message = f"{name} has the shape {x.shape}, and the output {self.shape}"
            raise DataError(f"{message}; for each value at each output, give it a last axis of 1") from None
        if not 1 <= math.prod(shape) <= MAX_VALUES:
            raise DataError(f"a call takes from 1 to {MAX_VALUES:,} values, not {math.prod(shape):,}")
        outputs = np.arange(math.prod(self.shape), dtype=np.int32).reshape(self.shape)
        xp = jnp if is_traced(x) else np
        return np.broadcast_to(outputs, shape), xp.broadcast_to(xp.asarray(x, self.setting.lost.dtype), shape)

    def _chance(self, y: ArrayLike, setting: Setting | None = None) -> Chance:
        setting = setting or self.setting
        zeros = np.zeros((2, len(setting.lower)), setting.lost.dtype)
        chance = _for_each(lambda output, y: chance_of(setting, output, y + zeros), *self._rows(y, "y"))
        _require_defined(chance.cdf)
        return chance

    def _checked_chance(self, y: ArrayLike, with_ends: bool = False) -> Chance:
        chance = self._chance(y)
        if not is_traced(chance):
            warn_if_rough(np.minimum(chance.cdf, chance.sf), chance.error, self.setting.lost)
        if with_ends and not is_traced(chance):
            # An end can be far off and still be too small to matter to the average.
            warn_if_rough(chance.end_tails, chance.end_errors, self.setting.lost, "An end of a cut")
        return chance

    def fuzzy_cdf(self, y: ArrayLike) -> FuzzyNumber:
        """The probability that the output is at most `y`, as a fuzzy number."""
        return self._checked_chance(y, with_ends=True).fuzzy

    def fuzzy_sf(self, y: ArrayLike) -> FuzzyNumber:
        """The probability that the output is above `y`, as a fuzzy number."""
        return self._checked_chance(y, with_ends=True).fuzzy.complement()

    def cdf(self, y: ArrayLike) -> Array:
        """The average chance that the output is at most `y`: the mean of `fuzzy_cdf(y)`."""
        return self._checked_chance(y).cdf

    def sf(self, y: ArrayLike) -> Array:
        """The average chance that the output is above `y`. A small one keeps its digits."""
        return self._checked_chance(y).sf

    def stderr(self, y: ArrayLike) -> Array:
        """The standard error of `cdf(y)` and of `sf(y)`, from the draws, the levels and the search."""
        return self._chance(y).error

    def _probabilities(self, q: ArrayLike) -> tuple[Array, Array]:
        """`_rows` for a probability."""
        outputs, q = self._rows(q, "q")
        if not is_traced(q) and (wrong := q[(q <= 0) | (q >= 1)]).size:
            hint = "; if it was rounded to 1, ask for the lower tail of -f" if wrong[0] == 1 else ""
            raise DataError(f"q must lie strictly between 0 and 1, not {wrong[0]:g}{hint}")
        return outputs, q

    def _quantiles(self, q: ArrayLike, of_average: bool) -> Array:
        """With the axes (..., side, level), from the quantile of the least cdf to that of the greatest."""

        def one(output: Array, q: Array) -> Array:
            roots = quantiles(self.setting, output, q, np.bool_(of_average))
            if not is_traced(roots):
                _require_defined(roots)
                chance = chance_of(self.setting, output, roots)
                error = chance.error if of_average else chance.end_errors + self.setting.lost
                warn_if_rough(np.minimum(q, 1 - q), error, self.setting.lost)
            return roots

        return _for_each(one, *self._probabilities(q))

    def fuzzy_ppf(self, q: ArrayLike) -> FuzzyNumber:
        """The `q`-quantile of the output, as a fuzzy number."""
        if not self.setting.sampler.response.size:
            return self.fuzzy_mean() + 0 * self._probabilities(q)[1]
        return Interpolated.nested(self._quantiles(q, False)[..., ::-1, :], self.setting.spacing, False)

    def ppf(self, q: ArrayLike) -> Array:
        """The value whose `cdf` is `q`."""
        if not self.setting.sampler.response.size:
            return self.fuzzy_mean().ppf(q)
        return self._quantiles(q, True)[..., 0, 0]

    def _mean(self, warns: bool = True) -> Mean:
        mean = _for_each(lambda output: mean_of(self.setting, output), self._rows(0.0, "y")[0])
        _require_defined(mean.fuzzy.ends)
        if warns and not is_traced(mean) and (caution := mean_caution(mean)):
            warnings.warn(caution, stacklevel=4)
        return mean

    def fuzzy_mean(self) -> FuzzyNumber:
        """The mean of the output, as a fuzzy number."""
        return self._mean().fuzzy

    def mean(self) -> Array:
        """The credibility mean of `fuzzy_mean()`."""
        return self._mean().value

    def sensitivity(self, y: ArrayLike) -> Sensitivity:
        """Which fuzzy quantity is worth narrowing, for `fuzzy_cdf(y)`.

        It returns a dict with a share for each: how much of the width, averaged over the levels, goes when
        that quantity is held at the middle of its core. The shares need not add up to 1. Each has the shape
        of `cdf(y)`, followed by the quantity's own.
        """
        places = np.arange(self.setting.lower.shape[1])
        if not len(places):
            return Sensitivity()
        whole = self._checked_chance(y).width[..., None]
        widths = _for_each(
            lambda place: self._chance(y, self.setting.with_held(places == place)).width, places
        )
        left = jnp.moveaxis(widths, 0, -1) / jnp.where(whole == 0, 1, whole)
        shares = jnp.where(whole == 0, 0, jnp.clip(1 - left, 0, 1))
        return Sensitivity({name: place.within(shares) for name, place in self.quantities})

    def summary(self, y: ArrayLike | None = None) -> str:
        """The mean with its error, as text. Given `y`, it adds `cdf(y)` and the sensitivities."""
        if is_traced(self, y):
            raise DataError("summary gives text, so it cannot run under jit, vmap or grad")
        sections = [opening(self.setting), *mean_sections(self._mean(warns=False))]
        if y is not None:
            values = self._rows(y, "y")[1]
            shares = self.sensitivity(y) if values.size == 1 else {}
            sections += chance_sections(self._chance(y), values, self.shape, shares, self.setting.lost)
        return laid_out(arranged(sections), True, "")

    def __repr__(self) -> str:
        counts = self.setting.sampler.response.size, self.setting.lower.shape[-1]
        return "Propagation(random inputs: {}, fuzzy quantities: {}, shape: {})".format(*counts, self.shape)
