"""Failures inside compiled code, which cannot format a message: it notes the numbers, and Python words them."""

from rangeea_graph.errors import BoundError, EndlessError, NumericalError, RangeEAError
from rangeea_graph.kernels.jit import Record, kernel
from rangeea_graph.support.arguments import time_error


@kernel
def note(store: Record, first: float, second: float, third: float, fourth: float) -> None:
    store.evidence[0], store.evidence[1], store.evidence[2], store.evidence[3] = first, second, third, fourth


class BudgetSpent(Exception):
    """Worded by the chunk, which knows the recipe."""


class Fault(Exception):
    @staticmethod
    def error(*evidence: float) -> RangeEAError:
        raise NotImplementedError


class BadPotential(Fault):
    @staticmethod
    def error(*evidence: float) -> RangeEAError:
        time, x, value, ceiling = evidence
        if value > ceiling:
            return BoundError(
                f"The potential is {value!r} at t = {time!r}, x = {x!r}, above its bound {ceiling!r}. "
                "Correct the bound: it must hold on the whole rectangle."
            )
        return BoundError(f"The potential is {value!r} at t = {time!r}, x = {x!r}. It must be a number, 0 or more.")


class BadBound(Fault):
    @staticmethod
    def error(*evidence: float) -> RangeEAError:
        time, lower, upper, ceiling = evidence
        return BoundError(
            f"The potential's bound is {ceiling!r} on [{lower!r}, {upper!r}] near t = {time!r}. "
            "It must be a number, 0 or more."
        )


class Unbounded(Fault):
    @staticmethod
    def error(*evidence: float) -> RangeEAError:
        time, lower, upper, ceiling = evidence
        return BoundError(
            f"The potential's bound is {ceiling:g} on [{lower:g}, {upper:g}] near t = {time:g}, too large to test. "
            "If it is infinite there, move it off the pole, as in 1/sqrt(t + 1e-12). Otherwise use a shorter step, a "
            "start nearer the centre, or a tighter bound."
        )


class Pole(Fault):
    @staticmethod
    def error(*evidence: float) -> RangeEAError:
        time, x, _, _ = evidence
        return BoundError(
            f"The potential is infinite at t = {time:g}, x = {x:g}, and finite beside it. The test needs a bound "
            "there, so move it off the pole, as in 1/sqrt(t + 1e-12)."
        )


class PastTheEnd(Fault):
    @staticmethod
    def error(*evidence: float) -> RangeEAError:
        time, horizon, _, _ = evidence
        if horizon == float("inf"):
            return EndlessError("A path with T = inf has no extremum over all time. Give a window, as in max(0, 10).")
        return time_error("t", time, horizon)


class StepTooShort(Fault):
    @staticmethod
    def error(*evidence: float) -> RangeEAError:
        time, x, step, _ = evidence
        return NumericalError(
            f"At t = {time:g}, x = {x:g}, a step of {step:g} is too short to advance time in double precision. "
            "Use a longer step, or start nearer the centre, where the drift is weaker."
        )


class RanAway(Fault):
    @staticmethod
    def error(*evidence: float) -> RangeEAError:
        time, x, drawn, _ = evidence
        if drawn == -float("inf"):
            return NumericalError(
                f"After t = {time:g}, x = {x:g} the path leaves the range of double precision. Use a shorter T, or "
                "simulate its logarithm."
            )
        if drawn == float("inf"):
            return BoundError(
                f"The envelope for the end of the step from t = {time:g}, x = {x:g} was violated: the drift's slope "
                "exceeds its bound, or its integral is wrong."
            )
        return NumericalError(
            f"No end could be drawn for the step from t = {time:g}, x = {x:g}. Use a shorter step or T."
        )
