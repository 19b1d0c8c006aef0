"""Where a formula is 0, by interval arithmetic, so that no zero is stepped over."""

import enum
import functools
import heapq
import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rangeea_graph.kernels.jit import entry
from rangeea_graph.kernels.pointers import record_reader
from rangeea_graph.models.bounds import layout
from rangeea_graph.models.bounds.intervals import Interval, register, run
from rangeea_graph.models.bounds.tails import on_tail, span_of
from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.constants import Constants
from rangeea_graph.models.formulas.expression import Expr, OwnValues, evaluate, own_values
from rangeea_graph.models.formulas.functions import FUNCTIONS
from rangeea_graph.models.formulas.guards import guards_in
from rangeea_graph.models.formulas.tape import Tape
from rangeea_graph.models.local_facts import point_inside

_MOST_ZEROS = 200
_MOST_BOXES = 40_000
_SAME_PLACE = 2.0**-49
_REMOTE = 1e10
_BLURRED = 2.0**-20
_SMALLEST, _LARGEST = 1e-150, 1e100
_tape_at = record_reader(layout.TAPE)


class _Box(enum.Enum):
    CLEAR = enum.auto()  # of zeros
    ZERO = enum.auto()  # to rounding
    LOST = enum.auto()  # to overflow
    OPEN = enum.auto()


class Zeros(NamedTuple):
    places: list[float]  # rising
    searched: Interval  # beyond it there are too many, or the formula overflows or is undefined


def are_close(first: float, second: float) -> bool:
    """Whether two places differ only by rounding, as the roots of x - 0.1 and of 3*x - 0.3 do."""
    return abs(first - second) <= _SAME_PLACE * min(abs(first), abs(second))


def zeros(expression: Expr, values: Mapping[str, float], interval: Interval, *, are_times: bool = False) -> Zeros:
    """Inside an interval on which the formula is smooth, and further than rounding from its ends and each other.

    If they `are_times`, only the earliest is wanted.
    """
    return _zeros(expression, values, interval, *((interval[0], 2) if are_times else (0.0, _MOST_ZEROS)))


def nearest_zeros(
    expression: Expr, values: Mapping[str, float], span: Interval, centre: float, most: int
) -> list[float]:
    """Those nearest to the centre, wherever in the span the formula is defined."""
    spans = [span]
    for guard in (guard for guard in guards_in(expression, values) if guard.must_be_positive):
        cuts = ([low, *_zeros(guard.part, values, (low, high), centre, most).places, high] for low, high in spans)
        parts = [part for places in cuts for part in itertools.pairwise(places)]
        spans = [part for part in parts if not evaluate(guard.part, {**values, "x": point_inside(part)}) < 0][:most]
    places = (place for part in spans for place in _zeros(expression, values, part, centre, most).places)
    return sorted(places, key=lambda place: abs(place - centre))[:most]


def _sharpened(expression: Expr, values: Mapping[str, float], place: float) -> float:
    """Rounding leaves a double zero, as of 1 - cos(x), only half of its digits. The zero of the slope has them all."""
    slope, reach = derivative(expression), _BLURRED * abs(place)
    before, there, after = (evaluate(slope, {**values, "x": place + side * reach}) for side in (-1, 0, 1))
    if not (there and before * after < 0):
        return place
    turns = _zeros(slope, values, (place - reach, place + reach), place, 1).places
    nearest = min(turns, key=lambda turn: abs(turn - place), default=place)
    return nearest if evaluate(expression, {**values, "x": nearest}) == 0 else place


def _zeros(expression: Expr, values: Mapping[str, float], interval: Interval, centre: float, most: int) -> Zeros:
    places, searched = _every_zero(expression, values, interval, min(max(centre, interval[0]), interval[1]), most)
    apart = [place for before, place in itertools.pairwise([interval[0], *places]) if not are_close(before, place)]
    return Zeros([place for place in apart if not are_close(place, interval[1])], searched)


def _every_zero(expression: Expr, values: Mapping[str, float], interval: Interval, centre: float, most: int) -> Zeros:
    """A stretch where it is 0 to rounding counts once."""
    op, args = expression.op, expression.args
    is_positive = FUNCTIONS[op].is_positive if op in FUNCTIONS else op == "pow" and not args[0].varies
    if is_positive or op == "logistic" or not expression.varies:
        return Zeros([], interval)
    if op == "restated":
        return _every_zero(args[1], values, interval, centre, most)
    if op in ("mul", "pow"):
        parts = [_every_zero(part, values, interval, centre, most) for part in (args if op == "mul" else args[:1])]
        low, high = max(part.searched[0] for part in parts), min(part.searched[1] for part in parts)
        return Zeros(sorted({place for part in parts for place in part.places if low < place < high}), (low, high))
    if not (slope := derivative(expression)).varies:
        rise = evaluate(slope, values)
        root = -evaluate(expression, {**values, "x": 0.0}) / rise + 0.0 if rise else math.nan
        return Zeros([root] if interval[0] < root < interval[1] else [], interval)
    return _searched(expression, own_values(expression, values), interval, centre, most)


@functools.lru_cache(1024)
def _searched(expression: Expr, values: OwnValues, interval: Interval, centre: float, most: int) -> Zeros:
    places, (first, last) = _Search(expression, dict(values)).zeros_in(interval, centre, most)
    sharp = {_sharpened(expression, dict(values), place) for place in places}
    return Zeros(sorted(place for place in sharp if first < place < last), (first, last))


