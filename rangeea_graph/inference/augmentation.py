"""The compiled side of exact data augmentation. See docs/inference.md.

A long gap between observations is cut into *pieces* at imputed values. On a piece the path is a straight line plus a
bridge ω from 0 to 0, which is free of the parameters. Each piece is the root of a binary tree of *nodes*. A node has a
box that holds ω, and its own unit Poisson process, revealed upward on demand. A node whose bound M on φ is small enough
contributes Π (1 - φ / M) over its points below M; any other defers to its two halves.

Boxes and halving are fixed functions of ω and the parameters. They must not depend on what else has been revealed.
"""

import math

import numpy as np

from rangeea_graph.graph.layout import NONE, START, TABLE, UNBOUNDED, VALUE, knot_at, recipe_at, strand_at
from rangeea_graph.graph.moves import DOWN, UP, has_interior, midpoint, reveal_value
from rangeea_graph.graph.queries import best_knot, seek_extremum
from rangeea_graph.graph.tables import add_knot, begin_move, enter, reserve
from rangeea_graph.inference.joints import Guide, Layout, add_joint_densities, place_joints, score_joints
from rangeea_graph.kernels.jit import Record, entry, inline_kernel, kernel, native, wide
from rangeea_graph.kernels.pointers import call_native, record_reader, row_reader
from rangeea_graph.kernels.stream import exponential, stream_at, uniform
from rangeea_graph.samplers.ceilings import BOX_MARGIN
from rangeea_graph.samplers.faults import Unbounded
from rangeea_graph.samplers.poisson import ceiling_on, check_budget, note_bound, value_at
from rangeea_graph.samplers.steps import advance
from rangeea_graph.support.arguments import Floats

