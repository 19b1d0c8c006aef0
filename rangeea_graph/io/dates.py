"""Columns of dates. A form is guessed only if no other reading is plausible; else the error asks for `time_format`."""

import datetime
import re
from collections.abc import Callable, Sequence

import numpy as np

from rangeea_graph.io.cells import MONTHS, PERIOD, PERIOD_FIRST, SECONDS_PER_YEAR, TRIPLE, BadCell
from rangeea_graph.support.arguments import Floats

UNIX_UNITS = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}

_SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30, tzinfo=datetime.UTC).timestamp()
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_MONTH, _DAY, _HOUR = "(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])", r"(?:[01]\d|2[0-3])"
_MONTH_AND_NUMBER = re.compile(rf"({MONTHS})[a-z]*[- ](\d\d)", re.IGNORECASE)
_ZONE_HOURS = {
    **dict.fromkeys(("UTC", "GMT", "Z", "WET"), 0),
    **{"BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
_WHICH_FORM = "Say how to read it with {time_format}"

Reading = list[float | None]  # seconds since 1970, or None for a cell that does not fit


def _seconds(date: datetime.datetime) -> float:
    return date.replace(tzinfo=date.tzinfo or datetime.UTC).timestamp()


def _parsed(text: str, default: datetime.datetime) -> datetime.datetime:
    from dateutil import parser

    def offset(zone: str | None, seconds: int | None) -> int | None:
        return seconds if seconds is not None or zone is None else 3600 * _ZONE_HOURS.get(zone, 0)

    # dateutil follows POSIX, where GMT+1 lies west of Greenwich. In tables it lies east.
    text = re.sub(
        r"(?<![a-z])(?:GMT|UTC?) ?(?=[-+]\d)|(?<=\d) \([^)]*\)$", "", text.replace("−", "-"), flags=re.IGNORECASE
    )
    parsed: datetime.datetime = parser.parse(text, default=default, dayfirst=True, tzinfos=offset)
    return parsed


def _date(cell: str, order: str) -> datetime.datetime:
    """`order` is that of day, month and year in a date made of three numbers, unless it starts with a full year."""
    if triple := TRIPLE.fullmatch(cell):
        parts = dict(zip("ymd" if len(triple[1]) == 4 else order, triple.group(1, 3, 4), strict=True))
        if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
            raise ValueError
        year = int(parts["y"])
        day = datetime.datetime(
            year + (0 if year > 99 else 1900 if year >= 69 else 2000), int(parts["m"]), int(parts["d"])
        )
        return _parsed(triple[5], day) if triple[5] else day
    if period := PERIOD.fullmatch(cell) or PERIOD_FIRST.fullmatch(cell):
        full_year, letter, part = period.groups() if period.re is PERIOD else (period[3], period[1], period[2])
        return datetime.datetime(int(full_year), 3 * int(part) - 2 if letter.lower() == "q" else int(part), 1)
    if short := _MONTH_AND_NUMBER.fullmatch(cell):  # Jan-20, as spreadsheets show months
        cell = f"1 {short[1]} {short[2]}"
    cell = re.sub(rf"(?<=\d)(?={MONTHS})|(?<=[a-z]{{3}})(?=\d)", " ", cell, flags=re.IGNORECASE)
    if (parsed := _parsed(cell, datetime.datetime(1, 1, 1))).year == 1:
        raise ValueError
    return parsed


def _read(cells: Sequence[str], date: Callable[[str], datetime.datetime]) -> Reading:
    def read(cell: str) -> float | None:
        try:
            return _seconds(date(cell))
        except (ValueError, OverflowError):
            return None

    return [read(cell) for cell in cells]


def is_monotone(numbers: Sequence[float | None] | Floats) -> bool:
    steps = np.diff(np.array(numbers, float))
    return bool((steps >= 0).all() or (steps <= 0).all())


def _in_one_order(cells: Sequence[str], dayfirst: bool | None) -> Reading:
    orders = ["ymd"]
    if any(len(triple[1]) < 4 for cell in cells if (triple := TRIPLE.fullmatch(cell))):
        orders = [*(["dmy", "mdy"] if dayfirst is None else ["dmy" if dayfirst else "mdy"]), "ymd"]
    readings = {order: _read(cells, lambda cell, order=order: _date(cell, order)) for order in orders}  # type: ignore[misc]
    whole = {order: reading for order, reading in readings.items() if None not in reading}
    if not whole:
        position = min(readings.values(), key=lambda reading: reading.count(None)).index(None)
        raise BadCell(
            position,
            f"is not a date like the others. Correct it, or write dates as 2024-01-31. Or {_WHICH_FORM.lower()}",
        )
    if "ymd" in whole and len(whole) > 1:
        others = {order: reading for order, reading in whole.items() if order != "ymd"}
        others_run_on = any(map(is_monotone, others.values()))
        if dayfirst is not None or (others_run_on and not is_monotone(whole["ymd"])):
            whole = others
        elif is_monotone(whole["ymd"]) and not others_run_on:
            whole = {"ymd": whole["ymd"]}
    first, *rest = whole.values()
    for position in (
        position for other in rest for position in range(len(cells)) if first[position] != other[position]
    ):
        if "ymd" in whole:
            raise BadCell(
                position,
                "may have the year first or last. If it is last, say {dayfirst}. If it is first, give %y/%m/%d or the "
                "like as {time_format}",
            )
        raise BadCell(position, "may have the day or the month first. Say which with {dayfirst}")
    return first


def guessed_seconds(cells: Sequence[str], dayfirst: bool | None) -> Floats:
    """Since 1970, for a column of dates in one form."""
    seconds = np.array(_in_one_order(cells, dayfirst), float)
    zones = [
        zone[1] if (zone := re.search(r"[\d ]([A-Z]{2,5})$", cell)) and zone[1] not in ("AM", "PM") else ""
        for cell in cells
    ]
    shorts = [_MONTH_AND_NUMBER.fullmatch(cell) for cell in cells]
    for position in range(1, len(cells)):
        if abs(seconds[position] - seconds[position - 1]) > 50 * SECONDS_PER_YEAR and not re.search(
            r"\d{4}", cells[position]
        ):
            raise BadCell(position, "has a two-digit year, which leaves the century open. Write years in full")
        pair = {zones[position - 1], zones[position]}
        if len(pair) == 2 and not pair <= {"", *_ZONE_HOURS}:
            raise BadCell(position, "changes to or from a time zone that is not known. Write offsets, such as +01:00")
        before, here = shorts[position - 1 : position + 1]
        if before and here and before[1] == here[1] and all(short and 1 <= int(short[2]) <= 31 for short in shorts):
            raise BadCell(position, f"may give a day or a year. {_WHICH_FORM}")
    return seconds


def formatted_seconds(cells: Sequence[str], form: str) -> Floats:
    """Since 1970, by the codes of `strptime`."""
    if form == "%Y.%m" and any(re.fullmatch(r"\d+\.0\d", cell) for cell in cells):  # then 1871.1 is October
        cells = [cell.ljust(7, "0") for cell in cells]
    reading = _read(cells, lambda cell: datetime.datetime.strptime(cell, form))
    if None in reading:
        raise BadCell(reading.index(None), "does not have the form given. Correct it, or {time_format}")
    return np.array(reading, float)


def spreadsheet_seconds(days: Floats) -> Floats:
    return _SPREADSHEET_EPOCH + np.round(86_400 * days, 3)


def unix_unit(numbers: Floats) -> str | None:
    """The unit in which all of them lie between 1973 and 2100."""
    fitting = (name for name, rate in UNIX_UNITS.items() if 1e8 * rate < numbers.min() <= numbers.max() < 4.1e9 * rate)
    return next(fitting, None)


def packed_form(cells: Sequence[str], is_named_date: bool) -> str | None:
    """The `strptime` form of numbers that are certainly dates, or None if they are certainly not."""

    def all_are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in cells)

    def varies(digits: int) -> bool:
        return len({cell[:digits] for cell in cells}) > 1

    day = _YEAR + _MONTH + _DAY
    for pattern, form, is_certain in (
        (day, "%Y%m%d", True),
        (day + _HOUR, "%Y%m%d%H", is_named_date or varies(8)),
        (day + _HOUR + r"[0-5]\d", "%Y%m%d%H%M", is_named_date or varies(10)),
        (day + _HOUR + r"[0-5]\d[0-5]\d", "%Y%m%d%H%M%S", is_named_date or varies(10)),
        (_YEAR + _MONTH, "%Y%m", is_named_date or varies(4)),
        (_YEAR + rf"\.(?:{_MONTH}|1)", "%Y.%m", varies(4) and len({cell[4:] for cell in cells}) > 1),
    ):
        if all_are(pattern):
            if is_certain and (form != "%Y.%m" or any(cell[5] == "0" for cell in cells)):
                return form
            raise BadCell(0, f"may be a number or a date of the form {form}. {_WHICH_FORM}")
    # Quarters, months, weeks or days, counted anew in each year or month, leave holes that are no gaps in time.
    counted_anew = (r"\.?[1-4]", r"\.(?:[1-9]|1[0-2])", r"(?:[0-4]\d|5[0-3])", r"(?:[0-2]\d\d|3[0-5]\d|36[0-6])")
    is_code = varies(4) and (any(all_are(_YEAR + part) for part in counted_anew) or all_are(r"\d\d" + _MONTH + _DAY))
    if all_are(r"[0-2]?\d[0-5]\d(?:[0-5]\d)?") and len(cells) > 2:  # times of day, evenly spaced only as such
        seconds = [sum(int(cell) // 100**k % 100 * 60**k for k in range(3)) for cell in cells]
        is_code |= len(set(np.diff(seconds))) == 1
    if is_code and (len(cells) == 2 or np.ptp(np.diff(np.sort(np.array(cells, float)))) > 1e-6):
        raise BadCell(0, f"may be a number, or a code for a date or a time of day. {_WHICH_FORM}")
    return None
