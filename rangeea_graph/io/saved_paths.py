"""Saving paths, and loading them to go on exactly as they would have. See docs/file_format.md."""

import os
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from rangeea_graph.arguments import Integers, count
from rangeea_graph.graph.layout import NONE, TABLES
from rangeea_graph.graph.paths import Part, Path, Paths
from rangeea_graph.graph.store import Rows
from rangeea_graph.graph.transfer import extract, renumber_recipes
from rangeea_graph.io import integrity
from rangeea_graph.io.archive import Archive, write_archive
from rangeea_graph.io.objects import Decoder, Encoder
from rangeea_graph.samplers.conditioned import Conditioned, Round
from rangeea_graph.samplers.recipes import Deferred
from rangeea_graph.samplers.runner import Runner

KIND = "paths"
_COLUMNS = {
    "knots": ("time", "value", "next", "bounds", "kind"),
    "events": ("lower", "upper", "first", "last", "clock", "kind"),
    "strands": ("stop", "x0", "end", "proposals", "poisson_points", "first", "last", "next", "recipe", "slot", "step"),
}


def _write(paths: Paths, file: Any, is_single: bool) -> None:
    encoder, chunks = Encoder(), []
    arrays: dict[str, Any] = {}
    for number, (chunk, rows, positions) in enumerate(paths._parts):
        with chunk.store.lock:
            header, own = _describe(cast(Runner, chunk), rows, encoder)
        own["positions"] = np.arange(positions.start, positions.stop) if isinstance(positions, slice) else positions
        arrays |= {f"{number}/{name}": array for name, array in own.items()}
        chunks.append(header)
    batch = {"single": is_single, "workers": paths._workers, "origin": paths._origin, "chunks": chunks}
    batch |= {"x0": encoder.encode(paths._x0), "horizon": encoder.encode(paths._horizon)}
    write_archive(
        file, KIND, batch | {"objects": encoder.objects, "functions": encoder.functions}, arrays | encoder.arrays
    )


