"""The cache of compiled code. It only saves time, so a damaged, full or locked one must never stop a run."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import config
from numba.core.caching import CompileResultCacheImpl, FunctionCache

from rangeea_graph.kernels.cache_folder import cache_folder, claim_folder
from rangeea_graph.kernels.helper import is_helped_with, share_the_work, wait_for_helper
from rangeea_graph.support.progress import COMPILING

Compiled = TypeVar("Compiled")


class _Locator:
    """Numba's own would watch only the function's file, not those of its callees, and would write beside it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__.removeprefix("rangeea_graph.")

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def ensure_cache_path(self) -> None:
        cache_folder().mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return cache_folder().name

    def get_disambiguator(self) -> str:
        return self._module


class _InCacheFolder(CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _ForgivingCache(FunctionCache):
    _impl_class = _InCacheFolder

    def load_overload(self, signature: Any, context: Any) -> Any:
        claim_folder()
        if is_helped_with(self._py_func):
            COMPILING.begin()
            wait_for_helper()
        try:
            found = super().load_overload(signature, context)
        except Exception:  # a file that was cut short can fail in many ways
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            COMPILING.begin()
            share_the_work(self._py_func)
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, compiled)


def with_cache(compiled: Compiled, function: Callable[..., Any]) -> Compiled:
    """For a numba dispatcher or C function that has compiled nothing yet."""
    if not getattr(config, "CACHE_LOCATOR_CLASSES", ""):  # that setting would replace the locator, and allow stale code
        compiled._cache = _ForgivingCache(function)  # type: ignore[attr-defined]
    return compiled
