"""Where things are in a land, and which process stands in for the diffusion there."""

import math

from rangeea_graph.graph.coordinates import into_unit_at, no_pins, shown, shown_in_frame
from rangeea_graph.graph.layout import frame_at
from rangeea_graph.graph.rough_moves import Annex
from rangeea_graph.inference.density.layout import land_at, site_at, site_of
from rangeea_graph.kernels import rough
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import address_of, call_native
from rangeea_graph.kernels.rough import Process
from rangeea_graph.models.cells.shores import Fate, rough_point_at
from rangeea_graph.models.timed.layout import shore_at
from rangeea_graph.models.timed.shores import pushes_on


@kernel
def user_value(land: Record, time: float, unit: float) -> float:
    coordinates = land.coordinates
    return shown_in_frame(coordinates, time, unit) if coordinates.frame else shown(coordinates, no_pins(), unit)


@kernel
def unit_value(land: Record, time: float, value: float) -> float:
    return into_unit_at(land.coordinates, time, value)


@inline_kernel
def carried(source: int, target: int, time: float, unit: float) -> float:
    """From the land at one address into that at another."""
    return unit if source == target else unit_value(land_at(target), time, user_value(land_at(source), time, unit))


@inline_kernel
def position(land: Record, time: float, place: float) -> float:
    if not land.coordinates.frame or not math.isfinite(place):
        return place
    frame = frame_at(land.coordinates.frame)
    return 0.0 if place == frame.anchor else float(call_native(frame.value, (frame.forward, time, place)))


@inline_kernel
def ends_at(land: Record, time: float) -> tuple[float, float]:
    lower, upper = position(land, time, land.ends[0]), position(land, time, land.ends[1])
    return lower if lower > -math.inf else -math.inf, upper if upper < math.inf else math.inf  # also for NaN


@inline_kernel
def shift_of(land: Record, site: Record, time: float) -> float:
    return position(land, time, site.place) if land.coordinates.frame and land.site_count > 1 else 0.0


@inline_kernel
def choose_site(reference: Record, land: Record, start: float, stop: float, x: float, z: float) -> float:
    """The one nearest to these values. Returns their least distance from its rough point, or inf."""
    best, least, distance = wide(0), math.inf, math.inf
    for number in range(land.site_count if land.site_count > 1 or site_of(land, 0).point else 0):
        place = site_of(land, number).place
        first, last = x - position(land, start, place), z - position(land, stop, place)
        own = min(abs(first), abs(last)) if (first > 0.0) == (last > 0.0) else 0.0
        if own + 1e-3 * abs(first + last) < least:  # the second term settles ties
            best, least, distance = number, own + 1e-3 * abs(first + last), own
    site = site_of(land, best)
    reference.site, reference.is_rough = address_of(site), False
    reference.first_shift, reference.last_shift = shift_of(land, site, start), shift_of(land, site, stop)
    return distance if site.point else math.inf


@kernel
def take_rough_process(reference: Record, land: Record, start: float, stop: float) -> None:
    """That of the chosen site. With time it has the least θ between these times."""
    point = rough_point_at(site_at(reference.site).point)  # records with time begin alike
    reference.is_rough, reference.is_killed = True, point.fate == Fate.ABSORBED
    reference.unit, reference.side, reference.dimension = point.unit, point.side, point.dimension
    reference.elasticity = point.elasticity
    least, most = pushes_on(shore_at(address_of(point)), (start, stop)) if land.is_timed else (point.drift, point.drift)
    is_bounded = math.isfinite(least + most)  # else no leaf will be this long
    reference.drift, reference.swing = (least, most - least) if is_bounded else (0.0, math.inf)


@inline_kernel
def annex_of(reference: Record) -> Annex:
    """Of its bridges. One that is not absorbed does not touch."""
    process = Process(reference.dimension, reference.drift, reference.side == 0.0, 0.0)
    return Annex(
        reference.unit, reference.side, rough.untouched(reference.dimension) if reference.is_killed else process
    )


@kernel
def log_rough_density(reference: Record, span: float, x: float, z: float) -> float:
    """Between two distances from the point, as `rough.log_density` gives it."""
    if reference.is_killed and x == 0.0:
        return -math.inf
    process = Process(reference.dimension, reference.drift, reference.side == 0.0, 0.0)
    return rough.log_density(process, span, x, z, reference.is_killed != 0)
