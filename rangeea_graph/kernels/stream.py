"""Random variates from a stream that is four words of plain memory.

The bits are those of `numpy.random.SFC64`. Handing a numpy Generator to compiled code costs more than a whole
scalar query, and its state could not be rewound from inside a kernel.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import record_reader
from rangeea_graph.support.arguments import Floats

STREAM = np.dtype([("a", "u8"), ("b", "u8"), ("c", "u8"), ("counter", "u8")])
stream_at = record_reader(STREAM)

# Each rejection loop in this package accepts more than 1 trial in 100, so chance alone never uses these up.
MOST_TRIALS = 10_000

_LAYERS = 256
_NORMAL_TAIL = 3.6541528853610088
_EXPONENTIAL_TAIL = 7.69711747013105


Key = tuple[int, ...]  # four random words: a stream's state, or what a family of streams is made from


def random_key(source: np.random.SeedSequence | np.random.Generator) -> Key:
    if isinstance(source, np.random.SeedSequence):
        return tuple(source.generate_state(4, np.uint64).tolist())
    return tuple(source.integers(2**64, size=4, dtype=np.uint64).tolist())


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], tail: float, tail_mass: float
) -> tuple[Floats, Floats]:
    """Widths and heights of layers of equal area under a falling density (Marsaglia and Tsang, 2000)."""
    area = tail * density(tail) + tail_mass
    widths = [area / density(tail), tail]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    widths.append(0.0)
    return np.array(widths), np.array([density(width) for width in widths])


NORMAL_WIDTHS, NORMAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    _NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
)
EXPONENTIAL_WIDTHS, EXPONENTIAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXPONENTIAL_TAIL, math.exp(-_EXPONENTIAL_TAIL)
)


@inline_kernel
def next_bits(stream: Record) -> np.uint64:
    b, c = stream.b, stream.c
    bits = stream.a + b + stream.counter
    stream.counter += np.uint64(1)
    stream.a = b ^ (b >> np.uint64(11))
    stream.b = c + (c << np.uint64(3))
    stream.c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    return bits


@inline_kernel
def copy_stream(source: Record, target: Record) -> None:
    target.a, target.b, target.c, target.counter = source.a, source.b, source.c, source.counter


@inline_kernel
def scramble(first: Any, second: Any) -> Any:
    """A word that looks random, and is one-to-one in either argument: the output function of SplitMix64."""
    word = np.uint64(first) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(second)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline_kernel
def seed_stream(stream: Record, key: Record, seed: Any) -> None:
    """Start the member `seed` of the key's family of streams. A counter of 0 marks a stream as not started."""
    stream.a, stream.b, stream.c = scramble(seed, key.a), scramble(seed, key.b), scramble(seed, key.c)
    stream.counter = np.uint64(1)


@inline_kernel
def _fraction(bits: np.uint64) -> float:
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inline_kernel
def uniform(stream: Record) -> float:
    """Uniform on (0, 1), never on an end."""
    return _fraction(next_bits(stream))


@inline_kernel
def _normal_candidate(stream: Record) -> tuple[float, np.uint64]:
    bits = next_bits(stream)
    layer = bits & np.uint64(_LAYERS - 1)
    return (2.0 * _fraction(bits) - 1.0) * NORMAL_WIDTHS[layer], layer


@inline_kernel
def normal(stream: Record) -> float:
    x, layer = _normal_candidate(stream)
    return x if abs(x) < NORMAL_WIDTHS[layer + np.uint64(1)] else _normal_at_edge(stream, x, layer)


@kernel
def _normal_at_edge(stream: Record, x: float, layer: np.uint64) -> float:
    for _ in range(MOST_TRIALS):
        inner = layer + np.uint64(1)
        if abs(x) < NORMAL_WIDTHS[inner]:
            return x
        if layer == 0:
            excess = -math.log(uniform(stream)) / _NORMAL_TAIL
            if -2.0 * math.log(uniform(stream)) > excess * excess:
                return math.copysign(_NORMAL_TAIL + excess, x)
            continue
        height = NORMAL_HEIGHTS[layer] + uniform(stream) * (NORMAL_HEIGHTS[inner] - NORMAL_HEIGHTS[layer])
        if height < math.exp(-0.5 * x * x):
            return x
        x, layer = _normal_candidate(stream)
    return math.nan


