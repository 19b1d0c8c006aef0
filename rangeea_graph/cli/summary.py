"""Means and standard errors of columns that arrive in chunks."""

import math

import numpy as np

from rangeea_graph.support.arguments import Floats


class Moments:
    """Of the finite entries of one column, merged chunk by chunk without cancellation."""

    def __init__(self) -> None:
        self.rows, self.count, self.mean, self.squares = 0, 0, 0.0, 0.0

    def add(self, column: Floats) -> None:
        finite = column[np.isfinite(column)]
        self.rows += len(column)
        if len(finite):
            shift, total = finite.mean() - self.mean, self.count + len(finite)
            self.squares += finite.var() * len(finite) + shift**2 * self.count * len(finite) / total
            self.mean, self.count = self.mean + shift * len(finite) / total, total

    def lines(self, name: str) -> list[list[str]]:
        """Rows of (name, mean, standard error, standard deviation)."""
        deviation = math.sqrt(self.squares / (self.count - 1)) if self.count > 1 else math.nan
        own = [self.mean, deviation / math.sqrt(self.count), deviation] if self.count else [math.nan] * 3
        if self.count == self.rows:
            return [_line(name, *own)]
        share = self.count / self.rows
        spread = math.sqrt(share * (1 - share))
        return [
            _line(f"{name}: share reached", share, spread / math.sqrt(self.rows), spread),
            _line(f"{name}, if reached", *own),
        ]


def _line(name: str, mean: float, error: float, deviation: float) -> list[str]:
    # Enough digits to show the standard error, also when the mean is far larger.
    digits = max(6, 2 + int(math.log10(abs(mean) / error))) if error > 0 and mean else 6
    return [name, *(f"{v:.{d}g}" if math.isfinite(v) else "-" for v, d in ((mean, digits), (error, 2), (deviation, 4)))]
