import gc
import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from fuzzyjax.numerics import compiled
from fuzzyjax.numerics.derivatives import with_partials
from fuzzyjax.numerics.programs import options


def test_an_option_that_xla_has_dropped_leaves_the_others(monkeypatch):
    known = {"xla_backend_optimization_level": 1}
    monkeypatch.setattr(options, "QUICK_BUILD", {"xla_cpu_dropped_long_ago": True} | known)
    assert options.quick_build.__wrapped__() == known


@pytest.mark.heavy  # or it would get no options
def test_a_quick_build_works_alone_and_under_every_transformation():
    power = compiled.jit(lambda x, exponent, offset: x**exponent + offset["by"], static=(1,))

    def cube(x):
        return power(x, 3, {"by": 1.0})

    pull_back = jax.vjp(cube, 2.0)[1]
    assert cube(2.0) == jax.jit(cube)(2.0) == jax.vmap(cube)(jax.numpy.full(1, 2.0))[0] == 9
    assert jax.grad(cube)(2.0) == jax.jit(pull_back)(1.0)[0] == 12


@pytest.mark.heavy
def test_an_implicit_program_has_every_derivative_and_is_built_quickly_under_grad(monkeypatch):
    built = []
    monkeypatch.setattr(compiled, "quick_build", lambda: built.append(1) or options.quick_build())
    monkeypatch.setattr(
        compiled, "_linearised", compiled.jit(compiled._linearised.__wrapped__, static=(0, 1, 2))
    )
    solved = compiled.jit(lambda x, y, power: (x**power * y, x > 0), static=(2,), implicit=True)

    def cubic(x, y=5.0):
        return solved(x, y, 3)[0]

    assert jax.jit(jax.grad(cubic))(2.0) == 60 and not built
    assert jax.grad(cubic, (0, 1))(2.0, 5.0) == (60, 8) and built
    assert jax.jvp(cubic, (2.0,), (1.0,)) == (40, 60)
    assert jax.hessian(cubic)(2.0) == jax.grad(jax.grad(cubic))(2.0) == 60
    assert jax.vmap(jax.grad(cubic))(np.array([1.0, 2.0])).tolist() == [15, 60]
    assert jax.grad(lambda x: jax.vmap(cubic)(x).sum())(np.array([1.0, 2.0])).tolist() == [15, 60]
    assert jax.grad(lambda x: x * cubic(2.0))(1.0) == 40


@pytest.mark.parametrize("collecting", [True, False])
def test_garbage_collection_is_left_as_it_was_even_after_an_error(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(ZeroDivisionError):
            jax.grad(compiled.jit(lambda x: 1 / 0))(1.0)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


def test_a_loop_is_traced_once_for_its_value_and_its_derivatives():
    traces = []

    def halved(x):
        traces.append(x)
        return (jax.lax.while_loop(lambda x: x > 1, lambda x: x / 2, x),)

    outer = compiled.jit(lambda x: with_partials(halved)(x)[0] ** 2)
    assert jax.hessian(outer)(np.float64(3.0)) == 2 / 16 and len(traces) == 1


def test_a_script_finds_its_programs_in_the_cache_of_jax(tmp_path):
    script = "import fuzzyjax as fj; print(fj.fit(fj.Exponential, fj.LifeData([1, 3])).model.rate)"
    settings = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        "JAX_DISABLE_MOST_OPTIMIZATIONS": "0",
    }

    def entries_after_a_run():
        rate = subprocess.check_output([sys.executable, "-c", script], env=os.environ | settings)
        assert float(rate) == pytest.approx(0.5)
        return sorted(entry.name for entry in tmp_path.iterdir())

    first = entries_after_a_run()
    assert any("search_batch" in name for name in first) and entries_after_a_run() == first
