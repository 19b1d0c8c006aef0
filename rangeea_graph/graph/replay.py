"""A path's dependency graph.

The store logs each move but not its parents or its law, since both follow from the moves before it. The graph is built
by replaying the log.
"""

import bisect
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from rangeea_graph import laws
from rangeea_graph.graph import layout
from rangeea_graph.graph.known import Bound, Knot
from rangeea_graph.graph.rough_replay import BesselTest, RoughEdges
from rangeea_graph.graph.store import Store

if TYPE_CHECKING:
    import networkx

_KNOT_KINDS = {
    layout.END: "endpoint",
    layout.VALUE: "value",
    layout.POISSON: "poisson",
    layout.MAXIMUM: "max",
    layout.MINIMUM: "min",
    layout.PASSAGE: "passage",
    layout.DEPARTURE: "departure",
    layout.REST: "rest",
}
_FLAGS = layout.IN_TRIAL | layout.ROUGH
_TRIAL_EVENTS = (layout.ROUGH_STEP, layout.STOPPED_STEP, layout.SMOOTHED)


def dependency_graph(store: Store, head: int) -> "networkx.DiGraph":
    with store.lock:
        replay = _Replay(store, head)
    return replay.run()


class _Replay:
    def __init__(self, store: Store, head: int) -> None:
        import networkx

        rows, _ = store.chains(np.array([head]))
        self.rows, self.values, counts = store.knots_of(rows)
        self.knots = store.table("knots")[self.rows]
        self.strands = store.table("strands")[rows]
        self.strand_of = np.repeat(np.arange(len(rows)), counts).tolist()
        self.events = store.table("events")[np.isin(store.table("events")["first"], self.rows)]
        self.recipes: list[Any] = list(store.recipes)
        self.place_of = {row: place for place, row in enumerate(self.rows.tolist())}  # a place is a rank in time
        self.graph = networkx.DiGraph()
        self.known: dict[int, Knot] = {}
        self.places: list[int] = []
        self.given_ends: dict[int, int] = {}
        self.spans: dict[int, tuple[float, float]] = {}  # of the nodes that an acceptance may yet rest on
        self.window: np.void | None = None  # of the local step whose knots come next
        self.rough_step: RoughEdges | None = None  # if that step is rough: the laws of its moves
        self.open_trial: tuple[int, list[int]] | None = None  # the first place, and the nodes, of a step
        self.trial_law: Any = None  # of its acceptance
        self.trial_stop = math.nan

    def run(self) -> "networkx.DiGraph":
        log = [(row, 1, place) for row, place in self.place_of.items()]
        is_window = self.events["kind"] == layout.WINDOW
        clocks = np.where(is_window, self.events["first"], self.events["clock"]).tolist()
        logged = np.flatnonzero(is_window | ~np.isin(self.events["kind"], layout.WITH_DRIFT)).tolist()
        log += [(clocks[number], 0, number) for number in logged]
        for _, is_knot, number in sorted(log):
            row = self.knots[number] if is_knot else self.events[number]
            in_trial, kind = row["kind"] & layout.IN_TRIAL, row["kind"] & ~_FLAGS
            begins_trial = kind == layout.END if is_knot else is_window[number] or kind in _TRIAL_EVENTS
            if self.window is None and (not in_trial or begins_trial):
                self._close_trial()
            if is_knot:
                self._replay_knot(number, kind)
            elif is_window[number]:
                before = bisect.bisect(self.places, self.place_of[int(row["first"])]) - 1
                self.window, self.open_trial = row, (self.places[before], [])
            else:
                annex = RoughEdges.of(self.events[number + 1]) if row["kind"] & layout.ROUGH else None
                self._replay_event(row, kind, annex)
        self._close_trial()
        return self.graph

    def _add(self, law: Any, parents: list[int | None], span: tuple[float, float], **attributes: Any) -> int:
        node = len(self.graph)
        self.graph.add_node(node, **{"stage": "refinement", **attributes})
        self.graph.add_edges_from(((parent, node) for parent in parents if parent is not None), law=law)
        if attributes.get("stage") != "given":
            self.spans[node] = span
            if self.open_trial:
                self.open_trial[1].append(node)
        return node

    def _add_acceptance(self, law: Any, tested: list[int], start: int, span: tuple[float, float]) -> None:
        for node in tested:
            self.graph.nodes[node]["stage"] = "proposal"
        self._add(law, [start, *tested], span, kind="acceptance", value=True, window=span, stage="proposal")

    def _close_trial(self) -> None:
        if self.open_trial:
            (place, tested), self.open_trial = self.open_trial, None
            if self.trial_law is not None:
                start = self.known[place]
                self._add_acceptance(self.trial_law, tested, start.node, (start.time, self.trial_stop))

    def _recipe(self, strand: int) -> Any:
        return self.recipes[self.strands["recipe"][strand]]

    def _replay_knot(self, place: int, kind: int) -> None:
        time, unit, strand = (
            float(self.knots["time"][place]),
            float(self.knots["value"][place]),
            self.strand_of[place],
        )
        point = {"time": time, "value": float(self.values[place])}
        rank = bisect.bisect(self.places, place)
        left = self.known[self.places[rank - 1]] if rank else None
        if left is None:
            knot = Knot(self._add(None, [], (time, time), kind="start", stage="given", **point), time, unit, strand)
        elif self.window is not None and self.rough_step is not None:
            left.give_bounds(self.window, self.rough_step)
            stops = bool(self.window["kind"] & ~_FLAGS == layout.STOPPED_STEP)
            knot = self.rough_step.move(self._add, left, unit=unit, stops=stops, kind=_KNOT_KINDS[kind], **point)
        elif self.window is not None:
            knot = self._replay_move(left, kind, unit, point)
        elif kind == layout.START:
            knot = Knot(self.given_ends.get(strand - 1, left.node), time, unit, strand)
        elif kind == layout.JUMP:
            law = self._recipe(strand).jump_law(time, float(self.values[place - 1]))
            node = self._add(law, [left.node], (left.time, time), kind="jump", draw=point["value"], **point)
            knot = Knot(node, time, unit, strand)
        elif kind == layout.SKELETON:
            ends = self.known[self.open_trial[0]].node, self.given_ends[strand]  # type: ignore[index]
            node = self._add(self._recipe(strand).skeleton_law(), list(ends), (time, time), kind="skeleton", **point)
            knot = Knot(node, time, unit, strand)
        elif kind == layout.END:
            self.open_trial, self.trial_stop = (self.places[rank - 1], []), time
            self.trial_law = self._recipe(strand).acceptance_law()
            if strand in self.given_ends:
                node = self.given_ends[strand]
            else:
                law = self._recipe(strand).endpoint_law(left.unit, time - left.time)
                node = self._add(law, [left.node], (left.time, time), kind="endpoint", draw=unit, **point)
            knot = Knot(node, time, unit, strand)
        elif kind == layout.REST:
            left.lower = left.upper = Bound(unit)
            law = laws.ICB(time - left.time, unit, unit, unit, unit, (time - left.time,))
            node = self._add(law, [left.node], (left.time, time), kind="rest", draw=unit, **point)
            knot = Knot(node, time, unit, strand)
        elif left.rough is not None:
            right = self.known[self.places[rank]]
            knot = left.rough.split(self._add, left, right, unit=unit, kind=_KNOT_KINDS[kind], **point)
        else:
            knot = self._split(left, self.known[self.places[rank]], kind, unit, point)
        if kind == layout.START and not math.isnan(end := float(self.strands["end"][strand])):
            stop = float(self.strands["stop"][strand])
            given = {"time": stop, "value": end}
            self.given_ends[strand] = self._add(None, [], (stop, stop), kind="endpoint", stage="given", **given)
        self.known[place] = knot
        self.places.insert(rank, place)
        if self.window is not None and kind != layout.POISSON:
            self._close_local_step(place)

    def _replay_move(self, left: Knot, kind: int, unit: float, point: dict[str, float]) -> Knot:
        """A move of a local step: a free increment and the coins that kept it in the window, or an exit from that."""
        assert self.window is not None
        lower, upper, drift = (float(self.window[name]) for name in ("lower", "upper", "drift"))
        time, recipe = point["time"], self._recipe(left.strand)
        draw: Any
        if kind == layout.PASSAGE:
            law, draw = recipe.exit_law(left.unit, drift, lower, upper), (time - left.time, unit)
        else:
            law, draw = recipe.increment_law(left.unit, drift, time - left.time), unit
        node = self._add(law, [left.node], (left.time, time), kind=_KNOT_KINDS[kind], draw=draw, **point)
        knot = Knot(node, time, unit, left.strand)
        for side, name, edge in ((1.0, "upper", upper), (-1.0, "lower", lower)):
            if math.isfinite(edge) and kind == layout.PASSAGE:
                setattr(left, name, Bound(edge, node))
            elif math.isfinite(edge):
                self._flip(left, knot, side, edge, False)
        return knot

    def _close_local_step(self, last: int) -> None:
        assert self.window is not None and self.open_trial
        (first, tested), start = self.open_trial, self.known[self.open_trial[0]]
        if self.rough_step is not None:
            law = self._recipe(start.strand).rough_test(self.rough_step.point)
        else:
            law = self._recipe(start.strand).local_test(*self.window[["drift", "lower", "upper"]].item())
        self.window = self.rough_step = self.open_trial = None
        self._add_acceptance(law, tested, start.node, (self.known[first].time, self.known[last].time))

    def _split(self, left: Knot, right: Knot, kind: int, unit: float, point: dict[str, float]) -> Knot:
        time = point["time"]
        segment = (right.time - left.time, left.unit, right.unit, left.lower.level, left.upper.level)
        parents = [left.node, right.node, left.lower.node, left.upper.node]
        side, beyond = 1.0 if unit > left.unit else -1.0, None
        if left.crossed:
            (side, (beyond, coin)), left.crossed = left.crossed, None
            parents.append(coin)
        draw: Any
        if kind in (layout.MAXIMUM, layout.MINIMUM):
            side = 1.0 if kind == layout.MAXIMUM else -1.0
            law, draw = _extremum_law(segment, side, beyond, unit, time - left.time, right.time - time)
        elif kind == layout.PASSAGE:
            law, draw = laws.FirstPassage(*segment, unit), time - left.time
        else:
            law, draw = laws.ICB(*segment, (time - left.time,)), unit
        node = self._add(law, parents, (left.time, right.time), kind=_KNOT_KINDS[kind], draw=draw, **point)
        knot = Knot(node, time, unit, left.strand, left.lower, left.upper)
        for bounded in {layout.MAXIMUM: (left, knot), layout.MINIMUM: (left, knot), layout.PASSAGE: (left,)}.get(
            kind, ()
        ):
            setattr(bounded, "upper" if side > 0 else "lower", Bound(unit, node))
        return knot

    def _replay_event(self, event: np.void, kind: int, annex: RoughEdges | None) -> None:
        first, last = self.place_of[int(event["first"])], self.place_of[int(event["last"])]
        lower, upper = float(event["lower"]), float(event["upper"])
        if kind == layout.ACCEPTED:
            start, stop = self.known[first].time, self.known[last].time
            tested = [node for node, (begin, end) in self.spans.items() if start <= begin and end <= stop]
            self._add_acceptance(
                self.recipes[int(lower)].acceptance_law(), tested, self.known[first].node, (start, stop)
            )
        elif kind == layout.GIVEN:
            for place in self.places[bisect.bisect_left(self.places, first) : bisect.bisect_left(self.places, last)]:
                self.known[place].give_bounds(event, annex)
        elif kind in (layout.ROUGH_STEP, layout.STOPPED_STEP):
            self.window, self.rough_step, self.open_trial = event, annex, (first, [])
        elif kind == layout.SMOOTHED:
            self.trial_law = BesselTest(self.known[first].rough.dimension)
            self.open_trial, self.trial_stop = (first, []), self.known[last].time
            self.known[first].give_bounds(event, None)
        elif kind in (layout.TOUCHED, layout.UNTOUCHED):
            self.known[first].rough.flip(self._add, self.known[first], self.known[last], bool(kind == layout.TOUCHED))
        elif kind != layout.SETTLED:
            for rank in range(bisect.bisect_left(self.places, first), bisect.bisect_left(self.places, last)):
                left, right = self.known[self.places[rank]], self.known[self.places[rank + 1]]
                if upper < left.upper.level:
                    self._flip(left, right, 1.0, upper, bool(kind == layout.CROSSED))
                if lower > left.lower.level:
                    self._flip(left, right, -1.0, lower, bool(kind == layout.CROSSED))

    def _flip(self, left: Knot, right: Knot, side: float, level: float, crossed: bool) -> None:
        law = laws.Crossing(right.time - left.time, left.unit, right.unit, left.lower.level, left.upper.level, level)
        parents = [left.node, right.node, left.lower.node, left.upper.node]
        span = (left.time, right.time)
        bound = Bound(level, self._add(law, parents, span, kind="crossing", value=crossed, draw=crossed, window=span))
        if crossed:
            left.crossed = side, bound
        else:
            setattr(left, "upper" if side > 0 else "lower", bound)


def _extremum_law(
    segment: tuple[float, ...], side: float, beyond: float | None, unit: float, before: float, after: float
) -> tuple[Any, tuple[float, float]]:
    """The law of an extremum, reflected to be a maximum, and the (height, location) that it gave."""
    span, x, z, lower, upper = segment
    if side < 0:
        x, z, lower, upper = -x, -z, -upper, -lower
    height = side * unit
    if beyond is None and upper == math.inf:
        if lower == -math.inf:
            return laws.BridgeMax(x, z, span), (height, before)
        if lower in (x, z):  # a meander, seen from the end that is on the bound
            return laws.RBMMax(abs(z - x), span), (height - lower, before if x == lower else after)
    above = -math.inf if beyond is None else side * beyond
    return laws.ConstrainedMax(span, x, z, lower, upper, above), (height, before)
