"""Ctrl-C: passing it on to worker threads, and keeping it from worker processes."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError

_WATCH_SECONDS = 0.5
_FIRST_PART, _PART_SECONDS = 256, 0.02
_thread = threading.local()


@contextlib.contextmanager
def cancellable(cancelled: threading.Event) -> Iterator[None]:
    """Let `cancelled` stop the queries that this thread runs inside the block."""
    _thread.cancelled = cancelled
    try:
        check_cancelled()
        yield
    finally:
        _thread.cancelled = None


def tie_to_parent(parent: int) -> None:
    """For a worker process: leave Ctrl-C to the parent, and end when the parent does, even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        import psutil

        with contextlib.suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def check_cancelled() -> None:
    cancelled = getattr(_thread, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def in_short_parts(count: int) -> Iterator[tuple[int, int]]:
    """The starts and stops of parts of range(count), for a compiled loop. They grow while each takes little time."""
    start, size = 0, _FIRST_PART
    while start + size < count:
        began = time.monotonic()
        yield start, start + size
        check_cancelled()
        start, size = start + size, 4 * size if time.monotonic() - began < _PART_SECONDS else size
    yield start, count
