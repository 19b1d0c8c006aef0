"""Poles, explosions, and walls with no `boundary`. They are errors only once a path gets there."""

import math

import numpy as np

from rangeea_graph.errors import ModelError, NumericalError, RangeEAError
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.bounds import natives
from rangeea_graph.models.calls import call_once
from rangeea_graph.models.cells.escape import escape_time
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.ends import remedy_for_unsaid
from rangeea_graph.models.local_facts import LocalFacts


def unhandled_end(time: float, end: float) -> ModelError:
    return ModelError(
        f"Near t = {time:.6g} the path reaches the boundary {end:g}, or comes too near it to follow. The equation has "
        "a singularity there of a kind that is not handled. End the domain a little before it, and give a boundary "
        "there; or stop the path before it, with first_passage."
    )


def explosion(time: float, end: float) -> ModelError:
    if math.isfinite(end):
        return unhandled_end(time, end)
    return ModelError(
        f"The path explodes: near t = {time:.6g} it runs off to x = {end:g}, or beyond the range of double precision. "
        "Use a shorter T, stop it at a level with first_passage, or add a term that pulls back."
    )


def dead_end(local: LocalFacts, time: float, unit: float) -> RangeEAError:
    """Why no step can be taken from this unit value."""
    value = float(local.to_user(np.array(unit)))
    for side, (end, unit_end) in enumerate(zip(local.domain, local.unit_domain, strict=True)):
        has_reached = math.isfinite(unit_end) and abs(unit - unit_end) <= 1e-9 * abs(unit_end) + 1e-100
        if has_reached and math.isinf(end):
            return explosion(time, end)
        if has_reached and local.ends[side].fate == Fate.UNSAID:
            remedy = remedy_for_unsaid(local.boundary, local.ends, side)
            return ModelError(f"At t = {time:.6g} the path reaches the boundary {end:g}. {remedy}")
        is_beside = math.isfinite(end) and abs(value - end) <= 1e-9 * abs(end) + 1e-100 * math.isfinite(unit_end)
        if has_reached or (is_beside and (end or not local.ends[side].is_handled)):
            return unhandled_end(time, end)
    if abs(value) > 1e100 or (0 in local.domain and abs(value) < 1e-100):
        return NumericalError(
            f"After t = {time:.6g}, x = {value:.3g} the path leaves the range of double precision. Use a shorter T, or "
            "simulate its logarithm."
        )
    return ModelError(
        f"At t = {time:.6g} the path reaches x = {round(value, 9) + 0.0:.6g}. The drift is undefined or not smooth "
        "near there, or a part of it overflows, or it is too large beside the noise for double precision. Use a smooth "
        "and bounded spelling, such as x/(x^2 + 0.01) for 1/x or tanh for a steep sigmoid, or rescale."
    )


def describe_ends(local: LocalFacts) -> list[str]:
    """A line for each end of the domain that is such a place. An infinite one is judged from a few values."""
    lines, centre = [], float(local.to_unit(np.array(local.inside)))
    for side, (end, unit_end, outward) in enumerate(zip(local.ends, local.unit_domain, (-1, 1), strict=True)):
        if end.fate == Fate.UNSAID:
            lines.append(
                f"The end x = {end.value:g}: paths may reach it. {remedy_for_unsaid(local.boundary, local.ends, side)}"
            )
        elif end.fate == Fate.UNHANDLED:
            lines.append(f"The end x = {end.value:g}: paths may reach it, and its kind of singularity is not handled.")
        elif math.isinf(end.value) and _may_explode(local, centre, unit_end, outward):
            lines.append(f"The end x = {end.value:g}: paths may explode.")
    return lines


def _may_explode(local: LocalFacts, centre: float, unit_end: float, outward: int) -> bool:
    if math.isfinite(unit_end):  # Feller's test, for α near (δ - 1) / 2d at a distance d
        distance = 1e-6 * abs(unit_end - centre)
        place = local.to_user(np.array(unit_end - outward * distance))
        return not 1 - 2 * outward * distance * float(local.evaluate(natives.drift, place)) > 1.999
    near, far = (
        call_once(native_address(escape_time), local.address, unit, 0.0, 1e300, outward * math.inf, math.inf)
        for unit in (centre + outward * 50.0, centre + outward * 100.0)
    )
    return bool(far < 0.9 * near < math.inf)
