"""A diffusion with unit noise as a fine birth-and-death chain, by Feller's scale and speed. It takes rough points."""

import itertools

import numpy as np
from scipy.linalg import expm

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class Chain:
    """On `size + 1` evenly spaced nodes, for the drift A', where `speed` is exp(2A). A kink must be on a node.

    At each end, the speed goes like the distance to the power `dimensions` - 1, and paths reflect unless `absorbing`.
    """

    def __init__(self, speed, lower, upper, size, dimensions=(1, 1), absorbing=(False, False)):
        self.y, self.step = np.linspace(lower, upper, size + 1, retstep=True)
        half = self.step / 2
        places = lower + half * (np.arange(2 * size)[:, None] + (1 + _NODES) / 2)
        masses, resistances = (half / 2 * speed(places) ** power @ _WEIGHTS for power in (1, -1))
        for end, inner, dimension in zip((0, -1), (lower + half, upper - half), dimensions, strict=True):
            if dimension != 1:
                masses[end] = speed(inner) * half / dimension if dimension > 0 else 1
                resistances[end] = half / speed(inner) / (2 - dimension if dimension < 2 else 1)
        masses, flows = np.pad(masses, 1).reshape(-1, 2).sum(axis=1), 0.5 / resistances.reshape(-1, 2).sum(axis=1)
        self.rates = (np.diag(flows, 1) + np.diag(flows, -1)) / masses[:, None]
        self.rates[[end for end, absorbs in zip((0, -1), absorbing, strict=True) if absorbs]] = 0
        self.rates -= np.diag(self.rates.sum(axis=1))

    def node(self, y):
        number = round((y - self.y[0]) / self.step)
        assert abs(self.y[number] - y) < 1e-9
        return number

    def face(self, y):
        """The middle between two nodes that is just above y."""
        return self.y[self.node(y)] + self.step / 2

    def moves(self, t, low=None, high=None, killing=None):
        """The chances of going from node to node in a time t, without being at `low` or `high`."""
        alive = slice(0 if low is None else self.node(low) + 1, None if high is None else self.node(high))
        rates = self.rates if killing is None else self.rates - np.diag(killing(self.y))
        chances = np.zeros(rates.shape)
        chances[alive, alive] = expm(t * rates[alive, alive])
        return chances

    def joint(self, y0, times, edges, low, high, end=None):
        """The table of: the first value above its edge; the second; `low` met; `high` met after the first time.

        With an `end`, it is given that value at the third time.
        """
        table, above = np.zeros((2, 2, 2, 2)), [self.y > self.face(edge) for edge in edges]
        for free_low, free_high in itertools.product((0, 1), repeat=2):
            lowest, highest = None if free_low else low, None if free_high else high
            both = self.moves(times[0], lowest)[self.node(y0)][:, None] * self.moves(
                times[1] - times[0], lowest, highest
            )
            if end is not None:
                both = both * self.moves(times[2] - times[1])[:, self.node(end)]
            for first, second in itertools.product((0, 1), repeat=2):
                table[first, second, free_low, free_high] = both[np.ix_(above[0] == first, above[1] == second)].sum()
        table = np.diff(np.diff(table, axis=2, prepend=0), axis=3, prepend=0)
        return np.maximum(table / table.sum(), 0)
