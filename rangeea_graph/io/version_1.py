"""Bringing paths of format version 1 up to date. See docs/file_format.md."""

import hashlib
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from rangeea_graph.graph.layout import ACCEPTED, END, IN_TRIAL, NONE, START
from rangeea_graph.graph.store import Rows, Store
from rangeea_graph.kernels.stream import Key, random_key
from rangeea_graph.models.sde import SDE
from rangeea_graph.samplers.recipes import LocalSteps, Steps


def steps(**fields: Any) -> Steps | LocalSteps:
    """What was a diffusion with method="auto" and steps of its own choice goes on by local steps."""
    recipe = Steps(**fields)
    is_auto = recipe.step == 0 and recipe.box > 0 and recipe.tested and not recipe.pinned
    return LocalSteps(recipe.model) if is_auto and recipe.model is not None else recipe


def migrate_maps(store: Store) -> None:
    """A typed equation's map may have had a closed form where quadrature serves now. The two differ by a constant."""
    for number, recipe in enumerate(store.recipes):
        model, strands = getattr(recipe, "model", None), store.table("strands").copy()
        if isinstance(model, SDE) and not model._local.has_closed_map:
            own = np.flatnonzero((strands["recipe"] == number) & (strands["first"] != NONE))
            rows, _, counts = store.knots_of(own)
            knots, events, shifts = store.table("knots"), store.table("events"), np.zeros(store.count("knots") + 1)
            starts = model._local.to_unit(strands["x0"][own]) - knots["value"][strands["first"][own]]
            shifts[rows] = np.repeat(starts, counts)
            knots["value"] += shifts[:-1]
            for side in ("lower", "upper"):
                events[side] += np.where(events["kind"] == ACCEPTED, 0.0, shifts[events["first"]])


def migrate_randomness(file: str, header: Mapping[str, Any], knots: Rows, strands: Rows) -> Key:
    """It gave all parts of a batch one stream. Only what they had revealed, or else their names, differ."""
    digest = hashlib.sha256(repr((header["stream"], header["key"], header["rounds"])).encode())
    for column in (knots["time"], knots["value"], strands["end"]):
        digest.update(column.astype("<f8").tobytes())
    if np.isin(knots["kind"] & ~IN_TRIAL, (START, END)).all():  # perhaps nothing random
        digest.update(os.fsencode(os.path.basename(file)))
    strands["seed"] = np.arange(len(strands))
    for strand, stream in header["suspended"]:
        strands["growth"][strand] = tuple(stream)
    return random_key(np.random.SeedSequence(int.from_bytes(digest.digest())))
