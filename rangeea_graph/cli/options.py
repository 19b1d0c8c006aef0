"""Reading models and numbers from the command line."""

from collections.abc import Sequence

import attrs

from rangeea_graph import models
from rangeea_graph.errors import ArgumentError
from rangeea_graph.models.model import Model

MODELS: dict[str, type[Model]] = {
    "brownian": models.Brownian,
    "double-well": models.DoubleWell,
    "ou": models.OrnsteinUhlenbeck,
}


def number(option: str, text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise ArgumentError(f"{option} needs a number, such as 0.5 or 1e-3, but got {text!r}.") from None


def assignments(option: str, given: Sequence[str], example: str) -> dict[str, str]:
    """NAME=TEXT pairs as a dict."""
    pairs: dict[str, str] = {}
    for item in given:
        name, equals, text = (part.strip() for part in item.partition("="))
        if not (name and equals):
            raise ArgumentError(f"{option} needs NAME=VALUE, such as {example}, but got {item!r}.")
        if name in pairs:
            raise ArgumentError(f"{option} gives {name} twice. Keep one.")
        pairs[name] = text
    return pairs


def _plain(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")


def build_model(name: str, parameters: Sequence[str]) -> Model:
    kinds = [kind for short, kind in MODELS.items() if _plain(name) in (_plain(short), _plain(kind.__name__))]
    if not kinds:
        raise ArgumentError(f"--model {name!r} is unknown. Choose from {', '.join(MODELS)}.")
    values = {
        key: number(f"--param {key}", text) for key, text in assignments("--param", parameters, "sigma=0.5").items()
    }
    fields = attrs.fields_dict(kinds[0])  # type: ignore[arg-type]
    if unknown := [key for key in values if key not in fields]:
        raise ArgumentError(f"--param {unknown[0]} is unknown to {name}. Its parameters are {', '.join(fields)}.")
    if missing := [key for key, field in fields.items() if field.default is attrs.NOTHING and key not in values]:
        raise ArgumentError(f"The model {name} needs {' '.join(f'--param {key}=VALUE' for key in missing)}.")
    return kinds[0](**values)
