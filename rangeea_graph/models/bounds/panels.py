"""A Lamperti map without a closed form, and its inverse: polynomials on *panels*, which are made on the first visit.

Each side of the origin is a binary tree. An *open* panel reaches to the end of the domain, and is cut about where the
distance from the origin doubles, or that to the end halves. Any other panel is halved until polynomials fit it to
rounding. The unit value of a cut comes by quadrature from the panel's inner edge. So a panel is a fixed function of
its place. Two threads may make the same one, and it never changes once it is in the tree.
"""

import ctypes
import math
import sys
import weakref
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from rangeea_graph.kernels.atomics import publish, published_at
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, native, native_address, wide
from rangeea_graph.kernels.pointers import address_of, call_native, doubles_at, reallocate, record_reader
from rangeea_graph.models.bounds.chebyshev import NODES, TERMS, fit_both_ways, new_series, value_at
from rangeea_graph.models.bounds.layout import TAPE, TO_USER, UNIT_END
from rangeea_graph.models.bounds.quadrature import (
    MOST_ROUNDING,
    MOST_WORK,
    NOTHING,
    Integrand,
    integrate,
    integrate_toward,
)
from rangeea_graph.models.bounds.resolution import is_resolved, rounding_at

CUT, FITTED, LAST, FAILED = range(4)  # the last has no double in it
PANEL = np.dtype(
    [
        ("children", "i8", (2,)),  # the addresses of the inner and the outer part; 0 until made
        ("kind", "i8"),
        ("work", "i8"),  # that quadrature may still spend farther out
        ("cut", "f8"),
        ("unit_cut", "f8"),
        ("near", "f8"),  # its edges, of which this is the nearer to the origin
        ("far", "f8"),
        ("unit_near", "f8"),
        ("unit_far", "f8"),  # NaN if it is open
        ("forward", "f8", (TERMS,)),
        ("inverse", "f8", (TERMS,)),
    ]
)
_MAP = np.dtype(
    [
        ("below", PANEL),  # the two roots, each cut at the origin
        ("above", PANEL),
        ("tape", TAPE),  # of 1 / σ
        ("stretch", "i8"),
        ("constants", "i8"),
    ]
)
_panel_at, _map_at = record_reader(PANEL), record_reader(_MAP)
_free: Any = types.ExternalFunction("PyMem_RawFree", types.void(types.intp))
_free_from_python = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))
_PANEL_BYTES = wide(PANEL.itemsize)
_FORWARD, _INVERSE = (PANEL.fields[name][1] for name in ("forward", "inverse"))  # type: ignore[index]
_LARGEST = sys.float_info.max
_STRIDE_PANELS = wide(64)  # of quadrature, after which an open panel is cut in any case
_FIT_ERROR = 2.0**-49
_MOST_MISMATCH = 2.0**-30  # of a fit's integral and quadrature's, beside the unit value


class FittedMap:
    """Gives panels to a block, whose copies share them. They are valid while this object lives."""

    def __init__(self, block: NDArray[np.void]) -> None:
        self._record = record = np.zeros(1, _MAP)
        record["tape"], record["stretch"] = block["tapes"]["stretch"], block["functions"]["stretch"]
        record["constants"] = block["constants"]
        for root, end in ((record["below"], block["lower"]), (record["above"], block["upper"])):
            root["cut"], root["far"], root["unit_far"], root["work"] = block["inside"], end, math.nan, MOST_WORK
        block["fitted_map"], block["ask_map"] = record.ctypes.data, native_address(ask)
        weakref.finalize(self, _release, record).atexit = False


def _release(record: NDArray[np.void]) -> None:
    pending = [int(record[root]["children"][0, 1]) for root in ("below", "above")]
    while pending:
        if address := pending.pop():
            pending += (ctypes.c_int64 * 2).from_address(address)
            _free_from_python(address)


@native
def ask(address: int, question: float, number: float) -> float:
    """The unit value for the user's, or the reverse, or the unit value of this end of the domain. NaN on failure."""
    fitted, is_inverse = _map_at(address), question == TO_USER
    side = 1.0 if number >= (0.0 if is_inverse else fitted.above.cut) else -1.0
    panel = fitted.above if side > 0.0 else fitted.below
    while panel.kind == CUT:  # each turn narrows the panel
        is_outer = side * (number - (panel.unit_cut if is_inverse else panel.cut)) >= 0.0
        child = 0 if math.isnan(number) else _child_of(fitted, panel, wide(is_outer))
        if not child:
            return math.nan
        panel = _panel_at(child)
        if question == UNIT_END and (panel.kind != CUT or panel.unit_cut == panel.unit_near):
            return side * math.inf if _stops_short_of_wall(fitted, panel) else float(panel.unit_near)
    if panel.kind != FITTED:
        return math.nan if panel.kind == FAILED else float(panel.far if is_inverse else panel.unit_near)
    if is_inverse:
        return _mapped(address_of(panel) + _INVERSE, number, panel.unit_near, panel.unit_far, panel.near, panel.far)
    return _mapped(address_of(panel) + _FORWARD, number, panel.near, panel.far, panel.unit_near, panel.unit_far)


