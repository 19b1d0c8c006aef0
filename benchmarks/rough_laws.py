"""Laws near boundaries and kinks, at more draws than the tests take. Run: python -m benchmarks.rough_laws [draws]"""

import sys

import numpy as np
from scipy import stats

import rangeea_graph as rg
from tests.support.chain import Chain
from tests.support.closed_forms import cir_law, ou_law

SHARES = np.linspace(0.025, 0.975, 39)


def compare(name, law, query, edges, cdf, draws):
    def counts(seed):
        values = law.map(query, draws // 10, rng=seed, workers=2)
        return np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)

    found = sum(map(counts, range(10)))
    gap = abs(np.cumsum(found)[:-1] / found.sum() - cdf).max()
    p_value = stats.chisquare(found, found.sum() * np.diff(cdf, prepend=0, append=1)).pvalue
    print(f"{name:<44}{found.sum():>13,} draws   p = {p_value:.2f}   largest gap {gap:.1e}", flush=True)


def extrapolated(chances):
    """From two chains, whose errors go like the square of their spacing."""
    return (9 * chances(3) - chances(1)) / 8


def main(draws):
    heston, exact = rg.Diffusion(rg.models.CIR(0.5, 0.04, 1), 0.04, 1), cir_law(0.5, 0.04, 1, 0.04, 1)
    compare("CIR(0.5, 0.04, 1): end", heston, lambda p: p.at(1), exact.ppf(SHARES), SHARES, draws)

    levels = np.arange(0.5, 3, 0.1)

    def below(fineness):
        chains = (
            Chain(lambda y: y**-0.92 * np.exp(-y * y / 4), 0, top, round(top * 50) * fineness, (0.08, 1))
            for top in levels
        )
        return np.array([chain.moves(1, high=chain.y[-1])[chain.node(0.4)].sum() for chain in chains])

    compare("CIR(0.5, 0.04, 1): maximum", heston, lambda p: p.max(), levels**2 / 4, extrapolated(below), draws // 100)

    walled, free = rg.SDE("-x", domain=(0, np.inf), boundary="reflect"), ou_law(0, 1, 1, 0.2, 1)
    edges = np.linspace(0.05, 2.5, 40)
    compare(
        "-x, reflected at 0: end",
        rg.Diffusion(walled, 0.2, 1),
        lambda p: p.at(1),
        edges,
        free.cdf(edges) - free.cdf(-edges),
        draws,
    )

    faces = np.arange(-1.49, 1.5, 0.08)

    def cdf(fineness):
        chain = Chain(lambda y: np.exp(y - 2 * abs(y) - y * y), -4, 4, 400 * fineness)
        return np.cumsum(chain.moves(1)[chain.node(0.2)])[np.searchsorted(chain.y, faces) - 1]

    compare(
        "0.5 - sign(x) - x: end",
        rg.Diffusion(rg.SDE("0.5 - sign(x) - x"), 0.2, 1),
        lambda p: p.at(1),
        faces,
        extrapolated(cdf),
        draws,
    )


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if sys.argv[1:] else 10**8)
