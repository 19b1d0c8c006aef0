"""The drift, the potential V and the height G against the present reference, with time or without.

The diffusion has the weight exp(G(end) - G(start) - ∫V) against it. Values here are in the site's own coordinates.
With time, G is 0 at a `centre`, which is the rough point if there is one.
"""

import math

import numpy as np

from rangeea_graph.graph.rough_moves import distance_of
from rangeea_graph.inference.density.layout import MEMO_ROWS, memo_of, site_at
from rangeea_graph.inference.density.places import annex_of, choose_site, ends_at
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.kernels.stream import scramble
from rangeea_graph.models.bounds.intervals import Interval, plus, times
from rangeea_graph.models.bounds.layout import block_at
from rangeea_graph.models.bounds.maps import value_of
from rangeea_graph.models.cells import shores
from rangeea_graph.models.cells.shores import RINGS, rough_point_at
from rangeea_graph.models.cells.terms import drift_at, drift_range, point_at, psi_at, rise_between
from rangeea_graph.models.timed import terms
from rangeea_graph.models.timed.layout import field_at, field_of, shore_at, stage_at

_EXPONENT = np.int64(0x7FF0000000000000)
_CELLS_ACROSS = 6.0  # a box has between this many and twice as many


@inline_kernel
def _own_field(site: Record, unit: float) -> Record:
    stage, row = stage_at(site.facts), 0
    while row + 1 < stage.field_count and unit >= field_of(stage, row).edges[1]:
        row += 1
    return field_of(stage, row)


@kernel
def _field_for(reference: Record, unit: float) -> Record:
    site = site_at(reference.site)
    if not reference.is_rough:
        return _own_field(site, unit)
    is_above = reference.side > 0.0 or (reference.side == 0.0 and unit > reference.unit)
    return field_at(shore_at(site.point).fields[int(is_above)])


@kernel
def drift(reference: Record, land: Record, time: float, unit: float) -> float:
    """The whole of α."""
    site = site_at(reference.site)
    if land.is_timed:
        field = _own_field(site, unit)
        return terms.term_at(field, field.functions.drift, time, unit)
    return drift_at(block_at(site.facts), point_at(block_at(site.facts), unit))


@kernel
def speed_at(reference: Record, land: Record, time: float, unit: float, margin: float) -> float:
    """|α| at a value in the land's coordinates, or so far inside the domain; 0 if it cannot be had."""
    lowest, highest = ends_at(land, time)
    margin = min(margin, 0.5 * (highest - lowest))
    unit = min(max(unit, lowest + margin), highest - margin)
    choose_site(reference, land, time, time, unit, unit)
    speed = abs(drift(reference, land, time, unit - reference.first_shift))
    return speed if speed < math.inf else 0.0


@inline_kernel
def potential(reference: Record, land: Record, time: float, unit: float, centre: float, share: float) -> float:
    """With time it is unbiased if `share` is a uniform variate."""
    if not (land.is_timed or reference.is_rough) and land.coordinates.scale:  # the usual case, at half the cost
        block = block_at(site_at(reference.site).facts)
        if land.coordinates.lowest == -math.inf and land.coordinates.highest == math.inf and block.functions.psi:
            return value_of(block, block.functions.psi, unit * land.coordinates.scale)
    return _any_potential(reference, land, time, unit, centre, share)


@kernel
def _any_potential(reference: Record, land: Record, time: float, unit: float, centre: float, share: float) -> float:
    site = site_at(reference.site)
    if land.is_timed:
        own = 0.5 * reference.drift**2 if reference.is_rough else 0.0
        return float(terms.potential_at(_field_for(reference, unit), time, centre, unit, share) - own)
    if reference.is_rough:
        return shores.potential_at(rough_point_at(site.point), distance_of(annex_of(reference), unit))
    return psi_at(block_at(site.facts), point_at(block_at(site.facts), unit))


@kernel
def height(reference: Record, land: Record, time: float, unit: float, centre: float) -> float:
    site = site_at(reference.site)
    if land.is_timed:
        own = reference.drift * abs(unit - centre) if reference.is_rough else 0.0
        return float(terms.rise_at(_field_for(reference, unit), time, centre, unit) - own)
    if reference.is_rough:
        return shores.height_at(rough_point_at(site.point), distance_of(annex_of(reference), unit))
    block = block_at(site.facts)
    return rise_between(block, point_at(block, centre), point_at(block, unit))


@inline_kernel
def ceiling(work: Record, land: Record, slab: Interval, box: Interval, centre: float) -> float:
    """Of the potential. It is NaN or infinite if the reference does not serve the whole box."""
    reference = work.reference
    if land.is_timed:
        return _timed_ceiling(reference, slab, box, centre)
    if not reference.is_rough:
        return _most_psi(work, site_at(reference.site).facts, box[0], box[1])
    point = rough_point_at(site_at(reference.site).point)
    ring = max(point.unit - box[0], box[1] - point.unit) / point.width
    return float(point.within[int(ring)].ceiling) if ring < RINGS else math.inf


@inline_kernel
def power_of_two_below(number: float) -> float:
    return float(np.int64(np.float64(number).view(np.int64) & _EXPONENT).view(np.float64))


@kernel
def _most_psi(work: Record, facts: int, lower: float, upper: float) -> float:
    """From cells whose width is a power of two, so that their bounds can be remembered."""
    block = block_at(facts)
    if not (lower > block.unit_lower or block.lower_end.join) or not (upper < block.unit_upper or block.upper_end.join):
        return math.inf
    if block.own_bound:
        return float(call_native(block.own_bound, (block.constants, lower, upper)))
    reach = max((upper - lower) / _CELLS_ACROSS, 2.0**-48 * max(abs(lower), abs(upper)), 1e-300)
    width = power_of_two_below(reach)
    number, most = np.floor(lower / width), -math.inf
    first_row = np.int64(scramble(facts, np.float64(width).view(np.int64)) >> np.uint64(1))
    while number * width < upper:
        memo, start = memo_of(work, (first_row + np.int64(number)) & (MEMO_ROWS - 1)), number * width
        if not (memo.lower == start and memo.width == width and memo.facts == facts):
            memo.facts, memo.lower, memo.width = facts, start, width
            memo.ceiling = call_native(work.most_psi, (facts, 0.0, width * width, start, start + width))
            if memo.ceiling < math.inf:  # ψ may be bounded across a pole of α, as for 1 / x
                drifts = drift_range(block, point_at(block, start), point_at(block, start + width))
                memo.ceiling = memo.ceiling if math.isfinite(drifts[1] - drifts[0]) else math.inf
        most, number = max(most, memo.ceiling), number + 1.0
    return float(most)


@kernel
def _timed_ceiling(reference: Record, slab: Interval, box: Interval, centre: float) -> float:
    most = -math.inf
    for edge in box:
        if edge != centre:
            field, span = (
                _field_for(reference, edge if reference.is_rough else centre),
                (min(edge, centre), max(edge, centre)),
            )
            room = terms.room_of(field, slab)
            if not (room[0] < edge < room[1] and terms.is_sound(field, slab[0], edge)):
                return math.inf
            ranges = terms.ranges_on(field, slab, span)
            own = plus(ranges.psi, times((span[0] - centre, span[1] - centre), ranges.pace))[1]
            most = max(most, own) if math.isfinite(own + ranges.drift[0] + ranges.drift[1]) else math.inf
    return float(most - 0.5 * reference.drift**2) if reference.is_rough else most
