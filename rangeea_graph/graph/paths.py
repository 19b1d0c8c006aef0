"""A batch of lazy paths, and the checks on what is asked of it."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, NoReturn, overload

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.chunk import EXIT, EXTREMUM, VALUES, Chunk
from rangeea_graph.graph.layout import KNOT
from rangeea_graph.graph.moves import DOWN, UP
from rangeea_graph.graph.replay import dependency_graph
from rangeea_graph.graph.views import known_jumps, skeletons
from rangeea_graph.support.arguments import Floats, Integers, check_times, common_length, count, per_path, reals
from rangeea_graph.support.memory import require_memory
from rangeea_graph.support.workers import in_order

if TYPE_CHECKING:
    import networkx


class Stats(NamedTuple):
    """The work done so far, rejected proposals included."""

    proposals: Any
    poisson_points: Any


class Part(NamedTuple):
    """Some rows of one chunk, and their positions in the batch."""

    chunk: Chunk
    rows: Integers
    positions: slice | Integers


class Paths:
    """Independent paths, revealed as they are queried. Make them with `law.sample(n)`.

    Results have a leading axis of n. Windows and levels may be scalars, or arrays with one entry a path.
    """

    _write: ClassVar[Callable[["Paths", Any, bool], None]]  # set by the layer that knows about files
    _moving_level: ClassVar[Callable[[str, Any, tuple[float, float]], Any]]  # and by the one that knows formulas

    def __init__(self, parts: Sequence[Part], x0: Any, horizon: Any, workers: int = 1, origin: float = 0.0) -> None:
        self._parts = parts
        self._size = sum(len(part.rows) for part in parts)
        self._x0, self._horizon = x0, horizon  # scalars or arrays; a NaN horizon is not known yet
        self._origin = origin  # the time at which they start
        self._workers = workers if len(parts) > 1 else 1
        self._addresses: tuple[Integers, Integers] | None = None

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator["Path"]:
        return (self[position] for position in range(self._size))

    def __repr__(self) -> str:
        return f"<Paths: {self._size} paths{_describe_span(self._origin, self._horizon)}>"

    @overload
    def __getitem__(self, key: int) -> "Path": ...
    @overload
    def __getitem__(self, key: slice | Sequence[int] | np.ndarray[Any, Any]) -> "Paths": ...
    def __getitem__(self, key: Any) -> "Path | Paths":
        """One path, or a batch for a slice, mask or list. Either shares its knowledge with this batch."""
        if self._addresses is None:
            numbers, rows = np.empty((2, self._size), np.int64)
            for number, part in enumerate(self._parts):
                numbers[part.positions], rows[part.positions] = number, part.rows
            self._addresses = numbers, rows
        if np.ma.is_masked(key):
            raise IndexError("The index has masked entries. Fill them in, as with index.filled(False).")
        numbers, rows = (np.atleast_1d(column[key]) for column in self._addresses)
        if rows.ndim > 1:
            raise IndexError("Paths take an integer, a slice, a mask or a flat list of integers as an index.")
        groups = {number: np.flatnonzero(numbers == number) for number in set(numbers.tolist())}
        parts = [Part(self._parts[number].chunk, rows[where], where) for number, where in sorted(groups.items())]
        x0, horizon = (given[key] if np.ndim(given) else given for given in (self._x0, self._horizon))
        chosen = Paths(parts, x0, horizon, self._workers, self._origin)
        return chosen if np.ndim(self._addresses[0][key]) else Path(chosen)

    @property
    def budget(self) -> int:
        """The most moves that one query may spend on simulating one path. Set it higher to go on."""
        return min((part.chunk.budget for part in self._parts), default=0)

    @budget.setter
    def budget(self, moves: int) -> None:
        for part in self._parts:
            part.chunk.budget = count("budget", moves, least=1)

    def at(self, t: Any) -> Floats:
        """The values at the times `t`, in the order asked: shape (n, *shape of t)."""
        times = reals("t", t)
        flat = times.ravel()
        if flat.size == 0:
            return np.empty((self._size, *times.shape))
        check_times("t", flat.min(), flat.max(), self._horizon, self._origin)
        require_memory(self._size * flat.size * (8.0 + KNOT.itemsize))
        if (flat[1:] >= flat[:-1]).all():
            return self._ask(VALUES, flat[None, :], flat.size).reshape(self._size, *times.shape)
        rising, columns = np.unique(flat, return_inverse=True)
        return self._ask(VALUES, rising[None, :], rising.size)[:, columns].reshape(self._size, *times.shape)

    def at_each(self, t: Any) -> Floats:
        """The value of each path at its own time: shape (n,)."""
        times = self._per_path("t", t, infinite=False)
        check_times("t", times, times, self._horizon, self._origin)
        return self._ask(VALUES, _side_by_side(times), 1)[:, 0]

    def max(self, start: Any = None, stop: Any = None) -> Floats:
        """The maximum over [start, stop], which defaults to [t0, T]."""
        return self._extremum(start, stop, UP, 1)[:, 0]

    def argmax(self, start: Any = None, stop: Any = None) -> Floats:
        """The time of the maximum over [start, stop]."""
        return self._extremum(start, stop, UP, 2)[:, 1].copy()

    def min(self, start: Any = None, stop: Any = None) -> Floats:
        """The minimum over [start, stop], which defaults to [t0, T]."""
        return self._extremum(start, stop, DOWN, 1)[:, 0]

    def argmin(self, start: Any = None, stop: Any = None) -> Floats:
        """The time of the minimum over [start, stop]."""
        return self._extremum(start, stop, DOWN, 2)[:, 1].copy()

    def first_passage(self, level: Any) -> Floats:
        """The first time at or beyond `level`, from either side; inf if the path is not there by T.

        A level is a number, an array, a formula in t, or a `scipy.interpolate.PPoly`.
        """
        start, address, kept = self._level("level", level, infinite=False)
        upward = start >= self._x0
        barriers = np.where(upward, -math.inf, start), np.where(upward, start, math.inf)
        addresses = (np.where(upward, 0, address), np.where(upward, address, 0)) if address else ()
        return self._ask(EXIT, _side_by_side(*barriers, *addresses), 2, kept)[:, 0].copy()

    def first_exit(self, lower: Any, upper: Any) -> tuple[Floats, Floats]:
        """The first time at or beyond `lower` or `upper`, and that level's value then; (inf, nan) if neither by T."""
        (lower, upper), addresses, kept = zip(self._level("lower", lower), self._level("upper", upper), strict=True)
        if np.any(wrong := (lower >= upper) | (self._x0 < lower) | (self._x0 > upper)):
            low, high, x0 = _side_by_side(lower, upper, self._x0)[np.argmax(wrong)].tolist()
            raise ArgumentError(
                f"lower = {low!r} and upper = {high!r} must be in that order, with the start x0 = {x0!r} between "
                "them. For one level, use first_passage."
            )
        time, level = self._ask(EXIT, _side_by_side(lower, upper, *addresses * any(addresses)), 2, kept).T.copy()
        return time, level

    def jumps(self, start: Any = None, stop: Any = None) -> tuple[list[Floats], list[Floats], list[Floats]]:
        """The times of the jumps in (start, stop], and the values before and after them: three lists of n arrays."""
        start, stop = self._window(start, stop)
        Paths._ask(self, VALUES, _side_by_side(stop), 1)
        found: list[Floats] = [np.empty((3, 0))] * self._size
        starts, stops = np.broadcast_to(start, self._size), np.broadcast_to(stop, self._size)
        for chunk, rows, positions in self._parts:
            own = known_jumps(chunk.store, rows, np.array(starts[positions], float), np.array(stops[positions], float))
            for place, known in zip(self._places(positions), own, strict=True):
                found[place] = known
        return [known[0] for known in found], [known[1] for known in found], [known[2] for known in found]

    def skeleton(self) -> tuple[list[Floats], list[Floats]]:
        """(times, values) known so far. Paths differ in their knots, so each is a list of n arrays."""
        times: list[Floats] = [np.empty(0)] * self._size
        values = times.copy()
        for chunk, rows, positions in self._parts:
            for place, known in zip(self._places(positions), skeletons(chunk.store, rows), strict=True):
                times[place], values[place] = known
        return times, values

    def graph(self) -> list["networkx.DiGraph"]:
        """Each path's dependency graph."""
        return [path.graph() for path in self]

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write all that is known, and the random state, to one `.npz` file for `load`. Reveals nothing."""
        Paths._write(self, file, False)

    def __reduce__(self) -> NoReturn:
        raise ArgumentError("Paths cannot be pickled or copied. Use save and rg.load, or return arrays from law.map.")

    @property
    def stats(self) -> Stats:
        """Proposals and Poisson points so far, one total a path."""
        totals = Stats(np.empty(self._size, np.int64), np.empty(self._size, np.int64))
        for chunk, rows, positions in self._parts:
            with chunk.store.lock:
                for field, total in totals._asdict().items():
                    total[positions] = chunk.store.totals(rows, field)
        return totals

    def _per_path(self, name: str, given: Any, *, infinite: bool = True) -> Any:
        values = per_path(name, given, infinite=infinite)
        if isinstance(values, np.ndarray):
            common_length(**{name: len(values), "the batch": self._size})
        return values

    def _places(self, positions: slice | Integers) -> Sequence[int]:
        return range(self._size)[positions] if isinstance(positions, slice) else positions.tolist()

    def _level(self, name: str, given: Any, *, infinite: bool = True) -> tuple[Any, int, Any]:
        """Its value at the start; and if it moves, the address of its formula, and what keeps that valid."""
        if not (isinstance(given, str) or callable(given)):
            return self._per_path(name, given, infinite=infinite), 0, None
        last = float(np.max(self._horizon, initial=self._origin))
        start, formula = Paths._moving_level(name, given, (self._origin, last))
        return start, formula.address if formula else 0, formula

    def _extremum(self, start: Any, stop: Any, side: float, columns: int) -> Floats:
        return self._ask(EXTREMUM, _side_by_side(*self._window(start, stop), side), columns)

    def _window(self, start: Any, stop: Any) -> tuple[Any, Any]:
        start = self._origin if start is None else self._per_path("start", start, infinite=False)
        stop = math.inf if stop is None else self._per_path("stop", stop)
        check_times("start", start, start, self._horizon, self._origin)
        check_times("stop", stop, np.where(stop == math.inf, self._origin, stop), self._horizon, self._origin)
        if np.any(wrong := start > stop):
            first, second = _side_by_side(start, stop)[np.argmax(wrong)].tolist()
            raise ArgumentError(f"start = {first!r} is after stop = {second!r}. Swap them.")
        return start, stop

    def _ask(self, query: int, arguments: Floats, columns: int, pointed_to: Any = None) -> Floats:
        results = np.empty((self._size, columns))

        def ask_part(part: Part) -> int:
            """Returns the bytes by which the part's store grew."""
            chunk, rows, positions = part
            before = chunk.nbytes
            own_results = results[positions]
            own_arguments = arguments if len(arguments) == 1 else arguments[positions]
            chunk.answer(query, rows, own_arguments, own_results, pointed_to)
            if not isinstance(positions, slice):
                results[positions] = own_results
            return chunk.nbytes - before

        with contextlib.closing(in_order(ask_part, self._parts, self._workers)) as growths:
            grown = 0
            for done, growth in enumerate(growths, start=1):
                grown += growth
                if done & (done - 1) == 0:  # the chunks so far tell what the rest will need
                    require_memory(grown / done * (len(self._parts) - done))
        return results


