"""What a rough step needs: bounds on V and G by the distance from a rough point. See formulas/end_forms.py.

A rough step has no window. It takes its bounds over all that it can surely reach, so they are kept for each of many
distances. It starts on the point's *shore*, which is about as wide as the step's own deviation.
"""

import enum
import math

import numpy as np

from rangeea_graph.errors import BoundError
from rangeea_graph.kernels.bessel import potential_of
from rangeea_graph.kernels.elastic import longest_span, mean_weight
from rangeea_graph.kernels.jit import Record, entry, inline_kernel, kernel
from rangeea_graph.kernels.pointers import record_reader
from rangeea_graph.kernels.rough import Process, sure_reach
from rangeea_graph.kernels.signals import heed_signals
from rangeea_graph.kernels.squeeze_checks import is_checking
from rangeea_graph.models.bounds.expansions import HEIGHT, POTENTIAL, place_at, series_at, series_range
from rangeea_graph.models.bounds.layout import block_at
from rangeea_graph.models.bounds.maps import first_smooth, last_smooth
from rangeea_graph.models.cells.terms import chord_errors, point_at, psi_at, rise_between


class Fate(enum.IntEnum):
    """Of a path that gets to an end of a piece."""

    PASSES = 0  # or is reflected
    ABSORBED = 1
    UNSAID = 2  # the user must choose
    UNHANDLED = 3
    NEVER = 4


RINGS = 64
_BOUNDS = np.dtype([("floor", "f8"), ("ceiling", "f8"), ("bottom", "f8"), ("top", "f8")])  # of V, and of G
POINT_HEAD = [  # an equation with time has records of its own, which begin alike
    ("unit", "f8"),
    ("side", "f8"),  # on which paths are: 1, -1, or 0 for both
    ("dimension", "f8"),
    ("drift", "f8"),
    ("elasticity", "f8"),
    ("fate", "i8"),
    ("is_edge", "i8"),  # 1 if local steps can get to it
    ("length", "f8"),  # of a step; 0 if none can be taken
    ("shore", "f8"),  # from how far it may start
    ("reach", "f8"),  # how much farther it surely stays
]
POINT = np.dtype(
    [
        *POINT_HEAD,
        ("longest", "f8"),  # that the bounds would serve well
        ("width", "f8"),  # of a ring
        ("blocks", "i8", (2,)),  # the pieces below and above; 0 for none
        ("within", _BOUNDS, (RINGS,)),  # on both sides, up to each ring
        ("rings", _BOUNDS, (2 * RINGS,)),  # first those below
        ("heights", "f8", (2 * RINGS,)),  # G where each ring's formulas begin
    ]
)
POINT_BYTES = POINT.itemsize
rough_point_at = record_reader(POINT)

_EDGE_SHORE, _BESSEL_SHORE = 1.0, 1.5  # in √length
_MARGIN = 1e-9
_MOST_POINTS = 8.0
_MOST_PARTS = 256  # of a ring
_FIRST_RADIUS, _WIDEST = 8.0, 2.0**12
RARELY_NEAR = 3.0  # from this dimension on, paths seldom come near, so local steps serve well


@inline_kernel
def process_of(point: Record) -> Process:
    return Process(point.dimension, point.drift, point.side == 0.0, point.elasticity)


@inline_kernel
def _ring_of(point: Record, distance: float) -> int:
    return int(abs(distance) / point.width) + RINGS * int(point.side > 0.0 or (point.side == 0.0 and distance > 0.0))


