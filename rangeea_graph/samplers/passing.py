"""A stretch between two known values that is no plain bridge: the equation has time in it, or the path is absorbed."""

from typing import Any

import attrs
import numpy as np

from rangeea_graph.graph.store import Openings
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.basic import Bridge, Diffusion
from rangeea_graph.samplers.law import Law
from rangeea_graph.samplers.legs import epoch_of
from rangeea_graph.samplers.recipes import Deferred
from rangeea_graph.samplers.runner import Question, Runner
from rangeea_graph.support.arguments import Integers


def is_absorbed_at(model: Model, start: float, stop: float, value: float) -> bool:
    """Whether that value is a boundary that absorbs, at the end of this time."""
    epoch = epoch_of(model, start)
    while epoch.until < stop:
        epoch = epoch_of(model, epoch.until)
    return any(end.value == value and end.fate == Fate.ABSORBED for end in epoch.ends)


@attrs.frozen
class EndsAt:
    """A predicate that files can hold."""

    time: float
    value: float

    def __call__(self, paths: Any) -> Any:
        return paths.at(self.time) == self.value


@attrs.frozen(eq=False)
class Passing(Deferred):
    """Its strands hold their start, their `stop` and their `end`. Each one's law is made when a query needs it."""

    model: Model

    def grow(self, runner: Runner, strands: Integers, question: Question) -> None:
        store = runner.store
        for strand, start in zip(strands.tolist(), store.start_times(strands, 0.0).tolist(), strict=True):
            x0, end, stop, following = store.table("strands")[["x0", "end", "stop", "next"]][strand].item()
            if is_absorbed_at(self.model, start, stop, end):
                law: Law = Diffusion(self.model, x0, stop, t0=start).given(EndsAt(stop, end))
            else:
                law = Bridge(self.model, x0, end, stop, t0=start)
            law._open(store, Openings(np.array([strand]), np.zeros(1, np.int64), np.array([following])))
