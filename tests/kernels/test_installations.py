"""Unusual ways to install and start the library, each in a process of its own."""

import compileall
import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import rangeea_graph as rg
from rangeea_graph.kernels import cache_folder
from rangeea_graph.samplers.lanes import driver, loop

TWO_CORES = "import os; os.sched_getaffinity = lambda _: {0, 1}\n"
SMALL_JOB = """
import numpy as np
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models import calls, ornstein_uhlenbeck
parameters = np.array([0.0, 1.0])
print(calls.call_once(native_address(ornstein_uhlenbeck._potential), parameters.ctypes.data, 0.0, 2.0), flush=True)
"""
HOMELESS = """
import os, pwd
def unknown(_):
    raise KeyError
pwd.getpwuid = unknown
for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
    os.environ.pop(name, None)
"""


def environment(**changes):
    return os.environ | {"PYTHONPATH": str(Path(rg.__file__).parents[1])} | {k: str(v) for k, v in changes.items()}


def python(folder, *arguments, **changes):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment(**changes), capture_output=True, text=True)


@pytest.mark.skipif(sys.platform == "win32", reason="has no list of users to be missing from")
def test_no_home_folder(tmp_path):
    done = python(tmp_path, "-c", HOMELESS + SMALL_JOB + "from rangeea_graph.cli import main; exit(main(['compile']))")
    assert done.stdout == "2.0\n" and done.returncode == 2 and "set NUMBA_CACHE_DIR" in done.stderr
    assert not any(tmp_path.iterdir())


def test_compiling_switched_off(tmp_path):
    done = python(tmp_path, "-c", "import rangeea_graph", NUMBA_DISABLE_JIT=1)
    assert "ImportError: rangeea_graph cannot run with NUMBA_DISABLE_JIT" in done.stderr
    done = python(tmp_path, "-m", "rangeea_graph", "models", NUMBA_DISABLE_JIT=1)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "NUMBA_DISABLE_JIT" in done.stderr


@pytest.mark.parametrize("has_source", [True, False])
@pytest.mark.long(but=["True"])
def test_a_zipped_release_never_runs_the_code_of_another(tmp_path, has_source):
    copy = tmp_path / "copy" / "rangeea_graph"
    shutil.copytree(Path(rg.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    script = "import sys; sys.frozen = True\nfrom rangeea_graph.kernels import jit, probe\n"
    script += "print(probe.read(), sum(probe.read.stats.cache_hits.values()))"
    found = []
    for release in (1, 1, 2):
        lines = ["from rangeea_graph.kernels.jit import entry", f"N = {release}", "@entry", "def read(): return N"]
        (copy / "kernels" / "probe.py").write_text("\n".join(lines))
        if not has_source and (release == 2 or not found):
            compileall.compile_dir(copy, quiet=1, legacy=True, force=True)
        if not has_source:
            for file in copy.rglob("*.py"):
                file.unlink()
        zipped = shutil.make_archive(tmp_path / "library", "zip", copy.parent)
        found.append(python(tmp_path, "-c", script, PYTHONPATH=zipped, NUMBA_CACHE_DIR=tmp_path).stdout)
    assert found == ["1 0\n", "1 1\n", "2 0\n"]


def test_a_frozen_program_that_shows_no_files_has_no_cache(tmp_path, monkeypatch):
    for folder in (tmp_path, tmp_path / "missing"):
        monkeypatch.setattr(cache_folder.resources, "files", lambda _, folder=folder: folder)
        assert cache_folder.cache_folder.__wrapped__() is None


def test_the_second_compiler_starts_with_any_path_and_ends_with_a_killed_parent(tmp_path):
    script = TWO_CORES + "import pathlib, sys; sys.path += [pathlib.Path('a'), 'c:d']" + SMALL_JOB + "input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], env=environment(NUMBA_CACHE_DIR=tmp_path), **pipes) as parent:
        assert parent.stdout.readline().strip() == b"2.0"
        helper = psutil.Process(parent.pid).children(recursive=True)[-1]
        assert helper.status() != psutil.STATUS_ZOMBIE
        parent.kill()
    with contextlib.suppress(psutil.NoSuchProcess):
        while helper.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    assert not any(tmp_path.rglob("samplers.lanes.loop.*"))  # it did not live to finish


def test_the_second_compiler_makes_the_code_that_a_run_needs():
    rg.Diffusion(rg.SDE("sin(x) - x^3"), 0.5, 1.0).sample(8, rng=0).at(1.0)
    driver.compile_loop()
    assert len(loop.run.signatures) == 1


@pytest.mark.long
def test_a_first_run_gets_its_loop_from_the_second_compiler(tmp_path):
    script = """
import rangeea_graph as rg
from rangeea_graph.samplers.lanes.loop import run
rg.Diffusion(rg.SDE("sin(x) - x^3"), 0.5, 1.0).sample(8, rng=0).at(1.0)
print(sum(run.stats.cache_hits.values()), sum(run.stats.cache_misses.values()))
"""
    assert python(tmp_path, "-c", TWO_CORES + script, NUMBA_CACHE_DIR=tmp_path).stdout == "1 0\n"
