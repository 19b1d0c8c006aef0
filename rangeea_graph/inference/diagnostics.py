"""Rank-normalised split R-hat and bulk effective sample size.

Both follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and the tests compare them with ArviZ's.
"""

import math

import numpy as np

from rangeea_graph.support.arguments import Floats


def _normalised_halves(draws: Floats) -> Floats:
    from scipy import stats

    half = draws.shape[1] // 2
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    scores: Floats = stats.norm.ppf((stats.rankdata(halves).reshape(halves.shape) - 0.375) / (halves.size + 0.25))
    return scores


def _is_usable(draws: Floats) -> bool:
    return draws.shape[1] >= 8 and bool(np.ptp(draws) > 0)


def r_hat(draws: Floats) -> float:
    """Of an array (chains, draws); NaN if they are too few or never move."""

    def of(halves: Floats) -> float:
        within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
        return math.sqrt(1 - 1 / halves.shape[1] + between / within) if within > 0 else math.inf

    if not _is_usable(draws):
        return math.nan
    return max(of(_normalised_halves(draws)), of(_normalised_halves(abs(draws - np.median(draws)))))


def effective_size(draws: Floats) -> float:
    if not _is_usable(draws):
        return math.nan
    halves = _normalised_halves(draws)
    length = halves.shape[1]
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    total = covariance[0] + halves.mean(axis=1).var(ddof=1)
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / total
    correlation[0] = 1
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)  # Geyer's initial monotone sequence
    pairs = np.minimum.accumulate(np.maximum(pairs, 0))
    return float(halves.size / max(2 * pairs.sum() - 1, 1 / math.log10(halves.size)))
