"""What `Path` and `Paths` need from the sampler behind them."""

from typing import Any, Protocol

from rangeea_graph.graph.store import Store
from rangeea_graph.support.arguments import Floats, Integers

# The queries: one row of arguments in, one row of results out.
VALUES = 0  # rising times -> values
EXTREMUM = 1  # (start, stop, side) -> (value,) or (value, time); an infinite stop is the path's end
EXIT = 2  # (low, high) -> (time, level); if a level moves, two more hold the addresses of their formulas, or 0
TILT = 3  # (0,) -> (survived,) against the store's `tilt`; (segments,) -> (the logarithm of a weight under it,)
ARRIVAL = 4  # (time, target, reach) -> (time, unit value, proposals, points): a long bridge's forward run


class Chunk(Protocol):
    """Paths that share a store, and that grow as far as a query needs."""

    budget: int

    @property
    def store(self) -> Store:
        """With all that has been revealed written in it."""

    @property
    def nbytes(self) -> int:
        """What the store takes, or will take once all is written."""

    def answer(self, query: int, rows: Integers, arguments: Floats, results: Floats, pointed_to: Any = None) -> None:
        """Fill `results`. `arguments` has a row for each of `rows`, or one for all. `pointed_to` is kept with them."""

    def value(self, row: int, time: float) -> float:
        """The same for a single value, with less overhead."""
