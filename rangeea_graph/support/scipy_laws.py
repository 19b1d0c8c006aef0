"""SciPy's laws in both of its interfaces: frozen ones such as `norm(0, 1)`, and objects such as `Normal()`."""

import contextlib
from typing import Any

import numpy as np

# None of these is a step of a usual discrete law.
_SHARES = np.array([0.0013, 0.0229, 0.1587, 0.3085, 0.4801, 0.6915, 0.8413, 0.9771, 0.9987])
_TOLERANCE = 1e-7  # other machines and releases round otherwise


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


def fingerprint(law: Any) -> list[list[float]]:
    """Some quantiles, with the distribution function and the density there, as far as the law has those.

    A law can depend on more than its arguments, so this is what shows that one which was built again is the same.
    """
    with np.errstate(all="ignore"):
        quantiles = np.asarray(quantile_function(law)(_SHARES.copy()), float).reshape(_SHARES.shape)
        rows = [quantiles]
        for name in ("cdf", "pdf"):
            # With only quantiles defined, SciPy's defaults call each other for ever.
            with contextlib.suppress(Exception):
                rows.append(getattr(law, name)(quantiles))
    return np.nan_to_num(np.array(rows, float), nan=-1.0, posinf=1e300, neginf=-1e300).tolist()  # for JSON


def has_fingerprint(law: Any, expected: Any) -> bool:
    found, expected = np.array(fingerprint(law)), np.array(expected, float)
    if found.shape != expected.shape:
        return False
    scales = np.abs(expected)
    scales[0] = np.abs(expected[0] - np.median(expected[0])) + expected[0, -3] - expected[0, 2]  # not the location's
    return bool((np.abs(found - expected) <= _TOLERANCE * scales + 4 * np.spacing(np.abs(expected))).all())


def settings_of(family: Any) -> dict[str, Any]:
    """The options of `levy_stable`, such as its `parameterization`. SciPy documents none for other families."""
    if family.name != "levy_stable":
        return {}
    names = [name for name, default in vars(type(family)).items() if name[0] != "_" and _is_plain(default)]
    return {name: getattr(family, name) for name in names}


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, int | float | str)
