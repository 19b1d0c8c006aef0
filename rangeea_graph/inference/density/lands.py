"""From a model to the tables of its lands, for the times of some gaps."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.inference.density.layout import IS_AN_ERROR, IS_IMPOSSIBLE, LAND, SITE
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.ends import End
from rangeea_graph.models.local_facts import LocalFacts
from rangeea_graph.models.model import Model
from rangeea_graph.models.timed.epochs import Epoch, FrozenEpoch, MovingEpoch
from rangeea_graph.samplers.legs import Leg, epoch_of
from rangeea_graph.support.arguments import TIME_ROUNDING, Floats, Integers

_CLEAR = 2.0  # in √span. From so far off a boundary that repels strongly, its series are not worth their time


class Gaps(NamedTuple):
    """Arrays of one length: from x0 at the time `start` to `end` at `stop`."""

    start: Floats
    stop: Floats
    x0: Floats
    end: Floats
    origin: float | None = None  # the time at which a path started that has come to each x0; None if each is a start

    def of(self, rows: Any) -> "Gaps":
        return Gaps(self.start[rows], self.stop[rows], self.x0[rows], self.end[rows], self.origin)


class Calendar:
    """The epochs that gaps pass through. An end of a gap that only rounding parts from a break is moved onto it."""

    def __init__(self, model: Model, gaps: Gaps) -> None:
        self.epochs, self.gaps = [epoch_of(model, float(gaps.start.min()))], gaps
        self.first = self.last = np.zeros(len(gaps.start), np.int64)  # each gap's epochs
        self.used = [0]  # the epochs that some gap passes through
        if not model._timeline:
            return
        model._timeline.check_covers(horizon := float(gaps.stop.max()))
        while self.epochs[-1].until < horizon and not self.epochs[-1].failure:
            self.epochs.append(epoch_of(model, self.epochs[-1].until))
        Leg(model, None, self.epochs[-1].since).check_can_reach(horizon)
        self.sinces, untils = np.array([(epoch.since, epoch.until) for epoch in self.epochs]).T
        slack = np.minimum(TIME_ROUNDING * np.maximum(abs(gaps.start), abs(gaps.stop)), (gaps.stop - gaps.start) / 4)
        self.first, self.last = (
            np.searchsorted(untils, gaps.start + slack, "right"),
            np.searchsorted(untils, gaps.stop - slack),
        )
        self.gaps = gaps._replace(
            start=np.maximum(gaps.start, self.sinces[self.first]), stop=np.minimum(gaps.stop, untils[self.last])
        )
        begun, ended = (np.bincount(numbers, minlength=len(untils) + 1) for numbers in (self.first, self.last + 1))
        self.used = np.flatnonzero(np.cumsum(begun - ended)).tolist()

    def epochs_of(self, row: int) -> list[Epoch]:
        return self.epochs[self.first[row] : self.last[row] + 1]

    def by_epoch(self, numbers: Integers) -> list[tuple[Epoch, Any]]:
        """Each epoch that has one of these numbers, and the positions that have it."""
        if len(self.epochs) == 1:
            return [(self.epochs[0], slice(None))]
        order = np.argsort(numbers, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
        return [(self.epochs[numbers[part[0]]], part) for part in parts if len(part)]


class Lands:
    """`table` has a row an epoch, and is valid while this object lives."""

    def __init__(self, calendar: Calendar) -> None:
        self._kept: list[Any] = [calendar]
        self.table, gaps = np.zeros(len(calendar.epochs), LAND), calendar.gaps
        for number in calendar.used:
            epoch = calendar.epochs[number]
            if isinstance(epoch, FrozenEpoch):
                self.table[number] = self._still(epoch.local, epoch.until, gaps)
            else:
                assert isinstance(epoch, MovingEpoch)
                self.table[number] = self._timed(epoch, gaps)

    def _still(self, local: LocalFacts, until: float, gaps: Gaps) -> tuple[Any, ...]:
        if local.keeps_clear and not _comes_near_an_end(local, gaps):
            sites, sides = [(local.address, 0, 0.0)], [(IS_IMPOSSIBLE, 0, 0.0)] * 2
        else:
            points, blocks = local.rough_points, local.cell_blocks.ctypes.data
            usable = (points["fate"] != Fate.UNSAID) & (points["length"] > 0)
            sites = _sites(blocks, points, usable) or [(blocks, 0, 0.0)]
            sides = [
                _side(end, inward in points["side"][usable], IS_IMPOSSIBLE if end.fate == Fate.NEVER else IS_AN_ERROR)
                for end, inward in zip(local.ends, (1, -1), strict=True)
            ]
        return self._row(sites, False, until, local.unit_domain, sides, local.coordinates)

    def _timed(self, epoch: MovingEpoch, gaps: Gaps) -> tuple[Any, ...]:
        anchors: list[Any] = epoch.map.places.tolist() if epoch.has_frames else [None]
        if not anchors:
            time = (max(epoch.since, gaps.start.min()) + min(epoch.until, gaps.stop.max())) / 2
            anchors = epoch.anchors_around(time, float(np.median(gaps.x0)))
        stages = [epoch.facts(0.0, anchor, 0.0) for anchor in anchors]
        self._kept.append(stages)
        sites: list[Any] = []
        served = set()
        for stage, anchor in zip(stages, anchors, strict=True):
            usable = stage.rough_points["fate"] != Fate.UNSAID
            own = _sites(stage.record.ctypes.data, stage.rough_points, usable) or [(stage.record.ctypes.data, 0, 0.0)]
            sites += own if anchor is None else [(*own[0][:2], anchor)]
            served |= set(stage.rough_points["side"][usable].tolist())
        sides = [_side(end, 1 - 2 * side in served, self._beyond(epoch, side)) for side, end in enumerate(epoch.ends)]
        return self._row(sites, True, epoch.until, epoch.map.cuts[[0, -1]], sides, stages[0].coordinates)

    def _beyond(self, epoch: MovingEpoch, side: int) -> int:
        if epoch.ends[side].fate == Fate.UNHANDLED:
            self._kept.append(dimension := epoch.dimension_at(side))
            return dimension.address
        return IS_IMPOSSIBLE if epoch.ends[side].fate == Fate.NEVER else IS_AN_ERROR

    def _row(
        self, sites: list[Any], is_timed: bool, until: float, ends: Any, sides: list[Any], coordinates: Any
    ) -> tuple[Any, ...]:
        self._kept.append(table := np.array(sites, SITE))
        return table.ctypes.data, len(table), is_timed, until, ends, *zip(*sides, strict=True), coordinates


def _sites(facts: int, points: NDArray[np.void], usable: Any) -> list[tuple[int, int, float]]:
    address = points.ctypes.data
    return [(facts, address + row * points.itemsize, points["unit"][row]) for row in np.flatnonzero(usable).tolist()]


def _side(end: End, has_point: bool, beyond: int) -> tuple[int, bool, float]:
    """What it means to be beyond an end, whether it absorbs, and its power."""
    if not has_point:
        return IS_IMPOSSIBLE if math.isinf(end.value) else beyond, end.fate == Fate.ABSORBED, 0.0
    absorbs = end.fate == Fate.ABSORBED
    return IS_IMPOSSIBLE, absorbs, 3 - end.dimension if absorbs else end.dimension - 1


def _comes_near_an_end(local: LocalFacts, gaps: Gaps) -> bool:
    lowest, highest = local.unit_domain
    if math.isinf(lowest) and math.isinf(highest):
        return False
    units = local.to_unit(np.array([gaps.x0, gaps.end]))
    return bool((np.minimum(units - lowest, highest - units) < _CLEAR * np.sqrt(gaps.stop - gaps.start)).any())
