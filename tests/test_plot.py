import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import rangeea_graph as rg

LAW = rg.Diffusion(rg.models.CIR(1, 0.5, 0.4), 0.5, 1, step=1, method="range")


def test_a_path_and_its_graph_show_all_that_is_known_and_reveal_nothing():
    path, (left, right) = LAW.sample(rng=1), Figure().subplots(1, 2)
    path.at(0.5)
    size = len(path.graph())
    assert rg.plot.path(path, ax=left) is left and rg.plot.graph(path, ax=right) is right
    assert repr(path) == f"<Path on [0, 1]: {size - 1} knots revealed>" and len(path.graph()) == size
    marked = np.vstack([points.get_offsets() for points in left.collections if points.get_label() != "bounds"])
    assert sorted(marked.tolist()) == np.column_stack(path.skeleton()).tolist()
    assert (left.lines[0].get_ydata().min(), left.lines[1].get_ydata().max()) == (path.min(), path.max())
    assert {"BridgeMax", "RBMMax", "ICB", "PoissonTest"} <= {text.get_text() for text in right.texts}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "law", [LAW, rg.Concat(rg.BrownianBridge(0.5, 1, 0.5), lambda x: rg.Diffusion(LAW.model, x, 0.5))]
)
def test_a_filled_path_reaches_its_end(law):
    times = rg.plot.path(law.sample(rng=1), fill=500, ax=Figure().subplots()).lines[0].get_xdata()
    assert len(times) >= 500 and (times[0], times[-1]) == (0, 1)


def test_a_distant_bound_does_not_flatten_the_path():
    path = rg.BrownianBridge(0, 0, 1, lower=0, upper=1e6).sample(rng=1)
    low, high = rg.plot.path(path, fill=200, ax=Figure().subplots()).get_ylim()
    assert low < 0 and high < 2 * path.max()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "model", [rg.models.CEV(0, 2, 0.5), rg.SDE("-3*sign(x)", domain=(-0.2, 9), boundary="reflect")]
)
def test_rough_paths(model):
    path, (left, right) = rg.Diffusion(model, 0.1, 0.5).sample(rng=1), Figure().subplots(1, 2)
    lowest, highest = path.min(), path.max()
    assert rg.plot.graph(path, ax=right) is right
    values = rg.plot.path(path, fill=200, ax=left).lines[0].get_ydata()
    assert (values.min(), values.max()) == (lowest, highest)


def test_a_line_breaks_at_each_jump():
    path = rg.Diffusion(rg.SDE("-x", "1 + t"), 0, 3, t0=1, jumps=rg.Jumps(3, 1)).sample(rng=1)
    ax = rg.plot.path(path, fill=50, ax=Figure().subplots())
    assert np.isnan(ax.lines[0].get_ydata()).sum() == len(path.jumps()[0]) > 0 and ax.lines[0].get_xdata()[0] == 1
    for drawn in (ax, rg.plot.graph(path, ax=Figure().subplots())):
        assert "jumps" in [text.get_text() for text in drawn.get_legend().get_texts()]


def test_a_fan_chart():
    paths = LAW.sample(300, rng=1)
    median = rg.plot.fan(paths, [0, 0.5, 1], ax=Figure().subplots()).lines[-1]
    assert median.get_ydata().tolist() == np.median(paths.at([0, 0.5, 1]), axis=0).tolist()


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        rg.plot.path(LAW.sample())
