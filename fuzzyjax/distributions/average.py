"""Average chance: half the integral, over the levels, of the least plus the greatest crisp value.

Everything here is for one time and one model whose fuzzy parameters are `Sides`.
"""

from collections.abc import Callable, Iterable
from typing import Protocol, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from fuzzyjax.distributions.extremes import extreme_values, most_switches, next_switch
from fuzzyjax.distributions.parameters import (
    Fitted,
    Parameter,
    Parameterised,
    Sides,
    Slots,
    is_node,
    is_value,
)
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.quadrature import log_integral
from fuzzyjax.numerics.special import LOG_2, exprel, log_sum_exp, safe_log

Formula = Callable[..., Array]
Build = Callable[[Slots, Iterable[Array]], object]  # from the crisp values, and one for each fuzzy parameter


class _HasOdds(Protocol):
    def _crisp_log_odds(self, t: object) -> Array: ...


def needs_search(moves: list[str]) -> bool:
    """Whether the extremes of the cdf can move within the box of cuts, given how it varies with each."""
    return "unknown" in moves or (len(moves) > 1 and "monotone" in moves)


def extremes_move(model: Parameterised) -> bool:
    """`needs_search` for a model's own fuzzy parameters."""
    pairs = zip(model._nodes(), model._declared(), strict=True)
    return needs_search([declared.cdf for value, declared in pairs if is_node(value)])


def log_average(
    model: Parameterised, formula: Formula, *args: object, pairs: Callable[..., Array | None] | None = None
) -> Array:
    """ln of the average chance of exp(formula(crisp model, *args)), where `args[0]` is the time.

    `pairs(model, index, start, stop, *args)` may give the log mean along one side in closed form.
    """
    values, declared = model._nodes(), model._declared()
    fuzzy = [i for i, value in enumerate(values) if is_node(value)]
    if not fuzzy:
        return formula(model, *args)
    moves = [declared[i].cdf for i in fuzzy]
    crisp: Slots = [None if is_node(value) else value for value in values]
    sides = [value for value in values if isinstance(value, Sides)]
    ends = jnp.stack([each.ends for each in sides], -1)  # piece, side, end, parameter
    log_shares = safe_log(sides[0].shares[:, 0]) - LOG_2
    structure = jax.tree.structure(model, is_leaf=is_value)

    def build(crisp: Slots, point: Iterable[Array]) -> Parameterised:
        given = dict(zip(fuzzy, point, strict=True))
        return jax.tree.unflatten(structure, [given.get(i, value) for i, value in enumerate(crisp)])

    geometric = declared[fuzzy[0]].domain == "positive"
    if len(fuzzy) == len(values) == 2 and (pivot := model._pivot(cast(Real, args[0]))) is not None:

        def stretch(path: Array) -> Array:
            return _straight_mean(build, geometric, formula, crisp, path, args)

        def both_sides(box: Array) -> Array:
            paths, shares = _pivoted_paths(box, pivot, declared)
            means = safe_log(shares) + jax.vmap(stretch)(paths)
            return log_sum_exp(means.reshape(2, 2), 1)

        return log_sum_exp(log_shares + _over_pieces(both_sides, ends))

    if needs_search(moves):
        kinds = tuple(declared[i] for i in fuzzy)

        def piece(box: Array, sign: Array) -> Array:
            return _searched_mean(build, kinds, formula, crisp, box, sign, args)

        signs = jnp.array([1, -1], ends.dtype)
        both_signs = jax.vmap(piece, (None, 0))
        return log_sum_exp(log_shares + _over_pieces(lambda box: both_signs(box, signs), ends))

    # The extremes stay at opposite corners, so each side of the box is one straight path.
    falls = np.array([move == "falls" for move in moves])
    paths = ends if len(fuzzy) == 1 else jnp.where(falls, ends[:, ::-1], ends)

    def side(path: Array) -> Array:
        if pairs is not None and len(fuzzy) == 1:
            exact = pairs(build(crisp, path[0]), fuzzy[0], path[0, 0], path[1, 0], *args)
            if exact is not None:
                return exact
        return _straight_mean(build, geometric, formula, crisp, path, args)

    return log_sum_exp(log_shares + _over_pieces(jax.vmap(side), paths))


def log_mean_over(number: FuzzyNumber, positive: bool, formula: Formula, *args: object) -> Array:
    """ln of the mean of exp(formula(x, *args)) over the credibility distribution of one fuzzy number."""
    levels, ends = number._polygon()

    def side(path: Array) -> Array:
        return _straight_mean(lambda _, point: next(iter(point)), positive, formula, [], path[:, None], args)

    return log_sum_exp(safe_log(jnp.diff(levels))[:, None] - LOG_2 + _over_pieces(jax.vmap(side), ends))


