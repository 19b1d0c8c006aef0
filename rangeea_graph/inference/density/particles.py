"""The estimate for each gap: the mean of independent systems of particles."""

import math

import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.inference.density import terms
from rangeea_graph.inference.density.grids import lay_grids
from rangeea_graph.inference.density.guide import fill_tables, log_prospect, propose
from rangeea_graph.inference.density.hops import log_hop
from rangeea_graph.inference.density.layout import land_at, node_of, work_at
from rangeea_graph.inference.density.places import carried, choose_site, ends_at, unit_value
from rangeea_graph.inference.density.slices import count_slices, lay_nodes
from rangeea_graph.kernels.jit import Pointer, Record, entry, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import stack_allocator
from rangeea_graph.kernels.stream import scramble, seed_stream, uniform

_MOST_PARTICLES, _LEAST_SYSTEMS = 64, 32
_FEW_SLICES = 12  # over which the weights do not drift apart, so that particles need not be resampled
_STRATA, _KINDS = 8, 3  # of the time of absorption, from each kind of proposal
_MOVES_PER_DRAW, _MOVES_PER_GAP = 10_000, 30_000_000
_new_particles = stack_allocator(_MOST_PARTICLES)


@entry
def estimate(address: int, gaps: np.ndarray, most_slices: float) -> None:
    """If they need more slices than that in all, each estimate is left at 0."""
    work, total = work_at(address), 0
    for row in range(gaps.size):
        gap, work.row, work.deadline = gaps[row], row, work.moves + _MOVES_PER_GAP
        count_slices(work, gap, max(most_slices - total, 0.0))
        gap.log = -math.inf
        total += gap.needed
    for row in range(0 if total > most_slices else gaps.size):
        gap, work.row, work.reference.is_sharp = gaps[row], row, gaps[row].is_sharp
        work.deadline = work.moves + _MOVES_PER_GAP + (_MOVES_PER_DRAW + 100 * gap.needed) * gap.draws
        _estimate_gap(work, gap, max(gap.slices, (3 * gap.even + 2) // 4) if gap.slices else gap.even)


@inline_kernel
def _estimate_gap(work: Record, gap: Record, slices: int) -> None:
    last = lay_nodes(work, gap, gap.stop, slices)
    land = land_at(node_of(work, last).land)
    x, z = unit_value(land_at(gap.land), gap.start, gap.x0), unit_value(land, gap.stop, gap.end)
    ends = ends_at(land, gap.stop)
    is_absorbed = (land.absorbs[0] and z == ends[0]) or (land.absorbs[1] and z == ends[1])
    times = _STRATA * _KINDS if is_absorbed else 1
    size = 1 if last <= _FEW_SLICES and not (is_absorbed and last > 1) else gap.draws // (times * _LEAST_SYSTEMS)
    size = min(max(size, 1), _MOST_PARTICLES)
    if last > 1 and not is_absorbed:
        lay_grids(work, gap, last)
        fill_tables(work, last, z)
    gap.systems = max(-(-gap.draws // (size * times)), min(gap.draws, _LEAST_SYSTEMS))
    scale, mean, squares = -1e300, 0.0, 0.0
    for system in range(gap.systems):
        seed = scramble(gap.seed, system)
        log = (
            _log_absorbed(work, gap, slices, x, size, seed)
            if is_absorbed
            else _log_system(work, last, x, z, size, seed)
        )
        if not log < math.inf:
            raise NumericalError("A transition density is NaN or infinite. Rescale the data or the time.")
        if log > scale:
            shrink = math.exp(scale - log)
            scale, mean, squares = log, mean * shrink, squares * shrink * shrink
        surprise = math.exp(log - scale) - mean
        mean += surprise / (system + 1)
        squares += surprise * surprise * system / (system + 1)
    gap.log = scale + math.log(mean)
    gap.error = math.sqrt(squares / (gap.systems * (gap.systems - 1))) / mean if mean and gap.systems > 1 else 0.0


@kernel
def _log_system(work: Record, last: int, x: float, z: float, size: int, seed: np.uint64) -> float:
    if last == 1:
        return log_hop(work, land_at(node_of(work, 1).land), node_of(work, 0).time, node_of(work, 1).time, x, z, seed)
    units, logs = _new_particles(), _new_particles()
    for row in range(size):
        units[row], logs[row] = x, 0.0
    for number in range(1, last + 1):
        before, node = node_of(work, number - 1), node_of(work, number)
        land = land_at(node.land)
        ends = ends_at(land, node.time)
        slice_seed = scramble(seed, node.label)
        for row in range(size):
            if logs[row] > -math.inf:
                own, source = scramble(slice_seed, row), carried(before.land, node.land, before.time, units[row])
                target, log_proposal = (
                    (z, 0.0) if number == last else propose(work, number, source, _uniform(work, own))
                )
                units[row], is_inside = target, number == last or _may_be_at(land, node, ends, target)
                log = log_hop(work, land, before.time, node.time, source, target, own) if is_inside else -math.inf
                logs[row] += log - log_proposal
        if size > 1 and number < last:
            _resample(node, units, logs, size, _uniform(work, scramble(slice_seed, size)))
    return _log_mean(logs, size)


@inline_kernel
def _uniform(work: Record, seed: np.uint64) -> float:
    seed_stream(work.stream, work.key, seed)
    return uniform(work.stream)


@inline_kernel
def _may_be_at(land: Record, node: Record, ends: tuple[float, float], unit: float) -> bool:
    """Rounding may put a value on an end. That counts only where the density does not vanish."""
    for side in range(2):
        if unit == ends[side]:
            return bool(node.is_end[side] and land.powers[side] < 0.0)
    return ends[0] < unit < ends[1]


@kernel
def _log_mean(logs: Pointer, size: int) -> float:
    scale, total = -1e300, 0.0
    for row in range(size):
        scale = max(scale, logs[row])
    for row in range(size):
        total += math.exp(logs[row] - scale)
    return scale + math.log(total / size)


@kernel
def _resample(node: Record, units: Pointer, logs: Pointer, size: int, offset: float) -> None:
    """Systematically, by weight times prospect, if those have drifted apart. Every expectation stays as it was."""
    chances, kept, squares = _new_particles(), _new_particles(), 0.0
    for row in range(size):
        kept[row] = units[row]
        chances[row] = logs[row] + log_prospect(node, units[row]) if logs[row] > -math.inf else -math.inf
    log_mean = _log_mean(chances, size)
    for row in range(size):
        chances[row] = math.exp(chances[row] - log_mean)
        squares += chances[row] ** 2
    if not squares > 1.3 * size:
        return
    parent, reached = 0, chances[0]
    for row in range(size):
        while reached < row + offset and parent + 1 < size:
            parent += 1
            reached += chances[parent]
        units[row], logs[row] = (
            kept[parent],
            log_mean - log_prospect(node, kept[parent]) if chances[parent] else -math.inf,
        )


@kernel
def _log_absorbed(work: Record, gap: Record, slices: int, x: float, size: int, seed: np.uint64) -> float:
    """The chance of being absorbed by the gap's end, as the integral of the density of that time.

    Its logarithm is drawn in strata from three logistic laws: around the gap's end, and around the times that the noise
    alone and the drift alone would take.
    """
    land, length, total = land_at(gap.land), gap.stop - gap.start, _new_particles()
    distance = abs(unit_value(land, gap.start, gap.end) - x)
    choose_site(work.reference, land, gap.start, gap.start, x, x)
    speed = abs(terms.drift(work.reference, land, gap.start, x - work.reference.first_shift))
    speed = speed if 0.0 < speed < math.inf else 1.0 / distance
    centres = 0.0, min(2.0 * math.log(distance) - math.log(length), 0.0), min(math.log(distance / speed / length), 0.0)
    scales = 1.0 / (1.0 + 0.5 * distance * distance / length), 1.5, 0.7 / math.sqrt(1.0 + distance * speed)
    for row in range(_KINDS * _STRATA):
        own, kind = scramble(seed, row), row // _STRATA
        rank = (row % _STRATA + _uniform(work, own)) / _STRATA / (1.0 + math.exp(centres[kind] / scales[kind]))
        place, density = centres[kind] + scales[kind] * math.log(rank / (1.0 - rank)), 0.0
        for other in range(_KINDS):
            tail = math.exp(-abs(place - centres[other]) / scales[other])
            density += (
                tail / (1.0 + tail) ** 2 / scales[other] * (1.0 + math.exp(centres[other] / scales[other])) / _KINDS
            )
        share = math.exp(place)
        stop = min(max(gap.start + length * share, np.nextafter(gap.start, math.inf)), gap.stop)
        last = lay_nodes(work, gap, stop, wide(math.ceil(slices * share)))
        z = unit_value(land_at(node_of(work, last).land), stop, gap.end)
        if last > 1:
            lay_grids(work, gap, last)
            fill_tables(work, last, z)
        total[row] = _log_system(work, last, x, z, size, own) + math.log(length * share / density)
    return _log_mean(total, wide(_KINDS * _STRATA))
