import ast
import os
import platform
import subprocess
import sys
import time
from pathlib import Path

import pytest

import rangeea_graph as rg
from rangeea_graph.kernels import cache_folder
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
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"


def run(cache, prologue=""):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.check_output([sys.executable, "-c", prologue + SCRIPT], env=environment, text=True).split()


DAMAGE = {
    "cut": lambda own, other: own[: len(own) // 2],
    "empty": lambda own, other: b"",
    "flipped": lambda own, other: own[:999] + bytes([own[999] ^ 1]) + own[1000:],
    "swapped": lambda own, other: other,
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.long(but=["swapped"])
def test_a_damaged_cache_is_compiled_anew_and_mended(tmp_path, damage):
    assert run(tmp_path) == ["2.0", "0"]
    stored = {file: file.read_bytes() for file in tmp_path.rglob("*.nbc")}
    assert len(stored) == 2
    for file, other in zip(stored, reversed(stored), strict=True):
        file.write_bytes(DAMAGE[damage](stored[file], stored[other]))
    assert run(tmp_path) == ["2.0", "0"] and run(tmp_path) == ["2.0", "1"]


def test_a_full_cache_stops_nothing_and_spoils_nothing(tmp_path):
    assert run(tmp_path, FULL_DISK) == ["2.0", "0"]
    assert run(tmp_path) == ["2.0", "0"] and run(tmp_path) == ["2.0", "1"]


def test_a_cache_that_cannot_be_made_stops_nothing(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file") == ["2.0", "0"]


def test_only_the_folders_that_an_installation_uses_are_kept(tmp_path):
    run(tmp_path)
    root = tmp_path / "rangeea_graph"
    (own,) = root.iterdir()
    own.rename(root / ("code-" + "0" * 12))  # as if the source had changed since
    for digit, days in (("1", 1), ("2", 40)):
        (folder := root / f"code-{digit * 12}").mkdir()
        (folder / "user-other").write_text(str(tmp_path / "on another host"))
        for file in (folder / "user-other", folder):
            os.utime(file, (time.time() - days * 86_400,) * 2)
    (root / f"code-{'3' * 12}").mkdir()  # whose first note is about to be written
    (root / "notes").mkdir()
    run(tmp_path)
    assert {folder.name for folder in root.iterdir()} == {own.name, "code-" + "1" * 12, "code-" + "3" * 12, "notes"}


def test_hosts_with_other_releases_at_the_same_path_keep_their_code(tmp_path, monkeypatch):
    folders = [tmp_path / f"code-{digit * 12}" for digit in "12"]
    for folder in folders:
        monkeypatch.setattr(platform, "node", lambda folder=folder: f"host of {folder.name}")
        cache_folder.claim_folder(folder)
    assert sorted(tmp_path.iterdir()) == folders


def imported_constants(source):
    """(module, name) of all that a file imports for its compiled functions and its public constants."""
    tree, made = ast.parse(source), {}
    for node in tree.body:
        if isinstance(node, ast.FunctionDef):
            made[node.name] = node.body
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            stored = (part for part in ast.walk(node) if isinstance(getattr(part, "ctx", None), ast.Store))
            made |= {part.id: [node.value] for part in stored if isinstance(part, ast.Name)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "emit_call_of":
            made.pop(ast.unparse(node.args[-1]), None)  # Python looks that function up when the code runs
    compiled = {"kernel", "inline_kernel", "entry", "hidden_entry", "native", "on_demand", "intrinsic"}
    due = [node.name for node in tree.body if compiled & set(map(ast.unparse, getattr(node, "decorator_list", ())))]
    due, used = due + [name for name in made if name.isupper() and name[0] != "_"], set()
    while due:
        used.add(name := due.pop())
        parts = (part for node in made.pop(name, ()) for part in ast.walk(node))
        due += [part.id for part in parts if isinstance(part, ast.Name)]
    imports = (node for node in tree.body if isinstance(node, ast.ImportFrom))
    return {(node.module, item.name) for node in imports for item in node.names if (item.asname or item.name) in used}


def test_the_digest_covers_every_file_whose_constants_are_frozen():
    assert imported_constants("from a import B, C\n_D = 2 * B\n@kernel\ndef f(): return _D") == {("a", "B")}
    sources = cache_folder.frozen_sources()
    covered = {"rangeea_graph." + name.removesuffix(".py").replace("/", ".") for name in sources}
    for file, source in sources.items():
        for module, name in imported_constants(source):
            if module.startswith("rangeea_graph"):
                assert {module, f"{module}.{name}"} & covered, (file, name)


@pytest.mark.skipif(sys.platform != "linux", reason="names the folder as Linux does")
def test_the_cache_is_the_users_and_compiling_is_announced(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path)}
    impatient = "from rangeea_graph.support import progress; progress._PATIENCE = 0.001"

    def remarks():
        command = [sys.executable, "-c", impatient + SCRIPT]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr

    assert "`rangeea compile`" in remarks() and remarks() == ""
    assert any(tmp_path.glob("rangeea_graph/*/*.nbc")) and not any(Path(rg.__file__).parent.rglob("*.nb[ci]"))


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
