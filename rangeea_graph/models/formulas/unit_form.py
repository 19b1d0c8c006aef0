"""An equation made ready for the engine: its derived formulas, and their code."""

import attrs

from rangeea_graph.models.bounds.layout import BLOCK, blank_block
from rangeea_graph.models.formulas.constants import Constants
from rangeea_graph.models.formulas.expression import ONE, Expr, X, call, number
from rangeea_graph.models.formulas.machine_code import MachineCode, unless_it_cancels
from rangeea_graph.models.formulas.tape import Tape
from rangeea_graph.support.caching import once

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
    integral: Expr | None = None  # A, if it was written by hand; else quadrature serves
    map_is_claimed: bool = False  # whether η rests on sympy's word

    @once
    def code(self) -> "Code":
        return Code(self)


class Code:
    """Native functions for values, and tapes for bounds, over one array of constants."""

    def __init__(self, form: UnitForm) -> None:
        self.constants = Constants()
        bounded = {"drift": form.drift, "slope": form.slope, "psi": form.psi}
        self.tapes = {name: Tape(formula, self.constants, with_slope=True) for name, formula in bounded.items()}
        integrated = {"integrand": form.drift / form.noise, "stretch": _last_quotient(ONE, form.noise)}
        self.tapes |= {name: Tape(formula, self.constants, with_slope=False) for name, formula in integrated.items()}
        formulas = bounded | {
            "to_unit": form.to_unit,
            "to_user": form.to_user,
            "integrand": form.drift / form.noise,
            "stretch": form.noise**-1,
            "integral": form.integral and unless_it_cancels(form.integral),
        }
        self.machine = MachineCode({name: formula for name, formula in formulas.items() if formula}, self.constants)
        self.blank_block = blank_block()
        self.blank_block.view(BLOCK)["is_flat"] = not _last_quotient(form.drift, ONE).varies
        self.blank_block.view(BLOCK)["map_is_claimed"] = form.map_is_claimed
        for name, tape in self.tapes.items():
            self.blank_block.view(BLOCK)["tapes"][name] = tape.record
        for name, address in self.machine.addresses.items():
            self.blank_block.view(BLOCK)["functions"][name] = address


def _last_quotient(above: Expr, below: Expr) -> Expr:
    """Of the last spellings, in which terms that cancel are gone."""
    above, below = (part.args[1] if part.op == "either" else part for part in (above, below))
    return above / below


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
