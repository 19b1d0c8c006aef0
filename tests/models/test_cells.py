"""Every cell's bounds and squeezes hold, against functions worked out by hand."""

import ctypes
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

import rangeea_graph as rg
from rangeea_graph.models.cells.layout import BINS, CELL, SQUEEZE_BITS, SQUEEZE_UNIT, UNDECIDED


def spike(y):
    return np.exp(-1e6 * (y - 0.5) ** 2)


# The formulas and domain; where steps start; and A, α and α', all of the unit value y.
EQUATIONS = {
    "well": (("x - x^3", "1"), (-40, 40), lambda y: (y**2 / 2 - y**4 / 4, y - y**3, 1 - 3 * y**2)),
    "waves": (
        ("9*sin(30*x)", "1"),
        (-1e4, 1e4),
        lambda y: (-0.3 * np.cos(30 * y), 9 * np.sin(30 * y), 270 * np.cos(30 * y)),
    ),
    "spike": (
        ("40*exp(-1e6*(x - 0.5)^2)", "1"),
        (0.45, 0.55),
        lambda y: (0.02 * math.pi**0.5 * erf(1e3 * (y - 0.5)), 40 * spike(y), -8e7 * (y - 0.5) * spike(y)),
    ),
    "root noise": (
        ("2.5 - x", "2*sqrt(x)"),
        (1e-30, 30),
        lambda y: (0.75 * np.log(y) - y**2 / 4, 0.75 / y - y / 2, -0.75 / y**2 - 0.5),
    ),
}


def cells_of(model, units):
    atlas = model._local.take_atlas()
    assert all(atlas.length_at(unit) > 0 for unit in units)
    address, count = (int(atlas._header["cells"][name][0]) for name in ("address", "count"))
    return np.frombuffer(ctypes.string_at(address + 63 & -64, count * CELL.itemsize), CELL)


@pytest.mark.parametrize("name", EQUATIONS)
@given(data=st.data())
def test_bounds_and_squeezes(name, data):
    formulas, starts, functions = EQUATIONS[name]
    model = rg.SDE(*formulas, domain=(0 if name == "root noise" else -math.inf, math.inf))
    start = data.draw(st.floats(*starts))
    (cell,) = cells_of(model, [start])
    assert cell["lower"] < cell["start"] <= start < cell["stop"] < cell["upper"]
    positions = (np.arange(64 * BINS) + 0.5) / 64
    y = cell["lower"] + positions / BINS * (cell["upper"] - cell["lower"])
    integral, drift, slope = functions(y)
    share = ((drift**2 + slope) / 2 - cell["floor"]) / cell["rate"]
    shortfall = cell["top"] - (integral - functions(cell["centre"])[0] - cell["drift"] * (y - cell["centre"]))
    assert share.min() >= 0 and share.max() <= 1 and shortfall.min() >= 0
    for true, squeezes in zip((share, shortfall), cell["squeezes"].reshape(2, BINS), strict=True):
        words = squeezes.repeat(64)
        left, right = (words >> shift & (1 << SQUEEZE_BITS) - 1 for shift in (0, SQUEEZE_BITS))
        least = (left + positions % 1 * (right.astype(float) - left)) * SQUEEZE_UNIT - 1
        most = least + (words >> 2 * SQUEEZE_BITS) * SQUEEZE_UNIT
        assert ((least <= true) & (true <= most) | (words == UNDECIDED)).all()


@pytest.mark.parametrize("height, width", [(40, 1e6), (3, 200), (-500, 1e4), (5, 1e10)])
def test_a_step_can_be_taken_from_anywhere_near_a_spike(height, width):
    model = rg.SDE("h*exp(-w*(x - 0.5)^2)", params={"h": height, "w": width})
    cells = cells_of(model, 0.5 + np.linspace(-1, 1, 2001) ** 3 * 200 / width**0.5)
    assert cells["length"].min() > 1e-3 / (width + height**2)
