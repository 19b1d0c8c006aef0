"""Checking the paper's assumptions for one set of parameter values, and finding the constants that they promise."""

import math

from rangeea_graph.kernels.jit import Record, entry, kernel, wide
from rangeea_graph.kernels.pointers import doubles_at
from rangeea_graph.kernels.signals import heed_signals
from rangeea_graph.models.bounds.layout import BIN_LEVELS, BINS, Verdict, block_at
from rangeea_graph.models.bounds.maps import unit_value, user_interval, user_value, value_of
from rangeea_graph.models.bounds.search import Tolerance, farthest_reach, least_between, least_on, least_on_tail
from rangeea_graph.models.bounds.survey import is_defined, middle
from rangeea_graph.models.bounds.tails import growth, leading, on_tail

ROUNDING_MARGIN = 1e-9
_MOST_SLACK = 1e3
_TABLE_DEPTH = 2000.0  # the table ends where φ · distance² is this large, which paths seldom reach
_FEW_BINS = wide(32)
_BIN_EFFORT, _SECOND_LOOK_EFFORT = wide(64), wide(10_000)


@entry
def certify(address: int) -> Verdict:
    block = block_at(address)
    domain, tapes = (block.lower, block.upper), block.tapes
    if not is_defined(block, tapes.drift):
        return Verdict.NOT_SMOOTH
    if not block.functions.to_unit and (block.unit_lower > -math.inf or block.unit_upper < math.inf):
        block.trouble = block.lower if block.unit_lower > -math.inf else block.upper
        return Verdict.NO_MAP
    for end, unit_end, inward in ((block.lower, block.unit_lower, 1.0), (block.upper, block.unit_upper, -1.0)):
        # Given a lower bound on α² + α', a drift that grows inward does so like 1 / distance or faster: Feller's test.
        scale, factor = leading(
            on_tail(tapes.drift, block.constants, end, inward, farthest_reach(end)), farthest_reach(end)
        )
        if math.isfinite(unit_end) and not (growth(scale) > 0.0 and min(inward * factor[0], inward * factor[1]) > 0.0):
            block.trouble = end
            return Verdict.ATTAINABLE
    least, block.centre = least_on(block, tapes.psi, 1.0, domain, Tolerance(0.0, 1e-6, 1e-12))
    if not least > -math.inf:
        block.trouble = block.centre
        return Verdict.UNBOUNDED_BELOW if block.trouble in domain else Verdict.NOT_SMOOTH
    block.least = least - ROUNDING_MARGIN * abs(least)
    if _is_too_loose(block, least):
        block.trouble = block.centre
        return Verdict.TOO_LOOSE
    slope, _ = least_on(block, tapes.slope, -1.0, domain, Tolerance(0.0, 0.05, 0.05 * abs(least) + 1e-12))
    block.most_slope = -slope if slope > -math.inf else math.inf
    for number, (end, outward) in enumerate(((block.lower, -1.0), (block.upper, 1.0))):
        tolerance = Tolerance(0.0, 0.25, 0.25 * math.sqrt(abs(least)) + 1e-12)
        pull, block.edges[number], _ = least_on_tail(
            tapes.drift, block.constants, -outward, end, block.inside, (0.0, 0.0), tolerance
        )
        block.pushes[number] = max(-pull, 0.0) if pull > -math.inf else math.inf
        if block.pushes[number] == block.most_slope == math.inf:
            block.trouble = end
            return Verdict.EXPLOSIVE
    return Verdict.CERTIFIED


@kernel
def _is_too_loose(block: Record, least: float) -> bool:
    """Whether `least` is so far below every value of ψ that no step of a useful length would be accepted."""
    seen = min(value_of(block, block.functions.psi, block.centre), value_of(block, block.functions.psi, block.inside))
    if seen - least > _MOST_SLACK:  # a tail's bound may have cut the search for a low value short
        _, (seen, _) = least_between(
            block.tapes.psi,
            block.constants,
            1.0,
            middle(block),
            (seen, 0.0),
            Tolerance(0.0, 0.5, 1.0),
            _SECOND_LOOK_EFFORT,
        )
    return seen - least > _MOST_SLACK * (1.0 + abs(seen))


