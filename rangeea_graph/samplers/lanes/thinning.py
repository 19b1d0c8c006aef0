"""The times of jumps, by thinning. See docs/time.md.

A lane's goal is narrowed to a box in time and space, on which the rate has a ceiling. A Poisson process with that rate
gives a *candidate*, which is one more time to stop at. It is a jump with the chance rate / ceiling.
"""

import math

import numpy as np

from rangeea_graph.graph.coordinates import farthest_shown, is_absorbed
from rangeea_graph.graph.layout import MUST_JUMP, store_at, strand_at
from rangeea_graph.kernels.jit import Record, entry, inline_kernel, kernel, wide
from rangeea_graph.kernels.stream import exponential, uniform
from rangeea_graph.kernels.survival import ENVELOPE_SLACK
from rangeea_graph.models.bounds.intervals import magnitude
from rangeea_graph.models.formulas.surface import range_on, surface_at, value_on
from rangeea_graph.samplers.faults import BadPotential, BadRate, JumpsPileUp
from rangeea_graph.samplers.lanes.doubts import pins_at, read_stream, shown_at, write_stream
from rangeea_graph.samplers.lanes.layout import FINEST_STEP, workspace_at

TO_TEST, TO_AIM = wide(0), wide(1)
_MOST_CANDIDATES = 4.0  # expected in a box
_BOX_REACH = 2.0  # in √length


@entry
def steer(address: int, lane: int, strand: int, task: int) -> float:
    """Before a lane gets its next goal, TO_TEST gives 1 if it jumps; afterward, TO_AIM narrows that. For the lanes."""
    lanes = workspace_at(address)
    if task == TO_TEST:
        lanes.low[lane], lanes.high[lane] = -math.inf, math.inf
    if is_absorbed(lanes.source.boundaries, lanes.value[lane]):
        return 0.0
    if task == TO_AIM:
        _aim(lanes, lane)
        return 0.0
    return 1.0 if lanes.time[lane] == lanes.candidate[lane] and _jumps(lanes, lane, strand) else 0.0


@kernel
def _rate_now(lanes: Record, lane: int) -> float:
    thinning, evidence = lanes.source.thinning, lanes.evidence
    evidence.time = lanes.time[lane] - thinning.lag
    evidence.x = shown_at(lanes, lane, lanes.time[lane], lanes.value[lane])
    evidence.value = value_on(surface_at(thinning.rate), evidence.time, evidence.x)
    if not 0.0 <= evidence.value < math.inf:
        raise BadRate
    return float(evidence.value)


@inline_kernel
def _jumps(lanes: Record, lane: int, number: int) -> bool:
    strand, rate = strand_at(store_at(lanes.store), number), _rate_now(lanes, lane)
    if rate > lanes.ceiling[lane] * ENVELOPE_SLACK:
        lanes.evidence.ceiling = lanes.ceiling[lane]
        raise BadPotential
    read_stream(lanes, lane, strand.growth)  # the strand's stream moves on with the test, as it does with a step
    jumps = uniform(strand.growth) * lanes.ceiling[lane] < rate and lanes.time[lane] < strand.stop
    write_stream(lanes, lane, strand.growth)
    strand.step, lanes.candidate[lane] = MUST_JUMP if jumps else 0.0, math.inf
    return bool(jumps)


@kernel
def _ceiling_on(lanes: Record, lane: int, stop: float, reach: float) -> float:
    """Above the rate's size, so that a path meets a negative part at least as often as that part matters."""
    source, time, unit, values = lanes.source, lanes.time[lane], lanes.value[lane], (0.0, 0.0)
    if source.thinning.needs_box:  # a rough step does not stop at the box
        reach += source.thinning.spread * math.sqrt(stop - time) + source.thinning.push * (stop - time)
        lowest, highest = max(unit - reach, source.boundaries.unit[0]), min(unit + reach, source.boundaries.unit[1])
        values = (
            farthest_shown(source.coordinates, pins_at(lanes, lane), time, stop, lowest, -1.0),
            farthest_shown(source.coordinates, pins_at(lanes, lane), time, stop, highest, 1.0),
        )
    times = time - source.thinning.lag, stop - source.thinning.lag
    return abs(magnitude(range_on(surface_at(source.thinning.rate), times, values))[1])  # never -0


@kernel
def _give_up(lanes: Record, soon: float) -> None:
    """No box is small enough. The evidence holds where that is."""
    thinning, evidence = lanes.source.thinning, lanes.evidence
    evidence.value = value_on(surface_at(thinning.rate), soon - thinning.lag, evidence.x)
    if math.isnan(evidence.value):
        raise BadRate
    raise JumpsPileUp


@inline_kernel
def _speed(lanes: Record, lane: int) -> float:
    """In its last box, if the noise cannot explain it. A strong drift needs wide boxes."""
    distance, elapsed = abs(lanes.value[lane] - lanes.aimed_from[lane]), lanes.time[lane] - lanes.aimed_at[lane]
    lanes.aimed_from[lane], lanes.aimed_at[lane] = lanes.value[lane], lanes.time[lane]
    return float(distance / elapsed) if distance * distance > 25.0 * elapsed > 0.0 else 0.0


@inline_kernel
def _aim(lanes: Record, lane: int) -> None:
    time, unit, goal = lanes.time[lane], lanes.value[lane], lanes.stop[lane]
    speed = _speed(lanes, lane)
    length = min(goal - time, 0.9 * _MOST_CANDIDATES / abs(_rate_now(lanes, lane)))
    while True:  # each turn shortens the box
        if length < min(goal - time, max(FINEST_STEP * abs(time), 1e-200)):
            _give_up(lanes, min(time + 8.0 * FINEST_STEP * abs(time) + 1e-199, goal))
        stop = goal if length == goal - time else min(time + length, goal)
        reach = max(_BOX_REACH * math.sqrt(length) + speed * length, 2.0**-48 * abs(unit))
        ceiling = _ceiling_on(lanes, lane, stop, reach)
        if ceiling * length <= _MOST_CANDIDATES:
            break
        length *= 0.25
    read_stream(lanes, lane, lanes.stream)
    candidate = max(time + exponential(lanes.stream) / ceiling, np.nextafter(time, math.inf))
    write_stream(lanes, lane, lanes.stream)
    lanes.stop[lane], lanes.candidate[lane], lanes.ceiling[lane] = min(candidate, stop), candidate, ceiling
    if candidate > stop:
        lanes.candidate[lane] = math.inf
    if lanes.source.thinning.needs_box:
        lanes.low[lane], lanes.high[lane] = max(lanes.low[lane], unit - reach), min(lanes.high[lane], unit + reach)
