"""Maximum likelihood for a model's parameters, from a series of observations."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError, BudgetError, ModelError
from rangeea_graph.inference.data import checked_series, gaps_of, too_little
from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.inference.estimates import Estimate
from rangeea_graph.inference.newton import FAR_OFF, Peak, Surface, maximise
from rangeea_graph.inference.scales import Scale, check_free
from rangeea_graph.inference.sketch import Sketch, split_by_identity, unidentified_note
from rangeea_graph.inference.summaries import Summary
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats, generator

_LINE = -math.inf, math.inf
_FINAL_VARIANCE = 2e-4  # of the log-likelihood that is reported
_FLAT_FALL, _NOISY = 0.25, 0.1  # of the log-likelihood two standard errors out; a Monte Carlo error over a standard one


@attrs.frozen(eq=False, repr=False)
class MaximumLikelihood:
    """What `maximum_likelihood` returns. `model` has the `estimates` as its parameters.

    `standard_errors` come from the likelihood's curvature. One is `inf` for a parameter that the data cannot identify,
    and `nan` for one on the edge of its range. `log_likelihood` is an `(estimate, standard_error)`.
    """

    model: Model
    estimates: dict[str, float]
    standard_errors: dict[str, float]
    log_likelihood: Estimate
    converged: bool
    _noise: dict[str, float]
    _notes: list[str]

    @property
    def aic(self) -> float:
        """Akaike's criterion: twice the number of free parameters, less twice the log-likelihood."""
        return float(2 * len(self.estimates) - 2 * self.log_likelihood.estimate)

    def __repr__(self) -> str:
        return repr(self.summary())

    def summary(self) -> Summary:
        """For each parameter: its estimate, its standard error `se`, and the error `mcse` that the Monte Carlo adds."""
        summary = Summary()
        for name, estimate in self.estimates.items():
            summary[name] = {"estimate": estimate, "se": self.standard_errors[name], "mcse": self._noise[name]}
        summary.footer = "log-likelihood {:.3f} ± {:.2g}, AIC {:.2f}".format(*self.log_likelihood, self.aic)
        summary.notes = list(self._notes)
        return summary


def maximum_likelihood(
    model: Model, times: Any, values: Any, *, free: Iterable[str] | None = None, rng: Any = None
) -> MaximumLikelihood:
    """The values of the parameters in `free` that make the series likeliest, given its first value.

    All that are numbers are free by default, and the others keep the model's values. It warns if the search has not
    converged, if the maximum is on an edge, or if the data cannot identify a parameter.
    """
    times, values = checked_series(model, times, values)
    names, gaps = _free_names(model, free), gaps_of(times, values)
    for reason in too_little(values, len(names)):
        raise ArgumentError(reason)
    scale = Scale(names, [_range_of(model, name, gaps) for name in names])
    sketch, surface = Sketch(model, gaps, scale), Surface(model, scale, gaps, generator(rng))
    start = _start(sketch, surface, np.array([model._equation.parameters[name] for name in names]), values)
    axes, is_open = split_by_identity(sketch.slopes(start))
    peak = maximise(surface, start, axes)
    estimates, spreads = scale.at(peak.position)[0], np.linalg.norm(peak.axes, axis=1)
    is_on_edge = scale.is_bounded & (spreads > FAR_OFF) & ~is_open
    notes = unidentified_note(names, is_open) + _doubts(surface, peak, is_on_edge, is_open)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    slopes = scale.positions(np.array(list(estimates.values())))[1]
    errors = np.select([is_open, is_on_edge], [math.inf, math.nan], spreads / slopes)
    errors, noise = (dict(zip(names, column.tolist(), strict=True)) for column in (errors, peak.errors / slopes))
    return MaximumLikelihood(
        model._with(estimates),
        estimates,
        errors,
        surface.estimate_at(peak.position, _FINAL_VARIANCE),
        peak.is_found,
        noise,
        notes,
    )


def _free_names(model: Model, free: Any) -> list[str]:
    if free is None:
        free = [name for name, value in model._equation.parameters.items() if isinstance(value, float)]
    elif isinstance(free, str) or not isinstance(free, Iterable):
        free = [free]
    check_free("free", model, names := list(free))
    if not names:
        raise ArgumentError(
            'No parameter is free. Name one in free, or give the model some, as in SDE("-a*x", params={"a": 1}).'
        )
    return list(dict.fromkeys(names))


def _range_of(model: Model, name: str, gaps: Gaps) -> tuple[float, float]:
    """It keeps its sign if the other gives no model, or the same one, as for a factor of the noise."""
    if own := getattr(model, "_ranges", {}).get(name):
        return own  # type: ignore[no-any-return]
    value = model._equation.parameters[name] or 1.0
    sketch = Sketch(model, gaps, Scale([name], [_LINE]))
    here, there = sketch(np.array([value])), sketch(np.array([-value]))
    try:
        model._with({name: -value})
    except (ArgumentError, ModelError):
        there = -math.inf
    if there == -math.inf or (here == there != sketch(np.array([2 * value]))):
        return (0.0, math.inf) if value > 0 else (-math.inf, 0.0)
    return _LINE


def _start(sketch: Sketch, surface: Surface, given: Floats, values: Floats) -> Floats:
    """The best peak of the sketch that has a likelihood, from the given values or from plain guesses; else the former."""
    scale, signs = sketch.scale, np.where(given < 0, -1.0, 1.0)
    with np.errstate(all="ignore"):
        starts = scale.positions(np.array([given, signs, signs * np.median(abs(values)), signs * 0.1]))[0]
    starts[~np.isfinite(starts)] = 0.0
    peaks = list(map(sketch.climb, starts))
    for _, peak in sorted(peaks, key=lambda found: -found[0] - 0.01 * (found is peaks[0])):
        try:
            surface.settle_at(peak, 2.0, 1)
            return peak
        except (ArgumentError, BudgetError, ModelError):
            continue
    return starts[0]


def _doubts(surface: Surface, peak: Peak, is_on_edge: Any, is_open: Any) -> list[str]:
    names, notes = np.array(surface.scale.names), []
    if is_on_edge.any():
        notes.append(
            f"The maximum is on the edge of the range of {', '.join(names[is_on_edge])}, where a standard error means "
            "nothing. The data prefer a model that this one only approaches."
        )
    if not peak.is_found:
        cause = (
            "at an edge, beyond which there is no such model or the data are impossible" if peak.is_blocked else "early"
        )
        notes.append(
            f"The search has not converged: it stopped {cause}. Do not rely on the standard errors. Start elsewhere, "
            "or free fewer parameters."
        )
    elif not is_on_edge.any():
        spreads = np.linalg.norm(peak.axes, axis=1)
        if flat := [str(name) for name in names[_is_flat(surface, peak, spreads) & ~is_open]]:
            notes.append(
                f"The data hardly identify {', '.join(flat)}: the likelihood is nearly flat to one side, so the "
                "standard error is too small. rg.fit shows the whole posterior."
            )
        if (peak.errors > _NOISY * spreads).any():
            notes.append(
                f"The Monte Carlo error is above {_NOISY:.0%} of a standard error, although all the work allowed was spent."
            )
    return notes


def _is_flat(surface: Surface, peak: Peak, spreads: Floats) -> Any:
    """For each coordinate, along the line on which the others follow it."""
    height, lines = surface.height(peak.position), peak.axes @ peak.axes.T / np.maximum(spreads, 1e-300)
    highest = [max(surface.height(peak.position + side * line) for side in (-2, 2)) for line in lines.T]
    return (height - np.array(highest) < _FLAT_FALL) & ~(surface.scale.is_bounded & (spreads > 1))