@kernel
def bound_between(block: Record, lower: float, upper: float, effort: int) -> float:
    """Above φ between two unit values; inf if they reach an end of the domain."""
    if not block.unit_lower < lower <= upper < block.unit_upper:
        return math.inf
    low, high = user_interval(block, lower, upper)
    if not (math.isfinite(low) and math.isfinite(high)):
        return math.inf
    tolerance = Tolerance(-block.least, 0.25, 0.05 * abs(block.least))
    bound, _ = least_between(block.tapes.psi, block.constants, -1.0, (low, high), (math.inf, low), tolerance, effort)
    return _over_least(block, -bound)


@kernel
def _over_least(block: Record, psi: float) -> float:
    return psi + ROUNDING_MARGIN * abs(psi) - block.least if psi < math.inf else math.inf


@entry
def prepare_steps(address: int, bins: int) -> None:
    """A table of bounds on φ, over where paths go."""
    block = block_at(address)
    centre = unit_value(block, block.centre)
    start, stop = _table_edge(block, centre, block.unit_lower), _table_edge(block, centre, block.unit_upper)
    margin = (stop - start) / BINS
    below, above = _bound_beyond(block, start + margin, -1.0), _bound_beyond(block, stop - margin, 1.0)
    _tabulate(block, bins, wide(BINS), start, stop, below, above)


@entry
def prepare_near(address: int, bins: int, lower: float, upper: float) -> None:
    block = block_at(address)
    start, stop = max(lower, block.unit_lower), min(upper, block.unit_upper)
    _tabulate(block, bins, _FEW_BINS, start, stop, math.inf, math.inf)


@kernel
def _bound_beyond(block: Record, edge: float, outward: float) -> float:
    end, unit_end = (block.upper, block.unit_upper) if outward > 0.0 else (block.lower, block.unit_lower)
    value, tolerance = user_value(block, edge), Tolerance(-block.least, 0.1, 0.05 * abs(block.least) + 1e-12)
    if math.isfinite(unit_end) or not block.lower < value < block.upper:
        return math.inf
    return _over_least(block, -least_on(block, block.tapes.psi, -1.0, (min(value, end), max(value, end)), tolerance)[0])


@kernel
def _tabulate(block: Record, bins: int, count: int, start: float, stop: float, below: float, above: float) -> None:
    """Level k holds the largest bound in each run of 2^k bins. The first and last bin stand for all beyond."""
    table, width = doubles_at(bins), (stop - start) / (count - 2)
    table[0], table[count - 1] = below, above
    for number in range(1, count - 1):
        if not number % _FEW_BINS:
            heed_signals()
        table[number] = bound_between(
            block, start + (number - 1.001) * width, start + (number + 0.001) * width, _BIN_EFFORT
        )
    for level in range(1, BIN_LEVELS):
        previous, here, half = (level - 1) * BINS, level * BINS, 1 << (level - 1)
        for number in range(count):
            table[here + number] = max(table[previous + number], table[previous + min(number + half, count - 1)])
    block.bin_start, block.bin_rate, block.last_bin, block.table = start - width, 1.0 / width, count - 1, bins


@kernel
def _table_edge(block: Record, centre: float, end: float) -> float:
    side, distance = math.copysign(1.0, end - centre), 2.0**-20 * max(1.0, abs(centre))
    for _ in range(60):
        if distance >= abs(end - centre):
            return end
        potential = value_of(block, block.functions.psi, user_value(block, centre + side * distance)) - block.least
        if not potential * distance * distance < _TABLE_DEPTH:
            break
        distance *= 1.5
    return centre + side * distance
