"""Which columns of a table hold the times and the values, and what their cells mean."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple, NoReturn

import numpy as np

from rangeea_graph.errors import FileFormatError
from rangeea_graph.io import cells, dates, spellings
from rangeea_graph.io.choices import Choices
from rangeea_graph.io.instants import SECONDS_PER_YEAR
from rangeea_graph.io.sources import open_table
from rangeea_graph.io.tables import SAMPLE, TIME_NAME, Row
from rangeea_graph.support.arguments import Floats

_ONLY_A_TIME = re.compile(r"(?:t|(?i:times?|dates?|datetime|timestamp|years?|days?|months?|period))\s*(?:[(\[].*)?")
_LIKE_A_TIME = re.compile(
    r"(?<![a-z])(t|time|tau|year|yrs?|day|(?:epi|iso)?week|month|quarter|hours?|hrs?|sec|step|age|epoch|maturity)",
    re.IGNORECASE,
)
_DATE_NAME = re.compile(r"(?<!up)(?<!vali)date", re.IGNORECASE)
_UNIX_NAME = re.compile(r"time.?stamp|unix|epoch", re.IGNORECASE)
_PART_OF_DAY = re.compile(r"(time|hours?|hr|hhmm|minutes?)\b", re.IGNORECASE)
_MAY_BE_A_DATE = re.compile(r"\d{4}\.\d\d?|\d\d?\.\d{4}|\d\d\.(?:0\d|1[0-2])\.?")
_SIGN_OF_POINTS = re.compile(r"[$£¥]|^\d\d?/(?:1[3-9]|[23]\d)/")  # as the decimal mark
_SIGN_OF_COMMAS = re.compile(r"€|^\d\d?\. ?\d\d?\. ?\d\d(?:\d\d)?\b")


class Times(NamedTuple):
    times: Floats
    unit: str
    notice: str = ""
    origin: float | None = None  # the date of time 0, in seconds since 1970


def _plain_name(name: str) -> str:
    return unicodedata.normalize("NFKC", cells.normalised(name)).strip().casefold()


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
        is_last_hope = has_time and len(free) <= (value is None)
        worded = [c for c in range(len(kinds)) if not likely and c != value and self._is_worded_time(c, is_last_hope)]
        if worded:
            likely = worded + (free[:1] if has_time and len(free) == 1 + (value is None) else [])
        if has_time and time is None:
            time = self._guess_time(likely, free, value)
        if value is None:
            left = [c for c in free if kinds[c] == cells.NUMBER and c != time and (has_time or c not in likely)]
            if not left:
                self._check_for_spoilt_numbers(time)
            if len(left) != 1:
                found = f"the values could be {self.listed(left)}" if left else "it has no column of values"
                self.fail(f"{found}. Pick one with {self.options['value']}.", self.table.rows[0].line)
            value = left[0]
        return time if has_time or not likely else likely[0], value

    def _is_clock(self, column: int) -> bool:
        sample = self.filled(column)[:SAMPLE]
        return 2 * sum(spellings.is_time_of_day(row.cells[column]) for row in sample) > len(sample)

    def _is_worded_time(self, column: int, is_last_hope: bool) -> bool:
        """Times of day, or times that are neither numbers nor dates of any form that is known."""
        if self.table.kinds[column] != cells.TEXT or not (rows := self.filled(column)):
            return False
        if "%" in (form := self.choices.time_format or ""):
            with contextlib.suppress(cells.BadCell):
                return bool(dates.formatted([rows[0].cells[column]], form))
        is_named = any(self._is_called(column, name) for name in (TIME_NAME.match, dates.WEEK_NAME.match))
        runs_of_digits = len(re.findall(r"\d+", rows[0].cells[column]))
        return self._is_clock(column) or runs_of_digits >= (1 if is_named else 2 if is_last_hope else math.inf)

    def _check_for_spoilt_numbers(self, time: int | None) -> None:
        """If there is no column of values, the cause may be one of such as "5 kg"."""
        for column, kind in enumerate(self.table.kinds):
            rows = self.filled(column) if kind == cells.TEXT and column != time and not self._is_clock(column) else []
            if rows and all(re.match(r"\W*\d", row.cells[column]) for row in rows):
                self.numbers(rows, column)

    def _named(self, option: str, wanted: Any) -> int | None:
        if wanted is None:
            return None
        if isinstance(wanted, int | np.integer) and 0 <= wanted < len(self.names):
            return int(wanted)
        key = _plain_name(wanted) if isinstance(wanted, str) else ""
        for called in (lambda labels: labels[-1:], lambda labels: labels, lambda labels: [" ".join(labels)]):
            found = [c for c, labels in enumerate(self.table.labels) if key in map(_plain_name, called(labels))]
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
            found = (
                f"the time could be {self.listed(likely or free)}"
                if len(likely or free) > 1
                else "it has no column of times"
            )
            self.fail(f"{found}. {advice}")
        guess = (likely or free)[0]
        if self.table.kinds[guess] == cells.DATE:
            for other in (c for c in free if c != guess and self._is_called(c, _PART_OF_DAY.match)):
                if self.table.kinds[other] == cells.NUMBER and value is not None:
                    self.fail(
                        f"{self.listed([other])} may hold the time of day. Write it as 09:30 to have it used, or name "
                        f"the column of dates with {self.options['time']} to leave it out."
                    )
        elif self.table.kinds[guess] == cells.NUMBER and not self._is_called(guess, _ONLY_A_TIME.fullmatch):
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
        is_summary = row is self.table.rows[-1] and re.match(r"(?i)(grand )?total|sum|mean|average", row.cells[column])
        reason = "begins a row that is no observation. Remove it" if is_summary else bad.reason.format(**self.options)
        self.fail(f"{row.cells[column]!r} {reason}.", row.line)

    def numbers(self, rows: list[Row], column: int) -> Floats:
        return np.array(self._exact_numbers(rows, column), float)

    def _exact_numbers(self, rows: list[Row], column: int) -> list[Decimal]:
        try:
            return cells.numbers([row.cells[column] for row in rows], self.choices.decimal, self._likely_mark)
        except cells.BadCell as bad:
            self._bad(rows, column, bad)

    def _likely_mark(self) -> str | None:
        """The decimal mark for numbers such as 1.234 or 1,234, going by the rest of the table; None if in doubt."""
        kinds, delimiter = self.table.kinds, self.table.delimiter
        shown: set[str | None] = set()
        for column in (column for column, kind in enumerate(kinds) if kind == cells.NUMBER):
            texts = [row.cells[column] for row in self.filled(column)[:SAMPLE]]
            if not all(map(_MAY_BE_A_DATE.fullmatch, texts)):
                shown |= set(map(cells.shown_mark, texts))
        if shown := shown - {None}:
            return shown.pop() if len(shown) == 1 else None
        sample = [
            cell
            for row in self.table.rows[:SAMPLE]
            for cell, kind in zip(row.cells, kinds, strict=True)
            if kind in (cells.NUMBER, cells.DATE)
        ]
        if delimiter == ";":
            return None if any(map(_SIGN_OF_POINTS.search, sample)) else ","
        return None if delimiter != "," and any(map(_SIGN_OF_COMMAS.search, sample)) else "."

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
            if c != column and any(spellings.CLOCK.fullmatch(row.cells[c]) for row in rows)
        ]
        if len(clocks) > 1 and column + 1 not in clocks:
            self.fail(f"the time of day could be {self.listed(clocks)}. Put the right one directly after the date.")
        found = [column + 1] if column + 1 in clocks else clocks
        while found and found[-1] + 1 < len(self.names):
            if not all(re.fullmatch(r"[ap]m|[AP]M|UTC|GMT|[A-Z]{1,2}[SDE]T", row.cells[found[-1] + 1]) for row in rows):
                break
            found.append(found[-1] + 1)
        return found

    def _times_of_day(self, rows: list[Row], clock: list[int]) -> list[int]:
        try:
            return dates.times_of_day([" ".join(row.cells[c] for c in clock) for row in rows])
        except cells.BadCell as bad:
            self._bad(rows, clock[0], bad)

    def times(self, rows: list[Row], column: int) -> Times:
        try:
            return self._times(rows, column, self.choices.dayfirst)
        except cells.BadCell as bad:
            self._bad(rows, column, bad)

    def _form_of_numbers(self, rows: list[Row], column: int) -> str:
        numbers, name = self.numbers(rows, column), self.names[column]
        is_date = bool(_DATE_NAME.search(name))
        if form := dates.packed_form([row.cells[column] for row in rows], is_date or "month" in name.lower(), name):
            return form
        if (is_date or _UNIX_NAME.search(name)) and dates.unix_unit(numbers):
            return "unix"
        return "spreadsheet" if is_date and 3_000 < numbers.min() <= numbers.max() < 80_000 else "number"

    def _times(self, rows: list[Row], column: int, dayfirst: bool | None) -> Times:
        form, name = self.choices.time_format, self.names[column]
        for row in rows:
            if cells.kind_of(row.cells[column]) == cells.GAP:
                self.fail("it has a value but no time. Fill the time in, or remove the row.", row.line)
        texts, notice = [row.cells[column] for row in rows], ""
        if form is None and self.table.kinds[column] == cells.NUMBER:
            form = self._form_of_numbers(rows, column)
            if form == "unix":
                notice = (
                    f"{name!r} was read as Unix time, into years. For its numbers, use {self.options['as_numbers']}."
                )
        if form == "number":
            numbers = self.numbers(rows, column)
            if (
                not self.choices.time_format
                and "stamp" in name.lower()
                and 25_000 < min(numbers) <= max(numbers) < 60_000
            ):
                notice = f"{name!r} was read as plain numbers. For a spreadsheet's dates, give the form spreadsheet."
            return Times(numbers, "in that column's own unit", notice)
        is_clock = form is None and self._is_clock(column)
        if is_clock:
            dates.check_no_wrap(instants := dates.times_of_day(texts), spellings.DAY, "date")
            if re.fullmatch(r"0?0:\d\d", texts[0]):
                notice = f"{texts[0]} was read as hours and minutes. For %M:%S, use {self.options['time_format']}."
        elif form in ("unix", "spreadsheet"):
            instants = (dates.from_unix if form == "unix" else dates.from_spreadsheet)(
                self._exact_numbers(rows, column)
            )
        else:
            instants = dates.formatted(texts, form) if form else dates.guessed(texts, dayfirst, name)
        clock = [] if is_clock or any(at % spellings.DAY for at in instants) else self._clock_columns(rows, column)
        if clock:
            instants = [day + time for day, time in zip(instants, self._times_of_day(rows, clock), strict=True)]
        origin, is_dated = min(instants), not is_clock and dates.gives_years(form)
        earliest = " ".join(rows[instants.index(origin)].cells[c] for c in (column, *clock))
        unit = f"with {self.listed(clock[:1])}, " if clock else ""
        years = np.array([(at - origin) / 10**9 for at in instants]) / SECONDS_PER_YEAR
        return Times(
            years, f"{unit}in years of 365.25 days since {earliest}", notice, origin / 10**9 if is_dated else None
        )
