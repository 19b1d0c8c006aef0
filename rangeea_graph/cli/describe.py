"""`rangeea models` and `rangeea check`."""

import time
from typing import Any

import attrs
import click

from rangeea_graph.cli.options import MODELS, build_model, model_options, stated_parameters
from rangeea_graph.cli.remedies import in_flags
from rangeea_graph.samplers.basic import Diffusion
from rangeea_graph.support.text import table

_PILOT_SECONDS = 0.1


@click.command()
def models() -> None:
    """List the built-in models, with their equations and limits."""
    for name, kind in MODELS.items():
        fields = attrs.fields(kind)  # type: ignore[arg-type]
        parameters = [
            field.name + ("" if field.default is attrs.NOTHING else f"={field.default:g}") for field in fields
        ]
        click.echo(f"{name:<15}{kind.__name__}({', '.join(parameters)})\n{'':<15}{kind.__doc__}\n")
    click.echo("sigma is positive throughout. For any other equation, use --drift and --diffusion.")


@click.command()
@model_options
@click.option("--x0", type=float, help="A start from which to measure the cost.")
@click.option("-T", "horizon", type=float, default=1.0, show_default=True, help="The time to measure up to.")
@click.option("--t0", type=float, default=0.0, show_default=True, help="The time to measure from.")
def check(**given: Any) -> None:
    """Show what is derived for a model, which assumptions hold, and what a path costs."""
    model = build_model(given, stated_parameters(given))
    click.echo(in_flags(model.explain()))
    if given["x0"] is None:
        return
    law, size, elapsed = Diffusion(model, given["x0"], given["horizon"], t0=given["t0"]), 1, 0.0
    law.sample(rng=0).at(law.T)  # may compile
    while elapsed < _PILOT_SECONDS:
        size *= 4
        paths, began = law.sample(size, rng=0), time.perf_counter()
        paths.at(law.T)
        elapsed = time.perf_counter() - began
    figures = [[name.replace("_", " "), f"{total.mean():.3g}"] for name, total in paths.stats._asdict().items()]
    click.echo(f"\nMeasured on {size:,} paths from {law.x0:g} to T = {law.T:g}")
    click.echo(table(["", "a path"], [*figures, ["microseconds", f"{1e6 * elapsed / size:.3g}"]]))
