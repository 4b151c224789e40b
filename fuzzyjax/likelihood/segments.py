"""Rows with fuzzy times, integrated by a Gauss rule of fixed order with an error estimate.

A failure's term is the integral of the density times the membership, and a right-censored row's is the mean
of the reliability over both sides. Nothing cancels in either, and most rows need only a few nodes.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import legendre

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.formulas import PDF, SF
from fuzzyjax.likelihood.terms import Points, Ramps, Spans, Terms
from fuzzyjax.numerics.arrays import Array, Real, Tree
from fuzzyjax.numerics.derivatives import first_order_change
from fuzzyjax.numerics.pytrees import pytree, static
from fuzzyjax.numerics.special import safe_log

WIDEST = 12.0  # the ratio of a side's ends; wider ones need graded nodes
WIDEST_GRADED = 1000.0  # past the rising side, which may start at 0
GRADING = 4
_NARROWEST = 1e-14
LogAt = Callable[[Tree, Array], tuple[Array, Real]]  # ln pdf or ln sf at a position, and its error


class Rule(NamedTuple):
    """Positions are the logs of the times for a `positive` family, and otherwise the times."""

    positive: bool
    nodes: int
    panels: int = 0  # of the table from which the model is read, if there is one
    power: int = 1  # above 1, the nodes crowd towards the start of each segment


@functools.cache
def _gauss(nodes: int, power: int) -> np.ndarray:
    """Each node's position on [0, 1], its weight, and its part in the last two Legendre coefficients."""
    x, weights = legendre.leggauss(nodes)
    u, rows = (x + 1) / 2, np.vstack([weights / 2, np.linalg.inv(legendre.legvander(x, nodes - 1))[-2:]])
    return np.vstack([u**power, rows * power * u ** (power - 1)]).T


class _Sums(NamedTuple):
    """Over one segment's nodes, in units of exp(log_unit)."""

    log_unit: Array
    total: Array
    tail: list[Array]
    error: Array
    gradient: object


def _segment_sums(
    log_at: LogAt[Tree], constants: Tree, rule: Rule, start: Array, length: Array, level: Array, slope: Array
) -> _Sums:
    """One node per iteration, so that under `vmap` every step runs along the rows. That is twice as fast."""

    def add(sums: _Sums, node: Array) -> tuple[_Sums, None]:
        share, weight, *tail_weights = node
        step = length * share
        (log, error), gradient = jax.value_and_grad(log_at, has_aux=True)(constants, start + step)
        growth = jnp.expm1(step) if rule.positive else step
        stretch = 1 + growth if rule.positive else 1
        ratio, higher = jnp.exp(-jnp.abs(log - sums.log_unit)), log > sums.log_unit
        shrink = jnp.where(higher, ratio, 1)
        height = jnp.where(higher, 1, ratio) * stretch * (level + slope * growth)

        def accumulated(running: Array, new: Array) -> Array:
            return running * shrink + jnp.where(height > 0, weight * height * new, 0)

        return _Sums(
            log_unit=jnp.maximum(log, sums.log_unit),
            total=sums.total * shrink + weight * height,
            tail=[running * shrink + x * height for running, x in zip(sums.tail, tail_weights, strict=True)],
            error=sums.error * shrink + weight * height * error,
            gradient=jax.tree.map(accumulated, sums.gradient, gradient),
        ), None

    zero = jnp.zeros_like(start)
    first = _Sums(
        zero + jnp.finfo(zero.dtype).min, zero, [zero, zero], zero, jax.tree.map(jnp.zeros_like, constants)
    )
    return jax.lax.scan(add, first, _gauss(rule.nodes, rule.power).astype(zero.dtype))[0]


@pytree
class Segments(Terms):
    """A row's time as a few segments of positions, along each of which its weight is linear in the time."""

    start: Array  # (segment,), like the next three
    length: Array
    level: Array
    slope: Array
    kind: Array
    rule: Rule = static()

    def log_term(self, model: Family) -> Array:
        return self.term_and_error(model)[0]

    def term_and_error(self, model: Family) -> tuple[Array, Real]:
        def log_at(model: Family, position: Array) -> tuple[Array, Real]:
            time = jnp.exp(position) if self.rule.positive else position
            return model._inner_log(time, self.kind, (PDF, SF)), 0.0

        return self.integrated(log_at, model)

    def integrated(self, log_at: LogAt[Tree], variables: Tree) -> tuple[Array, Real]:
        """The row's term, with only its first derivatives in `variables`, and a bound on its error."""
        if self.rule.nodes == 1:
            return log_at(variables, self.start[0])
        constants = jax.lax.stop_gradient(variables)
        parts = jax.lax.map(
            lambda segment: _segment_sums(log_at, constants, self.rule, *segment),
            (self.start, self.length, self.level, self.slope),
        )
        log_unit = parts.log_unit.max()
        units = jnp.exp(parts.log_unit - log_unit)
        total = jnp.sum(units * parts.total)
        shares = units / total
        # The rule is exact to twice the degree of these coefficients, so its error is below their square.
        tail = jnp.sum(shares * (jnp.abs(parts.tail[0]) + jnp.abs(parts.tail[1])))
        error = tail**2 + jnp.sum(shares * parts.error)
        gradient = jax.tree.map(lambda x: jnp.sum(shares * x.T, -1).T, parts.gradient)
        return log_unit + safe_log(total) + first_order_change(gradient, variables), error


