"""Certified bounds and squeezes on a slab and a window, and the cell of a slab too short to need any."""

import math

from rangeea_graph.kernels.jit import Pointer, Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import stack_allocator
from rangeea_graph.models.bounds.intervals import Interval, hull, plus, times
from rangeea_graph.models.cells.bounding import MARGIN, packed_squeeze
from rangeea_graph.models.cells.layout import BINS
from rangeea_graph.models.timed.terms import change_over, middle_of, ranges_on, size_of, term_at

FINEST_SLAB = 2.0**-48  # relative to the time: 16 ulps
BLINK_REACH = 12.0  # in √length
STRIPS = 16  # of a window, or of each side of a shore
# For each strip, two lines for the potential and two for G: the lower at both of its ends, and the gap to the upper.
POTENTIAL, HEIGHT, ROW = 0, 3, 6
new_strips = stack_allocator(ROW * STRIPS)


@kernel
def bound_strips(
    field: Record, slab: Interval, centre: float, edge: float, drift: float, count: int, strips: Pointer
) -> bool:
    """From `centre`, where G is 0, out to `edge`. False if a bound is not finite.

    Each function is its chord in the middle of the slab, and may stray from that in space and in time.
    """
    time, stride, width = middle_of(slab), (edge - centre) / count, abs(edge - centre) / count
    psi, excess = (
        term_at(field, field.functions.psi, time, centre),
        term_at(field, field.functions.drift, time, centre) - drift,
    )
    far, height, doubt, paces = centre, 0.0, 0.0, (math.inf, -math.inf)
    for number in range(count):
        near, far = far, edge if number == count - 1 else centre + (number + 1) * stride
        ranges = ranges_on(field, slab, (min(near, far), max(near, far)))
        next_psi = term_at(field, field.functions.psi, time, far)
        next_excess = term_at(field, field.functions.drift, time, far) - drift
        next_height = height + 0.5 * (far - near) * (excess + next_excess)

        error = 0.25 * width * (ranges.psi_slope[1] - ranges.psi_slope[0]) + change_over(
            slab, ranges.psi, ranges.psi_pace
        )
        error = error if error < ranges.psi[1] - ranges.psi[0] else ranges.psi[1] - ranges.psi[0]
        error += 2.0**-46 * size_of(ranges.psi)
        paces = hull(paces, ranges.pace)
        if math.isnan(paces[0]):
            return False
        # ∂G/∂t is a distance times one of these paces, so its bounds are lines too.
        inner, outer = times(paces, (near - centre, near - centre)), times(paces, (far - centre, far - centre))
        inner, outer = plus(inner, (psi - error, psi + error)), plus(outer, (next_psi - error, next_psi + error))
        _fill(strips, ROW * number + POTENTIAL, inner[0], outer[0], max(inner[1] - inner[0], outer[1] - outer[0]))

        doubt += 0.125 * width * width * (ranges.slope[1] - ranges.slope[0])  # the trapezoid's error
        doubt += width * (change_over(slab, ranges.drift, ranges.pace) + 2.0**-46 * size_of(ranges.drift))
        below = doubt + 0.125 * width * width * max(ranges.slope[1], 0.0)
        above = doubt - 0.125 * width * width * min(ranges.slope[0], 0.0)
        _fill(strips, ROW * number + HEIGHT, height - below, next_height - below, below + above)
        if not math.isfinite(inner[0] + outer[1] + next_height + below + above):
            return False
        psi, excess, height = next_psi, next_excess, next_height
    return True


@inline_kernel
def _fill(strips: Pointer, place: int, near: float, far: float, gap: float) -> None:
    strips[place], strips[place + 1], strips[place + 2] = near, far, gap


@inline_kernel
def range_over(strips: Pointer, column: int, count: int) -> Interval:
    least, most = math.inf, -math.inf
    for place in range(column, ROW * count, ROW):
        least = min(least, strips[place], strips[place + 1])
        most = max(most, max(strips[place], strips[place + 1]) + strips[place + 2])
    return least, most


@kernel
def certify(field: Record, slab: Interval, cell: Record, blur: float) -> bool:
    """Given the cell's drift, length and window. Its centre becomes the middle of that."""
    below, above, half = new_strips(), new_strips(), STRIPS // 2
    cell.centre = middle_of((cell.lower, cell.upper))
    coarseness = 2.0**-52 * size_of((cell.lower, cell.upper)) * STRIPS / (cell.upper - cell.lower)
    if not (coarseness < 0.01 and bound_strips(field, slab, cell.centre, cell.lower, cell.drift, half, below)):
        return False
    if not bound_strips(field, slab, cell.centre, cell.upper, cell.drift, half, above):
        return False
    floor, ceiling = hull(range_over(below, POTENTIAL, half), range_over(above, POTENTIAL, half))
    bottom, top = hull(range_over(below, HEIGHT, half), range_over(above, HEIGHT, half))
    margin, height_margin = MARGIN / cell.length + coarseness * (ceiling - floor), MARGIN + coarseness * (top - bottom)
    cell.floor, cell.rate, cell.top = floor - margin, ceiling - floor + 2.0 * margin, top + height_margin
    cell.gain = 0.5 * cell.drift * cell.drift - cell.floor
    parts, margin, height_margin = BINS // STRIPS, blur + margin / cell.rate, blur + height_margin
    for number in range(BINS):
        left, right = (number - BINS // 2) / parts, (number + 1 - BINS // 2) / parts  # in strips from the centre
        strips, strip = above if left >= 0.0 else below, int(min(abs(left), abs(right)))
        left, right, place = abs(left) - strip, abs(right) - strip, ROW * strip + POTENTIAL
        share, change = (
            (strips[place] - cell.floor) / cell.rate - margin,
            (strips[place + 1] - strips[place]) / cell.rate,
        )
        spread = strips[place + 2] / cell.rate + 2.0 * margin
        cell.squeezes[number] = packed_squeeze(share + left * change, share + right * change, spread)
        place = ROW * strip + HEIGHT
        shortfall, change = (
            cell.top - strips[place] - strips[place + 2] - height_margin,
            strips[place] - strips[place + 1],
        )
        spread = strips[place + 2] + 2.0 * height_margin
        cell.squeezes[BINS + number] = packed_squeeze(shortfall + left * change, shortfall + right * change, spread)
    return True


@inline_kernel
def is_blink(slab: Interval, drifts: Interval) -> bool:
    """Whether α with this range is constant to rounding, or moves a path by no more than a few ulps of time would."""
    length = slab[1] - slab[0]
    allowed = 2.0**-16 if length <= FINEST_SLAB * size_of(slab) else 2.0**-52
    return (drifts[1] - drifts[0]) * math.sqrt(length) <= allowed


@kernel
def make_blink(cell: Record) -> None:
    """It accepts every proposal. That takes a path past a time at which α is bounded but ∂α/∂t is not, as in √t."""
    cell.rate = cell.gain = cell.top = cell.floor = 0.0
    for number in range(2 * BINS):
        cell.squeezes[number] = packed_squeeze(0.0, 0.0, 0.0)
