"""The published equations of the tests: each one's cost, and its law. Run: python -m benchmarks.census"""

from benchmarks.harness import cost, describe_machine
from tests.support.published import CASES, law_of

DRAWS = 1_000_000


def measure(case):
    law = law_of(case)

    def ends(n):
        return law.map(lambda paths: paths.at(case["T"]), n, rng=1)

    drawn = ends(DRAWS)
    gap = max(abs((drawn <= value).mean() - chance) for value, chance in case["cdf"])
    is_right = gap < 0.001 + 2.5 / DRAWS**0.5  # the references' own error, and five standard errors
    print(
        f"{case['name']:<28}{cost(lambda: ends(20_000), 20_000, 3):>12,.0f}{gap:>14.4f}{'' if is_right else '  WRONG'}"
    )
    return is_right


def main():
    describe_machine()
    print(f"{'':<28}{'Euler steps':>12}{'largest gap':>14}")
    print(f"\n{sum(map(measure, CASES))} of {len(CASES)} are right.")


if __name__ == "__main__":
    main()
