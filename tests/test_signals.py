"""Ctrl-C and SIGTERM stop a call that would run for minutes, whatever it is doing, and leave all as it was."""

import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.graph import store
from rangeea_graph.kernels import signals

# The child tries a call once for a moment, so that all is compiled. Then it says when to send the signal, and prints
# the CPU time, which a busy machine does not stretch, that it spent without a chance to handle one.
CHILD = """
import signal, sys, time
import numpy as np
import rangeea_graph as rg

def heed(*_):
    global heeded, deaf
    heeded, deaf = time.process_time(), max(deaf, time.process_time() - heeded)
    if heeded > started + 1.5 and not said:
        said.append(print("now", flush=True))

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, signal.default_int_handler)
signal.signal(signal.SIGALRM, heed)
{setting}
call(False)
started = heeded = time.process_time()
deaf, said = 0.0, []
signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
try:
    call(True)
except KeyboardInterrupt:
    stopped = time.process_time()
    signal.setitimer(signal.ITIMER_REAL, 0)
    print(max(deaf, stopped - heeded), stopped - started - 1.5, flush=True)
"""
WAVES = " + ".join(f"sin({k}*x + cos(x/{k}))/{k * k}" for k in range(1, 20))
SETTINGS = {
    "cells": f"""
law = rg.Diffusion(rg.SDE("-x + {WAVES}", "0.001*(2 + sin(x))"), 300.0, 1.0)
call = lambda is_long: law.sample(100, rng=1, budget=10**12).at(1.0 if is_long else 1e-9)""",
    "cells with time, in threads": f"""
law = rg.Diffusion(rg.SDE("cos(t) - x + {WAVES}", "0.001*(2 + sin(x))"), 300.0, 1.0)
def call(is_long):
    law.map(lambda p: p.at(1.0 if is_long else 1e-9), 8, rng=1, workers=2, chunk=2, budget=10**12)""",
    "integrals": f"""
local = rg.SDE("0", "3 + {WAVES}")._local
call = lambda is_long: local.evaluate(rg.models.bounds.natives.integral, 0.0, np.full(10**5 if is_long else 1, 0.3))""",
    "the paper's constants": f"""
def call(is_long):
    for k in range(1000 if is_long else 1):
        rg.SDE("-x/a + {WAVES}", params={{"a": 1 + 1e4 * k}}).explain()""",
}


@pytest.mark.long
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX signals")
@pytest.mark.parametrize("name, number", list(zip(SETTINGS, [signal.SIGINT, signal.SIGTERM] * 2, strict=True)))
def test_a_signal_is_heeded_within_a_second(name, number):
    command = [sys.executable, "-c", CHILD.format(setting=SETTINGS[name])]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        watchdog = threading.Timer(600, child.kill)
        watchdog.start()
        try:
            assert child.stdout.readline() == "now\n"
            child.send_signal(number)
            deaf, late = map(float, child.stdout.readline().split())
        finally:
            watchdog.cancel()
            child.kill()
    assert deaf < 1 and late < 2  # two threads spend two seconds in one


def interrupt_at(monkeypatch, module, count):
    calls = iter(range(10**9))

    def check():
        if next(calls) == count:
            raise KeyboardInterrupt

    monkeypatch.setattr(module, "check_cancelled", check)


@pytest.mark.parametrize("drift", ["-x", "cos(t) - x"])
def test_stopping_while_cells_are_made_changes_no_number(drift, monkeypatch):
    def begun():
        paths = rg.Diffusion(rg.SDE(drift, "0.1*(2 + sin(x))"), 20.0, 1.0).sample(5, rng=1)
        return paths, paths.at(0.01)

    (paths, early), expected = begun(), begun()[0].at(1.0)
    for count in (0, 1, 2):
        interrupt_at(monkeypatch, store, count)
        with pytest.raises(KeyboardInterrupt):
            paths.at(1.0)
    monkeypatch.undo()
    assert (paths.at(1.0) == expected).all() and (paths.at(0.01) == early).all()


def test_stopping_while_constants_are_certified_leaves_the_model_whole(monkeypatch):
    model, twin = (rg.SDE("-x + sin(30*x) + cos(31*x)") for _ in range(2))
    interrupt_at(monkeypatch, signals, 0)
    with pytest.raises(KeyboardInterrupt):
        model.potential(0, 0.0)
    monkeypatch.undo()
    np.testing.assert_array_equal(model.potential(0, [0.0, 1.0]), twin.potential(0, [0.0, 1.0]))
