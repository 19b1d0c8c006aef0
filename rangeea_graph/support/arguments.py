"""Checks on users' arguments. Each returns a clean value or raises an error that names the argument."""

import math
import operator
import reprlib
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ArgumentError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

# A time this close above T, relatively, is T: 0.1 + 0.2 is meant as 0.3.
TIME_ROUNDING = 16 * np.finfo(float).eps


def reals(name: str, given: Any, *, infinite: bool = False) -> Floats:
    """A private float copy of `given`, of any shape, free of NaN."""
    if np.ma.is_masked(given):
        raise ArgumentError(f"{name} has masked entries, which have no meaning here. Fill them in, or leave them out.")
    try:
        raw = np.asarray(given)
        if raw.dtype.kind not in "iufO" or given is None:
            raise TypeError
        values = np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ArgumentError(f"{name} must be made of real numbers, but is {reprlib.repr(given)}.") from None
    if not np.isfinite(values).all():
        if np.isnan(values).any():
            raise ArgumentError(f"{name} is or contains NaN; pass real numbers.")
        if not infinite:
            raise ArgumentError(f"{name} is or contains an infinity; pass finite numbers.")
    return values


def real(name: str, given: Any, *, infinite: bool = False) -> float:
    if type(given) is float and math.isfinite(given):  # MCMC comes here at every step
        return given
    values = reals(name, given, infinite=infinite)
    if values.ndim:
        raise ArgumentError(f"{name} must be one number, but has shape {values.shape}.")
    return float(values)


def extended_real(name: str, given: Any) -> float:
    return real(name, given, infinite=True)


def positive(name: str, given: Any) -> float:
    value = real(name, given)
    if value <= 0:
        raise ArgumentError(f"{name} must be positive, but is {value!r}.")
    return value


def not_negative(name: str, given: Any) -> float:
    value = real(name, given)
    if value < 0:
        raise ArgumentError(f"{name} must be positive or 0, but is {value!r}.")
    return value


def flag(name: str, given: Any) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise ArgumentError(f"{name} must be True or False, but is {reprlib.repr(given)}.")
    return bool(given)


def count(name: str, given: Any, *, least: int = 0) -> int:
    """A whole number; 1e6 counts as one."""
    if isinstance(given, float) and math.isfinite(given) and given.is_integer():
        given = int(given)
    try:
        value = operator.index(given)
    except TypeError:
        value = least - 1
    if value < least or isinstance(given, bool):
        raise ArgumentError(f"{name} must be a whole number, {least} or more, but is {given!r}.")
    return value


def per_path(name: str, given: Any, *, infinite: bool = False) -> float | Floats:
    """One number for all paths, or a read-only array with one for each."""
    values = reals(name, given, infinite=infinite)
    if values.ndim == 0:
        return float(values)
    if values.ndim > 1:
        raise ArgumentError(f"{name} must be a number or have one entry a path, but has shape {values.shape}.")
    values.flags.writeable = False
    return values


def common_length(**lengths: int | None) -> int | None:
    """The length that the named arrays share; None stands for a scalar."""
    known = {name: length for name, length in lengths.items() if length is not None}
    if len(set(known.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in known.items())
        raise ArgumentError(f"The numbers of paths differ: {listed}. Give scalars, or one entry a path.")
    return next(iter(known.values()), None)


def check_times(name: str, earliest: Any, latest: Any, horizon: Any, origin: float = 0.0) -> None:
    """Require times in [origin, T], path by path. A NaN horizon is one that is not known yet."""
    outside = (earliest < origin) | (latest > horizon + TIME_ROUNDING * abs(horizon))
    if np.any(outside):
        where, shape = np.argmax(outside), np.shape(outside)
        low, high, end = (float(np.broadcast_to(given, shape).flat[where]) for given in (earliest, latest, horizon))
        raise time_error(name, low if low < origin else high, end, origin)


def check_length_resolved(start: Any, length: Any, has_given_end: Any) -> None:
    """Require doubles near `start` to be fine enough for a stretch of this length. NaN stands for not known yet."""
    with np.errstate(invalid="ignore"):
        kept = (start + length) - start
        lost = np.where(has_given_end, kept == 0, abs(kept - length) > 0.01 * length) & (length > 0)
    if lost.any():
        start, length = (float(np.broadcast_to(given, lost.shape)[lost][0]) for given in (start, length))
        raise ArgumentError(
            f"A law in a Concat has T = {length!r} and starts at t = {start!r}, where times are only resolved to "
            f"{np.spacing(start):.2g}. Lengthen that piece, or leave it out."
        )


def time_error(name: str, time: float, horizon: float, origin: float = 0.0) -> ArgumentError:
    known = "" if math.isnan(horizon) else f", with T = {horizon!r}"
    return ArgumentError(
        f"{name} = {time!r} is outside [{origin:.15g}, T]{known}. Ask for a time inside, or use a longer T."
    )


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ArgumentError(
            f"rng must be None, a non-negative integer or a numpy Generator, but is {reprlib.repr(rng)}."
        ) from None


def checked(check: Callable[[str, Any], Any], **options: Any) -> Any:
    """An attrs field that runs one of the checks above under its own name."""

    def convert(given: Any, field: Any) -> Any:
        return check(field.name, given)

    return attrs.field(converter=attrs.Converter(convert, takes_field=True), **options)
