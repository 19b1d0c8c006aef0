"""Where a table comes from: a text file or a workbook, by name or open, or a pandas object."""

import os
from collections.abc import Mapping
from typing import Any

from rangeea_graph.errors import ArgumentError, FileFormatError
from rangeea_graph.io.choices import Choices
from rangeea_graph.io.frames import pandas_table
from rangeea_graph.io.tables import Table, table_of_rows
from rangeea_graph.io.texts import text_table
from rangeea_graph.io.workbooks import sheet_rows

MOST_BYTES = 20_000_000


def open_table(source: Any, choices: Choices, options: Mapping[str, str]) -> tuple[str, Table, Choices]:
    """What messages call it, its table, and the choices with what the source itself settles."""
    is_pandas = hasattr(source, "iloc")
    name, raw = (f"The {type(source).__name__}", b"") if is_pandas else _contents(source)
    if raw.startswith(b"PK\x03\x04"):
        return name, table_of_rows(name, sheet_rows(name, raw, choices, options), choices.header, options), choices
    if choices.sheet is not None:
        raise ArgumentError(f"{name} is no workbook, so it has no sheets. Leave out {options['sheet']}.")
    if is_pandas:
        return name, *pandas_table(name, source, choices)
    return name, text_table(name, raw, choices.header, options), choices


def _contents(source: Any) -> tuple[str, bytes]:
    if isinstance(source, str | os.PathLike):
        with open(name := os.fspath(source), "rb") as stream:
            raw = stream.read(MOST_BYTES + 1)
    elif hasattr(source, "read"):
        name = source.name if isinstance(getattr(source, "name", None), str) else "The open file"
        raw = _read_open(name, source)
    else:
        raise ArgumentError(
            "file must be a file's name, an open file, or a pandas Series or DataFrame, but is of the type "
            f"{type(source).__name__}."
        )
    if len(raw) > MOST_BYTES:
        raise FileFormatError(
            f"{name} is above the limit of {MOST_BYTES // 10**6} MB. Keep only the time and the value."
        )
    return name, raw


def _read_open(name: str, stream: Any) -> bytes:
    raw = bytearray()
    try:
        while len(raw) <= MOST_BYTES and (part := stream.read(MOST_BYTES + 1)):  # a pipe gives what it has so far
            raw += part.encode(errors="replace") if isinstance(part, str) else part
    except UnicodeError:
        raise FileFormatError(f'{name} is not in the encoding that it was opened with. Open it with "rb".') from None
    except ValueError as error:
        raise ArgumentError(f"{name} cannot be read ({error}). Open it for reading.") from None
    if not raw:
        raise FileFormatError(f"{name} has nothing left to read. If it was read before, call seek(0) first.")
    return bytes(raw)
