"""Maximum likelihood for a model's parameters, from a series of observations."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.inference.data import checked_series, gaps_of, too_little
from rangeea_graph.inference.estimates import Estimate
from rangeea_graph.inference.identity import unidentified_note
from rangeea_graph.inference.landscape import Landscape
from rangeea_graph.inference.newton import FAR_OFF, Peak
from rangeea_graph.inference.ranges import range_of
from rangeea_graph.inference.scales import Scale, check_free
from rangeea_graph.inference.search import search
from rangeea_graph.inference.summaries import Summary
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats, generator

_NOISY = 0.1  # a Monte Carlo error over a standard one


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

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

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

    All that are numbers are free by default, and the others keep the model's values. The result is never less likely
    than those. It warns if the search has not converged, if the maximum is on an edge or a corner, or if the data
    cannot identify a parameter.
    """
    times, values = checked_series(model, times, values)
    names, gaps = _free_names(model, free), gaps_of(times, values)
    for reason in too_little(values, len(names)):
        raise ArgumentError(reason)
    scale = Scale(names, [range_of(model, name, names, gaps) for name in names])
    guesses = _guesses(scale, np.array([model._equation.parameters[name] for name in names]), values)
    peak, is_open, height = search(Landscape(model, scale, gaps, generator(rng)), guesses)
    estimates, spreads = scale.at(peak.position)[0], np.linalg.norm(peak.axes, axis=1)
    is_on_edge = scale.is_bounded & (spreads > FAR_OFF) & ~is_open
    notes = unidentified_note(names, is_open) + _doubts(names, peak, is_on_edge, is_open)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    slopes = scale.positions(np.array(list(estimates.values())))[1]
    errors = np.select([is_open, is_on_edge], [math.inf, math.nan], spreads / slopes)
    standard_errors, noise = (dict(zip(names, own.tolist(), strict=True)) for own in (errors, peak.errors / slopes))
    return MaximumLikelihood(model._with(estimates), estimates, standard_errors, height, peak.is_found, noise, notes)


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


def _guesses(scale: Scale, given: Floats, values: Floats) -> Floats:
    """Positions: the given one, and some plain ones with its signs."""
    signs = np.where(given < 0, -1.0, 1.0)
    with np.errstate(all="ignore"):
        guesses = scale.positions(np.array([given, signs * 0.9, signs * np.median(abs(values)), signs * 0.1]))[0]
    return np.where(np.isfinite(guesses), guesses, 0.0)


def _doubts(free: list[str], peak: Peak, is_on_edge: Any, is_open: Any) -> list[str]:
    names, notes = np.array(free), []
    if is_on_edge.any():
        notes.append(
            f"The maximum is on the edge of the range of {', '.join(names[is_on_edge])}, where a standard error means "
            "nothing. The data prefer a model that this one only approaches."
        )
    if peak.has_corners:
        notes.append(
            "The likelihood is no parabola near its maximum: it has corners, as the place of a kink gives it, or other "
            "peaks. The standard errors are from its fall over two of them, and are rough. rg.fit shows its shape."
        )
    if peak.is_cramped and peak.is_found:
        notes.append(
            "The likelihood ends within two standard errors of its maximum, as that of a floor does at the least "
            "value. So it is no parabola, and the standard errors are rough. rg.fit shows its shape."
        )
    if not peak.is_found:
        cause = "at an edge, beyond which the model or its likelihood cannot be had" if peak.is_blocked else "early"
        notes.append(
            f"The search has not converged: it stopped {cause}. Do not rely on the standard errors. Start elsewhere, "
            "or free fewer parameters."
        )
    elif not is_on_edge.any():
        if flat := names[peak.is_receding & ~is_open].tolist():
            notes.append(
                f"The data hardly identify {', '.join(flat)}: the likelihood levels off, and its maximum may be at "
                "infinity. Observe more often, or use rg.fit with a prior."
            )
        if (peak.errors > _NOISY * np.linalg.norm(peak.axes, axis=1)).any():
            notes.append(
                f"The Monte Carlo error is above {_NOISY:.0%} of a standard error, with all the work that is allowed."
            )
    return notes
