"""The distribution of a function's output. Each result is computed when it is asked for."""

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
from fuzzyjax.propagation.answers import Mean, Probability, Setting, mean_of, probability_of
from fuzzyjax.propagation.levels import Interpolated
from fuzzyjax.propagation.quantiles import quantiles
from fuzzyjax.propagation.wording import (
    details,
    legend,
    mean_caution,
    mean_sections,
    probability_sections,
    warn_if_imprecise,
)
from fuzzyjax.summaries.sections import arranged, laid_out

MAX_VALUES = 10_000  # asked for in one call


class Sensitivity(dict[str, Array]):
    """A dict of the sensitivity to each fuzzy quantity, which `Propagation.sensitivity` returns.

    A key is the name of the function's argument, with that of the parameter if there is one, as in "r.loc".
    Its value is the fraction by which the cuts narrow when that quantity is fixed at the middle of its core.
    `plot` draws it as a bar chart.
    """


def _flattened(sensitivity: Sensitivity) -> tuple[list[Array], tuple[str, ...]]:
    return list(sensitivity.values()), tuple(sensitivity)


def _unflattened(names: tuple[str, ...], fractions: list[Array]) -> Sensitivity:
    return Sensitivity(zip(names, fractions, strict=True))


jax.tree_util.register_pytree_node(Sensitivity, _flattened, _unflattened)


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
    """The distribution of a function's output, which `propagate` returns.

    With fuzzy inputs, a probability, a quantile or a mean of the output is itself a fuzzy number, which the
    `fuzzy_` methods return. The other methods return crisp values. Each result is computed when it is asked
    for, and always from the same draws.

    Arguments broadcast against the `shape` of the output, up to 10,000 values in one call. A method warns if
    its standard error is over a tenth of the probability (or of its complement, if that is smaller). No
    warning is possible under `jit`, so look at `stderr` there.

    Attributes:
        setting: The function, its inputs, their cuts and the sampling options. Its layout is internal.
        quantities: A pair for each fuzzy quantity, of its name and its position in `setting`.

    Example:
        The margin of a strength over two loads, with made-up values:

        >>> strength = fj.Normal(fj.Triangular(280, 300, 310), 20)
        >>> load, extra = fj.Normal(fj.Triangular(150, 180, 230), 25), fj.Triangular(0, 10, 30)
        >>> margin = fj.propagate(lambda r, s, w: r - s - w, strength, load, extra, key=jax.random.key(0))
        >>> print(f"{margin.cdf(0.0):.3g} {margin.sf(0.0):.3g}", margin.stderr(0.0) < 0.001, margin.shape)
        0.0288 0.971 True ()
        >>> print("{:.2g} to {:.3g}".format(*margin.fuzzy_cdf(0.0).cut(0.0)))
        2.9e-07 to 0.266
        >>> print("{:.3g} to {:.3g}".format(*margin.fuzzy_sf(0.0).cut(0.0)))
        0.734 to 1
        >>> print(f"{margin.mean():.0f}", "{:.0f} to {:.0f}".format(*margin.fuzzy_mean().cut(0.0)))
        100 20 to 160
        >>> print(f"{margin.ppf(0.1):.0f}", "{:.0f} to {:.0f}".format(*margin.fuzzy_ppf(0.1).cut(0.0)))
        29 -21 to 119
        >>> {name: round(float(fraction), 2) for name, fraction in margin.sensitivity(0.0).items()}
        {'r.loc': 0.6, 's.loc': 0.93, 'w': 0.6}
        >>> print(margin.summary(0.0))
        The average chance that the output is at most 0 is 0.0288...
    """

    setting: Setting
    quantities: tuple[tuple[str, Place], ...] = eqx.field(static=True)

    @property
    def shape(self) -> Shape:
        """The shape of the function's output."""
        return self.setting.sampler.response.function.program.shape

    def _rows(self, x: ArrayLike, name: str) -> tuple[Array, Array]:
        """The output's index and the argument, for each element of the answer."""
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

    def _chance(self, y: ArrayLike, setting: Setting | None = None) -> Probability:
        setting = setting or self.setting
        zeros = np.zeros((2, len(setting.lower)), setting.lost.dtype)
        probability = _for_each(
            lambda output, y: probability_of(setting, output, y + zeros), *self._rows(y, "y")
        )
        _require_defined(probability.cdf)
        return probability

    def _checked_probability(self, y: ArrayLike, with_ends: bool = False) -> Probability:
        probability = self._chance(y)
        if not is_traced(probability):
            warn_if_imprecise(
                np.minimum(probability.cdf, probability.sf), probability.error, self.setting.lost
            )
        if with_ends and not is_traced(probability):
            # An end can be far off and still be too small to matter to the average.
            warn_if_imprecise(
                probability.end_tails, probability.end_errors, self.setting.lost, "an end of a cut"
            )
        return probability

    def fuzzy_cdf(self, y: ArrayLike) -> FuzzyNumber:
        """The probability that the output is at most `y`, as a fuzzy number.

        Args:
            y: A value of the output, or an array of them.

        Returns:
            A fuzzy number for each value. A cut is the range of the probability over the inputs' cuts.

        Raises:
            DataError: `y` is NaN or does not broadcast, or the function is NaN at likely inputs.
        """
        return self._checked_probability(y, with_ends=True).fuzzy

    def fuzzy_sf(self, y: ArrayLike) -> FuzzyNumber:
        """The probability that the output is above `y`, as a fuzzy number.

        Args:
            y: A value of the output, or an array of them.

        Returns:
            A fuzzy number for each value. A cut is the range of the probability over the inputs' cuts.

        Raises:
            DataError: `y` is NaN or does not broadcast, or the function is NaN at likely inputs.
        """
        return self._checked_probability(y, with_ends=True).fuzzy.complement()

    def cdf(self, y: ArrayLike) -> Array:
        """The average chance that the output is at most `y`, which is the mean of `fuzzy_cdf(y)`.

        It is the ordinary probability if no input is fuzzy, and the credibility if no input is random.

        Args:
            y: A value of the output, or an array of them.

        Returns:
            A number from 0 to 1 for each value.

        Raises:
            DataError: `y` is NaN or does not broadcast, or the function is NaN at likely inputs.
        """
        return self._checked_probability(y).cdf

    def sf(self, y: ArrayLike) -> Array:
        """The average chance that the output is above `y`. A small one is more precise than 1 - cdf.

        Args:
            y: A value of the output, or an array of them.

        Returns:
            A number from 0 to 1 for each value.

        Raises:
            DataError: `y` is NaN or does not broadcast, or the function is NaN at likely inputs.
        """
        return self._checked_probability(y).sf

    def stderr(self, y: ArrayLike) -> Array:
        """The standard error of `cdf(y)`, which is also that of `sf(y)`.

        It estimates the error of the computation: the sampling, the interpolation between levels, the search
        of the cuts and the rounding. It does not measure how vague the inputs are; `fuzzy_cdf` shows that.

        Args:
            y: A value of the output, or an array of them.

        Returns:
            The absolute standard error for each value.

        Raises:
            DataError: `y` is NaN or does not broadcast, or the function is NaN at likely inputs.
        """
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
                probability = probability_of(self.setting, output, roots)
                error = probability.error if of_average else probability.end_errors + self.setting.lost
                warn_if_imprecise(np.minimum(q, 1 - q), error, self.setting.lost)
            return roots

        return _for_each(one, *self._probabilities(q))

    def fuzzy_ppf(self, q: ArrayLike) -> FuzzyNumber:
        """The `q`-quantile of the output, as a fuzzy number.

        Args:
            q: A probability strictly between 0 and 1, or an array of them.

        Returns:
            A fuzzy number for each `q`. A cut is the range of the quantile over the inputs' cuts.

        Raises:
            DataError: `q` is out of range or does not broadcast, or the function is NaN at likely inputs.
        """
        if not self.setting.sampler.response.size:
            return self.fuzzy_mean() + 0 * self._probabilities(q)[1]
        return Interpolated.nested(self._quantiles(q, False)[..., ::-1, :], self.setting.spacing, False)

    def ppf(self, q: ArrayLike) -> Array:
        """The quantile function of the average chance: the value of the output whose `cdf` is `q`.

        Args:
            q: A probability strictly between 0 and 1, or an array of them.

        Returns:
            A crisp value for each `q`. In general it is not the mean of `fuzzy_ppf(q)`.

        Raises:
            DataError: `q` is out of range or does not broadcast, or the function is NaN at likely inputs.
        """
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
        """The mean of the output over the random inputs, as a fuzzy number.

        It warns if the mean depends on a few rare draws, since its error is then unknown.

        Returns:
            A fuzzy number for each output. A cut is the range of the mean over the inputs' cuts.

        Raises:
            DataError: The function is NaN at likely inputs.
        """
        return self._mean().fuzzy

    def mean(self) -> Array:
        """The expected value of the output: the midpoint of the cuts of `fuzzy_mean()`, averaged over levels.

        Returns:
            A crisp value for each output.

        Raises:
            DataError: The function is NaN at likely inputs.
        """
        return self._mean().value

    def sensitivity(self, y: ArrayLike) -> Sensitivity:
        """How much each fuzzy quantity contributes to the width of `fuzzy_cdf(y)`.

        The sensitivity is the fraction by which the cuts narrow, on average over the levels, when that
        quantity is fixed at the middle of its core. The fractions need not add up to 1.

        Args:
            y: A value of the output, or an array of them.

        Returns:
            A dict with a fraction from 0 to 1 for each fuzzy quantity by name, which is empty if no input is
            fuzzy. Each entry has the shape of `cdf(y)`, followed by the quantity's own shape.

        Raises:
            DataError: `y` is NaN or does not broadcast, or the function is NaN at likely inputs.
        """
        if not self.setting.lower.size:
            return Sensitivity()
        return self._sensitivity(y, self._checked_probability(y).width)

    def _sensitivity(self, y: ArrayLike, width: Array) -> Sensitivity:
        places, whole = np.arange(self.setting.lower.shape[1]), width[..., None]
        widths = _for_each(
            lambda place: self._chance(y, self.setting.with_held(places == place)).width, places
        )
        left = jnp.moveaxis(widths, 0, -1) / jnp.where(whole == 0, 1, whole)
        shares = jnp.where(whole == 0, 0, jnp.clip(1 - left, 0, 1))
        return Sensitivity({name: place.within(shares) for name, place in self.quantities})

    def summary(self, y: ArrayLike | None = None, verbose: bool = False) -> str:
        """The results as text: the conclusion, then the tables with their standard errors, and any notes.

        Args:
            y: A value of the output, or an array of them. It adds `cdf(y)` and `sf(y)`, and for one value of
                one output the sensitivities. Without it the summary has only the mean.
            verbose: Add the details of the method.

        Returns:
            Plain text. A table shows at most its first 30 rows.

        Raises:
            DataError: It is called under `jit`, `vmap` or `grad`, `y` is NaN or does not broadcast, or the
                function is NaN at likely inputs.
        """
        if is_traced(self, y):
            raise DataError("summary gives text, so it cannot run under jit, vmap or grad")
        sections = mean_sections(self._mean(warns=False))
        if y is not None:
            values, probability = self._rows(y, "y")[1], self._chance(y)
            has_sensitivity = values.size == 1 and self.setting.lower.size
            shares = self._sensitivity(y, probability.width) if has_sensitivity else {}
            first = probability_sections(probability, values, self.shape, shares, self.setting.lost)
            sections = first + sections
        parts = [*legend(sections), *sections, *details(self.setting)]
        return laid_out(arranged(parts, None), verbose, "summary(verbose=True)")

    def __repr__(self) -> str:
        counts = self.setting.sampler.response.size, self.setting.lower.shape[-1]
        return "Propagation(random inputs: {}, fuzzy quantities: {}, shape: {})".format(*counts, self.shape)
