"""What kind of thing a cell of a table holds, and numbers as people write them."""

import datetime
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

SECONDS_PER_YEAR = 365.25 * 86_400
_GAPS = {"", ".", "..", "-", "--", "?", "na", "n/a", "#n/a", "#na", "n.a.", "nan", "null", "none", "nd", "missing"}
_NUMBER = re.compile(r"[-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPING = re.compile(r"(?<=[0-9])[ '’](?=[0-9]{3}(?![0-9]))")
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
TRIPLE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})(?:[ T,]+(\d{1,2}:.*))?", re.IGNORECASE)
PERIOD = re.compile(r"(\d{4})[-/: ]?([qm]?)(\d{1,2})", re.IGNORECASE)
PERIOD_FIRST = re.compile(r"(q?)(\d{1,2})[-/ ](\d{4})", re.IGNORECASE)
_WORDY = re.compile(
    rf"(?=.*\d).*(?<![a-z])(?:{MONTHS})[a-z]*\b.*|\d+(?:{MONTHS})\d+|(?:{MONTHS})\d{{4}}", re.IGNORECASE
)
CLOCK = re.compile(
    r"\d{1,2}(?::\d\d){1,2}(?:[.,]\d+)?(?: ?[a-z]{1,4})*(?: ?[-+][\d:]{1,5})?|\d{1,2} ?[ap]m", re.IGNORECASE
)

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
    has_period = (period := PERIOD.fullmatch(cell)) and (period[2] or not cell.replace(" ", "").isdigit())
    if has_period or TRIPLE.fullmatch(cell) or PERIOD_FIRST.fullmatch(cell):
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


def text_of(value: Any, decimal: str | None) -> str:
    """A value from pandas or a workbook as a text file would hold it, in a form that has one reading."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if hasattr(value, "to_timestamp"):
        value = value.to_timestamp()
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds() / SECONDS_PER_YEAR
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0").replace(".", decimal or ".")
    return unicodedata.normalize("NFKC", str(value)).replace("\u200b", "").strip()
