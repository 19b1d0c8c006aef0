"""From a user's text file to a header and rows of cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from rangeea_graph.errors import FileFormatError
from rangeea_graph.io.cells import DATE, GAP, NUMBER, TEXT, kind_of

MOST_BYTES = 20_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_COMMENT = re.compile(r"#(?!N/?A|[A-Z/0]+[!?]|#+$)")  # not a spreadsheet's error
_BROKEN_NUMBER = re.compile(r"\d[.,]\d|^#|^[-+]?inf(inity)?$|^[\W\d]+$", re.IGNORECASE)
_SAMPLE = 200  # rows that decide the layout


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_split: bool = True


class Table(NamedTuple):
    delimiter: str
    names: list[str]  # empty strings if there is no header
    kinds: list[int]
    rows: list[Row]  # all as wide as `names`
    blank_rows: int  # among the data
    footer: int  # rows of text after the data


def _decoded(file: str) -> str:
    with open(file, "rb") as stream:
        raw = stream.read(MOST_BYTES + 1)
    if len(raw) > MOST_BYTES:
        raise FileFormatError(
            f"{file} is above the limit of {MOST_BYTES // 10**6} MB. Keep only the time and the value."
        )
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise FileFormatError(f"{file} is a workbook or an archive, not text. Save the table as CSV.")
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    if not encodings and 4 * raw[:400].count(0) > len(raw[:400]):
        encodings = ["utf-16-be" if raw[:400:2].count(0) > raw[1:400:2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = raw.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"(?m)^ +(?=\r?$)", "", unicodedata.normalize("NFKC", text).replace("\u200b", ""))
    raise FileFormatError(f"{file} is not a text file. Save the table as CSV.")


def _split(file: str, text: str, delimiter: str, most: int | None = None) -> list[Row]:
    """Without empty rows and comments, and without empty cells at the end of a row."""
    reader, rows = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True), []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while len(cells) > 1 and not cells[-1]:
                cells.pop()
            if (any(cells) or raw == [""]) and not _COMMENT.match(cells[0]):  # a lone "" is a gap
                rows.append(Row(reader.line_num, cells, len(raw) > 1))
            if len(rows) == most:
                break
    except csv.Error as error:
        raise FileFormatError(f"{file}, row {reader.line_num}: {error}. Look for an unclosed quote.") from None
    return rows


def _has_data(row: Row) -> bool:
    return any(kind_of(cell) in (NUMBER, DATE) for cell in row.cells)


def _delimiter(file: str, text: str) -> str:
    """The first that splits most rows of data. A comma comes late, as it may mark decimals."""
    for delimiter in "\t;|, ":
        rows = _split(file, text, delimiter, _SAMPLE)
        data = [row for row in rows if _has_data(row)]
        if 2 * sum(row.is_split for row in data) > len(data):
            above = [row for row in rows if row.line < data[0].line]
            is_one_column = above and not above[-1].is_split and " " not in above[-1].cells[0].split("(")[0].strip()
            if not (
                delimiter in ", " and is_one_column and all(kind_of(delimiter.join(row.cells)) != TEXT for row in data)
            ):
                return delimiter
    return "\t"


def read_table(file: str) -> Table:
    text = _decoded(file)
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(file, text)
    rows = _split(file, text, delimiter)
    kinds = _column_kinds([row for row in rows[:_SAMPLE] if _has_data(row)])
    extent = _extent(rows, kinds)
    if extent is None:
        raise FileFormatError(f"{file} holds no numbers. It needs a column of values, and one of times or dates.")
    headers = [row.cells for row in rows[: extent.start] if len(row.cells) >= len(kinds)]
    names = headers[-1] if headers else [""] * len(kinds)
    for row in rows[extent]:
        if len(row.cells) > len(names):
            raise FileFormatError(
                f"{file}, row {row.line}: it has {len(row.cells)} cells, and the table {len(names)} columns. "
                "If commas mark decimals, separate the columns with semicolons."
            )
    data = [Row(row.line, row.cells + [""] * (len(names) - len(row.cells))) for row in rows[extent]]
    blank = data[-1].line - data[0].line + 1 - len(data)
    return Table(delimiter, names, kinds + [GAP] * (len(names) - len(kinds)), data, blank, len(rows) - extent.stop)


def _column_kinds(sample: list[Row]) -> list[int]:
    """What most cells of each column are. A few overlong rows add no column."""
    lengths, kinds = Counter(len(row.cells) for row in sample), []
    for column in range(
        max((length for length, times in lengths.items() if 4 * times >= max(lengths.values())), default=0)
    ):
        seen = Counter(kind_of(row.cells[column]) for row in sample if column < len(row.cells))
        kinds.append(max((NUMBER, DATE, TEXT), key=seen.__getitem__) if set(seen) != {GAP} else GAP)
    return kinds


def _extent(rows: list[Row], kinds: list[int]) -> slice | None:
    """The rows of data, between any titles and any footer. Faulty rows at its edges belong to it, to be reported."""

    def typed(row: Row) -> list[tuple[int, int]]:
        return [(kind_of(cell), kind) for cell, kind in zip(row.cells, kinds, strict=False) if kind in (NUMBER, DATE)]

    def is_data(row: Row) -> bool:
        cells = typed(row)
        return bool(cells) and (cells[0][0] == cells[0][1] or all(own in (GAP, kind) for own, kind in cells))

    def is_faulty(row: Row) -> bool:
        return (
            any(own == kind for own, kind in typed(row))
            if len(kinds) > 1
            else bool(_BROKEN_NUMBER.search(row.cells[0]))
        )

    start = next((number for number, row in enumerate(rows[:_SAMPLE]) if is_data(row)), None)
    if start is None:
        return None
    while start and is_faulty(rows[start - 1]):
        start -= 1
    stop = len(rows)
    while stop > start + 1 and not (is_data(rows[stop - 1]) or is_faulty(rows[stop - 1])):
        stop -= 1
    return slice(start, stop)
