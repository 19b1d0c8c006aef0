"""A model from Python functions, with bounds that the user vouches for."""

import functools
import inspect
import math
from collections.abc import Callable, Hashable
from typing import Any

import attrs
import numba
import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ArgumentError
from rangeea_graph.models.block_facts import BlockFacts
from rangeea_graph.models.bounds.layout import BLOCK, blank_block
from rangeea_graph.models.calls import call_once
from rangeea_graph.models.explanation import cost_lines
from rangeea_graph.models.local_facts import LocalFacts, domain_of
from rangeea_graph.models.model import Equation, Model
from rangeea_graph.models.snapshots import snapshot
from rangeea_graph.support.arguments import checked, real

_PROBES = np.array([-0.83, -0.37, 0.11, 0.59, 0.91])


def _compiled(name: str, function: Callable[..., float]) -> Any:
    """As a native function of (constants, a, b). An error inside it becomes NaN, which the engine reports."""
    plain = getattr(function, "py_func", function)
    return _compile(name, plain, snapshot(plain))


@functools.cache
def _compile(name: str, function: Callable[..., float], _outside: Hashable) -> Any:
    try:
        inner = numba.njit(error_model="numpy")(function)
        chosen = inner if name == "bound" else numba.njit(lambda _, x: inner(x))

        def guarded(constants: int, first: float, second: float) -> float:
            try:
                return float(chosen(first, second))
            except Exception:
                return math.nan

        return numba.cfunc("float64(intp, float64, float64)")(guarded)
    except (numba.core.errors.NumbaError, TypeError) as error:
        arguments = "(lower, upper)" if name == "bound" else "(x)"
        raise ArgumentError(
            f"{name} could not be compiled. It must be a function {arguments} of floats that uses only arithmetic, "
            "math, numpy and other numba functions."
        ) from error


def _function(name: str, given: Any) -> Any:
    if not inspect.isfunction(getattr(given, "py_func", given)):
        raise ArgumentError(f"{name} must be a Python function, such as lambda x: math.sin(x), but is {given!r}.")
    return given


def _identity(x: float) -> float:
    return x


def _one(x: float) -> float:
    return 1.0


class _VouchedFacts(LocalFacts):
    def __init__(self, model: "Custom") -> None:
        super().__init__(model.domain, 1.0)
        block = self._block = blank_block().view(BLOCK)
        functions: dict[str, Any] = {"to_unit": _identity, "to_user": _identity, "stretch": _one}
        for name, function in (
            functions | {name: getattr(model, name) for name in ("drift", "slope", "integral")}
        ).items():
            block["functions"][name] = _compiled(name, function).address
        block["own_bound"], block["inside"] = _compiled("bound", model.bound).address, self.inside
        block["lower"], block["upper"] = block["unit_lower"], block["unit_upper"] = model.domain
        block["least"], block["most_slope"] = model.least - 1e-12 * (1 + abs(model.least)), model.most_slope
        block["pushes"] = math.inf

    @property
    def block(self) -> NDArray[np.void]:
        return self._block


@attrs.frozen(slots=False, eq=False, kw_only=True)
class Custom(Model):
    """dX = drift(X) dt + dW, from functions that numba can compile. With ψ = (drift² + slope) / 2:

    `slope` and `integral` are the drift's derivative and antiderivative; `least` ≤ ψ and `most_slope` ≥ slope on the
    whole domain; `bound(lower, upper)` ≥ ψ on that interval, and may be inf. A finite end of `domain` must be
    unattainable. These are taken on trust, and checked at the values that paths meet. Globals that the functions read
    keep the values that they have when the model is made.
    """

    drift: Callable[[float], float] = checked(_function)
    slope: Callable[[float], float] = checked(_function)
    integral: Callable[[float], float] = checked(_function)
    bound: Callable[[float, float], float] = checked(_function)
    least: float = checked(real)
    most_slope: float = checked(real)
    domain: tuple[float, float] = checked(domain_of, default=(-math.inf, math.inf))

    def __attrs_post_init__(self) -> None:
        """A wrong derivative would give a wrong law without ever breaking a bound, so it is looked for here."""
        room = self._room
        for x in (self._local.inside + room * _PROBES).tolist():
            for name, primitive in (("slope", "drift"), ("drift", "integral")):
                step, claimed = 1e-6 * room, self._formula(name, x)
                found = (self._formula(primitive, x + step) - self._formula(primitive, x - step)) / (2 * step)
                if (
                    not abs(found - claimed)
                    <= 1e-4 * (1 + abs(claimed)) + 1e-9 * abs(self._formula(primitive, x)) / room
                ):
                    raise ArgumentError(
                        f"{name} must be the derivative of {primitive}, but at x = {x:.4g} it is {claimed:.6g} and "
                        f"that derivative is {found:.6g}. Correct one of them."
                    )

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (attrs.asdict(self, recurse=False), self._fingerprint())

    @property
    def _room(self) -> float:
        return min(1.0, self._local.inside - self.domain[0], self.domain[1] - self._local.inside)

    def _fingerprint(self) -> list[float]:
        places = self._local.inside + self._room * np.outer([1, 4, 30, 1000], _PROBES).ravel()
        return [self._formula("drift", x) for x in places.tolist() if self.domain[0] < x < self.domain[1]]

    def _formula(self, name: str, x: float) -> float:
        return call_once(int(self._local.block["functions"][name][0]), 0, 0.0, x)

    @property
    def _equation(self) -> Equation:
        return Equation((), {}, self.domain)

    def _find_local(self) -> LocalFacts:
        return _VouchedFacts(self)

    def _find_global(self) -> BlockFacts:
        return BlockFacts(self._local.block, self._local)

    def explain(self) -> str:
        trusted = (
            f"Taken on trust, and checked where paths go: ψ ≥ {self.least:g}, α' ≤ {self.most_slope:g}, and the bound."
        )
        costs = cost_lines(self._local, self._global, self._local.inside)
        return "\n".join([f"dX = drift(X) dt + dW on {self.domain}", "", trusted, "", *costs])


def _rebuilt(fields: dict[str, Any], fingerprint: list[float]) -> Custom:
    """A copy compiles the functions anew, with what their globals hold now."""
    model = Custom(**fields)
    if not np.allclose(model._fingerprint(), fingerprint, rtol=1e-12, atol=1e-14, equal_nan=True):
        raise ArgumentError(
            "A global that this Custom model's functions read has changed since it was made, or differs in this "
            "process, so a copy would be another model. Make the model again, with its constants in a closure."
        )
    return model