def _describe(runner: Runner, rows: Integers, encoder: Encoder) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays of these paths of one chunk."""
    store = runner.store
    heads = np.unique(rows)
    if runner.unfinished:  # a round may span other paths too
        heads = np.setdiff1d(np.arange(store.count("strands")), store.table("strands")["next"])
    kept = np.sort(store.chains(heads)[0])
    knots, events, strands, _ = extract(store, kept, 0, 1)
    strands["next"] = np.where(strands["next"] == NONE, NONE, np.searchsorted(kept, strands["next"]))
    # Deferred strands are resolved in the order of their recipes, so all of those are kept.
    used = set(strands["recipe"].tolist())
    numbers = [number for number, recipe in enumerate(store.recipes) if number in used or isinstance(recipe, Deferred)]
    renumber_recipes(strands, events, {old: new for new, old in enumerate(numbers)}.__getitem__)
    suspended = store.table("suspended")[np.isin(store.table("suspended")["strand"], kept)]
    header = {
        "budget": runner.budget,
        "key": runner.key,
        "rounds": runner.rounds,
        "stream": store.header["stream"].item(),
        "recipes": [encoder.encode(store.recipes[number]) for number in numbers],
        "suspended": list(
            zip(np.searchsorted(kept, suspended["strand"]).tolist(), suspended["stream"].tolist(), strict=True)
        ),
        "unfinished": [
            [np.searchsorted(kept, strands).tolist(), copies, seed] for strands, copies, seed in runner.unfinished
        ],
    }
    tables = {"knots": knots, "events": events, "strands": strands}
    arrays = {f"{name}/{column}": tables[name][column] for name, columns in _COLUMNS.items() for column in columns}
    return header, arrays | {"heads": np.searchsorted(kept, heads), "rows": np.searchsorted(kept, rows)}


def load(file: str | os.PathLike[str], *, functions: Mapping[str, Callable[..., Any]] | None = None) -> Any:
    """The `Path` or `Paths` that `save` wrote. It gives the answers that the original would have given.

    Python functions are not stored. If the law holds any, the error lists the names under which `functions` must
    supply them.
    """
    with Archive(file, KIND) as archive:
        header = archive.header
        decoder = Decoder(header, lambda name: archive.array(name, np.float64, (None,)), functions)
        parts = [_read_part(archive, decoder, number) for number in range(len(header["chunks"]))]
        positions = np.concatenate([np.arange(0), *(part.positions for part in parts)])
        archive.require(np.array_equal(np.sort(positions), np.arange(len(positions))), "paths are missing")
        x0, horizon = (np.asarray(decoder.decode(header[name]), float)[()] for name in ("x0", "horizon"))
        archive.require({x0.shape, horizon.shape} <= {(), positions.shape}, "the starts or ends are miscounted")
        origin = float(header["origin"])
        for chunk, rows, where in parts:
            strands = chunk.store.table("strands")[rows]
            archive.require(
                (chunk.store.table("knots")["time"][strands["first"]] == origin).all(), "a path starts late"
            )
            archive.require((strands["x0"] == (x0[where] if x0.shape else x0)).all(), "a path starts elsewhere")
        archive.require(not header["single"] or len(positions) == 1, "a single path is missing")
        paths = Paths(parts, x0, horizon, count("workers", header["workers"], least=1), origin)
        return Path(paths) if header["single"] else paths


def _read_table(archive: Archive, prefix: str, name: str) -> Rows:
    dtype = TABLES[name]
    columns = {column: archive.array(f"{prefix}/{name}/{column}", dtype[column], (None,)) for column in _COLUMNS[name]}
    archive.require(len({len(array) for array in columns.values()}) == 1, f"the columns of {name} differ in length")
    rows = np.zeros(len(next(iter(columns.values()))), dtype)
    for column, array in columns.items():
        rows[column] = array
    return rows


def _read_part(archive: Archive, decoder: Decoder, number: int) -> Part:
    header, require = archive.header["chunks"][number], archive.require
    knots, events, strands = (_read_table(archive, str(number), name) for name in _COLUMNS)
    heads, rows, positions = (
        archive.array(f"{number}/{name}", np.int64, (None,)) for name in ("heads", "rows", "positions")
    )
    require(np.isin(rows, heads).all() and len(rows) == len(positions), "a path has no strand")
    runner = Runner(np.random.SeedSequence(0), count("budget", header["budget"], least=1), None)
    store, recipes = runner.store, decoder.decode(header["recipes"])
    for place, recipe in enumerate(recipes):
        integrity.check_recipe(require, recipe)
        require(store.recipe_number(recipe) == place, "a recipe is there twice")
    integrity.check_tables(require, knots, np.concatenate([store.table("events"), events]), strands, heads, recipes)
    strands["index"] = strands["first"]
    suspended = np.array([(strand, 0, 0, tuple(stream)) for strand, stream in header["suspended"]], TABLES["suspended"])
    for name, table in (("knots", knots), ("events", events), ("strands", strands), ("suspended", suspended)):
        store.append(name, table)
    integrity.check_store(require, store)

    store.header["stream"] = tuple(header["stream"])
    runner.key, runner.rounds = tuple(count("key", word) for word in header["key"]), count("rounds", header["rounds"])
    for waiting, copies, seed in header["unfinished"]:
        waiting = np.array(waiting, np.int64)
        require(
            len(np.unique(waiting)) == len(waiting) and waiting.min() >= 0 and 1 <= copies <= 2**16, "a round is broken"
        )
        (recipe,) = {recipes[place] for place in strands["recipe"][waiting]}
        require(isinstance(recipe, Conditioned) and (strands["first"][waiting] != NONE).all(), "a round has no law")
        runner.unfinished.append(Round(waiting, int(copies), tuple(count("seed", word) for word in seed)))
    return Part(runner, rows, positions)


Paths._write = _write
