"""From a user's text file to a header and rows of cells."""

import codecs
import csv
import io
import re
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
_SAMPLE = 200  # rows that decide the layout


class Row(NamedTuple):
    line: int
    cells: list[str]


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
            return re.sub("[\xa0\u2009\u202f]", " ", text.replace("\u200b", ""))
    raise FileFormatError(f"{file} is not a text file. Save the table as CSV.")


def _split(file: str, text: str, delimiter: str, most: int | None = None) -> list[Row]:
    reader, rows = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True), []
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1] and len(cells) > 1:
                cells.pop()
            if cells and (any(cells) or reader.dialect.delimiter not in text):
                rows.append(Row(reader.line_num, cells))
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
        if 2 * sum(len(row.cells) > 1 for row in data) > len(data):
            above = [row for row in rows if row.line < data[0].line]
            is_one_column = above and len(above[-1].cells) == 1 and " " not in above[-1].cells[0].split("(")[0].strip()
            if not (
                delimiter in ", " and is_one_column and all(kind_of(delimiter.join(row.cells)) != TEXT for row in data)
            ):
                return delimiter
    return "\t"


def read_table(file: str) -> Table:
    text = _decoded(file)
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(file, text)
    rows = [row for row in _split(file, text, delimiter) if not re.match("#(?!N/?A)", row.cells[0], re.IGNORECASE)]
    sample = [row for row in rows[:_SAMPLE] if _has_data(row)]
    if not sample:
        raise FileFormatError(f"{file} holds no numbers. It needs a column of values, and one of times or dates.")
    lengths = Counter(len(row.cells) for row in sample)
    width = max(length for length, times in lengths.items() if 4 * times >= max(lengths.values()))
    kinds = []
    for column in range(width):
        seen = Counter(kind_of(row.cells[column]) for row in sample if column < len(row.cells))
        kinds.append(max((NUMBER, DATE, TEXT), key=seen.__getitem__) if set(seen) != {GAP} else GAP)

    def is_data(row: Row) -> bool:
        """A title may hold a year or a date, but not as the first thing in a row of its own kind."""
        found = [(kind_of(cell), kind) for cell, kind in zip(row.cells, kinds, strict=False) if kind in (NUMBER, DATE)]
        return bool(found) and (
            found[0][0] == found[0][1] or (found[0][0] == GAP and all(own != TEXT for own, _ in found))
        )

    starts = [number for number, row in enumerate(rows[:_SAMPLE]) if is_data(row)]
    if not starts:
        raise FileFormatError(f"{file} has no column of numbers or dates. Check its first rows.")
    first, last = (
        starts[0],
        max(
            number
            for number in range(max(len(rows) - _SAMPLE, 0), len(rows))
            if _has_data(rows[number]) or number == starts[0] or is_data(rows[number])
        ),
    )
    while (
        first
        and width > 1
        and any(
            kind_of(cell) == kind
            for cell, kind in zip(rows[first - 1].cells, kinds, strict=False)
            if kind in (NUMBER, DATE)
        )
    ):
        first -= 1  # a row of data with a mistake in it, which will be reported
    headers = [row.cells for row in rows[:first] if len(row.cells) >= width]
    names = headers[-1] if headers else [""] * width
    for row in rows[first : last + 1]:
        if len(row.cells) > len(names):
            raise FileFormatError(
                f"{file}, row {row.line}: it has {len(row.cells)} cells, and the table {len(names)} columns. "
                "If commas mark decimals, separate the columns with semicolons."
            )
    data = [Row(row.line, row.cells + [""] * (len(names) - len(row.cells))) for row in rows[first : last + 1]]
    blank = data[-1].line - data[0].line + 1 - len(data)
    return Table(delimiter, names, kinds + [GAP] * (len(names) - width), data, blank, len(rows) - 1 - last)
