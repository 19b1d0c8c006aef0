"""The base of all path laws: sampling, and running in fixed chunks."""

import abc
import contextlib
import functools
import math
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple, overload

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.layout import KNOT, NONE, STRAND
from rangeea_graph.graph.paths import Part, Path, Paths
from rangeea_graph.graph.store import Buffers, Openings, Store
from rangeea_graph.graph.strands import Seeds
from rangeea_graph.kernels.stream import Key, random_key
from rangeea_graph.samplers.gather import Gatherer
from rangeea_graph.samplers.runner import DEFAULT_BUDGET, Runner
from rangeea_graph.support.arguments import Integers, check_length_resolved, common_length, count, generator
from rangeea_graph.support.memory import require_memory
from rangeea_graph.support.workers import in_order, on_executor

_LARGEST_CHUNK = 16_384
_STEPS_PER_CHUNK = 1 << 18
_BYTES_PER_PATH = STRAND.itemsize + 2 * KNOT.itemsize + 16  # with its two ends and one result


class Outline(NamedTuple):
    """What a law says of its paths before any is drawn. Each is a scalar, or an array with one entry a path."""

    x0: Any
    end: Any  # NaN if it is random
    T: Any  # NaN if it depends on the path
    size: int | None  # the length of the law's arrays
    steps: float  # a rough count, for sizing chunks

    def pick(self, slots: Integers) -> tuple[Any, Any]:
        """(x0, T) for these paths."""
        return tuple(given[slots] if np.ndim(given) else given for given in (self.x0, self.T))


