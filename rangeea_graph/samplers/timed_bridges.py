"""Bridges of an equation with time: forward runs, of which those are kept that pass the test of a last stretch."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.chunk import ARRIVAL
from rangeea_graph.graph.layout import NONE
from rangeea_graph.graph.store import Openings, Store
from rangeea_graph.graph.strands import Seeds, continue_strands
from rangeea_graph.kernels.stream import Key
from rangeea_graph.models.model import Model
from rangeea_graph.models.timed.stages import Stage
from rangeea_graph.samplers.bridges.last_stretch import STRETCH, choose_stretch, try_stretches
from rangeea_graph.samplers.edge_laws import LongBridge
from rangeea_graph.samplers.law import Law
from rangeea_graph.samplers.legs import Leg, epoch_of, groups
from rangeea_graph.samplers.rounds import InRounds
from rangeea_graph.samplers.runner import Reuse, Runner
from rangeea_graph.support.arguments import TIME_ROUNDING, Booleans, Floats, Integers

_MOST_HALVINGS = 60


class _Plan(NamedTuple):
    """For one bridge."""

    first: Leg
    last: Leg  # in whose frame the last stretch is
    stretch: Any  # a STRETCH row
    neighbour: Leg | None = None  # the other frame from which the target can be reached
    gate: tuple[float, float] = (math.nan, math.nan)  # there: the (target, reach) at which `last` takes over

    def arrival(self, leg: Leg) -> tuple[float, ...]:
        """The arguments of the ARRIVAL query on this leg."""
        if leg == self.last:
            return self.stretch[["since", "target", "reach"]].item()
        return (self.stretch["since"].item(), *self.gate) if leg == self.neighbour else (math.inf, 0.0, 0.0)


@attrs.frozen(slots=False, eq=False)
class TimedBridge(InRounds):
    bridge: Law

    _remedy = "Its end is too unlikely to be reached from its start. Use a longer T, or ends that are nearer together"

    @property
    def model(self) -> Model:
        return self.bridge.model  # type: ignore[attr-defined]

    def _chunk_size(self) -> int:
        return self.bridge._chunk_size()

    def acceptance_law(self) -> LongBridge:
        return LongBridge(self.model)

    @functools.cached_property
    def _plans(self) -> dict[int, _Plan]:
        return {}

    def plan(self, slot: int) -> _Plan:
        if slot not in self._plans:
            outline = self.bridge._outline
            x0, end, T = (float(given[slot] if np.ndim(given) else given) for given in outline[:3])
            self._plans[slot] = _plan(self.model, outline.t0, x0, end, T)
        return self._plans[slot]

    def _propose(self, key: Key, seeds: Seeds, slots: Integers, budget: int, reuse: Reuse) -> Runner:
        def begin(store: Store, heads: Integers) -> None:
            openings, outline = Openings(heads, slots, np.full(len(slots), NONE)), self.bridge._outline
            for leg, rows in _by_leg(lambda plan: plan.first, *self._plans_of(slots)):
                store.start_strands(openings.of(rows), leg, outline.x0, math.nan, outline.T, outline.t0)

        return Runner(key, seeds, begin, budget, reuse, is_scratch=True)

    def _plans_of(self, slots: Integers) -> tuple[list[_Plan], Integers]:
        """The distinct ones, and which of them each slot has."""
        distinct, numbers = np.unique(slots, return_inverse=True)
        return list(map(self.plan, distinct.tolist())), numbers

    def _passes(self, scratch: Runner, slots: Integers) -> Booleans:
        store, passed, strands = scratch.store, np.zeros(len(slots), bool), scratch.heads.copy()
        running = np.arange(len(slots))
        while len(running):  # each turn takes every run to the end of a leg
            goes_on = np.zeros(len(slots), bool)
            for (number,), rows in groups(store.table("strands")["recipe"][strands[running]].astype(float)):
                leg, paths = store.recipes[int(number)], running[rows]
                (plans, numbers), runs = self._plans_of(slots[paths]), np.full((len(paths), 4), math.nan)
                arguments = np.array([plan.arrival(leg) for plan in plans])[numbers]
                leg.driver.grow(store, strands[paths], ARRIVAL, arguments, runs, scratch.usable_budget)
                has_arrived, is_last = ~np.isnan(runs[:, 0]), np.array([plan.last == leg for plan in plans])[numbers]
                if (ends := has_arrived & is_last).any():
                    stretches = np.concatenate([plan.stretch for plan in plans])[numbers[ends]]
                    passed[paths[ends]] = _finish(store, leg, strands[paths[ends]], stretches)
                goes_on[paths] = ~ends & (has_arrived | leg.is_over(store, strands[paths]))
                going = goes_on[paths]
                _hand_over(store, leg, strands[paths[going]], has_arrived[going], plans, numbers[going])
            running = np.flatnonzero(goes_on)
            strands[running] = store.table("strands")["next"][strands[running]]
        return passed


def _by_leg(choose: Any, plans: list[_Plan], numbers: Integers) -> Iterator[tuple[Leg, Any]]:
    """Each leg that is chosen from a plan, and the positions of the numbers of those plans."""
    legs: dict[Leg, int] = {}
    places = np.array([legs.setdefault(choose(plan), len(legs)) for plan in plans], float)
    return ((list(legs)[int(place)], rows) for (place,), rows in groups(places[numbers]))


def _finish(store: Store, leg: Leg, strands: Integers, stretches: Any) -> Booleans:
    passed, stretch = np.empty(len(strands), bool), store.recipe_number(attrs.evolve(leg, pinned=True))
    continue_strands(store.address, strands, stretch, store.frontiers(strands)[1])
    try_stretches(store.address, store.table("strands")["next"][strands].astype(np.int64), stretches, passed)
    return passed


def _hand_over(
    store: Store, leg: Leg, strands: Integers, at_gate: Booleans, plans: list[_Plan], numbers: Integers
) -> None:
    times, values = store.frontiers(strands)
    leg.check_can_reach(times.max(initial=-math.inf))
    is_new = times >= leg.epoch.until
    for (is_first, gated), rows in groups(is_new.astype(float), at_gate.astype(float)):
        since, positions = leg.epoch.until if is_first else leg.since, np.arange(len(strands))[rows]
        ends = np.array([plan.stretch["end"].item() for plan in plans])[numbers[positions]]
        stops = np.array([plan.stretch["stop"].item() for plan in plans])[numbers[positions]]
        if gated:
            found = _by_leg(lambda plan: plan.last, plans, numbers[positions])
        else:
            is_last = np.array([plan.last.since == since for plan in plans])[numbers[positions]]
            found = _legs_for(
                leg.model, since, is_last, times[positions], values[positions], ends, stops, bool(is_first)
            )
        for following, own in found:
            continue_strands(
                store.address, strands[positions[own]], store.recipe_number(following), values[positions[own]]
            )


def _legs_for(
    model: Model,
    since: float,
    is_last: Booleans,
    times: Floats,
    values: Floats,
    ends: Floats,
    stops: Floats,
    is_first: bool,
) -> Iterator[tuple[Leg, Any]]:
    """In a bridge's last epoch, a frame that is pinned at no boundary is chosen by its end."""
    for (is_staged,), rows in groups(is_last.astype(float)):
        base, positions = Leg(model, None, since, is_staged=bool(is_staged)), np.arange(len(times))[rows]
        longest_quiet = 0.5 * (stops[rows] - since) * is_first
        aims = (stops[rows], ends[rows]) if is_staged else None
        for leg, own in base.variants(times[rows], values[rows], longest_quiet, aims):
            yield leg, positions[own]


