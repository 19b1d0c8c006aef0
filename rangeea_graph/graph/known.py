"""What is known of a knot and its segment at one moment of a replay."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

AddNode = Callable[..., int]  # (law, parents, span, **attributes) -> the new node


class Bound(NamedTuple):
    level: float
    node: int | None = None  # that revealed it


_NO_LOWER, _NO_UPPER = Bound(-math.inf), Bound(math.inf)


@attrs.define
class Knot:
    """The bounds are those of the segment to its right."""

    node: int
    time: float
    unit: float
    strand: int
    lower: Bound = _NO_LOWER
    upper: Bound = _NO_UPPER
    crossed: tuple[float, Bound] | None = None  # the side and level of a coin that said yes
    rough: Any = None  # the segment's RoughEdges, if it is rough
    touched: int | None = None  # the node of a coin that said that it touches

    def give_bounds(self, event: np.void, rough: Any) -> None:
        """Bounds that no draw revealed. One that does not move keeps its node."""
        lower, upper = float(event["lower"]), float(event["upper"])
        self.lower = self.lower if lower == self.lower.level else Bound(lower)
        self.upper = self.upper if upper == self.upper.level else Bound(upper)
        self.rough = rough