def _pivoted_paths(box: Array, pivot: Real, declared: list[Parameter]) -> tuple[Array, Array]:
    """Four straight paths with their fractions of the levels, for a fuzzy location and a fuzzy dispersion.

    The location stays at one end of its cut. The dispersion changes ends where the location passes the pivot.
    """
    location, dispersion = declared
    first, change = box[:, 0, 0], box[:, 1, 0] - box[:, 0, 0]
    crosses = jnp.sign(first - pivot) * jnp.sign(first + change - pivot) < 0
    switch = jnp.where(crosses, (pivot - first) / jnp.where(crosses, change, 1), 1)
    levels = jnp.stack([0 * switch, switch, switch, 0 * switch + 1], -1).reshape(
        2, 2, 2
    )  # side, stretch, end
    locations = first[:, None, None] + change[:, None, None] * levels
    late = (locations.mean(-1) < pivot) == (location.cdf == "falls")  # the time lies beyond the location
    raises_cdf = late == (dispersion.role == "sharpness")
    wants_most = np.array([location.cdf == "falls", location.cdf != "falls"])[:, None]
    own = jnp.where((raises_cdf == wants_most)[..., None], box[1, :, 1], box[0, :, 1])
    dispersions = own[..., :1] + (own[..., 1:] - own[..., :1]) * levels
    return jnp.stack([locations, dispersions], -1).reshape(4, 2, 2), jnp.diff(levels).reshape(4)


def _over_pieces(function: Callable[[Array], Array], pieces: Array) -> Array:
    return function(pieces[0])[None] if len(pieces) == 1 else jax.lax.map(function, pieces)


def _straight_mean(
    build: Build,
    geometric: bool,
    formula: Formula,
    crisp: Slots,
    path: Array,
    args: tuple[object, ...],
) -> Array:
    """The log mean along a straight path, on a log scale of the first parameter if that is positive."""
    start, stop = list(path[0]), list(path[1])
    if geometric:
        start[0], stop[0] = jnp.log(start[0]), jnp.log(stop[0])
    change = [b - a for a, b in zip(start, stop, strict=True)]

    def integrand(
        u: Array, start: list[Array], change: list[Array], crisp: Slots, args: tuple[object, ...]
    ) -> Array:
        if not geometric:
            return formula(build(crisp, [a + u * d for a, d in zip(start, change, strict=True)]), *args)
        share = u * exprel(u * change[0]) / exprel(change[0]) if len(start) > 1 else u
        others = [a + share * d for a, d in zip(start[1:], change[1:], strict=True)]
        return formula(build(crisp, [jnp.exp(start[0] + u * change[0]), *others]), *args) + u * change[0]

    total = log_integral(integrand, start, change, crisp, args)
    return total - jnp.log(exprel(change[0])) if geometric else total


def _searched_mean(
    build: Build,
    declared: tuple[Parameter, ...],
    formula: Formula,
    crisp: Slots,
    box: Array,
    sign: Array,
    args: tuple[object, ...],
) -> Array:
    """The log mean over one piece's levels at the parameters that make sign * cdf least."""

    @jax.jit  # traced once, however many searches and derivatives ask for it
    def signed_odds(crisp: Slots, sign: Array, t: object, point: Array) -> Array:
        return sign * cast(_HasOdds, build(crisp, point))._crisp_log_odds(t)

    def integrand(
        u: Array, start: Array, stop: Array, box: Array, sign: Array, crisp: Slots, args: tuple[object, ...]
    ) -> Array:
        # The extreme is chosen just inside the stretch, because at its ends two choices tie.
        inside = start + (stop - start) * jnp.clip(u, 1e-6, 1 - 1e-6)
        level = start + (stop - start) * u
        criterion = Partial(signed_odds, crisp, sign, args[0])
        point = extreme_values(criterion, declared, box, sign, level, inside)
        return formula(build(crisp, point), *args)

    def stretch(start: Array, is_last: Array) -> tuple[Array, Array]:
        switch = next_switch(Partial(signed_odds, crisp, sign, args[0]), declared, box, sign, start)
        stop = jnp.where(is_last, 1, switch)
        mean = log_integral(integrand, start, stop, box, sign, crisp, args, where=stop > start)
        return stop, safe_log(stop - start) + mean

    count = most_switches(declared)
    bottom: Array = jnp.zeros((), box.dtype)
    return log_sum_exp(jax.lax.scan(stretch, bottom, np.arange(count + 1) == count)[1])


def central(model: Fitted) -> Fitted:
    """The crisp model at the midpoints of the cores."""
    return model._with_values(
        [x.ends[-1, :, 1].mean() if isinstance(x, Sides) else x for x in model._nodes()]
    )
