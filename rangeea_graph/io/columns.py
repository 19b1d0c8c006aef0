"""Which columns of a table hold the times and the values, and what their cells mean."""

import contextlib
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from rangeea_graph.errors import FileFormatError
from rangeea_graph.io import cells, dates
from rangeea_graph.io.choices import Choices
from rangeea_graph.io.sources import open_table
from rangeea_graph.io.tables import TIME_NAME, Row
from rangeea_graph.support.arguments import Floats

_ONLY_A_TIME = re.compile(r"(?:t|(?i:times?|dates?|datetime|timestamp|years?|days?|months?|period))\s*(?:[(\[].*)?")
_LIKE_A_TIME = re.compile(
    r"(?<![a-z])(t|time|tau|year|yrs?|day|week|month|hours?|hrs?|sec|seconds|step|age|epoch|maturity)", re.IGNORECASE
)
_DATE_NAME = re.compile(r"(?<!up)(?<!vali)date", re.IGNORECASE)
_UNIX_NAME = re.compile(r"time.?stamp|unix|epoch", re.IGNORECASE)
_PART_OF_DAY = re.compile(r"(time|hours?|hr|hhmm|minutes?)\b", re.IGNORECASE)


class Times(NamedTuple):
    times: Floats
    unit: str
    notice: str = ""


