"""Exact, lazy simulation of scalar diffusions and diffusion bridges."""

from rangeea_graph import laws, models
from rangeea_graph.errors import BudgetError, RangeEAError
from rangeea_graph.graph.paths import Path, Paths
from rangeea_graph.models.potential import Potential
from rangeea_graph.models.sde import SDE
from rangeea_graph.samplers.basic import BiasedBrownian, Bridge, BrownianBridge, Diffusion
from rangeea_graph.samplers.concat import Concat
from rangeea_graph.samplers.conditioned import Rejection

__version__ = "0.1.0"

__all__ = [
    "SDE",
    "BiasedBrownian",
    "Bridge",
    "BrownianBridge",
    "BudgetError",
    "Concat",
    "Diffusion",
    "Path",
    "Paths",
    "Potential",
    "RangeEAError",
    "Rejection",
    "laws",
    "models",
]
