"""Laws in closed form."""

import numpy as np
from scipy import stats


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
