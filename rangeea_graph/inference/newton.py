"""Newton's method on an estimated log-likelihood.

The *axes* are directions about a standard error long, so the curvature along them is near 1. While the estimate's noise
hides the derivatives, the stencil widens, and then the draws grow.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rangeea_graph.inference.landscape import Landscape, Parabola, parabola_at, total_of
from rangeea_graph.support.arguments import Floats

FAR_OFF = 30.0  # a standard error of a logarithm that says that the parameter has run to the end of its range
_RECESSION = 1.15  # of a standard error, in each of the last four steps
_MOST_STEPS = 60
_MOST_COSTLY = 3  # stencils that take all the work that is allowed
_MOST_STRETCHINGS = 3  # noisy steps that only lengthen the axes
_WIDTHS = 0.03, 0.15, 0.4, 0.8  # of the stencil, in standard errors
_SHRINKINGS = 1.0, 0.4, 0.1, 0.01, 0.001  # of a stencil that leaves the models that there are
_GRADIENT_ERROR, _CURVATURE_ERROR = 0.03, 0.08  # that will do, on the axes
_ROUGH_CURVATURE = 0.3  # an error at which the curvature says little
_LONGEST_AXIS, _LONGEST_STEP = 0.7, 3.0  # on the scale of a logarithm
_FAR, _LEAST_FALL = 2.0, 1.5  # so many standard errors away a parabola has fallen by 2, and a likelihood must by this
_FALL_VARIANCE = 0.005  # that will do to measure a fall
_LEVEL = 1.5  # the growth of a standard error in the last widening that shows that no fall was found
_MOST_WIDENINGS, _WIDE_VARIANCE = 12, 0.05


class Peak(NamedTuple):
    position: Floats
    axes: Floats  # a square root of its covariance
    errors: Floats  # from the Monte Carlo alone
    is_found: bool
    is_blocked: bool  # by parameters for which there is no model, or no likelihood
    is_receding: Any = False  # for each coordinate: its standard error kept growing, while the gains were small
    has_corners: bool = False  # its curvature misleads, so that the axes are from its fall over a wider range
    is_cramped: bool = False  # the likelihood ends within _FAR standard errors of it


class _Slope:
    """A parabola on its own axes, along which the gradient is Newton's step."""

    def __init__(self, parabola: Parabola) -> None:
        strengths, turn = np.linalg.eigh(parabola.curvature)
        # Noise must not stretch an axis, nor may one step's news stretch it too far.
        turn /= np.sqrt(np.maximum(abs(strengths), min(max(2 * parabola.curvature_error, 0.02), 1.0)))
        gradient, gradient_errors = turn.T @ parabola.gradient, np.sqrt(turn.T**2 @ parabola.gradient_errors**2)
        self.axes = parabola.axes @ turn
        self.step, self.errors = self.axes @ gradient, np.sqrt(self.axes**2 @ gradient_errors**2)
        self.spreads = np.linalg.norm(self.axes, axis=1)
        self.noise = max(gradient_errors.max() / _GRADIENT_ERROR, parabola.curvature_error / _CURVATURE_ERROR)
        self.is_near = gradient @ gradient < 1e-4 + 6 * gradient_errors @ gradient_errors
        self.is_gentle, self.is_rough = gradient @ gradient < 1, parabola.curvature_error > _ROUGH_CURVATURE
        self.is_round = strengths.min() > 0.5 and strengths.max() < 2  # the axes were right already
        self.is_short = max(abs(strengths).min(), 2 * parabola.curvature_error) < 0.25  # an axis has doubled
        self.is_close = self.is_round and gradient @ gradient < 0.1  # its step needs no costly stencil to confirm it


def maximise(landscape: Landscape, position: Floats, axes: Floats) -> Peak:
    peak = _climb(landscape, position, axes)
    has_run_off = (np.linalg.norm(peak.axes, axis=1)[landscape.scale.is_bounded] > FAR_OFF).any()
    if has_run_off or np.any(peak.is_receding):
        return peak
    rises = _rises_around(landscape, peak)
    if any(_falls_too_little(before, after, peak.is_found) for before, after in rises):
        return _widened(landscape, peak)
    # One set of seeds may give a gap the weight 0 by chance.
    return peak._replace(is_cramped=bool(rises) and bool(np.isneginf(rises).all(axis=2).any()))


