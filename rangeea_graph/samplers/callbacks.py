"""Calling users' functions, which may have been written for one path or for a batch.

A call on one path says what a function means. A call on the whole batch is far quicker, but a result of the right shape
proves nothing: `p.at(1) > p.at(grid).mean()` has it, and averages over the wrong paths. So the batch's result is used
only if the function was not seen to combine paths, and calls on single paths give the same.
"""

import reprlib
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from rangeea_graph.errors import ArgumentError, RangeEAError
from rangeea_graph.graph.paths import Paths
from rangeea_graph.support.arguments import Booleans, Floats, Integers

_SPOT_CHECKS = 12  # for each kind of result


class _Watched(np.ndarray[Any, Any]):
    """An array with a row for each of `paths` paths. It refuses any operation that merges those rows."""

    paths = 0

    def __array_finalize__(self, source: Any) -> None:
        self.paths = getattr(source, "paths", 0)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return self._checked(getattr(ufunc, method)(*_plain(inputs), **_plain(options)))

    def __array_function__(self, function: Any, kinds: Any, inputs: Any, options: Any) -> Any:
        result = function(*_plain(inputs), **_plain(options))
        return result if function in (np.shape, np.ndim, np.size) else self._checked(result)

    def __getitem__(self, key: Any) -> Any:
        result = super().__getitem__(key)
        return result if np.ndim(result) else _refuse()

    def _checked(self, result: Any) -> Any:
        if isinstance(result, tuple | list):
            return type(result)(map(self._checked, result))
        if isinstance(result, np.ndarray) and self.paths in result.shape:
            return _watch(result, self.paths)
        return _refuse() if self.paths in self.shape and isinstance(result, np.ndarray | np.generic) else result


def _refuse() -> NoReturn:
    raise TypeError("The function combines different paths.")


def _watch(array: Any, paths: int) -> Any:
    watched = array.view(_Watched)
    watched.paths = paths
    return watched


def _plain(given: Any) -> Any:
    if type(given) is dict:
        return {name: _plain(part) for name, part in given.items()}
    if type(given) in (tuple, list):
        return type(given)(map(_plain, given))
    return np.asarray(given) if isinstance(given, _Watched) else given


class _WatchedPaths(Paths):
    def _ask(self, query: int, arguments: Floats, columns: int, pointed_to: Any = None) -> Any:
        return _watch(super()._ask(query, arguments, columns, pointed_to), len(self))

    def jumps(self, start: Any = None, stop: Any = None) -> NoReturn:
        _refuse()  # lists cannot be watched


def _tried(function: Callable[[Any], Any], argument: Any) -> Any:
    """The result, or the error that a function written for another kind of argument would raise."""
    try:
        return function(argument)
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        if isinstance(error, RangeEAError) and not isinstance(error, ArgumentError):
            raise
        return error


def _on_one(
    function: Callable[[Any], Any], alone: Any, as_batch: Callable[[], Any], fits: Callable[[Any], bool]
) -> Any:
    """The result for one path. A function that only takes batches gets a batch of one."""
    result = _tried(function, alone)
    if not fits(result) and fits(second := _tried(function, as_batch())):
        return second
    if isinstance(result, Exception):
        raise result
    return result


def _spread(rows: Integers) -> list[int]:
    """Some of the rows, with the first and the last."""
    return list(rows[np.linspace(0, len(rows) - 1, min(len(rows), _SPOT_CHECKS)).astype(int)].tolist())


def _are_verdicts(result: Any, *shapes: tuple[int, ...]) -> bool:
    return np.shape(result) in shapes and np.asarray(result).dtype == bool and not np.ma.is_masked(result)


def verdicts(predicate: Callable[[Any], Any], paths: Paths) -> Booleans:
    """Whether each path satisfies the predicate."""

    def verdict(row: int) -> bool:
        result = _on_one(predicate, paths[row], lambda: paths[[row]], lambda result: _are_verdicts(result, (), (1,)))
        if not _are_verdicts(result, (), (1,)):
            raise ArgumentError(
                f"predicate must return one True or False a path, but returned {reprlib.repr(result)} for one. Write "
                "a comparison, such as lambda p: p.max() < 2. It cannot use arrays with one entry a path, because it "
                "is given proposals, in other numbers and another order."
            )
        return bool(np.ravel(result)[0])

    if len(paths) > 1:
        result = _tried(predicate, _WatchedPaths(paths._parts, paths._x0, paths._horizon, 1, paths._origin))
        if _are_verdicts(result, (len(paths),)):
            passed = np.array(result)
            checked = _spread(np.flatnonzero(passed)) + _spread(np.flatnonzero(~passed))
            if all(verdict(row) == passed[row] for row in checked):
                return passed
    return np.array([verdict(row) for row in range(len(paths))], bool)


def result_for_one(function: Callable[[Any], Any], value: float, kind: type) -> Any:
    """What a function of the value reached gives for one path. It should be a `kind`."""
    return _on_one(function, value, lambda: np.array([value]), lambda result: isinstance(result, kind))


def result_for_all(function: Callable[[Any], Any], values: Floats, agrees: Callable[[Any, int], bool]) -> Any:
    """What it gives for all the values, or None unless `agrees(result, row)` where it is checked."""
    result = _tried(function, _watch(values.copy(), len(values)))
    return result if all(agrees(result, row) for row in _spread(np.argsort(values))) else None
