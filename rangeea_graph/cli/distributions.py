"""Reading a distribution from the command line, for a prior or for the size of jumps."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rangeea_graph.cli.options import number
from rangeea_graph.errors import ArgumentError

_FAMILIES: dict[str, tuple[str, Callable[..., Any]]] = {
    "normal": ("MEAN,SD", lambda stats, mean, sd: stats.norm(mean, sd)),
    "lognormal": ("MEAN,SD", lambda stats, mean, sd: stats.lognorm(sd, scale=math.exp(min(mean, 700)))),
    "halfnormal": ("SD", lambda stats, sd: stats.halfnorm(scale=sd)),
    "uniform": ("LOW,HIGH", lambda stats, low, high: stats.uniform(low, high - low)),
    "exponential": ("MEAN", lambda stats, mean: stats.expon(scale=mean)),
    "gamma": ("SHAPE,SCALE", lambda stats, shape, scale: stats.gamma(shape, scale=scale)),
    "beta": ("A,B", lambda stats, a, b: stats.beta(a, b)),
}
FORMS = ", ".join(f"{name}:{arguments}" for name, (arguments, _) in _FAMILIES.items())


def distribution(option: str, text: str, separator: str = " ") -> Any:
    """`separator` is what stood between the option and the text."""
    from scipy import stats

    (family, _, listed), typed = text.lower().partition(":"), f"{option}{separator}{text}"
    if family not in _FAMILIES or not listed or listed.count(",") != _FAMILIES[family][0].count(","):
        raise ArgumentError(f"{typed} is not one of {FORMS}.")
    law = _FAMILIES[family][1](stats, *(number(option, item) for item in listed.split(",")))
    if not np.isfinite(law.median()):
        raise ArgumentError(f"{typed} is no distribution. Scales must be positive, and LOW below HIGH.")
    return law
