"""Running tasks on threads or on an executor, with results in order and few of them held at a time."""

import contextlib
import io
import multiprocessing
import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar, cast

from rangeea_graph.errors import ArgumentError
from rangeea_graph.support.interrupts import cancellable
from rangeea_graph.support.scipy_laws import family_name, fingerprint, has_fingerprint, quantile_function

Task = TypeVar("Task")
Result = TypeVar("Result")


def in_order(work: Callable[[Task], Result], tasks: Iterable[Task], threads: int) -> Generator[Result, None, None]:
    """Yield `work(task)` for each task. An error or Ctrl-C stops the other threads before it is raised."""
    if threads == 1:
        yield from map(work, tasks)
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield from on_executor(work, tasks, pool, threads)


def on_executor(
    work: Callable[[Task], Result], tasks: Iterable[Task], executor: Any, workers: int
) -> Generator[Result, None, None]:
    """At most two tasks a worker are in flight. With `workers` = 1, their number is the executor's own."""
    if hasattr(executor, "get_executor"):  # a Dask client
        workers, executor = max(workers, sum(executor.nthreads().values())), executor.get_executor(pure=False)
    if not callable(getattr(executor, "submit", None)):
        raise ArgumentError(f"executor must be a concurrent.futures executor or a Dask client, but is {executor!r}.")
    most = 2 * (workers if workers > 1 else getattr(executor, "_max_workers", None) or os.cpu_count() or 1)
    cancelled, running = threading.Event(), deque[Future[Result]]()

    def on_thread(task: Task) -> Result:
        with cancellable(cancelled):
            return work(task)

    try:
        for task in tasks:
            if len(running) == most:
                yield running.popleft().result()
            is_local = isinstance(executor, ThreadPoolExecutor)
            running.append(executor.submit(on_thread, task) if is_local else send(executor, work, task))
        while running:
            yield running.popleft().result()
    finally:
        cancelled.set()
        for future in running:
            future.cancel()


def processes_allowed(asked: int | None) -> int:
    """How many may be started here. Another pool's worker starts none unless asked to, and a daemon cannot."""
    if multiprocessing.current_process().daemon or None in (sys.stdout, sys.stderr):  # loky flushes both
        return 1
    is_worker = multiprocessing.parent_process() is not None
    if "distributed" in sys.modules:
        with contextlib.suppress(ValueError):
            is_worker = bool(sys.modules["distributed"].get_worker())
    return asked or (1 if is_worker else os.cpu_count() or 1)


def send(executor: Any, work: Callable[[Task], Result], task: Task) -> Future[Result]:
    """To another process, which checks that each of SciPy's laws in them is the same there as here."""
    return cast(Future[Result], executor.submit(_unpack, _pack(work, task)))


def _pack(work: Any, task: Any) -> bytes:
    import cloudpickle  # unlike pickle, it takes lambdas

    laws = []

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if quantile_function(type(item)):
                with contextlib.suppress(Exception):  # a family, an array of laws, or no law at all
                    laws.append((item, fingerprint(item)))
            return super().reducer_override(item)

    try:
        packer = Packer(packed := io.BytesIO())
        packer.dump((work, task))
        packer.dump(laws.copy())  # it refers to what was just written
        return packed.getvalue()
    except (TypeError, pickle.PicklingError) as error:
        raise ArgumentError(
            f"The law and the function must be sent to the executor's workers, but {error}. Remove what they refer "
            "to, or use workers= for threads."
        ) from error


def _unpack(packed: bytes) -> Any:
    """On the worker, for what `_pack` made in the user's own process."""
    unpacker = pickle.Unpickler(io.BytesIO(packed))
    work, task = unpacker.load()
    for law, expected in unpacker.load():
        if not has_fingerprint(law, expected):
            raise ArgumentError(
                f"The law {family_name(law)} is another law in a worker process. It depends on something that is not "
                "sent with it, such as an attribute of its class or the release of SciPy. Set that on the law itself, "
                "or use one process."
            )
    return work(task)
