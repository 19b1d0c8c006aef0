"""The ways to write one date or one time of day. Instants are whole nanoseconds since 1970, so none is rounded."""

import datetime
import re

from rangeea_graph.io.instants import nanoseconds_of

DAY = 86_400 * 10**9
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
ZONE_HOURS = {
    **dict.fromkeys(("UTC", "GMT", "Z", "WET"), 0),
    **{"BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
CLOCK = re.compile(
    r"\d{1,2}(?::\d\d){1,2}(?:[.,]\d+)?(?: ?[a-z]{1,4})*(?: ?[-+][\d:]{1,5})?|\d{1,2} ?[ap]m", re.IGNORECASE
)
ELAPSED = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d):([0-5]\d)(?:[.,](\d+))?")
MONTH_AND_NUMBER = re.compile(rf"({MONTHS})[a-z]*[- ]'?(\d\d)", re.IGNORECASE)
_TRIPLE = re.compile(
    r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:[ T,_]+(\d{1,2}(?::.*| ?[ap]m.*)))?", re.IGNORECASE
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ](?!24)\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(?:Z|[-+]\d\d:\d\d)?)?")
_WORDY = re.compile(
    rf"(?=.*\d).*(?<![a-z])(?:{MONTHS})[a-z]*\b.*|\d+(?:{MONTHS})\d+(?:[: ]\d.*)?|(?:{MONTHS})\d{{4}}", re.IGNORECASE
)
_WITH_A_LETTER = (
    r"(?P<year>\d{4})[-/:._ ]?(?P<letter>[qmh]|s(?=[12]$)|w)(?P<part>\d{1,2})",
    r"(?P<year>\d{4})-?(?P<letter>w)(?P<part>\d\d)-?(?P<day>[1-7])",
    r"(?P<letter>[qhw])(?P<part>\d{1,2})[-/ ](?P<year>\d{4})",
    r"(?P<letter>[qh])(?P<part>[1-4])(?:[-/]| ?')?(?P<year>\d{4})",
    r"(?P<letter>[qh])(?P<part>[1-4])(?:[-/ ]| ?')(?P<year>\d\d)",
    r"(?P<part>[1-4])(?P<letter>[qh])[-/ ']?(?P<year>\d{4})",
    r"(?P<part>[1-4])(?P<letter>q)[-/ ']?(?P<year>\d\d)",
)
_LETTERED = [re.compile(pattern, re.IGNORECASE) for pattern in _WITH_A_LETTER]
_UNLETTERED = [
    re.compile(r"(?P<year>\d{4})[-/:](?P<part>\d{1,2})"),
    re.compile(r"(?P<part>\d{1,2})[-/ ](?P<year>\d{4})"),
]
_SPLIT_YEAR = re.compile(r"(?:FY ?)?(\d{4}) ?[-/] ?(\d\d|\d{4})", re.IGNORECASE)
_MONTHS_IN = {"m": 1, "q": 3, "h": 6, "s": 6}
_RESPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"[‐-–−]", "-"),
        (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? (?=\d+[-/.] ?\d)", ""),
        (r"^(\d{4}) ?[年년] ?(\d{1,2}) ?[月월] ?(\d{1,2}) ?[日일]", r"\1-\2-\3"),
        (r"^(\d{4}) ?[年년] ?(\d{1,2}) ?[月월]$", r"\1M\2"),
        (r"^(\d{4})(\d\d)(\d\d)(?=T\d|[ _]\d\d?:|[ _]\d{4})", r"\1-\2-\3"),
        (r"^(\d{4}-\d\d-\d\d)[T _](\d\d)(\d\d)(\d\d)(?!\d)", r"\1 \2:\3:\4"),
        (r"^(\d{4}-\d\d-\d\d)[T _](\d\d)(\d\d)(?!\d)", r"\1 \2:\3"),
        (r"^(\d{4}-\d\d-\d\d)[T ](\d\d)(?=Z?$)", r"\1 \2:00"),
        (r"^(\d{4})([_ ])(\d\d)\2(\d\d)(?!\d)", r"\1-\3-\4"),
        (rf"^(\d\d/?(?:{MONTHS})/?\d+):", r"\1 "),  # as SAS and web servers write it
        (r"(?<=[\dZ])\[[\w/+-]+\]$", ""),  # the name of a zone, after its offset
    )
]


def _respelled(cell: str) -> str:
    if not _TRIPLE.fullmatch(cell) or not cell.isascii() or cell[-1] == "]":
        for pattern, replacement in _RESPELLINGS:
            cell = pattern.sub(replacement, cell)
    return cell


def triple_of(cell: str) -> re.Match[str] | None:
    """A date of three numbers, which are groups 1, 3 and 4."""
    return _TRIPLE.fullmatch(_respelled(cell))


def _first_match(patterns: list[re.Pattern[str]], cell: str) -> dict[str, str] | None:
    return next((found.groupdict() for pattern in patterns if (found := pattern.fullmatch(cell))), None)


def year_and_part(cell: str) -> dict[str, str] | None:
    """Of such as 2024-01, which does not say what the part is."""
    return _first_match(_UNLETTERED, _respelled(cell))


