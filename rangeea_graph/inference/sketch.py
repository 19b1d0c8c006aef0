"""A rough Gaussian likelihood, from one step across each gap. It is cheap for any parameters, however poor.

It only proposes where the exact searches start. No result rests on it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.inference.scales import Scale
from rangeea_graph.models.formulas.curves import with_tables
from rangeea_graph.models.formulas.restating import restated
from rangeea_graph.models.formulas.surface import Surface
from rangeea_graph.support.arguments import Floats

_VISIBLE = 1e-6  # a change in the standardised moves
_CLIMBS = 3
_TETHER = 0.01  # a pull toward the start, which keeps a climb from running off along a level ridge


class Sketch:
    def __init__(self, model: Any, gaps: Gaps, scale: Scale) -> None:
        self._whole, self.scale = model._whole, scale
        self._values = with_tables(model._equation.parameters, is_guarded=True)
        gaps = gaps.of(~((gaps.x0 == gaps.end) & np.isin(gaps.x0, model._equation.domain)))  # those at rest say nothing
        self._times, self._spans, self._moves = (gaps.start + gaps.stop) / 2, gaps.stop - gaps.start, gaps.end - gaps.x0
        self._ends = np.array([gaps.x0, gaps.end])

    def _moments(self, position: Floats) -> tuple[Floats, Floats]:
        """Each move's mean and variance. The noise is taken at both ends, since it may vanish at one."""
        if not (values := self.scale.at(position)[0]):
            return self._moves * math.nan, self._moves * math.nan
        values = self._values | values
        below, above = Surface(restated(self._whole.noise, values), values)(self._times, self._ends) ** 2
        drifts = Surface(restated(self._whole.drift, values), values)(self._times, self._ends[0])
        return drifts * self._spans, (below + above) / 2 * self._spans

    def __call__(self, position: Floats) -> float:
        with np.errstate(all="ignore"):
            means, variances = self._moments(position)
            log = -0.5 * float(np.sum((self._moves - means) ** 2 / variances + np.log(variances)))
        return log if math.isfinite(log) else -math.inf

    def climb(self, start: Floats, log_prior: Callable[[Floats], float] = lambda _: 0.0) -> tuple[float, Floats]:
        """The height and the position of a local maximum. Unbounded coordinates are searched over many scales."""
        from scipy import optimize

        is_bounded, units = self.scale.is_bounded, 0.01 * np.where(start == 0, 1.0, abs(start))

        def position_of(place: Floats) -> Floats:
            return np.where(is_bounded, place, units * np.sinh(np.clip(place, -600, 600)))

        def depth(place: Floats) -> float:
            position = position_of(place)
            return min(_TETHER * abs(place - origin).sum() - self(position) - log_prior(position), 1e300)

        origin = np.where(is_bounded, start, np.arcsinh(start / units))
        place, least = origin, math.inf
        for _ in range(_CLIMBS):  # a simplex may collapse early
            simplex = place + np.vstack([0 * place, np.eye(len(place))])
            options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3, "adaptive": len(place) > 3}
            found = optimize.minimize(depth, place, method="Nelder-Mead", options=options)
            gain, place, least = least - found.fun, found.x, float(found.fun)
            if gain < 0.01:
                break
        return -least, position_of(place)

    def slopes(self, position: Floats) -> Floats:
        """A column a coordinate, whose products are Fisher's information. It is 0 for one that changes nothing."""
        with np.errstate(all="ignore"):
            deviations, columns = np.sqrt(self._moments(position)[1]), []
            for axis, unit in enumerate(np.eye(len(position))):
                size = 1.0 if self.scale.is_bounded[axis] else abs(position[axis]) or 1e-8
                for step in size * np.array([1e-6, 1e-4, 1e-2, 1.0]):
                    (low, narrow), (high, wide) = (self._moments(position + side * step * unit) for side in (-1, 1))
                    change = np.nan_to_num(
                        np.r_[(high - low) / deviations, np.log(wide / narrow) / 2**0.5], posinf=0, neginf=0
                    )
                    if is_visible := abs(change).max(initial=0) > _VISIBLE:
                        break
                columns.append(change / (2 * step) if is_visible or abs(change).max(initial=0) > 1e-12 else 0 * change)
        return np.array(columns).T
