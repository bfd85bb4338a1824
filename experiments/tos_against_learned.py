"""TOS against the shipped policies on the paper's nine tasks: the mean ratio, and the worst one found."""

import oscc_bench

AGENTS = ("tos", "bayes", "ppo", "shield:ppo")


def main() -> None:
    suite = oscc_bench.load_suite("v1")
    print(f"Mean ratio on {suite.episodes:,} test instances, and in brackets the audit's worst ratio.\n")
    print(f"| task | {' | '.join(AGENTS)} |\n|---|{'---:|' * len(AGENTS)}")
    for task in suite.tasks[:9]:
        cells = []
        for agent in AGENTS:
            average = oscc_bench.evaluate(agent, task.problem, suite.episodes, suite.test_seed)
            worst = oscc_bench.audit(agent, task.problem, suite.audit_budget)
            cells.append(f"{average.mean_ratio:.4f} ({worst.ratio:.3f})")
        print(f"| {task.name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
