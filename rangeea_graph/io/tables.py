"""From a user's text, or rows of cells, to a header and the rows of data."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from rangeea_graph.errors import FileFormatError
from rangeea_graph.io.cells import DATE, GAP, NUMBER, TEXT, kind_of

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_COMMENT = re.compile(r"#(?!N/?A|[A-Z/0]+[!?]|#+$)")  # not a spreadsheet's error
_BROKEN_NUMBER = re.compile(r"\d[.,]\d|^#|^[-+]?inf(inity)?$|^[\W\d]+$", re.IGNORECASE)
TIME_NAME = re.compile(
    r"(t|times?|dates?|datetime|timestamp|years?|days?|months?|period|observation.date)\b", re.IGNORECASE
)
_SAMPLE = 200  # rows that decide the layout


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_split: bool = True
    is_quoted: bool = False  # whether its first cell is


class Table(NamedTuple):
    delimiter: str
    labels: list[list[str]]  # for each column, what the rows of the header call it, from the top down
    has_header: bool
    kinds: list[int]
    rows: list[Row]  # all as wide as `labels`
    blank_rows: int  # among the data
    footer: int  # rows of text after the data


def _decoded(file: str, raw: bytes) -> str:
    if raw.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise FileFormatError(f"{file} is an old workbook or an archive, not text. Save the table as CSV or as .xlsx.")
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    if not encodings and 4 * raw[:400].count(0) > len(raw[:400]):
        encodings = ["utf-16-be" if raw[:400:2].count(0) > raw[1:400:2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = raw.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = re.sub(r"\r\n?", "\n", unicodedata.normalize("NFKC", text).replace("\u200b", ""))
            return re.sub(r"(?m)^ +$", "", text)
    raise FileFormatError(f"{file} is not a text file. Save the table as CSV.")


def _split(file: str, text: str, delimiter: str, most: int | None = None) -> list[Row]:
    """Without empty rows and comments, and without empty cells at the end of a row."""
    lines, rows = text.split("\n"), []
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while len(cells) > 1 and not cells[-1]:
                cells.pop()
            if (any(cells) or raw == [""]) and not _COMMENT.match(cells[0]):  # a lone "" is a gap
                rows.append(Row(reader.line_num, cells, len(raw) > 1, lines[reader.line_num - 1].startswith('"')))
            if len(rows) == most:
                break
    except csv.Error as error:
        raise FileFormatError(f"{file}, row {reader.line_num}: {error}. Look for an unclosed quote.") from None
    return rows


def has_data(row: Row) -> bool:
    return any(kind_of(cell) in (NUMBER, DATE) for cell in row.cells)


def _delimiter(file: str, text: str) -> str:
    """The first that splits most rows of data. A comma comes late, as it may mark decimals."""
    for delimiter in "\t;|, ":
        rows = _split(file, text, delimiter, _SAMPLE)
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
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(file, text)
    return table_of_rows(file, _split(file, text, delimiter), has_header, options, text, delimiter)


def table_of_rows(
    file: str,
    rows: list[Row],
    has_header: bool | None,
    options: Mapping[str, str],
    text: str = "",
    delimiter: str = ",",
) -> Table:
    """`has_header` settles whether a first row that looks like data names the columns."""
    kinds = column_kinds([row for row in rows[:_SAMPLE] if has_data(row)])
    extent = _extent(rows, kinds)
    if extent is None:
        raise FileFormatError(f"{file} holds no numbers. It needs a column of values, and one of times or dates.")
    above, body = rows[: extent.start], rows[extent]
    header = _header(above, body[0], kinds) or _commented_header(text, delimiter, body[0], len(kinds))
    if not header and len(body) > 1:
        if has_header is None and (has_header := _is_header(body, kinds)) is None:
            raise FileFormatError(
                f"{file}, row {body[0].line}: {delimiter.join(body[0].cells)!r} may be an observation, or the numbers "
                f"that pandas gives to unnamed columns. Say which with {options['header']}."
            )
        if has_header:
            header, body = [body[0].cells], body[1:]
            kinds = column_kinds([row for row in body[:_SAMPLE] if has_data(row)]) or kinds
    width = max([len(kinds), *map(len, header)])
    for row in body:
        if len(row.cells) > width:
            raise FileFormatError(
                f"{file}, row {row.line}: it has {len(row.cells)} cells, and the table {width} columns. "
                "If commas mark decimals, separate the columns with semicolons."
            )
    labels = [[names[column] for names in header if any(names[column : column + 1])] for column in range(width)]
    data = [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in body]
    blank = data[-1].line - data[0].line + 1 - len(data)
    kinds += [GAP] * (width - len(kinds))
    return Table(delimiter, labels, bool(header), kinds, data, blank, len(rows) - extent.stop)


def _header(above: list[Row], first: Row, kinds: list[int]) -> list[list[str]]:
    """The last row above the data that is as wide as it, with the rows that belong to it."""
    full = [number for number, row in enumerate(above) if len(row.cells) >= len(kinds)]
    if not full:  # R leaves out the name of its row names
        is_from_r = (
            above
            and len(above[-1].cells) == len(kinds) - 1
            and ((above[-1].is_quoted and first.is_quoted) or (len(kinds) > 2 and first.cells[0] == "1"))
        )
        return [["", *above[-1].cells]] if is_from_r else []
    start, last = full[-1], above[full[-1]]
    while start - 1 in full and above[start - 1].line + 1 == above[start].line:
        start -= 1
    rows = [row.cells for row in above[start : full[-1] + 1] if len(row.cells) == len(last.cells)]
    # Under a header of several rows, pandas names the index in a row of its own.
    return rows + [row.cells for row in above[full[-1] + 1 :] if row.is_split and len(row.cells) == 1]


def _commented_header(text: str, delimiter: str, first: Row, width: int) -> list[list[str]]:
    """As `numpy.savetxt` writes it."""
    line = text.split("\n", first.line)[first.line - 2].strip() if text and first.line > 1 else ""
    if line.startswith("#"):
        for separator in (re.escape(delimiter), r"[,;\t]", r"\s+"):
            names = [name.strip(' "') for name in re.split(separator, line.lstrip("# "))]
            if len(names) == width and all(kind_of(name) == TEXT for name in names):
                return [names]
    return []


def _is_header(rows: list[Row], kinds: list[int]) -> bool | None:
    """Whether the first row names the columns, though it holds numbers; None if that cannot be told."""
    first, rest = rows[0].cells, rows[1:_SAMPLE]
    if kinds[0] in (NUMBER, DATE) and kind_of(first[0]) == TEXT:  # as in Date,1,2,5 for maturities
        return not re.search(r"\d", first[0]) and (kinds[0] == DATE or bool(TIME_NAME.match(first[0])))
    if len(first) > 1 and not first[0] and kinds[0] in (NUMBER, DATE):  # an index without a name
        return all(name.isdecimal() for name in first[1:])
    if first != [str(column) for column in range(len(kinds))]:
        return False
    # A program that writes 1.0 for a whole number would have done so in this row too.
    if any(re.fullmatch(r"-?\d+[.,]0+", cell) or kind_of(cell) == DATE for row in rest for cell in row.cells):
        return True
    return True if len(first) > 1 and rest[0].cells[0] == "0" else None


def column_kinds(sample: list[Row]) -> list[int]:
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
