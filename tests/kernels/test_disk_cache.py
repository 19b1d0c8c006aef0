import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import rangeea_graph as rg
from rangeea_graph.support import progress

SCRIPT = """
import sys; sys.frozen = True  # so that no second process is started
import numpy as np
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models import calls, ornstein_uhlenbeck
parameters = np.array([0.0, 1.0])
print(calls.call_once(native_address(ornstein_uhlenbeck._potential), parameters.ctypes.data, 0.0, 2.0))
print(sum(calls._call.stats.cache_hits.values()))
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))"


def run(cache, prologue=""):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.check_output([sys.executable, "-c", prologue + SCRIPT], env=environment, text=True).split()


@pytest.mark.parametrize("ending, share", [("nbi", 0), ("nbc", 0.5)])
@pytest.mark.long(but=["nbc-0.5"])
def test_a_damaged_cache_is_compiled_anew_and_mended(tmp_path, ending, share):
    assert run(tmp_path) == ["2.0", "0"]
    for file in tmp_path.rglob(f"*.{ending}"):
        os.truncate(file, int(share * file.stat().st_size))
    assert run(tmp_path) == ["2.0", "0"] and run(tmp_path) == ["2.0", "1"]


def test_a_full_cache_stops_nothing(tmp_path):
    assert run(tmp_path, FULL_DISK) == ["2.0", "0"]


def test_a_cache_that_cannot_be_made_stops_nothing(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file") == ["2.0", "0"]


def test_only_the_folders_that_an_installation_uses_are_kept(tmp_path):
    run(tmp_path)
    root = tmp_path / "rangeea_graph"
    (own,) = root.iterdir()
    own.rename(root / ("code-" + "0" * 12))  # as if the source had changed since
    for digit, place in (("1", tmp_path), ("2", tmp_path / "uninstalled")):
        (root / f"code-{digit * 12}").mkdir()
        (root / f"code-{digit * 12}" / "user-other").write_text(str(place))
    (root / "notes").mkdir()
    run(tmp_path)
    assert {folder.name for folder in root.iterdir()} == {own.name, "code-" + "1" * 12, "notes"}


@pytest.mark.skipif(sys.platform != "linux", reason="names the folder as Linux does")
def test_the_cache_is_the_users_and_compiling_is_announced(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path)}
    impatient = "from rangeea_graph.support import progress; progress._PATIENCE = 0.001"

    def remarks():
        command = [sys.executable, "-c", impatient + SCRIPT]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr

    assert "`rangeea compile`" in remarks() and remarks() == ""
    assert any(tmp_path.glob("rangeea_graph/*/*.nbi")) and not any(Path(rg.__file__).parent.rglob("*.nb[ci]"))


def test_no_bar_appears_while_compiling(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.05)
    monkeypatch.setattr(progress, "_is_terminal", lambda: True)
    with progress.progress_bar(10, " paths") as bar:
        with progress.COMPILING:
            progress.COMPILING.begin()
            time.sleep(0.5)
            assert "paths" not in capsys.readouterr().err
        time.sleep(0.3)
        bar.update(1)
    assert "paths" in capsys.readouterr().err
