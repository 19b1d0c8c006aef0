"""`rangeea compile`: small jobs that between them use all the compiled code."""

import math
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import click
import numpy as np

from rangeea_graph import laws, models
from rangeea_graph.cli.paper import timing
from rangeea_graph.errors import DestinationError
from rangeea_graph.graph.views import segment_bounds
from rangeea_graph.inference import bridges, parameters
from rangeea_graph.inference.densities import log_likelihood
from rangeea_graph.inference.discounts import expected_discount
from rangeea_graph.io.saved_paths import load
from rangeea_graph.kernels.cache_folder import cache_folder
from rangeea_graph.models.jumps import Jumps
from rangeea_graph.models.potential import Potential
from rangeea_graph.models.sde import SDE
from rangeea_graph.samplers.basic import BiasedBrownian, Bridge, Diffusion
from rangeea_graph.samplers.concat import Concat
from rangeea_graph.samplers.edge_laws import BiasedEndpoint, Exit
from rangeea_graph.samplers.rejection import Rejection
from rangeea_graph.support.progress import COMPILING

_TIMES, _VALUES = np.array([0.0, 0.5, 1.0]), np.array([0.5, 0.6, 0.4])


def _ask(law: Any) -> None:
    paths = law.sample(8, rng=0)
    paths.at(0.5), paths.max(), paths.first_passage("1 - t/2"), paths.first_exit(0.1, 1.0), paths.skeleton()
    paths[0].at(0.25), paths[0].graph()
    segment_bounds(paths[0]._chunk.store, paths[0]._row)  # as for a picture


def _simulation() -> None:
    for model in (SDE("sin(x) - x^3"), SDE("-x", "sqrt(1 + x^4)"), models.DoubleWell(1), models.Brownian()):
        model.explain()
        _ask(Diffusion(model, 0.5, 1.0))
    Diffusion(model, 0.5, 1.0).sample(8, rng=0).first_passage("1 - t/2")
    walk = Diffusion(models.DoubleWell(1), 0.5, 1.0).sample(rng=0)
    walk.at(0.001), walk.at(0.002), walk.at(0.003)
    with tempfile.TemporaryDirectory() as folder:
        Diffusion(model, 0.5, 1.0).sample(rng=0).save(file := Path(folder, "path.npz"))
        load(file).max()


def _composition() -> None:
    for model in (SDE("sin(x) - x"), models.DoubleWell(1), models.OrnsteinUhlenbeck(0, 1), models.Brownian()):
        _ask(Diffusion(model, 0.5, 1.0, method="range"))
        _ask(Rejection(BiasedBrownian(model, 0.5, 0.5), model.potential))
        _ask(Bridge(model, 0.5, 0.6, 30.0))
        model.acceptance_probability(0.5, 0.1)
    law = Diffusion(model, 0.5, 1.0)
    _ask(
        Concat(Rejection(law, Potential("x^2")), lambda x: Diffusion(model, x, 1.0)).given(
            lambda paths: paths.at(1) > 0
        )
    )


def _boundaries() -> None:
    for model in (models.CIR(1, 0.1, 1), SDE("-1", domain=(0, math.inf), boundary="reflect")):
        _ask(Diffusion(model, 0.2, 1.0))
        _ask(Bridge(model, 0.2, 0.01, 3.0))
    elastic = Diffusion(SDE("-sqrt(x)", "x^0.25", boundary="reflect"), 0.2, 3.0)
    _ask(elastic)
    elastic.sample(100, rng=0).min()
    SDE("-x*log(x)", "x", domain=(0, math.inf)).explain()
    SDE("min(x^4/(1 + x^4), 0.9) - x")  # its zeros are sought where powers overflow


def _time_and_jumps() -> None:
    from scipy.interpolate import CubicSpline

    curved = SDE("a - x", "1 + t", params={"a": CubicSpline([0, 1, 2], [0, 1, 0])})
    for model in (curved, SDE("sin(t)", domain=(0, math.inf), boundary="reflect")):
        _ask(Diffusion(model, 0.2, 1.0))
        _ask(Bridge(model, 0.2, 0.5, 1.0))
    _ask(jumping := Diffusion(models.Brownian(), 0.5, 1.0, jumps=Jumps("5 + x^2", to="0.5")))
    jumping.sample(rng=0).jumps()


def _inference() -> None:
    from scipy import stats

    for model in (models.CIR(1, 0.5, 0.4), models.CKLS(1, 0.5, 0.4, 1.2)):
        log_likelihood(model, _TIMES, _VALUES, rng=0)
    expected_discount(Diffusion(model, 0.5, 1.0), Potential("x"), n=200, rng=0)
    rng, state = np.random.default_rng(0), parameters.init(model, {"kappa": stats.expon()})
    hidden = bridges.step(bridges.init(model, _TIMES, _VALUES, rng), model, _VALUES, rng)
    parameters.step(state, hidden, _VALUES, rng)


def _edge_laws() -> None:
    segment, rough = (1, 0, 0.2, -1, 1), (1, 0.3, 0.2)
    every: tuple[Any, ...] = (
        laws.BridgeMax(1, 0, 1),
        laws.ICB(*segment, (0.5,)),
        laws.Crossing(*segment, 0.5),
        laws.FirstPassage(*segment, 0.5),
        laws.RoughMove(1, 0.3),
        laws.RoughBridge(*rough, 0.5),
        laws.Touch(*rough),
        laws.Touch(*rough, dimension=0.5, elasticity=1),
        laws.TouchTime(*rough),
        BiasedEndpoint(models.DoubleWell(1), 0, 0.1),
        Exit(0, 0, -1, 1),
    )
    for law in every:
        drawn = law.sample(200, rng=0)
        law.logpdf(*(drawn if isinstance(drawn, tuple) else [drawn]))


_PARTS = {
    "simulation and queries": _simulation,
    "bridges, composed laws and the paper's sampler": _composition,
    "boundaries and kinks": _boundaries,
    "time and jumps": _time_and_jumps,
    "inference": _inference,
    "the laws on a graph's edges": _edge_laws,
    "the paper's timings": lambda: timing.buckets(models.DoubleWell(1), 0.2, 2, np.random.default_rng(0)),
}


@click.command("compile")
def compile_ahead() -> None:
    """Compile everything now, so that no later run waits for it."""
    if (folder := cache_folder()) is None:
        raise DestinationError(
            "There is no cache to keep the code in. If there is no home folder, set NUMBA_CACHE_DIR. In a frozen "
            "program, bundle the package's source files too."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise DestinationError(
            f"The cache {folder} cannot be written: {error.strerror}. Set NUMBA_CACHE_DIR to a folder that can."
        ) from None
    with warnings.catch_warnings(action="ignore"), COMPILING.unannounced():
        for name, job in _PARTS.items():
            click.echo(f"Compiling {name} ...", nl=False)
            began = time.perf_counter()
            job()
            click.echo(f" {time.perf_counter() - began:.0f} s")
    click.echo(f"The compiled code is in {folder.parent}")
