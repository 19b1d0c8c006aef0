import pytest

from tests.support.published import CASES, law_of
from tests.support.significance import accept, p_mean


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_end(case):
    ends = law_of(case).map(lambda paths: paths.at(case["T"]), 100_000, rng=1)
    accept(*(p_mean(ends <= value, chance, slack=0.001) for value, chance in case["cdf"]))
