"""Whether slices of some span resolve the drift wherever a bridge may go, by interval arithmetic.

The guide sees the drift at a few points of each slice. A spike or a pulse between them would give rare, huge weights,
which neither the estimate nor its standard error shows. So the bridge's reach is covered with boxes, each of which is
halved until its bounds show that it hides no such thing. If one of half a deviation still may, the slices are too long.
"""

import math
from typing import NamedTuple

import numpy as np

from rangeea_graph.inference.density.hops import count_move
from rangeea_graph.inference.density.layout import MEMO_ROWS, box_memo_of, site_of
from rangeea_graph.inference.density.places import shift_of, unit_value
from rangeea_graph.inference.density.terms import power_of_two_below, speed_at
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import address_of
from rangeea_graph.kernels.stream import scramble
from rangeea_graph.models.bounds.intervals import Interval, enclose, hull, magnitude
from rangeea_graph.models.bounds.layout import block_at
from rangeea_graph.models.bounds.maps import next_piece, piece_at, user_interval
from rangeea_graph.models.bounds.search import NO_TIME
from rangeea_graph.models.timed.layout import field_at, field_of, stage_at
from rangeea_graph.models.timed.terms import ranges_on, room_of

RESOLVED, UNBOUNDED, UNRESOLVED = range(3)  # the second is for a drift without bounds on the slab, but with some in it
_WIDEST, _FINE, _FINEST = 8.0, 0.5, 1 / 32  # boxes, in √span
_MOST_STRAY, _MOST_STRAY_IN_TIME = 1.0, 2.0  # of α from a line, times √span
_MOST_GAIN = 1.5  # in the logarithm of a slice's weight, from a dip of ψ
_MOST_PARTS, _TIGHTER = 256, 0.75  # of a small box, and the share of its bounds that four times as many must leave
_SLIVER, _NEAR = 2.0**-20, 3.0  # in √span: a box at a piece's end, and how far from a jump one slice reaches
_DEPTH = 8.0  # of the logarithm of a bridge's density, down to which its reach is searched


class Bounds(NamedTuple):
    """Of α, its slopes in space and in time, and ψ, over a box. They are infinite or NaN where there are none."""

    drift: Interval
    slope: Interval
    pace: Interval
    psi: Interval


class Piece(NamedTuple):
    address: int  # of a block, or with time of a field; 0 for none
    lower: float
    upper: float
    has_joins: tuple[bool, bool]  # whether another piece lies beyond each end


class Reach(NamedTuple):
    """A bridge hardly goes farther than `detour` beyond its ends, or climbs more than _DEPTH against the drift."""

    lower: float
    upper: float
    detour: float
    speed: float  # the drift's size at its ends


@inline_kernel
def _swing(bounds: Bounds) -> float:
    return bounds.drift[1] - bounds.drift[0]


@inline_kernel
def _bend(slope: Interval) -> float:
    """A function strays from a line by about this times the distance."""
    return 0.25 * (slope[1] - slope[0]) + 0.125 * magnitude(slope)[1]


@kernel
def _bounds_on(work: Record, land: Record, address: int, slab: Interval, lower: float, upper: float) -> Bounds:
    count_move(work)
    if land.is_timed:
        ranges = ranges_on(field_at(address), slab, (lower, upper))
        return Bounds(ranges.drift, ranges.slope, ranges.pace, ranges.psi)
    place = scramble(np.float64(lower).view(np.uint64), np.float64(upper).view(np.uint64))
    memo, block = box_memo_of(work, np.int64(place >> np.uint64(1)) & (MEMO_ROWS - 1)), block_at(address)
    if not (memo.lower == lower and memo.upper == upper and memo.facts == address):
        values = user_interval(block, lower, upper)
        memo.facts, memo.lower, memo.upper = address, lower, upper
        memo.drift[0], memo.drift[1] = enclose(block.tapes.drift, block.constants, values, NO_TIME)
        memo.slope[0], memo.slope[1] = enclose(block.tapes.slope, block.constants, values, NO_TIME)
        memo.psi[0], memo.psi[1] = enclose(block.tapes.psi, block.constants, values, NO_TIME)
    return Bounds(
        (memo.drift[0], memo.drift[1]), (memo.slope[0], memo.slope[1]), (0.0, 0.0), (memo.psi[0], memo.psi[1])
    )


