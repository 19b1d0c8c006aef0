"""Gaps in which a path may rest on a boundary. What an end does is read from its `End`, as the simulator does."""

import numpy as np

from rangeea_graph.inference.density.lands import Calendar, Gaps
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.model import Model
from rangeea_graph.models.timed.epochs import Epoch
from rangeea_graph.samplers.legs import epoch_of
from rangeea_graph.support.arguments import Booleans, Floats


def is_kept(model: Model, gaps: Gaps) -> Booleans:
    """Whether each gap's path was absorbed for good before it, and so stays whatever the equation has become."""
    found = np.zeros(len(gaps.x0), bool)
    for side, value in enumerate(model._equation.domain):
        if gaps.origin is not None and (rows := (gaps.x0 == value) & (gaps.start > gaps.origin)).any():
            epoch, latest = epoch_of(model, gaps.origin), gaps.start[rows].max()
            while not epoch.ends[side].is_final and epoch.until < latest and not epoch.failure:
                epoch = epoch_of(model, epoch.until)
            found |= rows & (gaps.start > epoch.since) & epoch.ends[side].is_final
    return found


def holds(epoch: Epoch, side: int) -> bool:
    """Whether a path on that end rests there throughout."""
    return epoch.ends[side].fate == Fate.ABSORBED


def is_resting(model: Model, calendar: Calendar) -> Booleans:
    """Whether each gap starts on a boundary that holds it to its end."""
    gaps, found = calendar.gaps, np.zeros(len(calendar.first), bool)
    for side, value in enumerate(model._equation.domain):
        for row in np.flatnonzero(gaps.x0 == value).tolist():
            epochs = calendar.epochs_of(row)
            epochs[0].check_can_be_at("a value", value, may_be_absorbed=True)
            found[row] = epochs[0].ends[side].is_final or all(holds(epoch, side) for epoch in epochs)
    return found


def with_early_stops(model: Model, calendar: Calendar) -> Gaps:
    """A path that ends on a boundary that keeps it was there already when it could last be reached."""
    gaps = calendar.gaps._replace(stop=calendar.gaps.stop.copy())
    for side, value in enumerate(model._equation.domain):
        for row in np.flatnonzero(gaps.end == value).tolist():
            reachable = [epoch for epoch in calendar.epochs_of(row) if epoch.ends[side].fate != Fate.NEVER]
            if reachable and reachable[-1].ends[side].is_final:
                gaps.stop[row] = min(gaps.stop[row], reachable[-1].until)
    return gaps


def resuming_times(calendar: Calendar) -> Floats:
    """Particles cannot start where the noise is 0, or follow a path that rests on a boundary and is then let go.

    Nor can they seek the time of absorption in an epoch that has none. So such a gap is simulated up to a time after
    that. For any other, this is its start.
    """
    gaps, times = calendar.gaps, calendar.gaps.start.copy()
    for number in calendar.used:
        epoch, crosses = calendar.epochs[number], (calendar.first < number) & (number <= calendar.last)
        for side in (0, 1) if crosses.any() else ():
            held, will_hold = holds(before := calendar.epochs[number - 1], side), holds(epoch, side)
            if held and not will_hold and not before.ends[side].is_final:
                times[crosses] = epoch.since
            if will_hold and not held:
                times[crosses & (gaps.end == epoch.ends[side].value)] = epoch.since
        if epoch.has_frames and epoch.quiet_length(gaps.x0[:1]).any():
            rows = (gaps.start <= epoch.since) & (epoch.since < gaps.stop)
            times[rows] = (epoch.since + np.minimum(gaps.stop[rows], epoch.until)) / 2
    return times
