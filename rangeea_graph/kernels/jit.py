"""How code is compiled and cached.

A `kernel` is called from compiled code only. An `entry` is called from Python, and a `native` function through
its address; both are cached on disk together with the kernels that they call.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from rangeea_graph.kernels.linking import KERNEL_PIPELINE

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # a row of a structured array, passed by reference
Pointer = Any  # the address of some doubles, indexed like an array

# Kernels pass integers on in 64 bits: for a literal or a narrower one, numba would compile the callee again.
wide = cast(Callable[[Any], int], np.int64)

# Nothing allocates, so reference counting is off. No fastmath: bounds are often infinite.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": KERNEL_PIPELINE, **_OPTIONS}


def kernel(function: Function) -> Function:
    return cast(Function, numba.njit(forceinline=False, **_INNER)(function))  # else numba inherits it


def inline_kernel(function: Function) -> Function:
    """A kernel on the hot path, whose call would cost as much as its body."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def entry(function: Function) -> Function:
    return cast(Function, _cached(functools.partial(numba.njit, nogil=True, no_cfunc_wrapper=True), function))


@functools.cache
def native_address(function: Callable[..., float]) -> int:
    """Compile `function` for calls by address. It must report failure by NaN: a raise would return 0."""
    kinds = {int: numba.intp, float: numba.float64, Pointer: numba.types.CPointer(numba.float64)}
    arguments = [kinds[kind] for name, kind in function.__annotations__.items() if name != "return"]
    compiled = _cached(functools.partial(numba.cfunc, numba.float64(*arguments)), function)
    _KEPT_ALIVE.append(compiled)
    return int(compiled.address)


def native(function: Function) -> Function:
    """Mark a function for `native_address`, which compiles it on first use, with the types that it declares."""
    return function


_KEPT_ALIVE: list[Any] = []


def _cached(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    # Numba names the cache after the function and watches only its file, not those of its callees.
    function.__qualname__ = f"{function.__name__}_{_source_digest()}"
    try:
        return compiler(cache=True, **_OPTIONS)(function)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        return compiler(**_OPTIONS)(function)  # no folder is writable


@functools.cache
def _source_digest() -> str:
    """A hash of every file that holds compiled code, or constants and layouts that it freezes."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = file.read_bytes()
        if b"kernels.jit" in source or file.name in {"arguments.py", "chunk.py", "layout.py"}:
            digest.update(source)
    return digest.hexdigest()[:12]