@entry
def _enclosures(address: int, constants: int, low: float, high: float) -> tuple[Interval, Interval]:
    """Of the value and the slope."""
    tape, registers = _tape_at(address), layout.new_intervals()
    run(tape, constants, max(tape.value, tape.slope), (low, high), (0.0, 0.0), registers)
    return register(registers, tape.value), register(registers, tape.slope)


@entry
def _range_beyond(address: int, constants: int, edge: float) -> Interval:
    side = math.copysign(1.0, edge)
    return span_of(on_tail(_tape_at(address), constants, side * math.inf, -side, abs(edge)), abs(edge))


@functools.lru_cache(256)
def _code(expression: Expr) -> tuple[Constants, Tape]:
    constants = Constants()
    return constants, Tape(expression, constants, with_slope=True)


class _Search:
    def __init__(self, expression: Expr, values: Mapping[str, float]) -> None:
        constants, self._tape = _code(expression)
        self._record, self._constants = np.array([self._tape.record], layout.TAPE), constants.values(values)
        self._addresses = self._record.ctypes.data, self._constants.ctypes.data

    def _at(self, place: float) -> Interval:
        return _enclosures(*self._addresses, place, place)[0]

    def zeros_in(self, interval: Interval, centre: float, most: int) -> Zeros:
        """Outward from the centre, until the effort is spent."""
        first, last = interval
        cuts = sorted({first, centre, min(max(0.0, first), last), last})
        boxes = sorted(
            (min(abs(low - centre), abs(high - centre)), low, high) for low, high in itertools.pairwise(cuts)
        )
        clusters: dict[float, float] = {}  # of boxes that may hold a zero: each end gives the other
        for _ in range(_MOST_BOXES):
            if not boxes or len(clusters) > 2 * most:
                break
            _, low, high = heapq.heappop(boxes)
            if not first <= low < high <= last or (verdict := self._judge(low, high)) == _Box.CLEAR:
                continue
            if verdict != _Box.OPEN and self._is_clear_beyond(near := min(low, high, key=abs)):
                boxes = [box for box in boxes if min(box[1] / near, box[2] / near) < 1]
                heapq.heapify(boxes)
            elif verdict == _Box.LOST:
                first, last = (first, low) if low >= centre else (high, last)
            elif verdict == _Box.ZERO:
                low, high = clusters.pop(low, low), clusters.pop(high, high)
                clusters[low], clusters[high] = high, low
            else:
                cut = _cut(low, high)
                for box in ((low, cut), (cut, high)):
                    heapq.heappush(boxes, (min(abs(end - centre) for end in box), *box))
        first = max([first, *(high for _, _, high in boxes if high <= centre)])
        last = min([last, *(low for _, low, _ in boxes if low >= centre)])
        inside = [
            (low, high) for low, high in clusters.items() if max(first, -_LARGEST) < low < high < min(last, _LARGEST)
        ]
        return Zeros(sorted(self._best_in(*cluster) for cluster in inside), (first, last))

    def _is_clear_beyond(self, edge: float) -> bool:
        """Where powers overflow, as in x^4/(1 + x^4), the leading terms can still show that."""
        least, most = _range_beyond(*self._addresses, 0.5 * edge) if abs(edge) > _REMOTE else (0.0, 0.0)
        return least > 0 or most < 0

    def _judge(self, low: float, high: float) -> _Box:
        (least, most), slopes = _enclosures(*self._addresses, low, high)
        if least > 0 or most < 0 or min(abs(low), abs(high)) >= _LARGEST:
            return _Box.CLEAR
        if not low < _cut(low, high) < high or max(abs(low), abs(high)) <= _SMALLEST:
            return _Box.ZERO
        middle = low + 0.5 * (high - low) if high - low < math.inf else _cut(low, high)
        (least, most), near = self._at(middle), min(low, high, key=abs)
        if not math.isfinite(most - least) and abs(near) > 1 and not math.isfinite(sum(self._at(near))):
            return _Box.LOST if high - low < 1e-3 * abs(near) else _Box.OPEN
        sweep = max(map(abs, slopes)) * max(middle - low, high - middle)  # by the mean value theorem
        if least > sweep or most < -sweep:
            return _Box.CLEAR
        return _Box.ZERO if sweep <= most - least < math.inf else _Box.OPEN

    def _best_in(self, low: float, high: float) -> float:
        """A short decimal if there is one, as the user most likely meant. Else where the sign changes."""
        middle = low + 0.5 * (high - low)
        for short in (0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, 13))):
            if low <= short <= high:
                return short
        is_rising = sum(self._at(low)) < sum(self._at(high))
        while low < middle < high:
            low, high = (middle, high) if (sum(self._at(middle)) < 0) == is_rising else (low, middle)
            middle = low + 0.5 * (high - low)
        return min(low, high, key=lambda place: abs(sum(self._at(place))))


def _cut(low: float, high: float) -> float:
    """The middle; but by size where the ends differ much in it, so that any double is reached soon."""
    side, near, far = (1.0, low, high) if low >= 0 else (-1.0, -high, -low)
    if far == math.inf:
        return side * max(1.0, 2 * near, near * near)
    if far > 4 * near:
        return side * (math.sqrt(near * far) if near else min(far / 4, far * far))
    return low + 0.5 * (high - low)
