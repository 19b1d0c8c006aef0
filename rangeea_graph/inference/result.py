"""What `fit` returns."""

import warnings
from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.layout import KNOT, STRAND
from rangeea_graph.graph.paths import Paths
from rangeea_graph.inference.chains import Problem
from rangeea_graph.inference.diagnostics import effective_size, r_hat
from rangeea_graph.inference.posterior_paths import paths_through
from rangeea_graph.inference.summaries import Summary
from rangeea_graph.support.arguments import Floats, count, generator
from rangeea_graph.support.extras import require
from rangeea_graph.support.memory import require_memory

MOST_R_HAT = 1.01
LEAST_SIZE_PER_CHAIN = 100
_MODEL_BYTES = 50_000  # mostly its table of bounds


class Fit:
    """Draws from the exact posterior. `draws[name]` has shape (chains, draws).

    `interrupted` is true if Ctrl-C ended the run early. `unsupported` counts the proposals that were rejected because
    the method does not apply to them, and `acceptance` is the share that were accepted.
    """

    def __init__(self, problem: Problem, draws: Floats, counts: Any, notes: list[str]) -> None:
        self._problem, self._notes = problem, notes
        self.draws = {name: draws[:, :, column].copy() for column, name in enumerate(problem.prior)}
        self.interrupted = draws.shape[1] < problem.draws
        self.acceptance, self.unsupported = float(counts[1] / max(counts[0], 1)), int(counts[2])

    def __repr__(self) -> str:
        chains, draws = self._shape
        return f"<Fit of {', '.join(self.draws)}: {chains} chains of {draws} draws{', interrupted' * self.interrupted}>"

    def _repr_html_(self) -> str | None:
        with warnings.catch_warnings(action="ignore"):  # the table repeats them
            return self.summary()._repr_html_() if self._shape[1] else None

    @property
    def _shape(self) -> tuple[int, ...]:
        return next(iter(self.draws.values())).shape

    def _require_draws(self) -> None:
        if self._shape[1] == 0:
            raise ArgumentError("This fit was interrupted during its warm-up, so it has no draws. Run or resume it.")

    def summary(self) -> Summary:
        """For each parameter: mean, sd, mcse, 5%, 50%, 95%, ess and r_hat. It warns if the chains mix poorly."""
        self._require_draws()
        summary = Summary()
        for name, draws in self.draws.items():
            size, deviation = effective_size(draws), float(draws.std())
            low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
            summary[name] = {"mean": float(draws.mean()), "sd": deviation, "mcse": deviation / size**0.5}
            summary[name] |= {"5%": low, "50%": middle, "95%": high, "ess": size, "r_hat": r_hat(draws)}
        least = LEAST_SIZE_PER_CHAIN * self._shape[0]
        poor = [name for name, row in summary.items() if not (row["r_hat"] <= MOST_R_HAT and row["ess"] >= least)]
        summary.notes = list(self._notes)
        if poor:
            summary.notes.append(
                f"R-hat is above {MOST_R_HAT} or the effective sample size is below {least} for {', '.join(poor)}. "
                "Use more warm-up and more draws before you rely on these figures."
            )
            warnings.warn(summary.notes[-1], stacklevel=2)
        return summary

    def to_arviz(self) -> Any:
        """The draws as ArviZ holds them."""
        arviz = require("arviz", "arviz")
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=self.draws)
        return arviz.from_dict({"posterior": self.draws})

    def paths(self, n: int = 1000, rng: Any = None) -> Paths:
        """Lazy paths through the observations, each under one posterior draw, on the data's own time axis.

        `paths(n).max(t0, t1) > level` asks whether the process passed a level between two times.
        """
        self._require_draws()
        n, rng, (model, _, times, values, *_) = count("n", n, least=1), generator(rng), self._problem
        require_memory(n * (len(times) * (STRAND.itemsize + KNOT.itemsize) + _MODEL_BYTES), "Ask for fewer paths.")
        chosen = rng.choice(total := int(np.prod(self._shape)), n, replace=n > total)
        models = [model._with({name: float(draws.flat[draw]) for name, draws in self.draws.items()}) for draw in chosen]
        return paths_through(times, values, models, rng)
