"""Laws near a boundary or a jump in the drift, for the distance from that point. See docs/boundaries.md."""

import math
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.kernels import elastic, rough
from rangeea_graph.kernels.jit import entry
from rangeea_graph.kernels.rough import Process
from rangeea_graph.laws.segment import draw, evaluate, stacked
from rangeea_graph.support.arguments import Floats, checked, extended_real, positive, real, reals


@attrs.frozen(kw_only=True)
class _RoughLaw:
    dimension: float = checked(real, default=1.0)
    drift: float = checked(real, default=0.0)
    two_sided: bool = attrs.field(default=False, converter=bool)

    @property
    def _process(self) -> Process:
        return Process(self.dimension, self.drift, self.two_sided, getattr(self, "elasticity", 0.0))

    def _check(self, least: float, below: float, **distances: float) -> None:
        if self.dimension != 1 and (self.drift or self.two_sided):
            raise ArgumentError(f"drift and two_sided need dimension = 1, but it is {self.dimension!r}.")
        if not least < self.dimension < below:
            raise ArgumentError(f"dimension must be in ({least:g}, {below:g}) here, but is {self.dimension!r}.")
        for name, distance in distances.items():
            if distance < 0 and not self.two_sided:
                raise ArgumentError(f"{name} = {distance!r} is a distance, so it must be 0 or more unless two_sided.")

    def _log_density(self, span: Any, x: Any, z: Any, *, stops: bool = False) -> Any:
        points = stacked(time=span, x=x, value=z)
        is_possible = np.isfinite(points).all(-1) & (points[..., 0] > 0) & (self.two_sided | (points >= 0).all(-1))
        logs = evaluate(_fill_densities, (self._process, stops), np.where(is_possible[..., None], points, 1.0))
        return np.where(is_possible, logs, -math.inf)


@attrs.frozen
class RoughMove(_RoughLaw):
    """The (time, value) of the *rough process* from `x` after a time `T`, or if `absorbed` at its first time at 0.

    It has unit noise and the drift `(dimension - 1) / 2y + drift`, and is reflected at 0. So it is a Bessel process,
    or in dimension 1 reflected Brownian motion. If `two_sided`, it passes through 0, with the drift `drift · sign(y)`.
    """

    T: float = checked(extended_real)
    x: float = checked(real)
    absorbed: bool = attrs.field(default=False, converter=bool, kw_only=True)

    def __attrs_post_init__(self) -> None:
        self._check(*((-math.inf, 2) if self.absorbed else (0, math.inf)), x=self.x)
        if self.absorbed and self.x == 0:
            raise ArgumentError("x is 0, so the process is absorbed already. Start it away from 0.")
        if not (math.isinf(self.T) and self.T > 0 and self.absorbed and self.dimension != 1):
            positive("T", self.T)

    def sample(self, n: int | None = None, rng: Any = None) -> tuple[Any, Any]:
        """(time, value), each of shape (n,)."""
        time, value = draw(_fill_moves, (self._process, self.T, self.x, self.absorbed), n, 2, rng).T.copy()
        return time, value

    def logpdf(self, time: Any, value: Any) -> Any:
        """The log-density of the value at `T`, or of the time of an absorption before it."""
        time, value = reals("time", time, infinite=True), reals("value", value, infinite=True)
        is_possible = np.where(self.absorbed & (value == 0), time <= self.T, time == self.T)
        is_possible &= (value != 0) | self.absorbed | (self.dimension == 1)
        return np.where(is_possible, self._log_density(time, self.x, value, stops=self.absorbed), -math.inf)[()]


@attrs.frozen
class _BridgeLaw(_RoughLaw):
    T: float = checked(positive)
    x: float = checked(real)
    z: float = checked(real)
    elasticity: float = checked(real, default=0.0, kw_only=True)

    def _check(self, least: float, below: float, **distances: float) -> None:
        super()._check(least, below, **distances)
        if self.elasticity and not self.dimension < 1:
            raise ArgumentError(f"elasticity needs a dimension below 1, but it is {self.dimension!r}.")
        if self.elasticity and (longest := _longest_span(self.dimension, self.elasticity)) * (1 + 1e-9) < self.T:
            raise ArgumentError(f"T = {self.T!r} is too long for this elasticity. Give at most {longest:.6g}.")

    def _log_density(self, span: Any, x: Any, z: Any, *, stops: bool = False) -> Any:
        plain = super()._log_density(span, x, z, stops=stops)
        if stops or not self.elasticity:
            return plain
        ends = np.broadcast_arrays(*(np.where(plain > -math.inf, given, 1.0) for given in (span, x, z)))
        return plain + np.log(np.vectorize(self._mean_weight, otypes=[float])(*ends))

    def _mean_weight(self, span: float, x: float, z: float) -> float:
        touches = math.exp(_log_chance_of_touch(self._process, span, x, z))
        return 1 - touches + touches * self._weight_of_touching(span, x, z) if touches > 1e-20 else 1.0

    def _weight_of_touching(self, span: float, x: float, z: float) -> float:
        """The mean of exp(-κℓ), given a touch: a ratio of inverse Laplace transforms, with λ = r²/2.

        Both are integrated along a line in r that runs through their saddle, or else well clear of their singularities.
        """
        from scipy.special import kve

        order, reach = 1 - self.dimension / 2, (x + z) / math.sqrt(span)
        root = max(reach, 3.0) + 1j * np.arange(-10, 10.1, 0.125)  # r √span
        plain = root ** (1 - 2 * order) * np.exp(0.5 * (root - reach) ** 2)
        for end in (x / math.sqrt(span), z / math.sqrt(span)):  # the transform of the time to 0
            plain *= (end * root) ** order * kve(order, end * root) if end > 1e-100 else 1.0
        load = _rate_of(self.dimension, self.elasticity) * (2 * span / root**2) ** order
        return float((plain / (1 + load)).sum().real / plain.sum().real)

    def _log_chance_of_touch(self) -> float:
        plain = _log_chance_of_touch(*self._bridge)
        if not self.elasticity or plain == -math.inf:
            return plain
        ends = self.T, self.x, self.z
        return min(plain + math.log(self._weight_of_touching(*ends) / self._mean_weight(*ends)), 0.0)

    @property
    def _bridge(self) -> tuple[Process, float, float, float]:
        return self._process, self.T, self.x, self.z


