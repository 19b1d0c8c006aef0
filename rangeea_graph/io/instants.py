"""Dates and time deltas as Python, numpy and pandas hold them, as years of 365.25 days."""

import datetime
from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError

SECONDS_PER_YEAR = 365.25 * 86_400
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_UNITS_PER_YEAR = {"Y": 1, "M": 12}  # numpy's, which have no fixed length


def in_years(name: str, times: Any) -> Any:
    """Dates count from the first. Anything but dates and time deltas comes back as it is."""
    try:
        raw = np.asarray(times)
    except (TypeError, ValueError):
        return times
    if raw.ndim != 1 or not len(raw):
        return times
    if raw.dtype == object and any(map(_is_instant, raw)):
        raw = _as_numpy(name, raw)
    if raw.dtype.kind not in "mM":
        return times
    if np.isnat(raw).any():
        raise ArgumentError(
            f"{name}[{np.argmax(np.isnat(raw))}] is missing. Fill it in, or leave that observation out."
        )
    unit, count = np.datetime_data(raw.dtype)
    if raw.dtype.kind == "M":
        raw = raw.astype("M8[D]") if unit in _UNITS_PER_YEAR else raw
        whole = raw.astype("M8[s]")  # a difference in nanoseconds overflows beyond 292 years
        second = np.timedelta64(1, "s")
        return ((whole - whole[0]) / second + ((raw - whole) - (raw[0] - whole[0])) / second) / SECONDS_PER_YEAR
    if unit in _UNITS_PER_YEAR:
        return raw.astype(float) * count / _UNITS_PER_YEAR[unit]
    if unit == "generic":
        raise ArgumentError(f"{name} holds time deltas without a unit. Give them one, or give numbers.")
    return raw / np.timedelta64(1, "s") / SECONDS_PER_YEAR


def nanoseconds_of(item: Any) -> int:
    """Of a time delta, or since 1970. A date without a zone is taken as UTC."""
    item = getattr(item, "asm8", item)  # pandas keeps nanoseconds
    if isinstance(item, np.datetime64 | np.timedelta64):
        whole = item.astype(f"{item.dtype.kind}8[s]")  # nanoseconds overflow beyond 292 years
        rest = 0 if np.datetime_data(item.dtype)[0] in _UNITS_PER_YEAR else (item - whole) // np.timedelta64(1, "ns")
        return 10**9 * int(whole.astype(np.int64)) + int(rest)
    if isinstance(item, datetime.date):
        moment = item if isinstance(item, datetime.datetime) else datetime.datetime.combine(item, datetime.time())
        item = moment.replace(tzinfo=moment.tzinfo or datetime.UTC) - _EPOCH
    return 1000 * int(item // datetime.timedelta(microseconds=1))


def _is_instant(item: Any) -> bool:
    kinds = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64
    return isinstance(item, kinds) or hasattr(item, "to_timestamp")


def _as_numpy(name: str, items: Any) -> Any:
    items = [item.to_timestamp() if hasattr(item, "to_timestamp") else item for item in items]  # pandas's periods
    given = [item for item in items if item is not None and item == item]
    kinds = {_kind(item) for item in given}
    if len(kinds) > 1 or "other" in kinds:
        raise ArgumentError(f"{name} must be all numbers, all time deltas, or all dates with or all without a zone.")
    make: Any = np.timedelta64 if kinds == {"delta"} else np.datetime64

    def plain(item: Any) -> Any:
        if item is None or item != item:
            return make("NaT")
        if getattr(item, "tzinfo", None):
            item = item.astimezone(datetime.UTC).replace(tzinfo=None)
        return item.asm8 if hasattr(item, "asm8") else make(item)  # pandas keeps nanoseconds

    return np.array([plain(item) for item in items])


def _kind(item: Any) -> str:
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return "delta"
    return "other" if not _is_instant(item) else "zoned" if getattr(item, "tzinfo", None) else "date"
