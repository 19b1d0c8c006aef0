"""Numbers and dates as people write them in tables."""

import datetime
import re
from collections.abc import Sequence

_GAPS = {"", ".", "..", "-", "--", "?", "na", "n/a", "#n/a", "#na", "n.a.", "nan", "null", "none", "nd", "missing"}
_NUMBER = re.compile(r"[-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPING = re.compile(r"(?<=[0-9])[ '’](?=[0-9]{3}(?![0-9]))")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_TRIPLE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})(?:[ T,]+(\d{1,2}:.*))?", re.IGNORECASE)
_PERIOD = re.compile(r"(\d{4})[-/: ]?([qm]?)(\d{1,2})", re.IGNORECASE)
_PERIOD_FIRST = re.compile(r"(q?)(\d{1,2})[-/ ](\d{4})", re.IGNORECASE)
_WORDY = re.compile(rf"(?=.*\d).*(?<![a-z])(?:{_MONTHS})[a-z]*\b.*", re.IGNORECASE)
_SECONDS_PER_YEAR = 365.25 * 86_400
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)

GAP, NUMBER, DATE, TEXT = range(4)


class BadCell(Exception):
    """The cell at this position in its column cannot be read, for this reason."""

    def __init__(self, position: int, reason: str) -> None:
        super().__init__(reason)
        self.position, self.reason = position, reason


def _bare(cell: str) -> str:
    """Without units, spaces between thousands, or typographic signs."""
    cell = _GROUPING.sub("", re.sub(r"[%$€£¥]", "", cell).replace("−", "-").replace("–", "-").strip())
    return "-" + cell[1:-1].strip() if cell[:1] + cell[-1:] == "()" else cell


def kind_of(cell: str) -> int:
    if cell.lower() in _GAPS:
        return GAP
    has_period = (period := _PERIOD.fullmatch(cell)) and (period[2] or not cell.replace(" ", "").isdigit())
    if has_period or _TRIPLE.fullmatch(cell) or _PERIOD_FIRST.fullmatch(cell):
        # 1.234.567 is a number; so is 12 3456, if anything.
        return NUMBER if re.fullmatch(r"\d{1,3}(\.\d{3})+", cell) else DATE
    if _NUMBER.fullmatch(_bare(cell)):
        return NUMBER
    return DATE if len(cell) < 50 and _WORDY.fullmatch(cell) else TEXT


def _number(cell: str, decimal: str) -> float | None:
    point, group = re.escape(decimal), r"\." if decimal == "," else ","
    digits = rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
    if _NUMBER.fullmatch(cell) and re.fullmatch(rf"[-+]?{digits}(?:{point}[0-9]*)?(?:[eE][-+]?[0-9]+)?", cell):
        return float(cell.replace(group[-1], "").replace(decimal, "."))
    return None


def numbers(cells: Sequence[str], decimal: str | None, likely: str | None) -> list[float]:
    """A column that has one decimal mark throughout. `likely` is the mark that the rest of the file suggests."""
    bare = [_bare(cell) for cell in cells]
    readings = {mark: [_number(cell, mark) for cell in bare] for mark in decimal or ".,"}
    whole = {mark: reading for mark, reading in readings.items() if None not in reading}
    if not whole:
        position = min(readings.values(), key=lambda reading: reading.count(None)).index(None)
        raise BadCell(position, "is not a number like the others. Correct it, or leave it empty to mark a gap")
    if len(whole) == 2 and whole["."] != whole[","]:  # as 1,234 and 1.234 can be read either way
        used = "," if any("," in cell for cell in bare) else "."
        if used == likely or (used == "." and likely is None):
            return whole[used]  # type: ignore[return-value]
        position = next(position for position, cell in enumerate(bare) if used in cell)
        raise BadCell(position, f"has a {used!r} that may mark decimals or thousands. Say which with {{decimal}}")
    return whole.popitem()[1]  # type: ignore[return-value]


def _date(cell: str, dayfirst: bool) -> datetime.datetime | None:
    from dateutil import parser

    try:
        if cell.isdigit():
            return datetime.datetime.strptime(cell, "%Y%m%d" if len(cell) == 8 else "%Y%m")
        if triple := _TRIPLE.fullmatch(cell):
            first, second, third = (int(triple[group]) for group in (1, 3, 4))
            if len(triple[1]) == 4:
                day = datetime.datetime(first, second, third)
            else:
                year = third if len(triple[4]) == 4 else third + (1900 if third >= 69 else 2000)
                day = datetime.datetime(year, *((second, first) if dayfirst else (first, second)))
            return parser.parse(triple[5], default=day) if triple[5] else day
        if period := _PERIOD.fullmatch(cell) or _PERIOD_FIRST.fullmatch(cell):
            full_year, letter, part = period.groups() if period.re is _PERIOD else (period[3], period[1], period[2])
            return datetime.datetime(int(full_year), 3 * int(part) - 2 if letter.lower() == "q" else int(part), 1)
        short = re.fullmatch(
            rf"({_MONTHS})[a-z]*[- ](\d\d)", cell, re.IGNORECASE
        )  # Jan-20, as spreadsheets show months
        parsed: datetime.datetime = parser.parse(
            f"1 {short[1]} {short[2]}" if short else cell, default=datetime.datetime(1, 1, 1), dayfirst=True
        )
        return parsed if parsed.year > 1 else None
    except (ValueError, OverflowError):
        return None


def years(cells: Sequence[str], dayfirst: bool | None) -> list[float]:
    """A column of dates in one order of day and month, as years since the earliest."""
    is_numeric = any(len(triple[1]) < 4 for cell in cells if (triple := _TRIPLE.fullmatch(cell)))
    orders = [bool(dayfirst)] if dayfirst is not None or not is_numeric else [False, True]
    readings = [[_date(cell, order) for cell in cells] for order in orders]
    whole = [reading for reading in readings if None not in reading]
    if not whole:
        position = min(readings, key=lambda reading: reading.count(None)).index(None)
        raise BadCell(position, "is not a date like the others. Correct it, or write dates as 2024-01-31")
    if len(whole) == 2 and whole[0] != whole[1]:
        position = next(position for position, (one, other) in enumerate(zip(*whole, strict=True)) if one != other)
        raise BadCell(position, "may have the day or the month first. Say which with {dayfirst}")
    stamps = [date.replace(tzinfo=date.tzinfo or datetime.UTC).timestamp() for date in whole[0] if date]
    for position in range(1, len(cells)):
        if abs(stamps[position] - stamps[position - 1]) > 50 * _SECONDS_PER_YEAR and not re.search(
            r"\d{4}", cells[position]
        ):
            raise BadCell(position, "has a two-digit year, which leaves the century open. Write years in full")
    earliest = min(stamps)
    return [(stamp - earliest) / _SECONDS_PER_YEAR for stamp in stamps]


def spreadsheet_date(serial: float) -> str:
    return (_EXCEL_EPOCH + datetime.timedelta(serial)).isoformat(timespec="seconds")
