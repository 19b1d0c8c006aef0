"""The forward equation of dX = b(X) dt + σ(X) dW on an interval, by a Legendre spectral method."""

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import expm
from scipy.special import roots_jacobi


class Pde:
    """Paths are killed at the ends that `absorbing` names, and at the rate `killing(x)`; other ends reflect."""

    def __init__(self, drift, sigma, lower, upper, absorbing=(True, True), killing=None, degree=120):
        nodes = np.concatenate([[-1], roots_jacobi(degree - 1, 1, 1)[0], [1]])
        self.centre, self.half = (lower + upper) / 2, (upper - lower) / 2
        self.x = self.centre + self.half * nodes
        basis = legendre.legvander(nodes, degree)
        self.to_coefficients = np.linalg.inv(basis)
        self.weights = self.half * 2 / (degree * (degree + 1) * basis[:, -1] ** 2)
        slopes = legendre.legval(nodes, legendre.legder(np.eye(degree + 1))).T @ self.to_coefficients / self.half
        noise = (sigma(self.x) if callable(sigma) else np.full(self.x.shape, sigma)) ** 2 / 2
        flux = np.diag(drift(self.x) + 0 * self.x) - slopes * noise
        self.forward = slopes.T * self.weights @ flux / self.weights[:, None]
        if killing is not None:
            self.forward -= np.diag(killing(self.x))
        self.alive = np.ones(degree + 1, bool)
        self.alive[[0, -1]] = np.logical_not(absorbing)

    def _propagator(self, t):
        full, inside = np.zeros(self.forward.shape), np.ix_(self.alive, self.alive)
        full[inside] = expm(t * self.forward[inside])
        return full

    def _point_mass(self, x):
        at_x = legendre.legvander((x - self.centre) / self.half, len(self.x) - 1)[0] @ self.to_coefficients
        return at_x / self.weights

    def density(self, x0, t):
        """On the nodes: of being there at time t, alive."""
        return self._propagator(t) @ self._point_mass(x0)

    def transition(self, x0, end, t):
        return self.weights * self._point_mass(end) @ self.density(x0, t)

    def survival(self, t):
        """On the nodes: the chance of living for a time t from there."""
        return self.weights @ self._propagator(t) / self.weights

    def arrival(self, end, t):
        """On the nodes: the density of being at `end` a time t later, alive."""
        return self.weights * self._point_mass(end) @ self._propagator(t) / self.weights

    def integral(self, values, up_to=None):
        if up_to is None:
            return self.weights @ values
        primitive = legendre.legint(self.to_coefficients @ values, lbnd=-1)
        return self.half * legendre.legval((np.asarray(up_to) - self.centre) / self.half, primitive)

    def alive_at(self, x0, t):
        return self.integral(self.density(x0, t))


def double_well_drift(gamma):
    return lambda x: gamma * (x - x**3)
