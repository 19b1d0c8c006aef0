"""The local facts of an equation that is given by formulas: its pieces, joined, and its rough points."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ModelError
from rangeea_graph.models.block_facts import CertifiedFacts
from rangeea_graph.models.bounds.layout import BLOCK, CORNER, DEAD_JOIN, JUMP, Verdict
from rangeea_graph.models.cells.shores import POINT, RARELY_NEAR, Fate, prepare_point
from rangeea_graph.models.ends import Boundary, End, choices_in, with_choice
from rangeea_graph.models.feller import bare_end, handled_end
from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.end_forms import EndForm
from rangeea_graph.models.formulas.pieces import UNDEFINED
from rangeea_graph.models.local_facts import LocalFacts
from rangeea_graph.models.piece_facts import PieceFacts, failure
from rangeea_graph.support.caching import once

_SIDES = ("lower", "upper")


class Join(NamedTuple):
    """Where two pieces meet."""

    value: float
    kind: int
    drift: float = 0.0  # θ: half of what α gains there
    forms: tuple[EndForm | None, ...] = (None, None)  # below and above, where the formulas do not hold up to it


class FormulaFacts(LocalFacts):
    def __init__(self, pieces: list[PieceFacts], boundary: Boundary) -> None:
        self.pieces, domain = pieces, (pieces[0].piece.domain[0], pieces[-1].piece.domain[1])
        super().__init__(domain, self.constant_noise if domain == (-math.inf, math.inf) else 0.0, boundary)

    @property
    def constant_noise(self) -> float:
        first, *others = self.pieces
        return 0.0 if others or first.piece.noise.varies else abs(first.size_at(first.piece.noise, 0))

    @property
    def trouble_spot(self) -> float | None:
        dead = [join.value for join in self.joins if join.kind == DEAD_JOIN]
        places = dead + [piece.chosen[1] for piece in self.pieces if piece.piece.drift != UNDEFINED]
        return min((place for place in places if place is not None), key=abs, default=None)

    @once
    def joins(self) -> list[Join]:
        return [_join(*pair) for pair in itertools.pairwise(self.pieces)]

    @once
    def block(self) -> NDArray[np.void]:
        if not self.joins:
            return self.pieces[0].chosen[0].block
        blocks = np.concatenate([piece.chosen[0].block for piece in self.pieces], dtype=BLOCK)
        blocks["is_flat"] = 0
        middle = int(np.searchsorted(blocks["upper"], self.inside))
        for number in (*range(middle + 1, len(blocks)), *range(middle - 1, -1, -1)):
            _shift(blocks, number, 0 if number > middle else 1)
        for number, join in enumerate(self.joins):
            for side, form in zip((1, 0), join.forms, strict=True):
                piece = blocks[number + 1 - side : number + 2 - side]
                piece[f"{_SIDES[side]}_end"]["join"] = join.kind
                if join.kind != DEAD_JOIN:
                    _open_end(piece, side, form)
        return blocks

    @once
    def ends(self) -> tuple[End, End]:
        lower, upper = (
            with_choice(handled_end(end, self.pieces[-side], side, self.unit_domain[side]), choice)
            for side, (end, choice) in enumerate(zip(self._bare_ends, choices_in(self.boundary), strict=True))
        )
        return lower, upper

    @once
    def _bare_ends(self) -> tuple[End, End]:
        return bare_end(self.pieces[0], 0), bare_end(self.pieces[-1], 1)

    def dimension_at(self, side: int) -> float:
        return self._bare_ends[side].dimension

    @once
    def keeps_clear(self) -> bool:
        return not self.joins and all(
            end.fate == Fate.NEVER and not end.dimension < RARELY_NEAR for end in self._bare_ends
        )

    @property
    def cell_blocks(self) -> NDArray[np.void]:
        return self.block if self.keeps_clear else self._opened_blocks

    @once
    def _opened_blocks(self) -> NDArray[np.void]:
        blocks = self.block.copy()
        for side, end in enumerate(self.ends):
            if end.is_handled:
                piece = self.pieces[-side]
                form = piece.end_form(side) if piece.edge_drift(side) is None else None
                _open_end(blocks[-1:] if side else blocks[:1], side, form)
        return blocks

    @once
    def rough_points(self) -> NDArray[np.void]:
        blocks = self._opened_blocks
        addresses = [0, *(blocks.ctypes.data + BLOCK.itemsize * np.arange(len(blocks))), 0]
        points = [
            _point(blocks["unit_upper"][number], 0, addresses[number + 1 : number + 3], join.drift, not any(join.forms))
            for number, join in enumerate(self.joins)
            if join.kind == JUMP
        ]
        for side, end in enumerate(self.ends):
            if end.is_handled:
                edge_drift, form = self.pieces[-side].edge_drift(side), self.pieces[-side].end_form(side)
                drift, beside = form.drift if form else edge_drift, addresses[-2:] if side else addresses[:2]
                point = _point(self.unit_domain[side], 1 - 2 * side, beside, drift, edge_drift is not None)
                point["dimension"], point["fate"] = end.dimension, end.fate
                point["elasticity"] = form.elasticity if form and end.fate == Fate.PASSES else 0.0
                points.insert(side * len(points), point)
        for point in points:
            prepare_point(point.ctypes.data)
        return np.concatenate(points, dtype=POINT) if points else super().rough_points

    def certified(self) -> CertifiedFacts:
        if self.joins:
            raise failure(Verdict.NOT_SMOOTH, min((join.value for join in self.joins), key=abs))
        return self.pieces[0].certified()


def _point(unit: float, side: int, blocks: list[int], drift: float | None, is_edge: bool) -> NDArray[np.void]:
    point = np.zeros(1, POINT)
    point["unit"], point["side"], point["blocks"], point["drift"] = unit, side, blocks, drift
    point["is_edge"], point["dimension"], point["fate"] = is_edge, 1.0, Fate.PASSES
    return point


def _join(below: PieceFacts, above: PieceFacts) -> Join:
    value, sides = below.piece.domain[1], ((below, 1), (above, 0))
    first, second = (abs(piece.size_at(piece.piece.noise, side)) for piece, side in sides)
    if not (0 < first < math.inf and 0 < second < math.inf):
        raise failure(Verdict.NOISE_VANISHES, value)
    if UNDEFINED in (below.piece.drift, above.piece.drift):
        return Join(value, DEAD_JOIN)
    if abs(first - second) > 2.0**-44 * first and not _is_rounding(abs(first - second), below, above):
        raise ModelError(
            f"The diffusion coefficient jumps from {first:.6g} to {second:.6g} at x = {value:.6g}. Only the drift may "
            "jump: make the noise continuous, as with tanh in place of sign, or give a domain that ends there."
        )
    drifts = [piece.edge_drift(side) for piece, side in sides]
    forms = [
        piece.end_form(side) if drift is None else None for (piece, side), drift in zip(sides, drifts, strict=True)
    ]
    inward = [
        form.drift if form and form.is_tame and form.dimension == 1 else drift
        for form, drift in zip(forms, drifts, strict=True)
    ]
    if inward[0] is None or inward[1] is None:
        return Join(value, DEAD_JOIN)
    drift = (inward[0] + inward[1]) / 2
    if not any(forms) and abs(drift) <= 2.0**-48 * abs(inward[0]):
        return Join(value, CORNER)
    return Join(value, JUMP, drift, tuple(form and form.against(drift) for form in forms))


def _is_rounding(jump: float, below: PieceFacts, above: PieceFacts) -> bool:
    """Whether the noise jumps only because the place of its corner is rounded."""
    slopes = (piece.size_at(derivative(piece.piece.noise), side) for piece, side in ((below, 1), (above, 0)))
    return jump <= 2.0**-48 * abs(below.piece.domain[1]) * sum(map(abs, slopes)) < math.inf


def _shift(blocks: NDArray[np.void], number: int, side: int) -> None:
    """Move a piece's map so that this end of it meets its neighbour."""
    own, target = blocks[number], blocks[f"unit_{_SIDES[1 - side]}"][number + 2 * side - 1]
    own["shift"] = shift = target - own[f"unit_{_SIDES[side]}"]
    for name in _SIDES:
        own[f"unit_{name}"] += shift
        own[f"{name}_zone"]["start"] += shift
    own[f"unit_{_SIDES[side]}"] = target


def _open_end(block: NDArray[np.void], side: int, form: EndForm | None) -> None:
    """Let steps get to an end: local ones if there is no `form`, and else rough ones."""
    end = block[f"{_SIDES[side]}_end"]
    if form:
        form.attach(end)
    else:
        end["is_edge"], block[f"{_SIDES[side]}_zone"]["start"] = 1, (2 * side - 1) * math.inf
