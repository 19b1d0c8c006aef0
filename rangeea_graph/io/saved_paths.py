"""Saving paths, and loading them to go on exactly as they would have. See docs/file_format.md."""

import os
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from rangeea_graph.graph.layout import NONE, TABLES, WITH_DRIFT
from rangeea_graph.graph.paths import Part, Path, Paths
from rangeea_graph.graph.store import Rows
from rangeea_graph.graph.transfer import extract, renumber_recipes
from rangeea_graph.io import integrity, version_1
from rangeea_graph.io.archive import Archive, write_archive
from rangeea_graph.io.objects import Decoder, Encoder
from rangeea_graph.kernels.stream import STREAM, Key
from rangeea_graph.samplers.runner import Runner
from rangeea_graph.support.arguments import Integers, count

KIND = "paths"
_COLUMNS = {
    "knots": ("time", "value", "next", "bounds", "kind"),
    "events": ("lower", "upper", "first", "last", "clock", "kind"),
    "strands": ("stop", "x0", "end", "proposals", "poisson_points", "first", "last", "next", "recipe", "slot", "step"),
}
_RANDOM_COLUMNS = ("seed", "attempts")  # of strands, since version 2, as are their streams
_STREAMS = ("growth", "refinement")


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
    batch |= {"objects": encoder.objects, "functions": encoder.functions, "fingerprints": encoder.fingerprints}
    write_archive(file, KIND, batch, arrays | encoder.arrays)


def _describe(runner: Runner, rows: Integers, encoder: Encoder) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays of these paths of one chunk."""
    store = runner.store
    heads = np.unique(rows)
    kept = np.sort(store.chains(heads)[0])
    knots, events, strands, _ = extract(store, kept, 0, 1)
    strands["next"] = np.where(strands["next"] == NONE, NONE, np.searchsorted(kept, strands["next"]))
    numbers: dict[int, int] = {}
    renumber_recipes(strands, events, lambda old: numbers.setdefault(old, len(numbers)))
    recipes = [encoder.encode(store.recipes[number]) for number in numbers]
    header = {"budget": runner.budget, "key": store.key, "recipes": recipes}
    has_drift = np.isin(events["kind"], WITH_DRIFT)
    drifts = events["drift"][has_drift]
    events["last"][has_drift] = events["clock"][has_drift] = events["first"][has_drift]
    tables = {"knots": knots, "events": events, "strands": strands}
    arrays = {f"{name}/{column}": tables[name][column] for name, columns in _COLUMNS.items() for column in columns}
    arrays |= {f"strands/{column}": strands[column] for column in _RANDOM_COLUMNS} | {"drifts": drifts}
    arrays |= {f"strands/{name}": strands[name].copy().view(np.uint64).reshape(-1, 4) for name in _STREAMS}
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
    if archive.header["version"] == 1:
        key = version_1.migrate_randomness(archive.file, header, knots, strands)
    else:
        key = _read_randomness(archive, number, strands)
    runner = Runner(key, np.empty(0, np.uint64), lambda *_: None, count("budget", header["budget"], least=1))
    store, recipes, runner.heads = runner.store, decoder.decode(header["recipes"]), heads
    for place, recipe in enumerate(recipes):
        integrity.check_recipe(require, recipe)
        require(store.recipe_number(recipe) == place, "a recipe is there twice")
    integrity.check_tables(require, knots, np.concatenate([store.table("events"), events]), strands, heads, recipes)
    strands["index"], has_drift = strands["first"], np.isin(events["kind"], WITH_DRIFT)
    if has_drift.any():
        events["drift"][has_drift] = drifts = archive.array(f"{number}/drifts", np.float64, (int(has_drift.sum()),))
        require(np.isfinite(drifts).all(), "a step has no drift")
    for name, table in (("knots", knots), ("events", events), ("strands", strands)):
        store.append(name, table)
    if archive.header["version"] == 1:
        version_1.migrate_maps(store)
    integrity.check_store(require, store)
    return Part(runner, rows, positions)


def _read_randomness(archive: Archive, number: int, strands: Rows) -> Key:
    for column in _RANDOM_COLUMNS:
        strands[column] = archive.array(f"{number}/strands/{column}", strands.dtype[column], (len(strands),))
    for name in _STREAMS:
        strands[name] = archive.array(f"{number}/strands/{name}", np.uint64, (len(strands), 4)).view(STREAM)[:, 0]
    return tuple(count("key", word) for word in archive.header["chunks"][number]["key"])


Paths._write = _write
