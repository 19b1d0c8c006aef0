"""What becomes of a path at an end of the domain, and what the user may choose. feller.py works it out."""

import math
from typing import Any, NamedTuple

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.models.cells.shores import Fate

Choice = str | None
Boundary = Choice | tuple[Choice, Choice]
_CHOICES = ("reflect", "absorb")


class End(NamedTuple):
    value: float
    fate: Fate = Fate.NEVER
    dimension: float = math.nan  # of the Bessel process that it is like, if that is known
    is_handled: bool = False  # a path can be on it
    is_final: bool = False  # it was said to absorb, so neither a later equation nor a jump takes a path off it


def boundary_of(name: str, given: Any) -> Boundary:
    def is_choice(choice: Any) -> bool:
        return choice is None or (isinstance(choice, str) and choice in _CHOICES)

    if is_choice(given):
        return given
    if isinstance(given, tuple | list) and len(given) == 2 and all(map(is_choice, given)):
        return given[0], given[1]
    raise ArgumentError(
        f'{name} must be "reflect", "absorb", or a pair for the lower and the upper end, such as '
        f'boundary=("reflect", None), but is {given!r}.'
    )


def choices_in(boundary: Boundary) -> tuple[Choice, Choice]:
    return boundary if isinstance(boundary, tuple) else (boundary, boundary)


def as_typed(boundary: Boundary) -> str:
    return f"boundary={boundary!r}".replace("'", '"')


def with_choice(end: End, choice: Choice) -> End:
    if choice is None or end.fate in (Fate.NEVER, Fate.UNHANDLED) or (choice == "reflect" and end.dimension <= 0):
        return end
    return end._replace(fate=Fate.PASSES) if choice == "reflect" else end._replace(fate=Fate.ABSORBED, is_final=True)


def check_choices(boundary: Boundary, ends: tuple[End, End]) -> None:
    """One word serves whichever ends can take it. In a pair, each end must take its own."""
    problems = [choice and _problem(choice, end) for choice, end in zip(choices_in(boundary), ends, strict=True)]
    if isinstance(boundary, str) and not all(problems):
        problems = [problem if end.fate != Fate.NEVER else None for problem, end in zip(problems, ends, strict=True)]
    if any(problems):
        first, second = (
            None if problem else choice for problem, choice in zip(problems, choices_in(boundary), strict=True)
        )
        remedy = f"Give {as_typed((first, second))}." if first or second else "Leave boundary out."
        if all(math.isinf(end.value) for end in ends):
            remedy = "Say where the boundary is, as with domain=(0, inf)."
        problem = next(filter(None, reversed(problems) if math.isinf(ends[0].value) else problems))  # a finite end's
        raise ArgumentError(f"{as_typed(boundary)} cannot hold: {problem}. {remedy}")


def _problem(choice: str, end: End) -> str | None:
    """A path that never gets to an entrance boundary may as well be said to reflect, whatever the parameters."""
    if math.isinf(end.value):
        return f"the end {end.value:g} of the domain is infinite"
    if end.fate == Fate.NEVER and not (choice == "reflect" and end.dimension >= 2):
        return f"no path of this equation ever reaches {end.value:g}"
    if choice == "reflect" and end.dimension <= 0:
        return f"no path of this equation can leave {end.value:g} again, so it can only be absorbed"
    return None


def remedy_for_unsaid(boundary: Boundary, ends: tuple[End, End], side: int) -> str:
    """The arguments that the user can choose from."""
    other, words = ends[1 - side], _CHOICES if ends[side].dimension > 0 else _CHOICES[1:]
    if math.isinf(other.value) or (other.fate == Fate.UNSAID and other.dimension > 0):
        options: list[Boundary] = list(words)
        options += [("reflect", "absorb")] if math.isfinite(other.value) and len(words) == 2 else []
    else:
        kept = choices_in(boundary)[1 - side]
        options = [(kept, word) if side else (word, kept) for word in words]
    return "The equation does not say what happens there: give " + " or ".join(map(as_typed, options)) + "."


def check_inside(name: str, values: Any, domain: tuple[float, float]) -> None:
    lower, upper = domain
    if (outside := np.extract((values <= lower) | (values >= upper), values)).size:
        raise ArgumentError(
            f"{name} = {float(outside[0])!r} is outside the model's domain ({lower:g}, {upper:g}). "
            "Give a value strictly inside it."
        )


def check_can_be_at(
    name: str, values: Any, ends: tuple[End, End], boundary: Boundary, *, may_be_absorbed: bool
) -> None:
    """As `check_inside`, but for boundaries that a path can be on."""
    on_ends = [np.equal(values, end.value) for end in ends]
    for side in (side for side in (0, 1) if on_ends[side].any()):
        end = ends[side]
        if end.fate == Fate.UNSAID:
            remedy = remedy_for_unsaid(boundary, ends, side)
        elif not end.is_handled:
            remedy = "No path can be on this kind of boundary here. Give a value strictly inside the domain."
        elif end.fate == Fate.ABSORBED and not may_be_absorbed:
            remedy = "It absorbs, so no bridge can start or end on it. Use a Diffusion, with given if need be."
        else:
            continue
        raise ArgumentError(f"{name} = {end.value!r} is on the boundary of the model's domain. {remedy}")
    check_inside(name, np.extract(~(on_ends[0] | on_ends[1]), values), (ends[0].value, ends[1].value))
