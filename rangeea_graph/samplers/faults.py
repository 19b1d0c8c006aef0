"""Failures inside compiled code, which cannot format a message: it notes the numbers, and Python words them."""

import math
from typing import Any, NamedTuple

from rangeea_graph.errors import (
    ArgumentError,
    BoundError,
    BudgetError,
    EndlessError,
    ModelError,
    NumericalError,
    RangeEAError,
)
from rangeea_graph.support.arguments import time_error

BUDGET_REMEDY = "Or raise the budget: sample(..., budget=), or set paths.budget and ask again."
NOT_REPEATED = (
    "A path that was run again to be written down did not repeat itself. Please report the call that did this."
)


class Evidence(NamedTuple):
    """The EVIDENCE record. Each fault fills in the fields that its message uses."""

    time: float
    stop: float
    x: float
    lower: float
    upper: float
    value: float
    ceiling: float
    rejected: float


def evidence_in(header: Any) -> Evidence:
    return Evidence(*header["evidence"].item())


def budget_error(budget: int, spent_on: str, remedy: str) -> BudgetError:
    return BudgetError(f"The work budget of {budget:,} moves was spent on {spent_on}. {remedy}. {BUDGET_REMEDY}")


class Fault(Exception):
    """Unless a subclass overrides `error`, its message is `text`, with the evidence filled in."""

    kind: type[RangeEAError] = NumericalError
    text = ""

    @classmethod
    def error(cls, evidence: Evidence) -> RangeEAError:
        return cls.kind(cls.text.format(**evidence._asdict()))


class BudgetSpent(Fault):
    """Worded by the caller, which knows what the work was for."""


class DeadEnd(Fault):
    """No step can be taken from the unit `value`. Worded by the lanes' driver, which knows the model."""


class Explodes(Fault):
    """Toward the end on the side `value`. Worded by the lanes' driver."""


class BudgetTooSmall(Fault):
    kind = BudgetError
    text = (
        "From x = {x:.6g} the drift carries the path on so strongly, beside the noise, that it needs very many steps, "
        "and would spend its work budget by t = {time:.6g}. Use a shorter T or a nearer start; or, where the drift "
        f"grows, end the domain or stop the path with first_passage sooner. {BUDGET_REMEDY}"
    )


class NeverThere(Fault):
    kind = BudgetError
    text = "The path had not got there by t = {time:g}, and may never. Use a finite T."


class BadPotential(Fault):
    @classmethod
    def error(cls, evidence: Evidence) -> RangeEAError:
        found = f"The potential is {evidence.value!r} at t = {evidence.time!r}, x = {evidence.x!r}"
        if evidence.value > evidence.ceiling:
            remedy = "Correct the bound: it must hold on the whole rectangle."
            return BoundError(f"{found}, above its bound {evidence.ceiling!r}. {remedy}")
        return BoundError(f"{found}. It must be a number, and for a Rejection 0 or more.")


class BadBound(Fault):
    kind = BoundError
    text = (
        "The potential's bound is {ceiling!r} on [{lower!r}, {upper!r}] near t = {time!r}. It must be a number, and "
        "for a Rejection 0 or more."
    )


class Unbounded(Fault):
    kind = BoundError
    text = (
        "The potential's bound is {ceiling:g} on [{lower:g}, {upper:g}] near t = {time:g}, too large to test. If it is "
        "infinite there, move it off the pole, as in 1/sqrt(t + 1e-12). Otherwise use a shorter step, a start nearer "
        "the centre, or a tighter bound."
    )


class Pole(Fault):
    kind = BoundError
    text = (
        "The potential is infinite at t = {time:g}, x = {x:g}, and finite beside it. The test needs a bound there, so "
        "move it off the pole, as in 1/sqrt(t + 1e-12)."
    )


class BadEnvelope(Fault):
    kind = BoundError
    text = (
        "The envelope for the end of a step was violated near t = {time:g}, x = {x:g}: the drift's slope exceeds its "
        "bound, or its integral is wrong."
    )


class PastTheEnd(Fault):
    @classmethod
    def error(cls, evidence: Evidence) -> RangeEAError:
        if evidence.stop == math.inf:
            return EndlessError(
                "A path with T = inf has no extremum over all time, and no last jump. Give a window, as in max(0, 10)."
            )
        return time_error("t", evidence.time, evidence.stop)


class StepTooShort(Fault):
    text = (
        "At t = {time:g}, x = {x:g}, a step of {value:g} is too short to advance time in double precision. Count "
        "time from a later origin, use a longer step, or start nearer the centre, where the drift is weaker."
    )


class OutOfDoubles(Fault):
    text = (
        "After t = {time:g}, x = {x:g} the path leaves the range of double precision. Use a shorter T, or simulate its "
        "logarithm."
    )


class NoEnd(Fault):
    text = "No end could be drawn for the step from t = {time:g}, x = {x:g}. Use a shorter step or T."


class BadLevel(Fault):
    kind = ArgumentError
    text = (
        "A level is undefined at t = {time:.6g}, or cannot be mapped to unit noise there, and the path has not met it "
        "yet. Give a formula or a curve that holds for as long as the path goes on, or use a shorter T."
    )


class BadRate(Fault):
    kind = ModelError
    text = "The jumps' rate is {value:.6g} at t = {time:.6g}, x = {x:.6g}. It must be a finite number, 0 or more."


class JumpsPileUp(Fault):
    kind = BudgetError
    text = (
        "The jumps pile up near t = {time:.6g}, x = {x:.6g}: their rate has no bound there, or one so large that no "
        "budget would do. Use a shorter T, or a rate that is defined and grows more slowly."
    )


class PursuitTooLong(Fault):
    kind = BudgetError
    text = (
        "The work budget was spent near t = {time:.6g}, on following a level or a noise that changes in time. Use a "
        f"shorter T, or a level that changes more slowly. {BUDGET_REMEDY}"
    )
