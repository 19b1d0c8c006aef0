"""Exact Bayesian inference for a model's parameters, from a series of observations."""

import contextlib
import functools
import os
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any

import numpy as np

from rangeea_graph.inference import checkpoints
from rangeea_graph.inference.chains import Chain, Problem, begin, run_stretch
from rangeea_graph.inference.data import checked_series, gaps_of, since_first_observed, too_little
from rangeea_graph.inference.identity import decided_axes, unidentified_note
from rangeea_graph.inference.landscape import Landscape
from rangeea_graph.inference.priors import Prior
from rangeea_graph.inference.result import Fit
from rangeea_graph.inference.scales import Scale
from rangeea_graph.io.archive import checked_file
from rangeea_graph.io.atomic import check_destination
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats, count, generator
from rangeea_graph.support.interrupts import tie_to_parent
from rangeea_graph.support.memory import require_memory
from rangeea_graph.support.progress import progress_bar, tell
from rangeea_graph.support.workers import processes_allowed, send

_WORTH_PROCESSES = 6.0  # seconds of work; starting the processes takes about two
_SECONDS_PER_CHECKPOINT = 10.0


def fit(
    model: Model,
    times: Any,
    values: Any,
    *,
    prior: Mapping[str, Any],
    draws: int = 1000,
    warmup: int = 1000,
    chains: int = 4,
    rng: Any = None,
    workers: int | None = None,
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Fit:
    """Sample the exact posterior of the parameters that `prior` names, given the first observation.

    `prior` maps names to `scipy.stats` distributions. Other parameters keep the model's values. Dates become years
    since the first. Masked observations are skipped. Chains start apart, and run in up to `workers` processes, with the
    same draws for any count; None uses them when that pays, except inside another pool's worker. Ctrl-C returns the
    draws so far. With `checkpoint`, the run is saved to that file as it goes, and the same call resumes it, also with
    more `draws`.
    """
    given = times, values
    times, values = checked_series(model, *given)
    warmup, draws, chains = count("warmup", warmup), count("draws", draws, least=1), count("chains", chains, least=1)
    workers = None if workers is None else count("workers", workers, least=1)
    checked_prior = Prior(model, prior)
    require_memory(16 * chains * draws * len(prior), "Ask for fewer draws.")
    problem = Problem(model, dict(prior), times, values, warmup, draws, generator(rng).integers(2**32, size=4))
    kept = np.zeros((chains, draws, len(prior)))
    states: list[Chain] = []
    if checkpoint is not None and os.path.exists(checkpoint):
        former = since_first_observed(*given)
        problem, states = checkpoints.read(checkpoint, problem, kept, is_seeded=rng is not None, former_times=former)
        done = min(state.done for state in states)
        tell(f"Resuming from {checkpoint}, which has {done:,} of {warmup + draws:,} iterations a chain.")
    if checkpoint is not None and (not states or any(state.done < warmup + draws for state in states)):
        check_destination(checked_file(checkpoint))
    states = states or [begin(problem, number) for number in range(chains)]
    notes = _doubts(problem, checked_prior, states[0])
    if model._timeline and problem.times[0] != times[0]:
        notes.append(
            "The checkpoint counts t from the first date that has a value, and the run goes on so. To count from the "
            "first date, name another file."
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    if failure := _run(problem, states, kept, workers, progress, checkpoint):
        notes.append(f"The checkpoint could not be written ({failure}). The draws are all in this result.")
        warnings.warn(notes[-1], stacklevel=2)

    finished, counts = max(min(state.done for state in states) - warmup, 0), sum(state.counts for state in states)
    result = Fit(problem, kept[:, :finished], counts, notes)
    if result.unsupported:
        notes.append(
            f"{result.unsupported:,} proposals fell on parameters that the prior allows and the method does not "
            "support. They were rejected, which cuts the posterior off there."
        )
        warnings.warn(notes[-1], stacklevel=2)
    if result.interrupted:
        notes.append(f"The run was interrupted after {finished:,} of {draws:,} draws a chain.")
        warnings.warn(notes[-1], stacklevel=2)
    return result


def _doubts(problem: Problem, prior: Prior, chain: Chain) -> list[str]:
    """About the prior and the data."""
    share, reason = prior.refused_share(rng := np.random.default_rng(problem.entropy))
    refusal = (
        f"About {share:.0%} of the prior lies on parameters that the method does not support, so the posterior is "
        f"restricted to the rest. For example: {reason}"
    )
    if not (weakness := too_little(problem.values, len(prior.laws))):
        gaps = gaps_of(problem.times, problem.values)
        landscape = Landscape(problem.model, Scale.unbounded(prior.laws), gaps, rng)
        weakness = unidentified_note(list(prior.laws), decided_axes(landscape, chain.parameters)[1])
    return [refusal] * bool(share) + [f"{note} Until then the posterior rests on the prior." for note in weakness]


def _run(
    problem: Problem, states: list[Chain], kept: Floats, workers: int | None, progress: bool, checkpoint: Any
) -> OSError | None:
    """Move `states` on and fill `kept`, until the end or Ctrl-C. Returns why the last checkpoint failed, if it did."""
    total, saved = len(states) * (problem.warmup + problem.draws), -_SECONDS_PER_CHECKPOINT

    def save() -> OSError | None:
        try:
            if checkpoint is not None:
                checkpoints.write(checkpoint, problem, states, kept)
        except OSError as error:  # the draws are worth more than their copy
            return error
        return None

    try:
        with (
            progress_bar(total, " iterations", sum(state.done for state in states), show=progress) as bar,
            contextlib.closing(_stretches(problem, states, workers)) as stretches,
        ):
            for state, new in stretches:
                stop, before = max(state.done - problem.warmup, 0), states[state.number].done
                kept[state.number, stop - len(new) : stop] = new
                states[state.number] = state  # last, so that Ctrl-C leaves no state ahead of its draws
                bar.update(state.done - before)
                if time.monotonic() - saved > _SECONDS_PER_CHECKPOINT:
                    save()
                    saved = time.monotonic()
    except KeyboardInterrupt:
        pass  # the result says so
    finally:
        failure = save()
    return failure


def _stretches(problem: Problem, states: list[Chain], workers: int | None) -> Any:
    """Yield finished stretches, keeping the chains level. The caller stores each in `states`."""
    end, fastest, runs = problem.warmup + problem.draws, sys.float_info.max, 0
    processes = min(len(states), processes_allowed(workers))
    while (behind := min(states, key=lambda state: state.done)).done < end:
        remaining = sum(end - state.done for state in states)
        # The first stretch may include compiling, so it says nothing about the pace.
        if processes > 1 and runs and (workers or (runs > 1 and fastest * remaining > _WORTH_PROCESSES)):
            yield from _in_processes(problem, states, processes)
            return
        began = time.perf_counter()
        state, new = run_stretch(problem, behind)
        fastest, runs = min(fastest, (time.perf_counter() - began) / (state.done - behind.done)), runs + 1
        yield state, new


def _in_processes(problem: Problem, states: list[Chain], processes: int) -> Iterator[tuple[Chain, Floats]]:
    from loky import ProcessPoolExecutor  # unlike the standard one, it does not run the user's script again

    pool = ProcessPoolExecutor(processes, initializer=tie_to_parent, initargs=(os.getpid(),))
    end, stretch = problem.warmup + problem.draws, functools.partial(run_stretch, problem)
    try:
        running = {send(pool, stretch, state) for state in states if state.done < end}
        while running:
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            for future in finished:
                state, new = future.result()
                if state.done < end:
                    running.add(send(pool, stretch, state))
                yield state, new
    finally:
        pool.shutdown(kill_workers=True)
