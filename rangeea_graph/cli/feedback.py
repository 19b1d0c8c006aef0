"""Telling the user why the first run is slow."""

import contextlib
import sys
from typing import Any

from numba.core import event
from tqdm import tqdm


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        if (
            sys.stderr
            and not self.announced
            and started.data["dispatcher"].py_func.__module__.startswith("rangeea_graph.")
        ):
            self.announced = True
            tqdm.write("Compiling for the first time. This takes some seconds; later runs start at once.", sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing more to say."""


def announcing_compilation() -> contextlib.AbstractContextManager[Any]:
    return event.install_listener("numba:compile", _Announcer())
