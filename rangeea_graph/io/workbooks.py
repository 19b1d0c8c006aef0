"""The rows of a sheet in an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Mapping

from rangeea_graph.errors import FileFormatError
from rangeea_graph.io.cells import text_of
from rangeea_graph.io.choices import Choices
from rangeea_graph.io.tables import Row, has_data
from rangeea_graph.support.extras import require

_MOST_UNPACKED, _MOST_CELLS = 200_000_000, 5_000_000


def sheet_rows(name: str, raw: bytes, choices: Choices, options: Mapping[str, str]) -> list[Row]:
    sheets = _workbook(name, raw, choices.decimal)
    titles, wanted = list(sheets), choices.sheet
    if wanted is None:
        found = [title for title, rows in sheets.items() if sum(map(has_data, rows)) > 1] or titles[:1]
    elif isinstance(wanted, str):
        found = [title for title in titles if title.strip().casefold() == wanted.strip().casefold()]
    else:
        found = [title for number, title in enumerate(titles) if number == wanted]
    if len(found) != 1:
        problem = "several sheets hold numbers" if found else f"no sheet is {wanted!r}"
        listed = ", ".join(map(repr, found or titles))
        raise FileFormatError(f"{name}: {problem}. Choose from {listed} with {options['sheet']}.")
    return sheets[found[0]]


def _workbook(name: str, raw: bytes, decimal: str | None) -> dict[str, list[Row]]:
    """A formula counts by the value that was saved with it."""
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
    sheets: dict[str, list[Row]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that it drops
            for sheet in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size
                rows = sheets[sheet.title] = []
                for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                    if (room := room - len(values) - 1) < 0:
                        raise too_large
                    rows.append(Row(line, [text_of(value, decimal) for value in values]))
    except FileFormatError:
        raise
    except Exception as error:  # a damaged workbook can fail in many ways
        raise FileFormatError(unreadable) from error
    return {title: _trimmed(rows) for title, rows in sheets.items()}


def _trimmed(rows: list[Row]) -> list[Row]:
    """Without empty rows, the empty columns on the left, and empty cells at the end of a row."""
    filled = [(row, [column for column, cell in enumerate(row.cells) if cell]) for row in rows if any(row.cells)]
    left = min((columns[0] for _, columns in filled), default=0)
    return [Row(row.line, row.cells[left : columns[-1] + 1], columns[-1] > left) for row, columns in filled]
