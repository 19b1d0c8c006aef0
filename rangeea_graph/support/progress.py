"""Progress bars and remarks, on standard error."""

import contextlib
import gc
import math
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from rangeea_graph.support.forks import await_at_forks

_QUIET_SECONDS = 2.0
_PATIENCE = 1.5  # seconds of compiling, after which it is announced
_FIRST_REMARK = (
    "rangeea_graph is compiling, once. This takes some seconds; `rangeea compile` does it all ahead of time."
)
_LATER_REMARK = "rangeea_graph is compiling another part."


def _has_standard_error() -> bool:
    return sys.stderr is not None and not getattr(sys.stderr, "closed", False)  # it has none under pythonw


def _is_terminal() -> bool:
    return _has_standard_error() and hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


def tell(remark: str) -> None:
    if _has_standard_error():
        with contextlib.suppress(OSError):
            over_any_bar = "\r\033[K" * _is_terminal()  # the bar is drawn again below
            print(over_any_bar + remark, file=sys.stderr, flush=True)


class _Compiling:
    """A block, under numba's lock, in which code is loaded from the cache or else compiled. `begin` says the latter."""

    def __init__(self) -> None:
        self._timer: threading.Timer | None = None
        self._remark, self._depth, self._began, self._ended = _FIRST_REMARK, 0, 0.0, -math.inf
        self._is_silent = self._was_collecting = False
        self._untold = 0.0  # seconds, from short compiles in a row

    def seconds_since(self) -> float:
        return 0.0 if self._timer else time.monotonic() - self._ended

    def begin(self) -> None:
        if self._timer is None:
            self._untold *= self.seconds_since() < _QUIET_SECONDS
            self._began, self._timer = time.monotonic(), threading.Timer(_PATIENCE - self._untold, self._announce)
            self._timer.daemon = True
            self._timer.start()
            self._was_collecting = gc.isenabled()
            gc.disable()  # compiling makes millions of objects, which each full collection would walk

    def _announce(self) -> None:
        remark, self._remark, self._began = self._remark, _LATER_REMARK, math.inf
        if not self._is_silent:
            tell(remark)

    @contextlib.contextmanager
    def unannounced(self) -> Iterator[None]:
        self._is_silent = True
        try:
            yield
        finally:
            self._is_silent = False

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_: Any) -> None:
        self._depth -= 1
        if self._timer and not self._depth:
            self._timer.cancel()
            self._timer, self._ended = None, time.monotonic()
            self._untold = max(self._untold + self._ended - self._began, 0.0)
            if self._was_collecting:
                gc.enable()


COMPILING = _Compiling()


@contextlib.contextmanager
def progress_bar(total: int, unit: str, done: int = 0, *, show: bool = True) -> Iterator[Any]:
    """A bar that appears only for long work, not counting compiling. Its clock runs even while one long piece does."""
    from tqdm import std, tqdm

    await_at_forks(std.TqdmDefaultWriteLock.th_lock)

    class Bar(tqdm):
        start_t: float

        def update(self, count: float = 1) -> None:
            if not self.disable and self.last_print_t < self.start_t + self.delay:  # it has not appeared yet
                self.start_t = max(self.start_t, time.time() - COMPILING.seconds_since())
            super().update(count)

    show = show and _has_standard_error()
    interval, finished = 0.2 if _is_terminal() else 5.0, threading.Event()
    options = {"delay": _QUIET_SECONDS, "mininterval": interval, "miniters": 0, "leave": False, "disable": not show}
    with Bar(total=total, initial=done, unit=unit, unit_scale=True, **options) as bar:

        def tick() -> None:
            while not finished.wait(max(interval, _QUIET_SECONDS)):
                if COMPILING.seconds_since():
                    bar.update(0)

        threading.Thread(target=tick, daemon=True).start()
        try:
            yield bar
        finally:
            finished.set()
