"""Exact, lazy simulation of scalar diffusions and diffusion bridges."""

from rangeea_graph.support import start_up as _start_up  # noqa: F401

# isort: split
from rangeea_graph import inference, laws, models, plot
from rangeea_graph.errors import BudgetError, RangeEAError
from rangeea_graph.graph.paths import Path, Paths
from rangeea_graph.inference.densities import log_likelihood, transition_density
from rangeea_graph.inference.discounts import expected_discount
from rangeea_graph.inference.fitting import fit
from rangeea_graph.inference.maximum import maximum_likelihood
from rangeea_graph.io.observations import read_observations
from rangeea_graph.io.saved_paths import load
from rangeea_graph.models.jumps import Jumps
from rangeea_graph.models.potential import Potential
from rangeea_graph.models.sde import SDE
from rangeea_graph.samplers.basic import BiasedBrownian, Bridge, BrownianBridge, Diffusion
from rangeea_graph.samplers.concat import Concat
from rangeea_graph.samplers.rejection import Rejection

__version__ = "0.1.0"

__all__ = [
    "SDE",
    "BiasedBrownian",
    "Bridge",
    "BrownianBridge",
    "BudgetError",
    "Concat",
    "Diffusion",
    "Jumps",
    "Path",
    "Paths",
    "Potential",
    "RangeEAError",
    "Rejection",
    "expected_discount",
    "fit",
    "inference",
    "laws",
    "load",
    "log_likelihood",
    "maximum_likelihood",
    "models",
    "plot",
    "read_observations",
    "transition_density",
]
