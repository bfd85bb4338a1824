"""What a looser guarantee buys: the mean ratio as the shield's ratio grows, on rising prices."""

import oscc_agents
import oscc_bench
from oscc_gym import Problem, Setup, theory

CASES = (("ppo", Setup("quadratic")), ("ppo", Setup("exponential")), ("bayes", Setup("quadratic", k=50)))
MULTIPLES = (1, 1.1, 1.25, 1.5, 2, 4, 10)
TEST_SEED = 2000


def main() -> None:
    print("Mean ratio on 1,000 low2high instances, and in brackets the share of decisions overridden.\n")
    print(f"| adviser | α* | TOS | {' | '.join(f'{m} α*' for m in MULTIPLES)} | no shield |")
    print(f"|---|{'---:|' * (len(MULTIPLES) + 3)}")
    for name, setup in CASES:
        problem, optimal = Problem(setup, "low2high"), theory.optimal_threshold(setup).ratio
        adviser = oscc_agents.make(name, problem)
        tos, bare = (oscc_bench.evaluate(agent, problem, seed=TEST_SEED) for agent in ("tos", adviser))
        cells = []
        for multiple in MULTIPLES:
            shield = oscc_agents.Shield(adviser, problem, multiple * optimal)
            found = oscc_bench.evaluate(shield, problem, seed=TEST_SEED)
            cells.append(f"{found.mean_ratio:.3f} ({found.override_rate:.1%})")
        known = f"{name}; {setup} | {optimal:.3f} | {tos.mean_ratio:.3f}"
        print(f"| {known} | {' | '.join(cells)} | {bare.mean_ratio:.3f} |")


if __name__ == "__main__":
    main()
