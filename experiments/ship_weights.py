"""Remake the weights that ship as `ppo`: the default recipe and seed 1, whatever comes out."""

from itertools import product

import oscc_agents
from oscc_agents.toolkit import SHIPPED
from oscc_gym import Problem, Setup


def main() -> None:
    pairs = product(("linear", "quadratic", "exponential"), ("random", "low2high", "high2low"))
    problems = {f"{cost}-{arrivals}": Problem(Setup(cost), arrivals) for cost, arrivals in pairs}
    for name, problem in (problems | {"quadratic-posted": Problem(Setup(), posted=True)}).items():
        trained = oscc_agents.train(problem, seed=1)
        if trained.interrupted:
            return
        trained.save(SHIPPED / f"{name}.safetensors")
        score = trained.network.training["validation_score"]
        print(f"{name}: validation score {score:.4f}, {trained.seconds:.0f} s")


if __name__ == "__main__":
    main()
