"""Calling native functions from Python. Each takes the address of its parameters, then doubles."""

from typing import Any

import numpy as np

from rangeea_graph.kernels.jit import entry
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.support.arguments import Floats
from rangeea_graph.support.interrupts import in_short_parts


def call_once(function: int, parameters: int, *numbers: float) -> float:
    return _call(function, (parameters, *numbers))


def call_each(function: int, parameters: int, first: Any, second: Any = 0.0) -> Floats:
    """Over arrays that broadcast. A function of one number ignores the second."""
    pairs = np.empty((2, *np.broadcast(first, second).shape))
    pairs[0], pairs[1] = first, second
    columns = pairs.reshape(2, -1)
    for start, stop in in_short_parts(columns.shape[1]):
        _overwrite_first(function, parameters, columns, start, stop)
    return pairs[0, ...]


@entry
def _call(function: int, arguments: tuple[Any, ...]) -> float:
    return float(call_native(function, arguments))


@entry
def _overwrite_first(function: int, parameters: int, pairs: Floats, start: int, stop: int) -> None:
    for column in range(start, stop):
        pairs[0, column] = call_native(function, (parameters, pairs[0, column], pairs[1, column]))
