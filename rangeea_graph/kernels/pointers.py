"""The few things that compiled code does through raw addresses. Only on_demand.py and vectors.py also emit LLVM."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rangeea_graph.kernels.jit import Record

_DOUBLE = ir.DoubleType()

reallocate: Any = types.ExternalFunction("PyMem_RawRealloc", types.intp(types.intp, types.intp))


def aligned_record(dtype: np.dtype[Any]) -> Any:
    """An array of one zeroed record that starts on a cache line."""
    raw = np.zeros(dtype.itemsize + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: dtype.itemsize].view(dtype)


def record_reader(dtype: np.dtype[Any]) -> Any:
    """A compiled function from an address to the `dtype` record that lies there."""
    record = numba.from_dtype(dtype)

    def record_at(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Record:
            return builder.inttoptr(arguments[0], context.get_value_type(record))

        return record(types.intp), generate

    return intrinsic(record_at)


def row_reader(address_offset: int, dtype: np.dtype[Any]) -> Any:
    """A compiled `(owner, index) -> row`, for a table whose address lies at this offset in the owner."""
    record = numba.from_dtype(dtype)

    def row_at(_: Any, owner: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Record:
            field = cgutils.pointer_add(builder, arguments[0], address_offset, cgutils.voidptr_t.as_pointer())
            offset = builder.mul(arguments[1], cgutils.intp_t(dtype.itemsize))
            return builder.bitcast(builder.gep(builder.load(field), [offset]), context.get_value_type(record))

        return record(owner, types.intp), generate

    return intrinsic(row_at)


def stack_allocator(doubles: int) -> Any:
    """A compiled function that gives its caller room for so many doubles, on the thread's own stack."""

    def allocate(_: Any) -> Any:
        def generate(context: Any, builder: Any, *_: Any) -> Any:
            return cgutils.alloca_once(builder, _DOUBLE, size=doubles, zfill=False)

        return types.CPointer(types.float64)(), generate

    return intrinsic(allocate)


@intrinsic
def doubles_at(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], _DOUBLE.as_pointer())

    return types.CPointer(types.float64)(types.intp), generate


@intrinsic
def address_of(_: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], cgutils.intp_t)

    return types.intp(record), generate


@intrinsic
def call_native(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address` with a tuple of addresses and doubles. It returns a double."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        unpacked = cgutils.unpack_tuple(builder, values[1])
        prototype = ir.FunctionType(_DOUBLE, [value.type for value in unpacked])
        return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), unpacked)

    return types.float64(types.intp, arguments), generate


@intrinsic
def call_entry(_: Any, address: Any, arguments: Any) -> Any:
    """The same for an entry, by numba's own convention. What it raises unwinds the callers."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return emit_entry_call(context, builder, values[0], types.float64(*arguments), values[1])

    return types.float64(types.intp, arguments), generate


def emit_entry_call(context: Any, builder: Any, address: Any, signature: Any, packed: Any) -> Any:
    convention, kind, kinds = context.call_conv, signature.return_type, signature.args
    function = builder.inttoptr(address, convention.get_function_type(kind, kinds).as_pointer())
    status, result = convention.call_function(builder, function, kind, kinds, cgutils.unpack_tuple(builder, packed))
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return result


@intrinsic
def call_python(_: Any, identity: Any, arguments: Any) -> Any:
    """Call the Python function with this `id` on a tuple of doubles. It returns a float.

    What it raises, KeyboardInterrupt included, unwinds the compiled callers and reaches Python.
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        boxed = [python.float_from_double(value) for value in cgutils.unpack_tuple(builder, values[1])]
        returned = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), boxed)
        for argument in boxed:
            python.decref(argument)
        with builder.if_then(cgutils.is_null(builder, returned), likely=False):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        number = python.float_as_double(returned)
        python.decref(returned)
        python.gil_release(lock)
        return number

    return types.float64(types.intp, arguments), generate


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Ask the CPU to fetch this address into its cache. Any address is safe."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, flag = builder.inttoptr(values[0], cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, flag(0), flag(2), flag(1)])  # to read, into the second level, as data
        return context.get_dummy_value()

    return types.none(types.int64), emit
