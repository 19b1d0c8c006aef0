"""The forward equation of dX = b(t, X) dt + σ(t, X) dW between two ends that may move, by Crank and Nicolson."""

import numpy as np
from scipy.linalg import solve_banded


def _function(given):
    return given if callable(given) else lambda *_: given


class Forward:
    """Chances on evenly spaced nodes. An end reflects unless it is `absorbing`, and then its node keeps what arrives.

    `reset` is (rate(t, x), value): paths jump to that value.
    """

    def __init__(self, drift, noise, lower, upper, absorbing=(False, False), reset=None, size=600, steps=400):
        self.drift, self.noise, self.lower, self.upper = map(_function, (drift, noise, lower, upper))
        self.absorbing, self.reset, self.steps, self.shares = absorbing, reset, steps, np.linspace(0, 1, size + 1)

    def nodes(self, t):
        return self.lower(t) + self.shares * (self.upper(t) - self.lower(t))

    def point(self, t, x):
        nodes = self.nodes(t)
        return np.maximum(1 - abs(nodes - x) / (nodes[1] - nodes[0]), 0)

    def above(self, t, x):
        """The share of each node's stretch that is."""
        nodes = self.nodes(t)
        return np.clip(0.5 + (nodes - x) / (nodes[1] - nodes[0]), 0, 1)

    def _bands(self, t):
        nodes = self.nodes(t)
        gap, velocity = nodes[1] - nodes[0], (self.nodes(t + 1e-6) - self.nodes(t - 1e-6)) / 2e-6
        spread, push = self.noise(t, nodes) ** 2 / (2 * gap**2), (self.drift(t, nodes) - velocity) / (2 * gap)
        up, down = spread + push, spread - push
        up[0], down[0] = (0 if self.absorbing[0] else 2 * up[0]), 0
        up[-1], down[-1] = 0, (0 if self.absorbing[1] else 2 * down[-1])
        return np.array([down, -up - down, up])

    def _jump(self, chances, t, span):
        if self.reset is None:
            return chances
        leaving = -np.expm1(-span * self.reset[0](t, self.nodes(t))) * np.ones(len(chances))
        leaving[[0, -1]] *= np.logical_not(self.absorbing)
        return chances - leaving[:, None] * chances + self.point(t, self.reset[1])[:, None] * (leaving @ chances)

    def run(self, chances, start, stop):
        """For one column of chances, or several. The steps start tiny, since those may be rough."""
        times, columns = (
            start + (stop - start) * np.linspace(0, 1, self.steps + 1) ** 2,
            chances.reshape(len(chances), -1),
        )
        for middle, span in zip((times[1:] + times[:-1]) / 2, np.diff(times), strict=True):
            bands, columns = -0.5 * span * self._bands(middle), self._jump(columns, middle, span / 2)
            bands[1] += 1
            columns = self._jump(2 * solve_banded((1, 1), bands, columns) - columns, middle, span / 2)
        return columns.reshape(chances.shape)

    def joint(self, x0, times, edges, end=None):
        """Of the paths that are not absorbed above by the last time: whether they were above the two edges at the
        second and the third. With an `end`, these are densities of being there at the last."""
        chances = self.point(times[0], x0)[:, None]
        for start, stop, edge in zip(times, times[1:], edges, strict=False):
            chances, above = self.run(chances, start, stop), self.above(stop, edge)[:, None]
            chances = np.hstack([chances * (1 - above), chances * above])
        chances = self.run(chances, times[2], times[3])
        if end is not None:
            return self.point(times[3], end) @ chances / np.diff(self.nodes(times[3]))[0]
        return chances[: -1 if self.absorbing[1] else None].sum(axis=0)
