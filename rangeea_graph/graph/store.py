"""The Python owner of one store: its memory, its random key and its recipes. See tables.py for its rule."""

import ctypes
import math
import weakref
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.graph.layout import GIVEN, NONE, STORE, TABLE, TABLES
from rangeea_graph.graph.strands import (
    Seeds,
    add_heads,
    add_sequels,
    fill_proposal_seeds,
    list_knots,
    map_to_user,
    start_strands,
)
from rangeea_graph.graph.tables import make_room
from rangeea_graph.kernels.stream import Key
from rangeea_graph.support.arguments import Floats, Integers
from rangeea_graph.support.forks import QueryLock
from rangeea_graph.support.interrupts import check_cancelled
from rangeea_graph.support.memory import require_memory

Rows = NDArray[np.void]

_MOST_EXPECTED = 1 << 22
_free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))


class Recipe(Protocol):
    """How a strand goes on. The store keeps the object alive, and with it what its record points to.

    The samplers' recipes also grow the strands that block a query, and name the laws on the graph's edges.
    """

    def record(self) -> Rows:
        """One RECIPE row."""


class Openings(NamedTuple):
    """Strands that are about to follow a law."""

    strands: Integers
    slots: Integers  # their entries in the law's arrays
    following: Integers  # the strand that is to come after each, or NONE

    def of(self, rows: Any) -> "Openings":
        return Openings(self.strands[rows], self.slots[rows], self.following[rows])


class Buffers:
    """A store's header, which owns the memory of its tables."""

    def __init__(self) -> None:
        self.raw = _BLANK_HEADER.copy()
        # (address, count, capacity, row_bytes) of each table; they lead the header.
        self.tables = self.raw[: TABLE.itemsize * len(TABLES)].view(np.int64).reshape(-1, 4)
        free_with(self, self.raw, len(TABLES))

    def cleared(self) -> "Buffers":
        self.tables[:, 1] = 0
        self.raw[self.tables.nbytes :] = _BLANK_HEADER[self.tables.nbytes :]
        return self


