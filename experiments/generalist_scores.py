"""The generalist's figures in docs/agents.md: its mean ratio less that of `bayes`, on test instances."""

from itertools import product

import numpy as np

from oscc_bench import evaluate
from oscc_gym import Problem, Setup

_TEST_SEED = 2000


def gap(problem: Problem, episodes: int) -> float:
    ours, best = (
        evaluate(name, problem, episodes, _TEST_SEED).mean_ratio for name in ("generalist", "bayes")
    )
    return ours - best


def random_problem(rng: np.random.Generator) -> Problem:
    """Uniform prices for 20 to 1,000 buyers, k from 5% to all of them, ρ from 2 to 50, and a convex cost."""
    horizon = round(20 * 50 ** rng.random())
    k, p_max = max(round(horizon * 0.05 * 20 ** rng.random()), 1), 2 * 25 ** rng.random()
    shares = np.arange(k) / k
    rise = (0 * shares, shares, shares**3, np.expm1(4 * shares) / 54, np.floor(3 * shares) / 2)[
        rng.integers(5)
    ]
    return Problem(
        Setup(0.9 * rng.random() + 1.5 * p_max * rng.random() * rise, k, 1, p_max), horizon=horizon
    )


def main() -> None:
    for cost, arrivals in product(("linear", "quadratic", "exponential"), ("random", "low2high", "high2low")):
        print(f"{cost}, {arrivals}: {gap(Problem(Setup(cost), arrivals), 1000):.4f}")
    rng = np.random.default_rng(_TEST_SEED)
    gaps = [gap(random_problem(rng), 200) for _ in range(50)]
    print(f"50 random setups: {np.mean(gaps):.4f} on average, {max(gaps):.4f} at most")


if __name__ == "__main__":
    main()
