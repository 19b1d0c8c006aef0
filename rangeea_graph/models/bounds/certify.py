"""Checking the paper's assumptions for one set of parameter values, and finding the constants that they promise."""

import math

from rangeea_graph.kernels.jit import Record, entry, kernel, wide
from rangeea_graph.kernels.pointers import doubles_at
from rangeea_graph.models.bounds.layout import CELL_LEVELS, CELLS, block_at
from rangeea_graph.models.bounds.maps import kept_inside, lay_anchors, map_is_sound, unit_value, user_value, value_of
from rangeea_graph.models.bounds.search import farthest_reach, least_between, least_on, least_on_tail
from rangeea_graph.models.bounds.tails import growth, leading, on_tail

# The verdicts. For each failure the block's `trouble` says where.
CERTIFIED, NOISE_VANISHES, NO_MAP, NOT_SMOOTH, ATTAINABLE, UNBOUNDED_BELOW, TOO_LOOSE, EXPLOSIVE = range(8)

ROUNDING_MARGIN = 1e-9
_ANY_BOUND = (0.0, 0.0, math.inf)  # a search that only asks whether the formula is defined
_MOST_SLACK = 1e3
_TABLE_DEPTH = 2000.0  # the table ends where φ · distance² is this large, which paths seldom reach
_FEW_CELLS = wide(32)
_CELL_EFFORT, _DEFINED_EFFORT = wide(64), wide(10_000)


@entry
def certify(address: int) -> int:
    block = block_at(address)
    domain, tapes = (block.lower, block.upper), block.tapes
    for verdict, tape in ((NOISE_VANISHES, tapes.stretch), (NOT_SMOOTH, tapes.drift)):
        if not _is_defined(block, tape):
            return verdict
    if not _find_unit_domain(block):
        return NO_MAP
    for end, unit_end, inward in ((block.lower, block.unit_lower, 1.0), (block.upper, block.unit_upper, -1.0)):
        # Given a lower bound on α² + α', a drift that grows inward does so like 1 / distance or faster: Feller's test.
        scale, factor = leading(
            on_tail(tapes.drift, block.constants, end, inward, farthest_reach(end)), farthest_reach(end)
        )
        if math.isfinite(unit_end) and not (growth(scale) > 0.0 and min(inward * factor[0], inward * factor[1]) > 0.0):
            block.trouble = end
            return ATTAINABLE
    least, block.centre = least_on(block, tapes.psi, 1.0, domain, (0.0, 1e-6, 1e-12))
    if not least > -math.inf:
        block.trouble = block.centre
        return UNBOUNDED_BELOW if block.trouble in domain else NOT_SMOOTH
    block.least = least - ROUNDING_MARGIN * abs(least)
    if _is_too_loose(block, least):
        block.trouble = block.centre
        return TOO_LOOSE
    slope, _ = least_on(block, tapes.slope, -1.0, domain, (0.0, 0.05, 0.05 * abs(least) + 1e-12))
    block.most_slope = -slope if slope > -math.inf else math.inf
    for number, (end, outward) in enumerate(((block.lower, -1.0), (block.upper, 1.0))):
        tolerance = (0.0, 0.25, 0.25 * math.sqrt(abs(least)) + 1e-12)
        pull, block.edges[number], _ = least_on_tail(
            tapes.drift, block.constants, -outward, end, block.inside, (0.0, 0.0), tolerance
        )
        block.pushes[number] = max(-pull, 0.0) if pull > -math.inf else math.inf
        if block.pushes[number] == block.most_slope == math.inf:
            block.trouble = end
            return EXPLOSIVE
    return CERTIFIED


@kernel
def _middle(block: Record) -> tuple[float, float]:
    """The domain without its tails."""
    reach = 2.0**9 * max(1.0, abs(block.inside))
    low = max(block.lower + 2.0**-30 * min(block.inside - block.lower, reach), -reach)
    return low, min(block.upper - 2.0**-30 * min(block.upper - block.inside, reach), reach)


@kernel
def _is_defined(block: Record, tape: Record) -> bool:
    """On the whole domain. An unbounded tail is in order, and a tail that cannot be read is left to later checks."""
    low, high = _middle(block)
    for span in ((block.inside, high), (low, block.inside)):
        bound, (_, block.trouble) = least_between(
            tape, block.constants, 1.0, span, (0.0, 0.0), _ANY_BOUND, _DEFINED_EFFORT
        )
        if math.isnan(bound):
            return False
    return True


