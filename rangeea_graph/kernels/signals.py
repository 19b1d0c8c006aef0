"""Letting Python see Ctrl-C from a long compiled loop that has no store, and so no heartbeat of its own."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rangeea_graph.support.interrupts import check_cancelled


@intrinsic
def heed_signals(_: Any) -> Any:
    """Takes some microseconds. It may raise, so no native function may get to it."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()

        def unless_it_raised(made: Any) -> Any:
            with builder.if_then(cgutils.is_null(builder, made), likely=False):
                python.gil_release(lock)
                context.call_conv.return_exc(builder)
            return made

        check = unless_it_raised(python.unserialize(python.serialize_object(check_cancelled)))
        returned = python.call_function_objargs(check, [])
        python.decref(check)
        python.decref(unless_it_raised(returned))
        python.gil_release(lock)
        return context.get_dummy_value()

    return types.none(), generate