def _plan(model: Model, t0: float, x0: float, end: float, T: float) -> _Plan:
    epoch = epoch_of(model, t0)
    while epoch.until + TIME_ROUNDING * abs(epoch.until) < T and not epoch.failure:
        epoch = epoch_of(model, epoch.until)
    base = Leg(model, None, epoch.since, is_staged=True)
    base.check_can_reach(T)
    times, values, ends, stops = np.array([[t0], [x0], [end], [T]])
    ((first, _),) = _legs_for(model, t0, np.array([epoch.since == t0]), times, values, ends, stops, is_first=True)
    last, *others = (attrs.evolve(base, anchor=anchor) for anchor in base.epoch.anchors_around(T, end))
    stage, stretch = last.facts, np.zeros(1, STRETCH)
    assert isinstance(stage, Stage)
    target = float(stage.to_unit(T, np.array(end)))
    may_be_whole = epoch.since == t0 and not first.quiet
    source = float(stage.to_unit(t0, np.array(x0))) if may_be_whole else math.nan
    # A quiet leg takes at most half of the last epoch.
    has_room = epoch.since > t0 and not base.epoch.quiet_length(ends).any()
    longest = (T - epoch.since) * (1.0 if has_room else 0.5)
    for _ in range(_MOST_HALVINGS):
        stretch[["start", "stop", "source", "end", "target"]] = t0, T, source, end, target
        stretch[["field", "longest"]] = stage.field_at(target), longest
        choose_stretch(stretch)
        since, reach, log_bound = stretch[["since", "reach", "log_bound"]].item()
        if log_bound == math.inf:
            break
        if reach == math.inf or not others:
            return _Plan(last if reach == math.inf else first, last, stretch)
        neighbour = others[0].facts
        assert isinstance(neighbour, Stage)
        if gate := neighbour.gate_to(stage, (since, T), (target - reach, target + reach)):
            return _Plan(first, last, stretch, others[0], gate)
        longest = 0.5 * (T - since)
    raise ArgumentError(
        f"No bridge of an equation with time can end at end = {end!r}: at T = {T!r} the equation has a boundary or a "
        "kink there, or is undefined or not smooth. Give an end beside it."
    )
