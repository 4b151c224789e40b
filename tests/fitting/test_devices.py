import json
import os
import socket
import subprocess
import sys

import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose

import fuzzyjax as fj
from fuzzyjax.analyses.bayes import sampling
from fuzzyjax.fitting import searcher
from fuzzyjax.fitting.tasks.stress import life_task

CEMENT, SCALE = fj.datasets.cement_roller(), {"scale": fj.Triangular}
WORK = """
import json, sys, jax, numpy as np, fuzzyjax as fj
if len(sys.argv) > 1:
    address = "127.0.0.1:" + sys.argv[1]
    jax.distributed.initialize(address, 2, int(sys.argv[2]), coordinator_bind_address=address)
    from jax._src import distributed, xla_bridge
    from jaxlib import _jax
    # Gloo would listen on the address of the host's name.
    gloo = _jax.make_gloo_tcp_collectives(distributed.global_state.client, hostname="127.0.0.1")
    xla_bridge.register_backend_factory("cpu", lambda: xla_bridge.make_cpu_client(gloo), fail_quietly=False)
generator = np.random.default_rng(0)
x = generator.normal(size=3001)
data = fj.LifeData(generator.weibull(2, 3001) * np.exp(x), generator.random(3001) < 0.7, covariates={"x": x})
def figures(devices):
    rows = fj.fit(fj.Weibull, data, regression=fj.LogLinear("x"), devices=devices)
    table = fj.fit(fj.Exponential, data, fuzzy={"rate": fj.Interval}, devices=devices)
    small = fj.fit(fj.Weibull, fj.datasets.cement_roller())
    draws = small.bootstrap(jax.random.key(0), 50, devices=devices).draws["shape"]
    return [rows.log_chance, *rows.parameters.values(), *rows.stderr.values(), table.log_chance, *draws]
print(json.dumps([jax.device_count(), figures(None), figures(jax.devices())]))
"""


def check(processes, devices):
    try:
        outputs = [process.communicate(timeout=400) for process in processes]
    finally:
        for process in processes:
            process.kill()
    for process, (output, errors) in zip(processes, outputs, strict=True):
        assert process.returncode == 0, errors
        count, alone, shared = json.loads(
            next(line for line in output.splitlines() if line[:2] == f"[{devices}")
        )
        assert count == devices
        assert_allclose(shared, alone, rtol=1e-7)


def started(*arguments, devices):
    environment = {name: x for name, x in os.environ.items() if not name.lower().endswith("_proxy")}
    environment |= {"JAX_NUM_CPU_DEVICES": str(devices), "JAX_PLATFORMS": "cpu"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", WORK, *arguments], env=environment, text=True, **pipes)


def test_four_virtual_devices_give_equal_results():
    check([started(devices=4)], 4)


@pytest.mark.slow
def test_two_processes_on_loopback_give_equal_results():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    check([started(port, rank, devices=1) for rank in "01"], 2)


@pytest.mark.slow
def test_likelihood_fit_and_samplers_lower_for_cuda(monkeypatch):
    calls, solve = [], searcher.compiled_search
    monkeypatch.setattr(searcher, "compiled_search", lambda *given: calls.append(given) or solve(*given))
    result = fj.fit(fj.Weibull, CEMENT, fuzzy=SCALE)
    task, key = life_task(fj.Weibull, [CEMENT], SCALE, None, None), jax.random.key(0)
    target = sampling.target_of(
        task, task.rows(CEMENT), dict.fromkeys(["scale", "shape"], fj.LogNormal(2.0, 3.0))
    )
    vague, keys = fj.datasets.field_reports(), jax.random.split(key, 2)
    chains = sampling.scattered_chains(target, np.random.default_rng(0), 2)
    stages = jax.tree.map(lambda x: x[0], sampling.schedule(20, 30))
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    jax.clear_caches()

    def nuts(positions):
        moved = chains._replace(state=chains.state._replace(position=positions))
        return sampling.advance(target, keys, moved, stages, 0.8)[1]

    for function, argument in [
        (lambda shape: jax.grad(fj.log_chance)(fj.Weibull(result.model.scale, shape), vague).shape, 2.0),
        (
            lambda rate: fj.log_chance(fj.PoissonProcess(fj.Interval(rate, 1.0)), fj.EventData([1.0, 2.0])),
            0.5,
        ),
        (lambda counts: solve(*calls[-1][:3], counts).flat, calls[-1][3]),
        (lambda key: result.model.sample(key, 10), key),
        (lambda key: fj.PoissonProcess(fj.Triangular(1, 2, 3)).sample(key, events=5).times, key),
        (nuts, np.zeros((2, 4))),
    ]:
        exported = jax.export.export(jax.jit(function), platforms=["cuda"])(argument)
        assert exported.platforms == ("cuda",) and "callback" not in exported.mlir_module()
    jax.clear_caches()


def test_another_size_does_not_compile_again(caplog):
    def fit(rows):
        return fj.fit(fj.Weibull, fj.LifeData(np.random.default_rng(rows).weibull(2, rows)))

    fit(31)
    with jax.log_compiles():
        statuses = {fit(rows).status for rows in (9, 100, 200, 1000, 5000, 70_001)}
    assert statuses == {"converged"} and not [line for line in caplog.messages if "Compiling" in line]


def test_float32_agrees():
    single, double = (
        fj.fit(fj.Weibull, CEMENT, fuzzy=SCALE, dtype=dtype) for dtype in ("float32", "float64")
    )
    assert single.status == "converged"
    assert_allclose(jax.tree.leaves(single.model), jax.tree.leaves(double.model), rtol=2e-3)


@pytest.mark.heavy
@pytest.mark.slow
def test_minibatches_reach_the_full_fit():
    times = np.asarray(fj.Weibull(fj.Triangular(50, 100, 220), 5.0).sample(jax.random.key(0), (12, 1000)))
    whole = fj.fit(fj.Weibull, fj.LifeData(times.ravel()), fuzzy=SCALE)
    streamed = fj.fit_minibatch(
        fj.Weibull, lambda: map(fj.LifeData, times), fuzzy=SCALE, optimizer=optax.adam(0.02)
    )
    assert streamed.status == "converged" and "12,000 units in 12 batches" in streamed.summary()
    assert streamed.log_chance == pytest.approx(whole.log_chance, abs=1e-5)
    assert_allclose(streamed.stderr["scale"], whole.stderr["scale"], rtol=1e-3)
