"""The public checks pass what is right, and catch what is slightly wrong."""

import numpy as np
import pytest
from hypothesis import Phase, settings

import rangeea_graph as rg
from rangeea_graph import testing
from rangeea_graph.testing import consistency

WELL = rg.models.DoubleWell(1)
LAW = rg.Diffusion(WELL, -1, 1)


def test_same_law():
    testing.check_same_law(LAW, rg.Diffusion(rg.SDE("x - x^3"), -1, 1, method="range"))
    with pytest.raises(AssertionError, match="The laws differ"):
        testing.check_same_law(LAW, rg.Diffusion(rg.models.DoubleWell(1, 1.05), -1, 1))


def test_a_maximum_read_off_the_skeleton_is_caught(monkeypatch):
    unshrunk = settings(consistency._settings(20), phases=[Phase.generate])
    monkeypatch.setattr(consistency, "_settings", lambda _: unshrunk)

    def known_maximum(paths, start=None, stop=None):
        paths.at(1.0)
        return np.array([values.max() for values in paths.skeleton()[1]])

    monkeypatch.setattr(rg.Paths, "max", known_maximum)
    with pytest.raises(AssertionError, match="The order of queries matters"):
        testing.check_query_order(LAW, n=5000)
    with pytest.raises((AssertionError, ExceptionGroup)) as caught:
        testing.check_consistency(LAW)
    assert "It is not true" in repr(caught.value)


def test_potential():
    testing.check_potential(WELL.potential, -3, 3, examples=30)
    only_ends = rg.Potential(lambda t, x: 1 / (1 + x * x), lambda t0, t1, a, b: 1 / (1 + min(a * a, b * b)))
    with pytest.raises(AssertionError, match="within its bound"):
        testing.check_potential(only_ends, -3, 3)
