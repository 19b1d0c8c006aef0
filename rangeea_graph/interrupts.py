"""Ctrl-C: passing it on to worker threads, and holding it back while the store is being rearranged."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError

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


def ignore_interrupts() -> None:
    """For a worker process, which its parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def check_cancelled() -> None:
    cancelled = getattr(_thread, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Deliver a Ctrl-C that comes during the block at its end."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    received: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            signal.raise_signal(signal.SIGINT)
