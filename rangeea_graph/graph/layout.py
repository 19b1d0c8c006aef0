"""The store's memory layout, shared by Python and compiled code.

A *knot* is a revealed (time, value). Its `next` is the neighbour to the right, and the *segment* between them is
a Brownian bridge that stays within the bounds of the event that `bounds` names. If that event is marked ROUGH, it is
the bridge of a rough process instead, which the next row, its *annex*, describes. An *event* is any other revealed
fact. A *strand* is a stretch of one path under one *recipe*; a path is a chain of strands, and path i
starts with strand i. Rows are only appended, so their order is the order of revelation.

Values are in the strand's unit coordinates, where the noise has variance 1. Times are the user's.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from rangeea_graph.kernels.jit import wide
from rangeea_graph.kernels.pointers import record_reader, row_reader
from rangeea_graph.kernels.stream import STREAM

_kind = cast(Callable[[int], int], np.uint8)
NONE = wide(-1)
UNBOUNDED = wide(0)  # the first event of every store

# Kinds of knot. A shortcut is no knot of the path, but a row of the search index. A skeleton knot is one of a
# long bridge, which is stored without its history. A departure is a segment's last touch of a rough point, and a rest
# ends a stretch on an absorbing boundary. A jump starts a strand, one ulp after the one before it has ended.
START, END, VALUE, POISSON, MAXIMUM, MINIMUM, PASSAGE, SHORTCUT, SKELETON, DEPARTURE, REST, JUMP = map(_kind, range(12))
# Kinds of event. SETTLED holds the bounds that follow from an extremum or a passage, and WINDOW a local step's.
GIVEN, STAYED, CROSSED, SETTLED, ACCEPTED = map(_kind, range(5))
IN_TRIAL = _kind(128)  # added to the kind of what a step revealed before it was accepted
WINDOW = _kind(5 | IN_TRIAL)
# The two kinds of annex; a rough step, and one that stops at a touch; a touch's coin; a change to Brownian segments.
BESSEL, DRIFTED, ROUGH_STEP, STOPPED_STEP, UNTOUCHED, TOUCHED, SMOOTHED = map(_kind, range(6, 13))
ELASTIC_ABOVE, ELASTIC_BELOW = map(_kind, range(13, 15))  # two more kinds of annex, for that side of the point
ROUGH = _kind(64)
ANNEXES = (BESSEL, DRIFTED, ELASTIC_ABOVE, ELASTIC_BELOW)
WITH_DRIFT = (WINDOW, *ANNEXES)  # the kinds that have no `last` and no `clock`

KNOT = np.dtype(
    {
        "names": ["time", "value", "next", "bounds", "below", "kind"],  # a shortcut has `below` for `bounds`
        "formats": ["f8", "f8", "i4", "i4", "i4", "u1"],
        "offsets": [0, 8, 16, 20, 20, 24],
    }
)
# An event concerns the segments between the knots `first` and `last`, and came when there were `clock` knots. A WINDOW
# needs neither of those two, and has its step's `drift` in their place: its `first` is the step's first new knot.
# An annex has the rough point as `lower`, the side of it as `upper`, and as `drift` the dimension unless it is DRIFTED.
# An elastic one has its elasticity as `upper`.
EVENT = np.dtype(
    {
        "names": ["lower", "upper", "drift", "first", "last", "clock", "kind"],
        "formats": ["f8", "f8", "f8", "i4", "i4", "i4", "u1"],
        "offsets": [0, 8, 20, 16, 20, 24, 28],
    }
)
STRAND = np.dtype(
    [
        ("stop", "f8"),
        ("x0", "f8"),  # x0 and end are the user's own numbers; end is NaN if it is free
        ("end", "f8"),
        ("proposals", "i8"),
        ("poisson_points", "i8"),
        ("seed", "u8"),  # with the store's key, it decides all of the strand's random numbers
        ("attempts", "i8"),  # the proposals that a conditioned law has used up for it
        ("growth", STREAM),  # serves its steps
        ("refinement", STREAM),  # serves queries on the path that it starts
        ("first", "i4"),
        ("last", "i4"),  # the frontier: nothing is drawn beyond it yet
        ("index", "i4"),  # where a search by time begins
        ("next", "i4"),
        ("recipe", "i4"),
        ("slot", "i4"),  # its entry in the law's arrays
        ("step", "f4"),  # a hint for the next step: the last one's length; for local steps, 0 or one of the notes below
    ]
)
CUT_SHORT, MUST_JUMP, MUST_REFRAME = 1.0, 2.0, 3.0  # by a query; the other two end the strand at its frontier
COORDINATES = np.dtype(
    [
        ("scale", "f8"),  # user value = scale · unit value; or 0, and these native functions give the map
        ("to_user", "i8"),
        ("to_unit", "i8"),
        ("parameters", "i8"),
        ("lowest", "f8"),  # beyond these unit values they serve in any case, so that a boundary is met exactly
        ("highest", "f8"),
        ("frame", "i8"),  # address of a FRAME, if the map moves in time; then the rest of this record is its fixed part
    ]
)
IDENTITY = (1.0, 0, 0, 0, -np.inf, np.inf, 0)
# The moving part of a map: between the values z that the fixed part gives, and unit values y. See docs/time.md.
FRAME = np.dtype(
    [
        ("forward", "i8"),  # addresses of the formulas y(t, z) and z(t, y)
        ("backward", "i8"),
        ("value", "i8"),  # and of the native functions that evaluate and bound them
        ("bound", "i8"),
        ("anchor", "f8"),  # the z that is y = 0 at all times, or NaN
        ("territory", "f8", (2,)),  # outside these z, another frame takes over
    ]
)
# The two ends of the domain, in unit coordinates: whether a path from inside may get there, whether it then stays for
# the rest of its strand, and whether for the rest of its law.
BOUNDARIES = np.dtype(
    [("unit", "f8", (2,)), ("is_reached", "u1", (2,)), ("holds", "u1", (2,)), ("absorbs", "u1", (2,))], align=True
)
POTENTIAL = np.dtype(
    [
        ("value", "i8"),  # addresses of native functions, or ids of Python functions; 0 for no potential
        ("bound", "i8"),
        ("parameters", "i8"),
        ("floor", "f8"),  # subtracted from what they give
        ("coordinates", COORDINATES),  # those in which it takes values
        ("foreign", "?"),  # whether they may differ from the strand's
        ("vouched", "?"),  # whether only its user says that it is 0 or more
        ("is_signed", "?"),  # whether it may be negative after all
        ("singular", "?"),  # whether it is infinite outside a domain
        ("in_python", "?"),
        ("needs_lower", "?"),  # whether it is unbounded in that tail
        ("needs_upper", "?"),
    ],
    align=True,
)
RECIPE = np.dtype(
    [
        ("coordinates", COORDINATES),
        ("endpoint", "i8"),  # address of the endpoint sampler
        ("integral", "i8"),  # address of A(stop) - A(start); 0 unless a bridge may go the long way
        ("least", "f8"),  # k_L
        ("least_on", "i8"),  # for a model without one: address of a lower bound on ψ between two values
        ("parameters", "i8"),
        ("step", "f8"),  # inf for one step, 0 to choose from the state
        ("longest", "f8"),  # of the steps so chosen
        ("lower", "f8"),
        ("upper", "f8"),
        ("box", "f8"),  # the box's margin, in √span; 0 to reveal the range instead
        ("potential", POTENTIAL),
        ("boundaries", BOUNDARIES),
        ("refiner", "i8"),  # as in STORE; 0 if its strands have no rough segments
        ("pinned", "?"),  # the end is given
        ("deferred", "?"),  # a placeholder, which Python must fill in when a query reaches it
        ("is_local", "?"),  # the lanes take its steps
    ],
    align=True,
)
TRIAL = np.dtype([("strand", "i8"), ("knots", "i8"), ("events", "i8"), ("outer_stream", "i8")])
# What compiled code notes before it raises, since it cannot format a message. Values are the user's.
EVIDENCE = np.dtype([(name, "f8") for name in ("time", "stop", "x", "lower", "upper", "value", "ceiling", "rejected")])
TABLE = np.dtype([("address", "i8"), ("count", "i8"), ("capacity", "i8"), ("row_bytes", "i8")])

TABLES: dict[str, np.dtype[Any]] = {"knots": KNOT, "events": EVENT, "strands": STRAND, "recipes": RECIPE}
STORE = np.dtype(
    [
        *((name, TABLE) for name in TABLES),
        ("key", STREAM),
        ("stream", "i8"),  # address of the stream that moves draw from now
        ("spare_stream", STREAM),  # a trial's working copy, or the only stream of a store without paths
        ("trial", TRIAL),  # the open proposal, and how to undo it
        ("entries", "i8"),  # calls from Python so far
        ("moves", "i8"),  # made so far, rejected proposals included
        ("alarm", "i8"),  # the move at which to make room and let Python run
        ("next_heartbeat", "i8"),
        ("heartbeat", "i8"),  # id of a Python function
        ("refiner", "i8"),  # address of the entry that works on rough segments, once a recipe has brought it
        ("exit_pursuer", "i8"),  # and of those for levels and maps that move, once a query has needed them
        ("extremum_pursuer", "i8"),
        ("budget", "i8"),
        ("deadline", "i8"),
        ("evidence", EVIDENCE),
        ("tilt", POTENTIAL),  # what a Rejection tests its proposals against
        ("weigher", "i8"),  # address of the entry that estimates a path's weight under that
        ("stage", "u1"),  # IN_TRIAL or 0
    ],
    align=True,
)


def _rows_of(table: str) -> Any:
    assert STORE.fields is not None
    return row_reader(STORE.fields[table][1], TABLES[table])


store_at = record_reader(STORE)
table_at, frame_at = record_reader(TABLE), record_reader(FRAME)
knot_at = _rows_of("knots")
event_at = _rows_of("events")
strand_at = _rows_of("strands")
recipe_at = _rows_of("recipes")
