"""The rows of a sheet in an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

from rangeea_graph.errors import FileFormatError
from rangeea_graph.io.cells import NUMBER, Typed, cell_of
from rangeea_graph.io.choices import Choices
from rangeea_graph.io.tables import Row, has_data
from rangeea_graph.support.extras import require

_MOST_UNPACKED, _MOST_CELLS = 200_000_000, 5_000_000


def sheet_rows(name: str, raw: bytes, choices: Choices, options: Mapping[str, str]) -> list[Row]:
    """A hidden sheet is read only if it is asked for."""
    sheets, hidden = _workbook(name, raw)
    titles, wanted = list(sheets), choices.sheet
    if wanted is None:
        filled = [title for title, rows in sheets.items() if sum(map(has_data, rows)) > 1]
        found = [title for title in filled if title not in hidden]
        problem = "several sheets hold numbers" if found else "only hidden sheets hold numbers"
        listed = found or filled
        found = found if filled else sorted(titles, key=hidden.__contains__)[:1]
    else:
        if isinstance(wanted, str):
            found = [title for title in titles if title.strip().casefold() == wanted.strip().casefold()]
        else:
            found = [title for number, title in enumerate(titles) if number == wanted]
        problem, listed = f"no {'single ' * bool(found)}sheet is {wanted!r}", titles
    if len(found) != 1:
        raise FileFormatError(f"{name}: {problem}. Choose from {', '.join(map(repr, listed))} with {options['sheet']}.")
    return sheets[found[0]]


def _workbook(name: str, raw: bytes) -> tuple[dict[str, list[Row]], set[str]]:
    """The sheets, and the titles of the hidden ones. A formula counts by the value that was saved with it."""
    too_large = FileFormatError(f"{name} is too large a workbook. Keep only the time and the value, or save it as CSV.")
    unreadable = f"{name} is an archive, but no .xlsx workbook that can be read. Save the table as CSV or as .xlsx."
    try:
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    except zipfile.BadZipFile:
        members = []
    if not any(member.filename.startswith("xl/") for member in members):
        raise FileFormatError(unreadable)
    if sum(member.file_size for member in members) > _MOST_UNPACKED:
        raise too_large
    openpyxl, room = require("openpyxl", "openpyxl"), _MOST_CELLS

    sheets, hidden = {}, set()
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that it drops
            books = (openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only) for only in (True, False))
            for saved, written in zip(*(book.worksheets for book in books), strict=True):
                rows, formulas = [], []
                saved.reset_dimensions(), written.reset_dimensions()  # some programs state a wrong size
                for line, pair in enumerate(zip(saved.iter_rows(), written.iter_rows(), strict=True), start=1):
                    if (room := room - len(pair[0]) - 1) < 0:
                        raise too_large
                    rows.append(row := Row(line, [cell_of(cell.value) for cell in pair[0]]))
                    formulas += [
                        (row, column, formula.value)
                        for column, (cell, formula) in enumerate(zip(*pair, strict=True))
                        if formula.data_type == "f" and cell.data_type != "str"  # that is a result of ""
                    ]
                _mark_uncomputed(formulas)
                sheets[saved.title] = _trimmed(rows)
                hidden |= set() if saved.sheet_state == "visible" else {saved.title}
    except FileFormatError:
        raise
    except Exception as error:  # a damaged workbook can fail in many ways
        raise FileFormatError(unreadable) from error
    return sheets, hidden


def _mark_uncomputed(formulas: list[tuple[Row, int, Any]]) -> None:
    """Programs that write formulas without computing them save no value, or 0 for all."""
    is_blank = len(formulas) > 1 and all(row.cells[column] in ("", "0") for row, column, _ in formulas)
    for row, column, formula in formulas:
        if is_blank or not row.cells[column]:
            row.cells[column] = Typed(formula if isinstance(formula, str) else "=", NUMBER, None)


def _trimmed(rows: list[Row]) -> list[Row]:
    """Without empty rows, the empty columns on the left, and empty cells at the end of a row."""
    filled = [(row, [column for column, cell in enumerate(row.cells) if cell]) for row in rows if any(row.cells)]
    left = min((columns[0] for _, columns in filled), default=0)
    return [Row(row.line, row.cells[left : columns[-1] + 1], columns[-1] > left) for row, columns in filled]
