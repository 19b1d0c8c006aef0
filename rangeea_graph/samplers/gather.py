"""Joining the results of `law.map`, chunk after chunk, in arrays that are allocated once."""

from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.support.memory import require_memory


class Gatherer:
    def __init__(self, size: int) -> None:
        self.size, self._filled = size, 0
        self._example: Any = None
        self._columns: list[np.ndarray[Any, Any]] = []

    def add(self, rows: int, result: Any) -> None:
        if isinstance(result, dict) and isinstance(self._example, dict):
            if result.keys() != self._example.keys():
                raise ArgumentError("function returned different keys for different chunks. It must keep to one set.")
            result = {name: result[name] for name in self._example}
        items = result.values() if isinstance(result, dict) else result if isinstance(result, tuple) else [result]
        arrays = [item if np.ma.isMaskedArray(item) else np.asarray(item) for item in items]
        for array in arrays:
            if array.shape[:1] != (rows,):
                raise ArgumentError(
                    f"function returned shape {array.shape} for {rows} paths. It must return an array with one row "
                    "a path, or a tuple or dict of them. Take means and the like of the result of map."
                )
        if not self._columns:
            needed = sum(array.nbytes for array in arrays) / max(rows, 1) * self.size
            require_memory(needed, "Return less for each path, or call law.map several times with a smaller n.")
            self._example = result
            self._columns = [np.empty((self.size, *array.shape[1:]), array.dtype) for array in arrays]
        if [column.shape[1:] for column in self._columns] != [array.shape[1:] for array in arrays]:
            raise ArgumentError("function returned different shapes for different chunks. It must keep to one.")
        for number, array in enumerate(arrays):
            if not np.can_cast(array.dtype, self._columns[number].dtype):
                self._columns[number] = self._columns[number].astype(np.result_type(array, self._columns[number]))
            if np.ma.isMaskedArray(array):
                self._columns[number] = np.ma.asarray(self._columns[number])
            self._columns[number][self._filled : self._filled + rows] = array
        self._filled += rows

    def result(self) -> Any:
        if isinstance(self._example, dict):
            return dict(zip(self._example, self._columns, strict=True))
        if isinstance(self._example, tuple):
            return getattr(self._example, "_make", tuple)(self._columns)
        return self._columns[0]
