"""A mean of weights with its standard error, and when that error cannot be trusted."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from rangeea_graph.support.arguments import Floats, Integers


class Estimate(NamedTuple):
    estimate: Any
    standard_error: Any


def warn_if_uneven(errors: Floats, counts: Integers, stacklevel: int) -> None:
    """For means of so many weights, with these relative standard errors.

    A few weights that carry an estimate hint at larger ones that were not drawn, which its error leaves out.
    """
    sizes = counts / (1 + (counts - 1) * errors**2)  # (Σw)² / Σw²
    if (uneven := sizes < np.minimum(counts / 2, np.maximum(100, 3 * np.sqrt(counts)))).any():
        first = int(np.argmax(uneven))
        which = (
            f"{uneven.sum()} of the {len(sizes)} estimates, first number {first}," if len(sizes) > 1 else "the estimate"
        )
        warnings.warn(
            f"The weights behind {which} have an effective sample size of only {sizes[first]:.3g} in "
            f"{counts[first]:,}, so the result may be too low by many standard errors. Raise n until this warning "
            "goes, and check that the model makes these values plausible.",
            stacklevel=stacklevel,
        )
