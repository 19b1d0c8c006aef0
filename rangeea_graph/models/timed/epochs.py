"""An epoch, and the facts that serve a path in it."""

import abc
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rangeea_graph.errors import ModelError
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.ends import Boundary, End, check_can_be_at
from rangeea_graph.models.fact_finder import FactFinder
from rangeea_graph.models.feller import moving_dimension, stays_out_of_reach
from rangeea_graph.models.formula_facts import FormulaFacts
from rangeea_graph.models.formulas.expression import T, X
from rangeea_graph.models.formulas.guards import guards_in
from rangeea_graph.models.formulas.pieces import Piece
from rangeea_graph.models.formulas.separation import Stills
from rangeea_graph.models.formulas.surface import Surface
from rangeea_graph.models.local_facts import LocalFacts
from rangeea_graph.models.timed.bessel_ends import bessel_motion
from rangeea_graph.models.timed.maps import Aims, Map, map_of
from rangeea_graph.models.timed.stages import Setting, Stage
from rangeea_graph.support.arguments import Booleans, Floats
from rangeea_graph.support.caching import once

_REMEMBERED = 256  # stages


def reference_time(since: float, until: float) -> float:
    """Soon after the start, which may be singular. Signs and kinds of boundary are read off there."""
    return since + 6.18e-4 * min(until - since, max(1.0, 1e-6 * abs(since)))


class Epoch(abc.ABC):
    """`failure` says why no path can get to `until`, or is empty. Times are the model's own."""

    has_frames = False

    def __init__(self, since: float, until: float, failure: str) -> None:
        self.since, self.until, self.failure = since, until, failure

    @property
    @abc.abstractmethod
    def ends(self) -> tuple[End, End]: ...

    @abc.abstractmethod
    def describe(self) -> str: ...

    @abc.abstractmethod
    def facts(self, lag: float, anchor: float | None, quiet: float) -> LocalFacts | Stage:
        """For paths whose clock is `lag` ahead of the model's. `quiet` is the length of a quiet leg, or 0."""

    @abc.abstractmethod
    def check_can_be_at(self, name: str, values: Any, *, may_be_absorbed: bool) -> None: ...

    @abc.abstractmethod
    def log_stretch(self, times: Floats, values: Floats) -> Any:
        """-log |σ|."""

    def quiet_length(self, values: Floats) -> Floats:
        """Of the leg that paths need which start it from these values: 0 unless the noise starts from 0."""
        return np.zeros(len(values))

    def anchors(self, times: Floats, values: Floats, aims: Aims, is_quiet: Booleans) -> Floats:
        """Of the frame for a path that is at this value at this time, and perhaps bound for an aim; NaN for none."""
        return np.full(len(values), math.nan)

    def anchors_around(self, time: float, value: float) -> list[float | None]:
        """Of the frames in which a path that is bound for this value can get there, the nearest first."""
        return [None]


class FrozenEpoch(Epoch):
    """One in which the equation is free of time."""

    def __init__(self, since: float, until: float, failure: str, local: LocalFacts) -> None:
        super().__init__(since, until, failure)
        self.local = local

    @property
    def ends(self) -> tuple[End, End]:
        return self.local.ends

    def describe(self) -> str:
        return "its coefficients are constant in time"

    def facts(self, lag: float, anchor: float | None, quiet: float) -> LocalFacts:
        return self.local

    def check_can_be_at(self, name: str, values: Any, *, may_be_absorbed: bool) -> None:
        self.local.check_can_be_at(name, values, may_be_absorbed=may_be_absorbed)

    def log_stretch(self, times: Floats, values: Floats) -> Any:
        return self.local.log_stretch(values)


