import gc
import json
import os
import pathlib
import time

import jax
import pytest

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_traceback_in_locations_limit", 0)
if jax.__version_info__ < (0, 11):  # halves the compiling; an XLA that does not know a flag aborts
    flags = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
    os.environ.setdefault("XLA_FLAGS", flags)
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")  # for the processes that tests start
gc.set_threshold(200_000, 20, 100)  # or the collector walks all of JAX again and again

SHARED = pathlib.Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture
def shared():
    """The path of a public data set that may not be copied into the project."""

    def path(name):
        if not (SHARED / f"{name}.csv").exists():
            pytest.skip(f"../shared/data/{name}.csv is absent")
        return SHARED / f"{name}.csv"

    return path


@pytest.fixture
def cli(capsys):
    """Run a command, and return its exit status, standard output and standard error."""
    from fuzzyjax.cli.main import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(list(map(str, arguments)))
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def cli_json(cli):
    def run(*arguments):
        status, output, errors = cli(*arguments, "--json")
        assert status == 0, errors
        return json.loads(output)

    return run


@pytest.fixture(autouse=True, scope="session")
def share_compiled_code(tmp_path_factory):
    """Between modules and workers, since compiling is most of the suite's time."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if folder.name.startswith("popen-") else folder
    folder = pathlib.Path(os.environ.get("TEST_PROGRAMS", folder))  # CI's tiers share one
    if not jax.config.jax_compilation_cache_dir:
        jax.config.update("jax_compilation_cache_dir", str(folder / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


@pytest.fixture(autouse=True)
def optimise_only_heavy_tests(request):
    """Most tests spend far longer compiling than running."""
    jax.config.update("jax_disable_most_optimizations", request.node.get_closest_marker("heavy") is None)


@pytest.fixture(autouse=True)
def own_cache_folder(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("FUZZYJAX_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture(autouse=True)
def release_compiled_code():
    """A process may map only so many regions, and every compiled program takes some."""
    before = time.monotonic() // 4
    yield
    regions, is_due = pathlib.Path("/proc/self/maps"), time.monotonic() // 4 > before  # reading takes 20 ms
    if is_due and regions.exists() and regions.read_text().count("\n") > 35_000:
        jax.clear_caches()
