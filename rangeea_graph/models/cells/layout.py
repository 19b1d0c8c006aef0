"""Cells and their atlas, as compiled code sees them. All values are in unit coordinates.

A *cell* serves the steps that start in its *place*, an interval. It gives them a `length` Δ, a constant `drift` c near
α, and a *window* [lower, upper] around the place. On the window

    k ≤ ψ ≤ k + M   and   G ≤ Ĝ,   where G(y) = A(y) - cy.

Its *squeezes* cut the window into bins, and hold two lines for each, between which a function certainly lies: first for
the *share* (ψ - k) / M, then for the *shortfall* Ĝ - G. They decide nearly all tests without the formula.

An *atlas* remembers the cells made so far. Each is a fixed function of its place, so forgetting them changes nothing.
"""

import numpy as np

from rangeea_graph.graph.layout import TABLE
from rangeea_graph.kernels.pointers import record_reader, row_reader

BINS = 32
# A squeeze is one word: the lower line at the bin's left and right ends, each plus 1, and how far above it the upper
# line is. They take 21, 21 and 22 bits, and count in these units.
SQUEEZE_UNIT = 2.0**-16
SQUEEZE_BITS = 21
SQUEEZE_MASK = (1 << SQUEEZE_BITS) - 1
UNDECIDED = np.uint64((2**22 - 1) << 42)  # from -1 to 63, which no test's variate leaves
NO_EDGE = 1e300  # stands for a window that is open on that side

CELL = np.dtype(
    [
        ("start", "f8"),  # the place is [start, stop); the lanes load these first eight fields as one row
        ("stop", "f8"),
        ("drift", "f8"),
        ("length", "f8"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("rate", "f8"),  # M
        ("gain", "f8"),  # h = c²/2 - k
        ("floor", "f8"),  # k
        ("centre", "f8"),  # G is 0 here
        ("centre_value", "f8"),  # the same for the user
        ("top", "f8"),  # Ĝ
        ("since", "f8"),  # for an equation with time, it serves [since, until), and its steps end by then
        ("until", "f8"),
        ("field", "i8"),  # and this is the address of its formulas
        ("padding", "f8"),  # to whole cache lines
        ("squeezes", "u8", (2 * BINS,)),
    ]
)
# The places are the leaves of a binary tree. A child is 0 until made, then a branch's row or minus a cell's address.
# For an equation with time, a branch also says where it cuts, and whether it cuts time.
BRANCH = np.dtype([("children", "i8", (2,)), ("cut", "f8"), ("cuts_time", "i8")])
SLOTS = 4096
SLOT_STRIDE = 1571  # from one time to the next: near the golden section, so that runs of places spread evenly
NEARLY_HALF = 0.5 - 2.0**-16  # steps often start where a slot's time does, and that tie must round up
ATLAS = np.dtype(
    [
        ("branches", TABLE),
        ("cells", TABLE),
        ("block", "i8"),  # of the first piece; for an equation with time, its STAGE
        ("most_cells", "i8"),
        ("pieces", "i8"),
        ("reach", "f8"),  # of each window, in √Δ; 0 to choose it
        ("blur", "f8"),  # added to the width of each squeeze
        ("narrowest", "f8"),  # of the places; a path that needs a narrower one has reached a dead end
        ("is_refuted", "i8"),  # 1 if the last search found a user's bound on α' violated
        ("made", "i8"),  # cells so far, forgotten ones included
        ("work", "i8"),  # on making them, since the last pause
        ("slot_rate", "f8"),  # slots in a unit of length
        ("votes", "i8"),  # for more of them, less those for fewer
        ("quorum", "i8"),
        ("time_rate", "f8"),  # the same two for a unit of time
        ("time_votes", "i8"),
        ("nowhere", CELL),  # serves no place
        ("slots", "i8", (SLOTS,)),  # a hash table of cells' addresses, which spares most walks down the tree
    ]
)

cell_at, atlas_at, branch_at = record_reader(CELL), record_reader(ATLAS), row_reader(0, BRANCH)
