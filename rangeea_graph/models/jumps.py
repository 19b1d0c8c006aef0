"""When a path jumps, and where to."""

import functools
import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.kernels.jit import entry
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.models.formulas.constants import Constants
from rangeea_graph.models.formulas.curves import as_functions, curves_in, or_curve, with_tables
from rangeea_graph.models.formulas.expression import Expr, parameter
from rangeea_graph.models.formulas.machine_code import MachineCode
from rangeea_graph.models.formulas.parser import parameter_values, parse, warn_of_unused
from rangeea_graph.models.formulas.restating import restated
from rangeea_graph.models.formulas.surface import Surface
from rangeea_graph.support.arguments import Floats, checked, not_negative, real
from rangeea_graph.support.caching import once
from rangeea_graph.support.scipy_laws import quantile_function

_SIZE = Expr("variable", ("j",))


def _rate(name: str, given: Any) -> Any:
    return given if isinstance(given, str) else or_curve(not_negative)(name, given)


def _size(name: str, given: Any) -> Any:
    if given is None or isinstance(given, int | float | np.number):
        return given if given is None else real(name, given)
    try:
        median = np.asarray(quantile_function(given)(0.5), float)
    except (TypeError, ValueError):
        median = np.array(math.nan)
    if median.ndim or not np.isfinite(median):
        raise ArgumentError(
            f"{name} must be one SciPy law with valid parameters, such as scipy.stats.norm(0, 0.1), but is {given!r}."
        )
    return given


def _destination(name: str, given: Any) -> str:
    return given if isinstance(given, str) else repr(real(name, given))


def _params(name: str, given: Any) -> Mapping[str, Any]:
    return MappingProxyType(parameter_values(given, "xjt"))


@functools.lru_cache(64)
def _code(destination: Expr) -> tuple[Constants, int, MachineCode]:
    constants = Constants()
    return constants, constants.slot(parameter("j")), MachineCode({"to": destination}, constants)


@attrs.frozen(slots=False, eq=False, repr=False)
class Jumps:
    """Jumps that come at `rate`, a number or a formula in x and t, and take a path from x to `to`.

    `to` is a formula in x, t and j, where j is drawn from the SciPy law `size` at each jump. `params` gives the values
    of other names in both formulas. Pass it to a Diffusion as `jumps=`. See docs/time.md.
    """

    rate: Any = checked(_rate)
    size: Any = checked(_size, default=None)
    to: str = checked(_destination, default="x + j", kw_only=True)
    params: Mapping[str, Any] = checked(_params, default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if (_SIZE in self._destination.variables) != (self.size is not None):
            raise ArgumentError(
                f"to = {self.to!r} and size must agree: either the formula has j in it and size gives its law, as in "
                'Jumps(1.0, scipy.stats.norm(0, 0.1)), or neither, as in Jumps(1.0, to="0").'
            )
        _ = self._rates
        warn_of_unused(self.params, self.to, self.rate if isinstance(self.rate, str) else "")

    def __repr__(self) -> str:
        size, law = "" if self.size is None else f", {self.size!r}", getattr(self.size, "dist", None)
        if hasattr(law, "name"):
            arguments = [*map(repr, self.size.args), *(f"{name}={value!r}" for name, value in self.size.kwds.items())]
            size = f", {law.name}({', '.join(arguments)})"  # type: ignore[union-attr]
        params = f", params={dict(self.params)}" if self.params else ""
        return f"Jumps({self.rate!r}{size}, to={self.to!r}{params})"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Jumps, to=self.to, params=dict(self.params)), (self.rate, self.size)

    @once
    def _rates(self) -> Surface:
        if isinstance(self.rate, str):
            return Surface.typed("rate", self.rate, self.params)
        return Surface.typed("rate", "rate", {"rate": self.rate})

    @once
    def _destination(self) -> Expr:
        typed = parse("to", self.to, self.params, definitions={**as_functions(curves_in(self.params)), "j": _SIZE})
        return restated(typed, self._values)

    @once
    def _values(self) -> dict[str, float]:
        return {**with_tables(self.params, is_guarded=True), "j": 0.0}

    def _check_covers(self, *times: float) -> None:
        for name, curve in curves_in({**self.params, "rate": self.rate}).items():
            curve.check_covers(name, *times)

    def _land(self, times: Floats, values: Floats, shares: Floats) -> Floats:
        """Where jumps from these values end, given the ranks of their sizes as shares."""
        quantiles = quantile_function(self.size)
        sizes = np.array(quantiles(shares), float) if quantiles else np.full(len(shares), self.size or 0.0)
        constants, slot, machine = _code(self._destination)
        landed = values.copy()
        _overwrite_values(machine.addresses["to"], constants.values(self._values), slot, times, sizes, landed)
        if not np.isfinite(landed).all():
            time, value, size = (column[np.argmin(np.isfinite(landed))] for column in (times, values, sizes))
            raise ModelError(
                f"The jump at t = {time:.6g} from x = {value:.6g} has no finite end: to = {self.to!r} is undefined or "
                f"overflows for j = {size:.6g}. Correct it, or use a shorter T."
            )
        return landed


@entry
def _overwrite_values(
    function: int, constants: Floats, slot: int, times: Floats, sizes: Floats, values: Floats
) -> None:
    for row in range(values.size):
        constants[slot] = sizes[row]
        values[row] = call_native(function, (np.int64(constants.ctypes.data), times[row], values[row]))
