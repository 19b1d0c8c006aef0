"""Checks on a series of observations."""

from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.basic import checked_model
from rangeea_graph.support.arguments import Floats, reals


def checked_series(model: Model, times: Any, values: Any) -> tuple[Floats, Floats]:
    checked_model("model", model)
    if np.ma.is_masked(times) or np.ma.is_masked(values):  # such observations are skipped
        times, values = np.ma.asarray(times), np.ma.asarray(values)
        if times.ndim == 1 and times.shape == values.shape:
            kept = ~(np.ma.getmaskarray(times) | np.ma.getmaskarray(values))
            times, values = times[kept], values[kept]
        times, values = times.data, values.data
    times, values = reals("times", times), reals("values", values)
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
    model._local.check_inside(values=values)
    return times, values