@inline_kernel
def exponential(stream: Record) -> float:
    bits = next_bits(stream)
    layer = bits & np.uint64(_LAYERS - 1)
    x = _fraction(bits) * EXPONENTIAL_WIDTHS[layer]
    return x if x < EXPONENTIAL_WIDTHS[layer + np.uint64(1)] else _exponential_at_edge(stream, x, layer)


@kernel
def _exponential_at_edge(stream: Record, x: float, layer: np.uint64) -> float:
    if layer == 0:
        return _EXPONENTIAL_TAIL - math.log(uniform(stream))
    low, high = EXPONENTIAL_HEIGHTS[layer], EXPONENTIAL_HEIGHTS[layer + np.uint64(1)]
    if low + uniform(stream) * (high - low) < math.exp(-x):
        return x
    return -math.log(uniform(stream))  # a rejection starts afresh, by any exact method


@kernel
def truncated_exponential(stream: Record, limit: float) -> float:
    """A unit exponential given that it is below `limit`."""
    if limit > 1.0:
        x = exponential(stream)
        if x < limit:
            return x
    return -math.log1p(uniform(stream) * math.expm1(-limit))


@kernel
def poisson(stream: Record, mean: float) -> float:
    """By counting arrivals, or for a large mean by transformed rejection (Hörmann, 1993)."""
    if mean < 24.0:
        arrivals, position = 0.0, exponential(stream)
        while position < mean:
            arrivals += 1.0
            position += exponential(stream)
        return arrivals
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    for _ in range(MOST_TRIALS):
        centred, level = uniform(stream) - 0.5, uniform(stream)
        margin = 0.5 - abs(centred)
        k = np.floor((2.0 * a / margin + b) * centred + mean + 0.43)
        if margin >= 0.07 and level <= 0.9277 - 3.6224 / (b - 2.0):
            return float(k)
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
        if k >= 0.0 and math.log(level * hat) <= log_poisson_mass(k, mean):
            return float(k)
    raise NumericalError("The Poisson sampler accepted nothing: its mean is not a number.")


@kernel
def log_poisson_mass(k: float, mean: float) -> float:
    """For any real k > -1."""
    if k < 1e4:
        return k * math.log(mean) - mean - math.lgamma(k + 1.0)
    stirling = 0.5 * math.log(2.0 * math.pi * k) + 1.0 / (12.0 * k) - 1.0 / (360.0 * k**3)
    return k - mean - k * math.log1p((k - mean) / mean) - stirling  # the form above would cancel


@kernel
def root_gamma(stream: Record, shape: float) -> float:
    """The square root of a gamma variate (Marsaglia and Tsang, 2000), which for a small shape underflows far later."""
    factor = math.exp(-0.5 * exponential(stream) / shape) if shape < 1.0 else 1.0
    centre = shape + (2.0 / 3.0 if shape < 1.0 else -1.0 / 3.0)
    for _ in range(MOST_TRIALS):
        size = normal(stream)
        step, level = size / math.sqrt(9.0 * centre), uniform(stream)
        if step > -1.0 and (
            level < 1.0 - 0.0331 * size**4
            or math.log(level) < 0.5 * size * size + centre * (3.0 * (math.log1p(step) - step) - (3.0 + step) * step**2)
        ):
            return factor * (1.0 + step) * math.sqrt(centre * (1.0 + step))
    raise NumericalError("The gamma sampler accepted nothing: its shape is not a number.")


@kernel
def normal_excess(stream: Record, start: float) -> float:
    """By how much a standard normal exceeds `start`, given that it does (Robert, 1995)."""
    rate = 0.5 * (start + math.hypot(start, 2.0))
    for _ in range(MOST_TRIALS):
        excess = normal(stream) - start if start < 0.0 else exponential(stream) / rate
        if excess > 0.0 and (start < 0.0 or 2.0 * exponential(stream) > (excess - 1.0 / rate) ** 2):
            return excess
    raise NumericalError("The sampler of a normal tail accepted nothing: its start is not a number.")
