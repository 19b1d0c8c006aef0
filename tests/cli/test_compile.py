import os
import subprocess
import sys

import pytest

# In a process of its own, where nothing else has been compiled.
SCRIPT = """
import gc, re
from pathlib import Path
import rangeea_graph
from rangeea_graph.cli import main
from rangeea_graph.kernels import jit

natives, real = set(), jit.with_cache
jit.with_cache = lambda compiled, function: natives.add(function) or real(compiled, function)
assert main(["compile"]) == 0
entries = {found.py_func for found in gc.get_objects() if type(found) is jit._Entry and found.signatures}
compiled = {(Path(function.__code__.co_filename), function.__name__) for function in natives | entries}
for file in Path(rangeea_graph.__file__).parent.rglob("*.py"):
    for name in re.findall(r"(?m)^@(?:entry|native|on_demand)\\ndef (\\w+)", file.read_text(encoding="utf-8")):
        if (file, name) not in compiled and name not in ("check_verdicts", "_check_test"):  # those serve only tests
            print("missed", file, name)
"""


@pytest.mark.long
def test_compile_covers_all_the_compiled_code():
    shown = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    assert "The compiled code is in" in shown and "missed" not in shown, shown


def test_compile_refuses_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    environment, command = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file")}, ["-m", "rangeea_graph", "compile"]
    done = subprocess.run([sys.executable, *command], env=environment, capture_output=True, text=True)
    assert done.returncode == 2 and "Set NUMBA_CACHE_DIR" in done.stderr
