"""The parameter update of exact data augmentation, as an `init` and a `step`.

    state = parameters.init(model, prior)
    state, info = parameters.step(state, bridge_state, values, rng, adapt=warming_up)

It is Metropolis-Hastings given the bridges, with two proposals. A random walk learns the shape of the posterior *given*
the bridges (Vihola's robust adaptive Metropolis). An independent Student proposal is fitted to the chain's recent past.
Over short gaps the two shapes are alike, and the second gives nearly independent draws; over wide gaps the bridges pin
the parameters down, and more walks are taken instead.
"""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.inference import bridges
from rangeea_graph.inference.priors import Prior
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.basic import checked_model
from rangeea_graph.support.arguments import Floats, generator

__all__ = ["Info", "State", "init", "step"]

_WALK_RATE = 0.3  # the share of walks to accept
_GOOD_JUMP_RATE = 0.15
_JUMPS_FROM = 80  # adapting steps
_REFIT_EVERY = 20
_FREEDOM = 8.0
_SCREEN_DEPTH = 8.0


class Tuning(NamedTuple):
    history: Floats  # the values after each adapting step
    plain: bool  # whether proposals move the values themselves, or their logarithms and logits
    shape: Floats  # a square root of the random walk's covariance
    centre: Floats
    root: Floats  # of the independent proposal's covariance; empty until there is one
    jump_rate: float  # its recent share of acceptances
    screen: float  # the log-prior below which proposals are screened


@attrs.frozen(eq=False)
class State:
    """`model` holds the present parameter values."""

    model: Model
    _prior: Prior = attrs.field(repr=False)
    _position: Floats = attrs.field(repr=False)
    _log_prior: float = attrs.field(repr=False)
    _tuning: Tuning = attrs.field(repr=False)


class Info(NamedTuple):
    """Of one step's proposals."""

    proposed: int
    accepted: int
    unsupported: int  # rejected because the method does not apply there, although the prior allows it


def init(model: Model, prior: Any) -> State:
    """`prior` maps the names of the free parameters to frozen `scipy.stats` distributions."""
    prior = Prior(checked_model("model", model), prior)
    position = prior.positions(prior.values_of(model), False)[0]
    scales = np.array(
        [
            0.1 * (1.0 if np.isfinite(law.support()).any() else np.diff(law.interval(0.5))[0])
            for law in prior.laws.values()
        ]
    )
    log_prior, size = prior.at(position, False)[1], len(position)
    tuning = Tuning(
        np.empty((0, size)), False, np.diag(scales), position, np.empty((0, 0)), 0.5, log_prior - _SCREEN_DEPTH
    )
    return State(model, prior, position, log_prior, tuning)


def step(
    state: State, bridge_state: bridges.State, values: Any, rng: Any = None, *, adapt: bool = False
) -> tuple[State, Info]:
    """Update the parameters. Draws made with `adapt=True` are warm-up, and must be dropped."""
    rng, tuning, size = generator(rng), state._tuning, len(state._position)
    mover = _Mover(state, bridge_state, bridge_state._checked(values), rng)
    shape, jump_rate = tuning.shape, tuning.jump_rate
    jumps_well = tuning.root.size and jump_rate > _GOOD_JUMP_RATE
    if tuning.root.size:
        jump_rate += 0.02 * (mover.jump() - jump_rate)
    for _ in range(int(rng.random() < 0.15) if jumps_well and not adapt else size + 1):
        noise = rng.standard_normal(size)
        surprise = mover.walk(shape @ noise) - _WALK_RATE
        if adapt:  # stretch or shrink along the direction just tried
            factor = math.exp(surprise * min(1.0, (size + 1) / (1 + len(tuning.history)) ** 0.6))
            shape = shape + (factor - 1) * np.outer(shape @ noise, noise) / (noise @ noise)
    return _adapted(mover.state, shape, jump_rate) if adapt else mover.state, Info(*mover.counts)


def _adapted(state: State, shape: Floats, jump_rate: float) -> State:
    history = np.vstack([state._tuning.history, state._prior.values_of(state.model)])
    state = attrs.evolve(state, tuning=state._tuning._replace(history=history, shape=shape, jump_rate=jump_rate))
    if len(history) >= _JUMPS_FROM and len(history) % _REFIT_EVERY == 0:
        state = _refitted(state, history[len(history) // 3 :])
    return attrs.evolve(state, tuning=state._tuning._replace(screen=state._log_prior - _SCREEN_DEPTH))


def _refitted(state: State, recent: Floats) -> State:
    """On whichever scale a normal law fits better: logarithms straighten some ridges, and bend others."""
    prior, old = state._prior, state._tuning
    old_slopes, fits = prior.positions(recent[-1], old.plain)[1], []
    for plain in (False, True):
        positions, slopes = prior.positions(recent, plain)
        shape = old.shape * (slopes[-1] / old_slopes)[:, None]
        covariance = np.atleast_2d(np.cov(positions.T)) + shape @ shape.T / len(recent)
        root = np.linalg.cholesky(covariance + 1e-12 * np.diag(covariance.diagonal())).astype(float)
        fit = np.log(slopes).sum(axis=1).mean() - np.log(root.diagonal()).sum()
        fits.append(
            (fit, positions[-1], old._replace(plain=plain, shape=shape, centre=positions.mean(axis=0), root=root))
        )
    _, position, tuning = max(fits, key=lambda scored: scored[0])
    return State(state.model, prior, position, prior.at(position, tuning.plain)[1], tuning)


class _Mover:
    def __init__(self, state: State, bridge_state: bridges.State, values: Floats, rng: np.random.Generator) -> None:
        self.state, self.bridges, self.values, self.rng = state, bridge_state, values, rng
        self.log_likelihood = float(bridge_state._logs(state.model, values, -math.inf).sum())
        self.counts = [0, 0, 0]

    def walk(self, move: Floats) -> bool:
        return self._try(self.state._position + move, 0.0)

    def jump(self) -> bool:
        tuning, size = self.state._tuning, len(self.state._position)
        root = tuning.root * (2.5 if self.rng.random() < 0.1 else 1.0)  # at times wider, to get out of a tail
        new = self.rng.standard_normal(size) * math.sqrt(_FREEDOM / self.rng.chisquare(_FREEDOM))
        old = np.linalg.solve(root, self.state._position - tuning.centre)
        log_ratio = 0.5 * (_FREEDOM + size) * math.log((_FREEDOM + new @ new) / (_FREEDOM + old @ old))
        return self._try(tuning.centre + root @ new, log_ratio)

    def _try(self, position: Floats, log_proposal_ratio: float) -> bool:
        """Delayed acceptance: the far tail of the prior, where the likelihood can be very costly, is screened first."""
        state, screen = self.state, self.state._tuning.screen
        self.counts[0] += 1
        parameters, log_prior = state._prior.at(position, state._tuning.plain)
        screened = min(log_prior, screen) - min(state._log_prior, screen)
        if not screened > -self.rng.exponential():
            return False
        model = state._prior.model_with(parameters)
        if isinstance(model, str):
            self.counts[2] += 1
            return False
        floor = (
            self.log_likelihood
            - (log_prior - state._log_prior - screened)
            - log_proposal_ratio
            - self.rng.exponential()
        )
        log_likelihood = float(self.bridges._logs(model, self.values, floor).sum())
        if math.isnan(log_likelihood):
            raise NumericalError(f"The likelihood of {model!r} is NaN. Narrow the prior, or rescale the data.")
        if log_likelihood <= floor:
            return False
        self.state, self.log_likelihood = State(model, state._prior, position, log_prior, state._tuning), log_likelihood
        self.counts[1] += 1
        return True
