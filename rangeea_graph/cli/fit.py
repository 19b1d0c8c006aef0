"""`rangeea fit`."""

import secrets
import warnings
from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from rangeea_graph.cli.distributions import FORMS, distribution
from rangeea_graph.cli.options import assignments, build_model, model_options, stated_parameters
from rangeea_graph.cli.outputs import check_outputs, picture_for, write_or_rescue
from rangeea_graph.errors import ArgumentError, FileFormatError, ModelError
from rangeea_graph.inference import fitting
from rangeea_graph.inference.result import Fit
from rangeea_graph.io.columns import Choices
from rangeea_graph.io.observations import read_series
from rangeea_graph.models.model import Model

_OPTIONS = {
    "time": "--time NAME (or a column's number, from 1)",
    "value": "--value NAME (or a column's number, from 1)",
    "dt": "--dt STEP",
    "dayfirst": "--day-first or --month-first",
    "decimal": "--decimal . or --decimal ,",
    "header": "--no-header or --header",
    "time_format": "--time-format FORM, which takes codes such as %Y%m, or number",
    "as_numbers": "--time-format number",
}
_START_TRIES = 200


def _start(given: dict[str, Any], prior: dict[str, Any], rng: np.random.Generator) -> Model:
    """Free parameters without --param start at their priors' medians, or else at a supported draw."""
    stated = stated_parameters(given)

    def supported(defaults: dict[str, float]) -> Model:
        model = build_model(given, defaults | stated)
        _ = model._global
        return model

    try:
        return supported({name: float(law.median()) for name, law in prior.items()})
    except (ArgumentError, ModelError) as error:
        for _ in range(_START_TRIES):
            try:
                return supported({name: float(law.rvs(random_state=rng)) for name, law in prior.items()})
            except (ArgumentError, ModelError):
                continue
        raise error from None


def _column(text: str | None) -> str | int | None:
    return int(text) - 1 if text and text.isdecimal() and 0 < int(text) < 1000 else text


@click.command()
@click.argument("file", type=click.Path(dir_okay=False))
@model_options
@click.option(
    "--prior", "priors", multiple=True, required=True, metavar="NAME=LAW", help=f"Frees a parameter: {FORMS}."
)
@click.option("--time", metavar="COLUMN", help="The column of times or dates, by name or by number from 1.")
@click.option("--value", metavar="COLUMN", help="The column of values.")
@click.option("--dt", type=float, help="The time between rows, for a file without times.")
@click.option("--day-first/--month-first", "dayfirst", default=None, help="How to read 01/02/2024.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where the file leaves it open.")
@click.option("--header/--no-header", default=None, help="Whether a first row of numbers names the columns.")
@click.option("--time-format", metavar="FORM", help="strptime codes such as %y/%m/%d; or number, unix or spreadsheet.")
@click.option("--draws", type=click.IntRange(min=1), default=1000, show_default=True, help="Kept, for each chain.")
@click.option("--warmup", type=click.IntRange(min=0), default=1000, show_default=True)
@click.option("--chains", type=click.IntRange(min=1), default=4, show_default=True)
@click.option("--seed", type=click.IntRange(min=0), help="Without it, one is drawn and printed.")
@click.option("--workers", type=click.IntRange(min=1), help="Processes. By default, as many as pay.")
@click.option("--checkpoint", type=click.Path(dir_okay=False), help="Save the run here, and resume from it.")
@click.option(
    "--out", type=click.Path(dir_okay=False), default="posterior.csv", show_default=True, help="For the draws."
)
@click.option("--plot", type=click.Path(dir_okay=False), metavar="FILE", help="Draw the chains' traces.")
def fit(file: str, **given: Any) -> None:
    """Sample the exact posterior of a model's parameters, given the series in FILE."""
    check_outputs([file], given["out"], given["plot"], given["checkpoint"])
    picture = picture_for(given["plot"])
    prior = {
        name: distribution(f"--prior {name}", text, "=")
        for name, text in assignments("--prior", given["priors"], "kappa=lognormal:0,1").items()
    }
    seed = given["seed"] if given["seed"] is not None or given["checkpoint"] else secrets.randbits(32)
    model = _start(given, prior, np.random.default_rng(0))
    choices = Choices(_column(given["time"]), _column(given["value"]), *map(given.get, Choices._fields[2:]))
    times, values, lines, description, notices = read_series(file, choices, _OPTIONS)
    lower, upper = model._equation.domain
    if (outside := (values <= lower) | (values >= upper)).any():
        raise FileFormatError(
            f"{file}, row {lines[outside][0]}: the value {values[outside][0]:g} is outside the "
            f"model's domain ({lower:g}, {upper:g}). Correct it, or choose another --model, --domain or --value."
        )
    click.echo(description)
    for notice in notices:
        click.echo(notice, err=True)
    settings = {name: given[name] for name in ("draws", "warmup", "chains", "workers", "checkpoint")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the summary repeats them
        result = fitting.fit(model, times, values, prior=prior, rng=seed, **settings)
        if result._shape[1]:
            failure = write_or_rescue(given["out"], lambda out: out.writelines(_lines(result)), lambda: _print(result))
            seeded = "" if seed is None else f", seed {seed}"
            click.echo(
                f"{len(times):,} observations over a time of {times[-1] - times[0]:.6g}{seeded}\n\n{result.summary()}"
            )
            if failure:
                raise failure
            click.echo(f"\nWrote {given['out']}")
            if picture:
                picture(lambda plot: plot.traces(result))
    if result.interrupted:
        raise click.Abort


def _lines(result: Fit) -> Iterator[bytes]:
    yield ",".join(["chain", "draw", *result.draws]).encode() + b"\n"
    for chain, rows in enumerate(np.stack(list(result.draws.values()), axis=-1)):
        for draw, row in enumerate(rows.tolist()):
            yield ",".join(map(repr, [chain, draw, *row])).encode() + b"\n"


def _print(result: Fit) -> str:
    click.echo(b"".join(_lines(result)).decode())
    return "The draws are on standard output instead."