class Law(abc.ABC):
    """A law of continuous paths. It is immutable, and draws nothing until a path is queried."""

    @property
    @abc.abstractmethod
    def _outline(self) -> Outline: ...

    @abc.abstractmethod
    def _open(self, store: Store, openings: Openings) -> None:
        """Make these strands follow the law, in one last call of `store.start_strands`."""

    def _check_start(self, time: Any) -> None:
        """Raise if a part of the law would be lost to rounding, were it to start at this time."""
        check_length_resolved(time, self._outline.T, ~np.isnan(self._outline.end))

    @overload
    def sample(self, n: None = None, rng: Any = None, *, workers: int = 1, budget: int = ...) -> Any: ...
    @overload
    def sample(self, n: int, rng: Any = None, *, workers: int = 1, budget: int = ...) -> Paths: ...
    def sample(self, n: int | None = None, rng: Any = None, *, workers: int = 1, budget: int = DEFAULT_BUDGET) -> Any:
        """A `Path`, or `Paths` if `n` is given or the law holds arrays.

        `workers` threads serve each query, with the same numbers for any count. `budget` is the most moves
        that one query may spend on simulating one path.
        """
        size, workers = self._batch_size(n), count("workers", workers, least=1)
        require_memory(size * _BYTES_PER_PATH)
        parts = [
            Part(job.runner(None), np.arange(job.size), slice(job.start, job.start + job.size))
            for job in self._jobs(size, rng, budget, self._chunk_size())
        ]
        paths = Paths(parts, self._outline.x0, self._outline.T, workers)
        return Path(paths) if n is None and self._outline.size is None else paths

    def map(
        self,
        function: Callable[[Paths], Any],
        n: int | None = None,
        rng: Any = None,
        *,
        workers: int = 1,
        budget: int = DEFAULT_BUDGET,
        executor: Any = None,
        chunk: int | None = None,
    ) -> Any:
        """`function(law.sample(n))`, computed chunk by chunk, so that only the results are kept.

        `function` returns an array with one row a path, or a tuple or dict of such arrays, and each row must depend
        on its own path alone. Chunks run on `workers` threads, or on `executor`: any `concurrent.futures` executor,
        or a Dask client. `chunk` is the number of paths in each; lower it to save memory. None of these three changes
        the numbers.
        """
        gatherer = Gatherer(self._batch_size(n))
        results = self._map_chunks(function, gatherer.size, rng, workers, budget, executor, chunk)
        with contextlib.closing(results):
            for size, result in results:
                gatherer.add(size, result)
        return gatherer.result()

    def given(self, predicate: Callable[[Any], Any]) -> "Law":
        """This law given an event, such as `lambda paths: paths.max() < 2`, by rejection."""
        from rangeea_graph.samplers.conditioned import Given

        return Given(self, predicate)

    def _map_chunks(
        self, function: Callable[[Paths], Any], n: int, rng: Any, workers: int, budget: int, executor: Any, chunk: Any
    ) -> Generator[tuple[int, Any], None, None]:
        """(number of paths, result) for each chunk, in order."""
        if not callable(function):
            raise ArgumentError(f"function must take a batch of paths, as lambda p: p.max() does, but is {function!r}.")
        chunk = self._chunk_size() if chunk is None else count("chunk", chunk, least=1)
        workers, jobs = count("workers", workers, least=1), self._jobs(n, rng, budget, chunk)
        if executor is not None:
            return on_executor(functools.partial(_Job.run, function=function, spares=None), jobs, executor, workers)
        return in_order(functools.partial(_Job.run, function=function, spares=[]), jobs, workers if n > chunk else 1)

    def _batch_size(self, n: int | None) -> int:
        size = common_length(**{"n": None if n is None else count("n", n), "the law": self._outline.size})
        return 1 if size is None else size

    def _chunk_size(self) -> int:
        return int(np.clip(2 ** math.floor(math.log2(_STEPS_PER_CHUNK / self._outline.steps)), 16, _LARGEST_CHUNK))

    def _jobs(self, n: int, rng: Any, budget: int, size: int) -> Iterator["_Job"]:
        """One for each chunk. Even n = 0 has one."""
        budget, key = count("budget", budget, least=1), random_key(generator(rng))
        for start in range(0, max(n, 1), size):
            law = self if self._outline.size is None else self._rows(slice(start, start + size))
            yield _Job(law, start, min(size, n - start), key, budget)

    def _rows(self, rows: slice | Integers) -> "Law":
        """The law of some of the paths. Its parts were checked already."""

        def cut(field: Any) -> Any:
            if isinstance(field, tuple):
                return tuple(map(cut, field))
            if isinstance(field, Law):
                return field._rows(rows)
            return field[rows] if isinstance(field, np.ndarray) else field

        law = object.__new__(type(self))
        law.__dict__.update({name: cut(field) for name, field in self.__getstate__().items()})
        return law

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which may hold addresses."""
        return {name: field for name, field in self.__dict__.items() if not name.startswith("_")}

    def _begin(self, runner: Runner, slots: Integers, seeds: Seeds) -> Runner:
        """Start a path for each seed in an empty runner. `slots` are their entries in the law's arrays."""
        slots = np.zeros_like(slots) if self._outline.size is None else slots
        runner.heads = runner.store.add_heads(seeds)
        self._open(runner.store, Openings(runner.heads, slots, np.full(len(slots), NONE)))
        return runner

    def _as_paths(self, runner: Runner, slots: Integers) -> Paths:
        return Paths([Part(runner, np.arange(len(slots)), slice(0, len(slots)))], *self._outline.pick(slots))


class _Job(NamedTuple):
    """One chunk. A path's numbers depend only on the key and on its place in the whole batch."""

    law: Law
    start: int
    size: int
    key: Key
    budget: int

    def runner(self, spares: list[Buffers] | None) -> Runner:
        seeds = np.arange(self.start, self.start + self.size, dtype=np.uint64)
        return self.law._begin(Runner(self.key, self.budget, spares), np.arange(self.size), seeds)

    def run(self, function: Callable[[Paths], Any], spares: list[Buffers] | None) -> tuple[int, Any]:
        return self.size, function(self.law._as_paths(self.runner(spares), np.arange(self.size)))
