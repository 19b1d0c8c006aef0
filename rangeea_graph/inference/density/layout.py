"""What compiled code knows of a model, of the gaps, and of its own work."""

import numpy as np

from rangeea_graph.graph.layout import COORDINATES, EVIDENCE
from rangeea_graph.kernels.pointers import record_reader, row_reader
from rangeea_graph.kernels.stream import STREAM

# A rough point or the anchor of a frame, with the facts that hold around it. There is one even without either.
SITE = np.dtype(
    [
        ("facts", "i8"),  # the address of the blocks, or with time of a STAGE
        ("point", "i8"),  # that of its rough point, or 0
        ("place", "f8"),  # before the frame
    ]
)
# What it means if a value that was drawn lies beyond an end of the domain. Where that depends on the time, the address
# of the Surface of the end's dimension stands in the place of these.
IS_IMPOSSIBLE, IS_AN_ERROR = range(2)
# A *land* is an epoch, or all of time. Values in it are in the unit coordinates of its first site.
LAND = np.dtype(
    [
        ("sites", "i8"),
        ("site_count", "i8"),
        ("is_timed", "i8"),
        ("until", "f8"),
        ("ends", "f8", (2,)),  # of the domain, before the frame
        ("beyond", "i8", (2,)),
        ("absorbs", "i8", (2,)),
        ("powers", "f8", (2,)),  # of the distance, like which a bridge's density goes toward each end
        ("coordinates", COORDINATES),
    ],
    align=True,
)
GAP = np.dtype(
    [
        ("start", "f8"),
        ("stop", "f8"),
        ("x0", "f8"),  # the user's values
        ("end", "f8"),
        ("land", "i8"),  # the address of its first; the others follow that
        ("seed", "u8"),
        ("draws", "i8"),
        ("slices", "i8"),  # to keep to, unless they are far too few; 0 for as many as are needed
        ("even", "i8"),  # the slices of one length that it needs. This and what follows are results
        ("cuts", "i8"),  # how many more it needs in some of those, as for a pulse
        ("needed", "i8"),  # the sum of the two
        ("is_sharp", "i8"),  # whether its drift has a feature that only bounds have shown
        ("log", "f8"),  # of the estimate, in unit coordinates
        ("error", "f8"),  # its relative standard error
        ("systems", "i8"),  # the independent estimates that it is the mean of
    ]
)
# The time between two slices, with the guide's grid there.
NODE = np.dtype(
    [
        ("time", "f8"),
        ("land", "i8"),  # of the slice before it, in whose coordinates the grid is
        ("label", "u8"),  # of that slice's random numbers. Cutting other slices leaves it alone
        ("lower", "f8"),  # the grid's points are the middles of `count` cells from here on
        ("upper", "f8"),
        ("spacing", "f8"),
        ("count", "i8"),
        ("logs", "i8"),  # the address of the guide's values
        ("is_end", "i8", (2,)),  # whether `lower` and `upper` are ends of the domain
    ]
)
# The process that stands in for the diffusion on a leaf or a slice: Brownian motion, or a rough point's own.
REFERENCE = np.dtype(
    [
        ("site", "i8"),
        ("is_rough", "i8"),
        ("is_killed", "i8"),  # at the point
        ("unit", "f8"),  # these four are an Annex
        ("side", "f8"),
        ("dimension", "f8"),
        ("drift", "f8"),
        ("elasticity", "f8"),  # which only a leaf's weight has
        ("swing", "f8"),  # θ(t) is at most this much more than `drift`
        ("first_shift", "f8"),  # from the site's coordinates to the land's, at the start and at the stop
        ("last_shift", "f8"),
        ("is_sharp", "i8"),  # as the gap at hand is
    ]
)
MEMO_ROWS = 1024
MEMO = np.dtype([("facts", "i8"), ("lower", "f8"), ("width", "f8"), ("ceiling", "f8")])
BOX_MEMO = np.dtype(
    [("facts", "i8"), ("lower", "f8"), ("upper", "f8"), ("drift", "f8", 2), ("slope", "f8", 2), ("psi", "f8", 2)]
)
WORK = np.dtype(
    [
        ("nodes", "i8"),  # addresses
        ("memo", "i8"),
        ("box_memo", "i8"),
        ("table", "i8"),
        ("band", "i8"),  # room for four of the longest grid
        ("most_psi", "i8"),  # that of a native function
        ("heartbeat", "i8"),  # the id of a Python function
        ("row", "i8"),  # of the gap at hand
        ("moves", "i8"),
        ("deadline", "i8"),
        ("key", STREAM),
        ("stream", STREAM),
        ("reference", REFERENCE),
        ("evidence", EVIDENCE),
    ]
)
MOST_NODES, TABLE_ROOM = 1 << 20, 1 << 24

land_at, site_at, work_at = record_reader(LAND), record_reader(SITE), record_reader(WORK)
LAND_BYTES = LAND.itemsize
site_of, node_of, memo_of = row_reader(0, SITE), row_reader(0, NODE), row_reader(8, MEMO)
box_memo_of = row_reader(16, BOX_MEMO)
