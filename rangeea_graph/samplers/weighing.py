"""An estimate of exp(-∫ potential) on a strand that is unbiased and never negative, for a potential V of either sign.

On each segment it is the trapezoid rule, times Π (1 + (c - V) / λ) over Poisson points. Here c is the line between V
at the two knots, and the rate λ is at least V - c.
"""

import math

from rangeea_graph.graph.layout import POISSON, VALUE, knot_at, store_at, strand_at
from rangeea_graph.graph.moves import reveal_value
from rangeea_graph.kernels.jit import Record, entry, inline_kernel, wide
from rangeea_graph.kernels.stream import exponential, stream_at
from rangeea_graph.samplers.ceilings import BOX_MARGIN, KILLED, modest_ceiling
from rangeea_graph.samplers.poisson import check_budget, value_at


@entry
def weigh(address: int, number: int, longest: float) -> float:
    """Its logarithm, for the store's `tilt`, from segments of at most that length. Only the engine calls it."""
    store = store_at(address)
    strand, total = strand_at(store, number), 0.0
    left = wide(strand.first)
    while left != strand.last and total > -math.inf:
        start, stop = knot_at(store, left).time, knot_at(store, knot_at(store, left).next).time
        cut = start + (stop - start) / math.ceil((stop - start) / longest)
        if stop - start > 1.01 * longest and start < cut < stop:
            reveal_value(store, left, cut, VALUE)
        ceiling = modest_ceiling(store, strand, store.tilt, left, BOX_MARGIN)
        if ceiling == KILLED:
            return -math.inf
        right = wide(knot_at(store, left).next)
        total, left = total + _weigh_segment(store, strand, left, right, ceiling), right
    return total


@inline_kernel
def _weigh_segment(store: Record, strand: Record, knot: int, last: int, ceiling: float) -> float:
    start, stop = knot_at(store, knot).time, knot_at(store, last).time
    first, final = (
        value_at(store, strand, store.tilt, knot, ceiling),
        value_at(store, strand, store.tilt, last, ceiling),
    )
    span, share, product = stop - start, 0.0, 1.0
    points = max((ceiling - min(first, final)) * span, 1.0)  # expected
    while True:  # until the budget is spent
        check_budget(store)
        share += exponential(stream_at(store.stream)) / points
        if share >= 1.0:
            return math.log(product) - 0.5 * (first + final) * span
        if knot_at(store, knot).time < start + share * span < stop:  # else it has rounded onto a knot
            knot = reveal_value(store, knot, start + share * span, POISSON)
            excess = value_at(store, strand, store.tilt, knot, ceiling) - first - share * (final - first)
            product *= max(1.0 - excess * span / points, 0.0)
