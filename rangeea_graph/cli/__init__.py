"""The `rangeea` command."""

import sys
from collections.abc import Sequence

import click

from rangeea_graph.cli.describe import check, models
from rangeea_graph.cli.feedback import announcing_compilation
from rangeea_graph.cli.fit import fit
from rangeea_graph.cli.options import in_flags
from rangeea_graph.cli.paper import paper
from rangeea_graph.cli.simulate import simulate
from rangeea_graph.errors import RangeEAError


@click.group(commands=[simulate, fit, models, check, paper], context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rangeea-graph")
def rangeea() -> None:
    """Exact simulation of scalar diffusions: no time grid, no bias."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0, or 2 after one line on what went wrong, or 130 after Ctrl-C."""
    try:
        with announcing_compilation():
            rangeea.main(arguments, "rangeea", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except (click.Abort, KeyboardInterrupt):
        print("rangeea: interrupted", file=sys.stderr)
        return 130
    except click.ClickException as error:
        return _fail(error.format_message())
    except RangeEAError as error:
        return _fail(in_flags(str(error)))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    return 0


def _fail(message: str) -> int:
    print("rangeea: error:", *message.split(), file=sys.stderr)
    return 2
