"""What the benchmarks share: clocks, the printed line, and made-up data."""

import time

import jax
import numpy as np


def seconds(work):
    start = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - start


def median(work, repeats=7):
    return float(np.median([seconds(work) for _ in range(repeats)]))


def in_turns(works, turns=7):
    """The median time of each. They take turns, so that a busy moment of the machine slows them alike."""
    return np.median([[median(work, 3) for work in works] for _ in range(turns)], 0)


def show(label, ours, theirs, peer, first=None):
    compiled = "" if first is None else f"; first call {first:.2f} s"
    ratio = f"{ours / theirs:.2f}" if 10 * ours > theirs else f"1/{theirs / ours:.0f}"
    print(
        f"{label:52}{ours * 1e3:11.3f} ms   {peer} {theirs * 1e3:.2f} ms   ratio {ratio}{compiled}",
        flush=True,
    )


def censored_weibull(rows, seed=0):
    """Made-up lifetimes, of which about a third are censored."""
    generator = np.random.default_rng(seed)
    life, limit = 100 * generator.weibull(1.8, rows), generator.uniform(0, 270, rows)
    return np.minimum(life, limit), life <= limit


def fuzzy_lives(rows, speed=1.0, seed=0):
    """The same from a Weibull of shape 4 whose scale is Triangular(50, 100, 220), over `speed`."""
    generator = np.random.default_rng(seed)
    scale = np.interp(generator.random(rows), [0, 0.5, 1], [50, 100, 220])
    life = scale * generator.weibull(4, rows) / speed
    return np.minimum(life, 200), life < 200


def triangles_around(time, seed=1):
    """Corners that lie from 5% to 30% to each side."""
    left, right = np.random.default_rng(seed).uniform(0.05, 0.3, (2, len(time)))
    return time * (1 - left), time, time * (1 + right)
