"""Handing a finished record to other threads without a lock, which a fork could leave held."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def published_at(_: Any, slot: Any) -> Any:
    """The address that the word at `slot` holds, or 0. All that was written there before `publish` is seen."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(arguments[0], cgutils.intp_t.as_pointer()), "acquire", 8)

    return types.intp(types.intp), generate


@intrinsic
def publish(_: Any, slot: Any, address: Any) -> Any:
    """Put the address in the word at `slot`. False, and nothing is changed, if another thread was first."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        word = builder.inttoptr(arguments[0], cgutils.intp_t.as_pointer())
        return builder.extract_value(builder.cmpxchg(word, cgutils.intp_t(0), arguments[1], "acq_rel", "acquire"), 1)

    return types.boolean(types.intp, types.intp), generate