@inline_kernel
def _piece_of(point: Record, ring: int) -> Record:
    return block_at(point.blocks[ring // RINGS])


@inline_kernel
def _end_of(point: Record, ring: int) -> Record:
    """Of that piece, at the point."""
    return _piece_of(point, ring).lower_end if ring >= RINGS else _piece_of(point, ring).upper_end


@inline_kernel
def _own_potential(point: Record, distance: float) -> float:
    """The rough process's ψ."""
    return float(0.5 * point.drift**2 if point.dimension == 1.0 else potential_of(point.dimension) / distance**2)


@inline_kernel
def _own_rise(point: Record, near: float, far: float) -> float:
    """And its A."""
    return float(
        point.drift * (far - near) if point.dimension == 1.0 else 0.5 * (point.dimension - 1.0) * math.log(far / near)
    )


@kernel
def potential_at(point: Record, distance: float) -> float:
    ring = _ring_of(point, distance)
    block, end, outward = _piece_of(point, ring), _end_of(point, ring), 1.0 if ring >= RINGS else -1.0
    if abs(distance) < end.reach:
        return series_at(end, POTENTIAL, place_at(end, abs(distance)))
    unit = point.unit + outward * abs(distance)
    return psi_at(block, point_at(block, unit)) - _own_potential(point, unit - point.unit)


@kernel
def _exact_height(point: Record, distance: float) -> float:
    ring = _ring_of(point, distance)
    block, end, outward = _piece_of(point, ring), _end_of(point, ring), 1.0 if ring >= RINGS else -1.0
    if abs(distance) < end.reach:
        return series_at(end, HEIGHT, place_at(end, abs(distance)))
    near, far = point.unit + outward * max(ring % RINGS * point.width, end.reach), point.unit + outward * abs(distance)
    rise = rise_between(block, point_at(block, near), point_at(block, far))
    return float(point.heights[ring] + rise - _own_rise(point, abs(near - point.unit), abs(far - point.unit)))


@inline_kernel
def is_potential_below(point: Record, distance: float, level: float) -> bool:
    ring = point.rings[_ring_of(point, distance)]
    if not (ring.floor <= level <= ring.ceiling or is_checking()):
        return bool(level > ring.ceiling)
    return checked_within(potential_at(point, distance), ring.floor, ring.ceiling) < level


@inline_kernel
def is_height_above(point: Record, distance: float, level: float) -> bool:
    ring = point.rings[_ring_of(point, distance)]
    if not (ring.bottom <= level <= ring.top or is_checking()):
        return bool(level < ring.bottom)
    return height_at(point, distance) > level


@kernel
def height_at(point: Record, distance: float) -> float:
    ring = point.rings[_ring_of(point, distance)]
    return checked_within(_exact_height(point, distance), ring.bottom, ring.top)


@inline_kernel
def checked_within(value: float, least: float, most: float) -> float:
    if not least <= value <= most:
        raise BoundError("A bound on the drift near a boundary or a kink was violated or NaN. Please report the call.")
    return value


@kernel
def _bound_ring(point: Record, ring: int, height: float) -> float:
    """Given G at its inner edge. Returns G at its outer edge."""
    block, end, outward = _piece_of(point, ring), _end_of(point, ring), 1.0 if ring >= RINGS else -1.0
    bounds = point.rings[ring]
    near, far = ring % RINGS * point.width, (ring % RINGS + 1) * point.width
    bounds.floor = bounds.bottom = math.inf
    bounds.ceiling = bounds.top = -math.inf
    if near < end.reach:
        inner, outer = place_at(end, near), place_at(end, min(far, end.reach))
        bounds.floor, bounds.ceiling = series_range(end, POTENTIAL, inner, outer)
        bounds.bottom, bounds.top = series_range(end, HEIGHT, inner, outer)
        near, height = end.reach, series_at(end, HEIGHT, outer)
    point.heights[ring] = height
    while near < far and not math.isnan(height):
        stride = far - near  # terms in 1 / y² cancel in V, and are bounded well enough only on parts of this width
        if point.dimension != 1.0:
            stride = max(near * near / (RINGS * point.width), point.width / _MOST_PARTS)
        after = near + stride if near + 1.5 * stride < far else far
        height, near = (
            _bound_part(point, bounds, block, point.unit + outward * near, point.unit + outward * after, height),
            after,
        )
    return height


@kernel
def _bound_part(point: Record, bounds: Record, block: Record, inner: float, outer: float, height: float) -> float:
    """Widen the bounds, by the formulas between two unit values. Given G at the inner one, returns it at the outer."""
    first, second, near, far = (
        point_at(block, inner),
        point_at(block, outer),
        abs(inner - point.unit),
        abs(outer - point.unit),
    )
    error, (sag, bulge) = chord_errors(block, first if inner < outer else second, second if inner < outer else first)
    if point.dimension != 1.0:  # the rough process's own terms leave their chords too
        share = 0.125 * ((far - near) / near) ** 2
        error += 6.0 * share * abs(_own_potential(point, near))
        sag, bulge = sag - share * abs(point.dimension - 1.0), bulge + share * abs(point.dimension - 1.0)
    inside = psi_at(block, first) - _own_potential(point, near)
    outside = psi_at(block, second) - _own_potential(point, far)
    next_height = height + rise_between(block, first, second) - _own_rise(point, near, far)
    error += 2.0**-44 * abs(_own_potential(point, near))
    if not math.isfinite(inside + outside + next_height + error + sag + bulge):
        return math.nan
    bounds.floor = min(bounds.floor, min(inside, outside) - error)
    bounds.ceiling = max(bounds.ceiling, max(inside, outside) + error)
    bounds.bottom = min(bounds.bottom, min(height, next_height) + sag)
    bounds.top = max(bounds.top, max(height, next_height) + bulge)
    return next_height


@kernel
def _bound_rings(point: Record) -> None:
    """From the first ring that has no bounds on, `within` has none."""
    below = above = 0.0
    floor, ceiling, bottom, top = math.inf, -math.inf, math.inf, -math.inf
    for number in range(RINGS):
        for ring in range(number, 2 * RINGS, RINGS):
            if point.blocks[ring // RINGS] and not math.isnan(below + above):
                height, bounds = _bound_ring(point, ring, above if ring >= RINGS else below), point.rings[ring]
                below, above = (below, height) if ring >= RINGS else (height, above)
                margin = _MARGIN * (abs(bounds.floor) + abs(bounds.ceiling) + (RINGS * point.width) ** -2)
                bounds.floor, bounds.ceiling = bounds.floor - margin, bounds.ceiling + margin
                bounds.bottom, bounds.top = bounds.bottom - _MARGIN, bounds.top + _MARGIN
                floor, ceiling = min(floor, bounds.floor), max(ceiling, bounds.ceiling)
                bottom, top = min(bottom, bounds.bottom), max(top, bounds.top)
        if math.isnan(below + above):
            floor, ceiling, bottom, top = -math.inf, math.inf, -math.inf, math.inf
        within = point.within[number]
        within.floor, within.ceiling, within.bottom, within.top = floor, ceiling, bottom, top


@inline_kernel
def shore_share(point: Record) -> float:
    return _EDGE_SHORE if point.is_edge else _BESSEL_SHORE


@inline_kernel
def _length_within(point: Record, radius: float) -> float:
    """Of the longest step from the shore that surely stays within this distance."""
    push = max(point.drift, 0.0)
    deviations = shore_share(point) + sure_reach(process_of(point), 1.0) - push
    return float((2.0 * radius / (deviations + math.sqrt(deviations * deviations + 4.0 * push * radius))) ** 2)


@kernel
def _cheapest_ring(point: Record) -> int:
    """Up to which a step should reach; -1 if none will do. The cost is in moves a unit of time."""
    best, least = -1, math.inf
    for ring in range(RINGS):
        length, within = _length_within(point, (ring + 0.99) * point.width), point.within[ring]
        usual = point.within[min(int(math.sqrt(max(point.dimension, 1.0) * length) / point.width), ring)]
        points, rejection = (within.ceiling - within.floor) * length, within.top - 0.5 * (usual.bottom + usual.top)
        rejection += (0.5 * (usual.floor + usual.ceiling) - within.floor) * length
        rejection += 0.5 * abs(within.floor) * length if point.dimension < 2.0 else 0.0  # for a step that stops
        if point.elasticity:  # see `_propose` in lanes/shore.py
            if length > longest_span(point.dimension, point.elasticity):
                break
            weight = mean_weight(point.dimension, point.elasticity, length)
            rejection, points = (
                rejection + abs(math.log(weight)) + max(weight - 1.0, 0.0) * points,
                max(weight, 1.0) * points,
            )
        cost = math.log((2.0 + points) / length) + rejection
        if points <= _MOST_POINTS and cost < least:
            best, least = ring, cost
    return best


@entry
def prepare_point(address: int) -> None:
    """Find its bounds and its length, given the rest. The rings are made about as wide as the cheapest step needs."""
    point, room, may_widen = rough_point_at(address), _WIDEST, True
    if point.blocks[0]:
        room = min(room, 0.95 * (point.unit - first_smooth(block_at(point.blocks[0])).unit_lower))
    if point.blocks[1]:
        room = min(room, 0.95 * (last_smooth(block_at(point.blocks[1])).unit_upper - point.unit))
    radius = min(_FIRST_RADIUS, room)
    while radius > max(1e-100, 1e-9 * abs(point.unit)):
        heed_signals()
        point.width = radius / RINGS
        _bound_rings(point)
        ring = _cheapest_ring(point)
        if ring < RINGS // 4:
            radius, may_widen = 2.0 * (max(ring, 0) + 1) * point.width, False
        elif ring == RINGS - 1 and may_widen and radius < room:
            radius = min(8.0 * radius, room)
        else:
            point.longest = _length_within(point, (ring + 0.99) * point.width)
            point.length = point.longest / 256.0 if point.dimension >= RARELY_NEAR else point.longest
            point.shore = shore_share(point) * math.sqrt(point.length)
            point.reach = sure_reach(process_of(point), point.length)
            return
