"""Random sequences of queries on one path never contradict each other."""

import math

import networkx as nx
import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import rangeea_graph as rg
from rangeea_graph.models import Brownian, DoubleWell, OrnsteinUhlenbeck

WELL = DoubleWell(1, 0.7)
LAWS = [
    rg.Diffusion(WELL, -0.3, 2),
    rg.Diffusion(DoubleWell(4), -0.3, 1, method="range"),
    rg.Diffusion(Brownian(0, 0.3), 1e6, 1e-10),
    rg.Bridge(OrnsteinUhlenbeck(1, 2, 0.3), 0.1, 0.7, 1),
    rg.BrownianBridge(0, 1, 3, lower=0, upper=1),
    rg.Rejection(rg.Diffusion(WELL, 0.1, 1), OrnsteinUhlenbeck(0, 1).potential),
    rg.Concat(rg.BrownianBridge(0, 0.3, 0.5), rg.Diffusion(WELL, 0.3, 1.5).given(lambda p: p.at(0.2) > 0.3)),
]
shares = st.one_of(st.floats(0, 1), st.sampled_from([0, 0.25, 0.5, 1]))
picks = st.tuples(st.booleans(), shares, st.integers(-2, 2))


class Queries(RuleBasedStateMachine):
    @initialize(law=st.sampled_from(LAWS), seed=st.integers(0, 2**32))
    def sample(self, law, seed):
        self.path, self.T, self.x0 = law.sample(rng=seed), law._outline.T, law._outline.x0
        self.answers, self.graph = {}, self.path.graph()

    def ask(self, query, *arguments):
        return self.answers.setdefault((query, arguments), getattr(self.path, query)(*arguments))

    def near(self, pick, known, fresh):
        """A fresh number, or one within two ulps of a knot's."""
        use_known, share, ulps = pick
        number = known[round(share * (len(known) - 1))] if use_known else fresh(share)
        return float(number + ulps * np.spacing(number))

    def time(self, pick):
        return min(max(self.near(pick, self.path.skeleton()[0], lambda share: share * self.T), 0.0), self.T)

    def level(self, pick):
        return self.near(pick, self.path.skeleton()[1], lambda share: self.x0 + (2 * share - 1) * math.sqrt(self.T))

    @rule(pick=picks)
    def value(self, pick):
        self.ask("at", self.time(pick))

    @rule(name=st.sampled_from(["max", "min"]), window=st.one_of(st.just(()), st.tuples(picks, picks)))
    def extremum(self, name, window):
        window = sorted(map(self.time, window)) or [0.0, self.T]
        when = self.ask("arg" + name, *window)
        assert window[0] <= when <= window[1] and self.path.at(when) == self.ask(name, *window)

    @rule(pick=picks, check=st.booleans())
    def passage(self, pick, check):
        level = self.level(pick)
        when = self.ask("first_passage", level)
        if check:
            reached = self.path.max() >= level if level >= self.x0 else self.path.min() <= level
            assert math.isfinite(when) == reached
        if math.isfinite(when):
            assert abs(self.path.at(when) - level) < 1e-6

    @rule(first=picks, second=picks)
    def exit(self, first, second):
        lower, upper = sorted([self.level(first), self.level(second)])
        if lower <= self.x0 <= upper and lower < upper:
            when, level = self.ask("first_exit", lower, upper)
            assert when == min(self.path.first_passage(lower), self.path.first_passage(upper))
            assert when == self.path.first_passage(level) if when < math.inf else math.isnan(level)

    @invariant()
    def answers_stand(self):
        times, values = self.path.skeleton()
        assert (np.diff(times) > 0).all()
        for (query, arguments), answer in self.answers.items():
            np.testing.assert_equal(getattr(self.path, query)(*arguments), answer)
            if query in ("max", "min"):
                assert getattr(values[(arguments[0] <= times) & (times <= arguments[1])], query)() == answer
            if query == "first_passage":
                assert ((values[times < answer] < arguments[0]) == (self.x0 < arguments[0])).all()
        assert len(self.path.skeleton()[0]) == len(times)

    @invariant()
    def the_graph_only_grows(self):
        graph = self.path.graph()
        assert nx.is_directed_acyclic_graph(graph)
        assert nx.utils.graphs_equal(graph.subgraph(self.graph), self.graph)
        assert {time for _, time in graph.nodes("time")} - {None} == set(self.path.skeleton()[0])
        self.graph = graph


TestQueries = Queries.TestCase
TestQueries.settings = settings(stateful_step_count=12)
