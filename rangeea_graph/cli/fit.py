"""`rangeea fit`."""

import contextlib
import secrets
import warnings
from collections.abc import Callable, Iterator
from typing import IO, Any

import click
import numpy as np

from rangeea_graph.cli.curves import on_one_clock
from rangeea_graph.cli.distributions import FORMS, distribution
from rangeea_graph.cli.options import assignments, build_model, in_spelling_of, model_options, stated_parameters
from rangeea_graph.cli.outputs import STANDARD_OUTPUT, check_outputs, picture_for, report_stream, write_or_rescue
from rangeea_graph.cli.remedies import in_flags
from rangeea_graph.errors import ArgumentError, FileFormatError, ModelError
from rangeea_graph.inference import fitting
from rangeea_graph.inference.maximum import maximum_likelihood
from rangeea_graph.inference.result import Fit
from rangeea_graph.inference.summaries import Summary
from rangeea_graph.io.choices import Choices
from rangeea_graph.io.observations import Series, read_series
from rangeea_graph.models.model import Model

_OPTIONS = {
    "time": "--time NAME (or a column's number, from 1)",
    "value": "--value NAME (or a column's number, from 1)",
    "dt": "--dt STEP",
    "dayfirst": "--day-first or --month-first",
    "decimal": "--decimal . or --decimal ,",
    "header": "--no-header or --header",
    "time_format": "--time-format FORM, which takes codes such as %Y%m, or number",
    "sheet": "--sheet NAME (or a sheet's number, from 1)",
    "as_numbers": "--time-format number",
}
_START_TRIES = 200
_FOR_CHAINS = ("draws", "warmup", "chains", "workers", "checkpoint")


def _start(given: dict[str, Any], prior: dict[str, Any], rng: np.random.Generator) -> Model:
    """Free parameters without --param start at their priors' medians, or else at a draw for which there is a model."""
    stated = {in_spelling_of(prior, name): value for name, value in stated_parameters(given).items()}
    try:
        return build_model(given, {name: float(law.median()) for name, law in prior.items()} | stated)
    except (ArgumentError, ModelError):
        for _ in range(_START_TRIES):
            with contextlib.suppress(ArgumentError, ModelError):
                return build_model(
                    given, {name: float(law.rvs(random_state=rng)) for name, law in prior.items()} | stated
                )
        raise


class _FromOne(int):
    """An index, which messages show as the user counted it."""

    def __repr__(self) -> str:
        return f"number {self + 1}"


def _column(text: str | None) -> str | int | None:
    return _FromOne(int(text) - 1) if text and text.isdecimal() and 0 < int(text) < 1000 else text


