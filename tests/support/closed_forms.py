"""Laws in closed form."""

import numpy as np
from scipy import special, stats


def ou_moments(theta1, theta2, sigma, x0, times):
    times = np.asarray(times, float)
    mean = theta1 / theta2 + (x0 - theta1 / theta2) * np.exp(-theta2 * times)
    earlier, apart = np.minimum.outer(times, times), abs(np.subtract.outer(times, times))
    return mean, sigma**2 * np.exp(-theta2 * apart) * -np.expm1(-2 * theta2 * earlier) / (2 * theta2)


def ou_bridge_moments(theta1, theta2, sigma, x0, end, T, times):
    mean, covariance = ou_moments(theta1, theta2, sigma, x0, [*times, T])
    gain = covariance[:-1, -1] / covariance[-1, -1]
    return mean[:-1] + gain * (end - mean[-1]), covariance[:-1, :-1] - np.outer(gain, covariance[:-1, -1])


def cir_law(kappa, theta, sigma, x0, T):
    scale = sigma**2 * -np.expm1(-kappa * T) / (4 * kappa)
    return stats.ncx2(4 * kappa * theta / sigma**2, x0 * np.exp(-kappa * T) / scale, scale=scale)


def ou_law(theta1, theta2, sigma, x0, T):
    centre = theta1 / theta2
    return stats.norm(
        centre + (x0 - centre) * np.exp(-theta2 * T), sigma * np.sqrt(-np.expm1(-2 * theta2 * T) / (2 * theta2))
    )


def bessel_density(dimension, t, x, z):
    if np.all(x == 0):
        return stats.chi.pdf(z, dimension, scale=np.sqrt(t))
    order = dimension / 2 - 1
    return z / t * (z / x) ** order * np.exp(-((z - x) ** 2) / (2 * t)) * special.ive(order, x * z / t)


def reflected_cdf(drift, t, x, z):
    """Of Brownian motion with drift, reflected at 0."""
    mirrored = np.exp(2 * drift * z + stats.norm.logsf(z + x + drift * t, scale=np.sqrt(t)))
    return stats.norm.cdf(z - x - drift * t, scale=np.sqrt(t)) - mirrored


def friction_density(drift, t, x, z):
    """Of dX = drift sign(X) dt + dW (Karatzas and Shreve, 1984): paths that have touched 0, and those that have not."""
    start, end, root = abs(x), abs(z), np.sqrt(t)
    mirrored = (end + start + drift * t) / root
    touched = np.exp(2 * drift * end - mirrored**2 / 2) / np.sqrt(2 * np.pi * t)
    touched = touched - drift * np.exp(2 * drift * end + special.log_ndtr(-mirrored))
    free = np.exp(-((end - start - drift * t) ** 2) / (2 * t)) / np.sqrt(2 * np.pi * t)
    return touched - (x * z > 0) * free * np.expm1(-2 * start * end / t)


def reflected_density(drift, t, x, z):
    return friction_density(drift, t, x, z) + friction_density(drift, t, x, -z)


def line_passage_cdf(height, slope, t):
    """That a standard Brownian motion from 0 has met the line height + slope · t by then."""
    return stats.norm.sf((height + slope * t) / t**0.5) + np.exp(-2 * height * slope) * stats.norm.sf(
        (height - slope * t) / t**0.5
    )
