"""The guide: at each node, a table of the logarithm of the density of going on to the gap's end, roughly.

A particle's next value is drawn from its rough move times that table, with the logarithm straight between the grid's
points. Beyond the band of points that matter the tails are exponential, so no value is left out.
"""

import math

from rangeea_graph.inference.density.hops import count_move
from rangeea_graph.inference.density.layout import land_at, node_of
from rangeea_graph.inference.density.moves import Move, log_move, move_from
from rangeea_graph.inference.density.places import carried
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import doubles_at

_TABLE_DEPTH, _PROPOSAL_DEPTH, _FLOOR = 4.0, 8.0, -30.0  # of logarithms, below a band's peak
_WHOLE, _HALVES = wide(1), wide(2)


@inline_kernel
def _grid_point(node: Record, row: float) -> float:
    return float(node.lower + (row + 0.5) * node.spacing)


@inline_kernel
def _tabulated(node: Record, half_row: int) -> float:
    """Half way between two points it is read off a parabola."""
    logs, row = doubles_at(node.logs), half_row // 2
    if half_row % 2 == 0:
        return float(logs[row])
    inner = min(max(row, 1), node.count - 2)
    sag = 0.125 * (logs[inner - 1] + logs[inner + 1] - 2.0 * logs[inner])
    return float(0.5 * (logs[row] + logs[row + 1]) - min(max(sag, -1.0), 1.0))


@inline_kernel
def _nearest_row(node: Record, unit: float) -> int:
    row = (unit - node.lower) / node.spacing
    return int(min(row, node.count - 1.0)) if row > 0.0 else 0


