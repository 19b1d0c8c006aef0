"""Kernels that are compiled when a run first gets to them, so that no query waits for code that it does not use."""

import functools
import importlib
from typing import Any, cast

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rangeea_graph.kernels.jit import Function, compiled_address, hidden_entry
from rangeea_graph.kernels.pointers import emit_entry_call
from rangeea_graph.kernels.signals import emit_call_of

_RESULTS = {
    None: types.none,
    bool: types.boolean,
    float: types.float64,
    tuple[float, float]: types.UniTuple(types.float64, 2),
}
_ENTRIES: dict[tuple[str, str], Any] = {}


def on_demand(function: Function) -> Function:
    """In place of `kernel`. Its first call may raise, as on Ctrl-C, so no native function may get to it."""
    place, result = (function.__module__, function.__name__), _RESULTS[function.__annotations__["return"]]
    _ENTRIES[place] = hidden_entry(function)

    def call(_: Any, *arguments: Any) -> Any:
        signature = result(*map(types.unliteral, arguments))

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            address = _emit_address(context, builder, functools.partial(_address, place, signature))
            return emit_entry_call(context, builder, address, signature, values[0])

        return result(types.StarArgTuple.from_types(signature.args)), generate

    return cast(Function, intrinsic(call))


def _address(place: tuple[str, str], signature: Any) -> int:
    importlib.import_module(place[0])
    return compiled_address(_ENTRIES[place], signature)


def _emit_address(context: Any, builder: Any, find: Any) -> Any:
    """It is kept in a variable, which is 0 until Python has been asked. The question is part of the cached code."""
    slot = cgutils.add_global_variable(builder.module, cgutils.intp_t, builder.module.get_unique_name("on_demand"))
    slot.linkage, slot.initializer = "internal", cgutils.intp_t(0)
    with builder.if_then(cgutils.is_scalar_zero(builder, builder.load(slot)), likely=False):
        builder.store(emit_call_of(context, builder, find), slot)
    return builder.load(slot)
