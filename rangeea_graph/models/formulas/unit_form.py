"""An equation made ready for the engine: its derived formulas, and their code."""

import attrs
import numpy as np

from rangeea_graph.caching import once
from rangeea_graph.models.bounds.layout import BLOCK
from rangeea_graph.models.formulas.constants import Constants
from rangeea_graph.models.formulas.expression import Expr, X, call, number
from rangeea_graph.models.formulas.machine_code import MachineCode
from rangeea_graph.models.formulas.tape import Tape

NEARLY_LOGARITHMIC = 0.01


@attrs.frozen(eq=False, slots=False)
class UnitForm:
    """Each formula takes the user's value as x, but for `to_user`. Primes are by the unit coordinate."""

    noise: Expr  # |σ|
    to_unit: Expr | None  # η and its inverse; None if they have no closed form
    to_user: Expr | None
    drift: Expr  # α
    slope: Expr  # α'
    psi: Expr  # (α² + α') / 2
    integral: Expr | None  # A; None if it has no closed form

    @once
    def code(self) -> "Code":
        return Code(self)


class Code:
    """Native functions for values, and tapes for bounds, over one array of constants."""

    def __init__(self, form: UnitForm) -> None:
        self.constants = Constants()
        formulas = {
            **attrs.asdict(form, recurse=False),
            "integrand": form.drift / form.noise,
            "stretch": form.noise**-1,
        }
        known = {name: formula for name, formula in formulas.items() if formula is not None and name != "noise"}
        self.tapes = {
            name: Tape(formula, self.constants, with_slope=name in ("drift", "slope", "psi"))
            for name, formula in known.items()
            if name not in ("to_unit", "to_user")
        }
        self.machine = MachineCode(known, self.constants)
        self.blank_block = np.zeros(BLOCK.itemsize, np.uint8)  # plain bytes copy fastest
        for name, tape in self.tapes.items():
            self.blank_block.view(BLOCK)["tapes"][name] = tape.record
        for name, address in self.machine.addresses.items():
            self.blank_block.view(BLOCK)["functions"][name] = address


def power_integral(base: Expr, exponent: Expr, kind: int) -> tuple[Expr, Expr]:
    """∫ w^(λ-1) dw at w = base, and the inverse as a function of X, for λ = exponent.

    `kind` is 0 for λ = 0, 1 for a small λ, where w^λ / λ would lose digits, and 2 otherwise.
    """
    if kind == 0:
        return call("log", base), call("exp", X)
    if kind == 1:
        return call("expm1", exponent * call("log", base)) / exponent, call(
            "exp", call("log1p", exponent * X) / exponent
        )
    return base**exponent / exponent, (exponent * X) ** _reciprocal(exponent)


def _reciprocal(constant: Expr) -> Expr:
    return number(1 / constant.args[0]) if constant.op == "number" else constant**-1
