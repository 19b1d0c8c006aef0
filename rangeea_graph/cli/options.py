"""Reading models and numbers from the command line."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import attrs
import click

from rangeea_graph import models
from rangeea_graph.cli.curves import curve, is_curve
from rangeea_graph.cli.remedies import listed
from rangeea_graph.errors import ArgumentError
from rangeea_graph.models.ends import Boundary, boundary_of
from rangeea_graph.models.formulas.parser import parameter_names, spelled, unused_names
from rangeea_graph.models.local_facts import domain_of
from rangeea_graph.models.model import Model
from rangeea_graph.models.sde import SDE

MODELS: dict[str, type[Model]] = {
    "brownian": models.Brownian,
    "gbm": models.GeometricBrownian,
    "ou": models.OrnsteinUhlenbeck,
    "double-well": models.DoubleWell,
    "cir": models.CIR,
    "ckls": models.CKLS,
    "cev": models.CEV,
    "jacobi": models.Jacobi,
    "wright-fisher": models.WrightFisher,
    "logistic": models.LogisticGrowth,
    "sine": models.Sine,
    "hyperbolic": models.Hyperbolic,
}
_OWN_EQUATION = ("diffusion", "domain", "boundary", "stratonovich")
_MODEL_OPTIONS = [
    click.option("--model", metavar="NAME", help="A model that `rangeea models` lists."),
    click.option("--drift", metavar="FORMULA", help="Or your own equation: its drift, as a formula in x and t, ..."),
    click.option("--diffusion", metavar="FORMULA", help="... its diffusion coefficient, 1 unless given, ..."),
    click.option("--domain", metavar="LOWER,UPPER", help="... its domain, such as 0,inf, if in doubt, ..."),
    click.option("--boundary", metavar="KIND[,KIND]", help="... and its ends: reflect, absorb, or a pair, with none."),
    click.option("--stratonovich", is_flag=True, help="Read your equation in Stratonovich's sense, not Itô's."),
    click.option(
        "--param",
        "parameters",
        multiple=True,
        metavar="NAME=VALUE",
        help="A parameter; repeat it. A curve is step:, linear: or cubic:, and then TIME,VALUE,... or a file.",
    ),
]


def model_options(command: Any) -> Any:
    for option in reversed(_MODEL_OPTIONS):
        command = option(command)
    return command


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
        if spelled(name) in map(spelled, pairs):
            raise ArgumentError(f"{option} gives {name} twice. Keep one.")
        pairs[name] = text
    return pairs


def _boundary(text: str | None) -> Boundary:
    choices = [None if word in ("none", "") else word for word in listed((text or "").lower())]
    return boundary_of("--boundary", choices[0] if len(choices) == 1 else choices)


def _plain(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")


def in_spelling_of(names: Iterable[str], name: str) -> str:
    """So that κ and kappa are one parameter. A name that is none of those stays as it is."""
    return next((own for own in names if spelled(own) == spelled(name)), name)


def stated_parameters(given: Mapping[str, Any]) -> dict[str, Any]:
    stated = assignments("--param", given["parameters"], "sigma=0.5")
    return {name: (curve if is_curve(text) else number)(f"--param {name}", text) for name, text in stated.items()}


def build_model(
    given: Mapping[str, Any], values: Mapping[str, Any], shared: Collection[str] = (), guess: float | None = None
) -> Model:
    """From the model options and the parameters' values. Those that are `shared` are used elsewhere too, or only.

    With a `guess`, that is the value of each parameter that has none.
    """
    name = given["model"]
    if (name is None) == (given["drift"] is None) or (name is not None and any(given[key] for key in _OWN_EQUATION)):
        raise ArgumentError(
            "Give either --model NAME, or --drift FORMULA with --diffusion, --domain, --boundary and --stratonovich as "
            "needed."
        )
    if name is None:
        domain: Any = None
        if given["domain"]:
            domain = domain_of("--domain", [number("--domain", end) for end in listed(given["domain"])])
        diffusion = "1" if given["diffusion"] is None else given["diffusion"]
        if guess is not None:
            names = [in_spelling_of(values, key) for key in parameter_names(given["drift"], diffusion)]
            values = {in_spelling_of(names, key): guess for key in names} | {**values}
        unused = unused_names(tuple(values), given["drift"], diffusion)
        values = {key: value for key, value in values.items() if key not in unused}
        if unused := [key for key in unused if key not in shared]:
            raise ArgumentError(
                f"No formula uses the parameter {unused[0]}. Put it in --drift or --diffusion, as in "
                f"--diffusion {unused[0]}, or leave it out."
            )
        options = {"boundary": _boundary(given["boundary"]), "stratonovich": given["stratonovich"]}
        return SDE(given["drift"], diffusion, params=values, domain=domain, **options)
    kinds = [kind for short, kind in MODELS.items() if _plain(name) in (_plain(short), _plain(kind.__name__))]
    if not kinds:
        raise ArgumentError(f"--model {name!r} is unknown. Choose from {', '.join(MODELS)}.")
    fields = attrs.fields_dict(kinds[0])  # type: ignore[arg-type]
    values = {in_spelling_of(fields, key): value for key, value in values.items()}
    if unknown := [key for key in values if key not in fields and key not in shared]:
        raise ArgumentError(f"The parameter {unknown[0]} is unknown to {name}. Its parameters are {', '.join(fields)}.")
    missing = [key for key, field in fields.items() if field.default is attrs.NOTHING and key not in values]
    if missing and guess is None:
        raise ArgumentError(f"The model {name} needs {' '.join(f'--param {key}=VALUE' for key in missing)}.")
    return kinds[0](**dict.fromkeys(missing, guess), **{key: value for key, value in values.items() if key in fields})
