"""SciPy's laws in both of its interfaces: frozen ones such as `norm(0, 1)`, and objects such as `Normal()`."""

from typing import Any

import numpy as np


def quantile_function(law: Any) -> Any:
    """None for anything that is no such law."""
    return getattr(law, "ppf", None) or getattr(law, "icdf", None)


def is_one_continuous_law(law: Any) -> bool:
    if isinstance(law, type) or not (quantile_function(law) and hasattr(law, "logpdf")):
        return False
    if hasattr(law, "ppf") and not hasattr(getattr(law, "dist", None), "pdf"):  # a family that is not frozen
        return False
    if np.ndim(law.support()[0]):
        return False
    return hasattr(law, "dist") or law.logpdf(law.icdf(0.4)) < np.inf  # it is infinite if the law is discrete


def family_name(law: Any) -> str:
    return str(law.dist.name) if hasattr(law, "dist") else type(law).__name__
