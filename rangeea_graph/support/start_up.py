"""Ctrl-C and errors while the `rangeea` command is still importing the package, before it can catch anything."""

import os
import signal
import sys
from typing import Any, NoReturn


def _leave(*_: Any) -> None:
    os.write(2, b"rangeea: interrupted\n")
    os._exit(130)  # an exception would become an ImportError in some extension modules


def end_start_up() -> None:
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def refuse_to_start(problem: str) -> NoReturn:
    if _is_the_command():
        print(f"rangeea: error: {problem}", file=sys.stderr)
        sys.exit(2)
    raise ImportError(problem)


def _is_the_command() -> bool:
    words = sys.orig_argv[1:3]
    return words == ["-m", "rangeea_graph"] or (
        bool(words) and os.path.basename(words[0]) in ("rangeea", "rangeea.exe")
    )


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
