"""Whether two laws that a function returned are certainly the same law."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from rangeea_graph.models.formulas.curves import Curve
from rangeea_graph.models.potential import Potential

_MOST_DEPTH = 30  # a recursive function holds itself
_ROUNDING = 1e-13  # numpy's functions may round arrays and scalars differently


def alike(first: Any, second: Any, depth: int = 0) -> bool:
    """Built in the same way from the same numbers. In doubt, the answer is no."""
    if first is second:
        return True
    if depth == _MOST_DEPTH:
        return False
    if type(first) is not type(second) or isinstance(first, float | np.ndarray):
        return _is_number(first) and _is_number(second) and np.allclose(first, second, rtol=_ROUNDING, atol=0)
    if isinstance(first, int | str | Curve):
        return bool(first == second)
    own, other = _parts(first), _parts(second)
    if own is None or other is None or len(own) != len(other):
        return False
    return all(alike(*pair, depth + 1) for pair in zip(own, other, strict=True))


def _is_number(item: Any) -> bool:
    return isinstance(item, float) or (type(item) is np.ndarray and item.size == 1 and item.dtype == float)


def _parts(item: Any) -> Any:
    """All that the item is made from, or None if that cannot be told."""
    if isinstance(item, tuple | list):
        return item
    if isinstance(item, Mapping):
        return list(item.items())
    if isinstance(item, Potential):
        return item.__reduce__()
    if isinstance(item, functools.partial):
        return item.func, item.args, item.keywords
    if inspect.isfunction(item):
        try:
            held = [cell.cell_contents for cell in item.__closure__ or ()]
        except ValueError:  # a name that is not bound yet
            return None
        return item.__code__, item.__globals__, item.__defaults__, item.__kwdefaults__, held
    return attrs.astuple(item, recurse=False) if attrs.has(type(item)) else None
