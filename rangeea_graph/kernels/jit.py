"""How code is compiled and cached.

A `kernel` is called from compiled code only. An `entry` is called from Python, and a `native` function through
its address; both are cached on disk together with the kernels that they call. An entry can be called through its
address too, so that code which few models need is compiled only for them. See also on_demand.py.
"""

import functools
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import ffi
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from rangeea_graph.kernels.disk_cache import with_cache
from rangeea_graph.kernels.linking import KERNEL_PIPELINE
from rangeea_graph.support.forks import await_at_forks
from rangeea_graph.support.progress import COMPILING
from rangeea_graph.support.start_up import refuse_to_start

if numba.config.DISABLE_JIT:
    refuse_to_start(
        "rangeea_graph cannot run with NUMBA_DISABLE_JIT set, since its samplers exist only as compiled code. Unset "
        "it, or set it to 0, before numba is imported."
    )
await_at_forks(global_compiler_lock, ffi.lib._lock)

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # a row of a structured array, passed by reference
Pointer = Any  # the address of some doubles, indexed like an array

# Kernels pass integers on in 64 bits: for a literal or a narrower one, numba would compile the callee again.
wide = cast(Callable[[Any], int], np.int64)
YES, NO = cast(bool, np.True_), cast(bool, np.False_)  # likewise

# Nothing allocates, so reference counting is off. No fastmath: bounds are often infinite.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": KERNEL_PIPELINE, **_OPTIONS}


class _Kernel(CPUDispatcher):
    def __call__(self, *arguments: Any, **named: Any) -> NoReturn:
        raise TypeError(f"{self.__name__} is a kernel: it has no code for calls from Python. Call it from numba code.")


def _inner(function: Function, *, inline: bool) -> Function:
    dispatcher = numba.njit(forceinline=inline, **_INNER)(function)  # left unsaid, it is inherited from the caller
    dispatcher.__class__ = _Kernel
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    return _inner(function, inline=False)


def inline_kernel(function: Function) -> Function:
    """A kernel on the hot path, whose call would cost as much as its body."""
    return _inner(function, inline=True)


class _Entry(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, COMPILING:
            return super().compile(signature)


def _cached(function: Function, **options: bool) -> Function:
    dispatcher = with_cache(numba.njit(no_cfunc_wrapper=True, **options, **_OPTIONS)(function), function)
    dispatcher.__class__ = _Entry
    return cast(Function, dispatcher)


def entry(function: Function) -> Function:
    return _cached(function, nogil=True)


def hidden_entry(function: Function) -> Function:
    """One that is only ever called through its address."""
    return _cached(function, no_cpython_wrapper=True)


@functools.cache
def native_address(function: Callable[..., float]) -> int:
    """Compile `function` for calls by address. It must report failure by NaN: a raise would return 0."""
    compiled = with_cache(CFunc(function, (_declared(function), numba.float64), {}, dict(_OPTIONS)), function)
    with global_compiler_lock, COMPILING:
        compiled.compile()
    _KEPT_ALIVE.append(compiled)
    return int(compiled.address)


@functools.cache
def entry_address(dispatcher: Any) -> int:
    """Compile an entry that returns a float, for `call_entry`. Unlike a native function, it may raise."""
    return compiled_address(dispatcher, numba.float64(*_declared(dispatcher.py_func)))


def compiled_address(dispatcher: Any, signature: Any) -> int:
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature.args]
    assert compiled.signature.return_type == signature.return_type
    with global_compiler_lock:
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _declared(function: Callable[..., float]) -> tuple[Any, ...]:
    kinds = {int: numba.intp, float: numba.float64, Pointer: numba.types.CPointer(numba.float64)}
    return tuple(kinds[kind] for name, kind in function.__annotations__.items() if name != "return")


def native(function: Function) -> Function:
    """Mark a function for `native_address`, which compiles it on first use, with the types that it declares."""
    return function


_KEPT_ALIVE: list[Any] = []
