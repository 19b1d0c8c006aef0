"""Which parameters the data can tell apart, from each gap's own slope of the exact log-likelihood.

The estimates have the same random numbers on both sides of a difference. So a direction that leaves the equation alone
along the bridges leaves them alone too, to rounding, however noisy they are.
"""

import contextlib
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError, BudgetError, ModelError
from rangeea_graph.inference.landscape import Landscape
from rangeea_graph.support.arguments import Floats

_STEPS = 1e-6, 1e-4, 1e-2, 1.0  # relative ones, of which the first is taken that makes a visible change
_VISIBLE, _ROUNDING = 1e-6, 1e-12  # changes of a gap's term
_DEPENDENT = 1e-4  # a singular value, for columns of length 1
_SHARES = 1.0, 0.75, 0.4  # of each move, for other ends that it might have had


def decided_axes(landscape: Landscape, position: Floats, others: Iterable[Floats] = ()) -> tuple[Floats, Any]:
    """Directions that the data decide, each about one standard error long; and whether each coordinate is left open.

    No fewer are decided than at any of the other positions, since this one may be special, as a factor of 0 is.
    """
    axes, is_open = _split(_scores(landscape, position), 0)
    if not is_open.any():
        return axes, is_open
    # The slopes of a few gaps may be dependent by chance, or because they add up to 0 at a maximum.
    gaps = landscape.gaps.of(np.tile(np.arange(len(landscape.gaps.x0)), len(_SHARES)))
    ends = gaps.end + np.repeat(1 - np.array(_SHARES), len(landscape.gaps.x0)) * (gaps.x0 - gaps.end)
    varied, least = landscape.on(gaps._replace(end=ends)), axes.shape[1]
    with contextlib.suppress(ArgumentError, BudgetError, ModelError):
        axes, is_open = _split(scores := _scores(varied, position) / math.sqrt(len(_SHARES)), least)
        for other in others if is_open.any() else ():
            least = max(least, _split(_scores(varied, other), 0)[0].shape[1])
            axes, is_open = _split(scores, least)
    return axes, is_open


def _scores(landscape: Landscape, position: Floats) -> Floats:
    """A row a gap and a column a coordinate. Their products estimate Fisher's information."""
    landscape.settle_at(position, 2.0, 2 * len(position) + 1)
    middle, columns = landscape(position, 1)[0], []
    for axis, unit in enumerate(np.eye(len(position))):
        size = 1.0 if landscape.scale.is_bounded[axis] else abs(position[axis]) or 1e-4
        for step in size * np.array(_STEPS):
            below, above = (landscape(position + side * step * unit, 1)[0] for side in (-1, 1))
            if (largest := abs(change := _change(below, middle, above)).max()) > _VISIBLE:
                break
        columns.append(change / step * (largest > _ROUNDING))
    return np.array(columns).T


def _change(below: Floats, middle: Floats, above: Floats) -> Floats:
    """For one step. Where the two sides disagree, the estimate has jumped on the steeper one, or has failed."""
    with np.errstate(invalid="ignore"):
        first, second = (np.nan_to_num(side, nan=1e300) for side in (middle - below, above - middle))
        gentler = np.where(abs(first) < abs(second), first, second)
        change = np.where(abs(first / 2 - second / 2) <= abs(gentler) / 2, first / 2 + second / 2, gentler)
    return np.where(abs(change) < 1e100, change, 0.0)


def _split(scores: Floats, least: int) -> tuple[Floats, Any]:
    sizes = np.linalg.norm(scores, axis=0)
    sizes[sizes == 0] = 1.0
    strengths, directions = np.linalg.eigh((scores / sizes).T @ (scores / sizes))
    is_decided = (strengths > _DEPENDENT**2) | (np.arange(len(sizes)) >= len(sizes) - least)
    axes = directions[:, is_decided] / np.sqrt(np.maximum(strengths[is_decided], _DEPENDENT**2)) / sizes[:, None]
    return axes, (abs(directions[:, ~is_decided]) > 0.01).any(axis=1)


def unidentified_note(names: list[str], is_open: Any) -> list[str]:
    listed = [name for name, is_listed in zip(names, is_open, strict=True) if is_listed]
    if len(listed) > 1:
        return [
            f"The data cannot identify {', '.join(listed)}: at most a combination of them matters. Fix one of them."
        ]
    return [f"The data cannot identify {name}: it changes nothing at these values. Fix it." for name in listed]
