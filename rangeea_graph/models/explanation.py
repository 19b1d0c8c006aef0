"""The text of `model.explain()`."""

import math

import numpy as np

from rangeea_graph.errors import ModelError
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.block_facts import CertifiedFacts
from rangeea_graph.models.bounds.layout import CORNER, JUMP
from rangeea_graph.models.calls import call_once
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.ends import remedy_for_unsaid
from rangeea_graph.models.formula_facts import FormulaFacts
from rangeea_graph.models.global_facts import GlobalFacts
from rangeea_graph.models.hazards import describe_ends
from rangeea_graph.models.local_facts import LocalFacts
from rangeea_graph.models.model import Equation
from rangeea_graph.models.piece_facts import PieceFacts
from rangeea_graph.models.timed.timeline import Timeline

_FATES = {Fate.PASSES: "reflects", Fate.ABSORBED: "absorbs", Fate.NEVER: "is never reached, but may be the start"}
_MOST_LISTED = 4


def _derived(piece: PieceFacts) -> list[str]:
    form, block, _ = piece.chosen[0]
    mapping = form.to_unit if block["functions"]["to_unit"][0] else f"∫ {form.noise**-1} dx, by quadrature"
    return [
        f"  Lamperti map  η  = {mapping}",
        f"  unit drift    α  = {form.drift}",
        f"                α' = {form.slope}",
        f"  (α² + α')/2   ψ  = {form.psi}",
        f"  ∫ α dη        A  = {form.integral or 'by quadrature'}",
    ]


def _rough_points(local: FormulaFacts) -> list[str]:
    lines = []
    for end in local.ends:
        if end.is_handled and end.fate in _FATES:
            likeness = f" Near it, paths are like a Bessel process of dimension {end.dimension:.6g}."
            lines.append(f"  The end x = {end.value:g} {_FATES[end.fate]}." + likeness * (end.dimension != 1))
    for kind, feature in ((JUMP, "jumps"), (CORNER, "has a corner")):
        if places := sorted((join.value for join in local.joins if join.kind == kind), key=abs):
            listed = ", ".join(f"{place:.6g}" for place in sorted(places[:_MOST_LISTED]))
            more = f", and {len(places) - _MOST_LISTED} more places" if len(places) > _MOST_LISTED else ""
            lines.append(f"  The unit drift {feature} at x = {listed}{more}.")
    return ["Boundaries and kinks", *lines, ""] if lines else []


def _headline(equation: Equation) -> str:
    (drift, diffusion), parameters, (lower, upper), _, stratonovich = equation
    listed, product = ", ".join(f"{name} = {value:g}" for name, value in parameters.items()), " ∘" * stratonovich
    return f"dX = ({drift}) dt + ({diffusion}){product} dW on ({lower:g}, {upper:g})" + (listed and f", with {listed}")


def explain_timeline(equation: Equation, timeline: Timeline) -> str:
    start = timeline.first if timeline.curves else 0.0
    lines = [_headline(equation), "", "The equation depends on time."]
    if timeline.curves:
        covered = f"[{timeline.first:g}, {timeline.last:g}]"
        lines.append(f"  Its curves cover {covered}, and cut that at {len(timeline.breaks):,} times.")
    try:
        epoch = timeline.epoch(start, False)
        described = epoch.describe()
    except ModelError as error:
        return "\n".join([*lines, f"  It cannot start at t = {start:g}. {error}"])
    lines += [f"  From t = {start:g} to {min(epoch.until, timeline.last):g}, {described}."]
    lines += [f"  No path can get to t = {epoch.until:g}, where {epoch.failure}."] * bool(epoch.failure)
    for side, end in enumerate(epoch.ends):
        if end.is_handled and end.fate in _FATES:
            lines.append(f"  At first, the end x = {end.value:g} {_FATES[end.fate]}.")
        elif end.fate == Fate.UNSAID:
            remedy = remedy_for_unsaid(equation.boundary, epoch.ends, side)
            lines.append(f"  Paths may reach the end x = {end.value:g}. {remedy}")
    return "\n".join([*lines, "", "The paper's sampler does not apply."])


def explain_formulas(equation: Equation, local: FormulaFacts) -> str:
    places = describe_ends(local)
    if local.trouble_spot is not None:
        places.append(f"Near x = {round(local.trouble_spot, 9) + 0.0:.6g} the drift is undefined or not smooth.")
    derived = []
    nearest = sorted(local.pieces, key=lambda piece: max(piece.piece.domain[0], -piece.piece.domain[1]))
    for piece in sorted(nearest[:_MOST_LISTED], key=lambda piece: piece.piece.domain):
        derived += [" On ({:.6g}, {:.6g}):".format(*piece.piece.domain)] * bool(local.joins) + _derived(piece)
    lines = [
        _headline(equation),
        "",
        "Derived, as functions of the state x. Primes are by the unit coordinate η.",
        *derived,
        "",
        *_rough_points(local),
        "Places at which a path that gets there raises an error",
        *(f"  {place}" for place in places or ["None was found."]),
        "",
        'The paper\'s sampler: method="range", a fixed step, BiasedBrownian and data augmentation',
    ]
    try:
        facts = local.certified()
    except ModelError as error:
        return "\n".join([*lines, f"  does not apply. {error}", "", *cost_lines(local, None, local.inside)])
    centre = float(facts.block["centre"][0])
    is_typical = abs(centre - local.inside) < 100 and min(abs(centre - end) for end in local.domain) > 1e-3
    return "\n".join(
        [*lines, *_assumptions(local, facts), "", *cost_lines(local, facts, centre if is_typical else local.inside)]
    )


def _assumptions(local: LocalFacts, facts: CertifiedFacts) -> list[str]:
    def is_bounded(lower: float, upper: float) -> bool:
        return math.isfinite(call_once(native_address(facts.natives.bound), facts.address, 0.0, 0.0, lower, upper))

    centre = float(local.to_unit(np.array(local.inside)))
    tails = is_bounded(-math.inf, centre) + is_bounded(centre, math.inf)
    envelope = f"α' ≤ {facts.most_slope:.4g}" if facts.most_slope < math.inf else "α pushes outward only boundedly"
    return [
        f"  applies, with the potential φ = ψ - k_L and k_L = {facts.least:.6g}. Its assumptions, as it numbers them:",
        f"  A0, A2  hold: {envelope}, so paths do not explode and a step's end can be proposed",
        "  A1      holds: α is smooth on the domain",
        "  A3      holds: ψ ≥ k_L",
        "  A4      " + ("holds: φ is bounded (EA1)" if tails == 2 else "does not hold: φ is unbounded"),
        "  A5      " + ("holds: φ is bounded in a tail (EA2)" if tails else "does not hold: boxes serve (EA3)"),
        "  A6, A7  hold: φ has a bound on every closed interval, and h an envelope",
    ]


def cost_lines(local: LocalFacts, facts: GlobalFacts | None, value: float) -> list[str]:
    lines = [
        f"Expected cost, from x = {value:.4g}",
        f"  local steps: about {local.step_rate(value):.3g} a unit of time",
    ]
    if facts is not None:
        step = min(facts.longest_step, 1 / max(facts.step_rate, 1e-3))
        for length in (step / 10, step):
            proposals = math.exp(-facts.log_acceptance(local.to_unit(np.array(value)), np.array(length)))
            lines.append(
                f"  the paper's step of {length:.3g}: {proposals:.3f} proposals, "
                f"{proposals / length:.3g} a unit of time"
            )
    return lines
