"""Laws end to end."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rangeea_graph.arguments import Floats, Integers, common_length
from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.store import Store
from rangeea_graph.interrupts import uninterrupted
from rangeea_graph.samplers.callbacks import on_batch
from rangeea_graph.samplers.law import Law, Outline
from rangeea_graph.samplers.recipes import Deferred
from rangeea_graph.samplers.runner import Runner

Piece = Law | Callable[[Any], Law]


@attrs.frozen(slots=False, eq=False, init=False)
class Concat(Law):
    """Laws end to end. Each starts where the one before ends, and counts its own time from 0.

    A later one may be a function from the value reached to a law. It is given an array of values, one a path; if it
    cannot take that, it is called with each float in turn.
    """

    pieces: tuple[Piece, ...]

    def __init__(self, first: Law, *rest: Piece) -> None:
        if not isinstance(first, Law):
            raise ArgumentError(f"first must be a path law, such as rg.Diffusion(...), but is {first!r}.")
        for before, piece in zip((first, *rest), rest, strict=False):
            if not (isinstance(piece, Law) or callable(piece)):
                raise ArgumentError(f"Each of rest must be a path law or a function that returns one, not {piece!r}.")
            if isinstance(before, Law) and np.any(math.inf == before._outline.T):
                raise ArgumentError("Only the last law of a Concat may have T = inf: nothing can follow it.")
        object.__setattr__(self, "pieces", (first, *rest))
        _ = self._outline  # checks the lengths
        for before, piece in zip(self.pieces, rest, strict=False):
            if isinstance(before, Law) and isinstance(piece, Law):
                _check_joint(before._outline.end, piece)

    @functools.cached_property
    def _outline(self) -> Outline:
        unknown = Outline(math.nan, math.nan, math.nan, None, 16.0)
        outlines = [piece._outline if isinstance(piece, Law) else unknown for piece in self.pieces]
        size = common_length(**{f"law {number}": outline.size for number, outline in enumerate(outlines, start=1)})
        horizon, steps = sum(outline.T for outline in outlines), sum(outline.steps for outline in outlines)
        return Outline(outlines[0].x0, outlines[-1].end, horizon, size, steps)

    def _open(self, store: Store, strands: Integers, slots: Integers) -> None:
        first = self.pieces[0]
        assert isinstance(first, Law)
        _insert(store, strands, slots, self, 0)
        first._open(store, strands, slots)


@attrs.frozen
class Sequel(Deferred):
    """The rest of a Concat, which is opened when a query gets there."""

    whole: Concat = attrs.field(repr=False)
    number: int  # of the piece that comes next

    def resolve(self, runner: Runner, strands: Integers) -> None:
        waiting = runner.store.table("strands")[strands]
        reached, slots = waiting["x0"].copy(), waiting["slot"].astype(np.int64)
        for law, chosen, own_slots in self._laws(reached, slots):
            _check_joint(reached[chosen], law, own_slots)
            with uninterrupted():
                _insert(runner.store, strands[chosen], slots[chosen], self.whole, self.number)
                law._open(runner.store, strands[chosen], own_slots)

    def _laws(self, reached: Floats, slots: Integers) -> list[tuple[Law, slice, Integers]]:
        """Each law that follows, the strands that it is for, and their entries in its arrays."""
        piece = self.whole.pieces[self.number]
        if isinstance(piece, Law):
            return [(piece, slice(None), slots)]
        law = on_batch(piece, reached.copy())
        if law is not None:
            return [(_checked(law, len(reached)), slice(None), np.arange(len(reached)))]
        return [
            (_checked(piece(value), 1), slice(row, row + 1), np.zeros(1, np.int64))
            for row, value in enumerate(reached.tolist())
        ]


def _checked(law: Any, size: int) -> Law:
    if not isinstance(law, Law):
        raise ArgumentError(f"A function in a Concat must return a path law, but returned {law!r}.")
    if law._outline.size not in (None, size):
        raise ArgumentError(
            f"A function in a Concat got {size} values and returned a law for {law._outline.size} paths. "
            "Build the law's arrays from the function's argument alone."
        )
    return law


def _insert(store: Store, strands: Integers, slots: Integers, whole: Concat, number: int) -> None:
    """After each strand, a placeholder for what follows piece `number`."""
    if number + 1 < len(whole.pieces):
        added = store.add_strands(slots, Sequel(whole, number + 1))
        following = store.table("strands")["next"]
        following[added], following[strands] = following[strands], added


def _check_joint(reached: Any, law: Law, slots: Integers | None = None) -> None:
    ends, starts = np.broadcast_arrays(reached, law._outline.x0 if slots is None else law._outline.pick(slots)[0])
    if (apart := ends != starts).any():
        end, start = float(ends.flat[np.argmax(apart)]), float(starts.flat[np.argmax(apart)])
        before = "has a random end" if math.isnan(end) else f"ends at {end!r}"
        raise ArgumentError(
            f"A law in a Concat starts at x0 = {start!r}, but the one before it {before}. Paths are continuous: "
            "give a function of the value reached, such as lambda x: rg.Diffusion(model, x, T)."
        )
