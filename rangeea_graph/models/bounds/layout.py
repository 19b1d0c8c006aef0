"""What compiled code knows of a formula model: tapes to bound, native functions to evaluate, and its constants."""

import enum
import math

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.kernels.pointers import record_reader, row_reader, stack_allocator

# An instruction writes the register with its own number. `first` and `second` are registers, or a constant's slot.
CONSTANT, STATE, TIME, ADD, MUL, EITHER, LOOK_UP, OTHERWISE = range(8)
POW, MAX, ABS, EXP, LOG, SIN, COS, TANH, ATAN, ERF, ASINH, SIGN, LOGISTIC, LOGADDEXP = range(8, 22)
INSTRUCTION = np.dtype([("code", "i4"), ("first", "i4"), ("second", "i4")])
MOST_INSTRUCTIONS = 6144
UNDERFLOW = 1e-250  # two spellings may differ by this much, since a subnormal number on the way has few digits
TAPE = np.dtype([("address", "i8"), ("value", "i8"), ("slope", "i8")])  # the results' registers; -1 for none

# A function that is no formula: the addresses of native functions value(data, u) and bound(data, low, high, side).
LOOKUP = np.dtype([("value", "i8"), ("bound", "i8"), ("data", "i8")])

BINS, BIN_LEVELS = 512, 10

TAPES = ("drift", "slope", "psi", "integrand", "stretch")
FUNCTIONS = ("to_unit", "to_user", "drift", "slope", "psi", "integral", "integrand", "stretch")
# Beside a finite end other than 0, doubles are too coarse for the formulas. Beyond the unit value `start` the drift is
# continued as α = drift / (1 - steepening · (y - start)), which is exact for the pole that α has at such an end.
COARSE_ZONE = np.dtype([("start", "f8"), ("value", "f8"), ("drift", "f8"), ("steepening", "f8")])
# A block describes one *piece*: an interval on which the formulas keep their form. A model's blocks lie side by side.
# Two pieces meet where nothing can be done, where the drift jumps, or where it has only a corner.
DEAD_JOIN, JUMP, CORNER = range(1, 4)
END = np.dtype(
    [
        ("join", "i8"),  # 0 at an end of the domain
        ("is_edge", "i8"),  # 1 if the formulas hold right up to it, so that a window may end there
        ("terms", "i8"),  # address of its expansion: see expansions.py; 0 if none is used
        ("count", "i8"),
        ("radius", "f8"),  # of the expansion, for the user
        ("reach", "f8"),  # the same in unit coordinates
    ]
)
BLOCK = np.dtype(
    [
        ("constants", "i8"),
        ("tapes", [(name, TAPE) for name in TAPES]),
        ("functions", [(name, "i8") for name in FUNCTIONS]),  # of (constants, t, x); 0 where quadrature serves
        ("map_is_claimed", "i8"),  # 1 if the closed form of the map rests on sympy, and must be checked
        ("own_bound", "i8"),  # the user's bound on ψ, of (constants, lower, upper); 0 to certify one
        ("lower", "f8"),  # the domain
        ("upper", "f8"),
        ("unit_lower", "f8"),
        ("unit_upper", "f8"),
        ("shift", "f8"),  # added to the piece's own map, so that it meets its neighbours'
        ("lower_end", END),
        ("upper_end", END),
        ("inside", "f8"),  # some point of the domain
        ("fitted_map", "i8"),  # for a map without a closed form, the address of its panels
        ("ask_map", "i8"),  # and of the native function that reads them: see panels.py
        ("lower_zone", COARSE_ZONE),
        ("upper_zone", COARSE_ZONE),
        ("is_flat", "i8"),  # 1 if α is constant
        ("least", "f8"),  # k_L; this and what follows are the paper's constants
        ("centre", "f8"),  # near where ψ is least
        ("most_slope", "f8"),  # L ≥ α'; may be inf
        ("edges", "f8", (2,)),  # below the first and above the second, α pushes outward by at most ...
        ("pushes", "f8", (2,)),  # ... these; may be inf
        ("trouble", "f8"),  # where certifying failed
        ("table", "i8"),  # address of the table of bounds on φ; 0 if there is none
        ("bin_start", "f8"),
        ("bin_rate", "f8"),
        ("last_bin", "f8"),
    ]
)
TO_UNIT, TO_USER, UNIT_END = 0.0, 1.0, 2.0  # what `ask_map` can be asked


class Verdict(enum.IntEnum):
    """Of certifying, in the order of the checks. For each failure the block's `trouble` says where."""

    CERTIFIED = 0
    NOISE_VANISHES = 1
    NO_MAP = 2
    NOT_SMOOTH = 3
    ATTAINABLE = 4
    UNBOUNDED_BELOW = 5
    TOO_LOOSE = 6
    EXPLOSIVE = 7


def blank_block() -> NDArray[np.uint8]:
    """As plain bytes, which copy fastest."""
    block = np.zeros(1, BLOCK)
    block["lower_zone"]["start"], block["upper_zone"]["start"] = -math.inf, math.inf
    return block.view(np.uint8)


BLOCK_BYTES = BLOCK.itemsize
block_at, lookup_at = record_reader(BLOCK), record_reader(LOOKUP)
instruction_at = row_reader(0, INSTRUCTION)
new_intervals = stack_allocator(2 * MOST_INSTRUCTIONS)
new_tails = stack_allocator(6 * MOST_INSTRUCTIONS)
MOST_PENDING = 2200  # enough cells to bisect through every double
new_cells = stack_allocator(2 * MOST_PENDING)
