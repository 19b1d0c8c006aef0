"""What is found out about formulas before any path is drawn: their map to unit noise, and whether they are smooth."""

import math

from rangeea_graph.kernels.jit import Record, entry, kernel, wide
from rangeea_graph.models.bounds.layout import UNIT_END, block_at
from rangeea_graph.models.bounds.maps import ask_map, unit_distance, unit_value, value_of
from rangeea_graph.models.bounds.search import Tolerance, farthest_reach, least_between
from rangeea_graph.models.bounds.tails import growth, leading, on_tail

_ANY_BOUND = Tolerance(0.0, 0.0, math.inf)  # a search that only asks whether the formula is defined
_DEFINED_EFFORT = wide(10_000)
_MAP_ERROR = 2.0**-30  # of a value, beside its size plus the noise there
_MAP_CHECKS = 12  # toward each end
_ZONE_ERROR = 1e-4  # of the continued drift, where it is tried against the formula


@entry
def is_smooth(address: int, low: float, high: float) -> bool:
    """Between these values, or if they are NaN on the middle of the domain. If not, `trouble` says where."""
    block = block_at(address)
    if math.isnan(low):
        return is_defined(block, block.tapes.drift) and is_defined(block, block.tapes.psi)
    return _is_defined_on(block, block.tapes.drift, (low, high)) and _is_defined_on(block, block.tapes.psi, (low, high))


@entry
def find_map(address: int) -> bool:
    """For noise that varies. False, with the place in `trouble`, if it vanishes or is undefined."""
    block = block_at(address)
    if not is_defined(block, block.tapes.stretch):
        return False
    if block.functions.to_unit:
        block.unit_lower = value_of(block, block.functions.to_unit, block.lower)
        block.unit_upper = value_of(block, block.functions.to_unit, block.upper)
    if block.map_is_claimed and not (block.unit_lower < block.unit_upper and _map_is_sound(block)):
        block.functions.to_unit = block.functions.to_user = 0
    if block.functions.to_unit:
        _lay_zones(block)
    return True


@entry
def find_unit_ends(address: int) -> None:
    """The rest of `find_map`, for a block that it left without a closed form, and that has been given panels."""
    block = block_at(address)
    block.unit_lower, block.unit_upper = _unit_end(block, block.lower, 1.0), _unit_end(block, block.upper, -1.0)
    _lay_zones(block)


@kernel
def middle(block: Record) -> tuple[float, float]:
    """The domain without its tails."""
    reach = 2.0**9 * max(1.0, abs(block.inside))
    low = max(block.lower + 2.0**-30 * min(block.inside - block.lower, reach), -reach)
    return low, min(block.upper - 2.0**-30 * min(block.upper - block.inside, reach), reach)


@kernel
def is_defined(block: Record, tape: Record) -> bool:
    """On the middle of the domain. The tails are left to later checks."""
    low, high = middle(block)
    return _is_defined_on(block, tape, (block.inside, high)) and _is_defined_on(block, tape, (low, block.inside))


@kernel
def _is_defined_on(block: Record, tape: Record, span: tuple[float, float]) -> bool:
    bound, (_, block.trouble) = least_between(tape, block.constants, 1.0, span, (0.0, 0.0), _ANY_BOUND, _DEFINED_EFFORT)
    return not math.isnan(bound)


@kernel
def _map_is_sound(block: Record) -> bool:
    """Whether the closed forms agree with each other and with quadrature of the typed noise, and keep their digits."""
    functions, inside = block.functions, block.inside
    noise = 1.0 / value_of(block, functions.stretch, inside)
    if not 2.0**-52 * abs(value_of(block, functions.to_unit, inside)) * noise < _MAP_ERROR * (abs(inside) + noise):
        return False
    for end in (block.lower, block.upper):
        start = inside
        for check in range(_MAP_CHECKS):
            stop = 0.5 * (start + end) if math.isfinite(end) else inside + math.copysign(2.0 ** (check - 4), end)
            first, second = value_of(block, functions.to_unit, start), value_of(block, functions.to_unit, stop)
            back = value_of(block, functions.to_unit, value_of(block, functions.to_user, second))
            if max(abs(second - first - unit_distance(block, start, stop)), abs(back - second)) > _MAP_ERROR * (
                abs(first) + abs(second)
            ):
                return False
            start = stop
    return True


@kernel
def _unit_end(block: Record, end: float, inward: float) -> float:
    """Infinite if ∫ 1/σ is seen to diverge there; else as far as quadrature can carry it."""
    reach = farthest_reach(end)
    scale, factor = leading(on_tail(block.tapes.stretch, block.constants, end, inward, reach), reach)
    integrated = scale[0], scale[1] + (1.0 if math.isinf(end) else -1.0), scale[2] + 1.0
    if factor[0] > 0.0 and growth(integrated) >= 0.0:
        return -inward * math.inf
    return ask_map(block, UNIT_END, end)


@kernel
def _lay_zones(block: Record) -> None:
    _lay_zone(block, block.lower_zone, block.lower, 1.0)
    _lay_zone(block, block.upper_zone, block.upper, -1.0)


@kernel
def _lay_zone(block: Record, zone: Record, end: float, inward: float) -> None:
    """The widest coarse zone whose continued drift agrees with the formula, 256 times nearer the end; if any."""
    for share in (2.0**-26, 2.0**-30, 2.0**-34):
        value, nearer = end + inward * share * abs(end), end + inward * share * abs(end) / 256.0
        if not (block.lower < min(value, nearer) and max(value, nearer) < block.upper):
            continue
        drift, start = value_of(block, block.functions.drift, value), unit_value(block, value)
        steepening = value_of(block, block.functions.slope, value) / drift
        continued = drift / (1.0 - steepening * (unit_value(block, nearer) - start))
        if abs(continued / value_of(block, block.functions.drift, nearer) - 1.0) < _ZONE_ERROR:
            zone.start, zone.value, zone.drift, zone.steepening = start, value, drift, steepening
            return
