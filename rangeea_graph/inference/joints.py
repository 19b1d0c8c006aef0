"""Imputed values inside long gaps, held as standard scores.

Held as they are, they would pin the parameters down and stall the chain. So each is held as its score under an
Ornstein-Uhlenbeck bridge that roughly matches the model, given the joint before it and the gap's end. The values then
move with the parameters. This is only a change of variables, with its Jacobian: a poor match costs speed alone.
"""

import math

from rangeea_graph.kernels.jit import inline_kernel, kernel
from rangeea_graph.support.arguments import Floats, Integers

Guide = tuple[float, float]  # the rate and the centre of that process
# For each piece: its length, its gap, the pieces left in that gap after it, and the score of its right end.
Layout = tuple[Floats, Integers, Integers, Floats]


@inline_kernel
def _guess(guide: Guide, length: float, left: int, start: float, end: float) -> tuple[float, float]:
    """The mean and standard deviation of a piece's right end, given its start and the gap's end."""
    rate, centre = guide
    near, far = -math.expm1(-2.0 * rate * length), -math.expm1(-2.0 * rate * length * left)
    whole = near + far - near * far
    mean = (start - centre) * math.exp(-rate * length) * far + (end - centre) * math.exp(-rate * length * left) * near
    return centre + mean / whole, math.sqrt(near * far / (2.0 * rate * whole))


@kernel
def place_joints(guide: Guide, layout: Layout, units: Floats, joints: Floats) -> None:
    lengths, gaps, left, scores = layout
    joints[0] = units[0]
    for piece in range(lengths.size):
        joints[piece + 1] = end = units[gaps[piece] + 1]
        if left[piece]:
            mean, deviation = _guess(guide, lengths[piece], left[piece], joints[piece], end)
            joints[piece + 1] = mean + deviation * scores[piece]


@kernel
def score_joints(guide: Guide, layout: Layout, units: Floats, joints: Floats) -> None:
    """The inverse of `place_joints`."""
    lengths, gaps, left, scores = layout
    for piece in range(lengths.size):
        if left[piece]:
            mean, deviation = _guess(guide, lengths[piece], left[piece], joints[piece], units[gaps[piece] + 1])
            scores[piece] = (joints[piece + 1] - mean) / deviation


@kernel
def add_joint_densities(guide: Guide, layout: Layout, joints: Floats, logs: Floats) -> float:
    """Add each piece's Brownian density and each score's Jacobian to its gap. Returns the sum over the gaps."""
    lengths, gaps, left, _ = layout
    total = 0.0
    for piece in range(lengths.size):
        length, gap = lengths[piece], gaps[piece]
        logs[gap] -= 0.5 * ((joints[piece + 1] - joints[piece]) ** 2 / length + math.log(2.0 * math.pi * length))
        if left[piece]:
            logs[gap] += math.log(_guess(guide, length, left[piece], 0.0, 0.0)[1])
        else:
            total += logs[gap]
    return total
