"""Read-only views of a path: its skeleton, its jumps, and the bounds of its segments."""

import math

import numpy as np

from rangeea_graph.graph import layout
from rangeea_graph.graph.store import Store
from rangeea_graph.graph.strands import list_jumps, map_bounds_to_user
from rangeea_graph.support.arguments import Floats, Integers


def skeletons(store: Store, heads: Integers) -> list[tuple[Floats, Floats]]:
    distinct, positions = np.unique(heads, return_inverse=True)
    with store.lock:
        rows, owners = store.chains(distinct)
        knots, values, counts = store.knots_of(rows)
        times, strands = store.table("knots")["time"][knots], store.table("strands")[rows]
    # A bridge's end is known before its interior is accepted.
    pending = (counts == 1) & ~np.isnan(strands["end"])
    places = np.cumsum(counts)[pending]
    times, values = (
        np.insert(times, places, strands["stop"][pending]),
        np.insert(values, places, strands["end"][pending]),
    )
    paths = np.repeat(owners, counts + pending)
    is_new = (np.diff(times, prepend=math.nan) != 0) | (np.diff(paths, prepend=-1) != 0)  # strands share their joints
    cuts = np.flatnonzero(np.diff(paths[is_new])) + 1
    known = list(zip(np.split(times[is_new], cuts), np.split(values[is_new], cuts), strict=True))
    return [known[position] for position in positions]


def known_jumps(store: Store, heads: Integers, starts: Floats, stops: Floats) -> list[Floats]:
    """For each path, three rows: the times of its jumps in (start, stop], and the values before and after them."""
    counts = np.empty(len(heads), np.int64)
    with store.lock:
        list_jumps(store.address, heads, starts, stops, counts, np.empty((3, 0)))
        list_jumps(store.address, heads, starts, stops, counts, jumps := np.empty((3, counts.sum())))
    return np.split(jumps, np.cumsum(counts), axis=1)[:-1]


def segment_bounds(store: Store, head: int) -> Floats:
    """A row (start, stop, lower, upper) for each accepted segment, in the user's coordinates."""
    with store.lock:
        strands, _ = store.chains(np.array([head]))
        rows, _, counts = store.knots_of(strands)
        knots = store.table("knots")[rows]
        has_segment = knots["next"] != layout.NONE
        events, owners = store.table("events")[knots["bounds"][has_segment]], np.repeat(strands, counts)[has_segment]
        times = knots["time"][has_segment], np.roll(knots["time"], -1)[has_segment]
        segments = np.column_stack([*times, events["lower"], events["upper"]])
        map_bounds_to_user(store.address, owners, segments)
    return segments
