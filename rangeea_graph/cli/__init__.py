"""The `rangeea` command."""

import contextlib
import io
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import click

from rangeea_graph.cli.ahead import compile_ahead
from rangeea_graph.cli.describe import check, models
from rangeea_graph.cli.fit import fit
from rangeea_graph.cli.paper import paper
from rangeea_graph.cli.remedies import in_flags
from rangeea_graph.cli.simulate import simulate
from rangeea_graph.errors import RangeEAError
from rangeea_graph.support.start_up import end_start_up
from rangeea_graph.support.text import SPELLED

_COMMANDS = [simulate, fit, models, check, compile_ahead, paper]


@click.group(commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rangeea-graph")
def rangeea() -> None:
    """Exact simulation of scalar diffusions: no time grid, no bias."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0, or 2 after one line on what went wrong, or 130 after Ctrl-C and 143 after SIGTERM."""
    terminated = threading.Event()
    for stream in (sys.stdout, sys.stderr):
        _spell_what_is_lacking(stream)
    try:
        with _terminating_like_ctrl_c(terminated):
            end_start_up()
            rangeea.main(arguments, "rangeea", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except (click.Abort, KeyboardInterrupt):
        print(f"rangeea: {'terminated' if terminated.is_set() else 'interrupted'}", file=sys.stderr)
        return 143 if terminated.is_set() else 130
    except click.ClickException as error:
        return _fail(error.format_message())
    except RangeEAError as error:
        return _fail(in_flags(str(error)))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    return 0


def _spell_what_is_lacking(stream: Any) -> None:
    """On Windows, a pipe has a code page with no Greek letters."""
    if isinstance(stream, io.TextIOWrapper) and not stream.closed:
        stream.reconfigure(errors=SPELLED)


@contextlib.contextmanager
def _terminating_like_ctrl_c(terminated: threading.Event) -> Iterator[None]:
    """So that temporary files are removed, and a checkpoint is written."""

    def unwind(*_: Any) -> NoReturn:
        terminated.set()
        raise KeyboardInterrupt

    is_free = (
        threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    )
    try:
        if is_free:
            signal.signal(signal.SIGTERM, unwind)
        yield
    finally:
        if is_free:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _fail(message: str) -> int:
    print("rangeea: error:", *message.split(), file=sys.stderr)
    return 2
