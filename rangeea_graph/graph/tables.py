"""Entering a store and appending to it, and the rule that keeps its memory safe.

Kernels check no index, and a KeyboardInterrupt, or any error, can end a call between two moves or between any two
lines of Python. So no call relies on the one before it having finished:

1. Every compiled entry starts with `enter`. It erases a trial that was left open, and forgets the room that earlier
   calls counted on.
2. Compiled code adds rows only after `begin_move` or `reserve` has made room. Tables move then, so no reference to a
   row is held across either. Python runs only between moves, so none is left half made.
3. Python first appends rows that nothing points to, and then makes them part of a path in a single call or
   assignment. Stopped before that, it has only wasted some rows.
"""

from rangeea_graph.errors import RangeEAError, TooLargeError
from rangeea_graph.graph.layout import NONE, STAYED, event_at, knot_at, store_at, table_at
from rangeea_graph.graph.trials import erase_open_trial
from rangeea_graph.kernels.jit import Record, entry, inline_kernel, kernel
from rangeea_graph.kernels.pointers import address_of, call_python, prefetch, reallocate

MOST_ROWS = 2**31 - 1
_ROWS_PER_MOVE = 3  # of each table, at most
MOVES_PER_HEARTBEAT = 1 << 15


@inline_kernel
def enter(address: int) -> Record:
    store = store_at(address)
    erase_open_trial(store)
    store.alarm, store.stream, store.entries = 0, address_of(store.spare_stream), store.entries + 1
    return store


@kernel
def resize(table: Record, capacity: int) -> None:
    address = reallocate(table.address, max(capacity, 1) * table.row_bytes) if capacity <= MOST_ROWS else 0
    if address == 0:
        raise TooLargeError("These paths have outgrown memory. Use law.map(function, n), with a smaller chunk=.")
    table.address, table.capacity = address, capacity


@entry
def make_room(address: int, table_offset: int, rows: int) -> None:
    """For so many more rows; with 0, give back all spare room."""
    enter(address)
    table = table_at(address + table_offset)
    if rows:
        reserve(table, rows)
    else:
        resize(table, table.count)


@kernel
def reserve(table: Record, rows: int) -> None:
    if table.count + rows > table.capacity:
        resize(table, table.count + max(rows, table.count // 4))


@inline_kernel
def warm(table: Record, first: int, count: int) -> None:
    """Fetch these rows into the CPU's cache."""
    for offset in range(first * table.row_bytes, (first + count) * table.row_bytes, 64):
        prefetch(table.address + offset)


@inline_kernel
def begin_move(store: Record) -> None:
    store.moves += 1
    if store.moves >= store.alarm:
        _attend(store)


@kernel
def let_python_run(store: Record) -> None:
    """So that it sees Ctrl-C, and a shortage of memory."""
    store.next_heartbeat, entries = store.moves + MOVES_PER_HEARTBEAT, store.entries
    may_grow = store.knots.count + MOVES_PER_HEARTBEAT > store.knots.capacity
    call_python(store.heartbeat, (float(may_grow * store.knots.count * store.knots.row_bytes),))
    if store.entries != entries:
        raise RangeEAError("A signal handler used these paths while a query was running. Ask again.")


@kernel
def _attend(store: Record) -> None:
    if store.moves >= store.next_heartbeat:
        let_python_run(store)
    reserve(store.knots, 16 * _ROWS_PER_MOVE)
    reserve(store.events, 16 * _ROWS_PER_MOVE)
    room = min(store.knots.capacity - store.knots.count, store.events.capacity - store.events.count)
    store.alarm = min(store.next_heartbeat, store.moves + room // _ROWS_PER_MOVE)


@inline_kernel
def add_knot(store: Record, time: float, value: float, bounds: int, kind: int) -> int:
    """A knot with no neighbours yet."""
    new: int = store.knots.count
    store.knots.count = new + 1
    knot = knot_at(store, new)
    knot.time, knot.value, knot.next, knot.bounds, knot.kind = time, value, NONE, bounds, kind
    return new


@inline_kernel
def insert_knot(store: Record, left: int, time: float, value: float, kind: int) -> int:
    """A knot to the right of `left`, with the same bounds."""
    neighbour = knot_at(store, left)
    new = add_knot(store, time, value, neighbour.bounds, kind | store.stage)
    knot_at(store, new).next = neighbour.next
    neighbour.next = new
    return new


@inline_kernel
def add_event(store: Record, first: int, last: int, lower: float, upper: float, kind: int) -> int:
    new: int = store.events.count
    store.events.count = new + 1
    event = event_at(store, new)
    event.lower, event.upper, event.first, event.last = lower, upper, first, last
    event.clock, event.kind = store.knots.count, kind | store.stage
    return new


@inline_kernel
def add_annex(store: Record, first: int, point: float, side: float, kind: int, parameter: float) -> None:
    """For the event just added."""
    annex = event_at(store, store.events.count)
    store.events.count += 1
    annex.lower, annex.upper, annex.first, annex.drift, annex.kind = point, side, first, parameter, kind


@inline_kernel
def record_stay(store: Record, left: int, lower: float, upper: float) -> None:
    """Tighten a segment's bounds. A run of neighbours with the same bounds shares one event."""
    knot, latest = knot_at(store, left), store.events.count - 1
    run = event_at(store, latest)
    continues = run.last == left and run.clock == store.knots.count and run.kind == (STAYED | store.stage)
    if continues and run.lower == lower and run.upper == upper:
        run.last, knot.bounds = knot.next, latest
    else:
        knot.bounds = add_event(store, left, knot.next, lower, upper, STAYED)
