"""A fork copies only the thread that asks for it. Any lock that another thread holds then stays held in the child.

So a fork waits for the locks that are soon free, and for imports. It does not wait for a query, which may take hours:
the child refuses the paths that the query was changing.
"""

import _imp
import _thread
import contextlib
import functools
import itertools
import os
import sys
import threading
import time
import traceback
import weakref
from typing import Any, NoReturn

from rangeea_graph.errors import ArgumentError

_AWAITED: list[Any] = []
_QUERY_LOCKS: "weakref.WeakSet[QueryLock]" = weakref.WeakSet()
_LONGEST_IMPORT, _PAUSE = 60.0, 0.01  # seconds
_forking = threading.local()


def await_at_forks(*locks: Any) -> None:
    """They must be reentrant, and come in the order in which a thread may take them."""
    _AWAITED.extend([lock for lock in locks if lock not in _AWAITED])


class QueryLock(_thread.RLock):  # type: ignore[misc]
    """A reentrant lock for paths that a query changes."""

    def __init__(self) -> None:
        _QUERY_LOCKS.add(self)


class _Abandoned(QueryLock):  # type: ignore[misc]
    def __enter__(self, *_: Any) -> NoReturn:
        raise ArgumentError(
            "Another thread was querying these paths when this process was forked, so their copy here is not whole. "
            'Fork between queries, sample the paths in this process, or start processes by the method "spawn".'
        )


def _is_another_thread_importing() -> bool:
    """On the library's behalf: it loads sympy and much of SciPy on first use."""
    for thread, innermost in sys._current_frames().items():
        if thread != threading.get_ident():
            modules = (str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_stack(innermost))
            importers = itertools.dropwhile(lambda module: "importlib" not in module, modules)
            if any(module.startswith("rangeea_graph") for module in importers):
                return True
    return False


def _before_fork() -> None:
    held = _forking.held = contextlib.ExitStack()
    deadline = time.monotonic() + _LONGEST_IMPORT  # the import may itself be waiting for this thread
    while True:
        for lock in _AWAITED:
            held.enter_context(lock)
        _imp.acquire_lock()  # so that no import begins
        held.callback(_imp.release_lock)
        if not _is_another_thread_importing() or time.monotonic() > deadline:
            return
        held.close()
        time.sleep(_PAUSE)


def _after_fork() -> None:
    _forking.held.close()


def _in_child() -> None:
    _after_fork()
    for lock in _QUERY_LOCKS:
        if lock.acquire(blocking=False):
            lock.release()
        else:
            lock.__class__ = _Abandoned
    if sys.version_info < (3, 12):
        _free_cached_properties()


def _free_cached_properties() -> None:
    """Each has one lock for all instances. What was being computed is not stored yet, and will be computed again."""
    modules = [module for name, module in sys.modules.items() if name.startswith("rangeea_graph.")]
    for kind in {item for module in modules for item in vars(module).values() if isinstance(item, type)}:
        for member in vars(kind).values():
            if isinstance(member, functools.cached_property):
                member.lock = threading.RLock()  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
