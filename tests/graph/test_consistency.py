"""Random sequences of queries on one path never contradict each other."""

import math

import pytest
from scipy import stats
from scipy.interpolate import PPoly

import rangeea_graph as rg
from rangeea_graph import testing
from rangeea_graph.models import CEV, CIR, Brownian, DoubleWell, Jacobi, OrnsteinUhlenbeck, WrightFisher

WELL = DoubleWell(1, 0.7)
LAWS = {
    "auto": lambda: rg.Diffusion(WELL, -0.3, 2),
    "range": lambda: rg.Diffusion(DoubleWell(4), -0.3, 1, method="range"),
    "no global constants": lambda: rg.Diffusion(rg.SDE("-x*exp(x^2)", "1 + x^4"), 0.2, 0.5),
    "bridge without them": lambda: rg.Bridge(rg.SDE("x^2"), -0.5, 0.5, 3),
    "tiny": lambda: rg.Diffusion(Brownian(0, 0.3), 1e6, 1e-10),
    "bridge": lambda: rg.Bridge(OrnsteinUhlenbeck(1, 2, 0.3), 0.1, 0.7, 1),
    "long bridge": lambda: rg.Bridge(OrnsteinUhlenbeck(0, 1), 0.1, 2.7, 9),
    "between bounds": lambda: rg.BrownianBridge(0, 1, 3, lower=0, upper=1),
    "half-line": lambda: rg.Diffusion(CIR(1, 0.8, 1), 0.3, 1),
    "interval": lambda: rg.Bridge(Jacobi(2, 0.4, 0.8), 0.1, 0.7, 0.5),
    "rejection": lambda: rg.Rejection(rg.Diffusion(WELL, 0.1, 1), OrnsteinUhlenbeck(0, 1).potential),
    "concat": lambda: rg.Concat(
        rg.BrownianBridge(0, 0.3, 0.5), rg.Diffusion(WELL, 0.3, 1.5).given(lambda p: p.at(0.2) > 0.3)
    ),
}
ROUGH = {
    "touching": lambda: rg.Diffusion(CIR(0.5, 0.04, 1), 0.04, 1),
    "seldom touching": lambda: rg.Diffusion(CIR(1, 0.47, 1), 0.01, 1),
    "from an entrance": lambda: rg.Diffusion(CIR(1, 0.6, 1), 0, 1),
    "absorbed": lambda: rg.Diffusion(CEV(0.1, 1, 0.4), 0.3, 1),
    "elastic": lambda: rg.Diffusion(rg.SDE("-sqrt(x)", "x^0.25", boundary="reflect"), 0.1, 1),
    "two ends": lambda: rg.Diffusion(WrightFisher(0, 0.1, 1), 0.8, 2),
    "walls": lambda: rg.Diffusion(rg.SDE("1 - x", "0.7", domain=(-0.3, 1), boundary=("reflect", "absorb")), -0.3, 1),
    "kinks": lambda: rg.Diffusion(rg.SDE("-2*sign(x - 0.1) + abs(x)", "1 + abs(x + 0.2)"), 0.3, 1),
    "touching bridge": lambda: rg.Bridge(CIR(0.5, 0.1, 1), 1e-4, 0, 2),
    "bridge on a kink": lambda: rg.Bridge(rg.SDE("-sign(x)"), 0, 0, 1),
    "bridge beside absorption": lambda: rg.Bridge(WrightFisher(0, 0), 0.01, 0.99, 0.7),
    "rough, composed": lambda: rg.Concat(
        rg.Rejection(rg.Bridge(CIR(0.5, 0.04, 1), 0.1, 0.01, 0.5), rg.Potential("5*x")),
        rg.Diffusion(CEV(0, 1, 0.5), 0.01, 0.5).given(lambda p: p.max() > 0.02),
    ),
}

KICKS = rg.Jumps("1 + x^2", stats.norm(0, 0.5))
TIMED = {
    "forced": lambda: rg.Diffusion(rg.SDE("x - x^3 + sin(3*t)"), -0.3, 0.5, t0=-1),
    "changing noise": lambda: rg.Diffusion(rg.SDE("-x", "(1 + t)*x", domain=(0, math.inf)), 2, 1),
    "changing noise at walls": lambda: rg.Diffusion(
        rg.SDE("sin(3*t)", "1 + t", domain=(-0.3, 2), boundary=("reflect", "absorb")), 0, 0.6
    ),
    "changing dimension": lambda: rg.Diffusion(CIR(1, PPoly([[0, 0.2, 1]], [0, 0.4, 0.7, 1]), 1), 0.05, 1),
    "jumps": lambda: rg.Diffusion(WELL, 0.3, 2, jumps=KICKS),
    "timed, composed": lambda: rg.Concat(
        rg.Bridge(rg.SDE("t - x", "1 + t"), 0, 0.5, 2, t0=1),
        rg.Diffusion(rg.SDE("-x", "exp(-t)"), 0.5, 1, jumps=KICKS).given(lambda p: p.at(1) > 0),
    ),
}


@pytest.mark.parametrize("name", LAWS | ROUGH | TIMED)
@pytest.mark.long(
    but=[
        "auto",
        "range",
        "bridge",
        "concat",
        "rejection",
        "walls",
        "touching",
        "kinks",
        "absorbed",
        "forced",
        "jumps",
        "changing noise",
        "changing dimension",
    ]
)
def test_consistency(name, request):
    examples = 20 if name in LAWS else 8  # the others have far larger graphs
    testing.check_consistency((LAWS | ROUGH | TIMED)[name](), examples=examples * request.config.getoption("effort"))


def test_consistency_without_a_known_horizon():
    law = rg.Concat(rg.Diffusion(WELL, 0, 0.5), lambda x: rg.Diffusion(Brownian(), x, math.inf))
    testing.check_consistency(law, until=2, examples=20)


@pytest.mark.parametrize("name", ["touching", "walls"])
def test_the_order_of_queries_near_a_boundary(name):
    testing.check_query_order(ROUGH[name](), n=3000)


@pytest.mark.parametrize("name", ["changing noise", "jumps"])
def test_the_order_of_queries_with_time(name):
    testing.check_query_order(TIMED[name](), n=5000)
