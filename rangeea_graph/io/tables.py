"""From rows of cells to a header and the rows of data."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from rangeea_graph.errors import FileFormatError
from rangeea_graph.io.cells import DATE, GAP, NUMBER, TEXT, is_marked_number, kind_of
from rangeea_graph.io.spellings import is_time_of_day

_BROKEN_NUMBER = re.compile(r"\d[.,]\d|^#|^[-+]?inf(inity)?$|^[\W\d]+$", re.IGNORECASE)
TIME_NAME = re.compile(
    r"(t|times?|dates?|datetime|timestamp|years?|days?|months?|period|observation.date)\b", re.IGNORECASE
)
SAMPLE = 200  # rows that decide the layout


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_split: bool = True
    is_quoted: bool = False  # whether its first cell is


class Table(NamedTuple):
    delimiter: str  # a tab if it was no text, since that says nothing of the decimal mark
    labels: list[list[str]]  # for each column, what the rows of the header call it, from the top down
    has_header: bool
    kinds: list[int]
    rows: list[Row]  # all as wide as `labels`
    blank_rows: int  # among the data
    footer: int  # rows of text after the data


def has_data(row: Row) -> bool:
    return any(kind_of(cell) in (NUMBER, DATE) for cell in row.cells)


def table_of_rows(
    file: str,
    rows: list[Row],
    has_header: bool | None,
    options: Mapping[str, str],
    text: str = "",
    delimiter: str = "\t",
) -> Table:
    """`has_header` settles whether a first row that looks like data names the columns."""
    kinds = column_kinds([row for row in rows[:SAMPLE] if has_data(row)])
    extent = _extent(rows, kinds)
    if extent is None:
        raise FileFormatError(f"{file} holds no numbers. It needs a column of values, and one of times or dates.")
    above, body = rows[: extent.start], rows[extent]
    header = _header(above, body[0], kinds) or _commented_header(text, delimiter, body[0], len(kinds))
    if not header and len(body) > 1:
        if has_header is None and (has_header := _is_header(body, kinds)) is None:
            first = (delimiter if text else ",").join(body[0].cells)
            raise FileFormatError(
                f"{file}, row {body[0].line}: {first!r} may be an observation, or the numbers "
                f"that pandas gives to unnamed columns. Say which with {options['header']}."
            )
        if has_header:
            header, body = [body[0].cells], body[1:]
            kinds = column_kinds([row for row in body[:SAMPLE] if has_data(row)]) or kinds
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
    first, rest = rows[0].cells, rows[1:SAMPLE]
    if kinds[0] in (NUMBER, DATE) and kind_of(first[0]) == TEXT:  # as in Date,1,2,5 for maturities
        return not re.search(r"\d", first[0]) and (kinds[0] == DATE or bool(TIME_NAME.match(first[0])))
    if all(is_time_of_day(row.cells[0]) for row in rest):
        return not re.search(r"\d", first[0])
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

    def shapes(row: Row) -> set[tuple[int, str]]:
        """Of text with several numbers in it, such as a time of day."""
        found = (re.subn(r"\d+", "0", cell) for cell in row.cells)
        return {(column, shape) for column, (shape, count) in enumerate(found) if count > 1 and column in worded}

    def is_faulty(row: Row, neighbour: Row) -> bool:
        return (
            is_marked_number(row.cells[0])
            or bool(shapes(row) & shapes(neighbour))
            or (
                any(own == kind for own, kind in typed(row))
                if len(kinds) > 1
                else bool(_BROKEN_NUMBER.search(row.cells[0]))
            )
        )

    worded = [column for column, kind in enumerate(kinds) if kind == TEXT and DATE not in kinds]
    start = next((number for number, row in enumerate(rows[:SAMPLE]) if is_data(row)), None)
    if start is None:
        return None
    while start and is_faulty(rows[start - 1], rows[start]):
        start -= 1
    stop = len(rows)
    while stop > start + 1 and not (is_data(rows[stop - 1]) or is_faulty(rows[stop - 1], rows[start])):
        stop -= 1
    return slice(start, stop)
