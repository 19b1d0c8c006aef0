"""Copying paths out of a store: to a file, or from a scratch store into the strands that waited for them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rangeea_graph.graph.layout import ACCEPTED, JUMP, NONE, UNBOUNDED, WITH_DRIFT
from rangeea_graph.graph.store import Recipe, Rows, Store
from rangeea_graph.support.arguments import Floats, Integers, check_length_resolved


class Extract(NamedTuple):
    """The knots and events of some strands, in their old order, so that the graph is the same."""

    knots: Rows
    events: Rows
    strands: Rows  # their `next` and `recipe` are still the old store's
    owners: Integers  # each knot's position in `strands`


def extract(store: Store, strand_rows: Integers, first_knot: int, first_event: int) -> Extract:
    """Numbered from `first_knot` and `first_event` on. The search index is left behind."""
    knot_rows, _, counts = store.knots_of(strand_rows)
    kept = np.zeros(store.count("knots") + 1, bool)  # the extra entry sends NONE to NONE
    kept[knot_rows] = True
    knots_before = first_knot + np.cumsum(kept) - kept
    new_knot = np.where(kept, knots_before, NONE)
    kept_events = kept[store.table("events")["first"]]
    new_event = np.where(kept_events, first_event + np.cumsum(kept_events) - 1, UNBOUNDED)

    order = np.argsort(knot_rows)
    knots = store.table("knots").take(knot_rows[order])  # unlike indexing, these copy whole rows at once
    events, strands = store.table("events").compress(kept_events), store.table("strands").take(strand_rows)
    knots["next"], knots["bounds"] = new_knot[knots["next"]], new_event[knots["bounds"]]
    strands["first"], strands["last"] = new_knot[strands["first"]], new_knot[strands["last"]]
    strands["index"], events["first"] = strands["first"], new_knot[events["first"]]
    linked = ~np.isin(events["kind"], WITH_DRIFT)
    events["last"][linked] = new_knot[events["last"][linked]]
    events["clock"][linked] = knots_before[events["clock"][linked]]
    return Extract(knots, events, strands, np.repeat(np.arange(len(strand_rows)), counts)[order])


def renumber_recipes(strands: Rows, events: Rows, new_number: Callable[[int], int]) -> None:
    """In place. An acceptance keeps the number of its test where other events keep a lower bound."""
    accepted = events["kind"] == ACCEPTED
    used, positions = np.unique(np.concatenate([strands["recipe"], events["lower"][accepted]]), return_inverse=True)
    numbers = np.array([new_number(int(number)) for number in used], np.int64)[positions]
    strands["recipe"], events["lower"][accepted] = numbers[: len(strands)], numbers[len(strands) :]


def _shift(store: Store, extracted: Extract, shifts: Floats) -> None:
    """In place, each strand by its own time. A recipe that depends on time has `shifted`, which gives another."""
    knots, _, strands, owners = extracted
    has_clock = np.array([hasattr(recipe, "shifted") for recipe in store.recipes])[strands["recipe"]]
    firsts, checked = strands["first"] - store.count("knots"), (strands["last"] != NONE) & ~has_clock
    starts = knots["time"][firsts[checked]]
    check_length_resolved(
        starts + shifts[checked], strands["stop"][checked] - starts, ~np.isnan(strands["end"][checked])
    )
    knots["time"] += shifts[owners]
    strands["stop"] += shifts
    for row in np.flatnonzero(has_clock).tolist():
        strands["recipe"][row] = store.recipe_number(store.recipes[strands["recipe"][row]].shifted(float(shifts[row])))
        if knots["kind"][firsts[row]] == JUMP:  # it stays one ulp after the strand before it
            start = math.nextafter(strands["stop"][row - 1], math.inf)
            knots["time"][firsts[row]], strands["stop"][row] = start, max(strands["stop"][row], start)
    knots["time"] = np.maximum(knots["time"], knots["time"][firsts[owners]])


def stage_adoption(
    store: Store, placeholders: Integers, waiting: Rows, scratch: Store, heads: Integers, verdict: Recipe
) -> Rows:
    """Append the scratch paths with these heads, each moved to the start time of a placeholder.

    Returns the rows that make them part of their paths, once written over the placeholders. `waiting` holds the
    placeholders' own rows, and `verdict` names the test that the paths have passed.
    """
    strand_rows, paths = scratch.chains(heads)
    knots, events, strands, owners = extract(scratch, strand_rows, store.count("knots"), store.count("events"))
    renumber_recipes(strands, events, lambda number: store.recipe_number(scratch.recipes[number]))
    shifts = (store.start_times(placeholders, 0.0) - scratch.start_times(heads, 0.0))[paths]
    started, is_head = strands["last"] != NONE, np.diff(paths, prepend=-1) > 0
    if shifts.any():
        _shift(store, Extract(knots, events, strands, owners), shifts)
        firsts = strands["first"][is_head] - store.count("knots")
        knots["time"][firsts] = store.start_times(placeholders, 0.0)  # which rounding may have missed

    new_strand = np.where(is_head, placeholders[paths], store.count("strands") + np.cumsum(~is_head) - 1)
    strands["next"] = np.where(np.roll(is_head, -1), waiting["next"][paths], np.roll(new_strand, -1))
    for tally in ("proposals", "poisson_points"):
        strands[tally][is_head] += waiting[tally]

    acceptances = np.zeros(len(heads), events.dtype)
    acceptances["kind"], acceptances["lower"] = ACCEPTED, store.recipe_number(verdict)
    acceptances["first"], acceptances["clock"] = strands["first"][is_head], store.count("knots") + len(knots)
    acceptances["last"] = strands["last"][started][np.diff(paths[started], append=len(heads)) > 0]

    store.append("knots", knots)
    store.append("events", events)
    store.append("events", acceptances)
    store.append("strands", strands[~is_head])
    return strands[is_head]
