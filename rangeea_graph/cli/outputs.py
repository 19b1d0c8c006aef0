"""The files that commands write. What can be known to fail is refused before any long work."""

import os
import re
import secrets
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

import click

from rangeea_graph.errors import ArgumentError, DestinationError
from rangeea_graph.io.atomic import check_destination, replacing

_PICTURE_FORMATS = ("png", "pdf", "svg", "jpg", "eps")
_OTHER_FORMATS = re.compile(
    r"\.(xls[xmb]?|ods|tsv|jsonl?|xml|html?|ya?ml|toml|parquet|pq|feather|arrow|np[yz]|h5|hdf5?|nc|zarr|mat|pkl|pickle|"
    r"rds|rdata|dta|sav|db|sqlite3?|gz|bz2|xz|zst|zip|tar|docx?|tex|png|pdf|svg|jpe?g|eps)",
    re.IGNORECASE,
)
STANDARD_OUTPUT = "-"


def report_stream(out: str | None) -> IO[str]:
    """For what is said beside the results."""
    return sys.stderr if out == STANDARD_OUTPUT else sys.stdout


def check_outputs(inputs: Sequence[str], out: str | None, *others: str | None) -> None:
    if out and _OTHER_FORMATS.fullmatch(ending := Path(out).suffix):
        raise ArgumentError(f"--out writes CSV, and cannot write {ending}. End the name in .csv.")
    taken = [os.path.realpath(file) for file in inputs]
    for file in filter(None, (None if out == STANDARD_OUTPUT else out, *others)):
        if os.path.realpath(file) in taken:
            raise ArgumentError(f"{file} is named twice, and would be overwritten. Choose another name for the output.")
        taken.append(os.path.realpath(file))
        check_destination(file)


def write_or_rescue(file: str, write: Callable[[IO[bytes]], None], last_resort: Callable[[], str]) -> Exception | None:
    """If `file` fails, write to the temporary folder instead, and return the error to raise once all else is shown.

    If that fails too, `last_resort` keeps the draws in another way, and says how.
    """
    if file == STANDARD_OUTPUT:
        write(sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return None
    try:
        with replacing(file) as stream:
            write(stream)
        return None
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = f"{file} could not be written: {error.strerror or error}."
    try:
        rescue = os.path.join(tempfile.gettempdir(), f"rangeea-{secrets.token_hex(4)}.csv")
        with replacing(rescue) as stream:
            write(stream)
        return DestinationError(f"{cause} The draws are in {rescue} instead.")
    except OSError:
        return DestinationError(f"{cause} {last_resort()}")


def picture_for(file: str | None, report: IO[str]) -> Callable[[Callable[[Any], Any]], None] | None:
    """A function that saves what its argument draws, given the plot module."""
    if file is None:
        return None
    kind = Path(file).suffix.lower().lstrip(".")
    if kind not in _PICTURE_FORMATS:
        raise ArgumentError(f"--plot {file} must end in one of {', '.join(_PICTURE_FORMATS)}.")
    from rangeea_graph import plot

    plot._pyplot().switch_backend("agg")

    def save(draw: Callable[[Any], Any]) -> None:
        axes = draw(plot)
        with replacing(file) as stream:
            (axes.flat[0] if hasattr(axes, "flat") else axes).figure.savefig(stream, format=kind, dpi=150)
        click.echo(f"Wrote {file}", report)

    return save
