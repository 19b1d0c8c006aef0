"""What `rangeea simulate` asks of each path."""

import contextlib
import itertools
import math
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import numpy as np

from rangeea_graph.cli.curves import curve, is_curve
from rangeea_graph.cli.options import number
from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.paths import Paths
from rangeea_graph.support.arguments import Floats, check_times, real

_EXTREMA = ("max", "min", "argmax", "argmin")
_MOST_TIMES = 1_000_001


class Level(NamedTuple):
    name: str
    value: Any  # a number, a formula or a curve


@attrs.frozen
class Columns:
    """In the order of the file."""

    times: tuple[float, ...]
    extrema: tuple[str, ...]
    levels: tuple[Level, ...]
    exits: tuple[tuple[Level, Level], ...]

    def names(self) -> list[str]:
        passages = [f"first_passage({level.name})" for level in self.levels]
        exits = [f"{part}({low.name};{high.name})" for low, high in self.exits for part in ("first_exit", "exit_level")]
        return [*(f"at({_short(time)})" for time in self.times), *self.extrema, *passages, *exits]

    def __call__(self, paths: Paths) -> Floats:
        values = paths.at(self.times)
        extrema = [getattr(paths, name)() for name in self.extrema]
        passages = [paths.first_passage(level.value) for level in self.levels]
        exits = [column for low, high in self.exits for column in paths.first_exit(low.value, high.value)]
        return np.column_stack([values, *extrema, *passages, *exits])


def _short(value: float) -> str:
    return repr(value).removesuffix(".0")


def _times(text: str) -> list[float]:
    """One, or a range with both its ends. It is counted in decimals, so that 0:1:0.1 holds 0.3 and 1 exactly."""
    numbers = [real("--at", number("--at", part)) for part in text.split(":")]
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3 or numbers[2] <= 0 or numbers[1] < numbers[0]:
        raise ArgumentError(f"--at {text} is no range. Write FIRST:LAST:STEP with a positive step, as in 0:1:0.01.")
    first, last, step = (Fraction(repr(own)) for own in numbers)
    if (steps := (last - first) // step) >= _MOST_TIMES:
        raise ArgumentError(f"--at {text} has more than {_MOST_TIMES:,} times. Use a longer step.")
    return [float(first + count * step) for count in range(steps + 1)]


def _level(option: str, text: str) -> Level:
    if is_curve(text):
        return Level(text, curve(option, text))
    with contextlib.suppress(ArgumentError):
        return Level(_short(value := number(option, text)), value)
    return Level(text.strip(), text)


def _levels(option: str, text: str) -> list[Level]:
    """They are parted by the commas outside brackets. A curve that is given by its points stands alone."""
    if is_curve(text) and text.count(",") > 1:
        return [_level(option, text)]
    depths = itertools.accumulate((character in "([") - (character in ")]") for character in text)
    cuts = [place for place, depth in enumerate(depths) if text[place] == "," and not depth]
    return [_level(option, text[start + 1 : stop]) for start, stop in itertools.pairwise([-1, *cuts, len(text)])]


def _exit(text: str) -> tuple[Level, Level]:
    if len(levels := _levels("--first-exit", text)) != 2:
        raise ArgumentError(f'--first-exit needs LOWER,UPPER, such as -1,1 or "t/2 - 1,1 - t/2", but got {text!r}.')
    return levels[0], levels[1]


def columns_of(given: dict[str, Any], may_be_absorbed: bool) -> Columns:
    t0, horizon, extrema = given["t0"], given["horizon"], tuple(name for name in _EXTREMA if given[name])
    times = tuple(time for listed in given["at"] for text in listed.split(",") for time in _times(text))
    levels = tuple(level for listed in given["first_passage"] for level in _levels("--first-passage", listed))
    for level in levels:
        if isinstance(level.value, float):
            real("--first-passage", level.value)
    exits = tuple(map(_exit, given["first_exit"]))
    is_asked = times or levels or extrema or exits
    if horizon == math.inf and (not is_asked or (extrema and not may_be_absorbed)):
        raise ArgumentError("With -T inf, ask for --at or --first-passage. Extrema need a finite -T, or absorption.")
    check_times("--at", min(times, default=t0), max(times, default=t0), horizon, t0)
    return Columns(times if is_asked else (horizon,), extrema, levels, exits)
