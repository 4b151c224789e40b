import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fuzzyjax as fj
from fuzzyjax.cli import cache
from fuzzyjax.numerics.programs import folder as kept


def test_the_cache_is_used_and_never_needed(tmp_path):
    (tmp_path / "lives.csv").write_text("hours\n1\n3")

    def compiles():
        environment = os.environ | {"FUZZYJAX_CACHE": str(tmp_path), "JAX_LOG_COMPILES": "1"}
        environment.pop("JAX_COMPILATION_CACHE_DIR", None)
        command = [sys.executable, "-m", "fuzzyjax", "fit", tmp_path / "lives.csv", "--model=exponential"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert "Log-likelihood -3.3863" in done.stdout
        return "Compiling jit(kept" in done.stderr or "Compiling jit(solve" in done.stderr

    assert compiles()
    for entry in (tmp_path / "compiled").iterdir():
        entry.write_bytes(entry.read_bytes()[:100])
    assert compiles()
    (tmp_path / "compiled").chmod(0o500)
    assert not compiles()


def test_a_kept_program_with_linear_algebra_runs_in_a_new_process(tmp_path):
    command = [sys.executable, "-m", "fuzzyjax", "estimate", "vague_lives", "--levels=2", "--age=100"]
    environment = os.environ | {"FUZZYJAX_CACHE": str(tmp_path)}
    first, second = (subprocess.run(command, env=environment, capture_output=True) for _ in range(2))
    assert second.returncode == 0 and second.stdout == first.stdout and b"reliability at 100" in second.stdout


def test_programs_that_differ_only_in_a_static_field_are_kept_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(kept, "_folder", tmp_path)
    life = fj.Exponential(fj.Interval(1.0, 2.0))
    for _ in range(2):
        monkeypatch.setattr(kept, "_loaded", {})
        assert_allclose(life.fuzzy_sf(0.5).cut(0.0), np.exp([-1, -0.5]))
        assert_allclose(life.fuzzy_ppf(0.5).cut(0.0), np.log(2) / np.array([2, 1]))
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("opened", ["compiled", ".", "compiled/entry"])
def test_a_folder_that_others_can_write_to_is_not_used(opened, tmp_path, capsys):
    folder = tmp_path / "cache" / "compiled"
    assert cache._trusted(folder) == folder.resolve()
    folder.chmod(0o755)
    (folder / "entry").touch()
    (folder.parent / opened).chmod(0o777)
    assert cache._trusted(folder) is None and "others can write" in capsys.readouterr().err


def test_a_folder_that_cannot_be_made_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert cache._trusted(tmp_path / "file" / "compiled") is None


def test_another_processor_has_other_keys(monkeypatch):
    own = kept._fingerprint.__wrapped__()
    monkeypatch.setattr(kept, "processor", lambda: "one without AVX")
    assert kept._fingerprint.__wrapped__() != own
