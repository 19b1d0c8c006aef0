"""The conditional laws that a path's edges carry, as frozen values with `sample` and `logpdf`.

All have unit noise, and count time from the start of the segment. Those of rough.py hold near a boundary or a jump in
the drift, and the others describe Brownian motion.
"""

from rangeea_graph.laws.crossing import Crossing, FirstPassage
from rangeea_graph.laws.extrema import BridgeMax, ConstrainedMax, RBMMax
from rangeea_graph.laws.icb import ICB
from rangeea_graph.laws.rough import RoughBridge, RoughMove, Touch, TouchTime

__all__ = [
    "ICB",
    "BridgeMax",
    "ConstrainedMax",
    "Crossing",
    "FirstPassage",
    "RBMMax",
    "RoughBridge",
    "RoughMove",
    "Touch",
    "TouchTime",
]
