"""What compiled code knows of a formula model: tapes to bound, native functions to evaluate, and its constants."""

import numpy as np

from rangeea_graph.kernels.pointers import record_reader, row_reader, stack_allocator

# An instruction writes the register with its own number. `first` and `second` are registers, or a constant's slot.
CONSTANT, STATE, TIME, ADD, MUL, EITHER, POW, MAX, ABS, EXP, LOG, SIN, COS, TANH, ATAN, ERF, ASINH = range(17)
INSTRUCTION = np.dtype([("code", "i4"), ("first", "i4"), ("second", "i4")])
MOST_INSTRUCTIONS = 6144
TAPE = np.dtype([("address", "i8"), ("value", "i8"), ("slope", "i8")])  # the results' registers; -1 for none

CELLS, CELL_LEVELS = 512, 10
ANCHORS = 2049

TAPES = ("drift", "slope", "psi", "integrand", "stretch")
FUNCTIONS = ("to_unit", "to_user", "drift", "slope", "psi", "integral", "integrand", "stretch")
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
        ("inside", "f8"),  # some point of the domain
        ("least", "f8"),  # k_L
        ("centre", "f8"),  # near where ψ is least
        ("most_slope", "f8"),  # L ≥ α'; may be inf
        ("edges", "f8", (2,)),  # below the first and above the second, α pushes outward by at most ...
        ("pushes", "f8", (2,)),  # ... these; may be inf
        ("trouble", "f8"),  # where certifying failed
        ("cells", "i8"),  # address of the table of bounds on φ; 0 if there is none
        ("cell_start", "f8"),
        ("cell_rate", "f8"),
        ("last_cell", "f8"),
        ("anchors", "i8"),  # address of points (user value, unit value) of a map without a closed form
    ]
)

block_at = record_reader(BLOCK)
instruction_at = row_reader(0, INSTRUCTION)
new_intervals = stack_allocator(2 * MOST_INSTRUCTIONS)
new_tails = stack_allocator(6 * MOST_INSTRUCTIONS)
MOST_PENDING = 2200  # enough cells to bisect through every double
new_cells = stack_allocator(2 * MOST_PENDING)
