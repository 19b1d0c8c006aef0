"""Equations from other libraries and from the literature, as their users type them.

In the fixture, `cdf` lists pairs [q, P(X_T ≤ q)] that are good to 0.001, and `source` says where the equation is from.
"""

import json
from pathlib import Path

import pytest

import rangeea_graph as rg
from tests.support.significance import accept, p_mean

CASES = json.loads((Path(__file__).parent / "fixtures" / "published_equations.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_end(case):
    options = {
        "params": case.get("params"),
        "domain": list(map(float, case["domain"])),
        "boundary": case.get("boundary"),
    }
    model = rg.SDE(case["drift"], case["diffusion"], **options)
    ends = rg.Diffusion(model, case["x0"], case["T"]).map(lambda paths: paths.at(case["T"]), 100_000, rng=1)
    accept(*(p_mean(ends <= value, chance, slack=0.001) for value, chance in case["cdf"]))
