"""What evaluation and audit must know of the agent and the environment handed to them."""

from typing import Any

import gymnasium as gym
import numpy as np

from oscc_agents import make
from oscc_agents.rollout import Session, check_fits, reseed
from oscc_gym import Problem
from oscc_gym.envs.ledger import Ledger

_WATCHERS = {
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "VecMonitor",
}
"""Wrappers that change neither observations nor actions."""


def as_agent(agent: Any, env: Any, problem: Problem) -> Any:
    """Return the agent, made first if it is a name."""
    agent = make(agent, env) if isinstance(agent, str) else agent
    check_fits(agent, problem)
    return agent


def active_wrapper(env: Any) -> str | None:
    """Return the name of a wrapper that may change what the agent sees or does, if there is one."""
    for inner in getattr(env, "envs", [])[:1]:
        return active_wrapper(inner)
    inner = vars(env).get("env") or vars(env).get("venv")
    if inner is None:
        return None
    harmless = type(env).__name__ in _WATCHERS or isinstance(env, gym.RewardWrapper)
    return active_wrapper(inner) if harmless else type(env).__name__


def is_randomized(agent: Any, problem: Problem, deterministic: bool) -> bool:
    """Tell whether the agent draws random numbers: it says so, or answers the same buyers in two ways."""
    if getattr(agent, "randomized", False):
        return True
    if type(agent).__module__.startswith("oscc_agents.") and not hasattr(agent, "adviser"):
        return False
    reseed(agent, 0)
    offers = np.random.default_rng(0).uniform(problem.setup.p_min, problem.setup.p_max, (64, 8))
    answers = []
    for _ in range(2):
        ledger, session = Ledger(problem, 8), Session(agent, deterministic)
        answers.append([ledger.settle(row, session.decide(ledger.observe(row))) for row in offers])
    return not np.array_equal(answers[0], answers[1])


def guarantee_of(agent: Any, problem: Problem) -> float | None:
    """Return the agent's proven ratio, if it covers this problem. One in expectation fails when watched."""
    if problem.adaptive and hasattr(agent, "expected_profits"):
        return None
    guarantee = getattr(agent, "guarantee", None)
    return None if guarantee is None else float(guarantee)