class Path:
    """One path, revealed as it is queried: a batch of one, with the leading axis dropped."""

    def __init__(self, batch: Paths) -> None:
        self._batch = batch
        self._chunk, self._row = batch._parts[0].chunk, int(batch._parts[0].rows[0])
        self._origin, self._horizon = batch._origin, float(batch._horizon)

    def __repr__(self) -> str:
        return f"<Path{_describe_span(self._origin, self._horizon)}: {len(self.skeleton()[0])} knots revealed>"

    @property
    def budget(self) -> int:
        """The most moves that one query may spend on simulating the path. Set it higher to go on."""
        return self._batch.budget

    @budget.setter
    def budget(self, moves: int) -> None:
        self._batch.budget = moves

    def at(self, t: Any) -> Any:
        """The value at time `t`: a float, or an array of the shape of `t`."""
        if isinstance(t, float | int) and self._origin <= t < self._horizon:
            return self._chunk.value(self._row, t)
        values = self._batch.at(t)[0]
        return values if values.ndim else float(values)

    def at_each(self, t: Any) -> float:
        """The value at one time, so that a function written for `Paths` takes a `Path` too."""
        return float(self._batch.at_each(t)[0])

    def max(self, start: float | None = None, stop: float | None = None) -> float:
        """The maximum over [start, stop], which defaults to [t0, T]."""
        return float(self._batch.max(start, stop)[0])

    def argmax(self, start: float | None = None, stop: float | None = None) -> float:
        """The time of the maximum over [start, stop]."""
        return float(self._batch.argmax(start, stop)[0])

    def min(self, start: float | None = None, stop: float | None = None) -> float:
        """The minimum over [start, stop], which defaults to [t0, T]."""
        return float(self._batch.min(start, stop)[0])

    def argmin(self, start: float | None = None, stop: float | None = None) -> float:
        """The time of the minimum over [start, stop]."""
        return float(self._batch.argmin(start, stop)[0])

    def first_passage(self, level: Any) -> float:
        """The first time at or beyond `level`, which may move in time; inf if the path is not there by T."""
        return float(self._batch.first_passage(level)[0])

    def first_exit(self, lower: Any, upper: Any) -> tuple[float, float]:
        """The first time at or beyond `lower` or `upper`, and that level's value then; (inf, nan) if neither by T."""
        time, level = self._batch.first_exit(lower, upper)
        return float(time[0]), float(level[0])

    def jumps(self, start: float | None = None, stop: float | None = None) -> tuple[Floats, Floats, Floats]:
        """The times of the jumps in (start, stop], which defaults to (t0, T], and the values before and after them."""
        times, before, after = self._batch.jumps(start, stop)
        return times[0], before[0], after[0]

    def skeleton(self) -> tuple[Floats, Floats]:
        """(times, values) known so far, in time order. Reveals nothing."""
        times, values = self._batch.skeleton()
        return times[0], values[0]

    def graph(self) -> "networkx.DiGraph":
        """What has been revealed, from which parents and by which laws. Reveals nothing."""
        return dependency_graph(self._chunk.store, self._row)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write all that is known, and the random state, to one `.npz` file for `load`. Reveals nothing."""
        Paths._write(self._batch, file, True)

    @property
    def stats(self) -> Stats:
        """Proposals and Poisson points so far."""
        return Stats(*(int(total[0]) for total in self._batch.stats))


def _side_by_side(*columns: Any) -> Floats:
    """Scalars and arrays as the columns of a table, which has a single row if all are scalars."""
    return np.column_stack(np.broadcast_arrays(*columns))


def _describe_span(origin: float, horizon: Any) -> str:
    return "" if np.ndim(horizon) or math.isnan(horizon) else f" on [{origin:g}, {horizon:g}]"
