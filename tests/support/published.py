"""Equations from other libraries and from the literature, as their users type them.

In the fixture, `cdf` lists pairs [q, P(X_T ≤ q)] that are good to 0.001, and `source` says where the equation is from.
"""

import json
from pathlib import Path

from scipy import stats

import rangeea_graph as rg

CASES = json.loads((Path(__file__).parents[1] / "models" / "fixtures" / "published_equations.json").read_text())


def law_of(case):
    options = {name: case[name] for name in ("params", "boundary", "stratonovich") if name in case}
    model, jumps = rg.SDE(case["drift"], case["diffusion"], domain=list(map(float, case["domain"])), **options), None
    if given := case.get("jumps"):
        jumps = rg.Jumps(given["rate"], {"normal": stats.norm}[given["law"]](scale=given["scale"]), to=given["to"])
    return rg.Diffusion(model, case["x0"], case["T"], jumps=jumps)