@inline_kernel
def _log_term(work: Record, node: Record, move: Move, row: int, parts: int) -> float:
    log = log_move(work.reference, move, _grid_point(node, row / parts)) + _tabulated(node, row * (2 // parts))
    doubles_at(work.band)[2 * row] = log
    return log


@inline_kernel
def _fill_band(work: Record, number: int, unit: float, parts: int, depth: float) -> tuple[int, int, float]:
    """For a move from this value to that node: the band's first and last row, and the logarithm at its peak.

    There are 1 or 2 rows to a spacing. The work's `band` then has for each the logarithm less that peak's, and the
    number itself.
    """
    count_move(work)
    node, band = node_of(work, number), doubles_at(work.band)
    move = move_from(work.reference, land_at(node.land), node_of(work, number - 1).time, node.time, unit, unit)
    first = last = parts * _nearest_row(node, move.mean + work.reference.last_shift)
    peak = _log_term(work, node, move, first, parts)
    while last < parts * (node.count - 1) and band[2 * last] >= peak - depth:
        last += 1
        peak = max(peak, _log_term(work, node, move, last, parts))
    while first > 0 and band[2 * first] >= peak - depth:
        first -= 1
        peak = max(peak, _log_term(work, node, move, first, parts))
    while first + 1 < last and max(band[2 * first], band[2 * first + 2]) < peak - depth:
        first += 1
    while first + 1 < last and max(band[2 * last], band[2 * last - 2]) < peak - depth:
        last -= 1
    for row in range(first, last + 1):
        band[2 * row] = max(band[2 * row] - peak, _FLOOR)
        band[2 * row + 1] = math.exp(band[2 * row])
    return first, last, peak


@inline_kernel
def _is_beside_end(node: Record, side: int, row: int, parts: int) -> bool:
    return bool(node.is_end[side] and row == side * parts * (node.count - 1))


@kernel
def fill_tables(work: Record, last: int, target: float) -> None:
    """Backward from the target, which is in the last node's coordinates."""
    reference, band = work.reference, doubles_at(work.band)
    for number in range(last - 1, 0, -1):
        node, after = node_of(work, number), node_of(work, number + 1)
        land = land_at(after.land)
        for row in range(node.count):
            unit = carried(node.land, after.land, node.time, _grid_point(node, row))
            if number + 1 == last:
                log = log_move(reference, move_from(reference, land, node.time, after.time, unit, target), target)
            else:
                first, final, peak = _fill_band(work, number + 1, unit, _WHOLE, _TABLE_DEPTH)
                total = 0.0
                for other in range(first, final + 1):
                    total += band[2 * other + 1]
                for side, edge in ((0, first), (1, final)):
                    if (
                        _is_beside_end(after, side, edge, _WHOLE) and land.powers[side] < 1.0
                    ):  # the midpoint rule would fail
                        total += band[2 * edge + 1] * (2.0 ** land.powers[side] / (1.0 + land.powers[side]) - 1.0)
                log = peak + math.log(total)
            doubles_at(node.logs)[row] = log


@inline_kernel
def log_prospect(node: Record, unit: float) -> float:
    """The table between its points."""
    row, logs = min(_nearest_row(node, unit - 0.5 * node.spacing), node.count - 2), doubles_at(node.logs)
    share = min(max((unit - _grid_point(node, row)) / node.spacing, 0.0), 1.0)
    return float(logs[row] + share * (logs[row + 1] - logs[row]))


@inline_kernel
def _cell_mass(band: Record, row: int) -> float:
    """Up to the next row, in half spacings."""
    slope, low, high = band[2 * row + 2] - band[2 * row], band[2 * row + 1], band[2 * row + 3]
    return float((high - low) / slope if abs(slope) > 1e-5 else math.sqrt(low * high))


@inline_kernel
def _tail_mass(node: Record, side: int, row: int, height: float) -> float:
    return (
        float(height / (1.0 + land_at(node.land).powers[side])) if _is_beside_end(node, side, row, _HALVES) else height
    )


@kernel
def propose(work: Record, number: int, unit: float, share: float) -> tuple[float, float]:
    """The value at that node with this rank, and the logarithm of its density. It moves smoothly with the model."""
    (first, last, _), node, band = (
        _fill_band(work, number, unit, _HALVES, _PROPOSAL_DEPTH),
        node_of(work, number),
        doubles_at(work.band),
    )
    below, above = _tail_mass(node, 0, first, band[2 * first + 1]), _tail_mass(node, 1, last, band[2 * last + 1])
    total = below + above
    for row in range(first, last):
        total += _cell_mass(band, row)
    left, log_total = share * total - below, math.log(total * 0.5 * node.spacing)
    if left <= 0.0 or (1.0 - share) * total <= above or first == last:
        side = wide(left > 0.0)
        row, rank = (last, (1.0 - share) * total / above) if side else (first, share * total / below)
        value, log = _in_tail(node, side, row, min(rank, 1.0))
        return value, band[2 * row] + log - log_total
    row = first
    while row + 1 < last and left > _cell_mass(band, row):
        left, row = left - _cell_mass(band, row), row + 1
    slope, rank = band[2 * row + 2] - band[2 * row], min(left / _cell_mass(band, row), 1.0)
    offset = math.log1p(rank * math.expm1(slope)) / slope if slope else rank
    return _grid_point(node, 0.5 * (row + offset)), band[2 * row] + slope * offset - log_total


@kernel
def _in_tail(node: Record, side: int, row: int, rank: float) -> tuple[float, float]:
    """A value with that share of the tail beyond it, and the logarithm of its density over that at the row."""
    outward = 2.0 * side - 1.0
    if not _is_beside_end(node, side, row, _HALVES):
        return _grid_point(node, 0.5 * (row - outward * math.log(rank))), math.log(rank)
    end, power, half = node.upper if side else node.lower, land_at(node.land).powers[side], 0.5 * node.spacing
    value = end - outward * half * rank ** (1.0 / (1.0 + power))
    distance = abs(value - end)  # as rounded. On the end, its power is left out here as it is in a hop
    return value, power * ((math.log(distance) if distance else 0.0) - math.log(half))
