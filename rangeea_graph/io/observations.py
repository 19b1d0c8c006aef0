"""A series of observations from a user's table."""

import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from rangeea_graph.arguments import Floats, Integers, positive
from rangeea_graph.errors import ArgumentError, FileFormatError
from rangeea_graph.io import cells
from rangeea_graph.io.archive import checked_file
from rangeea_graph.io.tables import Row, read_table

PYTHON_OPTIONS = {
    "time": "time=NAME (or a column's index, from 0)",
    "value": "value=NAME (or a column's index, from 0)",
    "dt": "dt=STEP",
    "dayfirst": "dayfirst=True or dayfirst=False",
    "decimal": 'decimal="." or decimal=","',
}
_TIME_NAMES = re.compile(
    r"(t|times?|dates?|datetime|timestamp|years?|days?|months?|period|observation.date)\b", re.IGNORECASE
)


class Series(NamedTuple):
    times: Floats
    values: Floats
    lines: Integers
    notices: list[str]


def read_observations(
    file: Any,
    *,
    time: str | int | None = None,
    value: str | int | None = None,
    dt: float | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
) -> tuple[Floats, Floats]:
    """(times, values) from a text table, in time order. Dates become years since the first.

    `time` and `value` pick columns by name or index. `dt` is the time between rows, for a table without times.
    `dayfirst` and `decimal` settle what the file leaves ambiguous. Gaps are skipped, and counted in a warning.
    """
    series = read_series(file, PYTHON_OPTIONS, time, value, dt, dayfirst, decimal)
    for notice in series.notices:
        warnings.warn(notice, stacklevel=2)
    return series.times, series.values


def read_series(
    file: Any, options: Mapping[str, str], time: Any, value: Any, dt: Any, dayfirst: bool | None, decimal: str | None
) -> Series:
    """`options` words the remedies, for Python or for the command line."""
    if decimal not in (None, ".", ","):
        raise ArgumentError(f"The decimal mark cannot be {decimal!r}. Use {options['decimal']}.")
    if dt is not None and time is not None:
        raise ArgumentError(f"Give {options['time']} or {options['dt']}, not both.")
    reader = _Reader(checked_file(file), options, decimal)
    time_column, value_column = reader.columns(time, value, has_time=dt is None)
    rows = reader.table.rows
    kept = [number for number, row in enumerate(rows) if cells.kind_of(row.cells[value_column]) != cells.GAP]
    observed = [rows[number] for number in kept]
    if len(kept) < 2:
        reader.fail("it has fewer than two observations.")
    values = reader.numbers(observed, value_column)
    times = (
        positive("dt", dt) * (np.array(kept) - kept[0])
        if time_column is None
        else reader.times(observed, time_column, dayfirst)
    )
    order, lines = np.argsort(times, kind="stable"), np.array([row.line for row in observed])
    if (repeated := np.diff(times[order]) == 0).any():
        first, second = lines[order][np.argmax(repeated) :][:2]
        reader.fail(
            f"its time repeats row {first}'s. Remove one, or pick another column with {options['time']}.", second
        )
    notices = {
        f"Skipped {len(rows) - len(kept)} row(s) with no value.": len(rows) - len(kept),
        f"Skipped {reader.table.footer} row(s) of text after the data.": reader.table.footer,
        f"Ignored {reader.table.blank_rows} empty row(s); write NA where a step has no value.": dt
        and reader.table.blank_rows,
        "Percent signs were dropped: 5% was read as 5.": any("%" in row.cells[value_column] for row in observed),
    }
    return Series(
        times[order], values[order], lines[order], [f"{reader.file}: {text}" for text, due in notices.items() if due]
    )