class Columns:
    """`options` words the remedies, for Python or for the command line."""

    def __init__(self, source: Any, choices: Choices, options: Mapping[str, str]) -> None:
        (self.file, self.table, self.choices), self.options = open_table(source, choices, options), options
        self.names = [" ".join(labels) for labels in self.table.labels]

    def fail(self, problem: str, line: int | None = None) -> NoReturn:
        raise FileFormatError(f"{self.file}{'' if line is None else f', row {line}'}: {problem}")

    def listed(self, columns: Iterable[int]) -> str:
        first = self.table.rows[0].cells
        return ", ".join(repr(self.names[c]) if self.names[c] else f"the one with {first[c]!r}" for c in columns)

    def filled(self, column: int) -> list[Row]:
        return [row for row in self.table.rows if cells.kind_of(row.cells[column]) != cells.GAP]

    def pick(self) -> tuple[int | None, int]:
        """The columns of the time and of the values. With `dt`, the first is one that shows the rows' order, if any."""
        kinds, has_time = self.table.kinds, self.choices.dt is None
        time, value = self._named("time", self.choices.time), self._named("value", self.choices.value)
        free = [
            c
            for c, kind in enumerate(kinds)
            if kind in (cells.NUMBER, cells.DATE) and c not in (time, value) and not self._is_row_count(c)
        ]
        likely = [c for c in free if kinds[c] == cells.DATE] or [c for c in free if self._is_called(c, TIME_NAME.match)]
        if has_time and time is None:
            time = self._guess_time(likely, free, value)
        if value is None:
            left = [c for c in free if kinds[c] == cells.NUMBER and c != time and (has_time or c not in likely)]
            if len(left) != 1:
                found = f"the values could be {self.listed(left)}" if left else "it has no column of values"
                self.fail(f"{found}. Pick one with {self.options['value']}.", self.table.rows[0].line)
            value = left[0]
        return time if has_time or not likely else likely[0], value

    def _named(self, option: str, wanted: Any) -> int | None:
        if wanted is None:
            return None
        if isinstance(wanted, int | np.integer) and 0 <= wanted < len(self.names):
            return int(wanted)
        key = wanted.strip().casefold() if isinstance(wanted, str) else ""
        for called in (lambda labels: labels[-1:], lambda labels: labels, lambda labels: [" ".join(labels)]):
            found = [c for c, labels in enumerate(self.table.labels) if key in map(str.casefold, called(labels))]
            if len(found) == 1:
                return found[0]
        choices = self.listed(range(len(self.names)))
        self.fail(f"no single column is {wanted!r}. Choose from {choices} with {self.options[option]}.")

    def _is_called(self, column: int, matches: Any) -> bool:
        return any(map(matches, self.table.labels[column]))

    def _is_row_count(self, column: int) -> bool:
        """The unnamed index that pandas and R write."""
        counted = [row.cells[column] for row in self.table.rows[:3]]
        is_unnamed = column == 0 and self.table.has_header and not self.names[0]
        return is_unnamed and counted in (["0", "1", "2"][: len(counted)], ["1", "2", "3"][: len(counted)])

    def _guess_time(self, likely: list[int], free: list[int], value: int | None) -> int:
        advice = f"Pick one with {self.options['time']}, or space the rows by {self.options['dt']}."
        if len(likely) > 1 and self._are_the_same_dates(likely):
            likely = likely[:1]
        if len(likely) != 1 and (likely or len(free) != 1 + (value is None)):
            found = f"the time could be {self.listed(likely or free)}" if len(free) > 1 else "it has no column of times"
            self.fail(f"{found}. {advice}")
        guess = (likely or free)[0]
        if self.table.kinds[guess] == cells.DATE:
            for other in (c for c in free if c != guess and self._is_called(c, _PART_OF_DAY.match)):
                if self.table.kinds[other] == cells.NUMBER and value is not None:
                    self.fail(
                        f"{self.listed([other])} may hold the time of day. Write it as 09:30 to have it used, or name "
                        f"the column of dates with {self.options['time']} to leave it out."
                    )
        elif not self._is_called(guess, _ONLY_A_TIME.fullmatch):
            if not dates.is_monotone(self.numbers(self.filled(guess), guess)):
                self.fail(f"{self.listed([guess])} neither rises nor falls, so it is not taken for the time. {advice}")
            if not likely and len(free) == 2 and self._is_likelier_time(free[1], guess):
                self.fail(f"the time could be {self.listed(free)}. {advice}")
        return guess

    def _are_the_same_dates(self, columns: list[int]) -> bool:
        if self.table.kinds[columns[0]] != cells.DATE:
            return False
        first, *others = (self.times_if_any(column) for column in columns)
        return first is not None and all(other is not None and np.array_equal(first, other) for other in others)

    def _is_likelier_time(self, column: int, than: int) -> bool:
        def signs(c: int) -> tuple[bool, bool]:
            steps = np.diff(self.numbers(self.filled(c), c))
            is_even = len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
            return self._is_called(c, _LIKE_A_TIME.search), bool(is_even)

        return dates.is_monotone(self.numbers(self.filled(column), column)) and signs(column) > signs(than)

    def _bad(self, rows: list[Row], column: int, bad: cells.BadCell) -> NoReturn:
        row = rows[bad.position]
        self.fail(f"{row.cells[column]!r} {bad.reason.format(**self.options)}.", row.line)

    def numbers(self, rows: list[Row], column: int) -> Floats:
        numeric = [c for c, kind in enumerate(self.table.kinds) if kind == cells.NUMBER]
        texts, delimiter = [row.cells[column] for row in rows], self.table.delimiter
        has_commas = delimiter != "," and any(
            re.search(r",(\d{1,2}|\d{4,})$|^-?0,", row.cells[c]) for row in rows[:200] for c in numeric
        )
        is_european = delimiter == ";" and (len({"." in text for text in texts}) == 2 or "," in "".join(texts))
        try:
            found = np.array(cells.numbers(texts, self.choices.decimal, "," if has_commas or is_european else None))
        except cells.BadCell as bad:
            self._bad(rows, column, bad)
        if not np.isfinite(found).all():
            self._bad(rows, column, cells.BadCell(int(np.argmin(np.isfinite(found))), "is too large. Correct it"))
        return found

    def times_if_any(self, column: int) -> Floats | None:
        """In any one reading: enough to compare columns, or to see the order of the rows."""
        for dayfirst in (self.choices.dayfirst, True, False):
            with contextlib.suppress(cells.BadCell, FileFormatError):
                return self._times(self.filled(column), column, dayfirst).times
        return None

    def _clock_columns(self, rows: list[Row], column: int) -> list[int]:
        """The columns that complete one of plain dates: a clock, and after it perhaps AM or a zone."""
        clocks = [
            c
            for c in range(len(self.names))
            if c != column and any(cells.CLOCK.fullmatch(row.cells[c]) for row in rows)
        ]
        if len(clocks) > 1 and column + 1 not in clocks:
            self.fail(f"the time of day could be {self.listed(clocks)}. Put the right one directly after the date.")
        found = [column + 1] if column + 1 in clocks else clocks
        while found and found[-1] + 1 < len(self.names):
            if not all(re.fullmatch(r"[ap]m|[AP]M|UTC|GMT|[A-Z]{1,2}[SDE]T", row.cells[found[-1] + 1]) for row in rows):
                break
            found.append(found[-1] + 1)
        return found

    def _seconds_of_day(self, rows: list[Row], clock: list[int]) -> Floats:
        texts = [" ".join(row.cells[c] for c in clock) for row in rows]
        try:
            for position, row in enumerate(rows):
                if not cells.CLOCK.fullmatch(row.cells[clock[0]]):
                    raise cells.BadCell(position, "")
            return dates.guessed_seconds([f"1 Jan 1970 {text}" for text in texts], None)
        except cells.BadCell as bad:
            self._bad(rows, clock[0], cells.BadCell(bad.position, "is not a time of day like the others. Correct it"))

    def times(self, rows: list[Row], column: int) -> Times:
        try:
            return self._times(rows, column, self.choices.dayfirst)
        except cells.BadCell as bad:
            self._bad(rows, column, bad)

    def _times(self, rows: list[Row], column: int, dayfirst: bool | None) -> Times:
        form, name = self.choices.time_format, self.names[column]
        for row in rows:
            if cells.kind_of(row.cells[column]) == cells.GAP:
                self.fail("it has a value but no time. Fill the time in, or remove the row.", row.line)
        texts, notice = [row.cells[column] for row in rows], ""
        if form is None and self.table.kinds[column] != cells.DATE:
            numbers = self.numbers(rows, column)
            is_date = bool(_DATE_NAME.search(name))
            form = dates.packed_form(texts, is_date or "month" in name.lower())
            if form is None and (is_date or _UNIX_NAME.search(name)) and dates.unix_unit(numbers):
                form = "unix"
                notice = (
                    f"{name!r} was read as Unix time, into years. For its numbers, use {self.options['as_numbers']}."
                )
            form = form or ("spreadsheet" if is_date and 3_000 < numbers.min() <= numbers.max() < 80_000 else "number")
        if form == "number":
            return Times(self.numbers(rows, column), "in that column's own unit")
        if form == "unix":
            numbers = self.numbers(rows, column)
            seconds = numbers / dates.UNIX_UNITS[dates.unix_unit(numbers) or "seconds"]
        elif form == "spreadsheet":
            seconds = dates.spreadsheet_seconds(self.numbers(rows, column))
        else:
            seconds = dates.formatted_seconds(texts, form) if form else dates.guessed_seconds(texts, dayfirst)
        clock = [] if (seconds % 86_400).any() else self._clock_columns(rows, column)
        if clock:
            seconds = seconds + self._seconds_of_day(rows, clock)
        earliest = " ".join(rows[int(np.argmin(seconds))].cells[c] for c in (column, *clock))
        unit = f"with {self.listed(clock[:1])}, " if clock else ""
        return Times(
            (seconds - seconds.min()) / cells.SECONDS_PER_YEAR,
            f"{unit}in years of 365.25 days since {earliest}",
            notice,
        )
