"""The paper's densities, summed plainly, and quadrature over cells. Nothing here uses the library."""

import numpy as np

from tests.support.significance import p_cells


def _gaussian(distance, t, order):
    """The normal density's derivative of this order."""
    density = np.exp(-(distance**2) / (2 * t)) / np.sqrt(2 * np.pi * t)
    return density * (1, -distance / t, (distance**2 - t) / t**2)[order]


def killed(t, x, y, lower, upper):
    """The killed transition density. For a scalar end on a bound: its derivative into the interval."""
    if np.all(lower == -np.inf) and np.all(upper == np.inf):
        return _gaussian(y - x, t, 0)
    if np.all(lower == -np.inf):
        return killed(t, -x, -y, -upper, np.inf)
    sides = [1 if np.all(end == lower) else -1 if np.all(end == upper) else 0 for end in (x, y)]
    order, sign = sum(map(abs, sides)), np.prod([side or 1 for side in sides])
    x, y, width = x - lower, y - lower, upper - lower

    def image(shift):
        direct, mirrored = _gaussian(y + shift - x, t, order), _gaussian(y + shift + x, t, order)
        return sign * ((-1 if sides[0] else 1) * direct - mirrored)

    if np.all(upper == np.inf):
        return image(0)
    by_images = sum(image(2 * k * width) for k in range(-4, 5))
    by_modes = 0
    for k in range(1, 9):
        rate = k * np.pi / width
        waves = [
            rate * np.cos(rate * end) if side else np.sin(rate * end) for end, side in zip((x, y), sides, strict=True)
        ]
        by_modes = by_modes + sign * 2 / width * waves[0] * waves[1] * np.exp(-(rate**2) * t / 2)
    return np.where(t < 0.5 * width**2, by_images, by_modes)


def bridge_max(r, T, m, t):
    """The paper's joint density of a bridge's maximum and its location."""
    front = np.sqrt(2 * np.pi * T) * m * (m - r) / (np.pi * (t * (T - t)) ** 1.5)
    return front * np.exp(r**2 / (2 * T) - m**2 / (2 * t) - (m - r) ** 2 / (2 * (T - t)))


def meander_max(r, T, m, t):
    """The paper's double series for a restricted meander's maximum and its location, up to a constant."""
    k = np.arange(1, 200)
    before = np.sum((-1) ** (k + 1) * k**2 * np.exp(-(k**2) * np.pi**2 * t / (2 * m**2)))
    after = np.sum((-1) ** (k + 1) * k * np.sin(k * np.pi * r / m) * np.exp(-(k**2) * np.pi**2 * (T - t) / (2 * m**2)))
    return before * after / m**5


def constrained_max(T, x, z, lower, upper, m, t, above=-np.inf):
    mass = killed(T, x, z, lower, upper) - (killed(T, x, z, lower, above) if above > max(x, z) else 0)
    return killed(t, x, m, lower, m) * killed(T - t, z, m, lower, m) / 2 / mass


def passage(T, x, z, lower, upper, level, t):
    mass = killed(T, x, z, lower, upper) - (killed(T, x, z, lower, level) if level > z else 0)
    return killed(t, x, level, lower, level) / 2 * killed(T - t, level, z, lower, upper) / mass


def two_values(T, x, z, lower, upper, s, t, first, second):
    bounds = lower, upper
    path = killed(s, x, first, *bounds) * killed(t - s, first, second, *bounds) * killed(T - t, second, z, *bounds)
    return path / killed(T, x, z, *bounds)


def _nodes(edges):
    """Tanh-sinh nodes and weights in each cell: the densities are singular at some corners."""
    steps = np.linspace(-2.9, 2.9, 81)
    inner = np.pi / 2 * np.sinh(steps)
    share = 1 / (1 + np.exp(-2 * inner))
    weights = np.pi / 4 * np.cosh(steps) / np.cosh(inner) ** 2 * (steps[1] - steps[0])
    widths = np.diff(edges)[:, None]
    points = np.clip(edges[:-1, None] + widths * share, *np.nextafter(edges[[0, -1]], edges[[-1, 0]]))
    return points.ravel(), widths * weights


def p_density(density, draws, pilot, supports):
    """That the draws, in one or two columns, follow `density`. Cells are quantiles of an independent pilot."""
    cells = 6 if len(draws) == 2 else 30
    edges = []
    for column, (low, high) in zip(pilot, supports, strict=True):
        reach = 5 * np.ptp(column)
        inner = np.quantile(column, np.linspace(0, 1, cells + 1)[1:-1])
        edges.append(np.array([max(low, column.min() - reach), *inner, min(high, column.max() + reach)]))
    points, weights = zip(*map(_nodes, edges), strict=True)
    with np.errstate(under="ignore"):
        values = density(*np.meshgrid(*points, indexing="ij"))
    if len(draws) == 2:
        chances = np.einsum("ia,jb,iajb->ij", *weights, values.reshape(*weights[0].shape, *weights[1].shape))
    else:
        chances = (weights[0] * values.reshape(weights[0].shape)).sum(axis=1)
    counts, _ = np.histogramdd(np.column_stack(draws), bins=edges)
    assert counts.sum() == len(draws[0]), "a draw lies outside the support"
    return p_cells(counts, chances)
