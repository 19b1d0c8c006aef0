"""A formula in t and x for compiled code: its values, and its bounds on rectangles by interval arithmetic."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, native, native_address
from rangeea_graph.kernels.pointers import call_native, record_reader
from rangeea_graph.models.bounds.intervals import UNDEFINED, Interval, enclose, hull, magnitude
from rangeea_graph.models.bounds.layout import TAPE, new_cells
from rangeea_graph.models.calls import call_each, call_once
from rangeea_graph.models.formulas.constants import Constants
from rangeea_graph.models.formulas.curves import Value, as_functions, curves_in, with_tables
from rangeea_graph.models.formulas.expression import Expr, T, X
from rangeea_graph.models.formulas.machine_code import MachineCode
from rangeea_graph.models.formulas.parser import parse
from rangeea_graph.models.formulas.restating import restated, variables_with_gaps
from rangeea_graph.models.formulas.tape import Tape
from rangeea_graph.support.arguments import Floats

_SURFACE = np.dtype([("constants", "i8"), ("function", "i8"), ("tape", TAPE), ("gaps_in_t", "i8"), ("gaps_in_x", "i8")])
_MOST_PARTS = 400
surface_at = record_reader(_SURFACE)


@functools.lru_cache(256)
def _code(expression: Expr) -> tuple[Constants, Tape, MachineCode]:
    constants = Constants()
    return constants, Tape(expression, constants, with_slope=False), MachineCode({"value": expression}, constants)


class Surface:
    """`address` stays valid for as long as this object lives."""

    def __init__(self, expression: Expr, values: Mapping[str, float]) -> None:
        constants, tape, machine = self._code = _code(expression)
        self.expression, self._values, self._constants = expression, values, constants.values(values)
        self._function = machine.addresses["value"]
        gaps = (variable in variables_with_gaps(expression) for variable in (T, X))
        self._record = np.array([(self._constants.ctypes.data, self._function, tape.record, *gaps)], _SURFACE)
        self.address: int = self._record.ctypes.data

    @classmethod
    def typed(cls, argument: str, text: str, values: Mapping[str, Value]) -> "Surface":
        expression = parse(argument, text, values, definitions=as_functions(curves_in(values)))
        known = with_tables(values, is_guarded=True)
        return cls(restated(expression, known), known)

    def __call__(self, t: Any, x: Any = 0.0) -> Floats:
        return call_each(self._function, self._constants.ctypes.data, t, x)

    def bound(self, start: float, stop: float, x: float, side: float) -> float:
        return call_once(native_address(bound), self.address, start, stop, x, side)


@inline_kernel
def value_on(surface: Record, t: float, x: float) -> float:
    return float(call_native(surface.function, (surface.constants, t, x)))


@inline_kernel
def range_on(surface: Record, times: Interval, values: Interval) -> Interval:
    found = enclose(surface.tape, surface.constants, values, times)
    if math.isnan(found[0]) and (surface.gaps_in_t or surface.gaps_in_x):
        return _range_in_parts(surface, times, values)
    return found


@kernel
def _range_in_parts(surface: Record, times: Interval, values: Interval) -> Interval:
    """No one spelling holds both on a removable gap and far from it, so each part takes its own."""
    parts, top, total = new_cells(), 0, (math.inf, -math.inf)
    parts[0], parts[1], parts[2], parts[3] = times[0], times[1], values[0], values[1]
    for _ in range(_MOST_PARTS):
        times, values = (parts[top], parts[top + 1]), (parts[top + 2], parts[top + 3])
        found = enclose(surface.tape, surface.constants, values, times)
        if not math.isnan(found[0]):
            total, top = hull(total, found), top - 4
            if top < 0:
                return total
            continue
        cuts_x = surface.gaps_in_x and not (surface.gaps_in_t and times[1] - times[0] > values[1] - values[0])
        (low, high), at = (values, top + 2) if cuts_x else (times, top)
        for place in range(top, top + 4):
            parts[place + 4] = parts[place]
        reach = 4.0 * max(1.0, min(abs(low), abs(high)))
        middle = 0.0 if low < 0.0 < high else 0.5 * (max(low, -reach) + min(high, reach))
        if not low < middle < high:
            break
        parts[at + 1], parts[at + 4], top = middle, middle, top + 4
    return UNDEFINED


@native
def value(address: int, t: float, x: float) -> float:
    return value_on(surface_at(address), t, x)


@native
def bound(address: int, start: float, stop: float, x: float, side: float) -> float:
    """At one x, over these times: the lower one for a negative side. It is infinite where there is none."""
    found = range_on(surface_at(address), (start, stop), (x, x))[int(side > 0.0)]
    return side * math.inf if math.isnan(found) else found


@native
def size_bound(address: int, start: float, stop: float, lower: float, upper: float) -> float:
    """Above the absolute value, so that a test meets a negative part at least as often as that part matters.

    Where the formula may be undefined there is no bound, and the test looks closer.
    """
    ceiling = magnitude(range_on(surface_at(address), (start, stop), (lower, upper)))[1]
    return math.inf if math.isnan(ceiling) else ceiling
