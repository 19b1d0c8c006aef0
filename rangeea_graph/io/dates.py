"""Columns of dates, as nanoseconds since 1970.

A form is guessed only if no other reading is plausible; else the error asks for `time_format`.
"""

import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from rangeea_graph.io import spellings
from rangeea_graph.io.cells import DATE, BadCell, Typed, check_computed
from rangeea_graph.io.instants import nanoseconds_of
from rangeea_graph.io.spellings import DAY, MONTH_AND_NUMBER, ZONE_HOURS
from rangeea_graph.support.arguments import Floats

UNIX_UNITS = {"seconds": 10**0, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
WEEK_NAME = re.compile(r"(?:(?<![a-z])|iso|epi|year)(?:weeks?|wk|kw|woche|semaine|semana)(?![a-z])", re.IGNORECASE)
QUARTER_NAME = re.compile(r"quart(?:er|al)|qtr|trimest", re.IGNORECASE)

_SPREADSHEET_EPOCH = nanoseconds_of(datetime.date(1899, 12, 30))
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_MONTH, _DAY, _HOUR = "(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])", r"(?:[01]\d|2[0-3])"
_WHICH_FORM = "Say how to read it with {time_format}"

Reading = list[Any]  # None for a cell that does not fit


def _read(cells: Sequence[str], instant: Callable[[str], int]) -> Reading:
    def read(cell: str) -> int | None:
        if isinstance(cell, Typed) and cell.kind == DATE:
            return int(cell.value)
        try:
            return instant(cell)
        except (ValueError, OverflowError):
            return None

    check_computed(cells)
    return [read(cell) for cell in cells]


def is_monotone(numbers: Sequence[float] | Floats) -> bool:
    steps = [after - before for before, after in itertools.pairwise(numbers)]
    return min(steps, default=0) >= 0 or max(steps, default=0) <= 0


def _unreadable(cells: Sequence[str], reading: Reading, dayfirst: bool | None) -> BadCell:
    position = reading.index(None)
    if dayfirst is not None and _read([cells[position]], _reader("mdy" if dayfirst else "dmy")) != [None]:
        return BadCell(position, f"cannot have the {'day' if dayfirst else 'month'} first. Correct it, or {{dayfirst}}")
    problem = "is not a date like the others" if any(reading) else "is not a date in any form that is known"
    return BadCell(position, f"{problem}. Correct it, or write dates as 2024-01-31. Or {_WHICH_FORM.lower()}")


def _reader(order: str, letter: str = "m") -> Callable[[str], int]:
    return lambda cell: spellings.instant(cell, order, letter)


def _in_one_order(cells: Sequence[str], dayfirst: bool | None, letter: str) -> Reading:
    orders = ["ymd"]
    if any(len(triple[1]) < 4 for cell in cells if (triple := spellings.triple_of(cell))):
        orders = [*(["dmy", "mdy"] if dayfirst is None else ["dmy" if dayfirst else "mdy"]), "ymd"]
    readings = {order: _read(cells, _reader(order, letter)) for order in orders}
    whole = {order: reading for order, reading in readings.items() if None not in reading}
    if not whole:
        raise _unreadable(cells, min(readings.values(), key=lambda reading: reading.count(None)), dayfirst)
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
    is_typed = [isinstance(cell, Typed) for cell in cells]
    if len(orders) > 1 and any(is_typed) and not is_monotone(first):
        raise BadCell(
            is_typed.index(False),
            "is text among dates that are out of order. The spreadsheet may have swapped their days and months when "
            "it took them in. Import them again, or sort the rows",
        )
    return first


def _letter_of_parts(cells: Sequence[str], name: str) -> str:
    """Whether such as 2024-01 counts months or quarters, under this name of the column."""
    found = {at: period for at, cell in enumerate(cells) if (period := spellings.year_and_part(cell))}
    if not found:
        return "m"
    position, parts = min(found), {int(period["part"]) for period in found.values()}
    if WEEK_NAME.search(name) or (max(parts) <= 53 and sum(part > 12 for part in parts) > 1):
        raise BadCell(position, f"may count weeks, which are numbered in several ways. {_WHICH_FORM}. ISO's are %G-%V")
    if QUARTER_NAME.search(name) and max(parts) <= 4 and parts & {2, 3}:
        return "q"
    is_unpadded = all(len(period["part"]) == 1 for period in found.values())
    is_wrapping = len({period["year"] for period in found.values()}) > 1 and (is_unpadded or len(parts) == 4)
    is_named = QUARTER_NAME.search(name) or re.search("half|semest", name, re.IGNORECASE)
    if max(parts) <= 4 and len(parts) > 1 and (is_named or is_wrapping) and "month" not in name.lower():
        raise BadCell(
            position,
            "may count months, quarters or halves. Write such as 2024Q1 or 2024H1, or for months give %Y-%m or the "
            "like as {time_format}",
        )
    return "m"


def _check_centuries(cells: Sequence[str], instants: Reading) -> None:
    def has_full_year(at: int) -> bool:
        years = (np.datetime64(instants[at] // DAY + shift, "D").astype("M8[Y]") for shift in (-7, 7))
        return isinstance(cells[at], Typed) or any(str(year) in cells[at] for year in years)

    for at in range(1, len(cells)):
        if abs(instants[at] - instants[at - 1]) > 50 * 365 * DAY:
            for position in (position for position in (at, at - 1) if not has_full_year(position)):
                raise BadCell(position, "has a two-digit year, which leaves the century open. Write years in full")


def _check_zones(cells: Sequence[str]) -> None:
    for position, pair in enumerate(itertools.pairwise(map(spellings.zone_of, cells)), start=1):
        if pair[0] != pair[1] and not set(pair) <= {"", *ZONE_HOURS}:
            raise BadCell(position, "changes to or from a time zone that is not known. Write offsets, such as +01:00")


def check_no_wrap(instants: Reading, cycle: int, lacking: str) -> None:
    """For times that begin anew after each `cycle`, so that only the rows' order can show that they did."""
    steps = [after - before for before, after in itertools.pairwise(instants)]
    if min(steps, default=0) < -cycle // 2 or not is_monotone(instants):
        position = 1 + steps.index(min(steps))
        raise BadCell(
            position, f"is earlier than the row above, and may belong to the next {lacking}. Add the {lacking}"
        )


def guessed(cells: Sequence[str], dayfirst: bool | None, name: str) -> list[int]:
    """For a column of dates in one form, with this name."""
    if all(map(spellings.first_of_two_years, cells)):
        return [nanoseconds_of(datetime.date(spellings.first_of_two_years(cell) or 0, 1, 1)) for cell in cells]
    instants = _in_one_order(cells, dayfirst, _letter_of_parts(cells, name))
    _check_centuries(cells, instants)
    _check_zones(cells)
    shorts = [MONTH_AND_NUMBER.fullmatch(cell) for cell in cells]
    if all(short and 1 <= int(short[2]) <= 31 for short in shorts):
        for position, (before, here) in enumerate(itertools.pairwise(filter(None, shorts)), start=1):
            if before[1] == here[1]:
                raise BadCell(position, f"may give a day or a year. {_WHICH_FORM}")
    return instants


def times_of_day(cells: Sequence[str]) -> list[int]:
    if None in (reading := _read(cells, spellings.time_of_day)):
        if re.fullmatch(r"\d+:\d+[.,]\d+", cells[position := reading.index(None)]):
            raise BadCell(position, f"may give hours and minutes, or minutes and seconds. {_WHICH_FORM}, as %M:%S.%f")
        raise BadCell(position, "is not a time of day. Correct it")
    _check_zones(cells)
    return reading


def gives_years(form: str | None) -> bool:
    return form is None or "%" not in form or bool(re.search("%[YyGcx]", form))


def formatted(cells: Sequence[str], form: str) -> list[int]:
    """By the codes of `strptime`. A week without a day stands for its first, where `strptime` would ignore the week."""
    if form == "%Y.%m" and any(re.fullmatch(r"\d+\.0\d", cell) for cell in cells):  # then 1871.1 is October
        cells = [cell.ljust(7, "0") if re.fullmatch(r"\d+\.1", cell) else cell for cell in cells]
    codes, first_day = set(re.findall("%(.)", form)), ""
    if "V" in codes:
        form = form.replace("%Y", "%G")
    if codes & set("UVW") and not codes & set("aAuwdj"):
        form, first_day = f"{form} %w", " 0" if "U" in codes else " 1"
    try:
        reading = _read(cells, lambda cell: nanoseconds_of(datetime.datetime.strptime(cell + first_day, form)))
    except re.error:
        raise BadCell(0, "cannot be read by a form that has a code twice. Correct {time_format}") from None
    if None in reading:
        raise BadCell(reading.index(None), "does not have the form given. Correct it, or {time_format}")
    if gives_years(form):
        _check_centuries(cells, reading)
    elif not any(isinstance(cell, Typed) and cell.kind == DATE for cell in cells):
        check_no_wrap(reading, *((365 * DAY, "year") if codes & set("mbBjUW") else (DAY, "date")))
    return reading


def from_spreadsheet(days: Sequence[Decimal]) -> list[int]:
    """To the millisecond, as spreadsheets keep them."""
    return [_SPREADSHEET_EPOCH + 10**6 * round(86_400_000 * Fraction(day)) for day in days]


def from_unix(numbers: Sequence[Decimal]) -> list[int]:
    rate = 10**9 // UNIX_UNITS[unix_unit(np.array(numbers, float)) or "seconds"]
    return [round(rate * Fraction(number)) for number in numbers]


def unix_unit(numbers: Floats) -> str | None:
    """The unit in which all of them lie between 1973 and 2100."""
    fitting = (name for name, rate in UNIX_UNITS.items() if 1e8 * rate < numbers.min() <= numbers.max() < 4.1e9 * rate)
    return next(fitting, None)


def packed_form(cells: Sequence[str], is_named_date: bool, name: str) -> str | None:
    """The `strptime` form of numbers that are certainly dates, or None if they are certainly not."""

    def all_are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in cells)

    def varies(digits: int) -> bool:
        return len({cell[:digits] for cell in cells}) > 1

    day, may_be_months = _YEAR + _MONTH + _DAY, not (WEEK_NAME.search(name) or QUARTER_NAME.search(name))
    for pattern, form, is_certain in (
        (day, "%Y%m%d", True),
        (day + _HOUR, "%Y%m%d%H", is_named_date or varies(8)),
        (day + _HOUR + r"[0-5]\d", "%Y%m%d%H%M", is_named_date or varies(10)),
        (day + _HOUR + r"[0-5]\d[0-5]\d", "%Y%m%d%H%M%S", is_named_date or varies(10)),
        (_YEAR + _MONTH, "%Y%m", may_be_months and (is_named_date or varies(4))),
        (_YEAR + rf"\.(?:{_MONTH}|1)", "%Y.%m", may_be_months and varies(4) and len({cell[4:] for cell in cells}) > 1),
        (rf"(?:{_MONTH}|[1-9])\.{_YEAR}", "%m.%Y", may_be_months and any(cell[0] == "0" for cell in cells)),
    ):
        if all_are(pattern):
            if is_certain and (form != "%Y.%m" or any(cell[5] == "0" for cell in cells)):
                return form
            shown = form.replace("%m", "%V") if WEEK_NAME.search(name) else form
            raise BadCell(0, f"may be a number or a date of the form {shown}. {_WHICH_FORM}")
    # Quarters, months, weeks or days, counted anew in each year or month, leave holes that are no gaps in time.
    counted_anew = (r"\.?[1-4]", r"\.(?:[1-9]|1[0-2])", r"(?:[0-4]\d|5[0-3])", r"(?:[0-2]\d\d|3[0-5]\d|36[0-6])")
    is_code = varies(4) and (any(all_are(_YEAR + part) for part in counted_anew) or all_are(r"\d\d" + _MONTH + _DAY))
    if all_are(r"[0-2]?\d[0-5]\d(?:[0-5]\d)?") and len(cells) > 2:  # times of day, evenly spaced only as such
        seconds = [sum(int(cell) // 100**k % 100 * 60**k for k in range(3)) for cell in cells]
        is_code |= len(set(np.diff(seconds))) == 1
    if is_code and (len(cells) == 2 or np.ptp(np.diff(np.sort(np.array(cells, float)))) > 1e-6):
        raise BadCell(0, f"may be a number, or a code for a date or a time of day. {_WHICH_FORM}")
    return None
