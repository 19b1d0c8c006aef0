"""Telling the user that work is going on. All of it goes to standard error."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

from numba.core import event
from tqdm import tqdm

_QUIET_SECONDS = 2.0


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("rangeea_graph."):
            self.announced = True
            tqdm.write("Compiling for the first time. This takes some seconds; later runs start at once.", sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing more to say."""


def announcing_compilation() -> contextlib.AbstractContextManager[Any]:
    return event.install_listener("numba:compile", _Announcer())


@contextlib.contextmanager
def progress(total: int, unit: str) -> Iterator[Any]:
    """A bar that appears only for long work, and whose clock runs even while one long chunk does."""
    interval = 0.2 if sys.stderr.isatty() else 5.0
    done = threading.Event()
    with tqdm(total=total, unit=unit, unit_scale=True, delay=_QUIET_SECONDS, mininterval=interval, leave=False) as bar:

        def tick() -> None:
            while not done.wait(max(interval, _QUIET_SECONDS)):
                bar.update(0)

        bar.miniters, bar.dynamic_miniters = 0, False
        threading.Thread(target=tick, daemon=True).start()
        try:
            yield bar
        finally:
            done.set()
