"""A series of observations from a user's table."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.io import cells, dates
from rangeea_graph.io.choices import Choices
from rangeea_graph.io.columns import Columns, Times
from rangeea_graph.support.arguments import Floats, Integers, positive

PYTHON_OPTIONS = {
    "time": "time=NAME (or a column's index, from 0)",
    "value": "value=NAME (or a column's index, from 0)",
    "dt": "dt=STEP",
    "dayfirst": "dayfirst=True or dayfirst=False",
    "decimal": 'decimal="." or decimal=","',
    "header": "header=False or header=True",
    "time_format": 'time_format=FORM, which takes codes such as "%Y%m", or "number"',
    "sheet": "sheet=NAME (or a sheet's index, from 0)",
    "as_numbers": 'time_format="number"',
}


class Series(NamedTuple):
    times: Floats
    values: Floats
    lines: Integers
    description: str  # which columns were used, and the unit of time
    notices: list[str]
    origin: float | None  # if the times were dates, that of time 0, in seconds since 1970


def read_observations(
    file: Any,
    *,
    time: str | int | None = None,
    value: str | int | None = None,
    dt: float | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    time_format: str | None = None,
    sheet: str | int | None = None,
) -> tuple[Floats, Floats]:
    """(times, values) from a table, in time order. Dates become years since the first that has a value.

    `file` is a text file or an `.xlsx` workbook, by name or open, or a pandas Series or DataFrame. `time` and `value`
    pick columns by name or index, and `sheet` a sheet. `dt` is the time between rows, for a table without times. The
    other options settle what the file leaves ambiguous: `header` whether a first row of numbers names the columns, and
    `time_format` the form of the times, as `strptime` codes, `"number"`, `"unix"` or `"spreadsheet"`. Gaps are skipped,
    and counted in a warning.
    """
    series = read_series(file, Choices(time, value, dt, dayfirst, decimal, header, time_format, sheet), PYTHON_OPTIONS)
    for notice in series.notices:
        warnings.warn(notice, stacklevel=2)
    return series.times, series.values


def _check(choices: Choices, options: Mapping[str, str]) -> None:
    if choices.decimal not in (None, ".", ","):
        raise ArgumentError(f"The decimal mark cannot be {choices.decimal!r}. Use {options['decimal']}.")
    if not (choices.header is None or isinstance(choices.header, bool | np.bool_)):
        raise ArgumentError(f"header cannot be {choices.header!r}. Use {options['header']}.")
    form = choices.time_format
    if form not in (None, "number", "unix", "spreadsheet") and not (isinstance(form, str) and "%" in form):
        raise ArgumentError(f"{form!r} is no form of times. Use {options['time_format']}.")
    for option in ("time", "time_format"):
        if choices.dt is not None and getattr(choices, option) is not None:
            raise ArgumentError(f"Give {options['dt']} or {options[option]}, not both.")


def read_series(file: Any, choices: Choices, options: Mapping[str, str]) -> Series:
    """`options` words the remedies, for Python or for the command line."""
    _check(choices, options)
    columns = Columns(file, choices, options)
    (time_column, value_column), table = columns.pick(), columns.table
    kept = [number for number, row in enumerate(table.rows) if cells.kind_of(row.cells[value_column]) != cells.GAP]
    observed = [table.rows[number] for number in kept]
    if len(kept) < 2:
        columns.fail("it has fewer than two observations.")
    values = columns.numbers(observed, value_column)
    if choices.dt is None and time_column is not None:
        times, unit, notice, origin = columns.times(observed, time_column)
        unit = f"times from {columns.listed([time_column])}, {unit}"
    else:
        times, unit, notice, origin = _evenly_spaced(columns, time_column, np.array(kept))
    order, lines = np.argsort(times, kind="stable"), np.array([row.line for row in observed])
    if (repeated := np.diff(times[order]) == 0).any():
        first, second = lines[order][np.argmax(repeated) :][:2]
        columns.fail(
            f"its time repeats row {first}'s. Remove one, or pick another column with {options['time']}.", second
        )
    # Times that are counted, and not read, start at the first observation.
    is_counted = origin is not None or choices.dt is not None
    start = f" t = 0 is at row {lines[order[0]]}, the earliest that has one." * is_counted
    notices = {
        notice: notice,
        f"Skipped {len(table.rows) - len(kept)} row(s) with no value.{start}": len(table.rows) - len(kept),
        f"Skipped {table.footer} row(s) of text after the data.": table.footer,
        f"Ignored {table.blank_rows} empty row(s); write NA where a step has no value.": choices.dt
        and table.blank_rows,
        "Percent signs were dropped: 5% was read as 5.": any("%" in row.cells[value_column] for row in observed),
    }
    description = f"Values from {columns.listed([value_column])}; {unit}."
    due = [f"{columns.file}: {text}" for text, is_due in notices.items() if is_due]
    return Series(times[order], values[order], lines[order], description, due, origin)


def _evenly_spaced(columns: Columns, time_column: int | None, rows: Integers) -> Times:
    """The table's own times are not used, except to see in which order its rows come."""
    step = positive("dt", columns.choices.dt)
    unit, own = f"rows {step:g} apart", None if time_column is None else columns.times_if_any(time_column)
    if time_column is not None and own is not None and len(own) > 1:
        is_dated, name = columns.table.kinds[time_column] == cells.DATE, columns.listed([time_column])
        if is_dated and not dates.is_monotone(own):
            columns.fail(f"its rows are not in the order of {name}. Sort them, or leave out {columns.options['dt']}.")
        if own[0] > own[-1] and dates.is_monotone(own):
            return Times(step * (rows[-1] - rows), unit, f"{name} falls, so the order of the rows was reversed.")
    return Times(step * (rows - rows[0]), unit)
