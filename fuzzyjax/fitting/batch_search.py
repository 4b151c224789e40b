"""The compiled maximisation of the log-chance, for one data set or a batch, and the verdict on it."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.fitting.kernel.coordinates import Frame, Unknown, squared, values_at
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.log_chance import chunk_rows, chunk_total
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.chunks import sum_chunks
from fuzzyjax.numerics.compiled import kept_jit
from fuzzyjax.numerics.optimise import Trial, gradient_tolerance, minimise

MAX_STARTS = 32
AXIS = "devices"


class Program(NamedTuple):
    """What decides the compiled code. `assemble(values, constants)` builds the model."""

    assemble: Any
    unknowns: tuple[Unknown, ...]
    optimizer: Any = None
    shares_rows: bool = False  # with the other devices on `AXIS`


class Problem(NamedTuple):
    """The arrays of a batch of fits, each with a leading axis of data sets."""

    frame: Frame
    starts: Array
    size: Array  # the failures, or their like: the objective is per failure, so tolerances hold at any size
    blocks: list[Any]


class Outcome(NamedTuple):
    """A batch of finished fits, on the host."""

    model: Any
    point: Array
    log_chance: Array
    stderr: Array  # of the model's parameters' corners, in order
    settled: Array  # the projected gradient is small
    pinned: Array  # by coordinate: it rests at 0
    adrift: Array  # by coordinate: the data do not hold it in place
    gradient: Array
    doubt: Array


def build_model(program: Program, constants: Any, frame: Frame, z: Array) -> Any:
    return program.assemble(values_at(program.unknowns, frame, z), constants)


def objective(program: Program, constants: Any, problem: Problem, used: list[Array], z: Array) -> Trial:
    """Minus the log-chance per failure. The gradient is gathered chunk by chunk, while it is in cache."""
    model, pull_back = jax.vjp(functools.partial(build_model, program, constants, problem.frame), z)
    zero = jnp.zeros((), z.dtype)
    sums = (zero, zero), jax.tree.map(jnp.zeros_like, model)
    for block, rows in zip(problem.blocks, used, strict=True):
        size = chunk_rows(model, block, 128 if len(block.weight) <= 1024 else 1024)
        summand = functools.partial(jax.value_and_grad(chunk_total, has_aux=True), model)
        sums = sum_chunks(summand, block, size, sums, rows)
    (value, error), slopes = jax.lax.psum(sums, AXIS) if program.shares_rows else sums
    # Where a table is too coarse its error counts against the point, so no false maximum arises there.
    return Trial((error - value) / problem.size, -pull_back(slopes)[0] / problem.size, error / problem.size)


def _corners(model: Any) -> Array:
    parts = [value.corners if hasattr(value, "corners") else [value] for value in model.parameters.values()]
    return jnp.stack([0.0 if is_fuzzy(corner) else corner for part in parts for corner in part])


def reported(program: Program, constants: Any, frame: Frame, found: Any) -> tuple[Array, Any]:
    """What `judged` needs, in one array, which reaches the host far sooner than six, and the model."""

    def build(z: Array) -> Any:
        return build_model(program, constants, frame, z)._literal()

    jacobian = jax.jacfwd(lambda z: _corners(build(z)))(found.point)
    parts = [jnp.stack([found.value, found.doubt]), found.point, found.gradient, found.hessian, jacobian]
    return jnp.concatenate([part.ravel() for part in parts]), build(found.point)


def solve_batch(program: Program, constants: Any, problems: Problem, counts: Array) -> tuple[Array, Any]:
    """`counts` holds the number of starts, the budget of evaluations and each block's rows in use."""

    def one(problem: Problem) -> tuple[Array, Any]:
        found = minimise(
            functools.partial(objective, program, constants, problem, list(counts[2:])),
            problem.starts,
            used=counts[0],
            squared=squared(program.unknowns),
            optimizer=program.optimizer,
            budget=counts[1],
        )
        return reported(program, constants, problem.frame, found)

    if len(problems.size) == 1:
        return jax.tree.map(lambda x: x[None], one(jax.tree.map(lambda x: x[0], problems)))
    if any(each.form for each in program.unknowns) and jax.default_backend() == "cpu":
        return jax.lax.map(one, problems)  # fuzzy fits differ too much in length to run in step
    return jax.vmap(one)(problems)


compiled_solve = kept_jit(solve_batch)


def judged(program: Program, size: Array, flat: Array, model: Any) -> Outcome:
    """Read the gradient and the curvature at each end point."""
    tolerance = gradient_tolerance(flat.dtype)
    flat, is_squared = np.asarray(flat, np.float64), squared(program.unknowns)
    d = len(is_squared)
    value, doubt, point, gradient = flat[:, 0], flat[:, 1], flat[:, 2 : 2 + d], flat[:, 2 + d : 2 + 2 * d]
    hessian = flat[:, 2 + 2 * d : 2 + 2 * d + d * d].reshape(-1, d, d)
    jacobian = flat[:, 2 + 2 * d + d * d :].reshape(len(flat), -1, d)
    finite = np.isfinite(flat[:, 2:]).all(1) & np.isfinite(value)
    pinned = is_squared & (point == 0)
    free, curved, pull, slopes = ~pinned & finite[:, None], hessian, gradient, gradient
    if not free.all():
        curved = np.where(free[:, :, None] & free[:, None, :], hessian, np.eye(d))
        # At a pinned square the curvature is twice the slope in the width, which must not point inwards.
        pull, slopes = (
            np.where(free, gradient, 0),
            np.where(pinned, np.minimum(hessian.diagonal(0, 1, 2), 0) / 2, gradient),
        )
    curvatures, axes = np.linalg.eigh(curved)
    inverse = (axes / np.maximum(curvatures, tolerance / 100)[:, None]) @ axes.transpose(0, 2, 1)
    newton, slope = (inverse @ pull[..., None])[..., 0], np.abs(slopes).max(1)
    small = min(1e3 * tolerance, 1e-3)
    settled = finite & (slope < small) & (curvatures[:, 0] > -10 * small)
    flat_axis = (curvatures[:, :1] < tolerance / 10) & (np.abs(axes[:, :, 0]) > 0.3)
    adrift = flat_axis | (np.abs(newton * np.where(is_squared, 2 * point, 1)) > 0.02)
    with np.errstate(all="ignore"):
        scale = np.abs(jacobian).max(-1)
        direction = jacobian / np.where(scale > 0, scale, 1)[..., None]  # the squares could overflow
        stderr = scale * np.sqrt(((direction @ inverse) * direction).sum(-1) / size[:, None])
    model = jax.tree.map(lambda x: np.asarray(x, np.float64), model)
    return Outcome(model, point, -value * size, stderr, settled, pinned, adrift, slope, doubt)
