"""A process that is forked while another thread is inside the library."""

import functools
import importlib
import os
import signal
import sys
import threading
import time

import pytest
from llvmlite.binding import ffi
from numba.core.compiler_lock import global_compiler_lock

import rangeea_graph as rg
from rangeea_graph.support import extras, progress
from rangeea_graph.support.forks import QueryLock

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="forks"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning"),
]


def succeeds_in_a_child(job):
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(120)  # ends a deadlock
            job()
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0


def held_by_a_thread(lock):
    def hold():
        with lock:
            is_held.set()
            time.sleep(0.3)

    is_held = threading.Event()
    (thread := threading.Thread(target=hold)).start()
    is_held.wait()
    return thread


def take(lock):
    with lock:
        pass


def bar_lock():
    from tqdm import std

    with progress.progress_bar(1, "", show=False):
        return std.TqdmDefaultWriteLock.th_lock


@pytest.mark.parametrize("find", [lambda: global_compiler_lock, lambda: ffi.lib._lock, bar_lock])
def test_a_fork_waits_for_short_locks(find):
    thread = held_by_a_thread(lock := find())
    assert succeeds_in_a_child(lambda: take(lock))
    thread.join()
    held_by_a_thread(lock).join()  # the parent has let go of it too


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="cached properties have no locks")
def test_cached_properties_are_freed():
    member = next(member for member in vars(rg.Diffusion).values() if isinstance(member, functools.cached_property))
    thread = held_by_a_thread(member.lock)
    assert succeeds_in_a_child(lambda: take(member.lock))
    thread.join()


def test_a_fork_waits_for_an_import(tmp_path, monkeypatch):
    (tmp_path / "slow_to_import.py").write_text("import time\ntime.sleep(0.5)\nis_whole = True")
    monkeypatch.syspath_prepend(tmp_path)
    (thread := threading.Thread(target=extras.require, args=("slow_to_import", ""))).start()
    while "slow_to_import" not in sys.modules:
        time.sleep(0.001)
    assert succeeds_in_a_child(lambda: importlib.import_module("slow_to_import").is_whole)
    thread.join()


def test_a_fork_does_not_wait_for_a_module_that_calls_the_library(tmp_path, monkeypatch):
    source = """
import threading
from rangeea_graph.support.workers import in_order
is_forked = threading.Event()
(was_in_time,) = in_order(lambda _: is_forked.wait(30), [0], 1)
"""
    (tmp_path / "long_to_import.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    (thread := threading.Thread(target=importlib.import_module, args=("long_to_import",))).start()
    while not hasattr(sys.modules.get("long_to_import"), "is_forked"):
        time.sleep(0.01)
    assert succeeds_in_a_child(int)
    sys.modules["long_to_import"].is_forked.set()
    thread.join()
    assert sys.modules["long_to_import"].was_in_time


def test_only_what_another_thread_was_querying_is_refused():
    def job():
        take(idle), take(own)
        with pytest.raises(rg.RangeEAError, match="forked"):
            take(busy)

    busy, idle, own = QueryLock(), QueryLock(), QueryLock()
    thread = held_by_a_thread(busy)
    with own:
        assert succeeds_in_a_child(job)
    thread.join()


def test_paths_in_the_middle_of_a_query_are_refused():
    def wait(start):
        is_inside.set()
        assert is_forked.wait(120)
        return rg.Diffusion(rg.models.Brownian(), start, 1.0)

    def job():
        with pytest.raises(rg.RangeEAError, match="forked"):
            busy.at(0.5)
        assert idle.at(0.5) == known

    law, is_inside, is_forked = rg.Diffusion(rg.models.Brownian(), 0.0, 1.0), threading.Event(), threading.Event()
    busy, idle = rg.Concat(law, wait).sample(rng=0), law.sample(rng=1)
    known = idle.at(0.5)
    (thread := threading.Thread(target=busy.at, args=(1.5,))).start()
    try:
        assert is_inside.wait(600) and succeeds_in_a_child(job)
    finally:
        is_forked.set()
        thread.join()


def test_forks_while_models_are_built():
    def simulate(number):
        rg.Diffusion(rg.SDE(f"sin(x) - {number}*x^3 + cos({number}*x)"), 0.5, 0.1).sample(4, rng=0).at(0.1)

    def build():
        while not is_over.is_set():
            simulate(next(numbers) / 1000)

    simulate(1)
    is_over, numbers = threading.Event(), iter(range(1001, 10**6))
    (thread := threading.Thread(target=build)).start()
    try:
        assert all(succeeds_in_a_child(lambda: simulate(0.5)) for _ in range(10))
    finally:
        is_over.set()
        thread.join()
