"""Seeded equations in which features meet, each with a birth-and-death chain that has its law.

A *shape* is an equation in u, of order 1. It is then typed in other units of space and time, put on a clock that
changes, and given jumps. None of those changes the chain by more than a factor or a row of rates.
"""

import itertools
import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import exp
from scipy.interpolate import PPoly, make_interp_spline
from scipy.linalg import expm

import rangeea_graph as rg
from tests.support.chain import Chain

NODES = 240
START, RESET, HIGH, EDGES = 60, 120, 180, (15, 45, 75, 105, 150, 195)  # as numbers of nodes


class Shape(NamedTuple):
    drift: str
    noise: str
    params: dict
    boundary: tuple
    chains: list  # one, or one for each half of the time
    shown: Callable = np.positive  # from the chain's values to u
    options: dict = {}  # noqa: RUF012
    is_steady: bool = False  # it cannot be simulated on a clock that changes smoothly
    low: int = 0  # the node of an exit's lower level. The chain would get to a boundary that paths never reach
    growth: int = 1  # jumps have the rate 1 + growth u²


def corners(rng):
    """Corners and jumps on round numbers, in a symmetric domain."""
    place, size = rng.choice([0, 0, 0.5, -0.25, 0.125]), rng.choice([2, -3, 4])
    text, integral = [
        (f"abs(u - {place})", lambda y: (y - place) * abs(y - place) / 2),
        (f"max(u - {place}, 0)", lambda y: np.maximum(y - place, 0) ** 2 / 2),
        (f"min(abs(u), {abs(place) or 0.5})", lambda y: _clipped(y, abs(place) or 0.5)),
        (f"sign(u - {place})/4", lambda y: abs(y - place) / 4),
    ][rng.integers(4)]
    boundary = tuple(rng.choice(["absorb", "reflect"], 2).tolist())
    absorbing = [choice == "absorb" for choice in boundary]
    chain = Chain(lambda y: exp(2 * size * integral(y) - size * y), -1, 1, NODES, absorbing=absorbing)
    return Shape(f"{size}*{text} - {size / 2}", "1", {}, boundary, [chain])


def _clipped(y, cap):
    return np.sign(y) * (np.minimum(abs(y), cap) ** 2 / 2 + cap * np.maximum(abs(y) - cap, 0))


def _power_chain(power, push, elasticity, is_absorbing, width=1):
    """For the drift push u^(2g - 1) + elasticity u^(2g) - u and the noise u^g, below a wall."""

    def shown(y):
        return ((1 - power) * y) ** (1 / (1 - power))

    def speed(y):
        u = shown(y)
        return u ** (2 * push - power) * exp(2 * elasticity * u - u ** (2 - 2 * power) / (1 - power))

    dimension = (1 - 2 * power + 2 * push) / (1 - power)
    return Chain(speed, 0, 2 * width, NODES * width, (dimension, 1), (is_absorbing, False)), shown


def powers(rng):
    """An exponent that is no fraction, and a dimension that follows from computed ones."""
    power, dimension = rng.uniform(0.1, 0.6), rng.choice([0.4, 0.8, 1, 1, 1.5, 2.5])
    push, stratonovich = (dimension * (1 - power) - 1 + 2 * power) / 2, dimension == 1
    choice = "reflect" if dimension > 2 else str(rng.choice(["reflect", "absorb"]))
    chain, shown = _power_chain(power, push, 0, choice == "absorb")
    drift, params = ("-u", {"g": power}) if stratonovich else ("c*u^(2*g - 1) - u", {"g": power, "c": push})
    options, low = {"stratonovich": bool(stratonovich)}, 12 if dimension > 2 else 0
    return Shape(drift, "u^g", params, (choice, "reflect"), [chain], shown, options, low=low)


def elastic(rng):
    """Below dimension 1, a term like the noise's square."""
    power, elasticity = rng.choice([0.25, 1 / math.pi, 0.1]), rng.choice([-1.5, -1.0, 1.0])
    chain, shown = _power_chain(power, 0, elasticity, False, width=3)  # a near wall would keep the steps short
    params = {"g": power, "k": elasticity}
    return Shape("k*u^(2*g) - u", "u^g", params, ("reflect", "reflect"), [chain], shown, is_steady=True)


def resting(_):
    """Paths come to rest at 0, and only a jump takes them off."""
    chain, shown = _power_chain(0.5, 0, 0, True)
    return Shape("-u", "sqrt(u)", {}, (None, "reflect"), [chain], shown, growth=0)


def released(rng):
    """Paths come to rest at 0, and a later drift takes them off, unless it was said to absorb."""
    choice = [None, "absorb"][rng.integers(2)]
    (first, shown), (second, _) = _power_chain(0.5, 0, 0, True), _power_chain(0.5, 0.7, 0, choice == "absorb")
    return Shape("0.7*is_late - u", "sqrt(u)", {}, (choice, "reflect"), [first, second], shown)


