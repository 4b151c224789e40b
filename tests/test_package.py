import ast
import collections
import graphlib
import pathlib
import subprocess
import sys

import fuzzyjax as fj

PACKAGE = pathlib.Path(fj.__file__).parent
LAYERS = [
    "errors",
    "toml_files",
    "progress",
    "numerics",
    "fuzzy",
    "distributions",
    "models",
    "data",
    "files",
    "likelihood",
    "summaries",
    "propagation",
    "fitting",
    "analyses",
    "systems",
    "loading",
    "report",
    "cli",
]
SOURCES = [path for path in sorted(PACKAGE.rglob("*.py")) if not path.name.startswith("__")]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def imports_of(path):
    """The package's own modules that a file imports, anywhere in it."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names & {"fuzzyjax", *map(module_name, SOURCES)}


def test_a_folder_imports_only_from_those_above_it():
    for path in SOURCES:
        own = LAYERS.index(module_name(path).split(".")[1])
        for name in imports_of(path):
            layer = (name + ".cli").split(".")[1]
            assert LAYERS.index(layer) <= own, f"{module_name(path)} imports {name}"


def test_no_modules_import_each_other_in_a_circle():
    graph = {module_name(path): imports_of(path) for path in SOURCES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(SOURCES) - 1


def test_no_folder_is_too_full_to_take_in():
    sizes = collections.Counter(path.parent for path in SOURCES)
    assert max(sizes.values()) <= 16, sizes


def test_a_plain_interpreter_keeps_its_settings_and_gets_float64_fits():
    script = """
import sys, jax, numpy as np, fuzzyjax as fj
assert not {"pandas", "arviz", "matplotlib", "blackjax", "scipy.stats", "typer"} & set(sys.modules)
data = fj.datasets.cement_roller()
result = fj.fit(fj.Weibull, data)
assert abs(result.log_chance + 106.37857) < 1e-5 and result.model.scale.dtype == np.float64
assert "143.034" in repr(result) and "wear out" in result.summary()
life = fj.Weibull(scale=fj.Triangular(80, 100, 150), shape=20.0)
value, slope = jax.value_and_grad(fj.log_chance)(life, fj.LifeData([1e-3, 90.0, 200.0], [1, 1, 0]))
assert value.dtype == np.float32 and np.isfinite([value, *jax.tree.leaves(slope)]).all()
assert not jax.config.jax_enable_x64
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
