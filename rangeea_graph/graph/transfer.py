"""Copying accepted proposals from a scratch store into the strands that waited for them."""

import numpy as np

from rangeea_graph.arguments import Integers
from rangeea_graph.graph.layout import ACCEPTED, NONE, UNBOUNDED
from rangeea_graph.graph.store import Recipe, Store


def adopt(store: Store, placeholders: Integers, scratch: Store, heads: Integers, verdict: Recipe) -> None:
    """Replace each placeholder by the scratch path with that head, moved to the placeholder's start time.

    The order of rows is kept, so the graph is too. `verdict` names the test that the paths have passed.
    """
    strand_rows, paths = scratch.chains(heads)
    knot_rows, _, counts = scratch.knots_of(strand_rows)
    waiting = store.table("strands")[placeholders]
    shifts = store.table("knots")["time"][waiting["first"]][paths]

    # The extra last entry of each map sends NONE to NONE.
    kept = np.zeros(scratch.count("knots") + 1, bool)
    kept[knot_rows] = True
    knots_before = store.count("knots") + np.cumsum(kept) - kept
    new_knot = np.where(kept, knots_before, NONE)
    kept_events = kept[scratch.table("events")["first"]]
    new_event = np.where(kept_events, store.count("events") + np.cumsum(kept_events) - 1, UNBOUNDED)

    order = np.argsort(knot_rows)
    knots = scratch.table("knots")[knot_rows[order]]
    knots["time"] += np.repeat(shifts, counts)[order]
    knots["next"], knots["bounds"] = new_knot[knots["next"]], new_event[knots["bounds"]]
    events = scratch.table("events")[kept_events]
    events["first"], events["last"] = new_knot[events["first"]], new_knot[events["last"]]
    events["clock"] = knots_before[events["clock"]]

    strands = scratch.table("strands")[strand_rows]
    strands["stop"] += shifts
    strands["first"], strands["last"] = new_knot[strands["first"]], new_knot[strands["last"]]
    strands["index"] = strands["first"]
    used, positions = np.unique(strands["recipe"], return_inverse=True)
    strands["recipe"] = np.array([store.recipe_number(scratch.recipes[number]) for number in used])[positions]
    is_head = np.diff(paths, prepend=-1) > 0
    is_tail = np.roll(is_head, -1)
    new_strand = np.where(is_head, placeholders[paths], store.count("strands") + np.cumsum(~is_head) - 1)
    strands["next"] = np.where(is_tail, waiting["next"][paths], np.roll(new_strand, -1))
    for tally in ("proposals", "poisson_points"):
        strands[tally][is_head] += waiting[tally]

    # An acceptance spans its path's knots, and keeps the number of its verdict where bounds would be.
    acceptances = np.zeros(len(heads), events.dtype)
    acceptances["kind"], acceptances["lower"] = ACCEPTED, store.recipe_number(verdict)
    acceptances["first"] = strands["first"][is_head]
    acceptances["last"] = new_knot[knot_rows[np.cumsum(counts)[is_tail] - 1]]
    acceptances["clock"] = knots_before[-1]

    store.append("knots", knots)
    store.append("events", np.concatenate([events, acceptances]))
    store.append("strands", strands[~is_head])
    store.table("strands")[placeholders] = strands[is_head]