class Store:
    """Flat tables that hold all that is known of some paths. Hold `lock` while using it.

    Short-lived stores share a list of `spares`: fresh memory would cost a fifth of the time, in page faults.
    """

    def __init__(self, key: Key, spares: list[Buffers] | None = None, lock: Any = None) -> None:
        try:
            self._buffers = (spares or []).pop().cleared()
        except IndexError:
            self._buffers = Buffers()
        self._short_lived = spares is not None
        if spares is not None:
            weakref.finalize(self, spares.append, self._buffers).atexit = False
        self._tables, self.header = self._buffers.tables, self._buffers.raw.view(STORE)
        self.address: int = self.header.ctypes.data
        self.key = self.header["key"] = self.header["spare_stream"] = key
        self.lock = lock or QueryLock()
        self.recipes: list[Any] = []
        self.has_frames = False  # whether any recipe's map moves in time
        self._recipe_numbers: dict[Recipe, int] = {}
        self.append("events", _NO_BOUNDS)

    @property
    def nbytes(self) -> int:
        return int(self._tables[:, 2] @ self._tables[:, 3])

    def count(self, table: str) -> int:
        return int(self._tables[_POSITIONS[table], 1])

    def table(self, name: str) -> Rows:
        """A view of a table's rows. It dangles once the table grows: index it at once, and keep only copies."""
        address, count, _, row_bytes = self._tables[_POSITIONS[name]].tolist()
        return np.asarray(_Memory(self, address or self.address, count * row_bytes)).view(TABLES[name])

    def expect(self, rows: int) -> None:
        """Make room for about so many knots and events at once, which spares copying them as the tables grow."""
        for table in ("knots", "events"):
            make_room(self.address, TABLE.itemsize * _POSITIONS[table], min(1 << rows.bit_length(), _MOST_EXPECTED))

    def trim(self) -> None:
        """Give back the room that was reserved for growth."""
        for table in () if self._short_lived else ("knots", "events"):
            make_room(self.address, TABLE.itemsize * _POSITIONS[table], 0)

    def append(self, table: str, rows: Rows) -> None:
        rows = np.ascontiguousarray(rows, TABLES[table])
        make_room(self.address, TABLE.itemsize * _POSITIONS[table], max(len(rows), 1))
        address, count, _, _ = self._tables[_POSITIONS[table]].tolist()
        ctypes.memmove(address + count * rows.itemsize, rows.ctypes.data, rows.nbytes)
        self._tables[_POSITIONS[table], 1] += len(rows)

    def recipe_number(self, recipe: Recipe) -> int:
        """The dict is written last, so it alone says which recipes are whole."""
        if recipe not in self._recipe_numbers:
            number = self._tables[_POSITIONS["recipes"], 1] = len(self._recipe_numbers)
            self.append("recipes", record := recipe.record())
            self.header["refiner"] |= record["refiner"]  # all that have one have the same
            self.has_frames |= bool(record["coordinates"]["frame"][0])
            self.recipes[number:] = [recipe]
            self._recipe_numbers[recipe] = number
        return self._recipe_numbers[recipe]

    def add_heads(self, seeds: Seeds) -> Integers:
        """Strands that start paths."""
        first = self.count("strands")
        add_heads(self.address, seeds)
        return np.arange(first, first + len(seeds))

    def with_sequels(self, openings: Openings, recipe: Recipe) -> Openings:
        """The same openings, each to be followed by a new placeholder and then by what was to follow it."""
        first, (strands, slots, following) = self.count("strands"), openings
        add_sequels(self.address, strands, self.recipe_number(recipe), slots, following)
        return openings._replace(following=np.arange(first, first + len(strands)))

    def start_strands(self, openings: Openings, recipe: Recipe, x0: Any, end: Any, T: Any, t0: float = 0.0) -> None:
        """`x0`, `end` and `T` are scalars, or arrays that the slots index."""
        strands, slots, following = openings
        x0, end, T = (np.array(given[slots] if np.ndim(given) else [given]) for given in (x0, end, T))
        start_strands(self.address, strands, self.recipe_number(recipe), slots, following, x0, end, t0, T)

    def start_times(self, strands: Integers, t0: float) -> Floats:
        """Those that `start_strands` would give them."""
        times, first = np.full(len(strands), t0), self.table("strands")["first"][strands]
        times[first != NONE] = self.table("knots")["time"][first[first != NONE]]
        return times

    def frontiers(self, strands: Integers) -> tuple[Floats, Floats]:
        """The time and the user's value of each strand's last knot."""
        knots = self.table("knots").take(self.table("strands")["last"][strands])
        times, values = knots["time"].copy(), knots["value"].copy()
        map_to_user(self.address, strands, times, values)
        return times, values

    def proposal_seeds(self, strands: Integers, copies: int) -> Seeds:
        seeds = np.empty((len(strands), copies), np.uint64)
        fill_proposal_seeds(self.address, strands, seeds)
        return seeds.ravel()

    def chains(self, heads: Integers) -> tuple[Integers, Integers]:
        """Every strand of these paths, path by path and in time order, and the position in `heads` of its path."""
        following = self.table("strands")["next"]
        strands, owners = [heads], [np.arange(len(heads))]
        while (going_on := following[strands[-1]] != NONE).any():
            owners.append(owners[-1][going_on])
            strands.append(following[strands[-1][going_on]].astype(np.int64))
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        return np.concatenate(strands)[order], owner[order]

    def totals(self, heads: Integers, field: str) -> Integers:
        strands, owners = self.chains(heads)
        total = np.zeros(len(heads), np.int64)
        np.add.at(total, owners, self.table("strands")[field][strands])
        return total

    def knots_of(self, strands: Integers) -> tuple[Integers, Floats, Integers]:
        """The knots of distinct strands in time order, their values for the user, and how many each strand has."""
        room = self.count("knots")
        knots, values, counts = np.empty(room, np.int64), np.empty(room), np.empty(len(strands), np.int64)
        list_knots(self.address, strands, knots, values, counts)
        total = counts.sum()
        return knots[:total].copy(), values[:total].copy(), counts


class _Memory:
    def __init__(self, owner: Store, address: int, size: int) -> None:
        self.owner = owner
        self.__array_interface__ = {"data": (address, False), "shape": (size,), "typestr": "|u1", "version": 3}


def free_with(owner: object, header: NDArray[Any], count: int) -> None:
    """When `owner` goes, free the memory of the `count` TABLE records that lead `header`."""
    tables = header.view(np.uint8)[: count * TABLE.itemsize].view(TABLE)
    weakref.finalize(owner, _release, tables).atexit = False


def _release(tables: Rows) -> None:
    for address in tables["address"].tolist():
        _free(address)


def heartbeat(growing_bytes: float) -> float:
    """Compiled loops call this now and then. Merely entering it lets Python raise KeyboardInterrupt."""
    check_cancelled()
    require_memory(growing_bytes / 2)
    return 0.0


def _blank_header() -> NDArray[np.uint8]:
    raw = np.zeros(STORE.itemsize, np.uint8)
    header = raw.view(STORE)
    for name, dtype in TABLES.items():
        header[name]["row_bytes"] = dtype.itemsize
    header["trial"]["strand"] = NONE
    header["heartbeat"] = id(heartbeat)
    return raw


_POSITIONS = {name: position for position, name in enumerate(TABLES)}
_BLANK_HEADER = _blank_header()
_NO_BOUNDS = np.array([(-math.inf, math.inf, 0.0, NONE, NONE, 0, GIVEN)], TABLES["events"])