SHAPES = corners, powers, elastic, resting, released
UNITS = {"plain": (1.0, 1.0), "tiny": (1e-10, 1.0), "huge": (1e9, 2.0**20), "brief": (3.0, 1e-6)}  # of space and time
CLOCKS = {  # the factor of the noise, on [0, 1]
    "steady": None,
    "steps": lambda unit: PPoly([[0.6, 1.3, 0.9]], np.array([0, 0.25, 0.625, 1]) * unit),
    "spline": lambda unit: make_interp_spline(np.linspace(0, unit, 5), [1, 1.3, 1, 0.6, 1], bc_type="periodic"),
}


class Case:
    def __init__(self, seed, shape, units, clock, has_jumps):
        self.shape, (self.length, self.duration) = shape(np.random.default_rng(seed)), UNITS[units]
        self.has_jumps, self.pace = has_jumps, CLOCKS[clock] and CLOCKS[clock](self.duration)
        self.name = f"{seed} {shape.__name__}, {units}, {clock}" + ", jumps" * has_jumps
        self.size = len(self.shape.chains[0].y)
        self.is_free_of_time = not self.pace and len(self.shape.chains) == 1

    def value(self, node):
        """For the user. A whole node is a start or a level, and a half an edge between two."""
        chain = self.shape.chains[0]
        return float(self.length * self.shape.shown(chain.y[0] + chain.step * np.asarray(node)))

    def _typed(self, formula, factor, pace):
        formula = formula if self.length == 1 else re.sub(r"\bu\b", f"(x/{self.length!r})", formula)
        formula = re.sub(r"\bu\b", "x", formula).replace("is_late", f"step(t - {self.duration / 2!r})")
        return (f"{factor!r}*" * (factor != 1)) + (f"{pace}*" * bool(self.pace)) + f"({formula})"

    @property
    def _curves(self):
        return {"s": self.pace} if self.pace else {}

    def model(self):
        shape = self.shape
        drift = self._typed(shape.drift, self.length / self.duration, "s^2")
        noise = self._typed(shape.noise, self.length / math.sqrt(self.duration), "s")
        domain = self.value(0), self.value(self.size - 1)
        params = shape.params | self._curves
        return rg.SDE(drift, noise, params=params, domain=domain, boundary=shape.boundary, **shape.options)

    def law(self, share=1.0):
        rate = self._typed(f"1 + {self.shape.growth}*u^2", 1 / self.duration, "s^2")
        jumps = rg.Jumps(rate, to=repr(self.value(RESET)), params=self._curves) if self.has_jumps else None
        return rg.Diffusion(self.model(), self.value(START), share * self.duration, jumps=jumps)

    def rates(self, half=0):
        chain = self.shape.chains[min(half, len(self.shape.chains) - 1)]
        rates = chain.rates.copy()
        if self.has_jumps:
            jumping = 1 + self.shape.growth * self.shape.shown(chain.y) ** 2
            jumping[[0, -1]] *= [choice != "absorb" for choice in self.shape.boundary]
            rates[:, RESET] += jumping
            rates -= np.diag(jumping)
        return rates

    def _elapsed(self, start, stop):
        """On the shape's own clock, between two shares of the time."""
        if not self.pace:
            return stop - start
        shares = start + (stop - start) * (np.arange(40_000) + 0.5) / 40_000
        return (stop - start) * np.mean(self.pace(shares * self.duration) ** 2)

    def moves(self, start, stop, below=None):
        """The chances of going from node to node between two shares of the time, while below a node."""
        chances, alive = np.eye(self.size), slice(below)
        for half, (first, last) in enumerate([(start, min(stop, 0.5)), (max(start, 0.5), stop)]):
            if first < last:
                step = np.zeros_like(chances)
                step[alive, alive] = expm(self._elapsed(first, last) * self.rates(half)[alive, alive])
                chances = chances @ step
        return chances

    def exit_law(self):
        """The chance of the upper level, and the mean time. The rates are made of scale and speed integrals."""
        inside = slice(self.shape.low + 1, HIGH)
        rates, start = self.rates(), START - self.shape.low - 1
        chance = np.linalg.solve(-rates[inside, inside], rates[inside, HIGH:].sum(axis=1))[start]
        return chance, self.duration * np.linalg.solve(-rates[inside, inside], np.ones(HIGH - self.shape.low - 1))[
            start
        ]


def _crossed():
    """Every shape with every clock and with and without jumps, twice, in units that take turns."""
    units = itertools.cycle(UNITS)
    for seed, (_, shape, clock, has_jumps) in enumerate(itertools.product(range(2), SHAPES, CLOCKS, (False, True))):
        case = Case(seed, shape, next(units), clock, has_jumps)
        if seed % 6 == 5:
            next(units)
        if not (case.shape.is_steady and clock == "spline"):
            yield case
    for seed, (shape, units) in enumerate(itertools.product((corners, corners, corners, powers), UNITS), start=100):
        yield Case(seed, shape, units, "steady", False)


CASES = {case.name: case for case in _crossed()}
