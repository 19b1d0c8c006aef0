"""`rangeea paper`: the tables and figures of Herbei and Somnath's paper, with the published numbers beside ours."""

from pathlib import Path

import click
import numpy as np


@click.command()
@click.option("--out", type=click.Path(file_okay=False), default="paper", show_default=True, help="The folder to fill.")
@click.option("-n", "size", type=click.IntRange(min=100), default=10_000, show_default=True, help="Draws a row.")
@click.option("--replicates", type=click.IntRange(min=2), default=100, show_default=True, help="Of each timing.")
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True)
def paper(out: str, size: int, replicates: int, seed: int) -> None:
    """Reproduce the paper's four tables and three figures."""
    from rangeea_graph.cli.paper import experiments, tables, timing
    from rangeea_graph.io.atomic import replacing

    folder, rng = Path(out), np.random.default_rng(seed)
    folder.mkdir(parents=True, exist_ok=True)
    ou = {name: experiments.chained_ou(model, size, rng) for name, model in experiments.OU_MODELS.items()}
    well, euler = experiments.chained_well(size, rng), experiments.euler_well(size, rng)
    ou_times = {name: timing.buckets(model, 1.0, replicates, rng) for name, model in experiments.OU_MODELS.items()}
    well_times = {"double well": timing.buckets(experiments.WELL, 0.2, replicates, rng)}
    text = "\n\n".join(
        [
            tables.INTRODUCTION,
            tables.ou_diagnostics(ou),
            tables.timings("Table 2. Time for one accepted OU step of length 1, from a stationary start", ou_times),
            tables.well_diagnostics(well, euler),
            tables.timings(
                "Table 4. Time for one accepted double-well step of 0.2, from a stationary start", well_times
            ),
        ]
    )
    click.echo(text)
    with replacing(folder / "tables.txt") as stream:
        stream.write(text.encode() + b"\n")

    from rangeea_graph.cli.paper import figures  # needs matplotlib; the tables do not

    drawn = {
        "figure1_decomposition.png": figures.decomposition(rng),
        "figure2_ou.png": figures.ou_transitions(ou),
        "figure3_double_well.png": figures.well_against_euler(well, euler),
    }
    for name, figure in drawn.items():
        with replacing(folder / name) as stream:
            figure.savefig(stream, format="png", dpi=150)
    click.echo(f"\nWrote tables.txt, {', '.join(drawn)} in {folder}")
