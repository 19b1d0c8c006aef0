"""Paths of an equation with time, or with jumps. See docs/time.md.

Such a path is a chain of *legs*: strands that end at a jump, at the end of an epoch, or where another frame takes
over. A leg's `stop` is that of its law until then. When it blocks a query there, the next leg is opened.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.graph.chunk import EXIT, EXTREMUM, VALUES
from rangeea_graph.graph.layout import MUST_JUMP
from rangeea_graph.graph.store import Openings, Rows, Store
from rangeea_graph.graph.strands import continue_strands, fill_jump_shares
from rangeea_graph.kernels.jit import entry_address
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.feller import stays_out_of_reach
from rangeea_graph.models.formulas.curves import with_tables
from rangeea_graph.models.formulas.expression import X
from rangeea_graph.models.jumps import Jumps
from rangeea_graph.models.local_facts import LocalFacts
from rangeea_graph.models.model import Model
from rangeea_graph.models.timed.epochs import Epoch, FrozenEpoch
from rangeea_graph.models.timed.stages import Stage
from rangeea_graph.samplers.edge_laws import Jump, SureBoxTest
from rangeea_graph.samplers.lanes.driver import NO_RESULTS, Driver
from rangeea_graph.samplers.lanes.thinning import steer
from rangeea_graph.samplers.recipes import LaneSteps, recipe_record, with_rough_points
from rangeea_graph.samplers.runner import Question, Runner
from rangeea_graph.support.arguments import Booleans, Floats, Integers

_ROUGH_SPREAD = 8.8  # `rough.sure_reach`, and a θ of up to 1 / √length in an equation with time
_LEG_MOVES = 100  # what a call of `grow` takes from the budget


def epoch_of(model: Model, since: float, is_last: bool = False) -> Epoch:
    return model._timeline.epoch(since, is_last) if model._timeline else FrozenEpoch(since, math.inf, "", model._local)


def groups(*columns: Floats) -> Iterator[tuple[list[float], Any]]:
    """Each distinct row of these columns, and the positions at which it is. NaN is a value like any other."""
    table = np.column_stack(columns).view(np.int64)
    if (table == table[:1]).all():
        yield from ((row.view(float).tolist(), slice(None)) for row in table[:1])
        return
    order = np.lexsort(table.T)
    for positions in np.split(order, np.flatnonzero(np.diff(table[order], axis=0).any(axis=1)) + 1):
        yield table[positions[0]].view(float).tolist(), positions


@attrs.frozen(cache_hash=True)
class Leg(LaneSteps):
    model: Model
    jumps: Jumps | None
    since: float  # its epoch's start, in the model's time
    lag: float = 0.0  # by which the paths' clock is ahead of that
    anchor: float | None = None  # of its frame
    quiet: float = 0.0  # its length, if it is a quiet leg
    is_staged: bool = False  # it is in a bridge's last epoch, which gets a stage even if it is free of time
    pinned: bool = False  # it is that bridge's last stretch

    moves_per_call = _LEG_MOVES

    @functools.cached_property
    def epoch(self) -> Epoch:
        return epoch_of(self.model, self.since, self.is_staged)

    @functools.cached_property
    def facts(self) -> LocalFacts | Stage:
        return self.epoch.facts(self.lag, self.anchor, self.quiet)

    @property
    def until(self) -> float:
        """By then another leg takes over."""
        return (self.since + self.quiet if self.quiet else self.epoch.until) + self.lag

    def is_alone_until(self, time: float) -> bool:
        """Whether it serves as it is, for any start, and no other takes over."""
        epoch = self.epoch
        return not (self.jumps or epoch.has_frames or epoch.until < time or (epoch.until == time and epoch.failure))

    @functools.cached_property
    def _boundaries(self) -> tuple[Any, ...]:
        """An equation that absorbs may let a path go again, or a jump may. A boundary that was said to never does."""
        facts, may_leave = self.facts, self.jumps is not None or self.until < math.inf
        holds = [end.fate == Fate.ABSORBED for end in facts.ends]
        absorbs = [held and (end.is_final or not may_leave) for held, end in zip(holds, facts.ends, strict=True)]
        return facts.unit_domain, [self._may_reach(0), self._may_reach(1)], holds, absorbs

    def _may_reach(self, side: int) -> bool:
        """That end, in this leg or a later one. One that moves in the frame is a level like any other."""
        end, timeline = self.facts.ends[side], self.model._timeline
        if math.isfinite(self.facts.unit_domain[side]) or math.isinf(end.value) or end.is_handled:
            return math.isfinite(end.value + self.facts.unit_domain[side])
        if end.fate != Fate.NEVER or not timeline or self.epoch.until == math.inf:
            return end.fate != Fate.NEVER
        values = with_tables(timeline.values, is_guarded=True) | {"t": self.since}
        return not stays_out_of_reach(timeline.whole, side, values, (self.since, timeline.last))

    @functools.cached_property
    def driver(self) -> Driver:
        fields: dict[str, Any] = {"is_leg": 1, "until": self.until, "boundaries": self._boundaries}
        if self.jumps:
            points, rates = self.facts.rough_points, self.jumps._rates
            spread = _ROUGH_SPREAD + math.sqrt(max(1.0, *points["dimension"])) if len(points) else 0.0
            box = X in rates.expression.variables, spread, np.max(abs(points["drift"]), initial=0.0)
            fields["thinning"] = entry_address(steer), rates.address, self.lag, *box
        return Driver(self.facts, uses_points=True, **fields)

    def record(self) -> Rows:
        record = recipe_record(coordinates=self.facts.coordinates, is_local=True)
        return with_rough_points(record, self._boundaries, self.driver)

    def shifted(self, shift: float) -> "Leg":
        return attrs.evolve(self, lag=self.lag + shift) if shift else self

    def jump_law(self, time: float, x: float) -> Jump:
        assert self.jumps
        return Jump(self.jumps, time - self.lag, x)

    def acceptance_law(self) -> SureBoxTest:
        return SureBoxTest(self.model)

    def grow(self, runner: Runner, strands: Integers, question: Question) -> None:
        store = runner.store
        is_over = self.is_over(store, strands)
        if is_over.any():
            self.hand_over(store, strands[is_over])
            strands, question = strands[~is_over], question.of(~is_over)
        if len(strands):
            if self.epoch.failure and question.query != EXIT:
                column = {VALUES: -1, EXTREMUM: 1}.get(question.query)  # of the last time that is asked about
                asked = math.inf if column is None else question.arguments[:, column]
                self.check_can_reach(np.minimum(asked, store.table("strands")["stop"][strands]).max())
            self.driver.grow(store, strands, *question, NO_RESULTS, runner.usable_budget)

    def check_can_reach(self, time: float) -> None:
        if self.epoch.failure and self.epoch.until + self.lag <= time < math.inf:
            raise ModelError(
                f"No path can get to t = {self.epoch.until:.6g}, where {self.epoch.failure}. Stop before that time."
            )

    def is_over(self, store: Store, strands: Integers) -> Booleans:
        """Whether another leg must take over at the frontier."""
        rows = store.table("strands").take(strands)
        knots, (units, _, _, absorbs) = store.table("knots").take(rows["last"]), self._boundaries
        is_due = (knots["time"] >= self.until) & ~np.isin(knots["value"], np.compress(absorbs, units))
        is_over: Booleans = (is_due | (rows["step"] >= MUST_JUMP)) & (knots["time"] < rows["stop"])
        return is_over

    def hand_over(self, store: Store, strands: Integers) -> None:
        for leg, rows, values in self.successors(store, strands):
            continue_strands(store.address, strands[rows], store.recipe_number(leg), values)

    def successors(self, store: Store, strands: Integers) -> Iterator[tuple["Leg", Any, Floats]]:
        """Each leg that follows, the positions of the strands that it is for, and where they start."""
        times, values = store.frontiers(strands)
        jumped = store.table("strands")["step"][strands] == MUST_JUMP
        if self.jumps and jumped.any():
            shares, times[jumped] = np.empty(jumped.sum()), np.nextafter(times[jumped], math.inf)
            fill_jump_shares(store.address, strands[jumped], shares)
            values[jumped] = self.jumps._land(times[jumped] - self.lag, values[jumped], shares)
        self.check_can_reach(times.max())
        starts_epoch = times >= self.epoch.until + self.lag
        for is_new in np.unique(starts_epoch).tolist():
            positions = np.flatnonzero(starts_epoch == is_new)
            base = Leg(self.model, self.jumps, self.epoch.until if is_new else self.since, self.lag)
            _check_landings(base, times[positions][jumped[positions]], values[positions][jumped[positions]])
            for leg, rows in base.variants(times[positions], values[positions], math.inf if is_new else 0.0):
                yield leg, positions[rows], values[positions[rows]]

    def variants(
        self, times: Floats, values: Floats, longest_quiet: Any, aims: tuple[Floats, Floats] | None = None
    ) -> Iterator[tuple["Leg", Any]]:
        """This leg with the frames for paths that start from there, and the positions of those that each is for."""
        epoch, own_times = self.epoch, times - self.lag
        quiet = np.minimum(epoch.quiet_length(values), longest_quiet) if np.any(longest_quiet) else 0 * values
        anchors = epoch.anchors(own_times, values, aims, quiet > 0)
        for (anchor, length), rows in groups(anchors, quiet):
            leg = attrs.evolve(self, anchor=None if math.isnan(anchor) else anchor, quiet=length)
            leg.facts.check_can_start(times[rows], values[rows])
            yield leg, rows


def _check_landings(leg: Leg, times: Floats, values: Floats) -> None:
    try:
        leg.epoch.check_can_be_at("x", values, may_be_absorbed=True)
    except ArgumentError:
        for time, value in zip(times.tolist(), values.tolist(), strict=True):
            try:
                leg.epoch.check_can_be_at("x", np.array(value), may_be_absorbed=True)
            except ArgumentError as error:
                raise ModelError(
                    f"The jump at t = {time - leg.lag:.6g} leaves the domain: {error} Let the jumps' formula keep "
                    'paths in it, as to="x*exp(j)" keeps them positive.'
                ) from None


def open_legs(store: Store, openings: Openings, first: Leg, x0: Any, T: Any) -> None:
    """Start these strands in the epoch of `first`, which starts when their law does."""
    starts = store.start_times(openings.strands, first.since)
    values = x0[openings.slots] if np.ndim(x0) else np.full(len(starts), x0)
    for (start,), rows in groups(starts):
        own = openings.of(rows)
        for leg, places in first.shifted(start - first.since).variants(starts[rows], values[rows], math.inf):
            store.start_strands(own.of(places), leg, x0, math.nan, T, first.since)