@inline_kernel
def _stops_short_of_wall(fitted: Record, panel: Record) -> bool:
    """Whether quadrature cannot get to an end at which the noise is ordinary. Then no path can either."""
    rounding = rounding_at(fitted.tape, fitted.constants, 0.0, panel.far)
    return bool(panel.kind == FAILED and panel.work <= 0 and abs(panel.far) + rounding < math.inf)


@inline_kernel
def _mapped(series: int, number: float, start: float, stop: float, first: float, last: float) -> float:
    return first + (last - first) * value_at(doubles_at(series), (number - start) / (stop - start))


@inline_kernel
def _child_of(fitted: Record, parent: Record, is_outer: int) -> int:
    """Its address; 0 if there is no memory."""
    slot = address_of(parent) + 8 * is_outer
    if not published_at(slot):
        _add_child(fitted, parent, is_outer, slot)
    return int(published_at(slot))


@kernel
def _add_child(fitted: Record, parent: Record, is_outer: int, slot: int) -> None:
    address = reallocate(wide(0), _PANEL_BYTES)
    if address:
        _make(fitted, parent, is_outer, _panel_at(address))
        if not publish(slot, address):
            _free(address)


@inline_kernel
def _make(fitted: Record, parent: Record, is_outer: int, panel: Record) -> None:
    panel.children[0] = panel.children[1] = 0
    panel.near, panel.unit_near = (parent.cut, parent.unit_cut) if is_outer else (parent.near, parent.unit_near)
    panel.far, panel.unit_far = (parent.far, parent.unit_far) if is_outer else (parent.cut, parent.unit_cut)
    panel.work = parent.work
    panel.kind = _cut_open(fitted, panel) if math.isnan(panel.unit_far) else _fit_or_halve(fitted, panel)


@inline_kernel
def _negligible(panel: Record) -> float:
    return float(2.0**-56 * abs(panel.unit_near) + NOTHING)


@inline_kernel
def _is_resolved(fitted: Record, panel: Record) -> bool:
    low, high = min(panel.near, panel.far), max(panel.near, panel.far)
    return is_resolved(fitted.tape, fitted.constants, 0.0, low, high, _negligible(panel))


@inline_kernel
def _cut_open(fitted: Record, panel: Record) -> int:
    near, end, origin = panel.near, panel.far, fitted.above.cut
    if math.isinf(end):
        stride = abs(near - origin) or max(1.0, abs(origin))
        goal = min(max(near + math.copysign(stride, end), -_LARGEST), _LARGEST)
    else:
        goal = end if _is_resolved(fitted, panel) else near + 0.5 * (end - near)
    if goal == near:
        return LAST
    integrand = Integrand(fitted.stretch, fitted.constants, 0.0, _negligible(panel))
    panel.cut, distance, panel.work = integrate_toward(fitted.tape, integrand, near, goal, _STRIDE_PANELS, panel.work)
    panel.unit_cut = panel.unit_near + distance
    if panel.cut == near or not math.isfinite(panel.unit_cut):
        return LAST if np.nextafter(near, end) == end else FAILED
    return CUT


@inline_kernel
def _fit_or_halve(fitted: Record, panel: Record) -> int:
    near, width, units = panel.near, panel.far - panel.near, panel.unit_far - panel.unit_near
    panel.cut = near + 0.5 * width
    if panel.cut in (near, panel.far) or abs(units) <= 2.0**-51 * abs(panel.unit_far):  # a line is right to rounding
        for term in range(TERMS):
            panel.forward[term] = panel.inverse[term] = 0.0
        return FITTED
    stretch, tolerance = _fit(fitted, panel) if _is_resolved(fitted, panel) else (0.0, 0.0)
    if stretch:
        return FITTED if abs(stretch * width - units) <= (_MOST_MISMATCH + tolerance) * abs(panel.unit_far) else FAILED
    distance = integrate(fitted.tape, fitted.stretch, fitted.constants, 0.0, near, panel.cut, _negligible(panel))
    panel.unit_cut = panel.unit_far if abs(distance) > abs(units) else panel.unit_near + distance
    return FAILED if math.isnan(distance) else CUT


@inline_kernel
def _fit(fitted: Record, panel: Record) -> tuple[float, float]:
    """The mean of 1 / σ, or 0 if polynomials do not fit; and the tolerance, which is the rounding of the samples."""
    samples, width, least, most = new_series(), panel.far - panel.near, math.inf, 0.0
    for node in range(TERMS):
        samples[node] = call_native(fitted.stretch, (fitted.constants, 0.0, panel.near + width * NODES[node]))
        least, most = min(least, samples[node]), max(most, samples[node])
    if not 0.0 < most <= 4.0 * least:
        return 0.0, 0.0
    of_formula = rounding_at(fitted.tape, fitted.constants, 0.0, panel.cut) / least
    of_nodes = 2.0**-51 * abs(panel.cut / width) * (most - least) / least
    tolerance = _FIT_ERROR + (of_formula if of_formula < MOST_ROUNDING else MOST_ROUNDING) + of_nodes
    address = address_of(panel)
    return fit_both_ways(samples, tolerance, doubles_at(address + _FORWARD), doubles_at(address + _INVERSE)), tolerance
