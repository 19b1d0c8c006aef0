"""A potential given by a formula in t and x, bounded on rectangles by interval arithmetic."""

import math
from typing import Any

import numpy as np

from rangeea_graph.kernels.jit import native, native_address
from rangeea_graph.kernels.pointers import call_native, record_reader
from rangeea_graph.models.bounds.intervals import enclose, magnitude
from rangeea_graph.models.bounds.layout import TAPE
from rangeea_graph.models.formulas.constants import Constants
from rangeea_graph.models.formulas.machine_code import MachineCode
from rangeea_graph.models.formulas.parser import parameter_values, parse, warn_of_unused
from rangeea_graph.models.formulas.tape import Tape

_SURFACE = np.dtype([("constants", "i8"), ("function", "i8"), ("tape", TAPE)])
_surface_at = record_reader(_SURFACE)


class Surface:
    def __init__(self, formula: str, params: Any) -> None:
        values, constants = parameter_values(params, "xt"), Constants()
        expression = parse("the potential", formula, values, with_time=True)
        warn_of_unused(values, formula)
        self._tape, self._code = (
            Tape(expression, constants, with_slope=False),
            MachineCode({"value": expression}, constants),
        )
        self._constants = constants.values(values)
        self._record = np.array(
            [(self._constants.ctypes.data, self._code.addresses["value"], self._tape.record)], _SURFACE
        )

    def addresses(self) -> tuple[int, int, int]:
        return native_address(_value), native_address(_bound), self._record.ctypes.data


@native
def _value(address: int, t: float, x: float) -> float:
    surface = _surface_at(address)
    return float(call_native(surface.function, (surface.constants, t, x)))


@native
def _bound(address: int, start: float, stop: float, lower: float, upper: float) -> float:
    """Above the absolute value, so that the test meets a negative part at least as often as that part matters.

    Where the formula may be undefined there is no bound, and the test looks closer.
    """
    surface = _surface_at(address)
    ceiling = magnitude(enclose(surface.tape, surface.constants, (lower, upper), (start, stop)))[1]
    return math.inf if math.isnan(ceiling) else ceiling