@attrs.frozen
class RoughBridge(_BridgeLaw):
    """The value at `time` of the rough process of `RoughMove`, given that it goes from `x` to `z` in time `T`.

    Below dimension 1, an `elasticity` κ weighs each bridge by exp(-κℓ). Its local time ℓ at 0 is scaled so that
    `y^(2 - dimension) / (2 - dimension) - ℓ` is a martingale.
    """

    time: float = checked(real)

    def __attrs_post_init__(self) -> None:
        self._check(0, math.inf, x=self.x, z=self.z)
        if not 0 < self.time <= self.T:
            raise ArgumentError(f"time = {self.time!r} must be above 0, and at most T = {self.T!r}.")

    def sample(self, n: int | None = None, rng: Any = None) -> Any:
        """Values of shape (n,)."""
        return draw(_fill_values, (*self._bridge, self.time), n, 1, rng)[..., 0][()]

    def logpdf(self, value: Any) -> Any:
        both = self._log_density(self.time, self.x, value) + self._log_density(self.T - self.time, value, self.z)
        is_possible = (np.asarray(value) != 0) | (self.dimension == 1)
        return np.where(is_possible, both - self._log_density(self.T, self.x, self.z), -math.inf)[()]


@attrs.frozen
class Touch(_BridgeLaw):
    """The coin for whether the bridge of `RoughBridge` touches 0, in a dimension below 2."""

    def __attrs_post_init__(self) -> None:
        self._check(0, 2, x=self.x, z=self.z)

    def sample(self, n: int | None = None, rng: Any = None) -> Any:
        """Booleans of shape (n,)."""
        return draw(_fill_touches, self._bridge, n, 1, rng)[..., 0] > 0

    def logpdf(self, touched: Any) -> Any:
        """The logarithm of the outcome's probability."""
        touches = self._log_chance_of_touch()
        return np.where(touched, touches, math.log(-math.expm1(touches)) if touches < 0 else -math.inf)[()]


@attrs.frozen
class TouchTime(_BridgeLaw):
    """The first time at 0 of the bridge of `RoughBridge`, given that it touches it."""

    def __attrs_post_init__(self) -> None:
        self._check(0, 2, x=self.x, z=self.z)
        if self.x == 0:
            raise ArgumentError("x is 0, so the first touch is at the start. For the last one, swap x and z.")

    def sample(self, n: int | None = None, rng: Any = None) -> Any:
        """Times of shape (n,)."""
        return draw(_fill_touch_times, self._bridge, n, 1, rng)[..., 0][()]

    def logpdf(self, time: Any) -> Any:
        time = reals("time", time, infinite=True)
        joint = self._log_density(time, self.x, 0.0, stops=True) + self._log_density(self.T - time, 0.0, self.z)
        return (joint - self._log_density(self.T, self.x, self.z) - self._log_chance_of_touch())[()]


@entry
def _fill_moves(streams: Any, process: Process, span: float, x: float, stops: bool, out: Floats) -> None:
    for row in range(out.shape[0]):
        out[row, 0], out[row, 1] = rough.draw_move(streams[0], process, span, x, stops)


@entry
def _fill_values(streams: Any, process: Process, span: float, x: float, z: float, time: float, out: Floats) -> None:
    for row in range(out.shape[0]):
        out[row, 0] = rough.draw_value(streams[0], process, time, span - time, x, z) if time < span else z


@entry
def _fill_touches(streams: Any, process: Process, span: float, x: float, z: float, out: Floats) -> None:
    for row in range(out.shape[0]):
        out[row, 0] = rough.draw_touch(streams[0], process, span, x, z)


@entry
def _fill_touch_times(streams: Any, process: Process, span: float, x: float, z: float, out: Floats) -> None:
    for row in range(out.shape[0]):
        out[row, 0], _ = rough.draw_touch_time(streams[0], process, span, x, z)


@entry
def _log_chance_of_touch(process: Process, span: float, x: float, z: float) -> float:
    return rough.log_chance_of_touch(process, span, x, z)


@entry
def _rate_of(dimension: float, elasticity: float) -> float:
    return elastic.rate_of(dimension, elasticity)


@entry
def _longest_span(dimension: float, elasticity: float) -> float:
    return elastic.longest_span(dimension, elasticity)


@entry
def _fill_densities(process: Process, stops: bool, points: Floats, out: Floats) -> None:
    for row in range(out.size):
        out[row] = rough.log_density(process, points[row, 0], points[row, 1], points[row, 2], stops)
