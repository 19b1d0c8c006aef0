"""What a Python function reads from outside itself. Numba freezes all of that when it compiles the function."""

import inspect
from collections.abc import Callable, Hashable
from types import CodeType
from typing import Any

import numpy as np


def snapshot(function: Callable[..., Any]) -> Hashable:
    """It differs whenever compiling the function again could give other code."""
    names = sorted(_names(function.__code__))
    found = inspect.getclosurevars(function)
    outside = [*found.nonlocals.values(), function.__defaults__, *map(function.__globals__.get, names)]
    return tuple(_frozen(item, names, set()) for item in outside)


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _frozen(item: Any, names: list[str], seen: set[int]) -> Hashable:
    if isinstance(item, np.ndarray | np.generic):
        return item.dtype.str, item.shape, item.tobytes()
    if isinstance(item, tuple):
        return tuple(_frozen(part, names, seen) for part in item)
    if inspect.ismodule(item) and id(item) not in seen:  # as in settings.RATE
        seen.add(id(item))
        return item, *(_frozen(vars(item).get(name), names, seen) for name in names)
    return (type(item), item) if isinstance(item, Hashable) else id(item)
