"""What every model owes the rest of the library.

The Lamperti map η = ∫ dx/|σ| takes the user's equation to *unit coordinates*, where dY = α(Y) dt + dW. There A' = α,
and ψ = (α² + α') / 2. A model has five members that other packages may use. Their underscores only keep them out of
the users' interface.

| member      | what it is                                                                                     |
|-------------|------------------------------------------------------------------------------------------------|
| `_equation` | What the user wrote.                                                                           |
| `_with`     | The same model with other parameter values.                                                    |
| `_timeline` | For an equation with time, what takes the place of the next two; else None.                    |
| `_local`    | The map, the drift, its bounds and its rough points. Forward simulation needs nothing else.    |
| `_global`   | The paper's constants, which hold on the whole domain. They are found on demand, if they exist. |
"""

import abc
import functools
import math
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.models.ends import Boundary
from rangeea_graph.models.global_facts import GlobalFacts
from rangeea_graph.models.local_facts import LocalFacts
from rangeea_graph.models.potential import ModelPotential, Potential
from rangeea_graph.models.timed.timeline import Timeline
from rangeea_graph.support.arguments import reals
from rangeea_graph.support.caching import once

_NO_FACTS = (
    "The equation depends on time. The paper's sampler and data augmentation need one that does not. A Diffusion or "
    'Bridge with method="auto" and step=None takes either.'
)


class Equation(NamedTuple):
    formulas: tuple[str, ...]  # the drift and the diffusion; empty for a model made of functions
    parameters: dict[str, Any]  # numbers and curves
    domain: tuple[float, float] = (-math.inf, math.inf)
    boundary: Boundary = None
    stratonovich: bool = False


class Model(abc.ABC):
    """A scalar diffusion that can be simulated exactly."""

    @property
    @abc.abstractmethod
    def _equation(self) -> Equation: ...

    def _with(self, values: dict[str, float]) -> Self:
        return attrs.evolve(self, **values)  # type: ignore[misc]

    @once
    def _timeline(self) -> Timeline | None:
        return None

    @once
    def _local(self) -> LocalFacts:
        if self._timeline:
            raise ModelError(_NO_FACTS)
        return self._find_local()

    @property
    def _global(self) -> GlobalFacts:
        """Raises a ModelError that gives the reason, if there are none."""
        if self._timeline:
            raise ModelError(_NO_FACTS)
        if isinstance(found := self._global_or_reason, str):
            raise ModelError(
                f"{found} The paper's sampler and data augmentation need constants that hold on the whole domain. A "
                'Diffusion or Bridge with method="auto" and step=None does not.'
            )
        return found

    @once
    def _global_or_reason(self) -> GlobalFacts | str:
        try:
            return self._find_global()
        except ModelError as error:
            return str(error)

    @abc.abstractmethod
    def _find_local(self) -> LocalFacts: ...

    @abc.abstractmethod
    def _find_global(self) -> GlobalFacts: ...

    def __reduce__(self) -> tuple[Any, ...]:
        """Addresses mean nothing in another process, so only the arguments travel."""
        return functools.partial(type(self), **attrs.asdict(self, recurse=False)), ()  # type: ignore[arg-type]

    @abc.abstractmethod
    def explain(self) -> str:
        """The derived quantities, the places that paths must not reach, and whether the paper's sampler applies."""

    @once
    def potential(self) -> Potential:
        """The paper's φ = ψ - k_L, as a function of time and the user's value."""
        return ModelPotential(self, self._local, self._global)

    def acceptance_probability(self, x0: Any, T: Any) -> Any:
        """The chance that the paper's proposal for a step of length `T` from `x0` is accepted. Arrays broadcast."""
        start, length = reals("x0", x0), reals("T", T)
        if (length < 0).any():
            raise ArgumentError(f"T must be 0 or more, but is {float(length.min())!r}.")
        try:
            start, length = np.broadcast_arrays(start, length)
        except ValueError:
            raise ArgumentError(f"x0 has shape {start.shape} and T {length.shape}; they must broadcast.") from None
        self._local.check_inside(x0=start)
        self._global.check_step("T", float(length.max(initial=0.0)))
        with np.errstate(all="ignore"):
            chance = np.exp(self._global.log_acceptance(self._local.to_unit(start), length))
        return chance if chance.ndim else float(chance)