@kernel
def _bounds_by_parts(work: Record, land: Record, address: int, slab: Interval, box: Interval, parts: int) -> Bounds:
    drift = slope = pace = psi = math.inf, -math.inf
    for number in range(parts):
        lower, upper = (box[0] + (box[1] - box[0]) * number / parts, box[0] + (box[1] - box[0]) * (number + 1) / parts)
        own = _bounds_on(work, land, address, slab, lower, upper)
        drift, slope = hull(drift, own.drift), hull(slope, own.slope)
        pace, psi = hull(pace, own.pace), hull(psi, own.psi)
    return Bounds(drift, slope, pace, psi)


@kernel
def _drift_at_end(work: Record, land: Record, piece: Piece, slab: Interval, side: int, root: float) -> float:
    """NaN where it may be singular. An end of the domain that moves in a frame cannot be looked at closely enough."""
    end, time = piece.upper if side else piece.lower, 0.5 * (slab[0] + slab[1])
    if not math.isfinite(end) or (land.coordinates.frame and not piece.has_joins[side]):
        return math.nan
    width = min(power_of_two_below(max(_SLIVER * root, 2.0**-48 * abs(end))), piece.upper - piece.lower)
    bounds = _bounds_on(work, land, piece.address, (time, time), end - side * width, end + (1 - side) * width)
    return bounds.drift[0] if _swing(bounds) * root <= _MOST_STRAY else math.nan


@kernel
def _clearance(work: Record, land: Record, piece: Piece, slab: Interval, box: Interval, root: float) -> float:
    """From the piece's ends. A mere kink or wall nearby does not count, or it would excuse a spike beside it."""
    least = math.inf
    for side in range(2):
        distance = piece.upper - box[1] if side else box[0] - piece.lower
        if distance >= 4.0 * root or math.isnan(_drift_at_end(work, land, piece, slab, side, root)):
            least = min(least, distance)
    return least


@kernel
def _is_edge_of_spike(work: Record, land: Record, below: Piece, above: Piece, slab: Interval, root: float) -> bool:
    """A rough process takes a jump of the drift, unless another jump or a steep slope nearby may undo it."""
    jump = _drift_at_end(work, land, above, slab, wide(0), root) - _drift_at_end(work, land, below, slab, wide(1), root)
    near, time = _NEAR * root, 0.5 * (slab[0] + slab[1])
    if not abs(jump) * root > _MOST_STRAY:
        return False
    if min(below.upper - below.lower, above.upper - above.lower) < near:
        return True
    before = _bounds_on(work, land, below.address, (time, time), below.upper - near, below.upper)
    after = _bounds_on(work, land, above.address, (time, time), above.lower, above.lower + near)
    return max(_swing(before), _swing(after)) > 0.5 * abs(jump)


@kernel
def _is_harmless(bounds: Bounds, clearance: float, box: Interval, span: float, usual: float) -> bool:
    """`usual` is the ψ that a detour to the box is spared, or inf if the bridge must pass it."""
    root, to_end = math.sqrt(span), clearance + (box[1] - box[0])
    nearest = min(root, to_end)
    if _swing(bounds) * root <= _MOST_STRAY:
        return True
    if not _bend(bounds.pace) * span * nearest <= _MOST_STRAY_IN_TIME:
        return False
    if _bend(bounds.slope) * span <= _MOST_STRAY or (usual - bounds.psi[0]) * span <= _MOST_GAIN:  # a wall only kills
        return True
    # Toward a boundary the drift grows like a power, at every scale. That is the rough process's business.
    is_power = to_end < math.inf and magnitude(bounds.slope)[1] * to_end <= 8.0 * magnitude(bounds.drift)[1]
    return is_power and -bounds.psi[0] * nearest * nearest <= _MOST_GAIN


