"""What compiled code knows of a stage."""

import numpy as np

from rangeea_graph.kernels.pointers import record_reader, row_reader
from rangeea_graph.models.bounds.layout import TAPE
from rangeea_graph.models.cells.shores import POINT_HEAD

# α, α', ψ, ψ', and the *paces* ∂ψ/∂t and ∂α/∂t. Beside a Bessel point, a field leaves out that process's own terms.
TERMS = ("drift", "slope", "psi", "psi_slope", "psi_pace", "pace")
FUNCTIONS = ("drift", "psi", "pace", "defect")  # the last is 0 where a map that rests on sympy is right
FIELD = np.dtype(
    [
        ("constants", "i8"),
        ("tape", TAPE),  # whose value is α
        ("registers", [(name, "i8") for name in TERMS]),
        ("last", "i8"),  # of those
        ("functions", [(name, "i8") for name in FUNCTIONS]),  # of (constants, t, y); 0 for none
        ("frame", "i8"),  # its address, or 0
        ("span", "f8", (2,)),  # where it holds, before the frame
        ("edges", "f8", (2,)),  # the unit values on which a window may end; infinite for none
    ]
)
TIMED_POINT = np.dtype([*POINT_HEAD, ("fields", "i8", (2,))])  # below and above; 0 for none
# A rough point during a slab. It lies in a row of the atlas's cells. V and G are as in formulas/end_forms.py.
SHORE = np.dtype(
    [
        *TIMED_POINT.descr,
        ("until", "f8"),
        ("floor", "f8"),  # of V + ∂G/∂t
        ("rate", "f8"),
        ("bottom", "f8"),  # of G
        ("top", "f8"),
        ("swing", "f8"),  # θ(t) lies between `drift` and this much more
    ]
)
STAGE = np.dtype(
    [("fields", "i8"), ("points", "i8"), ("field_count", "i8"), ("point_count", "i8"), ("since", "f8"), ("until", "f8")]
)

stage_at, field_at, shore_at = record_reader(STAGE), record_reader(FIELD), record_reader(SHORE)
field_of, point_of = row_reader(0, FIELD), row_reader(8, TIMED_POINT)
