"""Wherever Ctrl-C lands, memory stays safe and the paths go on to the same numbers."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.graph import moves, tables
from rangeea_graph.kernels import survival
from rangeea_graph.models import DoubleWell, OrnsteinUhlenbeck

PACKAGE = os.path.dirname(rg.__file__)
WELL = DoubleWell(1)
FIRST = rg.Diffusion(WELL, -1, 0.5)
PIECES = {
    "joining": lambda x: rg.Concat(rg.Bridge(WELL, x, 0, 0.5), rg.BrownianBridge(0, 1, 0.5)),
    "adopting": lambda x: rg.Diffusion(WELL, x, 2),
}
LAWS = {
    "trimming and growing": rg.Diffusion(WELL, -1, 2),
    "a long bridge": rg.Bridge(WELL, -1, 1, 6),
    "joining": rg.Concat(FIRST, PIECES["joining"], rg.Diffusion(WELL, 1, 1)),
    "adopting": rg.Rejection(rg.Concat(FIRST, PIECES["adopting"]), OrnsteinUhlenbeck(0, 0.5).potential),
}


def interrupt_at(stop, work):
    """Raise before the library's line number `stop`, counting each line's first two visits. Returns whether it did."""
    counter, visits = itertools.count(), {}

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(PACKAGE) or frame.f_code.co_name == "_release":
            return None
        if event == "line":
            place = frame.f_code, frame.f_lineno
            visits[place] = visits.get(place, 0) + 1
            if visits[place] <= 2 and next(counter) == stop:
                raise KeyboardInterrupt
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        work()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(previous)
    return False


def go_on(paths):
    return [paths[1:].at(2), paths.max(), paths.at(np.linspace(0, 2, 9)), paths.stats, paths.skeleton()]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("name", LAWS)
@pytest.mark.long(but=["a long bridge"])
def test_at_every_line_of_a_query(name, tmp_path):
    n = 300 if name.startswith("trimming") else 6
    expected = go_on(LAWS[name].sample(n, rng=1))
    for stop in itertools.count():
        paths = LAWS[name].sample(n, rng=1)
        if not interrupt_at(stop, lambda paths=paths: paths[1:].at(2)):
            break
        if stop % 5 == 0:  # loading checks every link
            paths.save(tmp_path / "paths")
            paths = rg.load(tmp_path / "paths", functions={"piece": PIECES.get(name)})
        np.testing.assert_equal(go_on(paths), expected)
    assert stop > 50


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning")
def test_at_every_line_of_saving(tmp_path):
    file, law = tmp_path / "paths", LAWS["trimming and growing"]
    unbroken = law.sample(5, rng=1)
    unbroken.at(1)
    unbroken.save(file)
    expected = go_on(unbroken)
    for stop in itertools.count():
        paths = law.sample(5, rng=1)
        paths.at(1)
        if not interrupt_at(stop, lambda paths=paths: paths.save(file)):
            break
        np.testing.assert_equal([go_on(paths), go_on(rg.load(file))], [expected, expected])
    assert stop > 50 and os.listdir(tmp_path) == ["paths"]


STORM = """
import random, signal
import rangeea_graph as rg

law, armed, stops = rg.Diffusion(rg.models.DoubleWell(1), -1, 1), False, 0
paths = law.sample(3000)  # so that no timer lands in numba, while it loads or compiles
paths.at(0.5), paths.min(0, 0.7), paths.max()

def interrupt(*_):
    if armed:
        raise KeyboardInterrupt

signal.signal(signal.SIGALRM, interrupt)
random.seed(0)
for seed in range(600):
    paths = law.sample(3000, rng=seed)
    for query in (lambda: paths.at(0.5), lambda: paths.min(0, 0.7)):
        try:
            armed = True
            signal.setitimer(signal.ITIMER_REAL, 10 ** random.uniform(-5, -2.5))
            query()
            armed = False
        except KeyboardInterrupt:
            armed, stops = False, stops + 1
    assert (paths.max() >= paths.at(0.5)).all() and (paths.at(0.5) >= paths.min(0, 0.7)).all()
print(stops)
"""


@pytest.mark.long
def test_a_storm_of_timers():
    environment = os.environ | {"PYTHONMALLOC": "debug"}  # which finds any write past a table's end
    finished = subprocess.run([sys.executable, "-c", STORM], env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    assert int(finished.stdout) > 20


def test_a_signal_handler_that_uses_the_paths_stops_the_query(monkeypatch):
    paths = rg.Diffusion(WELL, -1, 2e4, method="range").sample(1, rng=1)
    monkeypatch.setattr("rangeea_graph.graph.store.check_cancelled", paths.skeleton)
    with pytest.raises(rg.RangeEAError, match="signal handler"):
        paths.max()
    monkeypatch.undo()
    assert paths.max() == rg.Diffusion(WELL, -1, 2e4, method="range").sample(1, rng=1).max()


@pytest.mark.parametrize(
    "call", [lambda: survival.miss(1.0), lambda: moves.midpoint(0.0, 1.0), lambda: tables.enter(0)]
)
def test_a_kernel_called_from_python_raises(call):
    FIRST.sample().max()
    with pytest.raises(TypeError, match="is a kernel"):
        call()