@inline_kernel
def _no_piece(unit: float) -> Piece:
    return Piece(wide(0), unit, unit, (False, False))


@kernel
def _piece_beyond(land: Record, facts: int, slab: Interval, unit: float, outward: float) -> Piece:
    """The first that has values beyond this one."""
    if land.is_timed:
        stage = stage_at(facts)
        for row in range(stage.field_count):
            number = row if outward > 0.0 else stage.field_count - 1 - row
            field = field_of(stage, number)
            lower, upper = room_of(field, slab)
            if lower < upper and (upper > unit if outward > 0.0 else lower < unit):
                return Piece(wide(address_of(field)), lower, upper, (number > 0, number + 1 < stage.field_count))
        return _no_piece(unit)
    block = piece_at(block_at(facts), unit)
    if unit >= block.unit_upper if outward > 0.0 else unit <= block.unit_lower:
        if not (block.upper_end.join if outward > 0.0 else block.lower_end.join):
            return _no_piece(unit)
        block = next_piece(block, 1) if outward > 0.0 else next_piece(block, -1)
    has_joins = bool(block.lower_end.join), bool(block.upper_end.join)
    return Piece(wide(address_of(block)), block.unit_lower, block.unit_upper, has_joins)


@inline_kernel
def _box_beyond(land: Record, piece: Piece, reach: Reach, unit: float, outward: float, width: float) -> Interval:
    """Without time it lies on a grid, so that its bounds can be remembered."""
    if land.is_timed:
        lower, upper = (unit, unit + width) if outward > 0.0 else (unit - width, unit)
        lower, upper = max(lower, reach.lower - reach.detour), min(upper, reach.upper + reach.detour)
    else:
        lower = width * (np.floor(unit / width) if outward > 0.0 else np.ceil(unit / width) - 1.0)
        upper = lower + width
    return max(lower, piece.lower), min(upper, piece.upper)


@kernel
def _verdict_toward(
    work: Record, land: Record, facts: int, slab: Interval, span: float, reach: Reach, outward: float
) -> int:
    """From the lower of the bridge's ends, up or down."""
    root, unit, climb, verdict = math.sqrt(span), reach.lower, 0.0, wide(RESOLVED)
    edge = reach.upper if outward > 0.0 else reach.lower
    last, width, piece = edge + outward * reach.detour, power_of_two_below(_WIDEST * root), _no_piece(unit)
    while outward * (last - unit) > 0.0 and climb < _DEPTH:
        if not piece.lower < unit < piece.upper:
            left, piece = piece, _piece_beyond(land, facts, slab, unit, outward)
            unit = min(max(unit, piece.lower), piece.upper)
            if left.address and piece.address and left.address != piece.address:
                below, above = (left, piece) if outward > 0.0 else (piece, left)
                if _is_edge_of_spike(work, land, below, above, slab, root):
                    return wide(UNRESOLVED)
        rounding = power_of_two_below(2.0**-48 * abs(unit))
        width = max(width, rounding)
        box = _box_beyond(land, piece, reach, unit, outward, width)
        if not box[0] < box[1]:
            break
        bounds = _bounds_on(work, land, piece.address, slab, box[0], box[1])
        usual = 0.5 * reach.speed**2 if outward * (unit - edge) > 0.0 else math.inf
        clearance = math.inf if _swing(bounds) * root <= _MOST_STRAY else _clearance(work, land, piece, slab, box, root)
        if not _is_harmless(bounds, clearance, box, span, usual):
            is_singular = clearance < 4.0 * width or not _swing(bounds) < math.inf
            if width > max(root * (_FINEST if is_singular else _FINE), rounding):
                width *= 0.5
                continue
            verdict = max(verdict, _closer_verdict(work, land, piece, slab, box, span, usual, bounds))
            if verdict == UNRESOLVED:
                break
        far, speed = box[1] if outward > 0.0 else box[0], magnitude(bounds.drift)[0]
        if speed > reach.speed and outward * (far - edge) > 0.0:
            climb += 2.0 * min(abs(far - unit), abs(far - edge)) * math.sqrt(speed**2 - reach.speed**2)
        unit, width = far, 2.0 * width
    return verdict


