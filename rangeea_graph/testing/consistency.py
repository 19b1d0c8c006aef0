"""Properties that hold for every single path, and for every rectangle of a potential."""

import math
from typing import Any

import networkx
import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from rangeea_graph.graph.paths import Path
from rangeea_graph.models.potential import Potential
from rangeea_graph.samplers.law import Law
from rangeea_graph.testing.strategies import Query, last_time, queries


def _settings(examples: int) -> settings:
    quiet = list(HealthCheck)
    return settings(
        max_examples=examples,
        stateful_step_count=12,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=quiet,
    )


def _expect(condition: Any, claim: str) -> None:
    if not condition:
        raise AssertionError(f"It is not true that {claim}.")


class _Queries(RuleBasedStateMachine):
    def __init__(self, law: Law, until: float | None) -> None:
        super().__init__()
        self.law, self.until = law, until
        self.answers: dict[Query, Any] = {}
        self.levels: dict[Any, Any] = {}  # those that move: each formula, with the same as a function

    @initialize(seed=st.integers(0, 2**32))
    def sample(self, seed: int) -> None:
        drawn = self.law.sample(rng=seed)
        self.path: Path = drawn if isinstance(drawn, Path) else drawn[seed % len(drawn)]
        self.graph, self.x0 = self.path.graph(), self.path.skeleton()[1][0]
        self.span = self.path._origin, last_time(self.path._origin, self.path._horizon, self.until)

    def ask(self, method: str, *arguments: Any) -> Any:
        return self.answers.setdefault((method, arguments), getattr(self.path, method)(*arguments))

    @rule(data=st.data(), cross_check=st.booleans())
    def query(self, data: st.DataObject, cross_check: bool) -> None:
        method, arguments = data.draw(queries(self.path, self.until))
        answer = self.ask(method, *arguments)
        if method.endswith(("max", "min")):
            when, value = self.ask("arg" + method[-3:], *arguments), self.ask(method[-3:], *arguments)
            _expect(arguments[0] <= when <= arguments[1], "an extremum lies in its window")
            _expect(self.path.at(when) == value, "the value at an extremum's time is that extremum")
        elif method == "first_passage" and cross_check:
            reached = self.ask("max") >= arguments[0] if arguments[0] >= self.x0 else self.ask("min") <= arguments[0]
            _expect(math.isfinite(answer) == reached, "a passage is finite exactly when an extremum reaches its level")
        elif method == "first_exit" and cross_check:
            passages = {level: self.ask("first_passage", level) for level in arguments}
            _expect(answer[0] == min(passages.values()), "an exit is the earlier of its two passages")
            _expect(passages.get(answer[1], math.inf) == answer[0], "an exit names the level that it reached")

    @rule(offset=st.floats(-1, 1), slope=st.floats(-2, 2), leap=st.sampled_from([0.0, 0.0, -0.5, 0.5]))
    def moving_level(self, offset: float, slope: float, leap: float) -> None:
        """A line that may leap halfway, on the scale of the path's range."""
        if self.until is None and self.span[0] < self.span[1]:
            (first, last), size = self.span, self.ask("max") - self.ask("min")
            start, pace, middle = float(self.x0) + offset * size, slope * size / (last - first), (first + last) / 2
            level = f"{start!r} + {pace!r}*(t - {first!r}) + {leap * size!r}*step(t - {middle!r})"
            self.levels[level] = lambda t: start + pace * (t - first) + leap * size * (t >= middle)
            self.ask("first_passage", level)

    @invariant()
    def moving_levels_agree(self) -> None:
        times, values = self.path.skeleton()
        for level, height in self.levels.items():
            side, answer = 1 if height(times[0]) >= self.x0 else -1, self.answers["first_passage", (level,)]
            beyond, rounding = side * (values - height(times)), 1e-12 * (abs(values).max() + abs(height(times)).max())
            _expect((beyond[times < answer] < rounding).all(), "no value is beyond a moving level before its passage")
            _expect((beyond[times == answer] > -rounding).all(), "a passage is at or beyond its moving level")

    @invariant()
    def jumps_agree(self) -> None:
        jumps = [(known["time"], known["value"]) for known in self.graph.nodes.values() if known["kind"] == "jump"]
        if jumps:
            times, before, after = self.path.jumps(None, max(jumps)[0])
            _expect(list(zip(times, after, strict=True)) == sorted(jumps), "the graph holds the jumps")
            around = self.path.at([np.nextafter(times, -math.inf), times])
            _expect(
                np.array_equal(around, [before, after]), "a path is right-continuous, and jumps from its left limit"
            )

    @invariant()
    def answers_stand(self) -> None:
        times, values = self.path.skeleton()
        _expect((np.diff(times) > 0).all(), "the skeleton's times rise")
        for (method, arguments), answer in self.answers.items():
            again = getattr(self.path, method)(*arguments)
            _expect(np.array_equal(again, answer, equal_nan=True), f"{method}{arguments} keeps its answer")
            if method in ("max", "min"):
                start, stop = arguments or (-math.inf, math.inf)
                inside = values[(start <= times) & (times <= stop)]
                _expect(getattr(inside, method)() == answer, f"all values lie within {method}{arguments}")
            if method == "first_passage" and arguments[0] not in self.levels:
                side = 1 if arguments[0] > self.x0 else -1
                _expect(
                    (side * values[times < answer] < side * arguments[0]).all(), "no value precedes a first passage"
                )
                _expect((side * values[times == answer] >= side * arguments[0]).all(), "a passage is at its level")
        _expect(len(self.path.skeleton()[0]) == len(times), "asking again reveals nothing")

    @invariant()
    def the_graph_only_grows(self) -> None:
        graph = self.path.graph()
        _expect(networkx.is_directed_acyclic_graph(graph), "the graph is acyclic")
        _expect(networkx.utils.graphs_equal(graph.subgraph(self.graph), self.graph), "the graph only grows")
        knots = {time for _, time in graph.nodes("time")} - {None}
        _expect(knots == set(self.path.skeleton()[0]), "the graph and the skeleton hold the same knots")
        self.graph = graph


def check_consistency(law: Law, *, until: float | None = None, examples: int = 50) -> None:
    """Random sequences of queries on the law's paths never contradict each other.

    Answers never change, values lie within the extrema, passages of fixed and moving levels agree with them, as do the
    jumps, and the graph stays acyclic and only grows. `until` is the last time to ask about, for a law without a known
    finite T.
    """
    run_state_machine_as_test(lambda: _Queries(law, until), settings=_settings(examples))  # type: ignore[arg-type]


def check_potential(potential: Potential, lower: float, upper: float, *, T: float = 1.0, examples: int = 200) -> None:
    """A potential is 0 or more, and within its bound, on rectangles inside [0, T] × [lower, upper]."""

    def spans(low: float, high: float) -> st.SearchStrategy[list[float]]:
        return st.lists(st.floats(low, high), min_size=2, max_size=2).map(sorted)

    @_settings(examples)
    @given(spans(0.0, T), spans(lower, upper))
    def holds(times: list[float], states: list[float]) -> None:
        values = potential(np.linspace(times[0], times[1], 3)[:, None], np.linspace(states[0], states[1], 65))
        _expect((values >= 0).all(), "the potential is 0 or more")
        _expect((values <= potential.bound(*times, *states) * (1 + 1e-9)).all(), "the potential is within its bound")

    holds()
