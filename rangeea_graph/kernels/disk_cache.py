"""The cache of compiled code. It only saves time, so a damaged or full one must never stop a run."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba.core.caching import FunctionCache

_FROZEN = {"arguments.py", "chunk.py", "faults.py", "layout.py"}
Compiled = TypeVar("Compiled")


class _ForgivingCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a file that was cut short can fail in many ways
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, compiled)


def with_cache(compiled: Compiled, function: Callable[..., Any]) -> Compiled:
    """Give a numba dispatcher or C function, which has compiled nothing yet, a cache if any folder is writable."""
    # Numba names the cache after the function and watches only its file, not those of its callees.
    function.__qualname__ = f"{function.__name__}_{_source_digest()}"
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _ForgivingCache(function)  # type: ignore[attr-defined]
    return compiled


@functools.cache
def _source_digest() -> str:
    """A hash of every file that holds compiled code, or constants and layouts that it freezes."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = file.read_bytes()
        if b"kernels.jit" in source or file.parent.name == "kernels" or file.name in _FROZEN:
            digest.update(source)
    return digest.hexdigest()[:12]