def first_of_two_years(cell: str) -> int | None:
    """Of such as 2004/05 or 2004-2005."""
    years = _SPLIT_YEAR.fullmatch(_respelled(cell))
    return int(years[1]) if years and str(int(years[1]) + 1).endswith(years[2]) else None


def looks_like_date(cell: str) -> bool:
    if _TRIPLE.fullmatch(cell):
        return True
    if len(cell) > 80 or not re.search(r"\d", cell):
        return False
    cell = _respelled(cell)
    is_numeric = _TRIPLE.fullmatch(cell) or _first_match(_LETTERED + _UNLETTERED, cell) or first_of_two_years(cell)
    return bool(is_numeric or (len(cell) < 50 and _WORDY.fullmatch(cell)))


def _full_year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) >= 69 else 2000)


def _billionths(digits: str | None) -> int:
    return int((digits or "")[:9].ljust(9, "0"))


def _parsed(text: str, default: datetime.datetime) -> int:
    from dateutil import parser

    def offset(zone: str | None, seconds: int | None) -> int | None:
        return seconds if seconds is not None or zone is None else 3600 * ZONE_HOURS.get(zone, 0)

    # dateutil would read 12:30.5 as half a minute past, and spreadsheets mean minutes and seconds by it.
    if re.search(r"(?<![:\d])\d+:\d+[.,]\d", text) or any(part.isnumeric() != part.isdecimal() for part in text):
        raise ValueError
    extra = 0
    if fraction := re.search(r"(?<=:\d\d:\d\d)[.,](\d+)", text):  # dateutil keeps six digits
        text, extra = text[: fraction.start()] + text[fraction.end() :], _billionths(fraction[1])
    text, is_midnight = re.subn(r"(?<![\d:])24(?=:00(?::00)?(?![:\d]))", "00", text)
    # dateutil follows POSIX, where GMT+1 lies west of Greenwich. In tables it lies east.
    text = re.sub(r"(?<![a-z])(?:GMT|UTC?) ?(?=[-+]\d)|(?<=\d) \([^)]*\)$", "", text, flags=re.IGNORECASE)
    if (parsed := parser.parse(text, default=default, dayfirst=True, tzinfos=offset)).year == 1:
        raise ValueError
    return nanoseconds_of(parsed) + extra + is_midnight * DAY


def _period(year: str, part: str, letter: str, day: str = "1") -> datetime.date:
    """Its first day. Weeks are those of ISO 8601."""
    if letter.lower() == "w":
        return datetime.date.fromisocalendar(_full_year(year), int(part), int(day))
    return datetime.date(_full_year(year), _MONTHS_IN[letter.lower()] * (int(part) - 1) + 1, 1)


def instant(cell: str, order: str, letter: str = "m") -> int:
    """Raises ValueError or OverflowError for what is no date.

    `order` is that of day, month and year in a date made of three numbers, unless it starts with a full year. `letter`
    says what the part is in such as 2024-01.
    """
    if _PLAIN_ISO.fullmatch(cell):  # the commonest form, many times faster
        return nanoseconds_of(datetime.datetime.fromisoformat(cell))
    cell = _respelled(cell)
    if triple := _TRIPLE.fullmatch(cell):
        parts = dict(zip("ymd" if len(triple[1]) == 4 else order, triple.group(1, 3, 4), strict=True))
        if len(parts["d"]) > 2:
            raise ValueError
        day = datetime.datetime(_full_year(parts["y"]), int(parts["m"]), int(parts["d"]))
        return _parsed(triple[5], day) if triple[5] else nanoseconds_of(day)
    if period := _first_match(_LETTERED + _UNLETTERED, cell):
        return nanoseconds_of(_period(**{"letter": letter} | period))
    if not _WORDY.fullmatch(cell):  # dateutil would make something of almost any digits
        raise ValueError
    if short := MONTH_AND_NUMBER.fullmatch(cell):  # Jan-20, as spreadsheets show months
        cell = f"1 {short[1]} {short[2]}"
    cell = re.sub(rf"(?<=\d)(?={MONTHS})|(?<=[a-z]{{3}})(?=\d)", " ", cell, flags=re.IGNORECASE)
    return _parsed(cell, datetime.datetime(1, 1, 1))


def is_time_of_day(cell: str) -> bool:
    return bool(ELAPSED.fullmatch(cell) or CLOCK.fullmatch(cell))


def time_of_day(cell: str) -> int:
    """Since midnight. A stopwatch's hours may go beyond 24."""
    if elapsed := ELAPSED.fullmatch(cell):
        days, hours, minutes, seconds = (int(part or 0) for part in elapsed.groups()[:4])
        return days * DAY + (3600 * hours + 60 * minutes + seconds) * 10**9 + _billionths(elapsed[5])
    if not CLOCK.fullmatch(cell):
        raise ValueError
    return _parsed(cell, datetime.datetime(1970, 1, 1))


def zone_of(cell: str) -> str:
    """The abbreviation after a time of day, if there is one."""
    if ":" not in cell:
        return ""
    words = re.findall(r"(?<![A-Za-z])[A-Z]{2,5}(?![A-Za-z])", cell.partition(":")[2])
    is_offset = re.search(r":\d\d.*[-+]\d\d:?\d\d", cell)
    return "" if is_offset else next((word for word in words if not re.match(f"(?i)[ap]m$|{MONTHS}", word)), "")
