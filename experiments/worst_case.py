"""How near α* a policy gets when it is trained against the audit, with no shield and no theory."""

import oscc_bench
from oscc_gym import Problem, Setup

PROBLEM = Problem(Setup("quadratic", k=10), horizon=50)


def main() -> None:
    print(f"Policies trained against the audit; {PROBLEM.setup}.\n")
    print("| seed | audited ratio | above α* | training, s |\n|---:|---:|---:|---:|")
    for seed in range(1, 6):
        trained = oscc_bench.train_worst_case(PROBLEM, seed=seed)
        found = oscc_bench.audit(trained.agent, PROBLEM)
        excess = found.ratio / found.optimal_ratio - 1
        print(f"| {seed} | {found.ratio:.4f} | {excess:.2%} | {trained.seconds:.0f} |")


if __name__ == "__main__":
    main()