@kernel
def _closer_verdict(
    work: Record, land: Record, piece: Piece, slab: Interval, box: Interval, span: float, usual: float, bounds: Bounds
) -> int:
    """On a small box that may hide something. No slices would resolve a pole, so the hops must deal with that."""
    root, time, parts = math.sqrt(span), 0.5 * (slab[0] + slab[1]), wide(1)
    clearance = _clearance(work, land, piece, slab, box, root)
    if clearance < 4.0 * _FINEST * root:
        return wide(RESOLVED)
    if not _swing(bounds) < math.inf:
        is_bounded = _swing(_bounds_on(work, land, piece.address, (time, time), box[0], box[1])) < math.inf
        return wide(UNBOUNDED if is_bounded else RESOLVED)
    while True:  # for as long as the bounds were loose, as they are where terms cancel
        if parts == _MOST_PARTS:  # beside a boundary they would be as loose for any span
            return wide(RESOLVED if clearance < 4.0 * root else UNRESOLVED)
        parts, loose = 4 * parts, bounds
        bounds = _bounds_by_parts(work, land, piece.address, slab, box, parts)
        if _is_harmless(bounds, clearance, box, span, usual):
            return wide(RESOLVED)
        if not (_swing(bounds) < _TIGHTER * _swing(loose) or _bend(bounds.slope) < _TIGHTER * _bend(loose.slope)):
            break
    around = max(box[0] - root, piece.lower + _FINEST * root), min(box[1] + root, piece.upper - _FINEST * root)
    is_beside_pole = math.isnan(_swing(_bounds_on(work, land, piece.address, (time, time), around[0], around[1])))
    if is_beside_pole:
        is_beside_pole = math.isnan(_swing(_bounds_by_parts(work, land, piece.address, (time, time), around, wide(64))))
    return wide(RESOLVED if is_beside_pole else UNRESOLVED)


@kernel
def verdict_for(work: Record, gap: Record, land: Record, slab: Interval, span: float) -> int:
    """For slices of this span, anywhere in the slab."""
    if not land.is_timed and block_at(site_of(land, 0).facts).own_bound:  # only ψ has bounds
        return wide(RESOLVED if -block_at(site_of(land, 0).facts).least * span <= _MOST_GAIN else UNRESOLVED)
    time, length, root = 0.5 * (slab[0] + slab[1]), gap.stop - gap.start, math.sqrt(span)
    x, z = unit_value(land, time, gap.x0), unit_value(land, time, gap.end)
    speed = max(speed_at(work.reference, land, time, x, root), speed_at(work.reference, land, time, z, root))
    detour, verdict = longest_detour(abs(z - x), length, speed, _DEPTH), wide(RESOLVED)
    for number in range(land.site_count if land.coordinates.frame else 1):
        site = site_of(land, number)
        shift = shift_of(land, site, time)
        reach = Reach(min(x, z) - shift, max(x, z) - shift, detour, speed)
        for outward in (1.0, -1.0):
            if verdict != UNRESOLVED and math.isfinite(reach.lower + reach.upper + detour):
                verdict = max(verdict, _verdict_toward(work, land, site.facts, slab, span, reach, outward))
    return verdict


@inline_kernel
def longest_detour(distance: float, length: float, speed: float, depth: float) -> float:
    """Of a bridge, but for a chance of exp(-depth).

    A detour by d costs 2d(d + distance) / length, and spares at most the α²/2 of staying.
    """
    allowed, half = 0.5 * length * (depth + 0.5 * length * speed * speed), 0.5 * distance
    return math.sqrt(half * half + allowed) - half
