"""The conditional laws that a path's edges carry, as frozen values with `sample` and `logpdf`.

All describe Brownian motion of unit variance, with time counted from the start of the segment.
"""

from rangeea_graph.laws.crossing import Crossing, FirstPassage
from rangeea_graph.laws.extrema import BridgeMax, ConstrainedMax, RBMMax
from rangeea_graph.laws.icb import ICB

__all__ = ["ICB", "BridgeMax", "ConstrainedMax", "Crossing", "FirstPassage", "RBMMax"]
