"""A test mode, in which every verdict of a squeeze is checked against its formula. It changes no random number."""

import contextlib
from collections.abc import Iterator
from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rangeea_graph.errors import BoundError
from rangeea_graph.kernels.jit import inline_kernel
from rangeea_graph.kernels.pointers import record_reader

_MODE = np.zeros(1, [("is_on", "i8"), ("checks", "i8")])
_SYMBOL = "rangeea_graph_squeeze_checks"  # cached code cannot hold an address, so it is linked by name
llvmlite.binding.add_symbol(_SYMBOL, _MODE.ctypes.data)
_mode_at = record_reader(_MODE.dtype)


@contextlib.contextmanager
def checking_squeezes() -> Iterator[Any]:
    """For all threads of this process. Gives the count of checks so far, as an array of one number that rises."""
    before, _MODE["is_on"] = _MODE["is_on"].copy(), 1
    try:
        yield _MODE["checks"]
    finally:
        _MODE["is_on"] = before


@intrinsic
def _mode_address(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        module = builder.module
        symbol = module.globals.get(_SYMBOL) or cgutils.add_global_variable(module, cgutils.intp_t, _SYMBOL)
        return builder.ptrtoint(symbol, cgutils.intp_t)

    return types.intp(), generate


@inline_kernel
def is_checking() -> bool:
    return bool(_mode_at(_mode_address()).is_on)


@inline_kernel
def check_squeeze(agrees: bool) -> None:
    _mode_at(_mode_address()).checks += 1
    if not agrees:
        raise BoundError("A squeeze disagrees with its formula. Please report the call that did this.")


@inline_kernel
def confirmed(is_possible: bool, happens: bool) -> bool:
    """Whether something `happens` by the formula. A squeeze has said whether it `is_possible`."""
    if not is_possible:
        check_squeeze(not happens)
    return happens
