"""The search for a maximum. The sketch proposes starts, and the exact likelihood judges them and the given guess."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rangeea_graph.inference.estimates import Estimate
from rangeea_graph.inference.identity import decided_axes
from rangeea_graph.inference.landscape import Landscape, total_of
from rangeea_graph.inference.newton import Peak, maximise
from rangeea_graph.inference.sketch import Sketch
from rangeea_graph.support.arguments import Floats

_FINAL_VARIANCE = 2e-4  # of the log-likelihood that is reported
_SAME_HEIGHT = 0.05
_LOYALTY = 0.5  # the lead of the peak above the given guess, so that it keeps its signs and its labels
_GLANCE_DRAWS = 1000  # in all
_MOST_SLICES = 3000  # a gap, for a start that is judged
_MOST_GAIN = 10.0  # a gap, that a start which has fallen behind is thought able to make up


class Found(NamedTuple):
    peak: Peak
    is_open: Any  # whether the data leave each coordinate open
    height: Estimate


def search(landscape: Landscape, guesses: Floats) -> Found:
    """The first guess is the user's, and what is found is no lower than that."""
    starts = [*_sketched_peaks(Sketch(landscape.model, landscape.gaps, landscape.scale), guesses), guesses[0]]
    heights = glances(landscape, starts)
    best = max(range(len(starts)), key=lambda row: (heights[row].estimate + _LOYALTY * (row == 0), row))
    found = _climb(landscape, starts[best], guesses)
    if _is_below(heights[-1], found.height):
        return found
    given = landscape.on(landscape.gaps).estimate_at(guesses[0], _FINAL_VARIANCE)
    if _is_below(found.height, given) and best != len(starts) - 1:
        found = _climb(landscape, guesses[0], guesses)
    if _is_below(found.height, given):
        is_found = found.peak.is_found and given.estimate - found.height.estimate < _SAME_HEIGHT
        return Found(found.peak._replace(position=guesses[0], is_found=is_found), found.is_open, given)
    return found


def _sketched_peaks(sketch: Sketch, guesses: Floats) -> list[Floats]:
    """The distinct ones, in the order of the guesses."""
    peaks: list[tuple[float, Floats]] = []
    for height, position in (sketch.climb(guess) for guess in guesses):
        if not any(abs(height - other) < _SAME_HEIGHT for other, _ in peaks):
            peaks.append((height, position))
    return [position for _, position in peaks]


def glances(landscape: Landscape, positions: Iterable[Floats]) -> list[Estimate]:
    """Rough heights. A poor position can be very costly, so one that falls far behind on a few gaps is given -inf."""
    size = len(landscape.gaps.x0)
    draws, order = min(max(_GLANCE_DRAWS // size, 2), 32), landscape.rng.permutation(size)
    parts = [rows for rows in np.split(order, [1, 8, 64]) if len(rows)]
    heights: list[Estimate] = []
    leading = np.full(size, -math.inf)
    for position in positions:
        terms = np.full((2, size), -math.inf)
        has_rival = leading.sum() > -math.inf
        for rows in parts if has_rival else [order]:
            most_slices = _MOST_SLICES * len(rows) if has_rival else math.inf
            terms[:, rows] = landscape.glance_at(position, rows, draws, most_slices)
            if 0 < len(lost := rows[np.isinf(terms[:, rows]).any(axis=0)]) < len(rows):  # each draw had weight 0
                terms[:, lost] = landscape.glance_at(position, lost, max(_GLANCE_DRAWS // len(lost), 32), most_slices)
            if not terms[:, rows].mean(axis=0).sum() > leading[rows].sum() - _MOST_GAIN * size:
                break
        height, error = total_of(terms)
        heights.append(Estimate(height, error if height > -math.inf else 0.0))
        leading = terms.mean(axis=0) if height > leading.sum() else leading
    return heights


def _is_below(first: Estimate, second: Estimate) -> bool:
    """By more than chance and rounding."""
    error = math.hypot(first.standard_error, second.standard_error)
    return bool(first.estimate < second.estimate - 3 * error - 1e-9)


def _climb(landscape: Landscape, start: Floats, guesses: Floats) -> Found:
    landscape = landscape.on(landscape.gaps)  # the work that it allows is set by where it starts
    axes, is_open = decided_axes(landscape, start, guesses[1:2])
    peak = maximise(landscape, start, axes)
    return Found(peak, is_open, landscape.estimate_at(peak.position, _FINAL_VARIANCE))