class _Polygon(NamedTuple):
    """The memberships of a block's rows, as lines between corners."""

    corners: list[Array]
    heights: list[float]
    sides: list[float]  # the weight of each segment in a right-censored row
    suited: Array


def _polygon_of(block: Ramps | Spans) -> _Polygon:
    """A right-censored interval counts only at its ends, and a delayed entry would cut a side short."""
    if isinstance(block, Spans):
        lower, upper = block.lower, block.upper
        corners = [lower, np.sqrt(np.abs(lower)) * np.sqrt(upper), upper]
        return _Polygon(corners, [1, 1, 1], [0, 0], np.isfinite(upper) & (block.kind == PDF))
    a, b, d, c = (block.ends[..., 0, side, end] for side in (0, 1) for end in (0, 1))
    suited = np.isfinite(d) & (a >= block.entry)
    if np.array_equal(b, c):
        return _Polygon([a, b, d], [0, 1, 0], [0.5, 0.5], suited)
    return _Polygon([a, b, c, d], [0, 1, 1, 0], [0.5, 0, 0.5], suited)


def _segments(block: Ramps | Spans, polygon: _Polygon, edges: Array, rule: Rule) -> Segments:
    start, width = edges[..., :-1], edges[..., 1:] - edges[..., :-1]
    failure = (block.kind == PDF)[..., None]
    level = np.where(failure, width * polygon.heights[:-1], polygon.sides)
    slope = failure * np.diff(polygon.heights).astype(float)
    if not rule.positive:
        return Segments(block.weight, block.covariates, start, width, level, slope, block.kind, rule)
    growth = np.maximum(width / start, _NARROWEST)
    length = np.log1p(growth)
    level, slope = level * (length / growth), slope * width * (length / growth**2)
    return Segments(block.weight, block.covariates, np.log(start), length, level, slope, block.kind, rule)


def _within(corners: list[Array], ratio: float) -> Array:
    return np.all([upper <= ratio * lower for lower, upper in itertools.pairwise(corners)], 0)


def _rows_by_rule(polygon: _Polygon, rule: Rule) -> dict[Rule, Array]:
    """A lower end of 0 means left censored, which for a positive family is the same as from 0."""
    first, second = polygon.corners[:2]
    plain = polygon.suited & (first > 0)
    if not rule.positive:
        return {rule: plain}
    plain &= _within(polygon.corners, WIDEST)
    # A density may be singular at 0. Graded nodes handle that only if the membership rises from there.
    rising = (polygon.heights[0] == 0) & (second > 0)
    wide = polygon.suited & ~plain & rising & _within(polygon.corners[1:], WIDEST_GRADED)
    return {rule: plain, Rule(False, max(2 * rule.nodes, 32), power=GRADING): wide}


def segmented(block: Ramps | Spans, rule: Rule) -> list[Terms]:
    """On the host: the rows that suit a fixed rule as `Segments`, and the others as they were."""
    with np.errstate(invalid="ignore"):
        polygon = _polygon_of(block)
    found: list[Terms] = []
    for own_rule, suited in _rows_by_rule(polygon, rule).items():
        taken = np.where(suited, block.weight, 0)
        if not taken.any():
            continue
        edges = np.stack(polygon.corners, -1)
        if not suited.all():
            edges[~suited] = edges[suited][0]
        found.append(_segments(dataclasses.replace(block, weight=taken), polygon, edges, own_rule))
        block = dataclasses.replace(block, weight=block.weight - taken)
    return [*found, block] if block.weight.any() or not found else found


def as_segments(block: Points, rule: Rule) -> Segments:
    """Crisp rows, so that they too can be read from the model's table."""
    position = (np.log(block.time) if rule.positive else block.time)[..., None]
    none = np.zeros_like(position)
    return Segments(
        block.weight, block.covariates, position, none, none, none, block.kind, rule._replace(nodes=1)
    )
