"""Models: equations that can be simulated exactly. model.py says what each owes the samplers."""

from rangeea_graph.models.brownian import Brownian
from rangeea_graph.models.catalogue import (
    CEV,
    CIR,
    CKLS,
    GeometricBrownian,
    Hyperbolic,
    Jacobi,
    LogisticGrowth,
    Sine,
    WrightFisher,
)
from rangeea_graph.models.custom import Custom
from rangeea_graph.models.double_well import DoubleWell
from rangeea_graph.models.ornstein_uhlenbeck import OrnsteinUhlenbeck

__all__ = [
    "CEV",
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
    "WrightFisher",
]
