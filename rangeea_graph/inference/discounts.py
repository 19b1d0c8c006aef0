"""The mean of exp(-∫ potential) over a law's paths. Each path's weight comes from samplers/weighing.py."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError, NumericalError
from rangeea_graph.graph.chunk import TILT
from rangeea_graph.graph.paths import Paths
from rangeea_graph.inference.estimates import Estimate, warn_if_uneven
from rangeea_graph.kernels.jit import entry_address
from rangeea_graph.models.potential import Potential
from rangeea_graph.samplers.law import Law
from rangeea_graph.samplers.rejection import Rejection
from rangeea_graph.samplers.weighing import weigh
from rangeea_graph.support.arguments import Floats, count, generator

_SEGMENTS = 4, 16, 64, 256, 1024
_PILOT_PATHS, _KNOTS_PER_CHUNK = 200, 1 << 18
_NOISE_SHARE = 0.03  # of the weights' variance
_NEGLIGIBLE = 1e-7  # a relative error of one weight
_SAMPLE = 1000  # so many distinct starts or ends stand for their law, and not for cases that are wanted apart


def expected_discount(law: Law, potential: Potential, *, n: int = 10_000, rng: Any = None) -> Estimate:
    """E[exp(-∫ potential(t, X_t) dt)] over the law's paths, without bias, from `n` of them.

    The potential may have either sign. With a short-rate model and `Potential("x")`, this is the price of a bond.
    The result is one mean over all paths. So for a curve of prices, call it once for each `T`.
    """
    tilt, n, rng = Rejection(law, potential)._tilt.copy(), count("n", n, least=2), generator(rng)
    tilt["is_signed"] = True
    _check_alike(law, n)

    def logs_of(paths: Paths, segments: int) -> Floats:
        header = paths._parts[0].chunk.store.header
        header["tilt"], header["weigher"] = tilt, entry_address(weigh)
        return paths._ask(TILT, np.full((1, 1), float(segments)), 1)[:, 0]

    def two_logs_of(paths: Paths, segments: int) -> Floats:
        return np.c_[logs_of(paths, segments), logs_of(paths, segments)]

    # Other paths choose how finely to cut: weighing each of them twice shows the noise that this adds.
    size = min(n, _PILOT_PATHS)
    pilot = law if law._outline.size is None else law._rows(np.arange(size) * law._batch_size(n) // size)
    for segments in _SEGMENTS:
        logs = pilot.map(functools.partial(two_logs_of, segments=segments), size, rng)
        first, second = np.exp(logs - max(logs.max(), -1e300)).T
        if np.mean((first - second) ** 2) <= _NOISE_SHARE * second.var() + _NEGLIGIBLE**2:
            break
    logs = law.map(
        lambda paths: logs_of(paths, segments), n, rng, chunk=min(law._chunk_size(), _KNOTS_PER_CHUNK // segments)
    )
    if (scale := max(logs.max(), -1e300)) > 700:
        raise NumericalError(
            f"A path has the weight exp({scale:.6g}), which overflows. Add a constant to the potential."
        )
    weights = np.exp(logs - scale)
    mean, error = float(weights.mean()), float(weights.std(ddof=1)) / math.sqrt(n)
    warn_if_uneven(np.array([error / mean if mean else math.inf]), np.array([n]), stacklevel=3)
    return Estimate(mean * math.exp(scale), error * math.exp(scale))


def _check_alike(law: Law, n: int) -> None:
    outline = law._outline
    if outline.size is None:
        return
    given = {"T": outline.T, "x0": outline.x0, "end": outline.end}
    kinds = {name: len(np.unique(values)) for name, values in given.items() if np.ndim(values)}
    kinds = kinds or {"array entry": outline.size}  # those of an inner part
    name = "T" if kinds.get("T", 1) > 1 else max(kinds, key=kinds.__getitem__)
    remedy = f"For one result for each {name}, make a law with a single {name} and call expected_discount on each."
    if n != outline.size:
        raise ArgumentError(
            f"The law holds arrays for {outline.size:,} paths, but n = {n:,}. expected_discount gives one mean over "
            f"all paths. {remedy} If their mean is what you want, give n={outline.size}."
        )
    if kinds[name] > 1 and (name == "T" or kinds[name] < _SAMPLE):
        warnings.warn(
            f"The law's paths differ in {name}, and the result is one mean over all {kinds[name]:,} values of it. "
            f"{remedy}",
            stacklevel=3,
        )
