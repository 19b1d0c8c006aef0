"""Running tasks on threads, with results in order and few of them held at a time."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from rangeea_graph.interrupts import cancellable

Task = TypeVar("Task")
Result = TypeVar("Result")


def in_order(work: Callable[[Task], Result], tasks: Iterable[Task], workers: int) -> Generator[Result, None, None]:
    """Yield `work(task)` for each task. An error or Ctrl-C stops the other threads before it is raised."""
    if workers == 1:
        yield from map(work, tasks)
        return
    cancelled = threading.Event()

    def guarded(task: Task) -> Result:
        with cancellable(cancelled):
            return work(task)

    running: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for task in tasks:
                running.append(pool.submit(guarded, task))
                if len(running) > 2 * workers:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            cancelled.set()
