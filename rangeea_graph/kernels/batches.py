"""Loops that apply the kernels to whole arrays, for the laws. A `segment` is (span, x, z, lower, upper)."""

import math
from typing import Any

from rangeea_graph.kernels.crossing import draw_crossing, draw_passage, log_chance_of_staying
from rangeea_graph.kernels.densities import log_killed, log_maximum_density, log_passage_density
from rangeea_graph.kernels.extremum import draw_maximum
from rangeea_graph.kernels.jit import entry
from rangeea_graph.kernels.value import draw_value
from rangeea_graph.support.arguments import Floats

Segment = tuple[float, float, float, float, float]


@entry
def fill_values(streams: Any, segment: Segment, times: Floats, out: Floats) -> None:
    """One row a draw, at rising times strictly inside the span."""
    span, x, z, lower, upper = segment
    for row in range(out.shape[0]):
        time, value = 0.0, x
        for column in range(times.size):
            value = draw_value(streams[0], times[column] - time, span - times[column], value, z, lower, upper)
            time, out[row, column] = times[column], value


@entry
def fill_maxima(streams: Any, segment: Segment, above: float, out: Floats) -> None:
    span, x, z, lower, upper = segment
    for row in range(out.shape[0]):
        out[row, 0], out[row, 1], _ = draw_maximum(streams[0], span, x, z, lower, upper, above)


@entry
def fill_crossings(streams: Any, segment: Segment, level: float, out: Floats) -> None:
    span, x, z, lower, upper = segment
    for row in range(out.shape[0]):
        out[row, 0] = draw_crossing(streams[0], span, x, z, lower, upper, level)


@entry
def fill_passages(streams: Any, segment: Segment, level: float, out: Floats) -> None:
    span, x, z, lower, upper = segment
    for row in range(out.shape[0]):
        out[row, 0] = draw_passage(streams[0], span, x, z, lower, upper, level)


@entry
def log_staying(segment: Segment, level: float) -> float:
    span, x, z, lower, upper = segment
    return log_chance_of_staying(span, x, z, lower, upper, level)


@entry
def fill_value_densities(segment: Segment, times: Floats, values: Floats, out: Floats) -> None:
    span, x, z, lower, upper = segment
    for row in range(out.size):
        time, value, total = 0.0, x, -log_killed(span, x, z, lower, upper)
        for column in range(times.size):
            if not lower < values[row, column] < upper:
                total = -math.inf
                break
            total += log_killed(times[column] - time, value, values[row, column], lower, upper)
            time, value = times[column], values[row, column]
        out[row] = total + log_killed(span - time, value, z, lower, upper)


@entry
def fill_maximum_densities(segment: Segment, above: float, points: Floats, out: Floats) -> None:
    span, x, z, lower, upper = segment
    for row in range(out.size):
        out[row] = log_maximum_density(span, x, z, lower, upper, above, points[row, 0], points[row, 1])


@entry
def fill_passage_densities(segment: Segment, level: float, points: Floats, out: Floats) -> None:
    span, x, z, lower, upper = segment
    for row in range(out.size):
        out[row] = log_passage_density(span, x, z, lower, upper, level, points[row, 0])
