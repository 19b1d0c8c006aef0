"""From an empty cache, a second process compiles the lanes' loop while this one compiles what comes before that.

It hands over through the cache, so if it fails, nothing is lost but time.
"""

import atexit
import contextlib
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

_ITS_WORK = "rangeea_graph.samplers.lanes.loop", "run"
_SCRIPT = """
import sys
parent, *sys.path[:] = sys.argv[1:]
from rangeea_graph.support.interrupts import tie_to_parent
tie_to_parent(int(parent))
from rangeea_graph.samplers.lanes.driver import compile_loop
compile_loop()
"""
_LONGEST_WAIT = 300.0  # seconds
_RUNNING: dict[int, subprocess.Popen[bytes]] = {}  # by the parent's id, since a fork inherits this


def share_the_work(missing: Callable[..., Any], folder: Path) -> None:
    """For a function that is not in the cache's folder."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    is_python = os.path.basename(sys.executable or "").startswith("python") and not hasattr(sys, "frozen")
    if cores > 1 and is_python and missing.__module__.startswith("rangeea_graph.models."):
        with contextlib.suppress(OSError):
            (folder / "helped").touch(exist_ok=False)  # once a cache, however many processes find it empty
            places = [place for place in sys.path if isinstance(place, str)]  # imports ignore any other
            command = [sys.executable, "-P", "-c", _SCRIPT, str(os.getpid()), *places]
            streams: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            _RUNNING[os.getpid()] = subprocess.Popen(command, **streams)
            atexit.register(_finish, 0.0)


def is_helped_with(function: Callable[..., Any]) -> bool:
    return os.getpid() in _RUNNING and (function.__module__, function.__name__) == _ITS_WORK


def wait_for_helper() -> None:
    _finish(_LONGEST_WAIT)


def _finish(seconds: float) -> None:
    if process := _RUNNING.pop(os.getpid(), None):
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(seconds)
        finally:
            process.kill()
            process.wait()
