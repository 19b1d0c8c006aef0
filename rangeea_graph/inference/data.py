"""Checks on a series of observations."""

from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.io.instants import in_years
from rangeea_graph.models.jumps import Jumps
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.basic import checked_model
from rangeea_graph.support.arguments import Floats, reals


def continuous_model(given: Any) -> Model:
    if isinstance(given, Jumps) or getattr(given, "jumps", None):
        raise ArgumentError(
            "model has jumps, and densities and fits need continuous paths. Give the equation alone, or compare "
            "statistics of simulated paths with those of the data."
        )
    return checked_model("model", given)


def check_in_domain(model: Model, **named: Floats) -> None:
    """Whether a value may be on one of its ends is judged with the density."""
    lower, upper = model._equation.domain
    for name, values in named.items():
        if (outside := (values < lower) | (values > upper)).any():
            entry = f"{name}[{np.argmax(outside)}]" if values.size > 1 else name
            raise ArgumentError(
                f"{entry} = {float(values[outside][0])!r} is outside the model's domain ({lower:g}, {upper:g}). "
                "Correct it, or choose a model or a domain that holds it."
            )


def _unmasked(times: Any, values: Any) -> tuple[Any, Any]:
    """Dates become years since the first that is known, even if its value is masked."""
    if times.ndim != 1 or times.shape != values.shape:
        return times.data, values.data
    is_known = ~np.ma.getmaskarray(times)
    kept = is_known & ~np.ma.getmaskarray(values)
    known = (row for row in np.flatnonzero(is_known) if kept[row] or not _is_missing(times.data[row]))
    if (first := next(known, None)) is None or kept[first]:
        return times.data[kept], values.data[kept]
    return in_years("times", times.data[np.r_[first, np.flatnonzero(kept)]])[1:], values.data[kept]


def since_first_observed(times: Any, values: Any) -> Floats | None:
    """For a series with masked values: its times as checkpoints of versions 1 and 2 counted them."""
    if not np.ma.is_masked(values):
        return None
    kept = ~(np.ma.getmaskarray(times) | np.ma.getmaskarray(values))
    return reals("times", in_years("times", np.ma.asarray(times).data[kept]))


def _is_missing(time: Any) -> bool:
    return time is None or bool(time != time)


def checked_series(model: Model, times: Any, values: Any) -> tuple[Floats, Floats]:
    continuous_model(model)
    if np.ma.is_masked(times) or np.ma.is_masked(values):  # such observations are skipped
        times, values = _unmasked(np.ma.asarray(times), np.ma.asarray(values))
    times, values = reals("times", in_years("times", times)), reals("values", values)
    if times.ndim != 1 or times.shape != values.shape or len(times) < 2:
        raise ArgumentError(
            f"times and values must be flat arrays of one length, 2 or more, but have shapes {times.shape} and "
            f"{values.shape}."
        )
    if (stalled := np.diff(times) <= 0).any():
        at = int(np.argmax(stalled)) + 1
        raise ArgumentError(
            f"times must rise strictly, but times[{at}] = {float(times[at])!r} follows {float(times[at - 1])!r}. "
            "Sort the series, and drop repeated times."
        )
    check_in_domain(model, values=values)
    return times, values


def gaps_of(times: Floats, values: Floats) -> Gaps:
    return Gaps(times[:-1], times[1:], values[:-1], values[1:], float(times[0]))


def impossible_move(model: Model, gaps: Gaps, logs: Floats) -> ArgumentError:
    """For densities of which one is 0."""
    start, stop, x0, end, _ = gaps.of(np.argmin(logs))
    return ArgumentError(
        f"Under {model!r}, the move from {x0:g} at t = {start:g} to {end:g} at t = {stop:g} is impossible, as after "
        "absorption, or so unlikely that every draw had weight 0. Check the boundary, the parameters and the units."
    )


def too_little(values: Floats, free: int) -> list[str]:
    """Why the series cannot decide so many parameters, if it plainly cannot."""
    if np.ptp(values) == 0:
        return [f"The values are constant, all {values[0]:g}, which no diffusion is. Check the column that was read."]
    if len(values) <= free:
        return [
            f"There are too few observations: {len(values)}, of which the first is given, for {free} free parameters. "
            "Give more, or free fewer."
        ]
    return []
