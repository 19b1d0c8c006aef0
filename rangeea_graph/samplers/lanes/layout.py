"""The lanes' working memory.

A *job* is one path to be taken as far as a query needs, and a *lane* holds the job that it is working on. In each
*round* every lane makes one *move* of its present proposal: it draws the gap to the next Poisson point, or stops at the
step's end; draws a free Gaussian increment; flips the coin for leaving the window; and tests the point or the end.

All lanes do the same arithmetic, so a round is a few passes over arrays. The lanes for which a squeeze leaves a *doubt*
are settled one by one. Flags are bits of one word, a bit a lane. A job's numbers come from its own stream alone.
"""

import numpy as np

from rangeea_graph.graph.layout import BOUNDARIES, COORDINATES, EVIDENCE
from rangeea_graph.kernels.pointers import record_reader
from rangeea_graph.kernels.stream import STREAM

LANES = 64
RING = 64  # rounds whose moves are kept, so that accepted steps can be written down later, a path at a time
FINEST_STEP = 2.0**-46  # relative to the time: 64 ulps
COIN_DIGIT, HEIGHT_DIGIT = 2.0**-12, 2.0**-24  # these uniforms are drawn rounded down, and completed if in doubt


def _each(kind: str, *names: str, rounds: int = 1) -> list[tuple[str, str, tuple[int]]]:
    return [(name, kind, (rounds * LANES,)) for name in names]


# How a run of rough steps has ended: not yet, at the lane's goal, with a local step next, or with the strand's end.
GOES_ON, AT_GOAL, OFF_SHORE, HANDED_OVER = 0.0, 1.0, 2.0, 3.0
THINNING = np.dtype(
    [
        ("steer", "i8"),  # address of the entry in thinning.py; 0 if there are no jumps
        ("rate", "i8"),  # and of the rate's Surface
        ("lag", "f8"),  # by which the paths' clock is ahead of the rate's
        ("needs_box", "i8"),  # 1 if the rate depends on x
        ("spread", "f8"),  # a rough step of length h surely stays within spread · √h + push · h
        ("push", "f8"),
    ]
)
# What the lanes know of a model.
SOURCE = np.dtype(
    [
        ("coordinates", COORDINATES),
        ("find_cell", "i8"),  # addresses of the native functions in models/cells
        ("exact_share", "i8"),
        ("exact_shortfall", "i8"),
        ("escape_time", "i8"),
        ("boundaries", BOUNDARIES),
        ("points", "i8"),  # address of the rough points
        ("point_count", "i8"),
        ("point_bytes", "i8"),
        ("rough_steps", "i8"),  # address of the entry in shore.py or timed_shore.py; 0 if none is needed
        ("is_timed", "i8"),  # 1 if cells serve only for a while
        ("is_leg", "i8"),  # 1 if another strand may take over, and then does so by `until`
        ("until", "f8"),
        ("thinning", THINNING),
        ("heartbeat", "i8"),  # id of a Python function
    ]
)
# All that the jobs in the lanes need to go on. It is set aside, bit for bit, while one of them is finished alone.
_JOBS = np.dtype(
    [
        *_each("u8", "a", "b", "c", "counter"),  # the streams
        *_each("f8", "time", "value", "used"),  # the proposal so far, and how much of its step that is
        *_each("f8", "start_time", "start_value"),  # the accepted frontier
        *_each("f8", "length"),  # of the step
        *_each("f8", "first_time", "slip"),  # of the job's strand; how far the clock may have been put out
        *_each("i8", "cell"),
        *_each("f8", "stop", "low", "high"),  # the job's goal: a time, and two levels
        *_each("f8", "shore_below", "shore_above"),  # between them, no rough step is called for
        *_each("f8", "unsettled"),  # how far rough segments may reach, reflected; for an exit, inf if to a level
        *_each("f8", "gap", "radius", "sine", "coin", "height", "lift"),  # this round's variates
        *_each("f8", "span", "mark", "lower", "upper"),  # the move's length, its test's variate, its cell's window
        *_each("f8", "tentative_record", "record"),  # of the extremum, reflected: with the proposal, and without
        *_each("f8", "written_record"),  # as far as the store has it
        *_each("i8", "proposals", "points"),  # not yet handed over
        *_each("i8", "pending", "unwritten"),  # a bit a round, latest lowest: moves of the proposal; of accepted steps
        ("kept", _each("u8", "a", "b", "c", "counter") + _each("i8", "proposals", "points")),  # at the frontier
        *_each("f8", "horizon", "x0", "unit_x0"),  # the job's last time, and its start
        *_each("f8", "resumed_at"),  # the frontier when the job was taken
        *_each("f8", "candidate", "ceiling"),  # the time at which it may jump, and the bound on the rate that gave it
        *_each("f8", "aimed_at", "aimed_from"),  # the time and the value at which it entered the box of that bound
        *_each("i8", "job", "column", "born"),  # the next time asked for, and the round in which the job was taken
        *_each("f8", "next_time", "next_value", "peak", rounds=RING),  # the moves' ends, and their free maxima
        *_each("i8", "past_cell", rounds=RING),
        ("past_ends", "i8", (RING,)),
        ("past_exits", "i8", (RING,)),
        ("busy", "i8"),  # flags
        ("doubtful", "i8"),
        ("passes", "i8"),  # the move passed its test
        ("ends", "i8"),  # it ends the proposal
        ("exits", "i8"),  # on the window's edge
        ("tracks", "i8"),  # the lane is inside the window of an extremum
        ("round", "i8"),
        ("ring", "i8"),  # where this round's moves are in the ring
        ("deadline", "i8"),  # no job has spent its budget by this round
    ]
)
JOB_WORDS = _JOBS.itemsize // 8
WORKSPACE = np.dtype(
    [
        *_JOBS.descr,
        ("next_job", "i8"),
        ("patience", "i8"),  # a job older than this is finished alone, in case it never ends
        ("is_alone", "i8"),
        ("made_before", "i8"),  # the atlas's count of cells, when that began
        ("rough_moves", "i8"),  # since Python last ran
        ("work", "i8"),  # moves of finished jobs
        ("budget", "i8"),
        ("query", "i8"),
        ("side", "f8"),  # of an extremum; else 0
        ("store", "i8"),  # address of the store to write in; 0 to write nothing
        ("atlas", "i8"),
        ("pursuer", "i8"),  # address of the entry in pursuing.py, for an exit in which a level or the map moves
        ("calm", "f8", (2,)),  # an interval that was last found to be clear of even the widest shores
        ("levels", "f8", (5,)),  # the last job's x0 and two levels, and the thresholds that they gave
        ("source", SOURCE),
        ("key", STREAM),
        ("stream", STREAM),  # one lane's, while it is settled
        ("evidence", EVIDENCE),
        ("set_aside", "f8", (JOB_WORDS,)),
    ]
)
workspace_at = record_reader(WORKSPACE)
