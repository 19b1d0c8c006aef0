"""Statistical checks on the joint law of a path's answers."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import stats

from rangeea_graph.graph.paths import Paths
from rangeea_graph.samplers.law import Law
from rangeea_graph.support.arguments import Floats, count, generator
from rangeea_graph.testing.strategies import last_time

FALSE_ALARM = 1e-6
"""The chance that one check fails although the laws agree."""


def compare_tables(first: Floats, second: Floats) -> Floats:
    """P-values for two tables' rows having one law: for each column, and for each pair of columns on a grid."""
    pooled = np.vstack([first, second])
    cells = [np.searchsorted(np.quantile(column, [0.2, 0.4, 0.6, 0.8], method="lower"), column) for column in pooled.T]
    p_values = [stats.ks_2samp(one, other, method="asymp").pvalue for one, other in zip(first.T, second.T, strict=True)]
    for later, cell in enumerate(cells):
        for earlier in cells[:later]:
            table = np.array([np.bincount(part, minlength=25) for part in np.split(5 * cell + earlier, [len(first)])])
            p_values.append(stats.chi2_contingency(table[:, table.sum(axis=0) >= 100]).pvalue)
    return np.array(p_values)


def _questions(law: Law, until: float | None, rng: np.random.Generator) -> dict[str, Callable[[Paths], Floats]]:
    first = law._outline.t0
    last = last_time(first, law._outline.T, until)
    early, quarter, late, never = (first + share * (last - first) for share in (0.35, 0.25, 0.75, 2.0))
    questions: dict[str, Callable[[Paths], Floats]] = {
        "an early value": lambda paths: paths.at(early),
        "the time of a window's minimum": lambda paths: paths.argmin(quarter, late),
        "the maximum": lambda paths: paths.max(first, last),
        "the last value": lambda paths: paths.at(last),
        "the minimum": lambda paths: paths.min(first, last),
    }
    if until is None:
        pilot = law.sample(200, rng)
        low, high = float(np.quantile(pilot.min(), 0.3)), float(np.median(pilot.max()))
        questions["a first passage"] = lambda paths: np.minimum(paths.first_passage(high), never)
        questions["a first exit"] = lambda paths: np.minimum(paths.first_exit(low, high)[0], never)
    return questions


def _table(law: Law, questions: dict[str, Any], order: Iterable[str], n: int, rng: np.random.Generator) -> Floats:
    asked = list(order)
    answers = law.map(lambda paths: {name: questions[name](paths) for name in asked}, count("n", n, least=2500), rng)
    return np.column_stack([answers[name] for name in questions])


def _verdict(p_values: Floats, names: list[str], problem: str) -> None:
    labels = names + [f"{name} together with {other}" for later, name in enumerate(names) for other in names[:later]]
    if p_values.min() * p_values.size < FALSE_ALARM:
        raise AssertionError(f"{problem}: p = {p_values.min():.2g} for {labels[p_values.argmin() % len(labels)]}.")


def check_query_order(law: Law, *, n: int = 20_000, until: float | None = None, rng: Any = 0) -> None:
    """Values, extrema and passages have the same joint law in whichever order they are asked."""
    rng = generator(rng)
    questions = _questions(law, until, rng)
    names = list(questions)
    forward, *others = (_table(law, questions, order, n, rng) for order in (names, names[::-1], names[2:] + names[:2]))
    _verdict(np.hstack([compare_tables(forward, other) for other in others]), names, "The order of queries matters")


def check_same_law(first: Law, second: Law, *, n: int = 20_000, until: float | None = None, rng: Any = 0) -> None:
    """Two laws agree on the joint law of values, extrema and passages."""
    rng = generator(rng)
    questions = _questions(first, until, rng)
    tables = [_table(law, questions, questions, n, rng) for law in (first, second)]
    _verdict(compare_tables(*tables), list(questions), "The laws differ")
