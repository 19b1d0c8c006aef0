"""The files that commands write. What can be known to fail is refused before any long work."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from rangeea_graph.errors import ArgumentError
from rangeea_graph.io.atomic import replacing

_PICTURE_FORMATS = ("png", "pdf", "svg", "jpg", "eps")


def check_outputs(inputs: Sequence[str], *outputs: str | None) -> None:
    taken = [os.path.realpath(file) for file in inputs]
    for file in filter(None, outputs):
        if os.path.realpath(file) in taken:
            raise ArgumentError(f"{file} is named twice, and would be overwritten. Choose another name for the output.")
        taken.append(os.path.realpath(file))
        if not os.path.exists(file) and not os.access(Path(file).resolve().parent, os.W_OK):
            raise ArgumentError(f"{file} cannot be written: its folder is missing or read-only. Choose another place.")


def picture_for(file: str | None) -> Callable[[Callable[[Any], Any]], None] | None:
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
        click.echo(f"Wrote {file}")

    return save