class MovingEpoch(Epoch):
    def __init__(
        self,
        since: float,
        until: float,
        failure: str,
        whole: Piece,
        values: Mapping[str, float],
        boundary: Boundary,
        stratonovich: bool,
        reference: float,
    ) -> None:
        super().__init__(since, until, failure)
        self._boundary, self._stratonovich, stills = boundary, stratonovich, Stills()
        self._still = Piece(whole.domain, *map(stills.still, whole[1:]))
        self._still_values = stills.values(values, reference)
        if not math.isfinite(sum(self._still_values.values())):
            raise ModelError(
                f"A coefficient is undefined just after t = {since:.6g}. Keep t0 and T where it is defined."
            )
        _check_switches(whole, values)
        self.map: Map = map_of(whole, {**values, "t": reference}, since)
        self._noise, self.has_frames = whole.noise, T in whole.noise.variables
        in_time = Stills()
        in_time.still(whole.noise)
        self._starts_from_a_pole = not math.isfinite(sum(in_time.values(values, since).values()))
        self._stage = functools.lru_cache(_REMEMBERED)(functools.partial(Stage, self.setting))

    @once
    def _snapshot(self) -> FormulaFacts:
        """The equation as it is at the reference time."""
        return FactFinder(self._still, self._still_values, stratonovich=self._stratonovich).facts(self._boundary)

    @property
    def ends(self) -> tuple[End, End]:
        return self._ends

    @once
    def _ends(self) -> tuple[End, End]:
        return self._lasting_end(0), self._lasting_end(1)

    def _is_edge(self, side: int) -> bool:
        is_handled = math.isfinite(self._still.domain[side]) and self._snapshot.ends[side].is_handled
        return is_handled and self._snapshot.pieces[-side].edge_drift(side) is not None

    def _lasting_end(self, side: int) -> End:
        """The snapshot's, if it is shown to hold throughout."""
        if math.isinf(value := self._still.domain[side]):
            return End(value)
        end, fixed, piece = self._snapshot.ends[side], self.map, self.map.pieces[-side]
        if self._is_edge(side):
            return end
        if end.is_handled and (anchor := float(fixed.cuts[-side])) in fixed.places:
            shape, size = fixed.noise_on(piece, anchor), fixed.movement(anchor, 0.0, 0.0).size
            if bessel_motion(fixed, side, shape, size, X, end.dimension, self._stratonovich):
                return end
        is_safe = stays_out_of_reach(self.map.whole_piece(-side), side, fixed.values, (self.since, self.until))
        return End(value, Fate.NEVER if is_safe else Fate.UNHANDLED)

    def dimension_at(self, side: int) -> Surface:
        """Of an end that is not handled, as a function of time: see `moving_dimension`."""
        values = self.map.values
        found = moving_dimension(self.map.whole_piece(-side), side, values, stratonovich=self._stratonovich)
        return Surface(found, values)

    def describe(self) -> str:
        return self.map.description

    @property
    def setting(self) -> Setting:
        are_edges = self._is_edge(0), self._is_edge(1)
        return Setting(self.map, self.since, self.until, self.ends, are_edges, self._boundary, self._stratonovich)

    def facts(self, lag: float, anchor: float | None, quiet: float) -> Stage:
        return self._stage(lag, anchor, quiet)

    def check_can_be_at(self, name: str, values: Any, *, may_be_absorbed: bool) -> None:
        check_can_be_at(name, values, self.ends, self._boundary, may_be_absorbed=may_be_absorbed)

    def log_stretch(self, times: Floats, values: Floats) -> Any:
        return -np.log(abs(Surface(self._noise, self.map.values)(times, values)))

    def quiet_length(self, values: Floats) -> Floats:
        return np.minimum(self.map.quiet_length(values), 0.5 * (self.until - self.since))

    def anchors(self, times: Floats, values: Floats, aims: Aims, is_quiet: Booleans) -> Floats:
        self._check_noise_is_finite(times)
        anchors = self.map.anchors(times, values, aims)
        return np.where(is_quiet, self.map.base.to_unit(values), anchors) if is_quiet.any() else anchors

    def anchors_around(self, time: float, value: float) -> list[float | None]:
        self._check_noise_is_finite(np.array([time]))
        return self.map.anchors_around(time, value)

    def _check_noise_is_finite(self, times: Floats) -> None:
        """Later ones are the paths' concern, but no frame can be set up at the epoch's start if it is not."""
        if self._starts_from_a_pole and (times <= self.since).any():
            raise ModelError(
                f"The diffusion coefficient {self._noise} is infinite or undefined at t = {self.since:.6g}. Start a "
                "little later, or shift the time in it, as in (t + 0.001)^-0.2."
            )


def _check_switches(whole: Piece, values: Mapping[str, float]) -> None:
    for formula in whole[1:]:
        for guard in guards_in(formula, values):
            if guard.switch and guard.part.variables == {T, X}:
                raise ModelError(
                    f"{guard.switch} has a corner or a jump at a place that may move in time, which is not supported. "
                    "Keep t out of it, as in a(t)*abs(x); move it by a step function; or smooth it, with tanh for sign."
                )
