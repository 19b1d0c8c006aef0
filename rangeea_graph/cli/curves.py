"""Reading a parameter that is a curve from the command line: KIND:TIME,VALUE,TIME,VALUE,... or KIND:FILE."""

import re
from typing import Any

import click
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.io.choices import Choices
from rangeea_graph.io.instants import SECONDS_PER_YEAR
from rangeea_graph.io.observations import PYTHON_OPTIONS, Series, read_series
from rangeea_graph.support.arguments import Floats, reals

KINDS = ("step", "linear", "cubic")
_REMEDY = "a file with a row of names, and two columns of numbers with a decimal point: the times and the values"


def is_curve(text: str) -> bool:
    return text.partition(":")[0].strip().lower() in KINDS and ":" in text


def on_one_clock(file: str, series: Series) -> Floats:
    """Its times. All the dates of one command count from the first date of the first dated table that it reads."""
    if series.origin is None or not (context := click.get_current_context(silent=True)):
        return series.times
    first_file, origin = context.meta.setdefault("rangeea_graph.clock", (file, series.origin))
    if origin == series.origin:
        return series.times
    # By way of whole microseconds, so that one date is the same number in both tables.
    times: Floats = (np.round(series.times * SECONDS_PER_YEAR, 6) + (series.origin - origin)) / SECONDS_PER_YEAR
    click.echo(f"{file}: t = 0 is the first date of {first_file}, so this one starts at t = {times[0]:.6g}.", err=True)
    return times


def _points(option: str, text: str) -> tuple[Floats, Floats]:
    try:
        numbers = [float(item) for item in re.split("[,;]", text.replace("−", "-"))]
    except ValueError:
        series = read_series(text, Choices(), dict.fromkeys(PYTHON_OPTIONS, _REMEDY))
        for line in (series.description, *series.notices):
            click.echo(line, err=True)
        return on_one_clock(text, series), series.values
    times, values = reals(option, numbers[::2]), reals(option, numbers[1::2])
    if len(times) != len(values) or len(times) < 2 or (np.diff(times) <= 0).any():
        raise ArgumentError(f"{option} needs two or more pairs TIME,VALUE with rising times, as in linear:0,1,10,2.")
    return times, values


def curve(option: str, text: str) -> Any:
    """A step function has each value from its time on, so its last time only ends it."""
    from scipy.interpolate import CubicSpline, PPoly

    kind, _, source = (part.strip() for part in text.partition(":"))
    times, values = _points(option, source)
    if kind.lower() == "cubic":
        return CubicSpline(times, values)
    slopes = [np.diff(values) / np.diff(times)] if kind.lower() == "linear" else []
    return PPoly([*slopes, values[:-1]], times)
