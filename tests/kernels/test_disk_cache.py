import os
import subprocess
import sys

import pytest

SCRIPT = """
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
def test_a_damaged_cache_is_compiled_anew_and_mended(tmp_path, ending, share):
    assert run(tmp_path) == ["2.0", "0"]
    for file in tmp_path.rglob(f"*.{ending}"):
        os.truncate(file, int(share * file.stat().st_size))
    assert run(tmp_path) == ["2.0", "0"] and run(tmp_path) == ["2.0", "1"]


def test_a_full_cache_stops_nothing(tmp_path):
    assert run(tmp_path, FULL_DISK) == ["2.0", "0"]
