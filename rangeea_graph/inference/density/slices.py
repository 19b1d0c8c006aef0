"""Cutting a gap into slices. Any choice is unbiased; this one keeps the weights even.

Differences along the straight line between the gap's ends say how long a slice may be for the guide's sake. Certified
bounds then shorten it until nothing can hide from the guide: see resolution.py.
"""

import math

import numpy as np

from rangeea_graph.graph.moves import has_interior
from rangeea_graph.inference.density.layout import LAND_BYTES, MOST_NODES, land_at, node_of
from rangeea_graph.inference.density.moves import line_near, rest_of_drift
from rangeea_graph.inference.density.places import ends_at, unit_value
from rangeea_graph.inference.density.resolution import RESOLVED, UNBOUNDED, verdict_for
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.samplers.faults import BudgetSpent

# Over one slice, in its own units: the drift's slope and its curvature, the slope of ψ, and a rough point's θ.
_MOST_SLOPE, _MOST_CURVATURE, _MOST_TILT, _MOST_PUSH = 1.0, 0.8, 1.5, 1.5
_ROUGH_TILT = 3.0  # a rough bridge is not tilted toward where ψ is low
_NARROWEST = 5.0  # a domain, in √span
_WHOLE_STRAIN = 4.0  # a guide costs as much as many hops, so a gap does without one up to this
_MOST_SLICES = MOST_NODES // 2
_SHORTEST, _SHORTEST_UNBOUNDED = 2.0**-40, 2.0**-6  # shares of a slice that is cut; the second is for a pole in time


@kernel
def _strain(
    reference: Record, land: Record, slab: Interval, span: float, share: float, ends: Interval, speed: float
) -> float:
    """How many times too long slices of this span are, roughly, at that share of the slab and of the way."""
    time, unit, root = slab[0] + share * (slab[1] - slab[0]), ends[0] + share * (ends[1] - ends[0]), math.sqrt(span)
    line, (lowest, highest) = line_near(reference, land, time, span, unit, unit), ends_at(land, time)
    push = reference.drift if reference.is_rough else 0.0
    tilt = (abs(line.drift) + abs(push)) * abs(line.slope)
    if land.is_timed:
        lag = math.copysign(0.37 * min(span, slab[1] - slab[0]), 0.5 - share)
        tilt += abs(
            (
                rest_of_drift(reference, land, time + lag, line.centre)
                - rest_of_drift(reference, land, time, line.centre)
            )
            / lag
        )
    curvature = abs(line.curvature) * max(1.0, abs(speed - line.drift) * root)  # an unlikely move meets more of it
    tilt *= _ROUGH_TILT if reference.is_rough else 1.0
    strain = max(abs(line.slope) * span / _MOST_SLOPE, curvature * span * root / _MOST_CURVATURE)
    strain = max(strain, tilt * span * root / _MOST_TILT, span * (_NARROWEST / (highest - lowest)) ** 2)
    return float(max(strain, abs(push) * root / _MOST_PUSH if strain > 0.1 else 0.0))


@kernel
def count_slices(work: Record, gap: Record, most: float) -> None:
    """Fills in the gap's counts. If it needs more than `most`, they may be too low, but are still above that."""
    count, most_strain, time, stop, address = 1.0, _WHOLE_STRAIN, gap.start, gap.stop, gap.land
    most, may_need_cuts, gap.is_sharp = min(most + 1.0, _MOST_SLICES), False, False
    work.reference.is_sharp = False
    while time < stop:
        land = land_at(address)
        slab = time, min(land.until, stop)
        x, z = unit_value(land, slab[0], gap.x0), unit_value(land, slab[1], gap.end)
        most_strain = most_strain if slab == (gap.start, stop) else 1.0
        while count < most:
            strain, span = 0.0, min((stop - gap.start) / count, slab[1] - slab[0])
            for share in (0.07, 0.52, 0.93):
                strain = max(
                    strain, _strain(work.reference, land, slab, span, share, (x, z), (z - x) / (stop - gap.start))
                )
            if not strain > most_strain:
                if verdict_for(work, gap, land, slab, span) == RESOLVED:
                    break
                if land.is_timed:
                    may_need_cuts = True
                    break
                strain, gap.is_sharp = 2.0, True
            count, most_strain = max(count + 1.0, math.ceil(count * min(math.sqrt(strain), 2.0))), 1.0
        time, address = slab[1], address + LAND_BYTES
    gap.even, gap.cuts = int(min(count, _MOST_SLICES)), 0
    if may_need_cuts and count < most:
        gap.cuts = _lay_nodes(work, gap, stop, gap.even, most - count)[1]
    gap.needed, gap.is_sharp = gap.even + gap.cuts, gap.is_sharp or gap.cuts > 0


@inline_kernel
def lay_nodes(work: Record, gap: Record, stop: float, slices: int) -> int:
    """Returns the number of the last. There is one wherever a land ends."""
    return _lay_nodes(work, gap, stop, slices, math.inf if gap.cuts else 0.0)[0]


@kernel
def _lay_nodes(work: Record, gap: Record, stop: float, slices: int, most_cuts: float) -> tuple[int, int]:
    """Also returns the number of cuts. Slices with time are halved where they need it, as in a pulse."""
    last, cuts, time, address = wide(0), wide(0), gap.start, gap.land
    node_of(work, 0).time, node_of(work, 0).land = time, address
    while time < stop:
        land = land_at(address)
        until = min(land.until, stop)
        count = max(math.ceil(slices * (until - time) / (stop - gap.start) - 1e-9), 1)
        for number in range(1, count + 1):
            first = node_of(work, last).time
            final, done, share = until if number == count else time + (until - time) * number / count, 0.0, 1.0
            while node_of(work, last).time < final:
                later = final if done + share == 1.0 else first + (final - first) * (done + share)
                slab = node_of(work, last).time, later
                if land.is_timed and cuts < most_cuts and _must_be_cut(work, gap, land, slab, share):
                    share, cuts = 0.5 * share, cuts + 1
                    continue
                if (last := last + 1) == MOST_NODES:
                    raise BudgetSpent
                node, done = node_of(work, last), done + share
                node.time, node.land = later, address
                node.label = np.uint64(last - cuts) if done == 1.0 else np.float64(later).view(np.uint64)
                while share < 1.0 and done % (2.0 * share) == 0.0:
                    share *= 2.0
        time, address = until, address + LAND_BYTES
    return last, cuts


@inline_kernel
def _must_be_cut(work: Record, gap: Record, land: Record, slab: Interval, share: float) -> bool:
    span = slab[1] - slab[0]
    if not (share > _SHORTEST and has_interior(slab[0], slab[0] + 0.125 * span)):
        return False
    verdict = verdict_for(work, gap, land, slab, span)
    return verdict != RESOLVED and (verdict != UNBOUNDED or share > _SHORTEST_UNBOUNDED)
