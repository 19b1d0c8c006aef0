"""Log-densities of the conditional laws, all from the killed transition density."""

import math

from rangeea_graph.kernels.crossing import log_chance_of_staying
from rangeea_graph.kernels.jit import kernel
from rangeea_graph.kernels.survival import FAR, clearance, log_coupling, miss, miss_ratio


@kernel
def _log_miss(first: float, second: float, time: float) -> float:
    """log miss(q), with each distance that is 0 divided out."""
    q = clearance(first, second, time)
    if q > FAR:
        return 0.0
    if first > 0.0 and second > 0.0 and q > 1.0:
        return math.log(miss(q))
    distances = (math.log(first) if first > 0.0 else 0.0) + (math.log(second) if second > 0.0 else 0.0)
    return math.log(2.0 * miss_ratio(q)) - math.log(time) + distances


@kernel
def log_killed(time: float, x: float, y: float, lower: float, upper: float) -> float:
    """The log-density of moving from x to y inside the bounds; for an end on a bound, its inward derivative."""
    free = -0.5 * (y - x) ** 2 / time - 0.5 * math.log(2.0 * math.pi * time)
    misses = _log_miss(x - lower, y - lower, time) + _log_miss(upper - x, upper - y, time)
    return free + misses + log_coupling(x - lower, upper - x, y - lower, upper - y, time)


@kernel
def _log_reach(time: float, x: float, lower: float, level: float) -> float:
    """log F: the density of first reaching `level` without touching `lower`."""
    return log_killed(time, x, level, lower, level) - math.log(2.0)


@kernel
def _log_mass_above(span: float, x: float, z: float, lower: float, upper: float, level: float) -> float:
    """The killed density from x to z, restricted to paths that reach `level`."""
    total = log_killed(span, x, z, lower, upper)
    if level <= max(x, z):
        return total
    if lower == -math.inf:  # exact however unlikely the level is
        between = miss(clearance(upper - level, upper + level - x - z, span))
        reached = math.log(between / miss(clearance(upper - x, upper - z, span)))
        return total + reached - clearance(level - x, level - z, span)
    return total + math.log(-math.expm1(log_chance_of_staying(span, x, z, lower, upper, level)))


@kernel
def log_maximum_density(
    span: float, x: float, z: float, lower: float, upper: float, above: float, height: float, time: float
) -> float:
    if not (max(x, z, above) < height < upper and 0.0 < time < span):
        return -math.inf
    joint = math.log(2.0) + _log_reach(time, x, lower, height) + _log_reach(span - time, z, lower, height)
    return joint - _log_mass_above(span, x, z, lower, upper, above)


@kernel
def log_passage_density(
    span: float, x: float, z: float, lower: float, upper: float, level: float, time: float
) -> float:
    if not 0.0 < time < span:
        return -math.inf
    joint = _log_reach(time, x, lower, level) + log_killed(span - time, level, z, lower, upper)
    return joint - _log_mass_above(span, x, z, lower, upper, level)
