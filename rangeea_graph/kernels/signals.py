"""Letting Python see Ctrl-C from a long compiled loop that has no store, and so no heartbeat of its own."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rangeea_graph.support.interrupts import check_cancelled


@intrinsic
def heed_signals(_: Any) -> Any:
    """Takes some microseconds. It may raise, so no native function may get to it."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        emit_call_of(context, builder, _heed)
        return context.get_dummy_value()

    return types.none(), generate


def _heed() -> int:
    """Merely entering it lets Python raise KeyboardInterrupt."""
    check_cancelled()
    return 0


def emit_call_of(context: Any, builder: Any, function: Callable[[], int]) -> Any:
    """The function's name is part of the cached code. What it raises unwinds the compiled callers."""
    python = context.get_python_api(builder)
    lock = python.gil_ensure()

    def unless_it_raised(made: Any) -> Any:
        with builder.if_then(cgutils.is_null(builder, made), likely=False):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        return made

    found = unless_it_raised(python.unserialize(python.serialize_object(function)))
    returned = python.call_function_objargs(found, [])
    python.decref(found)
    number = python.long_as_longlong(unless_it_raised(returned))
    python.decref(returned)
    python.gil_release(lock)
    return number
