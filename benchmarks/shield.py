"""What the shield adds to the time of scoring, and how a shielded step grows with k."""

from functools import partial

from measuring import median_seconds, seconds

from oscc_agents import make
from oscc_bench import evaluate
from oscc_gym import Problem, Setup

_SHIELDS = ("shield:", "shield:deadline=at-most:", "shield:deadline=exact:")


def main() -> None:
    print("| arrivals | ppo, s | shielded, times as long | at-most | exact |\n|---|---:|---:|---:|---:|")
    for arrivals in ("random", "low2high"):
        problem = Problem(Setup(), arrivals)
        bare, *others = median_seconds(
            *(partial(evaluate, make(f"{shield}ppo", problem), problem) for shield in ("", *_SHIELDS))
        )
        print(f"| {arrivals} | {bare:.2f} | " + " | ".join(f"{other / bare:.1f}" for other in others) + " |")
    print("\n| adviser | µs a step at k=300 | at k=100,000 | times as long |\n|---|---:|---:|---:|")
    for adviser in ("tos", "static:price=150", "random", "greedy"):
        steps = []
        for k in (300, 100_000):
            problem = Problem(Setup(f"quadratic:{60 / k}", k), horizon=5 * k // 3)
            agent = make(f"shield:{adviser}", problem, seed=0)
            steps.append(1e6 * seconds(partial(evaluate, agent, problem, 1, draws=1)) / problem.horizon)
        print(f"| {adviser} | {steps[0]:.0f} | {steps[1]:.0f} | {steps[1] / steps[0]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
