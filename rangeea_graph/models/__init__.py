"""Models: each gives the samplers a potential, bounds on it, and a sampler for a step's end."""

from rangeea_graph.models.brownian import Brownian
from rangeea_graph.models.catalogue import CIR, CKLS, GeometricBrownian, Hyperbolic, Jacobi, LogisticGrowth, Sine
from rangeea_graph.models.custom import Custom
from rangeea_graph.models.double_well import DoubleWell
from rangeea_graph.models.ornstein_uhlenbeck import OrnsteinUhlenbeck

__all__ = [
    "CIR",
    "CKLS",
    "Brownian",
    "Custom",
    "DoubleWell",
    "GeometricBrownian",
    "Hyperbolic",
    "Jacobi",
    "LogisticGrowth",
    "OrnsteinUhlenbeck",
    "Sine",
]
