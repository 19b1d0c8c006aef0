"""The base of all path laws: what each owes, and its three methods `sample`, `map` and `given`."""

import abc
import contextlib
import functools
import math
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple, overload

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.layout import KNOT, NONE, STRAND
from rangeea_graph.graph.paths import Part, Path, Paths
from rangeea_graph.graph.store import Openings, Store
from rangeea_graph.graph.strands import Seeds
from rangeea_graph.kernels.stream import Key, random_key
from rangeea_graph.samplers.callbacks import verdicts
from rangeea_graph.samplers.edge_laws import Condition
from rangeea_graph.samplers.gather import Gatherer
from rangeea_graph.samplers.lanes.layout import LANES
from rangeea_graph.samplers.rounds import InRounds
from rangeea_graph.samplers.runner import DEFAULT_BUDGET, Reuse, Runner, Shortcut
from rangeea_graph.support.arguments import Booleans, Integers, check_length_resolved, common_length, count, generator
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
    t0: float = 0.0  # for all paths

    def end_after(self, start: Any) -> Any:
        """The time at which they end, if they are made to start at this one."""
        return np.where(start == self.t0, self.T, start + (self.T - self.t0))[()]

    def pick(self, slots: Integers) -> tuple[Any, Any]:
        """(x0, T) for these paths."""
        if self.size is None or (len(slots) == self.size and (slots[1:] > slots[:-1]).all()):
            return self.x0, self.T
        return tuple(given[slots] if np.ndim(given) else given for given in (self.x0, self.T))


class Law(abc.ABC):
    """A law of paths. It is immutable, and draws nothing until a path is queried."""

    @property
    @abc.abstractmethod
    def _outline(self) -> Outline: ...

    @abc.abstractmethod
    def _open(self, store: Store, openings: Openings) -> None:
        """Make these strands follow the law, each in one last call of `store.start_strands`."""

    @abc.abstractmethod
    def _steps(self) -> float:
        """About how many steps a path takes. It only sizes chunks."""

    def _check_start(self, time: Any) -> None:
        """Raise if a part of the law would be lost to rounding, were it to start at this time."""
        check_length_resolved(time, self._outline.T - self._outline.t0, ~np.isnan(self._outline.end))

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
            for job in self._jobs(size, rng, budget, self._chunk_size() if size > LANES else LANES)
        ]
        paths = Paths(parts, self._outline.x0, self._outline.T, workers, self._outline.t0)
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
            return on_executor(functools.partial(_Job.run, function=function, reuse=None), jobs, executor, workers)
        return in_order(
            functools.partial(_Job.run, function=function, reuse=Reuse()), jobs, workers if n > chunk else 1
        )

    def _batch_size(self, n: int | None) -> int:
        size = common_length(**{"n": None if n is None else count("n", n), "the law": self._outline.size})
        return 1 if size is None else size

    def _chunk_size(self) -> int:
        paths = _STEPS_PER_CHUNK / min(max(self._steps(), 1.0), 1e9)
        return min(max(2 ** math.floor(math.log2(paths)), LANES), _LARGEST_CHUNK)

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

    def _runner(
        self, key: Key, seeds: Seeds, slots: Integers, budget: int, reuse: Reuse | None, *, is_scratch: bool = False
    ) -> Runner:
        """With a path for each seed. `slots` are their entries in the law's arrays."""

        def begin(store: Store, heads: Integers) -> None:
            own_slots = np.zeros_like(slots) if self._outline.size is None else slots
            self._open(store, Openings(heads, own_slots, np.full(len(slots), NONE)))

        return Runner(key, seeds, begin, budget, reuse, self._shortcut(slots), is_scratch=is_scratch)

    def _shortcut(self, slots: Integers) -> Shortcut | None:
        """For a law whose paths the lanes can run from their starts."""
        return None

    def _as_paths(self, runner: Runner, slots: Integers) -> Paths:
        return Paths(
            [Part(runner, runner.heads, slice(0, len(slots)))], *self._outline.pick(slots), 1, self._outline.t0
        )


class _Job(NamedTuple):
    """One chunk. A path's numbers depend only on the key and on its place in the whole batch."""

    law: Law
    start: int
    size: int
    key: Key
    budget: int

    def runner(self, reuse: Reuse | None) -> Runner:
        seeds = np.arange(self.start, self.start + self.size, dtype=np.uint64)
        return self.law._runner(self.key, seeds, np.arange(self.size), self.budget, reuse)

    def run(self, function: Callable[[Paths], Any], reuse: Reuse | None) -> tuple[int, Any]:
        runner = self.runner(reuse)
        return self.size, function(self.law._as_paths(runner, runner.heads))


class Conditioned(Law, InRounds):
    """A law that keeps those paths of another that pass a test."""

    proposal: Law

    @property
    def _outline(self) -> Outline:
        return self.proposal._outline

    def _steps(self) -> float:
        return self.proposal._steps()

    def _open(self, store: Store, openings: Openings) -> None:
        store.start_strands(openings, self, self._outline.x0, math.nan, math.inf, self._outline.t0)

    def _check_start(self, time: Any) -> None:
        self.proposal._check_start(time)

    def _propose(self, key: Key, seeds: Seeds, slots: Integers, budget: int, reuse: Reuse) -> Runner:
        return self.proposal._runner(key, seeds, slots, budget, reuse, is_scratch=True)


@attrs.frozen(slots=False, eq=False)
class Given(Conditioned):
    """What `law.given(predicate)` returns."""

    proposal: Law
    predicate: Callable[[Any], Any]

    _remedy = "Condition on a likelier event, or use a Bridge to fix the end"

    def __attrs_post_init__(self) -> None:
        if not callable(self.predicate):
            raise ArgumentError(f"predicate must be a function, such as lambda p: p.max() < 2, not {self.predicate!r}.")

    def _passes(self, scratch: Runner, slots: Integers) -> Booleans:
        return verdicts(self.predicate, self.proposal._as_paths(scratch, slots))

    def acceptance_law(self) -> Condition:
        return Condition(self.predicate)
