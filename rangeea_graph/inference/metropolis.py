"""Metropolis-Hastings on the parameters, for a likelihood that rests on hidden bridges or on random numbers.

It has two proposals. A random walk learns the shape of the posterior given what is hidden (Vihola's robust adaptive
Metropolis). A *jump* is reversible for a Student law that is fitted to the chain's recent past. Where that fits well,
jumps give nearly independent draws; where it does not, more walks are taken.
"""

import math
from typing import NamedTuple, Protocol

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.inference.priors import Prior
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats

_WALK_RATE = 0.3  # the share of walks to accept
_GOOD_JUMP_RATE = 0.15
_WALK_SHARE = 0.15  # of the steps that jumps of that quality would leave in place
_JUMPS_FROM = 80  # adapting steps
_REFIT_EVERY = 20
_FREEDOM = 12.0
_RECOIL = -0.35  # the correlation of a jump's two ends, which makes up for that which rejections cause
_LOGARITHMIC_SHARE = 0.2  # of the jumps, where the plain scale was chosen
_SCREEN_DEPTH = 8.0


class Tuning(NamedTuple):
    history: Floats  # the values after each adapting step
    plain: bool  # whether proposals move the values themselves, or their logarithms and logits
    shape: Floats  # a square root of the random walk's covariance
    centre: Floats
    root: Floats  # of the Student law's covariance; empty until there is one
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


class Likelihood(Protocol):
    def moves_to(self, model: Model, least_gain: float, rng: np.random.Generator) -> bool:
        """Whether the model's log-likelihood beats the present one by more than this. Then it is the present one.

        A ModelError says that the model is not supported.
        """


def state_at(prior: Prior, model: Model, shape: Floats) -> State:
    position = prior.scale.positions(prior.values_of(model))[0]
    log_prior, size = prior.at(position, False)[1], len(position)
    tuning = Tuning(np.empty((0, size)), False, shape, position, np.empty((0, 0)), 0.5, log_prior - _SCREEN_DEPTH)
    return State(model, prior, position, log_prior, tuning)


def update(state: State, likelihood: Likelihood, rng: np.random.Generator, *, adapt: bool) -> tuple[State, Info]:
    tuning, size, mover = state._tuning, len(state._position), _Mover(state, likelihood, rng)
    shape, jump_rate = tuning.shape, tuning.jump_rate
    jumps_well = tuning.root.size and jump_rate > _GOOD_JUMP_RATE
    if tuning.root.size:
        jump_rate += 0.02 * (mover.jump() - jump_rate)
    walk_chance = _WALK_SHARE * (1 + adapt) * (1 - tuning.jump_rate)  # were it to follow this jump, the law would move
    for _ in range(int(rng.random() < walk_chance) if jumps_well else size + 1):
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
    old_slopes, fits = prior.scale.positions(recent[-1], old.plain)[1], []
    for plain in (False, True):
        positions, slopes = prior.scale.positions(recent, plain)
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
    def __init__(self, state: State, likelihood: Likelihood, rng: np.random.Generator) -> None:
        self.state, self.likelihood, self.rng, self.counts = state, likelihood, rng, [0, 0, 0]

    def walk(self, move: Floats) -> bool:
        return self._try(self.state._position + move, 0.0)

    def jump(self) -> bool:
        position, tuning, scale = self.state._position, self.state._tuning, self.state._prior.scale
        if not (tuning.plain and self.rng.random() < _LOGARITHMIC_SHARE):
            widening = 2.5 if self.rng.random() < 0.1 else 1.0  # at times, to get out of a tail
            return self._try(*self._student_move(position, tuning.centre, widening * tuning.root))
        # A warm-up that missed a long tail may have chosen the plain scale, on which jumps would never find it.
        (old, centre), (slopes, centre_slopes) = scale.positions(np.array([position, tuning.centre]))
        new, log_ratio = self._student_move(old, centre, 1.5 * centre_slopes[:, None] * tuning.root)
        values, log_stretch = scale.at(new)
        proposed = np.array(list(values.values())) if values else math.nan * position
        return self._try(proposed, log_ratio + log_stretch + np.log(slopes).sum())

    def _student_move(self, position: Floats, centre: Floats, root: Floats) -> tuple[Floats, float]:
        """The new position, and the logarithm of the law's density at the old one over that at the new."""
        old, size = np.linalg.solve(root, position - centre), len(position)
        # The Student law is a normal one of random variance. Given `old`, draw that, and then a correlated normal.
        variance = (_FREEDOM + old @ old) / self.rng.chisquare(_FREEDOM + size)
        new = _RECOIL * old + math.sqrt((1 - _RECOIL**2) * variance) * self.rng.standard_normal(size)
        log_ratio = 0.5 * (_FREEDOM + size) * math.log((_FREEDOM + new @ new) / (_FREEDOM + old @ old))
        return centre + root @ new, log_ratio

    def _try(self, position: Floats, log_proposal_ratio: float) -> bool:
        """Delayed acceptance: the far tail of the prior, where the likelihood can be very costly, is screened first."""
        state, screen = self.state, self.state._tuning.screen
        self.counts[0] += 1
        parameters, log_prior = state._prior.at(position, state._tuning.plain)
        screened = min(log_prior, screen) - min(state._log_prior, screen)
        if not screened > -self.rng.exponential():
            return False
        least_gain = screened - (log_prior - state._log_prior) - log_proposal_ratio - self.rng.exponential()
        try:
            model = state._prior.model._with(parameters)
            if not self.likelihood.moves_to(model, least_gain, self.rng):
                return False
        except (ArgumentError, ModelError):
            self.counts[2] += 1
            return False
        self.state = State(model, state._prior, position, log_prior, state._tuning)
        self.counts[1] += 1
        return True