class _Reader:
    def __init__(self, file: str, options: Mapping[str, str], decimal: str | None) -> None:
        self.file, self.options, self.decimal, self.table = file, options, decimal, read_table(file)

    def fail(self, problem: str, line: int | None = None) -> NoReturn:
        raise FileFormatError(f"{self.file}{'' if line is None else f', row {line}'}: {problem}")

    def _listed(self, columns: Any) -> str:
        names, first = self.table.names, self.table.rows[0]
        return ", ".join(
            repr(names[column]) if names[column] else f"the one with {first.cells[column]!r}" for column in columns
        )

    def _named(self, option: str, wanted: Any) -> int:
        names = [name.casefold() for name in self.table.names]
        if isinstance(wanted, int | np.integer) and 0 <= wanted < len(names):
            return int(wanted)
        if not (isinstance(wanted, str) and names.count(wanted.strip().casefold()) == 1):
            choices = self._listed(range(len(names)))
            self.fail(f"no single column is {wanted!r}. Choose from {choices} with {self.options[option]}.")
        return names.index(wanted.strip().casefold())

    def _is_row_count(self, column: int) -> bool:
        """The unnamed index that pandas and R write."""
        counted = [row.cells[column] for row in self.table.rows[:3]]
        return (
            column == 0
            and any(self.table.names)
            and not self.table.names[0]
            and counted in (["0", "1", "2"], ["1", "2", "3"])
        )

    def columns(self, time: Any, value: Any, *, has_time: bool) -> tuple[int | None, int]:
        names, kinds = self.table.names, self.table.kinds
        time, value = (
            None if given is None else self._named(*pair)
            for given, pair in ((time, ("time", time)), (value, ("value", value)))
        )
        free = [
            c
            for c, kind in enumerate(kinds)
            if kind in (cells.NUMBER, cells.DATE) and c not in (time, value) and not self._is_row_count(c)
        ]
        likely = [c for c in free if kinds[c] == cells.DATE] or [c for c in free if _TIME_NAMES.match(names[c])]
        if has_time and time is None:
            if not likely and len(free) == 1 + (value is None):
                likely = free[:1]
            if len(likely) != 1:
                found = (
                    f"the time could be {self._listed(likely or free)}"
                    if len(free) > 1
                    else "it has no column of times"
                )
                self.fail(f"{found}. Pick one with {self.options['time']}, or space the rows by {self.options['dt']}.")
            time = likely[0]
        if value is None:
            left = [c for c in free if kinds[c] == cells.NUMBER and c != time and (has_time or c not in likely)]
            if len(left) != 1:
                found = f"the values could be {self._listed(left)}" if left else "it has no column of values"
                self.fail(f"{found}. Pick one with {self.options['value']}.", self.table.rows[0].line)
            value = left[0]
        return time, value

    def _bad(self, rows: list[Row], column: int, bad: cells.BadCell) -> NoReturn:
        row = rows[bad.position]
        self.fail(f"{row.cells[column]!r} {bad.reason.format(**self.options)}.", row.line)

    def numbers(self, rows: list[Row], column: int) -> Floats:
        numeric = [c for c, kind in enumerate(self.table.kinds) if kind == cells.NUMBER]
        has_commas = self.table.delimiter != "," and any(
            re.search(r",(\d{1,2}|\d{4,})$|^-?0,", row.cells[c]) for row in rows[:200] for c in numeric
        )
        is_mixed = self.table.delimiter == ";" and len({"." in row.cells[column] for row in rows}) == 2
        likely = (
            ","
            if has_commas or is_mixed or (self.table.delimiter == ";" and any("," in row.cells[column] for row in rows))
            else None
        )
        try:
            found = np.array(cells.numbers([row.cells[column] for row in rows], self.decimal, likely))
        except cells.BadCell as bad:
            self._bad(rows, column, bad)
        if not np.isfinite(found).all():
            self._bad(rows, column, cells.BadCell(int(np.argmin(np.isfinite(found))), "is too large. Correct it"))
        return found

    def times(self, rows: list[Row], column: int, dayfirst: bool | None) -> Floats:
        texts, name = [row.cells[column] for row in rows], self.table.names[column].lower()
        for row, text in zip(rows, texts, strict=True):
            if cells.kind_of(text) == cells.GAP:
                self.fail("it has a value but no time. Fill the time in, or remove the row.", row.line)
        if self.table.kinds[column] != cells.DATE:
            is_packed = all(re.fullmatch(r"(1[6-9]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d)?", text) for text in texts)
            if not (is_packed and (len(texts[0]) == 8 or "date" in name or "month" in name)):
                found = self.numbers(rows, column)
                if not ("date" in name and found.min() > 3_000 and found.max() < 80_000):
                    return found
                texts = [cells.spreadsheet_date(serial) for serial in found.tolist()]
        try:
            return np.array(cells.years(texts, dayfirst))
        except cells.BadCell as bad:
            self._bad(rows, column, bad)
