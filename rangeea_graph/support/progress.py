"""Progress bars and remarks, on standard error."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

_QUIET_SECONDS = 2.0


def _has_standard_error() -> bool:
    return sys.stderr is not None and not getattr(sys.stderr, "closed", False)  # it has none under pythonw


def tell(remark: str) -> None:
    if _has_standard_error():
        print(remark, file=sys.stderr)


@contextlib.contextmanager
def progress_bar(total: int, unit: str, done: int = 0, *, show: bool = True) -> Iterator[Any]:
    """A bar that appears only for long work, and whose clock runs even while one long piece of it does."""
    from tqdm import tqdm

    show = show and _has_standard_error()
    is_terminal = show and hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    interval, finished = 0.2 if is_terminal else 5.0, threading.Event()
    options = {"delay": _QUIET_SECONDS, "mininterval": interval, "miniters": 0, "leave": False, "disable": not show}
    with tqdm(total=total, initial=done, unit=unit, unit_scale=True, **options) as bar:

        def tick() -> None:
            while not finished.wait(max(interval, _QUIET_SECONDS)):
                bar.update(0)

        threading.Thread(target=tick, daemon=True).start()
        try:
            yield bar
        finally:
            finished.set()
