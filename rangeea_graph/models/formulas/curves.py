"""Functions that formulas look up: users' piecewise polynomials in time, and maps without a closed form."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.bounds import polynomials
from rangeea_graph.models.bounds.layout import LOOKUP
from rangeea_graph.models.calls import call_once
from rangeea_graph.models.formulas.expression import Expr, T, table
from rangeea_graph.support.arguments import TIME_ROUNDING, Floats, real, reals

_ORDERS = 5  # of the derivatives that are ever taken, with the curve itself
_CONTINUOUS = 2.0**-44  # a jump below this share of the terms that meet there is rounding


class Table(float):
    """What a "table" in a formula calls. As a number it is its LOOKUP's address, which code reads as a constant."""

    _kept: tuple[Any, ...]

    def __new__(cls, value: Callable[..., float], bound: Callable[..., float], data: int, owner: Any) -> Self:
        record = np.array([(native_address(value), native_address(bound), data)], LOOKUP)
        self = super().__new__(cls, record.ctypes.data)
        self._kept = record, owner
        return self

    def __call__(self, argument: float) -> float:
        function, _, data = self._kept[0].item()
        return call_once(function, data, float(argument))


class Curve:
    """An immutable copy of a `scipy.interpolate.PPoly`. `coefficients` has a row a piece, highest power first."""

    def __init__(self, breaks: Floats, coefficients: Floats) -> None:
        self.breaks = reals("A curve's breaks", breaks)
        rows: Floats = reals("A curve's coefficients", coefficients).reshape(len(breaks) - 1, -1)
        highest = min([*np.nonzero(rows)[1].tolist(), rows.shape[1] - 1])  # the first power that any piece uses
        self.coefficients = rows[:, highest:].copy()
        if not (np.diff(self.breaks) > 0).all():
            raise ArgumentError("A curve's breaks must rise.")
        self.breaks.flags.writeable = self.coefficients.flags.writeable = False
        self.first, self.last = self.breaks[[0, -1]].tolist()

    def __repr__(self) -> str:
        return f"<curve of {len(self.coefficients):,} pieces on [{self.first:g}, {self.last:g}]>"

    def __format__(self, _: str) -> str:
        return repr(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash((self.first, self.last, self.coefficients.shape))

    @property
    def _identity(self) -> tuple[bytes, bytes]:
        return self.breaks.tobytes(), self.coefficients.tobytes()

    def __call__(self, t: Any) -> Any:
        return self._as_scipy()(t)

    def _as_scipy(self) -> Any:
        from scipy.interpolate import PPoly

        return PPoly(self.coefficients.T.copy(), self.breaks.copy(), extrapolate=False)

    def covers(self, time: Any) -> Any:
        return (self.first - TIME_ROUNDING * abs(self.first) <= time) & (
            time <= self.last + TIME_ROUNDING * abs(self.last)
        )

    def check_covers(self, name: str, *times: float) -> None:
        for time in times:
            if not self.covers(time):
                raise ArgumentError(
                    f"The curve {name} is given on [{self.first!r}, {self.last!r}], but is needed at t = {time!r}. "
                    "Give it on all of [t0, T]: it is never extrapolated."
                )

    def extremes(self) -> tuple[float, float]:
        """Its least and its largest value."""
        curve = self._as_scipy()
        turns = curve(curve.derivative().roots(discontinuity=False, extrapolate=False))
        values = np.concatenate([self.coefficients[:, -1], self._terms_at_ends().sum(axis=1), turns[~np.isnan(turns)]])
        values[abs(values) < _CONTINUOUS * abs(values).max()] = 0.0
        return float(values.min()), float(values.max())

    def _terms_at_ends(self) -> Floats:
        return self.coefficients * np.diff(self.breaks)[:, None] ** np.arange(self.coefficients.shape[1])[::-1]

    def derivative(self) -> "Curve":
        powers = np.arange(self.coefficients.shape[1])[:0:-1]
        return Curve(self.breaks, self.coefficients[:, :-1] * powers if len(powers) else 0 * self.coefficients)

    def jump_times(self) -> Floats:
        terms, starts = self._terms_at_ends(), self.coefficients[1:, -1]
        sizes = abs(terms).sum(axis=1)
        return self.breaks[1:-1][abs(terms[:-1].sum(axis=1) - starts) > _CONTINUOUS * (sizes[:-1] + sizes[1:])]

    def between(self, since: float, until: float) -> "Curve | float":
        """The pieces that serve [since, until); or their value, if they are constant."""
        first = int(np.searchsorted(self.breaks[1:-1], since, "right"))
        last = max(int(np.searchsorted(self.breaks[1:-1], until)), first)
        rows = self.coefficients[first : last + 1]
        if rows[:, :-1].any() or (rows[:, -1] != rows[0, -1]).any():
            return Curve(self.breaks[first : last + 2], rows)
        return float(rows[0, -1])

    def table(self, *, is_guarded: bool) -> Table:
        """If it `is_guarded`, it is NaN where it is not given. Else its user keeps to that, but for rounding."""
        terms, margin = (
            self._terms_at_ends(),
            4 * TIME_ROUNDING * max(-self.first, self.last) if is_guarded else math.inf,
        )
        spread = abs(terms[:, :-1]).sum(axis=1) + 2.0**-40 * abs(terms).sum(axis=1)
        extremes = (terms[:, -1] - spread).min(), (terms[:, -1] + spread).max()
        addresses = self.breaks.ctypes.data, self.coefficients.ctypes.data
        fields = *addresses, *self.coefficients.shape, self.first - margin, self.last + margin, extremes
        record = np.array([fields], polynomials.POLYNOMIALS)
        return Table(polynomials.value, polynomials.bound, record.ctypes.data, (self, record))


Value = float | Curve


def is_curve(given: Any) -> bool:
    """Also for SciPy's other splines, which `curve_of` converts. Asking so spares importing them."""
    return any(kind.__name__ in ("Curve", "PPoly", "BPoly", "BSpline") for kind in type(given).__mro__)


def curve_of(name: str, given: Any) -> Curve:
    if isinstance(given, Curve):
        return given
    from scipy import interpolate

    if isinstance(given, interpolate.BSpline) and given.c.ndim == 1:
        base = given.t[given.k : len(given.t) - given.k]  # the knots beyond these only shape it
        breaks = np.unique(base)
        taylor = [given(breaks[:-1], order) / math.factorial(order) for order in range(given.k, -1, -1)]
        given = interpolate.PPoly(np.array(taylor), breaks)
    elif isinstance(given, interpolate.BPoly):
        given = interpolate.PPoly.from_bernstein_basis(given)
    if not isinstance(given, interpolate.PPoly) or given.c.ndim != 2 or given.x[0] > given.x[-1]:
        raise ArgumentError(f"{name} must be a PPoly with rising breaks and one value at each time, but is {given!r}.")
    breaks, kept = reals(f"{name}'s breaks", given.x), np.diff(given.x) > 0
    return Curve(np.append(breaks[:-1][kept], breaks[-1]), reals(f"{name}'s coefficients", given.c).T[kept])


def or_curve(check: Callable[[str, Any], float]) -> Callable[[str, Any], Any]:
    """The check of a number, made to take a curve too, all of whose values must pass it."""

    def checked(name: str, given: Any) -> Value:
        if type(given) is float or not callable(given):
            return check(name, given)
        if not is_curve(given):
            raise ArgumentError(
                f"{name} is a Python function, which has no bounds, so it cannot be simulated exactly. Give a "
                "scipy.interpolate.PPoly, such as a CubicSpline, or a formula in t."
            )
        curve = curve_of(name, given)
        for extreme in curve.extremes() if check is not real else ():
            check(f"Each value of the curve {name}", extreme)
        return curve

    return checked


def curves_in(values: Mapping[str, Value]) -> dict[str, Curve]:
    return {name: value for name, value in values.items() if type(value) is Curve}


def as_functions(curves: Iterable[str]) -> dict[str, Expr]:
    """What the names of curves stand for in a formula."""
    return {name: table(name, T) for name in curves}


def with_tables(values: Mapping[str, Value], *, is_guarded: bool) -> dict[str, float]:
    """What formulas read: the numbers, and a table for each curve and its derivatives."""
    known = {name: value for name, value in values.items() if not isinstance(value, Curve)}
    for name, curve in curves_in(values).items():
        for order in range(_ORDERS):
            known[name + "'" * order], curve = curve.table(is_guarded=is_guarded), curve.derivative()
    return known
