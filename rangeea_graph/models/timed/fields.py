"""From an equation and its map y = η(t, x) to a field: α = ∂η/∂t + b/σ - σ'/2, and its derivatives."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.constants import Constants
from rangeea_graph.models.formulas.expression import ZERO, Expr, T, X, number, substitute
from rangeea_graph.models.formulas.machine_code import MachineCode
from rangeea_graph.models.formulas.separation import termwise
from rangeea_graph.models.formulas.tape import Tape
from rangeea_graph.models.timed.layout import FIELD, TERMS

Y = Expr("variable", ("y",))


class Motion(NamedTuple):
    """Formulas in t, x and y. Here x is a function of the other two, which is put in last."""

    drift: Expr  # α
    noise: Expr  # ∂x/∂y
    slip: Expr  # ∂η/∂t
    value: Expr  # x
    extra: Expr = ZERO  # added to ψ
    defect: Expr | None = None


def own_drift(drift: Expr, noise: Expr, stratonovich: bool) -> Expr:
    """b/σ - σ'/2, for Itô's b. Stratonovich's has the second term in it."""
    return termwise(drift, noise**-1) - (ZERO if stratonovich else termwise(derivative(noise), number(0.5)))


@functools.lru_cache(256)
def _code(motion: Motion) -> tuple[Constants, Tape, MachineCode]:
    def by_unit(formula: Expr) -> Expr:
        return derivative(formula, Y) + termwise(derivative(formula), motion.noise)

    def by_time(formula: Expr) -> Expr:
        return derivative(formula, T) - termwise(derivative(formula), motion.noise) * motion.slip

    def final(formula: Expr) -> Expr:
        return substitute(substitute(formula, motion.value), X, Y)

    drift, slope = motion.drift, by_unit(motion.drift)
    psi = (drift**2 + slope) * 0.5 + motion.extra
    terms = dict(zip(TERMS, map(final, (drift, slope, psi, by_unit(psi), by_time(psi), by_time(drift))), strict=True))
    functions = {name: terms[name] for name in ("drift", "psi", "pace")}
    functions |= {"defect": final(motion.defect)} if motion.defect else {}
    constants = Constants()
    return (
        constants,
        Tape(terms["drift"], constants, *terms.values(), with_slope=False),
        MachineCode(functions, constants),
    )


class Field:
    """`record` points into this object's memory."""

    def __init__(self, motion: Motion, values: Mapping[str, float], frame: int, span: tuple[float, float]) -> None:
        constants, tape, machine = self._code = _code(motion)
        self._constants, self.record = constants.values(values), np.zeros(1, FIELD)
        record = self.record[0]
        record["constants"], record["tape"], record["frame"] = self._constants.ctypes.data, tape.record, frame
        record["registers"], record["last"] = tuple(tape.others), max(tape.others)
        record["span"], record["edges"] = span, (-math.inf, math.inf)
        for name, address in machine.addresses.items():
            record["functions"][name] = address