NODE = np.dtype(
    [
        ("first", "i8"),  # knots of ω
        ("last", "i8"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("height", "f8"),  # up to which its points are revealed
        ("points", "i8"),  # the highest of them
        ("child", "i8"),  # its left half, which the right half follows
        ("after", "i8"),  # where a walk of the tree goes once this node is done
    ]
)
POINT = np.dtype([("height", "f8"), ("knot", "i8"), ("below", "i8")])
SHEET = np.dtype(
    [
        ("nodes", TABLE),
        ("points", TABLE),
        ("natives", [("value", "i8"), ("bound", "i8"), ("parameters", "i8")]),  # the model's
        ("start", "f8"),  # the line under the present piece
        ("slope", "f8"),
    ]
)
_sheet_at, _node_at, _point_at = record_reader(SHEET), row_reader(0, NODE), row_reader(TABLE.itemsize, POINT)

REDRAW, WEIGH = 0, 1
_SPLIT_LOAD = 4.0


@native
def lifted_value(address: int, t: float, omega: float) -> float:
    """The model's φ as a potential for ω."""
    sheet = _sheet_at(address)
    return float(
        call_native(sheet.natives.value, (sheet.natives.parameters, t, omega + (sheet.start + sheet.slope * t)))
    )


@native
def lifted_bound(address: int, start: float, stop: float, lower: float, upper: float) -> float:
    sheet = _sheet_at(address)
    first, second = sheet.start + sheet.slope * start, sheet.start + sheet.slope * stop
    low, high = lower + min(first, second), upper + max(first, second)
    return float(call_native(sheet.natives.bound, (sheet.natives.parameters, start, stop, low, high)))


@entry
def run(
    address: int, task: int, floor: float, guide: Guide, layout: Layout, units: Floats, joints: Floats, logs: Floats
) -> None:
    """REDRAW draws the scores, ω and its points given the parameters. Either task then completes each gap's
    log-density in `logs`, and stops with a -inf once their sum is certain to be below `floor`.
    """
    store, (lengths, gaps, _, _) = enter(address), layout
    sheet = _sheet_at(recipe_at(store, 0).potential.parameters)
    store.deadline = store.moves + store.budget
    place_joints(guide, layout, units, joints)
    if task == REDRAW:
        for joint in range(1, lengths.size):
            if gaps[joint - 1] == gaps[joint]:
                _set_line(sheet, joints[joint - 1], joints[joint + 1], lengths[joint - 1] + lengths[joint])
                joints[joint] = _impute(store, sheet, lengths[joint - 1], lengths[joint])
        score_joints(guide, layout, units, joints)
        for piece in range(lengths.size):
            _set_line(sheet, joints[piece], joints[piece + 1], lengths[piece])
            first, last = _draw_bridge(store, lengths[piece])
            _add_node(store, sheet, first, last, NONE)
    room = add_joint_densities(guide, layout, joints, logs) - floor
    for piece in range(lengths.size):
        _set_line(sheet, joints[piece], joints[piece + 1], lengths[piece])
        log_product = _weigh(store, sheet, piece, task == REDRAW, -room)
        logs[gaps[piece]] += log_product
        if floor > -math.inf:
            room += log_product
            if room == -math.inf:
                return


@inline_kernel
def _set_line(sheet: Record, start: float, stop: float, length: float) -> None:
    sheet.start, sheet.slope = start, (stop - start) / length


@kernel
def _draw_bridge(store: Record, length: float) -> tuple[int, int]:
    strand = strand_at(store, 0)
    begin_move(store)
    strand.first = strand.last = add_knot(store, 0.0, 0.0, UNBOUNDED, START)
    strand.stop, strand.end = length, 0.0
    advance(store, strand, recipe_at(store, 0))
    return wide(strand.first), wide(strand.last)


@kernel
def _knot_within(store: Record, left: int, last: int, time: float) -> int:
    while left != last and knot_at(store, knot_at(store, left).next).time <= time:
        left = wide(knot_at(store, left).next)
    return left if left == last or knot_at(store, left).time >= time else reveal_value(store, left, time, VALUE)


@kernel
def _impute(store: Record, sheet: Record, before: float, after: float) -> float:
    """The path's value at a joint, given the joints on either side."""
    knots, events = store.knots.count, store.events.count
    first, last = _draw_bridge(store, before + after)
    middle = _knot_within(store, first, last, before)
    store.knots.count, store.events.count = knots, events
    return float(knot_at(store, middle).value + sheet.start + sheet.slope * before)


@kernel
def _add_node(store: Record, sheet: Record, first: int, last: int, after: int) -> None:
    lower, upper = _box_side(store, first, last, DOWN), _box_side(store, first, last, UP)
    reserve(sheet.nodes, wide(1))
    node = _node_at(sheet, sheet.nodes.count)
    sheet.nodes.count += 1
    node.first, node.last, node.lower, node.upper = first, last, lower, upper
    node.height, node.points, node.child, node.after = 0.0, NONE, NONE, after


@kernel
def _box_side(store: Record, first: int, last: int, side: float) -> float:
    """The margin beyond the ends, or the extremum if that lies farther out."""
    start, stop = knot_at(store, first), knot_at(store, last)
    level = max(side * start.value, side * stop.value)
    if has_interior(start.time, stop.time):  # halving gets this far where a path first meets a boundary
        level += BOX_MARGIN * math.sqrt(stop.time - start.time)
    level = side * max(level, side * knot_at(store, best_knot(store, first, last, side)).value)
    found = seek_extremum(store, first, last, side, level)
    return float(level if found == NONE else knot_at(store, found).value)


@kernel
def _weigh(store: Record, sheet: Record, number: int, is_current: bool, floor: float) -> float:
    """The log-product of one piece's tree."""
    strand, potential, total = strand_at(store, 0), recipe_at(store, 0).potential, 0.0
    while number != NONE:
        check_budget(store)
        node = _node_at(sheet, number)
        first, last, after = node.first, node.last, node.after
        start, stop = knot_at(store, first).time, knot_at(store, last).time
        ceiling = ceiling_on(store, strand, potential, start, stop, node.lower, node.upper)
        if not (stop - start) * ceiling <= _SPLIT_LOAD and (has_interior(start, stop) or not ceiling < math.inf):
            ends = value_at(store, strand, potential, first, math.inf) + value_at(
                store, strand, potential, last, math.inf
            )
            if ends == math.inf:  # it has left the domain
                return -math.inf
            if not has_interior(start, stop):
                note_bound(store, strand, start, node.lower, node.upper, ceiling)
                raise Unbounded
            if node.child == NONE:
                middle, child = _knot_within(store, first, last, midpoint(start, stop)), sheet.nodes.count
                _add_node(store, sheet, first, middle, child + 1)
                _add_node(store, sheet, middle, last, after)
                _node_at(sheet, number).child = child
            number = _node_at(sheet, number).child
            continue
        ceiling = _with_headroom(ceiling, stop - start)
        _reveal_points(store, sheet, node, ceiling, is_current)
        row = node.points
        while row != NONE:
            point = _point_at(sheet, row)
            if point.height < ceiling:
                total += math.log(max(1.0 - value_at(store, strand, potential, point.knot, ceiling) / ceiling, 0.0))
            row = point.below
        if total < floor:  # no later factor is above 1
            return -math.inf
        number = after
    return total


@inline_kernel
def _with_headroom(bound: float, length: float) -> float:
    """M. Each point that comes or goes with the parameters jolts the likelihood, the less so the higher M is."""
    return bound * (1.0 + 9.0 / (1.5 + bound * length))


@kernel
def _reveal_points(store: Record, sheet: Record, node: Record, ceiling: float, is_current: bool) -> None:
    """Up to `ceiling`. Under the parameters that ω was drawn with, times come at the rate M - φ, not M."""
    strand, potential = strand_at(store, 0), recipe_at(store, 0).potential
    start, stop = knot_at(store, node.first).time, knot_at(store, node.last).time
    while node.height < ceiling:
        height = node.height + exponential(stream_at(store.stream)) / (stop - start)
        if height < ceiling:
            knot = _knot_within(store, node.first, node.last, start + (stop - start) * uniform(stream_at(store.stream)))
            if not is_current or uniform(stream_at(store.stream)) * ceiling >= value_at(
                store, strand, potential, knot, ceiling
            ):
                reserve(sheet.points, wide(1))
                point = _point_at(sheet, sheet.points.count)
                point.height, point.knot, point.below, node.points = height, knot, node.points, sheet.points.count
                sheet.points.count += 1
        node.height = min(height, ceiling)
