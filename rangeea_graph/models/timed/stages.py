"""A stage: what the lanes need of an epoch in one frame. It takes the place of a model's local facts."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ModelError
from rangeea_graph.graph.layout import FRAME
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models import hazards
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.models.cells.atlas import Atlas
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.ends import Boundary, End, remedy_for_unsaid
from rangeea_graph.models.formulas import surface
from rangeea_graph.models.formulas.expression import ZERO, Expr, T, X, number, parameter, substitute
from rangeea_graph.models.formulas.guards import guards_in
from rangeea_graph.models.formulas.separation import termwise
from rangeea_graph.models.formulas.surface import Surface
from rangeea_graph.models.timed.bessel_ends import bessel_motion
from rangeea_graph.models.timed.fields import Field, Motion, Y, own_drift
from rangeea_graph.models.timed.layout import FIELD, STAGE, TIMED_POINT
from rangeea_graph.models.timed.maps import NO_MOVEMENT, Map, defect_of
from rangeea_graph.support.arguments import Floats

_MOST_CELLS = 1 << 16
_TERRITORY, _GATE = 0.6, 0.45  # of the way to the next boundary or kink


class Setting(NamedTuple):
    """What the stages of an epoch share."""

    map: Map
    since: float
    until: float
    ends: tuple[End, End]
    are_edges: tuple[bool, bool]  # the formulas hold right up to that end
    boundary: Boundary
    stratonovich: bool


class Stage:
    """The arguments are as for `Epoch.facts`. Times here are the paths' own."""

    def __init__(self, setting: Setting, lag: float, anchor: float | None, quiet: float) -> None:
        self._setting, self._map, self._lag, self._anchor = setting, setting.map, lag, anchor
        self.domain, self.ends, self.boundary = self._map.base.domain, setting.ends, setting.boundary
        self._movement = self._map.movement(anchor, quiet, lag)
        self._values = {**self._map.values, **self._movement.values, "@lag": lag}
        self._frame = None if self._movement is NO_MOVEMENT else self._make_frame()
        self._frame_address = 0 if self._frame is None else self._frame.ctypes.data
        self._units = [self._unit_of(cut) for cut in self._map.cuts.tolist()]  # infinite if they move
        self.unit_domain = self._units[0], self._units[-1]
        self._kept: list[Any] = []
        self._rows = self._pieces_in_reach()
        self.fields = np.concatenate([self._make_field(row) for row in self._rows], dtype=FIELD)
        points = [self._make_point(cut) for cut, unit in enumerate(self._units) if math.isfinite(unit)]
        self.rough_points = np.concatenate([np.empty(0, TIMED_POINT), *points], dtype=TIMED_POINT)
        tables = self.fields.ctypes.data, self.rough_points.ctypes.data, len(self.fields), len(self.rough_points)
        self.record = np.array([(*tables, setting.since + lag, setting.until + lag)], STAGE)
        self.atlases: list[Atlas] = []  # that no thread is using

    @property
    def coordinates(self) -> tuple[Any, ...]:
        return *self._map.base.coordinates[:-1], self._frame_address

    @property
    def has_territory(self) -> bool:
        """Whether another frame may have to take over."""
        return self._frame is not None and bool(np.isfinite(self._frame["territory"]).any())

    def take_atlas(self) -> Atlas:
        with contextlib.suppress(IndexError):
            return self.atlases.pop()
        return Atlas(self.record, False, _MOST_CELLS)

    def to_unit(self, times: Any, values: Any) -> Any:
        fixed = self._map.base.to_unit(values)
        return fixed if self._frame is None else self._forward(times, fixed)

    def to_user(self, times: Any, units: Any) -> Any:
        return self._map.base.to_user(units if self._frame is None else self._backward(times, units))

    def field_at(self, unit: float) -> int:
        """Its address."""
        return int(self.fields[np.searchsorted(self.fields["edges"][:-1, 1], unit, "right") :].ctypes.data)

    def gate_to(self, other: "Stage", times: Interval, window: Interval) -> tuple[float, float] | None:
        """The centre and half width of unit values that a path enters before the other frame's window, if it is there
        between these times, and from which on that frame can take over. None if the frames move too much for that.
        """
        assert self._anchor is not None and other._anchor is not None
        side, gap = math.copysign(1.0, other._anchor - self._anchor), abs(other._anchor - self._anchor)
        gate = float(self._forward(times[1], self._anchor + side * _GATE * gap))
        nearest, farthest = (self._backward.bound(*times, gate, toward) for toward in (-side, side))
        is_before = side * (other._backward.bound(*times, window[side < 0], -side) - farthest) > 0
        return (
            ((1 + 2.0**20) * gate, 2.0**20 * abs(gate))
            if is_before and side * (other._anchor - nearest) < _TERRITORY * gap
            else None
        )

    def check_can_start(self, times: Floats, values: Floats) -> None:
        units = self.to_unit(times, values)
        is_sound = np.isfinite(units)
        if self._movement.is_claimed:
            is_sound &= np.isclose(self.to_user(times, units), values, rtol=1e-9, atol=1e-9)
        if not is_sound.all():
            time, value = times[np.argmin(is_sound)] - self._lag, values[np.argmin(is_sound)]
            raise ModelError(
                f"No path can go on from x = {value:.6g} at t = {time:.6g}: the diffusion coefficient vanishes there, "
                "or it or the closed form of its Lamperti map is undefined. Start a little later, or elsewhere."
            )

    def dead_end(self, time: float, unit: float) -> ModelError:
        """Why no step can be taken from there."""
        value, time = float(self.to_user(time, np.array(unit))), time - self._lag
        for side, (end, unit_end) in enumerate(zip(self.ends, self.unit_domain, strict=True)):
            if unit == unit_end and end.fate == Fate.UNSAID:
                remedy = remedy_for_unsaid(self.boundary, self.ends, side)
                return ModelError(f"At t = {time:.6g} the path reaches the boundary {end.value:g}. {remedy}")
            is_beside = abs(unit - unit_end) < 1e-4 or abs(value - end.value) < 1e-6 * abs(end.value)
            if math.isfinite(end.value) and is_beside:
                return ModelError(
                    f"Near t = {time:.6g} the path reaches the boundary {end.value:g}, or comes too near it to follow. "
                    "The equation's singularity there changes in time, or is of a kind that is not handled. Let the "
                    "coefficients that decide it change by step functions, or stop the path before it, with "
                    "first_passage."
                )
        if abs(value) > 1e100:
            return hazards.explosion(time, math.copysign(math.inf, value))
        return ModelError(
            f"At t = {time:.6g} the path is at x = {round(value, 9) + 0.0:.6g}, where a coefficient is undefined, "
            "unbounded or not smooth, or the noise vanishes, or the path explodes. Use a shorter T, or a smooth and "
            "bounded spelling."
        )

    def _lagged(self, formula: Expr) -> Expr:
        return substitute(formula, T - parameter("@lag"), T) if self._lag else formula

    def _make_frame(self) -> NDArray[np.void]:
        anchor, places, movement = self._anchor, self._map.places, self._movement
        assert anchor is not None
        self._forward = Surface(self._lagged(movement.forward), self._values)
        self._backward = Surface(self._lagged(substitute(movement.backward, X, Y)), self._values)
        neighbours = max(places[places < anchor], default=-math.inf), min(places[places > anchor], default=math.inf)
        territory = [anchor + _TERRITORY * (place - anchor) for place in neighbours]
        functions = native_address(surface.value), native_address(surface.bound)
        pin = anchor if movement.is_pinned else math.nan
        return np.array([(self._forward.address, self._backward.address, *functions, pin, territory)], FRAME)

    def _unit_of(self, fixed: float) -> float:
        if self._anchor is None:
            return fixed
        return (
            0.0 if fixed == self._anchor and self._movement.is_pinned else math.copysign(math.inf, fixed - self._anchor)
        )

    def _pieces_in_reach(self) -> list[int]:
        cuts, rows = self._map.cuts, range(len(self._map.pieces))
        return [row for row in rows if self._anchor is None or cuts[row] <= self._anchor <= cuts[row + 1]]

    def _is_edge(self, cut: int) -> bool:
        is_end = cut in (0, len(self._units) - 1)
        return math.isfinite(self._units[cut]) and (self._setting.are_edges[cut > 0] if is_end else True)

    def _field_of(self, motion: Motion, span: Any) -> NDArray[np.void]:
        lagged: Any = (formula and self._lagged(formula) for formula in motion)
        self._kept.append(field := Field(Motion(*lagged), self._values, self._frame_address, span))
        return field.record

    def _make_field(self, row: int) -> NDArray[np.void]:
        piece, movement = self._map.pieces[row], self._movement
        shape, velocity, stratonovich = (
            self._map.noise_on(piece, self._anchor),
            movement.velocity,
            self._setting.stratonovich,
        )
        noise = movement.size * shape
        drift = own_drift(piece.drift, noise, stratonovich)
        if velocity != ZERO:  # it nearly cancels the drift, which bounds see only before both are divided by the noise
            drift = (termwise(piece.drift, shape**-1) - velocity) / movement.size + own_drift(ZERO, noise, stratonovich)
        slip, value = movement.slip - velocity / movement.size, self._map.value_on(piece, movement.backward)
        defect = defect_of(movement, noise) if movement.is_claimed else None
        motion = Motion(drift + movement.slip, noise, slip, self._within_edges(value, row), defect=defect)
        record = self._field_of(motion, self._map.cuts[row : row + 2])
        for side, cut in enumerate((row, row + 1)):
            if self._is_edge(cut):
                record["edges"][0, side] = self._units[cut]
        return record

    def _within_edges(self, value: Expr, row: int) -> Expr:
        """On an edge, the map's rounding may put x just outside its piece, where a root such as x^2.5 is undefined."""
        piece = self._map.whole_piece(row)
        guards = (guard for formula in piece[1:] for guard in guards_in(formula, self._values))
        if any(guard.must_be_positive and X in guard.part.variables for guard in guards):
            for side, inward in enumerate((1.0, -1.0)):
                if self._is_edge(row + side):
                    value = Expr("max", (value * inward, number(piece.domain[side] * inward))) * inward
        return value

    def _make_point(self, cut: int) -> NDArray[np.void]:
        """None or one."""
        point, side = np.zeros(1, TIMED_POINT), (cut == 0) - (cut == len(self._units) - 1)
        end = self.ends[side < 0] if side else End(math.nan, Fate.PASSES, 1.0, True)
        point["unit"], point["side"], point["is_edge"] = self._units[cut], side, self._is_edge(cut)
        point["dimension"], point["fate"] = end.dimension, end.fate
        if self._is_edge(cut):
            rows = [row in self._rows and self.fields[self._rows.index(row) :].ctypes.data for row in (cut - 1, cut)]
            point["fields"] = rows
        elif end.is_handled and (field := self._bessel_field(cut, side, end.dimension)) is not None:
            point["fields"][0, int(side > 0)] = field.ctypes.data
        return point[: int(point["fields"].any())]

    def _bessel_field(self, cut: int, side: int, dimension: float) -> NDArray[np.void] | None:
        shape, distance = self._map.noise_on(self._map.pieces[-(side < 0)], self._anchor), (Y - self._units[cut]) * side
        size, stratonovich = self._movement.size, self._setting.stratonovich
        found = bessel_motion(self._map, int(side < 0), shape, size, distance, dimension, stratonovich)
        return found and self._field_of(*found)
