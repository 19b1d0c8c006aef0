"""What kind of thing a cell of a table holds, and numbers as people write them."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from rangeea_graph.io.instants import SECONDS_PER_YEAR, nanoseconds_of
from rangeea_graph.io.spellings import looks_like_date

_GAPS = {"", ".", "..", "-", "--", "?", "na", "n/a", "#n/a", "#na", "n.a.", "nan", "null", "none", "nd", "missing"}
_NUMBER = re.compile(r"[-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?|[0-9]{1,3}(?:\.[0-9]{3})+")
_GROUPING = re.compile(r"(?<=[0-9])[ '’٬](?=[0-9]{3}(?![0-9]))")
_UNIT = re.compile(r"(?<![0-9.,])[%$€£¥]|[%$€£¥](?![0-9.,])")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u061c\ufeff"))

GAP, NUMBER, DATE, TEXT = range(4)


class BadCell(Exception):
    """The cell at this position in its column cannot be read, for this reason."""

    def __init__(self, position: int, reason: str) -> None:
        super().__init__(reason)
        self.position, self.reason = position, reason


class Typed(str):
    """A cell that came as a number, or as a date in nanoseconds since 1970. Its value is never read from its text.

    The text is for messages, for names of columns, and for seeing that a number such as 202401 is a code.
    """

    kind: int
    value: Any  # None for a workbook's formula that was never computed

    def __new__(cls, text: str, kind: int, value: Any) -> Self:
        cell = super().__new__(cls, text)
        cell.kind, cell.value = kind, value
        return cell


def cell_of(value: Any) -> str:
    """For a value from pandas or a workbook."""
    if hasattr(value, "to_timestamp"):
        value = value.to_timestamp()
    if value is None or type(value).__name__ in ("NAType", "NaTType") or str(value) == "NaT":
        return ""
    if isinstance(value, datetime.date | np.datetime64):
        return Typed(str(value).removesuffix(" 00:00:00"), DATE, nanoseconds_of(value))
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return Typed(str(value), NUMBER, nanoseconds_of(value) / (1e9 * SECONDS_PER_YEAR))
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        exact = value if isinstance(value, Decimal) else int(value) if isinstance(value, Integral) else float(value)
        if (exact := Decimal(exact)).is_finite():
            return Typed(str(value).removesuffix(".0"), NUMBER, exact)
    return normalised(str(value)).strip()


def is_raised(character: str) -> bool:
    """Superscripts, subscripts, fractions and circled digits: powers or footnotes, and no digits of a number."""
    return unicodedata.category(character) == "No" or character in "⁺⁻₊₋"


def normalised(text: str) -> str:
    """With plain spaces and signs, and the digits of any script as 0 to 9."""
    if text.isascii():
        return text
    characters = set(text)
    raised = "".join(filter(is_raised, characters))
    parts = re.split(f"([{raised}])", text) if raised else [text]
    parts[::2] = [unicodedata.normalize("NFKC", part) for part in parts[::2]]
    digits = {ord(character): str(int(character)) for character in characters if character.isdecimal()}
    return "".join(parts).translate({**digits, **_INVISIBLE, ord("٫"): "."})


def _bare(cell: str) -> str:
    """Without units, spaces between thousands, or typographic signs."""
    cell = _GROUPING.sub("", _UNIT.sub("", cell).replace("−", "-").replace("–", "-").strip())
    return "-" + cell[1:-1].strip() if cell[:1] + cell[-1:] == "()" else cell


def kind_of(cell: str) -> int:
    if isinstance(cell, Typed):
        return cell.kind
    if _PLAIN_NUMBER.fullmatch(cell):
        return NUMBER
    if cell.lower() in _GAPS:
        return GAP
    is_number = _NUMBER.fullmatch(_bare(cell))
    if is_number and cell.count(".") < 2:
        return NUMBER
    return DATE if looks_like_date(cell) else NUMBER if is_number else TEXT


def is_marked_number(cell: str) -> bool:
    """Such as 10³ or 2023¹, which is a faulty cell of data, and no name or remark."""
    plain = "".join(character for character in cell if not is_raised(character))
    return plain != cell and kind_of(plain.rstrip("eE")) != TEXT


def _with_point(cell: str, decimal: str) -> str | None:
    point, group = re.escape(decimal), r"\." if decimal == "," else ","
    digits = rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
    if _NUMBER.fullmatch(cell) and re.fullmatch(rf"[-+]?{digits}(?:{point}[0-9]*)?(?:[eE][-+]?[0-9]+)?", cell):
        return cell.replace(group[-1], "").replace(decimal, ".")
    return None


def shown_mark(cell: str) -> str | None:
    """The decimal mark, if this cell can be read with only one."""
    marks = [] if isinstance(cell, Typed) else [mark for mark in ".," if _with_point(_bare(cell), mark)]
    return marks[0] if len(marks) == 1 else None


def numbers(cells: Sequence[str], decimal: str | None, likely: Callable[[], str | None]) -> list[Decimal]:
    """A column whose text has one decimal mark throughout. `likely` gives the mark that the rest of the file shows."""
    check_computed(cells)
    bare = [cell if isinstance(cell, Typed) else _bare(cell) for cell in cells]

    def reading(mark: str) -> list[Any]:
        return [
            (cell.value if cell.kind == NUMBER else None) if isinstance(cell, Typed) else _with_point(cell, mark)
            for cell in bare
        ]

    readings = {mark: reading(mark) for mark in decimal or ".,"}
    whole = {mark: found for mark, found in readings.items() if None not in found}
    if not whole:
        position = min(readings.values(), key=lambda found: found.count(None)).index(None)
        if shown := shown_mark(cells[position]):
            rest = "is not the decimal mark given" if decimal else "the other numbers do not use so"
            said = f"is a number only if {shown!r} marks decimals, which {rest}"
            raise BadCell(position, f"{said}. Use one mark throughout, and say which with {{decimal}}")
        raise BadCell(position, "is not a number. Correct it, or leave it empty to mark a gap")
    if len(whole) == 2 and whole["."] != whole[","]:  # as 1,234 and 1.234 can be read either way
        position = next(at for at, (one, other) in enumerate(zip(*whole.values(), strict=True)) if one != other)
        used = "," if "," in bare[position] else "."
        # 987 beside 1.002 is a sign of thousands in any table.
        is_jumpy = _spread(whole[used]) > max(100, 10 * _spread(whole["," if used == "." else "."]))
        if is_jumpy or used != likely():
            raise BadCell(position, f"has a {used!r} that may mark decimals or thousands. Say which with {{decimal}}")
        whole = {used: whole[used]}
    found = whole.popitem()[1]
    for position, number in enumerate(found):
        if math.isinf(rounded := float(number)):
            raise BadCell(position, "is too large. Correct it")
        found[position] = Decimal(number if rounded else rounded)  # it takes no exponent of twenty digits
    return found


def _spread(reading: list[Any]) -> float:
    sizes = [size for number in reading if (size := abs(float(number)))]
    return max(sizes) / min(sizes)


def check_computed(cells: Sequence[str]) -> None:
    for position, cell in enumerate(cells):
        if isinstance(cell, Typed) and cell.value is None:
            raise BadCell(position, "is a formula with no saved value. Open the workbook in a spreadsheet, and save it")
