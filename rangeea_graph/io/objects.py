"""Models, laws and recipes as JSON. Only the types listed here are ever built from a file."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from rangeea_graph import models
from rangeea_graph.errors import ArgumentError, FileFormatError
from rangeea_graph.io import version_1
from rangeea_graph.models.formulas.curves import Curve
from rangeea_graph.models.jumps import Jumps
from rangeea_graph.models.potential import ModelPotential, Potential
from rangeea_graph.models.sde import SDE
from rangeea_graph.samplers.basic import BiasedBrownian, Bridge, BrownianBridge, Diffusion
from rangeea_graph.samplers.concat import Concat, Sequel
from rangeea_graph.samplers.law import Given
from rangeea_graph.samplers.legs import Leg
from rangeea_graph.samplers.passing import EndsAt, Passing
from rangeea_graph.samplers.recipes import LocalSteps
from rangeea_graph.samplers.rejection import Rejection
from rangeea_graph.samplers.timed_bridges import TimedBridge
from rangeea_graph.support.scipy_laws import fingerprint, has_fingerprint, quantile_function, settings_of

_PLAIN = (SDE, Diffusion, Bridge, BrownianBridge, BiasedBrownian, Rejection, Given, Jumps, EndsAt)
_RECIPES = (LocalSteps, Sequel, Leg, TimedBridge, Passing)
_BUILDERS: dict[str, Callable[..., Any]] = {
    **{name: getattr(models, name) for name in models.__all__},
    **{kind.__name__: kind for kind in (*_PLAIN, *_RECIPES)},
    "Concat": Concat._restored,
    "Steps": version_1.steps,
    "Curve": Curve,
    "Potential": Potential,
    "ModelPotential": lambda model: model.potential,
}


def _fields(item: Any) -> dict[str, Any]:
    if isinstance(item, ModelPotential):
        return {"model": item._model}
    if isinstance(item, Potential):
        return dict(zip(("value", "bound", "params"), item._given, strict=True))
    if isinstance(item, Curve):
        return {"breaks": item.breaks, "coefficients": item.coefficients.ravel()}
    return attrs.asdict(item, recurse=False)


def _scipy_law(
    name: str, arguments: tuple[float, ...], options: Mapping[str, float], settings: Mapping[str, Any] | None = None
) -> Any:
    from scipy import stats

    family = getattr(stats, name)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise TypeError(f"{name} is no law")
    law = family(*arguments, **options)  # it has its own copy of the family
    for setting in settings_of(law.dist).keys() & (settings or {}):
        setattr(law.dist, setting, (settings or {})[setting])
    return law


def _scipy_fields(item: Any, expected: Any) -> dict[str, Any] | None:
    """If it is one of SciPy's named laws, and its name, numbers and settings give the same law again."""
    from scipy import stats

    family = getattr(item, "dist", None)
    name = str(getattr(family, "name", ""))
    if family is None or type(getattr(stats, name, None)) is not type(family):
        return None
    if any(np.ndim(given) for given in (*item.args, *item.kwds.values())):
        return None
    options = {option: float(value) for option, value in item.kwds.items()}
    fields: dict[str, Any] = {"name": name, "arguments": tuple(map(float, item.args)), "options": options}
    if settings := settings_of(family):
        fields["settings"] = {setting: np.asarray(value).item() for setting, value in settings.items()}
    return fields if has_fingerprint(_scipy_law(**fields), expected) else None


_BUILDERS["SciPyLaw"] = _scipy_law


