"""Whether seeded random equations answer or refuse soon, and heed signals meanwhile.

Run: python -m benchmarks.random_formulas [first] [stop], after `rangeea compile`.

Each is built and asked for the ends of 100 paths. Times are the process's CPU time, so a busy machine changes little.
A timer signal is due all the time, and the longest stretch between two calls of its handler is as long as Ctrl-C
would have had to wait. The exit status is 1 if anything comes out but an answer or one of the library's own refusals.
"""

import collections
import math
import re
import signal
import sys
import time
import traceback
import warnings
from typing import NamedTuple

import numpy as np

import rangeea_graph as rg
from benchmarks.harness import describe_machine, report

PATHS, SECONDS, DEAF_SECONDS, GIVE_UP_SECONDS = 100, 5, 1, 20
LINE, HALF_LINE, UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)

# In these, a and b are sizes near 1, c is a place, k is a steepness up to 1,000, p is a power, and g is one below 1.
PULLS = ["{a}*({c} - x)", "-{a}*x^3", "{a}*x*(1 - x^2)", "-{a}*x*abs(x)^{p}", "-{a}*sinh(x)", "-{a}*tanh(x)", "0"]
TERMS = [
    *("{a}*sin({b}*x)", "{a}*cos({k}*x)/{k}", "{a}*x/(1 + x^2)", "{a}*log(1 + x^2)", "{a}*sqrt({b} + x^2)"),
    *("{a}*exp(-({k}*(x - {c}))^2)", "-{a}*sech({k}*x)", "{a}/(1 + exp(-{k}*(x - {c})))", "{a}*tanh({k}*x)"),
    *("{a}*atan({k}*(x - {c}))", "{a}*erf({k}*x)", "{a}*abs(x - {c})", "{a}*abs(x)^{p}", "-{a}*sign(x - {c})"),
    *("{a}*step(x - {c})", "{a}*max(x - {c}, 0)", "{a}*min(x^2, {b})", "{a}*exp({b}*x)", "{a}*x^2", "{a}/(x - {c})"),
]
NOISES = {
    LINE: [
        *("{a}", "{a}", "{a}*sqrt(1 + x^2)", "{a}*(2 + sin({b}*x))", "{a}*(1 + abs({b}*x - {c}))", "{a}*cosh({b}*x)"),
        *("{a}*(1 + x^2)^{g}", "{a}*exp({b}*x/4)", "{a}*(1.5 + tanh({k}*(x - {c})))", "{a} + {b}/(1 + x^2)"),
        *("{a} + {b}*exp(-({k}*x)^2)", "{a} + min(max(x, {c}), 2)^2", "{a} + abs(x)^{p}", "{a}*log(3 + x^2)"),
    ],
    HALF_LINE: [
        *("{a}", "{a}*x", "{a}*sqrt(x)", "{a}*x^{g}", "{a}*x^{p}", "{a}*sqrt(x + {b}*x^2)", "{a}*x/(1 + {b}*x)"),
        *("x*({a} + {b}*exp(-x))", "{a}*x*(2 - min(max(x, 0.6), 1.1))", "{a}*sqrt(1 - exp(-x))", "{a}*log(1 + x)"),
        *("{a}*x*sqrt(1 + {b}*log(x)^2)", "{a}*tanh({k}*x)", "{a} + {b}*sqrt(x)", "{a}*(sqrt(1 + x + x^2) - 1)"),
    ],
    UNIT: [
        *("{a}", "{a}*sqrt(x*(1 - x))", "{a}*x*(1 - x)", "{a}*sin(pi*x)", "{a}*(x*(1 - x))^{g}", "{a}*sqrt(x)"),
        *("{a}*sqrt(x*(1 - x)*(1 + {b}*x))", "{a}*(1 + abs(x - 0.4))"),
    ],
}
IN_TIME = ["(1 + 0.5*sin({b}*t))", "exp(-{b}*t)", "(1 + {b}*t)", "(1 + step(t - 0.3))", "(1 + sech({k}*(t - 0.4)))"]


class Case(NamedTuple):
    drift: str
    noise: str
    domain: tuple[float, float]
    boundary: str | None
    x0: float
    T: float


class Outcome(NamedTuple):
    kind: str
    seconds: float
    deaf_seconds: float
    is_wrong: bool


