"""Tables as text, and text for encodings that lack some of its characters."""

import codecs
import csv
import io
import unicodedata
from collections.abc import Sequence

SPELLED = "rangeea_graph.spelled"  # for `errors=`
_SPELLINGS = {"−": "-", "–": "-", "≤": "<=", "≥": ">=", "≠": "!=", "±": "+/-", "×": "*", "·": "*", "∞": "inf", "′": "'"}
_SPELLINGS |= {"√": " sqrt ", "∫": "integral ", "∂": "d", "→": "->", "≈": "~", "…": "...", "½": "1/2"}
_SPELLINGS |= {"⁻": "^-", "₊": "+", "₋": "-", "ℓ": "l"}


def _spelling(character: str) -> str:
    name = unicodedata.name(character, "").lower()
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if name.startswith("greek ") and " with " not in name:
        letter = name.removesuffix(" symbol").split()[-1].replace("lamda", "lambda")
        return letter.capitalize() if character.isupper() else letter
    if name.startswith(("superscript ", "subscript ")) and character.isdigit():
        return "^" * name.startswith("super") + str(unicodedata.digit(character))
    return character.encode("ascii", "backslashreplace").decode()


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


codecs.register_error(SPELLED, _spelled)


def csv_line(cells: Sequence[str]) -> bytes:
    csv.writer(line := io.StringIO()).writerow(cells)  # it quotes only those line ends that it uses itself
    return line.getvalue().removesuffix("\r\n").encode(errors="backslashreplace") + b"\n"


def table(header: Sequence[str], rows: Sequence[Sequence[str]], *, left: int = 1) -> str:
    """Aligned text; the first `left` columns are flush left."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in (header, *rows)
    )
