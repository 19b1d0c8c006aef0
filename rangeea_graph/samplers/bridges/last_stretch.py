"""The compiled parts of a bridge of an equation with time: choosing its last stretch, and testing that.

From (τ, y) to the target z at T, the true density is n(z - y; T - τ) exp(-G(τ, y)) E exp(-∫(ψ + ∂G/∂t)), over a
Brownian bridge, with G = ∫α dy from z. A forward run is accepted with that over a bound W. See docs/time.md.
"""

import math

import numpy as np

from rangeea_graph.errors import BoundError
from rangeea_graph.graph.coordinates import into_unit_at
from rangeea_graph.graph.layout import END, POISSON, knot_at, recipe_at, strand_at
from rangeea_graph.graph.moves import reveal_value
from rangeea_graph.graph.tables import begin_move, enter, insert_knot
from rangeea_graph.graph.trials import begin_trial, erase_open_trial, keep_trial
from rangeea_graph.kernels.jit import Record, entry, inline_kernel, kernel, wide
from rangeea_graph.kernels.stream import exponential, stream_at, uniform
from rangeea_graph.models.bounds.intervals import UNDEFINED, Interval, hull
from rangeea_graph.models.cells.bounding import MARGIN
from rangeea_graph.models.timed.bounding import HEIGHT, POTENTIAL, STRIPS, bound_strips, new_strips, range_over
from rangeea_graph.models.timed.layout import field_at
from rangeea_graph.models.timed.terms import is_sound, potential_at, rise_at, room_of
from rangeea_graph.samplers.bridges.routes import MILD, SURE_REACH
from rangeea_graph.support.arguments import Booleans, Integers

STRETCH = np.dtype(
    [
        ("field", "i8"),  # the address of the target's
        ("start", "f8"),
        ("stop", "f8"),
        ("source", "f8"),  # the start's unit value, if the stretch may be the whole bridge; else NaN
        ("end", "f8"),  # the user's
        ("target", "f8"),
        ("longest", "f8"),  # that it may be otherwise
        ("since", "f8"),  # what is chosen: it starts when the path is first within `reach` of the target, from then on
        ("reach", "f8"),
        ("floor", "f8"),  # of the potential, on the stretch's sure box
        ("rate", "f8"),
        ("log_bound", "f8"),  # log W; infinite if there is no way
    ]
)
_MOST_POINTS = 200.0


@kernel
def _range_between(field: Record, slab: Interval, centre: float, span: Interval, column: int) -> Interval:
    """Of the potential or of G."""
    strips, room, found = new_strips(), room_of(field, slab), (math.inf, -math.inf)
    for edge in span:
        is_clear = room[0] < edge < room[1] and is_sound(field, slab[0], edge)
        if not (is_clear and bound_strips(field, slab, centre, edge, 0.0, STRIPS, strips)):
            return UNDEFINED
        found = hull(found, range_over(strips, column, STRIPS))
    return found


@kernel
def _potentials(field: Record, slab: Interval, target: float, low: float, high: float) -> Interval:
    """On the sure box of bridges that start between `low` and `high`, which is widened as in `routes.confine`."""
    length = slab[1] - slab[0]
    reach = SURE_REACH * math.sqrt(length)
    least, most = _range_between(field, slab, target, (low - reach, high + reach), wide(POTENTIAL))
    if least * length > MILD:
        reach += length * math.sqrt(0.5 * least)
        least, most = _range_between(field, slab, target, (low - reach, high + reach), wide(POTENTIAL))
    return (least - MARGIN / length, most + MARGIN / length) if (most - least) * length < _MOST_POINTS else UNDEFINED


@inline_kernel
def _log_weight(stretch: Record, floor: float, time: float, unit: float) -> float:
    """The density, but for the potential above its floor."""
    left, rise = stretch.stop - time, rise_at(field_at(stretch.field), time, unit, stretch.target)
    return float(rise - floor * left - 0.5 * ((stretch.target - unit) ** 2 / left + math.log(2.0 * math.pi * left)))


@inline_kernel
def _consider(stretch: Record, since: float, reach: float, potentials: Interval, log_bound: float) -> None:
    if log_bound < stretch.log_bound:
        stretch.since, stretch.reach, stretch.log_bound = since, reach, log_bound
        stretch.floor, stretch.rate = potentials[0], potentials[1] - potentials[0]


@entry
def choose_stretch(stretches: np.ndarray) -> None:
    """For the one row: that with the least W, which is the likeliest to be accepted."""
    stretch = stretches[0]
    field, target, stop, stretch.log_bound = field_at(stretch.field), stretch.target, stretch.stop, math.inf
    if not math.isnan(stretch.source):
        low, high = min(stretch.source, target), max(stretch.source, target)
        potentials = _potentials(field, (stretch.start, stop), target, low, high)
        if not math.isnan(potentials[0]):
            log_weight = _log_weight(stretch, potentials[0], stretch.start, stretch.source)
            _consider(stretch, stretch.start, math.inf, potentials, log_weight + 1e-6)
    since = stop - stretch.longest
    while stop - since > max(2.0**-44 * abs(stop), 1e-100):
        length, reach = stop - since, math.sqrt(stop - since)
        potentials = _potentials(field, (since, stop), target, target - reach, target + reach)
        if not math.isnan(potentials[0]):
            # At the window's edge the Gaussian density grows with the time left, and inside it that is `length`.
            heights = _range_between(field, (since, stop), target, (target - reach, target + reach), wide(HEIGHT))
            peak = -0.5 * math.log(2.0 * math.pi * length)
            _consider(
                stretch, since, reach, potentials, peak - heights[0] + max(-potentials[0] * length, -0.5) + MARGIN
            )
            if peak - 0.5 > stretch.log_bound:  # shorter ones are worse
                return
        since = stop - 0.5 * length


@entry
def try_stretches(address: int, strands: Integers, stretches: np.ndarray, passed: Booleans) -> None:
    """Each strand has its first knot alone. One that passes gets the rest."""
    store = enter(address)
    for row in range(strands.size):
        strand, stretch = strand_at(store, strands[row]), stretches[row]
        begin_move(store)
        begin_trial(store, strands[row])
        target = into_unit_at(recipe_at(store, strand.recipe).coordinates, strand.stop, stretch.end)
        last = insert_knot(store, wide(strand.first), strand.stop, target, END)
        passed[row], strand.proposals = _passes(store, strand, stretch), 1
        if passed[row]:
            keep_trial(store)
            strand.last, strand.end = last, stretch.end
        erase_open_trial(store)


@inline_kernel
def _passes(store: Record, strand: Record, stretch: Record) -> bool:
    left, stream, field = wide(strand.first), stream_at(store.stream), field_at(stretch.field)
    time = knot_at(store, left).time
    shortfall = stretch.log_bound - _log_weight(stretch, stretch.floor, time, knot_at(store, left).value)
    if not shortfall > -1e-5:
        raise BoundError("A bridge's bound was violated or NaN. Please report the call that did this.")
    if shortfall >= exponential(stream):
        return False
    time += exponential(stream) / stretch.rate
    while time < stretch.stop:
        if time > knot_at(store, left).time:
            left = reveal_value(store, left, time, POISSON)
        strand.poisson_points += 1
        excess = potential_at(field, time, stretch.target, knot_at(store, left).value, uniform(stream)) - stretch.floor
        if not 0.0 <= excess <= stretch.rate:
            raise BoundError("A bridge has left its sure box. Please report the call that did this.")
        if excess > stretch.rate * uniform(stream):
            return False
        time += exponential(stream) / stretch.rate
    return True
