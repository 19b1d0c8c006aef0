"""What a store read from a file must satisfy before a kernel sees it. Kernels check no index themselves."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rangeea_graph.graph import layout
from rangeea_graph.graph.layout import NONE
from rangeea_graph.graph.store import Rows, Store
from rangeea_graph.graph.strands import map_to_user
from rangeea_graph.models.jumps import Jumps
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.basic import Bridge
from rangeea_graph.samplers.concat import Concat, Sequel
from rangeea_graph.samplers.legs import Leg
from rangeea_graph.samplers.recipes import Deferred, LocalSteps, Steps
from rangeea_graph.samplers.timed_bridges import TimedBridge
from rangeea_graph.support.arguments import Integers

Require = Callable[[Any, str], None]


def check_recipe(require: Require, recipe: Any) -> None:
    if isinstance(recipe, LocalSteps):
        require(isinstance(recipe.model, Model), "a recipe has no model")
    elif isinstance(recipe, Leg):
        require(isinstance(recipe.model, Model) and isinstance(recipe.jumps, Jumps | None), "a recipe has no model")
        numbers = (recipe.since, recipe.lag, recipe.quiet, 0.0 if recipe.anchor is None else recipe.anchor)
        require(all(type(number) is float and math.isfinite(number) for number in numbers), "a recipe holds no number")
        require(recipe.quiet >= 0 and recipe.epoch.has_frames == (recipe.anchor is not None), "a leg has no frame")
    elif isinstance(recipe, TimedBridge):
        require(isinstance(recipe.bridge, Bridge) and recipe.model._timeline, "a bridge is broken")
    elif isinstance(recipe, Steps):
        numbers = (recipe.step, recipe.box, recipe.lower, recipe.upper)
        require(all(type(number) is float for number in numbers), "a recipe holds no number")
        require(recipe.step >= 0 and 0 <= recipe.box < 100 and recipe.lower < recipe.upper, "a recipe is out of range")
        if recipe.model is None:
            require(recipe.pinned and not recipe.tested, "a recipe lacks its model")
        else:
            require(
                isinstance(recipe.model, Model) and recipe.upper == -recipe.lower == math.inf, "a recipe has no model"
            )
        require(recipe.step == math.inf or (recipe.tested and not recipe.pinned), "a recipe cannot take steps")
    else:
        require(isinstance(recipe, Deferred), "a recipe is of no known kind")
        if isinstance(recipe, Sequel):
            require(
                isinstance(recipe.whole, Concat) and 0 < recipe.number < len(recipe.whole.pieces), "a Concat is broken"
            )


def _within(numbers: Any, least: int, length: int) -> bool:
    return bool(((least <= numbers) & (numbers < length)).all())


def _lists(require: Require, following: Any, heads: Any, what: str) -> None:
    """Each head starts a list that ends, since nothing is pointed to twice and no head at all."""
    require(_within(following, NONE, len(following)) and _within(heads, 0, len(following)), f"{what} point nowhere")
    arrivals = np.bincount(np.concatenate([following[following != NONE], heads]), minlength=len(following))
    require((arrivals == 1).all(), f"{what} are tangled")


def check_tables(
    require: Require, knots: Rows, events: Rows, strands: Rows, heads: Integers, recipes: Sequence[Any]
) -> None:
    """`events` includes the first, which stands for no bounds."""
    started = strands["first"] != NONE
    _lists(require, strands["next"], heads, "strands")
    _lists(require, knots["next"], strands["first"][started], "knots")
    require(
        _within(strands["last"][started], 0, len(knots)) and (strands["last"][~started] == NONE).all(),
        "a frontier is lost",
    )
    require(_within(strands["recipe"], 0, len(recipes)) and (strands["slot"] >= 0).all(), "a strand has no recipe")
    require(_within(knots["bounds"], 0, len(events)), "bounds point nowhere")
    require(
        _within(events["first"][1:], 0, len(knots)) and _within(events["last"][1:], 0, len(knots)),
        "events point nowhere",
    )
    kinds, tests = knots["kind"] & ~layout.IN_TRIAL, events["lower"][events["kind"] == layout.ACCEPTED]
    require(((kinds <= layout.JUMP) & (kinds != layout.SHORTCUT)).all(), "a knot is of no known kind")
    plain = events["kind"] & ~(layout.IN_TRIAL | layout.ROUGH)
    is_known = (plain <= layout.ACCEPTED) | np.isin(events["kind"], layout.WITH_DRIFT)
    is_known |= (plain >= layout.ROUGH_STEP) & (plain <= layout.SMOOTHED)
    require(is_known.all(), "an event is of no known kind")
    require(np.isin(tests, np.arange(len(recipes))).all(), "an acceptance has no test")

    require(np.isfinite(knots["time"]).all() and np.isfinite(knots["value"]).all(), "a knot is not finite")
    left = knots[knots["next"] != NONE]
    right, bounds = knots[left["next"]], events[left["bounds"]]
    require((left["time"] <= right["time"]).all(), "times run backward")
    for end in (left, right):
        require(
            ((bounds["lower"] <= end["value"]) & (end["value"] <= bounds["upper"])).all(), "a knot is out of bounds"
        )

    is_deferred = np.array([isinstance(recipe, Deferred) for recipe in recipes], bool)[strands["recipe"]]
    is_pinned = np.array([getattr(recipe, "pinned", False) for recipe in recipes], bool)[strands["recipe"]]
    require(started[heads].all() and (started | is_deferred).all(), "a strand has no start")
    live, frontier = strands[~is_deferred], knots[strands["last"][~is_deferred]]
    require((frontier["time"] <= live["stop"]).all() and (live["step"] >= 0).all(), "a strand overruns its end")
    require(
        (frontier["next"] == NONE).all() and (frontier["bounds"] == layout.UNBOUNDED).all(), "a frontier is crossed"
    )
    bridges = strands[is_pinned]
    is_whole = (bridges["last"] == bridges["first"]) | (knots["time"][bridges["last"]] == bridges["stop"])
    require(
        is_whole.all() and np.isfinite(bridges["stop"]).all() and np.isfinite(bridges["end"]).all(),
        "a bridge has no end",
    )
    require(np.isnan(live["end"][~is_pinned[~is_deferred]]).all(), "a free strand has an end")
    joined = live[live["next"] != NONE]
    joined = joined[started[joined["next"]]]
    starts = knots[strands["first"][joined["next"]]]
    meeting = np.where(starts["kind"] == layout.JUMP, np.nextafter(joined["stop"], math.inf), joined["stop"])
    require((starts["time"] == meeting).all(), "strands do not meet")
    can_jump = np.array([getattr(recipe, "jumps", None) is not None for recipe in recipes], bool)[strands["recipe"]]
    has_jumped = joined["next"][starts["kind"] == layout.JUMP]
    require(can_jump[has_jumped].all() and (kinds == layout.JUMP).sum() == len(has_jumped), "a jump has no law")
    # The engine passes over a strand whose successor has started, so it must be able to come back to it.
    waiting = strands[is_deferred & (strands["next"] != NONE)]
    passed = waiting[started[waiting["next"]]]
    stops = knots["time"][strands["first"][passed["next"]]], math.inf
    require(
        (passed["first"] != NONE).all() and ((passed["stop"] == stops[0]) | (passed["stop"] == stops[1])).all(),
        "a strand started too early",
    )


def _check_annexes(require: Require, store: Store) -> None:
    events = store.table("events")
    is_rough, is_annex = events["kind"] & layout.ROUGH > 0, np.isin(events["kind"], layout.ANNEXES)
    require(np.array_equal(np.append(False, is_rough), np.append(is_annex, False)), "a rough segment has no annex")
    require(not is_annex[store.table("knots")["bounds"]].any(), "bounds point to an annex")
    require(store.header["refiner"].item() or not is_rough.any(), "a model has no rough point")
    bounds, annexes = events[is_rough], events[is_annex]
    point, is_bessel = annexes["lower"], annexes["kind"] != layout.DRIFTED
    is_elastic = annexes["kind"] >= layout.ELASTIC_ABOVE
    side = np.where(is_elastic, np.where(annexes["kind"] == layout.ELASTIC_ABOVE, 1, -1), annexes["upper"])
    require((np.isfinite(annexes["upper"]) & (annexes["drift"] < 1))[is_elastic].all(), "an elasticity is lost")
    require(np.isfinite(point).all() and np.isin(side, (-1, 0, 1)).all(), "a rough point is lost")
    require(((annexes["drift"] > 0) & (side != 0))[is_bessel].all(), "a Bessel segment has no dimension")
    is_on_its_side = ((side <= 0) | (bounds["lower"] >= point)) & ((side >= 0) | (bounds["upper"] <= point))
    require(is_on_its_side.all(), "a segment is beyond its boundary")


def check_store(require: Require, store: Store) -> None:
    """What is easiest to see by walking, which `check_tables` has made safe."""
    _check_annexes(require, store)
    strands = store.table("strands").copy()
    started = np.flatnonzero(strands["first"] != NONE)
    rows, _, counts = store.knots_of(started)
    require(len(rows) == store.count("knots"), "knots form a loop")
    require((rows[np.cumsum(counts) - 1] == strands["last"][started]).all(), "a frontier is on another strand")
    # The start is pinned to x0, so a neighbouring value shows whether the model's map is the one that was saved.
    shown = np.nextafter(store.table("knots")["value"][strands["first"][started]], math.inf)
    other = np.nextafter(np.nextafter(shown, -math.inf), -math.inf)
    for units in (shown, other):
        map_to_user(store.address, started, store.start_times(started, 0.0), units)
        require(np.allclose(units, strands["x0"][started], rtol=1e-7, atol=1e-12), "a start does not fit its model")
