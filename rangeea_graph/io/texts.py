"""From a user's text file to rows of cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator, Mapping

from rangeea_graph.errors import FileFormatError
from rangeea_graph.io.cells import DATE, NUMBER, TEXT, kind_of, normalised
from rangeea_graph.io.tables import SAMPLE, Row, Table, has_data, table_of_rows

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_COMMENT = re.compile(r"#(?!N/?A|[A-Z/0]+[!?]|#+$)")  # not a spreadsheet's error


def _decoded(file: str, raw: bytes) -> str:
    if raw.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise FileFormatError(f"{file} is an old workbook or an archive, not text. Save the table as CSV or as .xlsx.")
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    if not encodings and 4 * raw[:400].count(0) > len(raw[:400]):
        encodings = ["utf-16-be" if raw[:400:2].count(0) > raw[1:400:2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = raw.decode(encoding).rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = re.sub(r"\r\n?", "\n", normalised(text))
            return re.sub(r"(?m)^ +$", "", text)
    raise FileFormatError(f"{file} is not a text file. Save the table as CSV.")


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, int, list[str] | None]]:
    """Where each starts and stops among the lines, and its cells; None if one is endless. Comments open no quotes."""
    start = stop = 0

    def supply() -> Iterator[str]:
        nonlocal start, stop
        while stop < len(lines):
            if start == stop and _COMMENT.match(lines[stop].lstrip()):
                start = stop = stop + 1
            else:
                stop += 1
                yield lines[stop - 1] + "\n"

    try:
        for raw in csv.reader(supply(), delimiter=delimiter, skipinitialspace=True):
            yield start, stop, raw
            start = stop
    except csv.Error:
        yield start, stop, None


def _split(text: str, delimiter: str, most: int | None = None) -> tuple[list[Row], list[tuple[Row, list[str]]]]:
    """Without empty rows and comments, and without empty cells at the end of a row.

    Also gives the rows in which a quote is open at the end of a line, each with its lines.
    """
    lines, rows, long_rows = text.split("\n"), [], []
    for start, stop, raw in _records(lines, delimiter):
        cells = [cell.strip() for cell in raw or ()]
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        row = Row(start + 1, cells, len(raw or ()) > 1, lines[start].startswith('"'))
        if raw is None or any("\n" in cell for cell in raw):
            long_rows.append((row, lines[start:stop]))
        if (any(cells) or raw == [""]) and not _COMMENT.match(cells[0]):  # a lone "" is a gap
            rows.append(row)
        if len(rows) == most:
            break
    return rows, long_rows


def _numeric_columns(cells: list[str]) -> frozenset[tuple[int, int]]:
    return frozenset((column, kind) for column, kind in enumerate(map(kind_of, cells)) if kind in (NUMBER, DATE))


def _hides_rows(row: Row, lines: list[str], usual: frozenset[tuple[int, int]], delimiter: str) -> bool:
    """Whether its quote is a stray one. A true one ends where a cell does, and encloses nothing like a row of data."""
    if not row.cells:
        return True
    if not any(lines[1:]):  # it is open at the end of the file, where a number may have been cut short
        return kind_of(row.cells[-1]) in (NUMBER, DATE)
    closed = [re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line) + "\n" for line in lines]
    try:
        list(csv.reader(closed, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    unquoted = csv.reader([line.replace('"', "") for line in lines], delimiter=delimiter, skipinitialspace=True)
    own = _numeric_columns(row.cells)
    found = [_numeric_columns([cell.strip() for cell in cells]) for cells in unquoted]
    # Some may be gaps, so it is enough that two of the usual columns are there.
    like_data = sum(bool(columns) and len(usual & columns) >= min(len(usual), 2) for columns in found)
    return like_data > bool(own)


def _check_quotes(file: str, rows: list[Row], long_rows: list[tuple[Row, list[str]]], delimiter: str) -> None:
    usual = Counter(filter(None, (_numeric_columns(row.cells) for row in rows[:SAMPLE] if long_rows)))
    for row, lines in long_rows:
        if _hides_rows(row, lines, max(usual, key=usual.__getitem__, default=frozenset()), delimiter):
            raise FileFormatError(
                f"{file}, row {row.line}: it has an unclosed quote, or an overlong cell, that would swallow what "
                "follows. Close the quote, or remove it."
            )


def _delimiter(text: str) -> str:
    """The first that splits most rows of data. A comma comes late, as it may mark decimals."""
    for delimiter in "\t;|, ":
        rows = _split(text, delimiter, SAMPLE)[0]
        data = [row for row in rows if has_data(row)]
        if 2 * sum(row.is_split for row in data) > len(data):
            above = [row for row in rows if row.line < data[0].line]
            is_one_column = above and not above[-1].is_split and " " not in above[-1].cells[0].split("(")[0].strip()
            if (delimiter == " " and data[0].is_quoted) or not (
                delimiter in ", " and is_one_column and all(kind_of(delimiter.join(row.cells)) != TEXT for row in data)
            ):
                return delimiter
    return "\t"


def text_table(file: str, raw: bytes, has_header: bool | None, options: Mapping[str, str]) -> Table:
    text = _decoded(file, raw)
    declared = re.match(r'"?sep=([^"\n])', text, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(text)
    rows, long_rows = _split(text, delimiter)
    _check_quotes(file, rows, long_rows, delimiter)
    return table_of_rows(file, rows, has_header, options, text, delimiter)
