"""Places that a path must not reach: walls, explosions and rough points. They are errors only once a path does."""

import math

import numpy as np

from rangeea_graph.errors import ModelError, NumericalError, RangeEAError
from rangeea_graph.models.bounds import natives
from rangeea_graph.models.cells.escape import escape_time
from rangeea_graph.models.local_facts import LocalFacts


def explosion(time: float, end: float) -> ModelError:
    return ModelError(
        f"The path explodes: near t = {time:.6g} it runs off to x = {end:g}, or beyond the range of double precision. "
        "Use a shorter T, stop it at a level with first_passage, or add a term that pulls back."
    )


def dead_end(local: LocalFacts, time: float, unit: float) -> RangeEAError:
    """Why no step can be taken from this unit value."""
    value = float(local.to_user(np.array(unit)))
    for end, unit_end in zip(local.domain, local.unit_domain, strict=True):
        has_reached = math.isfinite(unit_end) and abs(unit - unit_end) <= 1e-9 * abs(unit_end) + 1e-100
        if has_reached and math.isinf(end):
            return explosion(time, end)
        if has_reached or (
            math.isfinite(end) and abs(value - end) <= 1e-9 * abs(end) + 1e-100 * math.isfinite(unit_end)
        ):
            return ModelError(
                f"At t = {time:.6g} the path reaches the boundary {end:g}, or comes too near it to follow. "
                "Reflection and absorption are not supported: widen the domain, or strengthen the drift against the "
                "noise."
            )
    if abs(value) > 1e100 or (0 in local.domain and abs(value) < 1e-100):
        return NumericalError(
            f"After t = {time:.6g}, x = {value:.3g} the path leaves the range of double precision. Use a shorter T, or "
            "simulate its logarithm."
        )
    return ModelError(
        f"At t = {time:.6g} the path reaches x = {round(value, 9) + 0.0:.6g}. The drift is undefined or not smooth "
        "near there, or a part of it overflows, or it is too large beside the noise for double precision. Use a smooth "
        "and bounded spelling, such as sqrt(x^2 + 0.01) for abs(x) or tanh for a steep sigmoid, or rescale."
    )


def describe_ends(local: LocalFacts) -> list[str]:
    """A line for each end of the domain that paths may reach. It is judged from a few values, and decides nothing."""
    lines = []
    for end, unit_end, outward in zip(local.domain, local.unit_domain, (-1, 1), strict=True):
        centre = float(local.to_unit(np.array(local.inside)))
        if math.isfinite(unit_end):  # Feller's test, for α near (δ - 1) / 2d at a distance d
            distance = 1e-6 * abs(unit_end - centre)
            place = local.to_user(np.array(unit_end - outward * distance))
            dimension = 1 - 2 * outward * distance * float(local.evaluate(natives.drift, place))
            if not dimension > 2.001:
                how = (
                    "come too near to follow" if dimension > 1.999 else "reach it" if math.isfinite(end) else "explode"
                )
                lines.append(f"The end x = {end:g}: paths may {how}.")
        else:
            near, far = local.evaluate(escape_time, centre + outward * np.array([50.0, 100.0]), 1e300)
            if far < 0.9 * near < math.inf:
                lines.append(f"The end x = {end:g}: paths may {'reach it' if math.isfinite(end) else 'explode'}.")
    return lines
