"""Laws end to end."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.store import Openings, Store
from rangeea_graph.samplers.callbacks import result_for_all, result_for_one
from rangeea_graph.samplers.law import Law, Outline
from rangeea_graph.samplers.likeness import alike
from rangeea_graph.samplers.recipes import Deferred
from rangeea_graph.samplers.runner import Question, Runner
from rangeea_graph.support.arguments import Floats, Integers, common_length

Piece = Law | Callable[[Any], Law]


@attrs.frozen(slots=False, eq=False, init=False)
class Concat(Law):
    """Laws end to end. Each starts where the one before ends, and counts its own time from its own t0.

    A later one may be a function from the value reached to a law. It is tried on an array of values, one a path,
    and checked against calls with single floats. If it fails or they differ, it is called with each float in turn.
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
        self._check_start(self._outline.t0)

    @classmethod
    def _restored(cls, pieces: tuple[Piece, ...]) -> "Concat":
        """From a file, which must open even if an earlier release checked its pieces less."""
        if not isinstance(pieces[0], Law) or not all(isinstance(piece, Law) or callable(piece) for piece in pieces):
            raise TypeError("a Concat holds no law")
        law = object.__new__(cls)
        object.__setattr__(law, "pieces", pieces)
        return law

    @functools.cached_property
    def _outline(self) -> Outline:
        unknown = Outline(math.nan, math.nan, math.nan, None)
        outlines = [piece._outline if isinstance(piece, Law) else unknown for piece in self.pieces]
        size = common_length(**{f"law {number}": outline.size for number, outline in enumerate(outlines, start=1)})
        horizon = functools.reduce(lambda time, outline: outline.end_after(time), outlines, outlines[0].t0)
        return Outline(
            outlines[0].x0, outlines[-1].end, horizon if np.ndim(horizon) else float(horizon), size, outlines[0].t0
        )

    def _steps(self) -> float:
        return sum(piece._steps() if isinstance(piece, Law) else 16.0 for piece in self.pieces)

    def _open(self, store: Store, openings: Openings) -> None:
        first = self.pieces[0]
        assert isinstance(first, Law)
        first._open(store, self._followed_by(1, store, openings))

    def _followed_by(self, number: int, store: Store, openings: Openings) -> Openings:
        return store.with_sequels(openings, Sequel(self, number)) if number < len(self.pieces) else openings

    def _check_start(self, time: Any) -> None:
        for piece in itertools.takewhile(lambda piece: isinstance(piece, Law), self.pieces):
            assert isinstance(piece, Law)
            piece._check_start(time)
            time = piece._outline.end_after(time)


@attrs.frozen
class Sequel(Deferred):
    """The rest of a Concat, which is opened when a query gets there."""

    whole: Concat = attrs.field(repr=False)
    number: int  # of the piece that comes next

    def grow(self, runner: Runner, strands: Integers, question: Question) -> None:
        store, piece = runner.store, self.whole.pieces[self.number]
        waiting = store.table("strands")[strands]
        slots, following = waiting["slot"].astype(np.int64), waiting["next"].astype(np.int64)
        reached, times = waiting["x0"].copy(), store.table("knots")["time"][waiting["first"]]
        laws = [(piece, slice(None), slots)] if isinstance(piece, Law) else _laws_from(piece, reached, runner, strands)
        for law, chosen, own_slots in laws:
            _check_joint(reached[chosen], law, own_slots)
            (law if law._outline.size is None else law._rows(own_slots))._check_start(times[chosen])
            openings = Openings(strands[chosen], slots[chosen], following[chosen])
            law._open(store, self.whole._followed_by(self.number + 1, store, openings)._replace(slots=own_slots))


def _laws_from(
    function: Callable[[Any], Law], reached: Floats, runner: Runner, strands: Integers
) -> list[tuple[Law, slice, Integers]]:
    """Each law that follows, the strands that it is for, and their entries in its arrays."""

    @functools.cache
    def is_whole_batch() -> bool:
        """Only then is it clear which path an entry of an outside array belongs to."""
        chain, owners = runner.store.chains(runner.heads)
        return (
            not runner.is_scratch
            and np.array_equal(chain[np.isin(chain, strands)], strands)
            and (owners[-1] + 1 == len(strands))
        )

    @functools.cache
    def law_of(row: int) -> Law:
        law = result_for_one(function, float(reached[row]), Law)
        if not isinstance(law, Law):
            raise ArgumentError(f"A function in a Concat must return a path law, but returned {law!r}.")
        if law._outline.size in (None, 1):
            return law
        if law._outline.size == len(reached) and is_whole_batch():
            return law._rows(slice(row, row + 1))
        raise ArgumentError(
            f"A function in a Concat got one value and returned a law for {law._outline.size} paths. "
            "Build the law's arrays from the function's argument alone."
        )

    def agrees(law: Any, row: int) -> bool:
        fits = isinstance(law, Law) and law._outline.size in (None, len(reached))
        return fits and alike(law._rows(slice(row, row + 1)), law_of(row))

    if len(reached) > 1 and (law := result_for_all(function, reached, agrees)) is not None:
        return [(law, slice(None), np.arange(len(reached)))]
    return [(law_of(row), slice(row, row + 1), np.zeros(1, np.int64)) for row in range(len(reached))]


def _check_joint(reached: Any, law: Law, slots: Integers | None = None) -> None:
    ends, starts = np.broadcast_arrays(reached, law._outline.x0 if slots is None else law._outline.pick(slots)[0])
    if (apart := ends != starts).any():
        end, start = float(ends.flat[np.argmax(apart)]), float(starts.flat[np.argmax(apart)])
        before = "has a random end" if math.isnan(end) else f"ends at {end!r}"
        raise ArgumentError(
            f"A law in a Concat starts at x0 = {start!r}, but the one before it {before}. Paths are continuous: "
            "give a function of the value reached, such as lambda x: rg.Diffusion(model, x, T)."
        )
