"""The cache of compiled code. It only saves time, so a damaged, full or locked one must never stop a run."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from rangeea_graph.kernels.cache_folder import cache_folder, claim_folder
from rangeea_graph.kernels.helper import is_helped_with, share_the_work, wait_for_helper
from rangeea_graph.support.progress import COMPILING

Compiled = TypeVar("Compiled")
_SEAL_BYTES = hashlib.sha256().digest_size


class _Cache(NullCache):
    """A file for each signature and CPU, which begins with a hash of its name and its contents.

    Numba's own cache watches only the function's file, not those of its callees. It also writes an index before the
    code that the index names, so a failed write or a second writer can leave one pointing at another signature's code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._folder = function, None if function.__closure__ else cache_folder()

    def _name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        key = repr((signature, codegen.magic_tuple(), function.__code__.co_firstlineno, function.__code__.co_code))
        module = function.__module__.removeprefix("rangeea_graph.")
        return f"{module}.{function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if self._folder:
            claim_folder(self._folder)
            if is_helped_with(self._function):
                COMPILING.begin()
                wait_for_helper()
            if stored := _read(self._folder / self._name(signature, context.codegen())):
                with contextlib.suppress(Exception):  # it may hold objects of another release of a dependency
                    return CompileResult._rebuild(context, *pickle.loads(stored))
            share_the_work(self._function, self._folder)
        COMPILING.begin()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._folder and not compiled.library.has_dynamic_globals:  # addresses hold in this process only
            with contextlib.suppress(Exception):  # a full disk, or code that cannot be serialised
                file, stored = self._folder / self._name(signature, compiled.codegen), dumps(compiled._reduce())
                self._folder.mkdir(parents=True, exist_ok=True)
                file.unlink(missing_ok=True)  # a damaged one may be another user's
                file.write_bytes(_seal(file.name, stored) + stored)


def _seal(name: str, stored: bytes) -> bytes:
    return hashlib.sha256(name.encode() + stored).digest()


def _read(file: Path) -> bytes | None:
    try:
        contents = file.read_bytes()
    except OSError:
        return None
    seal, stored = contents[:_SEAL_BYTES], contents[_SEAL_BYTES:]
    return stored if seal == _seal(file.name, stored) else None


def with_cache(compiled: Compiled, function: Callable[..., Any]) -> Compiled:
    """For a numba dispatcher or C function that has compiled nothing yet."""
    compiled._cache = _Cache(function)  # type: ignore[attr-defined]
    return compiled