@click.command()
@click.argument("file", type=click.Path(dir_okay=False))
@model_options
@click.option("--prior", "priors", multiple=True, metavar="NAME=LAW", help=f"Frees a parameter: {FORMS}.")
@click.option("--free", multiple=True, metavar="NAME,...", help="Without --prior: the free parameters, if not all.")
@click.option("--time", metavar="COLUMN", help="The column of times or dates, by name or by number from 1.")
@click.option("--value", metavar="COLUMN", help="The column of values.")
@click.option("--sheet", metavar="SHEET", help="The sheet of a workbook, by name or by number from 1.")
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
    "--out",
    type=click.Path(dir_okay=False, allow_dash=True),
    help="A CSV file or -, for the estimates or the draws (posterior.csv).",
)
@click.option("--plot", type=click.Path(dir_okay=False), metavar="FILE", help="Draw the chains' traces.")
def fit(file: str, **given: Any) -> None:
    """Fit a model to the series in FILE: by maximum likelihood, or with --prior by sampling the exact posterior."""
    _check_mode(given)
    given["out"] = given["out"] or ("posterior.csv" if given["priors"] else None)
    check_outputs([file], given["out"], given["plot"], given["checkpoint"])
    report = report_stream(given["out"])
    picture = picture_for(given["plot"], report)
    prior = {
        name: distribution(f"--prior {name}", text, "=")
        for name, text in assignments("--prior", given["priors"], "kappa=lognormal:0,1").items()
    }
    seed = given["seed"] if given["seed"] is not None or given["checkpoint"] else secrets.randbits(32)
    series = _series(file, given)
    times, values = on_one_clock(file, series), series.values  # before any curve is read
    if prior:
        model = _start(given, prior, np.random.default_rng(0))
    else:
        model = build_model(given, stated_parameters(given), guess=1.0)
    prior = {in_spelling_of(model._equation.parameters, name): law for name, law in prior.items()}
    _announce(file, series, model, report)
    heading = f"{len(times):,} observations over a time of {times[-1] - times[0]:.6g}"
    heading += "" if seed is None else f", seed {seed}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the summaries repeat them
        if not prior:
            named = [name.strip() for listed in given["free"] for name in listed.split(",")]
            free = [in_spelling_of(model._equation.parameters, name) for name in named]
            summary = maximum_likelihood(model, times, values, free=free or None, rng=seed).summary()
            _report(heading, summary, given["out"], lambda: _estimate_lines(summary))
            return
        result = fitting.fit(model, times, values, prior=prior, rng=seed, **{name: given[name] for name in _FOR_CHAINS})
        if result._shape[1]:
            _report(heading, result.summary(), given["out"], lambda: _draw_lines(result))
            if picture:
                picture(lambda plot: plot.traces(result))
    if result.interrupted:
        raise click.Abort


def _check_mode(given: dict[str, Any]) -> None:
    source = click.get_current_context().get_parameter_source
    if given["priors"] and given["free"]:
        raise ArgumentError(
            "--free is for maximum likelihood. With --prior, those that have one are free: leave it out."
        )
    for name in () if given["priors"] else (*_FOR_CHAINS, "plot"):
        if source(name) != click.core.ParameterSource.DEFAULT:
            raise ArgumentError(f"--{name} is for sampling a posterior. Give a --prior, or leave --{name} out.")


def _series(file: str, given: dict[str, Any]) -> Series:
    counted: dict[str, Any] = {name: _column(given[name]) for name in ("time", "value", "sheet")}
    return read_series(file, Choices(*((given | counted)[name] for name in Choices._fields)), _OPTIONS)


def _announce(file: str, series: Series, model: Model, report: IO[str]) -> None:
    """Say what was read, if the model can hold it."""
    _, values, lines, description, notices, _ = series
    lower, upper = model._equation.domain
    if (outside := (values < lower) | (values > upper)).any():
        raise FileFormatError(
            f"{file}, row {lines[outside][0]}: the value {values[outside][0]:g} is outside the "
            f"model's domain ({lower:g}, {upper:g}). Correct it, or choose another --model, --domain or --value."
        )
    click.echo(description, report)
    for notice in notices:
        click.echo(notice, err=True)


def _report(heading: str, summary: Summary, file: str | None, lines: Callable[[], Iterator[bytes]]) -> None:
    def show() -> str:
        click.echo(b"".join(lines()).decode())
        return "The results are on standard output instead."

    failure = file and write_or_rescue(file, lambda out: out.writelines(lines()), show)
    click.echo(f"{heading}\n\n{in_flags(str(summary))}", report_stream(file))
    if failure:
        raise failure
    if file and file != STANDARD_OUTPUT:
        click.echo(f"\nWrote {file}")


def _estimate_lines(summary: Summary) -> Iterator[bytes]:
    yield b"parameter,estimate,se,mcse\n"
    for name, row in summary.items():
        yield ",".join([name, *map(repr, row.values())]).encode() + b"\n"


def _draw_lines(result: Fit) -> Iterator[bytes]:
    yield ",".join(["chain", "draw", *result.draws]).encode() + b"\n"
    for chain, rows in enumerate(np.stack(list(result.draws.values()), axis=-1)):
        for draw, row in enumerate(rows.tolist()):
            yield ",".join(map(repr, [chain, draw, *row])).encode() + b"\n"