def _climb(landscape: Landscape, position: Floats, axes: Floats) -> Peak:
    size, is_bounded = axes.shape[1], landscape.scale.is_bounded
    level, variance, costly, errors, is_blocked = 0, 0.3, 0, np.zeros(len(position)), False
    spreads: list[Floats] = []
    stretchings = 0
    for _ in range(_MOST_STEPS if size else 0):
        may_grow = landscape.settle_at(position, variance, size * (size + 3) + 1)
        if (costly := costly + (not may_grow)) > _MOST_COSTLY:
            break
        if not (parabola := _widest_parabola(landscape, position, axes, _WIDTHS[level])):
            return Peak(position, axes, errors, False, True)
        slope = _Slope(parabola)
        axes, errors = slope.axes, slope.errors
        spreads = [*spreads, slope.spreads] if slope.is_gentle and not slope.is_rough else [slope.spreads]
        step = _short_step(landscape, slope)
        position, has_risen, is_blocked = _search_line(landscape, position, step, parabola.height - 0.1 * slope.is_near)
        has_stalled, has_run_off = slope.is_near or not has_risen, (slope.spreads[is_bounded] > FAR_OFF).any()
        if slope.noise > 1 and level + 1 < len(_WIDTHS) and (has_stalled or slope.is_rough):
            level = min(level + 1 + (slope.noise > 25), len(_WIDTHS) - 1)
        elif slope.noise > 1 and slope.is_short and stretchings < _MOST_STRETCHINGS:
            stretchings += 1  # longer axes lower the noise, at far less cost than more draws
        elif slope.noise > 1 and may_grow and has_stalled:
            variance = landscape.variance_near(variance) / min(1.5 * slope.noise**2, 30.0)
        elif (slope.is_near and (slope.is_round or slope.noise > 3 or has_run_off)) or (
            slope.is_close and not may_grow
        ):
            last = np.array(spreads[-5:])
            return Peak(position, axes, errors, True, False, (last[1:] > _RECESSION * last[:-1]).sum(axis=0) == 4)
        elif not (has_risen or slope.is_near):
            break
    return Peak(position, axes, errors, not size, is_blocked)


def _rises_around(landscape: Landscape, peak: Peak) -> list[list[Floats]]:
    """Of the gaps' terms, from the peak to the two ends of each parameter's interval."""
    rows = peak.axes[peak.axes.any(axis=1)]
    steps = [_FAR * peak.axes @ row / np.linalg.norm(row) for row in rows]  # the others follow by their covariances
    if steps and landscape.variance < _FALL_VARIANCE:
        landscape.settle_at(peak.position, _FALL_VARIANCE, 2 * len(steps) + 1)
    middle = landscape(peak.position)
    with np.errstate(invalid="ignore"):
        return [[landscape(peak.position + side * step) - middle for side in (-1, 1)] for step in steps]


def _falls_too_little(before: Floats, after: Floats, is_found: bool) -> bool:
    """A maximum tends to lie on a corner, whose curvature is no guide."""
    with np.errstate(invalid="ignore"):
        (below, _), (above, _), (mean, error) = map(total_of, (before, after, (before + after) / 2))
    return mean - error > -_LEAST_FALL or (is_found and max(below, above) > 3 * error)


def _widened(landscape: Landscape, peak: Peak) -> Peak:
    """With the axes of the parabola that fits over _FAR of its own standard errors, which spans many corners."""
    position, axes, size = peak.position, peak.axes, peak.axes.shape[1]
    is_receding: Any = False
    for _ in range(_MOST_WIDENINGS):
        is_affordable = landscape.settle_at(position, _WIDE_VARIANCE, _MOST_WIDENINGS * (size * (size + 3) + 1))
        if not (parabola := _widest_parabola(landscape, position, axes, _FAR)):
            break
        slope = _Slope(parabola)
        is_receding = slope.spreads > _LEVEL * np.linalg.norm(axes, axis=1)
        position, axes = (
            _search_line(landscape, position, _short_step(landscape, slope), parabola.height)[0],
            slope.axes,
        )
        if (slope.is_round and slope.is_gentle) or not is_affordable:
            break
    return peak._replace(position=position, axes=axes, is_receding=is_receding, has_corners=True)


def _short_step(landscape: Landscape, slope: _Slope) -> Floats:
    return slope.step * min(1.0, _LONGEST_STEP / abs(slope.step[landscape.scale.is_bounded]).max(initial=1e-300))


def _widest_parabola(landscape: Landscape, position: Floats, axes: Floats, width: float) -> Parabola | None:
    widths = np.minimum(width, _LONGEST_AXIS / abs(axes[landscape.scale.is_bounded]).max(axis=0, initial=1e-300))
    return next(filter(None, (parabola_at(landscape, position, axes, widths * share) for share in _SHRINKINGS)), None)


def _search_line(landscape: Landscape, position: Floats, step: Floats, height: float) -> tuple[Floats, bool, bool]:
    """A position above that height, whether there was one, and whether the whole step had no likelihood."""
    heights = []
    for halvings in range(12):
        heights.append(landscape.height(position + step * 0.5**halvings))
        if heights[-1] > height:
            return position + step * 0.5**halvings, True, heights[0] == -math.inf
    return position, False, heights[0] == -math.inf
