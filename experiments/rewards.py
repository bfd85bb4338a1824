"""The four rewards compared, each with PPO's default settings for it and the same number of steps."""

import oscc_agents
import oscc_bench
from oscc_gym import Problem, Setup

PROBLEM = Problem(Setup(), "low2high")
SEEDS, TEST_SEED = (1, 2, 3), 2000


def main() -> None:
    print(f"PPO's mean ratio on 1,000 low2high instances; {PROBLEM.setup}.\n")
    print(f"| reward | {' | '.join(f'seed {seed}' for seed in SEEDS)} |\n|---|{'---:|' * len(SEEDS)}")
    for reward in ("regret", "ratio", "profit", "sparse"):
        policies = (oscc_agents.train(PROBLEM, reward=reward, seed=seed).agent for seed in SEEDS)
        ratios = (oscc_bench.evaluate(policy, PROBLEM, seed=TEST_SEED).mean_ratio for policy in policies)
        print(f"| {reward} | {' | '.join(f'{ratio:.4f}' for ratio in ratios)} |", flush=True)


if __name__ == "__main__":
    main()
