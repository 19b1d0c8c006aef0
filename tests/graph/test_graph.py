"""The dependency graph: its structure, and that its edges tell the truth."""

from collections import defaultdict

import networkx as nx
import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph import laws
from rangeea_graph.models import CEV, CIR, Brownian, DoubleWell, OrnsteinUhlenbeck
from tests.support.significance import accept, p_same, reject

WELL = DoubleWell(1)


def law_of(graph, node):
    (law,) = {law for *_, law in graph.in_edges(node, data="law")}
    return law


def test_algorithm_one_as_a_graph():
    path = rg.Diffusion(OrnsteinUhlenbeck(6, 3), 1.5, 1, step=1, method="range").sample(rng=3)
    path.at(0.5)
    graph = path.graph()
    nodes, kinds = graph.nodes, [kind for _, kind in graph.nodes("kind")]
    points = kinds.count("poisson")
    assert points > 0 and kinds == [
        "start",
        "endpoint",
        "max",
        "min",
        "min",
        *["poisson"] * points,
        "acceptance",
        "value",
    ]
    assert [stage for _, stage in graph.nodes("stage")] == ["given", *["proposal"] * (5 + points), "refinement"]
    end, peak = nodes[1], nodes[2]
    assert law_of(graph, 2) == laws.BridgeMax(1.5, end["value"], 1)
    assert law_of(graph, 3) == laws.RBMMax(peak["value"] - 1.5, peak["time"])
    assert law_of(graph, 4) == laws.RBMMax(peak["value"] - end["value"], 1 - peak["time"])
    assert set(range(5, 5 + points)) <= set(graph.predecessors(5 + points))
    value = law_of(graph, len(graph) - 1)
    assert value.upper == peak["value"] and value.lower in (nodes[3]["value"], nodes[4]["value"])


def test_auto_reveals_no_extremum_until_asked():
    path = rg.Diffusion(Brownian(), 0, 1).sample(rng=1)
    path.at(1)
    assert [kind for _, kind in path.graph().nodes("kind")] == ["start", "endpoint", "acceptance"]


def test_conditioning_makes_what_it_saw_part_of_the_proposal():
    path = rg.BrownianBridge(0, 0, 1).given(lambda p: p.max() < 0.5).sample(rng=1)
    path.at(0.5)
    stages = {node["kind"]: node["stage"] for node in path.graph().nodes.values()}
    assert stages == {
        "start": "given",
        "endpoint": "given",
        "max": "proposal",
        "acceptance": "proposal",
        "value": "refinement",
    }


@pytest.fixture(scope="module")
def graphs():
    cut_up = []
    for law in (
        rg.Diffusion(DoubleWell(1, 0.8), -1, 1),
        rg.Diffusion(WELL, -1, 1, method="range"),
        rg.Concat(rg.BrownianBridge(-1, 0, 0.4), rg.Rejection(rg.BiasedBrownian(WELL, 0, 0.6), WELL.potential)),
        rg.BrownianBridge(-1, -0.8, 1),
    ):
        paths = law.sample(500, rng=1)
        paths.max(), paths.min(), paths.first_exit(-1.3, -0.4), paths.max(0.5, 0.8), paths.at([0.2, 0.9])
        cut_up += paths.graph()
    for model in (
        CIR(0.5, 0.3, 1),
        rg.SDE("-3*sign(x - 0.1)"),
        rg.SDE("2 - x", domain=(-np.inf, 0.2), boundary="reflect"),
        rg.SDE("2*sqrt(x)", "x^0.25", boundary="reflect"),
    ):
        paths = rg.Diffusion(model, 0.05, 0.3).sample(100, rng=2)
        paths.at(0.3), paths.at(0.1), paths.first_passage(0), paths.first_passage(0.1), paths.max(0.2, 0.3)
        cut_up += paths.graph()
    return cut_up


def rows(drawn):
    return np.column_stack(drawn if isinstance(drawn, tuple) else [drawn]).astype(float)


def redraws(graphs, spoil=lambda law: law):
    """For each kind of law: the rank of each refinement's draw, and of a fresh one, among other fresh ones."""
    rng, pairs = np.random.default_rng(2), defaultdict(list)
    for graph in graphs:
        for node, attributes in graph.nodes.items():
            if attributes["stage"] == "refinement":
                law = law_of(graph, node)
                cloud = rows(spoil(law).sample(16, rng=rng))
                own = np.atleast_1d(attributes["draw"]).astype(float)
                assert np.isfinite(law.logpdf(*own))
                pairs[type(law).__name__].append([(cloud[1:] < draw).sum(axis=0) for draw in (own, cloud[0])])
    return {name: np.array(ranks).transpose(1, 0, 2) for name, ranks in pairs.items()}


def test_refinements_follow_their_edges_laws(graphs):
    ranks = redraws(graphs)
    assert set(ranks) == set(laws.__all__) - {"RoughMove"}
    accept(*(p_same(own, other) for own, other in ranks.values()))


def test_edges_that_forget_the_bounds_are_caught(graphs):
    def forget(law):
        return laws.ICB(law.T, law.x, law.z, -np.inf, law.upper, law.times) if isinstance(law, laws.ICB) else law

    reject(p_same(*redraws(graphs[:2000], forget)["ICB"]))


@pytest.mark.parametrize("model", [CEV(0, 1, 0.3), rg.SDE("0.25", "sqrt(x)", boundary="absorb")])
def test_an_absorbed_path_as_a_graph(model):
    path = rg.Diffusion(model, 0.01, 9).sample(rng=1)
    assert path.at(9) == path.at(8) == 0
    graph = path.graph()
    assert [kind for _, kind in graph.nodes("kind")][-4:] == ["passage", "acceptance", "rest", "value"]
    for node, draw in graph.nodes("draw"):
        if draw is not None and graph.nodes[node]["stage"] == "proposal":
            assert np.isfinite(law_of(graph, node).logpdf(*np.atleast_1d(draw)))


def test_each_laws_ends_are_the_values_of_parents(graphs):
    for graph in graphs[500:2000:15]:  # those with sigma = 1
        assert nx.is_directed_acyclic_graph(graph)
        for node, kind in graph.nodes("kind"):
            if kind in ("value", "poisson", "passage", "crossing"):
                law, parents = (law_of(graph, node), [graph.nodes[parent] for parent in graph.predecessors(node)])
                assert {law.x, law.z} <= {parent["value"] for parent in parents}
