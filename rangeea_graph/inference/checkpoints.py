"""Saving a fit as it runs, and resuming it. See docs/file_format.md."""

import hashlib
import json
from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.inference.chains import Chain, Problem, fresh_stream
from rangeea_graph.inference.density.estimator import Effort
from rangeea_graph.inference.density.layout import MOST_NODES
from rangeea_graph.inference.metropolis import Tuning
from rangeea_graph.io.archive import Archive, write_archive
from rangeea_graph.models.formulas.curves import curves_in
from rangeea_graph.support.arguments import Floats
from rangeea_graph.support.scipy_laws import family_name, fingerprint, has_fingerprint, quantile_function

KIND = "checkpoint"
_ARRAYS = ("done", "parameters", "position", "counts", "stream")


def _digest(*arrays: Floats) -> str:
    return hashlib.sha256(b"".join(array.astype("<f8").tobytes() for array in arrays)).hexdigest()


def _settings(problem: Problem, chains: int) -> dict[str, Any]:
    """All that the draws depend on, but the seed."""
    formulas, parameters, domain, boundary, stratonovich = problem.model._equation
    curves = {name: _digest(curve.breaks, curve.coefficients) for name, curve in curves_in(parameters).items()}
    options = ["stratonovich"] * stratonovich + [boundary] * bool(boundary)
    priors = [
        [name, family_name(law), *(f"{q:.10g}" for q in quantile_function(law)(np.array([0.1, 0.5, 0.9])))]
        for name, law in problem.prior.items()
    ]
    settings = {
        "model": [formulas, list(map(repr, domain)), parameters | curves, *options],
        "prior": priors,
        "data": _digest(problem.times, problem.values),
        "warmup": problem.warmup,
        "chains": chains,
    }
    return json.loads(json.dumps(settings))


def write(file: Any, problem: Problem, states: list[Chain], kept: Floats) -> None:
    furthest = max(max(state.done for state in states) - problem.warmup, 0)
    arrays: dict[str, Any] = {"draws": kept[:, :furthest], "entropy": problem.entropy}
    for state in states:
        named = {name: getattr(state, name) for name in _ARRAYS} | state.tuning._asdict()
        named |= {"renewal": state.renewal, **state.effort._asdict()} if state.effort else {}
        arrays |= {f"{state.number}/{name}": array for name, array in named.items()}
    extras = {"draws": problem.draws, "fingerprints": list(map(fingerprint, problem.prior.values()))}
    write_archive(file, KIND, _settings(problem, len(states)) | extras, arrays)


def read(
    file: Any, problem: Problem, kept: Floats, *, is_seeded: bool, former_times: Floats | None = None
) -> tuple[Problem, list[Chain]]:
    """Fills `kept`. The call takes over the file's seed if it has none, and `former_times` if the file has those."""
    with Archive(file, KIND) as archive:
        if former_times is not None and archive.header["data"] == _digest(former_times, problem.values):
            problem = problem._replace(times=former_times)
        entropy = archive.array("entropy", np.int64, (4,))
        differing = [name for name, value in _settings(problem, len(kept)).items() if archive.header[name] != value]
        if not all(map(has_fingerprint, problem.prior.values(), archive.header.get("fingerprints", ()))):
            differing.append("prior")
        if differing or (is_seeded and not np.array_equal(entropy, problem.entropy)):
            raise ArgumentError(
                f"The checkpoint {file} is from a fit with another {differing[0] if differing else 'rng'}. Repeat that "
                "call to resume it, or name another file."
            )
        draws = archive.array("draws", np.float64, (len(kept), None, kept.shape[2]))
        if draws.shape[1] > problem.draws:
            raise ArgumentError(
                f"The checkpoint {file} has {draws.shape[1]:,} draws a chain already, but draws = {problem.draws}. Ask "
                "for at least as many, or name another file."
            )
        kept[:, : draws.shape[1]] = draws
        states = [_chain(archive, problem, number) for number in range(len(kept))]
        archive.require(max(state.done for state in states) <= problem.warmup + draws.shape[1], "draws are missing")
        archive.require(bool((entropy >= 0).all()), "the seed is negative")
    return problem._replace(entropy=entropy), states


def _chain(archive: Archive, problem: Problem, number: int) -> Chain:
    def array(name: str, *shape: int | None, dtype: Any = np.float64) -> Any:
        found = archive.array(f"{number}/{name}", dtype, shape)
        archive.require(bool(np.isfinite(found).all()), f"{name} is not finite")
        return found if shape else found.item()

    size, done, root = len(problem.prior), array("done", dtype=np.int64), array("root", None, None)
    archive.require(done >= 0, "a count is out of range")
    archive.require(root.shape in ((0, 0), (size, size)), "the proposal has the wrong shape")
    tuning = Tuning(
        array("history", None, size),
        array("plain", dtype=np.bool_),
        array("shape", size, size),
        array("centre", size),
        root,
        array("jump_rate"),
        array("screen"),
    )
    present = array("parameters", size), array("position", size), array("counts", 3, dtype=np.int64)
    # Version 1 has the hidden values of data augmentation instead. The parameters alone are a draw to go on from.
    is_old, gaps = not archive.has(f"{number}/stream"), len(problem.times) - 1
    stream = (
        fresh_stream(problem, number, done).state["state"]["state"] if is_old else array("stream", 4, dtype=np.uint64)
    )
    chain = Chain(number, done, *present, tuning, stream)
    if not archive.has(f"{number}/seeds"):
        return chain
    draws, slices = (array(name, gaps, dtype=np.int64) for name in ("draws", "slices"))
    effort = Effort(draws, slices, array("seeds", gaps, dtype=np.uint64))
    is_sound = effort.draws.min() >= 1 and 0 <= effort.slices.min() <= effort.slices.max() <= MOST_NODES
    archive.require(bool(is_sound and 0 <= array("renewal") <= 1), "the effort is out of range")
    return chain._replace(effort=effort, renewal=array("renewal"))
