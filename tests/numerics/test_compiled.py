import os
import subprocess
import sys

import jax
import pytest

from fuzzyjax.numerics import compiled


def test_an_option_that_xla_has_dropped_leaves_the_others(monkeypatch):
    known = {"xla_backend_optimization_level": 1}
    monkeypatch.setattr(compiled, "QUICK_BUILD", {"xla_cpu_dropped_long_ago": True} | known)
    assert compiled._quick_build.__wrapped__() == known


@pytest.mark.heavy  # or it would get no options
def test_a_quick_build_works_alone_and_under_every_transformation():
    power = compiled.jit(lambda x, exponent, offset: x**exponent + offset["by"], static=(1,))

    def cube(x):
        return power(x, 3, {"by": 1.0})

    pull_back = jax.vjp(cube, 2.0)[1]
    assert cube(2.0) == jax.jit(cube)(2.0) == jax.vmap(cube)(jax.numpy.full(1, 2.0))[0] == 9
    assert jax.grad(cube)(2.0) == jax.jit(pull_back)(1.0)[0] == 12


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
