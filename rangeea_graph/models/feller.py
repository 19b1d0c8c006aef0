"""What an equation does at an end of its domain: Feller's classification. Simulation and densities both rest on this.

It follows from the exponents of the formulas' leading terms and from one ratio of their coefficients, so no choice of
units changes it. An end is said to be out of reach only where that is shown.
"""

import math
from collections.abc import Mapping

import numpy as np

from rangeea_graph.kernels.jit import entry, native_address
from rangeea_graph.kernels.pointers import record_reader
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.models.bounds.layout import TAPE
from rangeea_graph.models.bounds.search import farthest_reach
from rangeea_graph.models.bounds.tails import Term, leading, on_tail
from rangeea_graph.models.calls import call_once
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.ends import End
from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.constants import Constants
from rangeea_graph.models.formulas.derivation import as_ito
from rangeea_graph.models.formulas.end_forms import LeadingTerms, leading_terms
from rangeea_graph.models.formulas.expression import ONE, ZERO, Expr, add, number, substitute
from rangeea_graph.models.formulas.pieces import Piece, uses
from rangeea_graph.models.formulas.separation import separated
from rangeea_graph.models.formulas.series import WHOLE, compare
from rangeea_graph.models.formulas.surface import Surface, size_bound
from rangeea_graph.models.formulas.tape import Tape
from rangeea_graph.models.piece_facts import PieceFacts

_NOISE_LOGS, _DRIFT_LOGS = 0.5, 1.0  # see `_fades_fast`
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
    end, inward = piece.domain[side], 1.0 - 2.0 * side

    def is_harmless(in_time: Expr, is_drift: bool) -> bool:
        """For the factor of a term that fades more slowly than the distance."""
        return in_time == ZERO or (is_drift and Surface(in_time, values).bound(*span, 0.0, -1.0) >= 0)

    def is_lipschitz(formula: Expr, is_drift: bool) -> bool:
        if uses(formula, "sign"):
            return False
        slope, box = Surface(derivative(formula), values), sorted((end, end + inward * _nearness(end)))
        steepest = call_once(native_address(size_bound), slope.address, *span, *box)
        return steepest < math.inf and is_harmless(substitute(formula, number(end)) * inward, is_drift)

    def term_fades(in_time: Expr, in_space: Expr, is_drift: bool) -> bool:
        if terms := leading_terms(Piece(piece.domain, in_space, ONE), inward, values):
            return not _is_steep(terms) or is_harmless(in_time * math.copysign(1.0, terms.push), is_drift)
        logs = _DRIFT_LOGS if is_drift else _NOISE_LOGS
        return not uses(in_space, "sign") and _is_at_most(in_space, logs, end, inward, values)

    def fades(formula: Expr, is_drift: bool) -> bool:
        terms = separated(formula, values)
        return (terms is not None and all(term_fades(*term, is_drift) for term in terms)) or is_lipschitz(
            formula, is_drift
        )

    return fades(piece.noise, False) and fades(piece.drift, True)


def moving_dimension(piece: Piece, side: int, values: Mapping[str, float], *, stratonovich: bool) -> Expr:
    """For formulas with time: a formula in t that is 2 or more while a finite end repels paths.

    Where leading terms give the dimension, it is that. Else it is 1 + 2bd/σ² at a tiny distance d.
    """
    drift, noise, inward = separated(piece.drift, values), separated(piece.noise, values), 1.0 - 2.0 * side
    if drift and noise and len(noise) == 1:
        ((size, shape),) = noise
        found = [
            (in_time, leading_terms(Piece(piece.domain, in_space, shape), inward, values))
            for in_time, in_space in drift
        ]
        known = [(in_time, terms) for in_time, terms in found if terms and terms.drift_rank <= 0]
        if len(known) == len(found) and (power := known[0][1].noise_order / WHOLE) < 1:
            pushes = add(*(in_time * terms.push / size**2 for in_time, terms in known if not terms.drift_rank))
            return (pushes + (1 - (1 if stratonovich else 2) * power)) / (1 - power)
    distance, push = _nearness(piece.domain[side]), as_ito(piece.drift, piece.noise) if stratonovich else piece.drift
    there = number(piece.domain[side] + inward * distance)
    return substitute(push / piece.noise * (piece.noise**-1 * (2 * inward * distance)), there) + (1 + 1e-6)


def _nearness(end: float) -> float:
    return max(2.0**-30 * abs(end), 1e-100)


def _fades_fast(piece: Piece, side: int, values: Mapping[str, float]) -> bool:
    """Without a series. If the noise is at most like d √log d, and the outward drift like d log d, then log d has
    coefficients of linear growth, and stays finite."""
    tail = piece.domain[side], 1.0 - 2.0 * side, values
    return _is_at_most(piece.noise, _NOISE_LOGS, *tail) and _is_at_most(piece.drift, _DRIFT_LOGS, *tail, or_inward=True)


def _is_at_most(
    formula: Expr, logs: float, end: float, inward: float, values: Mapping[str, float], *, or_inward: bool = False
) -> bool:
    """Like d |log d|^logs."""
    constants = Constants()
    tape = Tape(formula, constants, with_slope=False)
    record, numbers = np.array([tape.record], TAPE), constants.values(values)
    scale, factors = _on_tail(record.ctypes.data, numbers.ctypes.data, end, inward)
    if or_inward and all(inward * factor >= 0 for factor in factors):
        return True
    return math.isfinite(sum(factors)) and scale <= (0.0, -1.0, logs)


@entry
def _on_tail(tape: int, constants: int, end: float, inward: float) -> Term:
    reach = farthest_reach(end)
    return leading(on_tail(_tape_at(tape), constants, end, inward, reach), reach)
