"""What an equation does at an end of its domain: Feller's classification. Simulation and densities both rest on this.

It follows from the exponents of the formulas' leading terms and from one ratio of their coefficients, so no choice of
units changes it. An end is said to be out of reach only where that is shown.
"""

import functools
import math
from collections.abc import Mapping

import numpy as np

from rangeea_graph.kernels.jit import entry
from rangeea_graph.kernels.pointers import record_reader
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.models.bounds.layout import TAPE
from rangeea_graph.models.bounds.search import farthest_reach
from rangeea_graph.models.bounds.tails import Term, leading, on_tail
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.ends import End
from rangeea_graph.models.formulas.constants import Constants
from rangeea_graph.models.formulas.end_forms import LeadingTerms, leading_terms
from rangeea_graph.models.formulas.expression import ONE, ZERO, Expr, evaluate
from rangeea_graph.models.formulas.pieces import Piece
from rangeea_graph.models.formulas.separation import separated
from rangeea_graph.models.formulas.series import WHOLE, compare
from rangeea_graph.models.formulas.surface import Surface
from rangeea_graph.models.formulas.tape import Tape
from rangeea_graph.models.piece_facts import PieceFacts

_HUGE = 1e150  # stands for an infinite dimension
_tape_at = record_reader(TAPE)


def bare_end(piece: PieceFacts, side: int) -> End:
    """Whether paths reach it, and its dimension. This is quick, and does not say yet whether it is handled."""
    value = piece.piece.domain[side]
    if math.isinf(value):
        return End(value)
    if not (terms := piece.leading_terms(side)):
        return End(value, Fate.NEVER if _fades_fast(piece.piece, side, piece.values) else Fate.UNHANDLED)
    if compare(terms.noise_order, WHOLE) >= 0:  # the noise cannot take a path that far
        return End(value, Fate.UNHANDLED if _is_steep(terms) and terms.push < 0 else Fate.NEVER)
    return End(value, _own_fate(terms), terms.dimension)


def handled_end(end: End, piece: PieceFacts, side: int, unit: float) -> End:
    """The same, given what the samplers can do there. `unit` is its place in unit coordinates."""
    if math.isfinite(end.value + unit):
        if piece.edge_drift(side) is not None:
            return End(end.value, Fate.UNSAID, 1.0, is_handled=True)
        if (form := piece.end_form(side)) and form.is_tame and math.isclose(form.dimension, end.dimension):
            return end._replace(dimension=form.dimension, is_handled=True)
    return end if end.fate == Fate.NEVER else end._replace(fate=Fate.UNHANDLED)


def _is_steep(terms: LeadingTerms) -> bool:
    """Whether the drift fades more slowly than the distance, so that alone it would cover that in a finite time."""
    return compare(terms.drift_order, WHOLE) < 0


def _own_fate(terms: LeadingTerms) -> Fate:
    """With no `boundary`. Where the noise vanishes, the drift alone takes a path off the end, or it stays there."""
    if terms.dimension >= 2:
        return Fate.NEVER
    if terms.noise_order <= 0:
        return Fate.UNSAID
    if terms.dimension > 0 and terms.push > 0 and terms.drift_order <= 0:
        return Fate.PASSES
    has_two_solutions = terms.dimension > 0 and terms.push > 0 and not terms.drift_rank
    return Fate.UNSAID if has_two_solutions else Fate.ABSORBED


def stays_out_of_reach(piece: Piece, side: int, values: Mapping[str, float], span: Interval) -> bool:
    """For formulas with time: whether neither the noise nor the drift takes a path to a finite end during the span."""
    drift, noise = separated(piece.drift, values), separated(piece.noise, values)
    if drift is None or noise is None:
        return False
    for in_time, in_space in (*drift, *noise):
        if not (terms := leading_terms(Piece(piece.domain, in_space, ONE), 1.0 - 2.0 * side, values)):
            return False
        if _is_steep(terms):
            push = Surface(in_time * math.copysign(1.0, terms.push), values)
            if (in_time, in_space) in noise or not push.bound(*span, 0.0, -1.0) >= 0:
                return False
    return True


def moving_dimension(piece: Piece, side: int, values: Mapping[str, float], *, stratonovich: bool) -> Expr | None:
    """For formulas with time: a formula in t for the dimension of a finite end, or for less. None if there is none."""
    drift, noise = separated(piece.drift, values), separated(piece.noise, values)
    if drift is None or noise is None or len(noise) > 1:
        return None
    ((size, shape),), pushes, steep = noise, ZERO, []
    for in_time, in_space in drift:
        terms = leading_terms(Piece(piece.domain, in_space, shape), 1.0 - 2.0 * side, values)
        if not terms or compare(terms.noise_order, WHOLE) >= 0:
            return None
        power = terms.noise_order / WHOLE
        if terms.drift_rank > 0 and (in_time.varies or evaluate(in_time, values)):
            steep.append(in_time * math.copysign(_HUGE, -terms.push))
        elif not terms.drift_rank:
            pushes += in_time * terms.push / size**2
    if steep:  # each of them must point inward
        return -functools.reduce(lambda first, second: Expr("max", (first, second)), steep)
    return (pushes + (1 - (1 if stratonovich else 2) * power)) / (1 - power)


def _fades_fast(piece: Piece, side: int, values: Mapping[str, float]) -> bool:
    """Without a series. If the noise is at most like d √log d, and the outward drift like d log d, then log d has
    coefficients of linear growth, and stays finite."""
    end, inward = piece.domain[side], 1.0 - 2.0 * side

    def is_at_most(formula: Expr, logs: float, *, only_outward: bool) -> bool:
        constants = Constants()
        tape = Tape(formula, constants, with_slope=False)
        record, numbers = np.array([tape.record], TAPE), constants.values(values)
        (rate, power, own_logs), factors = _on_tail(record.ctypes.data, numbers.ctypes.data, end, inward)
        if only_outward and all(inward * factor >= 0 for factor in factors):
            return True
        return math.isfinite(sum(factors)) and (rate, power, own_logs) <= (0.0, -1.0, logs)

    return is_at_most(piece.noise, 0.5, only_outward=False) and is_at_most(piece.drift, 1.0, only_outward=True)


@entry
def _on_tail(tape: int, constants: int, end: float, inward: float) -> Term:
    reach = farthest_reach(end)
    return leading(on_tail(_tape_at(tape), constants, end, inward, reach), reach)