class Encoder:
    """Collects `objects`, each after those that it refers to, with their `arrays` and the `functions` left out.

    Each law of jump sizes, whether it is an object or left out, has one of the `fingerprints`.
    """

    def __init__(self) -> None:
        self.objects: list[dict[str, Any]] = []
        self.arrays: dict[str, Any] = {}
        self.functions: dict[str, str] = {}
        self.fingerprints: list[tuple[dict[str, Any], Any]] = []
        self._seen: dict[int, tuple[Any, Any]] = {}
        self._roles: Counter[str] = Counter()

    def encode(self, item: Any, role: str = "") -> Any:
        if isinstance(item, float):
            return float(item) if math.isfinite(item) else {"float": str(item)}
        if item is None or isinstance(item, int | str):
            return item
        if isinstance(item, tuple | list):
            return [self.encode(part, role) for part in item]
        if isinstance(item, Mapping):
            return {"mapping": {name: self.encode(part) for name, part in item.items()}}
        if id(item) not in self._seen:
            self._seen[id(item)] = self._new(item, role), item  # the item is kept so that its id stays taken
        return self._seen[id(item)][0]

    def _new(self, item: Any, role: str) -> dict[str, Any]:
        if isinstance(item, np.ndarray):
            self.arrays[name := f"arrays/{len(self.arrays)}"] = item
            return {"array": name}
        kind = type(item)
        is_own = kind.__name__ in _BUILDERS and kind.__module__.startswith("rangeea_graph.")
        if is_own:
            return self._object(kind.__name__, _fields(item))
        if quantile_function(item) is None:
            return self._left_out(item, role)
        fields = _scipy_fields(item, expected := fingerprint(item))
        reference = self._object("SciPyLaw", fields) if fields else self._left_out(item, role)
        self.fingerprints.append((reference, expected))
        return reference

    def _object(self, kind: str, given: Mapping[str, Any]) -> dict[str, Any]:
        fields = {name: self.encode(part, name.removesuffix("s")) for name, part in given.items()}
        self.objects.append({"type": kind, "fields": fields})
        return {"object": len(self.objects) - 1}

    def _left_out(self, item: Any, role: str) -> dict[str, Any]:
        self._roles[role] += 1
        name = role if self._roles[role] == 1 else f"{role}_{self._roles[role]}"
        self.functions[name] = getattr(item, "__qualname__", type(item).__name__)
        return {"function": name}


def _is_function(item: Any) -> bool:
    """Or a law of jump sizes, which stands for its quantile function."""
    return callable(item) or quantile_function(item) is not None


class Decoder:
    def __init__(self, header: Mapping[str, Any], array: Callable[[str], Any], functions: Any) -> None:
        self._array, self._functions = array, {} if functions is None else functions
        needed = header["functions"]
        if not isinstance(self._functions, Mapping) or not all(
            _is_function(self._functions.get(name)) for name in needed
        ):
            listed = ", ".join(f"{name!r}: <was {was}>" for name, was in needed.items())
            raise ArgumentError(
                f"These paths' law holds Python functions, which files do not store. Pass the same ones again: "
                f"rg.load(file, functions={{{listed}}})."
            )
        self._objects: list[Any] = []
        for entry in header["objects"]:
            fields = {name: self.decode(part) for name, part in entry["fields"].items()}
            self._objects.append(_BUILDERS[entry["type"]](**fields))
        for reference, expected in header.get("fingerprints", ()):
            self._check_law(reference, expected)

    def _check_law(self, reference: dict[str, Any], expected: Any) -> None:
        if has_fingerprint(law := self.decode(reference), expected):
            return
        was = f"the law of jump sizes that these paths were saved with, whose median was near {expected[0][4]:.6g}"
        if "function" in reference:
            raise ArgumentError(f"functions[{reference['function']!r}] is not {was}. Pass the same law again.")
        raise FileFormatError(
            f"This SciPy's {law.dist.name} is not {was}. Load the file with the release of SciPy that wrote it."
        )

    def decode(self, item: Any) -> Any:
        if isinstance(item, list):
            return tuple(map(self.decode, item))
        if not isinstance(item, dict):
            return item
        ((tag, content),) = item.items()
        readers: dict[str, Callable[[Any], Any]] = {
            "float": float,
            "mapping": lambda parts: {name: self.decode(part) for name, part in parts.items()},
            "array": self._array,
            "object": self._objects.__getitem__,
            "function": self._functions.__getitem__,
        }
        return readers[tag](content)
