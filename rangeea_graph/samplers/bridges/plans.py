"""What a long bridge's scouts are to do."""

import numpy as np

from rangeea_graph.kernels.jit import Record
from rangeea_graph.kernels.pointers import record_reader

# A scout runs from `source` on [start, stop], until from `since` on it is within `reach` of `target`. Then its Route.
PLAN = np.dtype(
    [
        *((name, "f8") for name in ("start", "source", "stop", "since", "target", "reach")),
        *((name, "f8") for name in ("way", "last", "log_bound", "cost")),
        ("point", "i8"),  # address of the rough point whose process takes the last stretch; 0 for Brownian motion
        ("ring", "i8"),  # up to which that surely stays
        ("finisher", "i8"),  # address of the entry that tries it
    ]
)
Plans = Record  # an array of them
plan_at = record_reader(PLAN)