def case_of(seed):
    rng = np.random.default_rng(seed)

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    def between(least, most):
        return float(f"{least * (most / least) ** rng.random():.3g}")

    def filled(choices):
        numbers = {"a": between(0.3, 3), "b": between(0.3, 3), "k": between(1, 1000), "g": between(0.3, 1)}
        place = one_of([0, 0.5, 1, round(rng.uniform(-1, 1), 2)])
        return one_of(choices).format(**numbers, c=f"({place})", p=one_of([1.5, 2.5, between(1, 3)]))

    domain = one_of([LINE, LINE, LINE, HALF_LINE, HALF_LINE, UNIT])
    terms = [filled(PULLS), *(filled(TERMS) for _ in range(rng.integers(3)))]
    noise, x0, T = filled(NOISES[domain]), between(0.1, 0.9 if domain == UNIT else 2), between(0.3, 3)
    if rng.random() < 0.2:
        terms[-1] = f"{filled(IN_TIME)}*({terms[-1]})"
    if rng.random() < 0.1:
        noise = f"{filled(IN_TIME)}*({noise})"
    drift = " + ".join(f"({term})" for term in terms)
    if rng.random() < 0.3:  # the same equation in other units
        size, pace = between(1e-9, 1e9), between(1e-6, 1e6)
        drift, noise = (re.sub(r"\bx\b", f"(x/{size:g})", formula) for formula in (drift, noise))
        drift, noise = (re.sub(r"\bt\b", f"(t/{pace:g})", formula) for formula in (drift, noise))
        drift, noise = f"{size / pace:.3g}*({drift})", f"{size / pace**0.5:.3g}*({noise})"
        domain, x0, T = (domain[0] * size, domain[1] * size), x0 * size, T * pace
    return Case(drift, noise, domain, None if domain == LINE else one_of([None, "reflect", "absorb"]), x0, T)


def ends_of(case):
    """A `boundary` that cannot hold is left out, as the error advises."""
    try:
        model = rg.SDE(case.drift, case.noise, domain=case.domain, boundary=case.boundary)
        return rg.Diffusion(model, case.x0, case.T).sample(PATHS, rng=1).at(case.T)
    except rg.errors.ArgumentError:
        if case.boundary is None:
            raise
    return ends_of(case._replace(boundary=None))


class GaveUp(BaseException):
    pass


def outcome_of(case):
    start = heeded = time.process_time()
    deaf = 0.0

    def heed(*_):
        nonlocal heeded, deaf
        now = time.process_time()
        heeded, deaf = now, max(deaf, now - heeded)
        if now - start > GIVE_UP_SECONDS:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise GaveUp

    signal.signal(signal.SIGALRM, heed)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        ends = ends_of(case)
        is_wrong = not (np.isfinite(ends) & (case.domain[0] <= ends) & (ends <= case.domain[1])).all()
        kind = "values outside the domain" if is_wrong else "answered"
    except GaveUp:
        kind, is_wrong = f"stopped after {GIVE_UP_SECONDS} s", False
    except Exception as error:
        is_wrong = not isinstance(error, rg.errors.RangeEAError) or isinstance(error, rg.errors.BoundError)
        kind = f"{type(error).__name__}: {re.sub(r'-?([0-9]([0-9.,]*[0-9])?(e[-+][0-9]+)?|inf)', '#', str(error))[:75]}"
        if is_wrong:
            traceback.print_exc(limit=-2)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    now = time.process_time()
    return Outcome(kind, now - start, max(deaf, now - heeded), is_wrong)


def main(first=0, stop=1000):
    describe_machine()
    warnings.simplefilter("ignore")
    outcome_of(case_of(first))  # importing sympy, and reading the cache, are no part of an equation's time
    outcomes = []
    for seed in range(first, stop):
        outcomes.append(outcome := outcome_of(case := case_of(seed)))
        if outcome.is_wrong or outcome.seconds > SECONDS or outcome.deaf_seconds > DEAF_SECONDS:
            print(f"{seed}: {case}\n    {outcome}", flush=True)
    print()
    for kind, count in collections.Counter(outcome.kind for outcome in outcomes).most_common():
        print(f"{count:>5}  {kind}")
    seconds = [outcome.seconds for outcome in outcomes]
    print()
    report("seconds: the median", np.median(seconds))
    report("seconds: the 99th percentile", np.quantile(seconds, 0.99))
    report("seconds: the slowest", max(seconds), SECONDS)
    report(f"equations that took over {SECONDS} s", sum(each > SECONDS for each in seconds), 0)
    report("seconds without heeding a signal", max(outcome.deaf_seconds for outcome in outcomes), DEAF_SECONDS)
    return int(any(outcome.is_wrong for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
