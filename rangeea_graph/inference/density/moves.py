"""A rough density of the move over one slice: the reference's, with the rest of the drift taken as a parabola."""

import math
from typing import NamedTuple

from rangeea_graph.graph.rough_moves import distance_of
from rangeea_graph.inference.density import terms
from rangeea_graph.inference.density.layout import site_at
from rangeea_graph.inference.density.leaves import log_gaussian
from rangeea_graph.inference.density.places import (
    annex_of,
    choose_site,
    ends_at,
    log_rough_density,
    shift_of,
    take_rough_process,
)
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel

_MOST_SKEWED = 2.5  # in deviations
_STRIDE = 0.9  # of the differences, in √span
_AVERAGED = 6  # values of a sharp drift
_NEAR = 3.0  # to a rough point, in √span
_LEAST_VARIANCE = 0.4  # over the span. A grid resolves no less


class Line(NamedTuple):
    """The drift less the reference's own, around `centre`, in the site's coordinates."""

    centre: float
    drift: float
    slope: float
    curvature: float


class Move(NamedTuple):
    """Its values are in the site's coordinates."""

    span: float
    source: float
    mean: float
    sharpness: float  # 1 over the deviation
    skew: float  # the factor of the third Hermite polynomial
    offset: float  # of the logarithm


@inline_kernel
def _own_drift(reference: Record, unit: float) -> float:
    distance = unit - reference.unit
    if not (reference.is_rough and distance):
        return 0.0
    return float(0.5 * (reference.dimension - 1.0) / distance + math.copysign(1.0, distance) * reference.drift)


@inline_kernel
def rest_of_drift(reference: Record, land: Record, time: float, unit: float) -> float:
    return terms.drift(reference, land, time, unit) - _own_drift(reference, unit)


@inline_kernel
def _drift_around(reference: Record, land: Record, time: float, unit: float, width: float) -> float:
    """The rest of it. Where it is sharp this is its mean, since one value would overrate a spike or miss it."""
    count, total = _AVERAGED if reference.is_sharp else 1, 0.0
    for number in range(count):
        total += rest_of_drift(reference, land, time, unit + width * ((number + 0.5) / count - 0.5))
    return total / count


@kernel
def line_near(reference: Record, land: Record, time: float, span: float, unit: float, near: float) -> Line:
    """Also chooses the reference, for paths at the value `near`."""
    if choose_site(reference, land, time, time, near, near) < _NEAR * math.sqrt(span):
        take_rough_process(reference, land, time, time)
    (lowest, highest), shift = ends_at(land, time), reference.first_shift
    stride = min(_STRIDE * math.sqrt(span), 0.25 * (highest - lowest))
    margin = (1.5 if reference.is_sharp else 1.4) * stride
    centre = min(max(unit, lowest + margin), highest - margin) - shift
    below = _drift_around(reference, land, time, centre - stride, stride)
    above = _drift_around(reference, land, time, centre + stride, stride)
    is_on_point = reference.is_rough and centre == reference.unit
    middle = 0.5 * (below + above) if is_on_point else _drift_around(reference, land, time, centre, stride)
    if not math.isfinite(below + middle + above):
        return Line(centre, 0.0, 0.0, 0.0)
    return Line(centre, middle, 0.5 * (above - below) / stride, (below + above - 2.0 * middle) / (stride * stride))


@kernel
def move_from(reference: Record, land: Record, start: float, stop: float, unit: float, near: float) -> Move:
    span = stop - start
    line = line_near(reference, land, start + 0.5 * span, span, unit, near)
    if land.coordinates.frame:
        site = site_at(reference.site)
        reference.first_shift, reference.last_shift = shift_of(land, site, start), shift_of(land, site, stop)
    source, root = unit - reference.first_shift, math.sqrt(span)
    drift = line.drift + line.slope * (source - line.centre)
    skew = min(max(line.curvature * span * root, -1.0), 1.0)
    growth = min(line.slope * span + 0.5 * skew * min(max(drift * root, -1.0), 1.0), 1.0)  # with the slope half way on
    gain = math.expm1(growth)
    share = gain / growth if growth else 1.0
    mean = source + (drift * span + 0.25 * skew * root) * share
    variance = span * max(share * (1.0 + 0.5 * gain), _LEAST_VARIANCE)
    offset = log_gaussian(variance, 0.0)
    if reference.is_rough:  # Girsanov's weight has the product of the two drifts in it
        offset -= log_gaussian(span, 0.0) + span * line.drift * _own_drift(reference, line.centre)
    return Move(span, source, mean, 1.0 / math.sqrt(variance), skew * math.sqrt(variance / span) / 6.0, offset)


@inline_kernel
def log_move(reference: Record, move: Move, unit: float) -> float:
    """To a value in the land's coordinates."""
    target = unit - reference.last_shift
    score = move.sharpness * (target - move.mean)
    held = min(max(score, -_MOST_SKEWED), _MOST_SKEWED)
    log = move.offset - 0.5 * score * score + move.skew * held * (held * held - 3.0)
    if reference.is_rough:
        x, z = distance_of(annex_of(reference), move.source), distance_of(annex_of(reference), target)
        log += log_rough_density(reference, move.span, x, z) + 0.5 * (target - move.source) ** 2 / move.span
    return log if log > -1e200 else -1e200
