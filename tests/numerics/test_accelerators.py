"""What would make a job slow on an accelerator, counted on the CPU: calls from the host, and loops."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fuzzyjax as fj
from fuzzyjax.numerics import compiled
from fuzzyjax.numerics.chunks import chunk_size
from fuzzyjax.systems.engine.diagram import FIRST_EVENT, Diagram
from fuzzyjax.systems.engine.evaluation import tape_of, top_chances

T, KEY = fj.Triangular, jax.random.key(0)
CEMENT = fj.datasets.cement_roller()


@pytest.fixture
def accelerator(monkeypatch):
    """Only the choices of the package see it. No program that is traced for it may be kept."""
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    with jax.default_matmul_precision("highest"):  # which is part of the key of JAX's traces
        yield


def test_the_default_device_overrules_the_backend(accelerator):
    assert chunk_size(4) == 1024
    for chosen in (jax.devices("cpu")[0], "cpu"):
        with jax.default_device(chosen):
            assert chunk_size(4) == 4


@pytest.mark.parametrize(
    ("job", "most"),
    [
        (lambda: fj.fit(fj.Weibull, CEMENT), 1),
        (lambda: fj.fit(fj.Weibull, CEMENT, fuzzy={"scale": T}), 3),
        (lambda: fj.fit(fj.Weibull, CEMENT).likelihood_ratio().ppf(0.1), 30),
        (lambda: fj.fit(fj.Weibull, CEMENT).bootstrap(KEY, 200, progress=False), 2),
        (lambda: fj.fit_many(fj.Weibull, [CEMENT] * 200, progress=False), 1),
        (lambda: fj.fuzzy_estimate(fj.Weibull, fj.datasets.vague_lives()), 9),
    ],
    ids=["fit", "fuzzy fit", "bounds", "bootstrap", "fit_many", "fuzzy_estimate"],
)
def test_calls_from_the_host(job, most, monkeypatch):
    """Each call of a compiled program may end in a transfer."""
    calls, is_transformed = [], compiled._is_transformed
    monkeypatch.setattr(compiled, "_is_transformed", lambda: calls.append(is_transformed()) or calls[-1])
    job()
    assert 1 <= calls.count(False) <= most


def loops_of(program):
    """The length of each loop, or None where it depends on the values."""
    for equation in program.eqns:
        if equation.primitive.name in ("scan", "while"):
            yield equation.params.get("length")
        for inner in jax.tree.leaves(equation.params):
            if hasattr(inner, "eqns"):
                yield from loops_of(inner)


@pytest.mark.parametrize(("draw", "loops"), [("path", []), ("gap", [21])])
def test_a_process_draws_all_its_paths_at_once(draw, loops, accelerator):
    process = fj.PowerLawProcess(T(1, 2, 3), 2.0)
    program = jax.make_jaxpr(lambda key: process.sample(key, 10_000, events=20, draw=draw).times)(KEY)
    assert list(loops_of(program)) == loops


def test_a_wide_layer_of_a_diagram_takes_few_steps(accelerator):
    nodes = 200_000  # each of which is the one event
    slots = np.ones(nodes, int)
    diagram = Diagram(1, FIRST_EVENT * slots, slots, 0 * slots, FIRST_EVENT + nodes)
    tape, events = tape_of(diagram)
    with jax.default_device("cpu"):
        assert (tape_of(diagram)[0].used, tape.used) == (782, 98)
        assert_allclose(top_chances(tape, np.tile([0.3, 0.7], (events, 1))), [0.3, 0.7])