@kernel
def _find_unit_domain(block: Record) -> bool:
    if block.map_is_claimed and not map_is_sound(block):
        block.functions.to_unit = block.functions.to_user = 0
    if block.functions.to_unit:
        block.unit_lower = value_of(block, block.functions.to_unit, block.lower)
        block.unit_upper = value_of(block, block.functions.to_unit, block.upper)
        block.trouble = block.lower if math.isnan(block.unit_lower) else block.upper
        return bool(block.unit_lower < block.unit_upper)
    for end, inward in ((block.lower, 1.0), (block.upper, -1.0)):  # ∫ 1/σ must diverge there
        reach, block.trouble = farthest_reach(end), end
        scale, factor = leading(on_tail(block.tapes.stretch, block.constants, end, inward, reach), reach)
        if not (
            factor[0] > 0.0 and growth((scale[0], scale[1] + (1.0 if math.isinf(end) else -1.0), scale[2] + 1.0)) >= 0.0
        ):
            return False
    block.unit_lower, block.unit_upper = -math.inf, math.inf
    lay_anchors(block)
    return True


@kernel
def _is_too_loose(block: Record, least: float) -> bool:
    """Whether `least` is so far below every value of ψ that no step of a useful length would be accepted."""
    seen = min(value_of(block, block.functions.psi, block.centre), value_of(block, block.functions.psi, block.inside))
    if seen - least > _MOST_SLACK:  # a tail's bound may have cut the search for a low value short
        _, (seen, _) = least_between(
            block.tapes.psi, block.constants, 1.0, _middle(block), (seen, 0.0), (0.0, 0.5, 1.0), _DEFINED_EFFORT
        )
    return seen - least > _MOST_SLACK * (1.0 + abs(seen))


@kernel
def bound_between(block: Record, lower: float, upper: float, effort: int) -> float:
    """Above φ between two unit values; inf if they reach an end of the domain."""
    if not block.unit_lower < lower <= upper < block.unit_upper:
        return math.inf
    first, second = user_value(block, lower), user_value(block, upper)
    low, high = min(first, second), max(first, second)
    if not (math.isfinite(low) and math.isfinite(high)):
        return math.inf
    low, high = low - 2.0**-49 * abs(low), high + 2.0**-49 * abs(high)  # the map is monotone only to rounding
    low, high = kept_inside(block, low), kept_inside(block, high)
    tolerance = (-block.least, 0.25, 0.05 * abs(block.least))
    bound, _ = least_between(block.tapes.psi, block.constants, -1.0, (low, high), (math.inf, low), tolerance, effort)
    return _over_least(block, -bound)


@kernel
def _over_least(block: Record, psi: float) -> float:
    return psi + ROUNDING_MARGIN * abs(psi) - block.least if psi < math.inf else math.inf


@entry
def prepare_steps(address: int, cells: int) -> None:
    """A table of bounds on φ, over where paths go."""
    block = block_at(address)
    centre = unit_value(block, block.centre)
    start, stop = _table_edge(block, centre, block.unit_lower), _table_edge(block, centre, block.unit_upper)
    margin = (stop - start) / CELLS
    below, above = _bound_beyond(block, start + margin, -1.0), _bound_beyond(block, stop - margin, 1.0)
    _tabulate(block, cells, wide(CELLS), start, stop, below, above)


@entry
def prepare_near(address: int, cells: int, lower: float, upper: float) -> None:
    block = block_at(address)
    start, stop = max(lower, block.unit_lower), min(upper, block.unit_upper)
    _tabulate(block, cells, _FEW_CELLS, start, stop, math.inf, math.inf)


@kernel
def _bound_beyond(block: Record, edge: float, outward: float) -> float:
    end, unit_end = (block.upper, block.unit_upper) if outward > 0.0 else (block.lower, block.unit_lower)
    value, tolerance = user_value(block, edge), (-block.least, 0.1, 0.05 * abs(block.least) + 1e-12)
    if math.isfinite(unit_end) or not block.lower < value < block.upper:
        return math.inf
    return _over_least(block, -least_on(block, block.tapes.psi, -1.0, (min(value, end), max(value, end)), tolerance)[0])


@kernel
def _tabulate(block: Record, cells: int, count: int, start: float, stop: float, below: float, above: float) -> None:
    """Level k holds the largest bound in each run of 2^k cells. The first and last cell stand for all beyond."""
    table, width = doubles_at(cells), (stop - start) / (count - 2)
    table[0], table[count - 1] = below, above
    for cell in range(1, count - 1):
        table[cell] = bound_between(block, start + (cell - 1.001) * width, start + (cell + 0.001) * width, _CELL_EFFORT)
    for level in range(1, CELL_LEVELS):
        previous, here, half = (level - 1) * CELLS, level * CELLS, 1 << (level - 1)
        for cell in range(count):
            table[here + cell] = max(table[previous + cell], table[previous + min(cell + half, count - 1)])
    block.cell_start, block.cell_rate, block.last_cell, block.cells = start - width, 1.0 / width, count - 1, cells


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
